"""The state without disease: as the file gives it, or as the equations fix it."""

import sympy as sp

from derive._analysis import structure, transfer
from derive._analysis.structure import Sizes
from derive._errors import InputError, shorten
from derive._forms.linear import as_expr, loops
from derive._forms.system import System
from derive._model.records import Model
from derive._model.values import is_small, tidy, value, vanishes

_LARGEST_LOOP = 6
_MOST_NONLINEAR = 3


def disease_free(system: System) -> Sizes:
    model = system.model
    groups = structure.susceptibles(model)
    candidates = [model.disease_free] if model.disease_free is not None else _equilibria(system)
    usable = [sizes for sizes in candidates if _is_populated(model, sizes)]
    if len(usable) == 1:
        return usable[0]
    cause = (
        "the equations do not fix the disease-free state, which R0 needs. Add [disease_free]"
        if model.disease_free is None
        else "[disease_free] has nobody susceptible. Give it the susceptibles"
    )
    total = shorten(str(tidy(sp.Add(*model.initial.values())) or 1))
    example = (
        f'{groups[0]} = "{total}"' if len(groups) == 1 else shorten(", ".join(map(str, groups)))
    )
    raise InputError(
        f"{model.origin}: {cause} ({example}), or remove `infected` to go without the formulas."
    )


def with_immunity(model: Model, sizes: Sizes, susceptible: sp.Symbol) -> Sizes:
    """Scale the susceptible groups. The rest join the recovered, so that a total stays whole."""
    groups, counted = structure.susceptibles(model), structure.in_rates(model)
    scaled = dict(sizes)
    for group in groups:
        scaled[group] = susceptible * sizes[group]
        entered = [flow.target for flow in structure.transmission(model) if flow.source == group]
        later = structure.downstream(model, entered)
        if homes := [x for x in later if x not in model.infected and x not in groups]:
            home = min(homes, key=lambda x: x not in counted)
            scaled[home] += (1 - susceptible) * sizes[group]
    return scaled


def unrest(system: System, sizes: Sizes) -> str | None:
    """Why a run from the disease-free sizes would not stay there, if it would not."""
    model = system.model
    for passage in system.passages:
        plain = passage.approximant and passage.size == 1 and not passage.approximant.m
        if sizes[passage.stay.source] != 0 and not plain and passage.stay.shape != 1:
            return f"a run cannot start with the steady mix of ages in {passage.stay.source}"
    moving = drifting(model, sizes)
    return moving and f"the disease-free state is no equilibrium, because {moving} changes"


def drifting(model: Model, sizes: Sizes) -> sp.Symbol | None:
    """A compartment that does not keep its size, with the stays taken as exponential."""
    net = dict.fromkeys([None, *model.compartments], sp.S.Zero)
    moves = [(flow.source, flow.target, flow.rate) for flow in model.flows]
    for stay in model.stays:
        moves += [(stay.source, x, w * stay.source / stay.mean) for x, w in stay.targets.items()]
    for source, target, rate in moves:
        rate = rate.xreplace(structure.healthy(model)).xreplace(sizes)
        net[source], net[target] = net[source] - rate, net[target] + rate
    return next((x for x in _active(model) if not vanishes(net[x])), None)


def _active(model: Model) -> list[sp.Symbol]:
    """The uninfected compartments, less those that only keep a count."""
    matter = structure.in_rates(model) | {source for source, _ in structure.arrows(model)}
    return [x for x in model.compartments if x in matter and x not in model.infected]


def _is_populated(model: Model, sizes: Sizes) -> bool:
    found = {x: value(transfer.spelt_out(size), model.parameters) for x, size in sizes.items()}
    # A formula that is 0/0 at the defaults, as with no births and no deaths, may still hold.
    negative = any(size < 0 for size in found.values())
    return not negative and any(found[x] != 0 for x in structure.susceptibles(model))


def _equilibria(system: System) -> list[Sizes]:
    """The isolated steady states with nobody infected."""
    model = system.model
    active, healthy = _active(model), structure.healthy(model)
    gain = dict.fromkeys([None, *model.compartments], sp.S.Zero)
    loss = dict(gain)
    for flow in model.flows:
        gain[flow.target] += flow.rate.xreplace(healthy)
        loss[flow.source] += flow.rate.xreplace(healthy)
    inflow = {x: sp.Dummy() for x in model.compartments}
    equations, known = {}, {}
    held = [passage for passage in system.passages if passage.stay.source in active]
    for passage in held:
        hazard, time = model.hazard(passage.stay.source).xreplace(healthy), sp.Dummy()
        if hazard.free_symbols - model.parameters.keys():
            return []
        known[time] = transfer.holding(passage, hazard)
        content, outflow = transfer.response(passage, inflow, time, 1 - hazard * time)
        equations[passage.stay.source] = passage.stay.source - as_expr(content)
        loss[passage.stay.source] = inflow[passage.stay.source]
        for target, share in passage.stay.targets.items():
            gain[target] += share * as_expr(outflow)
    for x in active:
        equations[inflow[x] if x in equations else x] = gain[x] - loss[x]
    unknowns = list(equations)
    if any(
        len(loop) > _LARGEST_LOOP
        for loop in loops({x: e.free_symbols - {x} for x, e in equations.items()})
    ):
        return []
    totals = [
        sp.Add(*(x - model.initial[x] for x in group))
        for group in structure.closed_groups(model)
        if set(group) <= {*active, *model.infected}
    ]
    empty = healthy | {u: sp.S.Zero for u in inflow.values() if u not in equations}
    whole = [e.xreplace(empty) for e in (*equations.values(), *totals)]
    return [
        {x: tidy(solution.get(x, sp.S.Zero)).xreplace(known) for x in model.compartments}
        for solution in _solve(whole, unknowns)
        if not any(solution.get(x, x).free_symbols & set(unknowns) for x in active)
    ]


def _solve(equations: list[sp.Expr], unknowns: list[sp.Symbol]) -> list[dict[sp.Symbol, sp.Expr]]:
    if not all(is_small(e) and e.is_polynomial(*unknowns) for e in equations):
        return []
    degree = max(
        sp.total_degree(e, *(e.free_symbols & set(unknowns) or unknowns)) for e in equations
    )
    if degree <= 1:
        solutions = sp.linsolve([sp.expand(e) for e in equations], unknowns)
        return [dict(zip(unknowns, solution, strict=True)) for solution in solutions]
    if degree == 2 and len(unknowns) <= _MOST_NONLINEAR:
        return sp.solve(equations, unknowns, dict=True, simplify=False, check=False)
    return []
