"""Reactions such as `S + I -> 2 I`, as flows by mass action."""

import re
from collections import Counter
from itertools import zip_longest

import sympy as sp

from derive._errors import InputError, shorten
from derive._model.scope import Scope
from derive._text.spelling import plain_signs

_TERM = re.compile(r"([1-9][0-9]?)?\s*\*?\s*([^\W\d][\w\u0300-\u036f]*)")

Move = tuple[sp.Symbol | None, sp.Symbol | None]


def read_reaction(text: str, scope: Scope) -> tuple[sp.Expr, Counter[Move]]:
    """The product of the reactants, and how many people one reaction moves from where to where.

    What the reaction uses up on balance is paired with what it makes, in the order written.
    """
    sides = re.split("-+>", plain_signs(text))
    if len(sides) != 2 or "<" in text:
        raise InputError(f"{shorten(text)!r} needs one arrow. Write it like 'S + I -> 2 I'.")
    before, after = (_side(side.strip(), scope) for side in sides)
    if before == after:
        raise InputError(f"{shorten(text)!r} changes nothing. Correct one of its sides.")
    moves = zip_longest((before - after).elements(), (after - before).elements())
    return sp.Mul(*(reactant**count for reactant, count in before.items())), Counter(moves)


def _side(text: str, scope: Scope) -> Counter[sp.Symbol]:
    counts: Counter[sp.Symbol] = Counter()
    for term in [] if text in ("", "0", "∅") else text.split("+"):
        if not (found := _TERM.fullmatch(term.strip())):
            raise InputError(
                f"cannot read {shorten(term.strip())!r}. "
                "Write a compartment, with a whole number below 100 before it if needed."
            )
        counts[scope.compartment(found[2])] += int(found[1] or 1)
    if counts.total() > 100:
        raise InputError("a side has over 100 reactants or products. Use fewer.")
    return counts
