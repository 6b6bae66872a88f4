"""The delay form's equations, in which a stay releases its own inflow of the past."""

from collections.abc import Mapping, Sequence
from functools import cache

import sympy as sp

from derive._forms.linear import loops
from derive._model.names import Names
from derive._model.records import TIME, Model, Stay
from derive._text.limits import size

_LONGEST_INFLOW = 400  # nodes; a longer one keeps a name, so that chains stay readable


def delay_equations(
    model: Model, exact: Sequence[Stay], change: Mapping[sp.Symbol, sp.Expr]
) -> list[sp.Eq]:
    """`change` is as in `Balance`. An inflow that feeds itself gets an equation of its own."""
    flows = _Flows(model, exact, change)
    equations = []
    for x, function in flows.in_time.items():
        rate = flows.gain(x)
        if x in flows.stays:
            lost = (model.hazard(x) * x).xreplace(flows.in_time)
            rate = flows.inflow(x) - flows.outflow(x) - lost
        equations.append(sp.Eq(sp.Derivative(function, TIME), rate, evaluate=False))
    named = [
        sp.Eq(name, flows.gain(x), evaluate=False)
        for x in flows.stays
        if (name := flows.named.get(x))
    ]
    return equations + named


def past_inflows(
    model: Model, exact: Sequence[Stay], change: Mapping[sp.Symbol, sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    """The inflow to each exact stay, as the equations write it."""
    flows = _Flows(model, exact, change)
    return {x: flows.inflow(x) for x in flows.stays}


class _Flows:
    def __init__(
        self, model: Model, exact: Sequence[Stay], change: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.model, self.change, self.names = model, change, Names(model.names)
        self.in_time = functions_of_time(model.compartments)
        self.stays = {stay.source: stay for stay in exact}
        rings = loops({x: stay.targets for x, stay in self.stays.items()})
        self.ringed = {x for ring in rings for x in ring}
        self.named: dict[sp.Symbol, sp.Expr] = {}
        self.inflow, self.outflow = cache(self._inflow), cache(self._outflow)

    def gain(self, x: sp.Symbol) -> sp.Expr:
        feeders = (stay for stay in self.stays.values() if x in stay.targets)
        released = (stay.targets[x] * self.outflow(stay.source) for stay in feeders)
        return self.change[x].xreplace(self.in_time) + sp.Add(*released)

    def _inflow(self, x: sp.Symbol) -> sp.Expr:
        if x not in self.ringed and size(whole := self.gain(x)) <= _LONGEST_INFLOW:
            return whole
        self.named[x] = sp.Function(self.names.fresh(f"into_{x}").name)(TIME)
        return self.named[x]

    def _outflow(self, x: sp.Symbol) -> sp.Expr:
        hazard = self.model.hazard(x).xreplace(self.in_time)
        return _released(self.stays[x], self.inflow(x), hazard, self.names)


def functions_of_time(states: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    return {state: sp.Function(state.name)(TIME) for state in states}


def _released(stay: Stay, inflow: sp.Expr, hazard: sp.Expr, names: Names) -> sp.Expr:
    def survivors(age: sp.Expr) -> sp.Expr:
        risk = hazard * age
        if hazard.has(TIME):
            then = names.fresh("tau")
            risk = sp.Integral(hazard.xreplace({TIME: then}), (then, TIME - age, TIME))
        return inflow.xreplace({TIME: TIME - age}) * sp.exp(-risk)

    if stay.shape == sp.oo:
        return survivors(stay.mean)
    age, rate = names.fresh("theta"), stay.shape / stay.mean
    density = (
        rate**stay.shape * age ** (stay.shape - 1) * sp.exp(-rate * age) / sp.gamma(stay.shape)
    )
    return sp.Integral(density * survivors(age), (age, 0, sp.oo))
