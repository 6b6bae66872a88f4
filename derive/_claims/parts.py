"""The parts of a claim that may have no value. SymPy cancels them as it reads: x/x becomes 1."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import sympy as sp

from derive._claims.nodes import Call, ordered
from derive._claims.syntax import BINDERS, Language, in_grammar
from derive._text.expressions import from_tree, parse_tree


def fragile_parts(text: str, language: Language) -> tuple[sp.Expr, ...]:
    """`text` is a claim that has been read."""
    found = _parts(parse_tree(in_grammar(text), "relation"), language)
    return tuple(ordered({part for part in found if _is_fragile(part)}))


def _parts(tree: Any, language: Language) -> Iterator[sp.Expr]:
    """Names, powers, calls and the reciprocals of divisors, outside integrals and limits."""
    if tree.data == "call" and tree.children[0] in BINDERS:
        return
    if tree.data in ("name", "power", "call") and not _binds(tree):
        yield from_tree(tree, language)
    for before, child in pairwise([None, *tree.children]):
        if not isinstance(child, str):
            yield from _parts(child, language)
            if before == "/" and not _binds(child):
                yield 1 / from_tree(child, language)


def _binds(tree: Any) -> bool:
    return any(each.children[0] in BINDERS for each in tree.find_data("call"))


def _is_fragile(part: sp.Expr) -> bool:
    poles = (Call, sp.log, sp.tan, sp.gamma, sp.uppergamma, sp.LambertW, sp.zoo, sp.nan)
    return part.has(*poles) or any(not f.exp.is_positive for f in part.atoms(sp.Pow))
