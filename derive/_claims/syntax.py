"""The plain syntax of claims: derivatives, past values, W, integrals and the model's formulas."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar

import sympy as sp

from derive._claims.nodes import Call, T, Value, cohort, differentiated
from derive._claims.records import Relation
from derive._errors import InputError, shorten, unknown
from derive._forms.form import parse_form
from derive._model.records import Model
from derive._text import limits
from derive._text.expressions import Vocabulary, read_relation
from derive._text.spelling import plain_signs, resolve

HIGHEST_DERIVATIVE = 40
_HIGHEST_AT_A_TIME = 4  # these are worked out while the file is read, with no time limit

# The arguments that each formula needs, and then the options that it allows.
FORMULAS: Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "r0": ((), ()),
    "herd_immunity": ((), ()),
    "growth_rate": ((), ("susceptible",)),
    "doubling_time": ((), ("susceptible",)),
    "r0_from_growth": (("rate",), ("susceptible",)),
    "final_size": ((), ("seed", "susceptible")),
    "peak": ((), ("susceptible",)),
    "time_to_peak": (("seed",), ("susceptible",)),
    "max_r0": (("cap",), ("susceptible",)),
    "characteristic": (("q",), ("susceptible",)),
    "stay_transform": (("compartment", "q"), ()),
}
_USAGE = {
    "W": ("W(x) or W(x, -1)", 1, 2),
    "LambertW": ("LambertW(x) or LambertW(x, -1)", 1, 2),
    "Gamma": ("Gamma(a), or Gamma(a, x) for the upper incomplete function", 1, 2),
    "min": ("min(x, y)", 2, 20),
    "max": ("max(x, y)", 2, 20),
    "diff": ("diff(expr, t) or diff(expr, t, 2)", 2, 3),
    "integral": ("integral(expr, u, low, high)", 4, 4),
    "limit": ("limit(expr, x, point)", 3, 3),
    "laplace": ("laplace(expr, t, q)", 3, 3),
}
# What people write for things that claims spell otherwise.
_ADVICE = {
    "R_?0": 'Write r0(), or put {word} = "r0()" under [let].',
    "characteristic_roots": "It gives a list. Say that q is a root by characteristic(q) = 0, "
    "or use growth_rate() for the rightmost.",
    "W_?(0|m?1)": "Write W(x) or W(x, -1).",
    "d|dt": "Write a derivative as x' or diff(x, t).",
}
_PRIMED_CALL = re.compile(r"(\w)\s*('+)\s*\(")
BINDERS = ("integral", "limit", "laplace")
_FORM = re.compile(r"classic|delay|pade[0-9_]+")


class FormName(sp.Symbol):
    """A form's name, which has a meaning only after `form=`."""


class Language(Vocabulary):
    functions: ClassVar[Mapping[str, Callable[[sp.Expr], sp.Expr]]] = {
        **Vocabulary.functions,
        "ln": sp.log,
        "abs": sp.Abs,
        **{name: getattr(sp, name) for name in ("tan", "sinh", "cosh", "atan", "erf", "re", "im")},
    }

    def __init__(
        self,
        names: Mapping[str, sp.Expr],
        model: Model | None,
        bound: Mapping[str, sp.Symbol] | None = None,
    ) -> None:
        super().__init__(names)
        self.model, self._bound = model, bound or {}

    @property
    def callables(self) -> list[str]:
        return [*self.functions, *_USAGE, *((*FORMULAS, "cohort") if self.model else ())]

    def sides(self, text: str) -> tuple[list[sp.Expr], list[str]]:
        """The sides of a chain of comparisons, and the signs between them."""
        limits.check_nesting(text)
        text = in_grammar(text)
        new = (word for word in _bound_names(text) if resolve(word, self.names) is None)
        bound = {word: sp.Symbol(word, real=True) for word in new}
        language = Language(self.names, self.model, bound)
        sides, signs = read_relation(text, language)
        for side in sides:
            if strays := side.atoms(FormName) | (side.free_symbols & {*bound.values()}):
                raise unknown("name", str(min(strays, key=str)), self.names)
        return sides, signs

    def relations(self, text: str) -> tuple[Relation, ...]:
        if re.search(r"\\[a-zA-Z]", text):
            raise InputError(
                "this is LaTeX. Only the key 'latex' takes it: write plain syntax here."
            )
        if re.search(r"[\w)']\s+(and|or)\s+[-\w(]|&", text):
            raise InputError('give each comparison on its own, as in assume = ["x > 0", "y > 0"].')
        sides, signs = self.sides(text)
        if not signs:
            raise InputError(f"{shorten(text)!r} compares nothing. Give two sides, as in x = y.")
        if any(_stray_infinity(side) for side in sides):
            raise InputError("oo is no number. Use it only in a limit, an integral or as s(oo).")
        return tuple(map(Relation, sides, signs, sides[1:]))

    def name(self, word: str) -> sp.Expr:
        if word in self._bound:
            return self._bound[word]
        if resolve(word, self.names) is None:
            if word == "oo":
                return sp.oo
            if _FORM.fullmatch(word):
                return FormName(parse_form(word).name)
            if word in self.callables:
                raise InputError(f"{word!r} is a function. Write {word}(...).")
            self._advise(word)
        return super().name(word)

    def _advise(self, word: str) -> None:
        """Refuse an unknown word whose meaning is plain, with what to write in its place."""
        advice = dict(_ADVICE) if self.model else {x: y for x, y in _ADVICE.items() if "W" in x}
        for x in map(str, self.model.compartments if self.model else ()):
            advice[f"d{x}"] = f"Write the derivative as {x}' or diff({x}, t)."
            advice[f"{x}_?0"] = f'Write {x}(0), or put {word} = "{x}(0)" under [let].'
            advice[f"{x}_?(inf|infty|oo)"] = (
                f'Write {x}(oo), or put {word} = "{x}(oo)" under [let].'
            )
        for pattern, text in advice.items():
            if re.fullmatch(pattern, word):
                raise InputError(f"unknown name {word!r}. {text.format(word=word)}")

    def prime(self, expr: sp.Expr) -> sp.Expr:
        return _derivative(expr, T, 1)

    def call(
        self, word: str, arguments: Sequence[sp.Expr], keywords: Mapping[str, sp.Expr]
    ) -> sp.Expr:
        declared = resolve(word, self.names)
        if declared not in (None, "t") and T in self.name(word).free_symbols:
            return self._at_time(word, arguments, keywords)
        if word == "cohort" and self.model and declared is None:
            return self._cohort(arguments, keywords)
        if word in ("step", "min", "max") and any(x.is_real is False for x in arguments):
            raise InputError(f"an argument of {word}(...) is not real. Give a real one.")
        if word in FORMULAS:
            return self._formula(word, arguments, keywords)
        if word in _USAGE:
            usage, fewest, most = _USAGE[word]
            if keywords or not fewest <= len(arguments) <= most:
                raise InputError(f"{word!r} has the wrong arguments. Write {usage}.")
            return self._special(word, *arguments)
        if declared is None and word not in self.functions:
            self._advise(word)
            raise unknown("function", word, [*self.callables, *self.names])
        return super().call(word, arguments, keywords)

    def _cohort(self, arguments: Sequence[sp.Expr], keywords: Mapping[str, sp.Expr]) -> sp.Expr:
        assert self.model
        states = [Value.of(x.name) for x in self.model.compartments]
        if keywords or len(arguments) != 1 or arguments[0] not in states:
            raise InputError(f"cohort(...) takes one compartment. Write cohort({states[0]}).")
        return Value.of(cohort(arguments[0].name), sp.S.Zero)

    def _at_time(
        self, word: str, arguments: Sequence[sp.Expr], keywords: Mapping[str, sp.Expr]
    ) -> sp.Expr:
        count = keywords.get("primes", sp.S.Zero)
        if len(arguments) != 1 or set(keywords) - {"primes"} or not count.is_Integer:
            raise InputError(f"{word!r} takes one time. Write {word}(t - D).")
        if (time := arguments[0]).has(Value):
            raise InputError(
                f"{word}(...) is a value at a time. For a product, write {word}*(...)."
            )
        expr = _derivative(self.name(word), T, count) if count else self.name(word)
        if time != T and _depth(expr) > _HIGHEST_AT_A_TIME:
            raise InputError(
                f"at another time, an abbreviation's highest derivative is {_HIGHEST_AT_A_TIME}. "
                "Write it out at that time."
            )
        if time != T and (expr := differentiated(expr)).has(sp.Derivative):
            raise InputError(f"{word!r} holds a formula's derivative. Write it out at that time.")
        return expr.subs(T, time)

    def _special(self, word: str, first: sp.Expr, *rest: sp.Expr) -> sp.Expr:
        match word:
            case "W" | "LambertW":
                if rest and not rest[0].is_Integer:
                    raise InputError("the branch of W is a whole number. Write W(x) or W(x, -1).")
                return sp.LambertW(first, *(branch for branch in rest if branch))
            case "Gamma":
                return (sp.uppergamma if rest else sp.gamma)(first, *rest, evaluate=False)
            case "min" | "max":
                return (sp.Min if word == "min" else sp.Max)(first, *rest, evaluate=False)
        variable, *rest_ = rest
        if word == "diff" and isinstance(variable, Value):
            raise InputError(f"diff(...) cannot vary {variable}. Write diff(x, t)/{variable}'.")
        if not variable.is_Symbol:
            raise InputError(f"{word}(...) runs over t or a symbol, and {variable} is neither.")
        if first.has(Value) and variable.name in (self.model.names if self.model else ()):
            raise InputError(f"{word}(...) cannot vary {variable}, as the solution depends on it.")
        if word == "diff":
            return _derivative(first, variable, *rest_)
        if word == "integral":
            return sp.Integral(first, (variable, *rest_))
        if rest_[0].has(variable):
            raise InputError(f"the last argument of {word}(...) holds {variable}. Remove it.")
        if word == "laplace":
            return sp.Integral(first * sp.exp(-rest_[0] * variable), (variable, 0, sp.oo))
        return sp.Limit(first, variable, rest_[0], "+-")

    def _formula(
        self, word: str, arguments: Sequence[sp.Expr], keywords: Mapping[str, sp.Expr]
    ) -> sp.Expr:
        if self.model is None:
            raise InputError(f"{word}() is a model's formula. Name a model.")
        needed, options = FORMULAS[word]
        own = [*needed, *options, "form"]
        parameters = [x.name + "_" * (x.name in own) for x in self.model.parameters]
        if len(arguments) > len(needed) + len(parameters):
            raise InputError(f"{word}() has too many arguments. Name them, as in D=8.4.")
        given = dict(zip([*needed, *parameters], arguments, strict=False))
        for key, value in keywords.items():
            name = resolve(key, own + parameters) or resolve(key.removesuffix("_"), parameters)
            if name is None:
                raise unknown(f"argument of {word}()", key, own + parameters)
            if name in given:
                raise InputError(f"{word}() is given {name!r} twice. Remove one.")
            given[name] = value
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"{word}() lacks {missing[0]!r}. Write {word}({', '.join(needed)}).")
        if "form" in given:
            given["form"] = sp.Symbol(parse_form(str(given["form"])).name)
        if "compartment" in given:
            stays = [stay.source.name for stay in self.model.stays]
            if (name := str(given["compartment"])) not in stays:
                raise unknown("compartment with a stay", name, stays)
            given["compartment"] = sp.Symbol(name)
        return Call.of(word, given)


def in_grammar(text: str) -> str:
    """The shared grammar puts primes after brackets, and i'(0) is not i(0)'."""
    text = plain_signs(text).replace("≈", "=").replace("≠", "!=")
    return _PRIMED_CALL.sub(lambda found: f"{found[1]}(primes={len(found[2])}, ", text)


def _bound_names(text: str) -> Iterator[str]:
    """The variables of integrals and limits, which need no declaration."""
    calls: list[list[str]] = [[""]]  # each open bracket's function, and the words before its commas
    for word, mark in re.findall(r"(?:\b(\w+)\s*)?([(),])", text):
        if mark == "(":
            calls.append([word])
        elif mark == ",":
            calls[-1].append(word)
        elif len(calls) > 1:
            function, *arguments = calls.pop()
            if function in BINDERS:
                yield from (x for x in arguments[1:2] if x.isidentifier() and x not in ("oo", "pi"))


def _derivative(expr: sp.Expr, variable: sp.Symbol, count: sp.Expr | int = 1) -> sp.Expr:
    count = sp.S.One * count
    before = expr.order if isinstance(expr, Value) else 0
    if not count.is_Integer or not 0 <= count <= HIGHEST_DERIVATIVE - before:
        raise InputError(f"the order of a derivative is a whole number up to {HIGHEST_DERIVATIVE}.")
    if isinstance(expr, Value) and variable == T and (expr.time - T).diff(T) == 0:
        return Value.of(expr.name, expr.time, before + int(count))
    return sp.Derivative(expr, (variable, count)) if count else expr


def _depth(expr: sp.Expr) -> int:
    """The highest order to which a compound part is differentiated."""
    nests = (x.atoms(sp.Derivative) for x in expr.atoms(sp.Derivative))
    return max((sum(x.derivative_count for x in nest) for nest in nests), default=0)


def _stray_infinity(expr: sp.Basic) -> bool:
    if isinstance(expr, Value):
        return expr.time is not sp.oo and bool(expr.time.has(sp.oo, -sp.oo))
    parts: Iterator[sp.Basic] = iter(expr.args)
    if isinstance(expr, sp.Integral | sp.Limit):
        parts = iter(expr.args[:1])
    return expr in (sp.oo, -sp.oo) or any(map(_stray_infinity, parts))
