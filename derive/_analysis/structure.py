"""What the flows of a model say about an outbreak, whatever the form."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import sympy as sp
from sympy.utilities.iterables import connected_components

from derive._forms.linear import Linear, as_expr
from derive._model.records import TIME, Flow, Model
from derive._model.values import tidy, vanishes

Sizes = Mapping[sp.Symbol, sp.Expr]


def arrows(model: Model) -> Iterator[tuple[sp.Symbol | None, sp.Symbol | None]]:
    yield from ((flow.source, flow.target) for flow in model.flows)
    yield from ((stay.source, target) for stay in model.stays for target in stay.targets)


def transmission(model: Model) -> list[Flow]:
    return [flow for flow in model.flows if model.transmits(flow.source, flow.target)]


def susceptibles(model: Model) -> list[sp.Symbol]:
    sources = {flow.source for flow in transmission(model)}
    return [x for x in model.compartments if x in sources]


def healthy(model: Model) -> dict[sp.Symbol, sp.Expr]:
    return dict.fromkeys(model.infected, sp.S.Zero)


def in_rates(model: Model) -> set[sp.Symbol]:
    return set().union(*(flow.rate.free_symbols for flow in model.flows))


@lru_cache(maxsize=4096)
def gradient(rate: sp.Expr, infected: tuple[sp.Symbol, ...]) -> Linear:
    """A rate to first order in the infected compartments."""
    none, present = dict.fromkeys(infected, sp.S.Zero), rate.free_symbols
    # One compartment at a time: the others' terms then drop out before the derivative is taken.
    alone = {x: rate.xreplace(none | {x: x}) for x in infected if x in present}
    slopes = {x: part.diff(x).xreplace(none) for x, part in alone.items()}
    return {x: slope for x, slope in slopes.items() if slope != 0}


def obstacle(model: Model) -> str | None:
    """Why the model has no next-generation matrix, if it has none."""
    if not model.infected:
        return "the model file has no `infected` list"
    if not model.autonomous:
        return f"the rates depend on {TIME}"
    for stay in model.stays:
        if any(model.transmits(stay.source, target) for target in stay.targets):
            return (
                f"people pass from {stay.source} to an infected compartment without contact "
                f"(if they carry the infection, add {stay.source} to `infected`)"
            )
    if not transmission(model):
        return "no flow leads from an uninfected compartment to an infected one"
    for flow in model.flows:
        if flow.source in model.infected or flow.target in model.infected:
            residue = flow.rate.xreplace(healthy(model))
            if any(power.base == 0 for power in residue.atoms(sp.Pow)):
                return f"the rate {flow.written} has the infected to a power that is a parameter"
            if not vanishes(residue):
                return (
                    f"the rate {flow.written} does not fall to 0 when nobody is infected "
                    "(check that `infected` lists every compartment that carries the infection)"
                )
            if as_expr(gradient(flow.rate, model.infected)).has(sp.zoo, sp.nan, sp.oo):
                return f"the rate {flow.written} has no slope when nobody is infected"
    if not any(gradient(flow.rate, model.infected) for flow in transmission(model)):
        return "transmission has no part in proportion to the infected"
    return None


def downstream(model: Model, starts: list[sp.Symbol | None]) -> list[sp.Symbol]:
    """The compartments that can be reached from `starts`, nearest first."""
    onward: dict[sp.Symbol | None, list[sp.Symbol]] = {}
    for source, target in arrows(model):
        if target is not None:
            onward.setdefault(source, []).append(target)
    reached: dict[sp.Symbol, None] = {}
    frontier = starts
    while frontier := [y for x in frontier for y in onward.get(x, []) if y not in reached]:
        frontier = list(dict.fromkeys(frontier))
        reached |= dict.fromkeys(frontier)
    return list(reached)


def is_endemic(model: Model) -> bool:
    """Whether births or loss of immunity renew the susceptibles."""
    return bool(set(downstream(model, [None, *model.infected])) & set(susceptibles(model)))


def all_infections_end(model: Model) -> bool:
    """Whether some way leads out of the infected compartments from each of them."""
    exits = {source for source, target in arrows(model) if target not in model.infected}
    return all(exits & {x, *downstream(model, [x])} for x in model.infected)


def only_infection_moves_susceptibles(model: Model) -> bool:
    groups = susceptibles(model)
    return not any(
        target in groups or (source in groups and target not in model.infected)
        for source, target in arrows(model)
    )


def closed_groups(model: Model) -> list[list[sp.Symbol]]:
    """The sets of compartments whose total never changes."""
    inner = [pair for pair in arrows(model) if None not in pair]
    groups = []
    for members in map(set, connected_components((list(model.compartments), inner))):
        net = sp.Add(
            *(flow.rate for flow in model.flows if flow.source is None and flow.target in members),
            *(-flow.rate for flow in model.flows if flow.target is None and flow.source in members),
        )
        leaks = any(stay.source in members and None in stay.targets for stay in model.stays)
        if not leaks and vanishes(net):
            groups.append([x for x in model.compartments if x in members])
    return groups


def entries(model: Model, sizes: Sizes) -> dict[sp.Symbol, Linear]:
    """For each susceptible group, the shares in which its new infections enter."""
    found: dict[sp.Symbol, Linear] = {}
    for group in susceptibles(model):
        pull: dict[sp.Symbol, sp.Expr] = {}
        for flow in transmission(model):
            if flow.source == group:
                slopes = gradient(flow.rate, model.infected).values()
                pull[flow.target] = sp.Add(pull.get(flow.target, 0), *slopes)
        pull = pull if any(pull.values()) else dict.fromkeys(pull, sp.S.One)
        total = sp.Add(*pull.values())
        found[group] = {x: tidy(part / total).xreplace(sizes) for x, part in pull.items()}
    return found


def forces(model: Model, sizes: Sizes) -> dict[sp.Symbol, Linear] | None:
    """Each group's force of infection, if all is mass action with constant coefficients.

    That needs the flows of the infected to be linear, and each group's infections to enter in fixed
    shares. A population written as a sum of compartments counts as the constant that it is.
    """
    if not only_infection_moves_susceptibles(model):
        return None
    groups, totals = susceptibles(model), _totals(model, sizes)
    found: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {group: {} for group in groups}
    first: dict[sp.Symbol, sp.Expr] = {}
    for flow in model.flows:
        if flow.source not in model.infected and flow.target not in model.infected:
            continue
        rate = flow.rate.xreplace(totals)
        carrier = flow.source if flow.source in groups else sp.S.One
        weights = {x: tidy(w / carrier) for x, w in gradient(rate, model.infected).items()}
        constant = all(w.free_symbols <= model.parameters.keys() for w in weights.values())
        if not constant or not vanishes(rate - carrier * as_expr(weights)):
            return None
        if flow.source in groups:
            ratio = rate / first.setdefault(flow.source, rate)
            if not all(vanishes(ratio.diff(x)) for x in model.infected):
                return None
            for x, weight in weights.items():
                found[flow.source][x] = found[flow.source].get(x, 0) + weight
    return {group: {x: tidy(w) for x, w in force.items()} for group, force in found.items()}


def _totals(model: Model, sizes: Sizes) -> Sizes:
    """For each closed group, one bystander compartment as the total less the others."""
    bystanders = in_rates(model) - {*model.infected, *susceptibles(model)}
    totals = {}
    for group in closed_groups(model):
        if spare := next((x for x in group if x in bystanders), None):
            totals[spare] = sp.Add(*(sizes[x] - x for x in group), spare)
    return totals
