"""The states at the start of a run, from the sizes of the compartments."""

from collections.abc import Mapping, Sequence

import sympy as sp

from derive._forms.linear import Linear, as_expr, combine, in_order, substitute, written_out
from derive._forms.passages import Passage
from derive._forms.realisation import realise
from derive._model.records import Model

Moments = Mapping[sp.Symbol, Sequence[sp.Symbol]]


def cohort_start(
    model: Model, passages: Sequence[Passage], moments: Moments
) -> dict[sp.Symbol, sp.Expr]:
    """Each size arrives as an impulse, and what a stay passes straight on is an impulse in turn.

    A compartment whose pool starts earlier cannot be entered so, and counts as empty.
    """
    realised = {p.stay.source: (p, realise(p.approximant)) for p in passages if p.approximant}
    outflow = {x: sp.Dummy() for x in realised}
    inflow: dict[sp.Symbol | None, dict[sp.Symbol, sp.Expr]] = {
        x: {} if x in realised and len(realised[x][0].pool) > 1 else {x: sp.S.One}
        for x in model.compartments
    }
    for x, (passage, _) in realised.items():
        for target, share in passage.stay.targets.items():
            inflow.get(target, {})[outflow[x]] = share
    entering = {
        x: combine([(p.entrance[1], inflow[p.entrance[0]])]) for x, (p, _) in realised.items()
    }
    passed = {outflow[x]: combine([(r.through, entering[x])]) for x, (_, r) in realised.items()}
    known = written_out(in_order(passed))
    start: dict[sp.Symbol, Linear] = {x: substitute(inflow[x], known) for x in model.compartments}
    for x, (_, realisation) in realised.items():
        impulse = substitute(entering[x], known)
        start[x] = combine([(1, start[x]), (-1, known[outflow[x]])])
        for z, weight in zip(moments[x], realisation.impulse[1:], strict=True):
            start[z] = combine([(weight, impulse)])
    return {state: as_expr(linear) for state, linear in start.items()}


def level_start(
    model: Model, passages: Sequence[Passage], moments: Moments
) -> dict[sp.Symbol, sp.Expr]:
    """Each compartment holds its size, and would hold it steady at first without inflow."""
    start = {x: x for x in model.compartments}
    for passage in passages:
        if passage.approximant:
            weights = zip(
                moments[passage.stay.source], realise(passage.approximant).level[1:], strict=True
            )
            start |= {z: weight * as_expr(passage.pool) for z, weight in weights}
    return start
