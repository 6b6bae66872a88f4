"""A claim as LaTeX, in the order and with the numbers that it was written in."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from derive._claims.syntax import in_grammar
from derive._text.expressions import parse_tree
from derive._text.spelling import GREEK, spelt_out

_SIGNS = {"==": "=", "<=": r"\le", ">=": r"\ge"}
_WORDS = {name: rf"\{name}" for name in GREEK.values() if name.islower() and name != "omicron"}
_WORDS |= {name: rf"\{name}" for name in ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi")}
_WORDS |= {name: rf"\{name}" for name in ("Sigma", "Phi", "Psi", "Omega")}
_WORDS |= {"eps": r"\epsilon", "oo": r"\infty", "inf": r"\infty", "ln": r"\ln", "log": r"\ln"}
_ACCENTED = re.compile(r"(.+?)_?(bar|hat|tilde)")
_LOOSE = ("sum", "signed")


def typeset(text: str, *, roughly: bool) -> str:
    """`text` is a claim that has been read. With `roughly`, its equals signs are approximate."""
    signs = _SIGNS | dict.fromkeys(("=", "==") if roughly else (), r"\approx")
    parts = parse_tree(in_grammar(text), "relation").children
    return " ".join(signs.get(x, x) if isinstance(x, str) else _shown(x) for x in parts)


def _shown(tree: Any) -> str:
    first, *rest = tree.children
    match tree.data:
        case "number":
            return re.sub(r"[eE]\+?(.*)", r" \\times 10^{\1}", first)
        case "name":
            return _name(first)
        case "keyword":
            return f"{_name(first)}{{=}}{_shown(rest[0])}"
        case "signed":
            return first + _bracketed(rest[0], _LOOSE)
        case "sum":
            later = (x if isinstance(x, str) else _bracketed(x, _LOOSE) for x in rest)
            return " ".join([_shown(first), *later])
        case "product":
            return _product(first, rest)
        case "power":
            return f"{{{_operand(first, _shown(first))}}}^{{{_shown(rest[0])}}}"
        case "primed":
            return f"{{{_operand(first, _shown(first))}}}" + "'" * len(rest)
    return _call(str(first), rest)


def _bracketed(tree: Any, kinds: Sequence[str]) -> str:
    return rf"\left({_shown(tree)}\right)" if tree.data in kinds else _shown(tree)


def _operand(tree: Any, text: str) -> str:
    """What a power or a derivative acts on."""
    plain = tree.data in ("name", "primed") or re.fullmatch(r"[\d.]+", text)
    called = tree.data == "call" and tree.children[0] not in ("exp", "diff", "integral", "limit")
    return text if plain or called else rf"\left({text}\right)"


def _product(first: Any, rest: Sequence[Any]) -> str:
    """Each division takes the factors since the last one as its numerator."""
    done: list[str] = []
    above = [first]
    for sign, factor in zip(rest[::2], rest[1::2], strict=True):
        if sign == "*":
            above.append(factor)
            continue
        top = _shown(above[0]) if len(above) == 1 else _joined(_factors(above))
        done.append(rf"\frac{{{top or done.pop()}}}{{{_shown(factor)}}}")
        above = []
    return _joined(done + _factors(above, leading=not done))


def _factors(trees: Sequence[Any], leading: bool = True) -> list[str]:
    def factor(k: int, tree: Any) -> str:
        if tree.data == "call" and tree.children[0] in ("diff", "limit") and k + 1 < len(trees):
            return rf"\left({_shown(tree)}\right)"
        return _bracketed(tree, ("sum",) if leading and not k else _LOOSE)

    return [factor(k, tree) for k, tree in enumerate(trees)]


def _joined(factors: Sequence[str]) -> str:
    """A dot goes where a gap would run two numbers together, or turn a product into a call."""
    text = ""
    for last, factor in pairwise(["", *factors]):
        after_number = re.search(r"\d$", last) and factor.startswith(r"\frac")
        after_name = not re.search(r"[\d)]$|^\\frac", last) and factor.startswith(r"\left(")
        dotted = after_number or after_name or re.match(r"\{*[\d.-]", factor)
        text += (r" \cdot " if dotted else r"\,") * bool(text) + factor
    return text


def _call(function: str, arguments: Sequence[Any]) -> str:
    texts = [(x.data == "keyword" and x.children[0] == "primes", _shown(x)) for x in arguments]
    shown = [text for is_count, text in texts if not is_count]
    match function, shown:
        case "exp", [x]:
            return f"e^{{{x}}}"
        case "sqrt", [x]:
            return rf"\sqrt{{{x}}}"
        case "abs", [x]:
            return rf"\left|{x}\right|"
        case "W" | "LambertW", [x, branch]:
            return rf"W_{{{branch}}}\left({x}\right)"
        case "diff", [body, x, *order]:
            power = "".join(f"^{{{k}}}" for k in order)
            return rf"\frac{{d{power}}}{{d{{{x}}}{power}}}{_operand(arguments[0], body)}"
        case "integral", [body, x, low, high]:
            body = rf"\left({body}\right)" if arguments[0].data == "sum" else body
            return rf"\int_{{{low}}}^{{{high}}} {body}\,d{x}"
        case "limit", [body, x, point]:
            return rf"\lim_{{{x} \to {point}}}\left({body}\right)"
        case "laplace", [body, x, q]:
            return rf"\mathcal{{L}}_{{{x} \to {q}}}\left[{body}\right]"
    counts = (text.partition("{=}")[2] for is_count, text in texts if is_count)
    marks = "".join("'" * int(k) if k.isdigit() else f"^{{({k})}}" for k in counts)
    name = _name(function) if len(function) < 4 else _word(function)
    return rf"{{{name}}}{marks}\left({', '.join(shown)}\right)"


def _name(name: str) -> str:
    name = spelt_out(name)
    if name.count("_") > 1:
        return _word(name)
    if accented := _ACCENTED.fullmatch(name):
        return rf"\{accented[2]}{{{_name(accented[1])}}}"
    if split := re.fullmatch(r"([^\W\d_]+)_?(\d+)|(.+)_(.+)", name):
        stem, script = filter(None, split.groups())
        return f"{{{_name(stem)}}}_{{{_word(script)}}}"
    return _word(name)


def _word(word: str) -> str:
    if word in _WORDS or len(word) == 1 or word.isdigit():
        return _WORDS.get(word, word)
    return r"\mathrm{" + word.replace("_", r"\_") + "}"
