"""First integrals: quantities that stay constant along every solution."""

from collections.abc import Mapping

import sympy as sp

from derive._analysis import structure, transfer
from derive._forms.delays import functions_of_time, past_inflows
from derive._forms.linear import Linear, as_expr
from derive._forms.passages import Passage
from derive._forms.system import System
from derive._model.names import Names
from derive._model.records import TIME
from derive._model.values import stand_ins, tidy


def totals(system: System) -> list[sp.Expr]:
    in_time = functions_of_time(system.states)
    return [sp.Add(*group).xreplace(in_time) for group in structure.closed_groups(system.model)]


def exposures(
    system: System, forces: Mapping[sp.Symbol, Linear], sizes: structure.Sizes
) -> list[sp.Expr]:
    """log s plus the integral of its force, for each susceptible group under mass action.

    The equations of the infected are linear, so integrating each of them once ties the integrals
    of the states to the states themselves.
    """
    model, balance = system.model, system.balance
    passages = [p for p in system.passages if p.stay.source in model.infected]
    states = [
        *model.infected,
        *(z for p in passages for z in balance.moments.get(p.stay.source, ())),
    ]
    area = {name: sp.Dummy() for name in (*system.states, *balance.flows, *balance.steps)}
    hazards = {name: model.hazard(x).xreplace(sizes) for x, name in balance.hazards.items()}
    known = {}
    shares = structure.entries(model, sizes)
    for name, flow in balance.flows.items():
        if flow.source in forces:
            twins = [f for f in model.flows if (f.source, f.target) == (flow.source, flow.target)]
            known[area[name]] = -shares[flow.source][flow.target] * flow.source / len(twins)
        else:
            slopes = structure.gradient(flow.rate, model.infected)
            known[area[name]] = as_expr(slopes, area).xreplace(sizes)
    gains = {x: as_expr(balance.change[x], area).xreplace(hazards) for x in states}
    equations = {
        area[name]: area[name] - as_expr(step, area) for name, step in balance.steps.items()
    }
    exact = [passage for passage in passages if not passage.approximant]
    released = {passage.stay.source: sp.Dummy() for passage in exact}
    for passage in exact:
        for target in passage.stay.targets.keys() & gains.keys():
            gains[target] += passage.stay.targets[target] * released[passage.stay.source]
    times, pending = {}, {}
    for passage in exact:
        x, hazard = passage.stay.source, model.hazard(passage.stay.source).xreplace(sizes)
        # All that has entered will spend holding(0) there; take off the time still to be spent.
        time, to_come = sp.Dummy(), sp.Dummy()
        times[time] = transfer.spelt_out(transfer.holding(passage, hazard))
        pending[to_come] = _time_to_come(system, passage, hazard)
        equations[released[x]] = area[x] - time * gains[x] + to_come
        gains[x] -= released[x] + hazard * area[x]
    equations |= {area[x]: gains[x] - x for x in states}
    rows = [equation.xreplace(known) for equation in equations.values()]
    aside, back = stand_ins(*rows)
    rows = [sp.expand(row.xreplace(aside)) for row in rows]
    in_time = functions_of_time(system.states)
    found = []
    for solution in sp.linsolve(rows, list(equations)):
        areas = dict(zip(equations, solution.xreplace(back), strict=True))
        for group, force in forces.items():
            weights = {
                name: tidy(sp.Add(*(w * tidy(areas[area[x]].diff(name)) for x, w in force.items())))
                for name in (*forces, *states, *pending)
            }
            # An area that the equations leave open belongs to someone who never leaves.
            if not any(areas[area[x]].free_symbols & equations.keys() for x in force):
                found.append((sp.log(group) + as_expr(weights)).xreplace(in_time | times | pending))
    return found


def _time_to_come(system: System, passage: Passage, hazard: sp.Expr) -> sp.Expr:
    """The time that those now in an exact stay will still spend there, in all."""
    names, stay = Names(system.model.names), passage.stay
    age, later = names.fresh("age"), names.fresh("later")
    inflow = past_inflows(system.model, system.exact_stays, system.derivatives)[stay.source]
    staying, end = sp.exp(-hazard * later), stay.mean
    if stay.shape != sp.oo:
        staying *= sp.uppergamma(stay.shape, stay.shape * later / stay.mean) / sp.gamma(stay.shape)
        end = sp.oo
    left = end - age if staying == 1 else sp.Integral(staying, (later, age, end))
    return sp.Integral(left * inflow.xreplace({TIME: TIME - age}), (age, 0, end))
