"""What a model file allows, but is more often a slip or makes a result easy to misread."""

import math
from collections.abc import Iterator

import sympy as sp

from derive._analysis import structure
from derive._analysis.disease_free import drifting
from derive._errors import shorten
from derive._model.records import TIME, Model
from derive._model.values import value


def doubts(model: Model) -> list[str]:
    """Sentences without the first capital, each with what to check."""
    found = list(_draining(model))
    if not structure.obstacle(model):
        found += [*_reservoirs(model), *_unlike_the_start(model), *_not_at_rest(model)]
    return found


def _draining(model: Model) -> Iterator[str]:
    anywhere = {**model.parameters, **dict.fromkeys(model.compartments, 0.7), TIME: 0.3}
    for flow in model.flows:
        if flow.source is not None and value(flow.rate, anywhere | {flow.source: 0}) > 0:
            yield (
                f"the rate {shorten(str(flow.written))} goes on when {flow.source} is empty. A "
                f"rate is the whole flow: if this one is per person, multiply it by {flow.source}."
            )


def _reservoirs(model: Model) -> Iterator[str]:
    entered = structure.downstream(model, [*structure.susceptibles(model)])
    shed = structure.downstream(model, [None])
    if names := [x.name for x in model.infected if x in shed and x not in entered]:
        yield (
            f"no infected person enters {shorten(', '.join(names))}, but the peak adds up all of "
            "`infected`. For people alone, take the peak from a run."
        )


def _unlike_the_start(model: Model) -> Iterator[str]:
    for group in structure.closed_groups(model) if model.disease_free else ():
        healthy, start = (
            value(sp.Add(*(sizes[x] for x in group)), model.parameters)
            for sizes in (model.disease_free, model.initial)
            if sizes
        )
        # Many files put the seed on top of a round population.
        if start and not math.isclose(healthy, start, rel_tol=0.1):
            yield (
                f"{shorten(' + '.join(map(str, group)))} is {start:g} in [initial] but {healthy:g} "
                "in [disease_free], which R0 and the other formulas use. Check both."
            )


def _not_at_rest(model: Model) -> Iterator[str]:
    sizes = model.disease_free
    # The balance of an occupied stay depends on the form.
    if not sizes or any(sizes[stay.source] != 0 for stay in model.stays):
        return
    if moving := drifting(model, sizes):
        yield (
            f"[disease_free] is no equilibrium, because {moving} changes, so R0 holds only at "
            "that moment. If births fix the equilibrium, remove the table to use that."
        )
