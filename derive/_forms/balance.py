"""The balance of every state: what flows in, what the stay releases and what competes with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from derive._errors import InputError
from derive._forms.linear import Linear, UnsolvedLoopError, combine, in_order
from derive._forms.passages import Passage
from derive._forms.realisation import realise
from derive._model.names import Names
from derive._model.records import Flow, Model

_ONE = sp.S.One


@dataclass(frozen=True)
class Balance:
    """The right-hand side in stages. Only `flows` and `hazards` are nonlinear.

    A stay that the form keeps exact is missing from it: for such a compartment, `change` is the
    inflow, without what the other exact stays release.
    """

    flows: Mapping[sp.Symbol, Flow]
    hazards: Mapping[sp.Symbol, sp.Symbol]  # compartment to the name of its hazard
    moments: Mapping[sp.Symbol, tuple[sp.Symbol, ...]]  # compartment to its further states
    steps: Mapping[sp.Symbol, Linear]  # each uses flows, states and earlier steps
    change: Mapping[sp.Symbol, Linear]  # for each state
    incidence: Linear


def balance(model: Model, passages: Sequence[Passage]) -> Balance:
    names = Names(model.names)
    flows = {names.fresh(_flow_name(flow)): flow for flow in model.flows}
    realised = [passage for passage in passages if passage.approximant]
    outflow = {p.stay.source: names.fresh(f"out_of_{p.stay.source}") for p in realised}
    inflow: dict[sp.Symbol | None, dict[sp.Symbol, sp.Expr]] = {x: {} for x in model.compartments}
    incidence: dict[sp.Symbol, sp.Expr] = {}
    moves = [(name, flow.source, flow.target, _ONE) for name, flow in flows.items()]
    moves += [
        (outflow[p.stay.source], p.stay.source, target, share)
        for p in realised
        for target, share in p.stay.targets.items()
    ]
    for name, source, target, share in moves:
        inflow.get(target, {})[name] = share
        if model.transmits(source, target):
            incidence[name] = incidence.get(name, 0) + share

    exact = {passage.stay.source for passage in passages if not passage.approximant}
    change = {x: inflow[x] for x in model.compartments}
    for name, source, _, _ in moves:
        if source is not None and source not in exact:
            change[source] = {**change[source], name: -_ONE}
    sources = {flow.source for flow in model.flows}
    hazards = {
        x: names.fresh(f"hazard_{x}")
        for p in passages
        if (x := p.stay.source) in sources and (p.size > 1 or x in exact)
    }
    steps: dict[sp.Symbol, Linear] = {}
    moments = {}
    for passage in realised:
        x, (entrance, weight) = passage.stay.source, passage.entrance
        moments[x] = tuple(names.fresh(f"{x}_z{j}") for j in range(2, passage.size + 1))
        entering = combine([(weight, inflow[entrance])])
        own, ageing = _stay_steps(passage, entering, outflow[x], moments[x], names)
        steps |= own
        for z, rate in zip(moments[x], ageing, strict=True):
            change[z] = {rate: _ONE, **({z: -hazards[x]} if x in hazards else {})}
    return Balance(flows, hazards, moments, _ordered(steps, outflow), change, incidence)


def _flow_name(flow: Flow) -> str:
    if flow.source is None:
        return f"into_{flow.target}"
    return f"{flow.source}_lost" if flow.target is None else f"{flow.source}_to_{flow.target}"


def _stay_steps(
    passage: Passage,
    entering: Linear,
    outflow: sp.Symbol,
    moments: Sequence[sp.Symbol],
    names: Names,
) -> tuple[dict[sp.Symbol, Linear], list[sp.Symbol]]:
    """The steps of one stay, and the names of its further states' rates of change."""
    assert passage.approximant
    realisation, per_time = realise(passage.approximant), 1 / passage.duration
    states: list[Linear] = [passage.pool, *({z: _ONE} for z in moments)]
    released = zip((weight * per_time for weight in realisation.release), states, strict=True)
    steps = {outflow: combine([(realisation.through, entering), *released])}
    if not moments:
        return steps, []
    rates = [names.fresh(f"d_{z}") for z in (passage.stay.source, *moments)]
    steps[rates[0]] = combine([(1, entering), (-1, {outflow: _ONE})])
    for j, link in enumerate(realisation.links):
        first = (link.before, {rates[j - 1]: _ONE}) if j else (-link.state, entering)
        own = [(link.own, {rates[j]: _ONE}), (link.state * per_time, states[j])]
        steps[rates[j + 1]] = combine([first, *own])
    return steps, rates[1:]


def _ordered(
    steps: Mapping[sp.Symbol, Linear], outflow: Mapping[sp.Symbol, sp.Symbol]
) -> dict[sp.Symbol, Linear]:
    try:
        return in_order(steps)
    except UnsolvedLoopError as error:
        ring = ", ".join(str(x) for x, name in outflow.items() if name in error.members)
        raise InputError(
            f"the stays in {ring} form a ring, and an [n/n] approximant passes its inflow straight "
            "on, so the flow around the ring has no value. Use an order such as 1/2 or 2/3."
        ) from None
