"""What the rates do in time, read from their expressions before any run."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import sympy as sp

from derive._model.records import TIME, Model
from derive._model.values import value

Values = Mapping[sp.Symbol, float]


def unfolding_time(model: Model, values: Values) -> float:
    """A time by which the smooth changes in the rates have shown themselves; 0 if there are none.

    It is a whole number of periods of a seasonal term, or well past the middle of a transition.
    """
    return max((time for flow in model.flows for time in _times(flow.rate, values)), default=0.0)


def _times(expr: sp.Expr, values: Values) -> Iterator[float]:
    if not expr.has(TIME) or isinstance(expr, sp.Heaviside):
        return
    slope = expr.diff(TIME) if expr.free_symbols <= {TIME, *values} else TIME
    if slope.has(TIME):
        for part in expr.args:
            yield from _times(part, values)
    elif 0 < (pace := abs(value(slope, values))) < math.inf:
        middle = np.nan_to_num(abs(value(expr, {**values, TIME: 0})))
        yield 2 * math.pi * (1 + round(middle / (2 * math.pi))) / pace


def reversals(model: Model, values: Values, end: float) -> Iterator[str]:
    """The flows whose dependence on time makes them negative, as a lockdown of 120% does."""
    steps = {step for flow in model.flows for step in flow.rate.atoms(sp.Heaviside)}
    times = {_just_after(step.args[0], values) for step in steps}
    times |= {*np.linspace(0, min(unfolding_time(model, values), end), 49)}
    for flow in model.flows:
        forcing = flow.rate.as_independent(*model.compartments, as_Add=False)[0]
        for time in sorted(times) if forcing.has(TIME) else ():
            if 0 <= time <= end and value(forcing, {**values, TIME: time}) < 0:
                yield (
                    f"the flow from {flow.source or 'outside'} to {flow.target or 'outside'} is "
                    f"negative at t = {time:.4g}, so people go backwards. Check its parameters: a "
                    "share, such as that of a lockdown, is at most 1."
                )
                break


def _just_after(argument: sp.Expr, values: Values) -> float:
    root = -argument.xreplace({TIME: sp.S.Zero}) / argument.diff(TIME)
    return np.nan_to_num(value(root, values)) * (1 + 1e-12)
