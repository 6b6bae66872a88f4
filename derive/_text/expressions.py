"""Text to SymPy, by a grammar. Nothing here hands a user's text to Python or to SymPy's parser."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any, ClassVar

import sympy as sp
from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from derive._errors import InputError, shorten, unknown
from derive._text import limits
from derive._text.spelling import plain_signs, resolve

_GRAMMAR = r"""
    relation: sum (COMPARISON sum)*
    ?sum: product ((PLUS | MINUS) product)*
    ?product: signed ((TIMES | OVER) signed)*
    ?signed: (PLUS | MINUS) signed | power
    ?power: primed (("^" | "**") signed)?
    ?primed: atom PRIME*
    ?atom: NUMBER -> number
         | NAME -> name
         | NAME "(" [argument ("," argument)*] ")" -> call
         | "(" sum ")"
    ?argument: sum | NAME "=" sum -> keyword

    COMPARISON: "<=" | ">=" | "==" | "!=" | "=" | "<" | ">"
    PLUS: "+"
    MINUS: "-"
    TIMES: "*"
    OVER: "/"
    PRIME: "'"
    NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
    NAME: /[^\W\d][\w\u0300-\u036f]*/
    %ignore /\s+/
"""


def _exp(x: sp.Expr) -> sp.Expr:
    # SymPy turns exp(k*log(b)) into b**k.
    for term in sp.Add.make_args(x):
        for logarithm in term.atoms(sp.log):
            limits.check_power(logarithm.args[0], term / logarithm)
    return sp.exp(x)


class Vocabulary:
    """What names, calls and primes mean. Subclass it to allow more than a model file does."""

    functions: ClassVar[Mapping[str, Callable[[sp.Expr], sp.Expr]]] = {
        "exp": _exp,
        "log": sp.log,
        "sqrt": sp.sqrt,
        "sin": sp.sin,
        "cos": sp.cos,
        "tanh": sp.tanh,
        "step": lambda x: sp.Heaviside(x, 1),
    }

    def __init__(self, names: Mapping[str, sp.Expr]) -> None:
        self.names = names

    def name(self, word: str) -> sp.Expr:
        if (declared := resolve(word, self.names)) is not None:
            return self.names[declared]
        if resolve(word, ["pi"]):
            return sp.pi
        if word in self.functions:
            raise InputError(f"{word!r} is a function. Write {word}(...).")
        error = unknown("name", word, self.names)
        raise InputError(f"{error} For e^x, write exp(x).") if word == "e" else error

    def call(
        self, word: str, arguments: Sequence[sp.Expr], keywords: Mapping[str, sp.Expr]
    ) -> sp.Expr:
        if word not in self.functions:
            if resolve(word, self.names):
                raise InputError(
                    f"{word!r} is not a function. Write {word} alone, or {word}*(...) to multiply."
                )
            if word == "ln":
                raise InputError("unknown function 'ln'. Did you mean 'log'?")
            raise unknown("function", word, self.functions, likeness=0.7)
        if len(arguments) != 1 or keywords:
            raise InputError(f"{word!r} takes one argument. Write {word}(x).")
        return self.functions[word](arguments[0])

    def prime(self, expr: sp.Expr) -> sp.Expr:
        raise InputError("a prime (') has no meaning here. Remove it.")


def read_expression(text: str, vocabulary: Vocabulary) -> sp.Expr:
    return from_tree(parse_tree(text, "sum"), vocabulary)


def read_relation(text: str, vocabulary: Vocabulary) -> tuple[list[sp.Expr], list[str]]:
    """The sides of a chain such as `0 < x <= 1`, and the signs between them, if any."""
    parts = parse_tree(text, "relation").children
    sides = [from_tree(part, vocabulary) for part in parts[::2]]
    return sides, [str(sign).replace("==", "=") for sign in parts[1::2]]


def names_in(text: str) -> list[str]:
    """The names that an expression uses as values."""
    return [str(tree.children[0]) for tree in parse_tree(text, "sum").find_data("name")]


def exact(number: str | int | Decimal) -> sp.Rational:
    """A decimal as the fraction that it spells: 0.1 is 1/10."""
    try:
        decimal = Decimal(number)
        fits = decimal.is_finite() and (not decimal or -308 <= decimal.adjusted() < 308)
    except InvalidOperation:
        fits = False
    if not fits:
        word = "so long a number" if isinstance(number, int) else shorten(str(number).lower(), 30)
        raise InputError(f"{word} is out of range. Use 0 or a size from 1e-308 to below 1e308.")
    if len(decimal.as_tuple().digits) > 308:
        raise InputError("a number has too many digits. Round it.")
    return sp.Rational(*decimal.as_integer_ratio())


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=["sum", "relation"], maybe_placeholders=False)


def parse_tree(text: str, start: str) -> Tree[Token]:
    limits.check_nesting(text)
    text = plain_signs(text)
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise InputError(_complaint(text, error)) from None


def _complaint(text: str, error: UnexpectedInput) -> str:
    token = error.token if isinstance(error, UnexpectedToken) else None
    if token is not None and token.type == "$END":
        return f"{shorten(text)!r} ends too early. Complete it, and close each bracket."
    place = error.pos_in_stream or 0
    word = text[place] if token is None else shorten(str(token))
    operand = token is not None and token.type in ("NAME", "NUMBER", "LPAR")
    advice = "For a product, put * before it." if operand else "Use + - * / ^ and round brackets."
    first = max(0, place - 40)
    line = "".join(c if c.isprintable() else " " for c in text[first : place + 40])
    return f"unexpected {word!r}. {advice}\n    {line}\n    {' ' * (place - first)}^"


def from_tree(tree: Any, vocabulary: Vocabulary, depth: int = 0) -> sp.Expr:
    limits.check_depth(depth)
    expr = _node(tree, vocabulary, lambda part: from_tree(part, vocabulary, depth + 1))
    limits.check_size(expr)
    return expr


def _node(tree: Any, vocabulary: Vocabulary, build: Callable[[Any], sp.Expr]) -> sp.Expr:
    first, *rest = tree.children
    pairs = zip(rest[::2], rest[1::2], strict=False)
    match tree.data:
        case "number":
            return exact(str(first))
        case "name":
            return vocabulary.name(str(first))
        case "signed":
            return -build(rest[0]) if first == "-" else build(rest[0])
        case "sum":
            return sp.Add(build(first), *(-build(x) if op == "-" else build(x) for op, x in pairs))
        case "product":
            # Step by step, so that a runaway number is caught while it is still small.
            product = build(first)
            for op, x in pairs:
                product = product / build(x) if op == "/" else product * build(x)
                limits.check_size(product)
            return product
        case "power":
            base, exponent = build(first), build(rest[0])
            limits.check_power(base, exponent)
            return base**exponent
        case "primed":
            limits.check_depth(len(rest))
            expr = build(first)
            for _ in rest:
                expr = vocabulary.prime(expr)
            return expr
    named = [part.children for part in rest if part.data == "keyword"]
    keywords = {str(name): build(value) for name, value in named}
    if len(keywords) < len(named):
        raise InputError(f"{str(first)!r} is given one argument twice. Remove one.")
    arguments = [build(part) for part in rest if part.data != "keyword"]
    return vocabulary.call(str(first), arguments, keywords)
