"""Linear combinations of named quantities, whose weights are expressions."""

from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter
from typing import Any, TypeAlias

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from derive._model.values import is_small, tidy, vanishes

Linear: TypeAlias = Mapping[sp.Symbol, sp.Expr]


class UnsolvedLoopError(Exception):
    """Quantities that define each other, and are singular or too many to solve for."""

    def __init__(self, members: list[sp.Symbol]) -> None:
        self.members = members


def combine(parts: Iterable[tuple[Any, Linear]]) -> Linear:
    """The sum of weight times combination."""
    terms: dict[sp.Symbol, list[sp.Expr]] = {}
    for weight, linear in parts:
        for name, own in linear.items():
            terms.setdefault(name, []).append(sp.S(weight) * own)
    sums = {
        name: tidy(sp.Add(*weights)) if len(weights) > 1 else weights[0]
        for name, weights in terms.items()
    }
    return {name: weight for name, weight in sums.items() if weight != 0}


def substitute(linear: Linear, known: Mapping[sp.Symbol, Linear]) -> Linear:
    return combine((weight, known.get(name, {name: sp.S.One})) for name, weight in linear.items())


def as_expr(linear: Linear, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
    return sp.Add(*(weight * (values or {}).get(name, name) for name, weight in linear.items()))


def in_order(
    definitions: Mapping[sp.Symbol, Linear], largest_loop: int = 16
) -> dict[sp.Symbol, Linear]:
    """The definitions, each after those that it uses, with every loop among them solved."""
    solved = dict(definitions)
    for loop in loops(definitions):
        if len(loop) > largest_loop:
            raise UnsolvedLoopError(loop)
        for name in loop:
            pivot = tidy(1 - solved[name].get(name, sp.S.Zero))
            if not is_small(pivot, 10**6) or vanishes(pivot):
                raise UnsolvedLoopError(loop)
            solved[name] = {k: w / pivot for k, w in solved[name].items() if k != name}
            for other in loop:
                solved[other] = substitute(solved[other], {name: solved[name]})
    uses = {name: [k for k in linear if k in solved] for name, linear in solved.items()}
    return {name: solved[name] for name in _depth_first(uses)}


def written_out(steps: Mapping[sp.Symbol, Linear]) -> dict[sp.Symbol, Linear]:
    """Ordered definitions, each in terms of the quantities that have no definition."""
    known: dict[sp.Symbol, Linear] = {}
    for name, linear in steps.items():
        known[name] = substitute(linear, known)
    return known


def loops(uses: Mapping[sp.Symbol, Iterable[sp.Symbol]]) -> list[list[sp.Symbol]]:
    """The groups of names that lead back to themselves."""
    edges = [(name, other) for name in uses for other in uses[name] if other in uses]
    groups = strongly_connected_components((list(uses), edges))
    return [group for group in groups if len(group) > 1 or group[0] in uses[group[0]]]


def _depth_first(uses: Mapping[sp.Symbol, list[sp.Symbol]]) -> list[sp.Symbol]:
    """The given order, with whatever a name uses moved before it."""
    first_needed = {name: place for place, name in enumerate(uses)}
    order = list(TopologicalSorter(uses).static_order())
    for name in reversed(order):
        for other in uses[name]:
            first_needed[other] = min(first_needed[other], first_needed[name])
    return sorted(order, key=first_needed.__getitem__)
