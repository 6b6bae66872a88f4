"""The next-generation matrix in the Laplace domain, K(q), and what it says about R0."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive._analysis import structure, transfer
from derive._analysis.structure import Sizes
from derive._forms.linear import Linear, UnsolvedLoopError, combine, in_order, substitute
from derive._forms.passages import Passage
from derive._forms.system import System
from derive._model.values import tidy, vanishes
from derive._text.limits import size

_LARGEST_LOOP = 5
_LARGEST_ENTRY = 2_000


@dataclass(frozen=True)
class Generations:
    """K has a row and a column for each compartment that transmission enters.

    Its entries hold stand-ins for the stays' transforms, so algebra costs the same at any order.
    """

    matrix: sp.ImmutableMatrix
    compartments: tuple[sp.Symbol, ...]
    prevalence: tuple[sp.Expr, ...]  # all the infected, for each unit that enters a compartment
    q: sp.Symbol
    stays: Mapping[tuple[sp.Symbol, sp.Symbol], tuple[Passage, sp.Expr]]  # stand-ins; hazard

    def at(self, expr: sp.Expr, q: sp.Expr) -> sp.Expr:
        """An expression in K's entries, with the transforms put in."""
        values, present = {self.q: sp.S(q)}, expr.free_symbols
        for (held, passed), (passage, hazard) in self.stays.items():
            if held in present:
                values[held] = transfer.holding(passage, q + hazard)
            if passed in present:
                values[passed] = transfer.passing(passage, q + hazard)
        return expr.xreplace(values)

    def passages_in(self, expr: sp.Expr) -> list[Passage]:
        present = expr.free_symbols
        return [passage for pair, (passage, _) in self.stays.items() if present & set(pair)]

    @cached_property
    def has_rank_one(self) -> bool:
        """Then the trace is the only eigenvalue that is not 0."""
        k = self.matrix
        cells = [(a, b) for a in range(k.rows) for b in range(k.cols)]
        row, column = next((cell for cell in cells if k[cell] != 0), (0, 0))
        others = ((a, b) for a, b in cells if a != row and b != column)
        return all(vanishes(k[a, b] * k[row, column] - k[a, column] * k[row, b]) for a, b in others)

    @cached_property
    def radius(self) -> sp.Expr | None:
        """The spectral radius, where it has a short closed form."""
        k = self.matrix
        if self.has_rank_one:
            return tidy(k.trace())
        if k.rows == 2:
            return (k.trace() + sp.sqrt((k[0, 0] - k[1, 1]) ** 2 + 4 * k[0, 1] * k[1, 0])) / 2
        return None

    @cached_property
    def determinant(self) -> sp.Expr | None:
        """det(1 - K), where it is short enough to write out."""
        k = self.matrix
        if self.has_rank_one:
            return 1 - tidy(k.trace())
        return (1 - k[0, 0]) * (1 - k[1, 1]) - k[0, 1] * k[1, 0] if k.rows == 2 else None


def generations(system: System, sizes: Sizes, q: sp.Symbol) -> Generations | None:
    """None where the flows among the infected are too tangled to solve symbolically."""
    model = system.model
    entered = {flow.target for flow in structure.transmission(model)}
    new = {x: sp.Dummy() for x in model.infected if x in entered}
    infections: dict[sp.Symbol, Linear] = {x: {} for x in new}
    gains: dict[sp.Symbol, Linear] = {
        x: {new[x]: sp.S.One} if x in new else {} for x in model.infected
    }
    losses: dict[sp.Symbol, Linear] = {x: {} for x in model.infected}
    for flow in model.flows:
        receivers = infections if model.transmits(flow.source, flow.target) else gains
        for book, x in ((receivers, flow.target), (losses, flow.source)):
            if x in book:
                slopes = structure.gradient(flow.rate, model.infected).items()
                book[x] = combine([(1, book[x]), (1, {y: _at(w, sizes) for y, w in slopes})])

    inflow = {x: sp.Dummy() for x in model.infected}
    definitions, stays = {}, {}
    for passage in system.passages:
        if (x := passage.stay.source) in model.infected:
            held, passed = sp.Dummy(f"H_{x}"), sp.Dummy(f"G_{x}")
            stays[held, passed] = passage, losses[x].get(x, sp.S.Zero)
            definitions[x], outflow = transfer.response(passage, inflow, held, passed)
            for target in passage.stay.targets.keys() & gains.keys():
                gains[target] = combine(
                    [(1, gains[target]), (passage.stay.targets[target], outflow)]
                )
    for x in model.infected:
        if x in definitions:
            definitions[inflow[x]] = gains[x]
        else:
            net = dict(combine([(1, gains[x]), (-1, losses[x])]))
            definitions[x] = combine([(1 / (q - net.pop(x, 0)), net)])

    known: dict[sp.Symbol, Linear] = {}
    try:
        for name, linear in in_order(definitions, _LARGEST_LOOP).items():
            known[name] = substitute(linear, known)
            if any(size(weight) > _LARGEST_ENTRY for weight in known[name].values()):
                return None
    except UnsolvedLoopError:
        return None
    rows = [substitute(infections[x], known) for x in new]
    matrix = sp.ImmutableMatrix([[row.get(source, 0) for source in new.values()] for row in rows])
    prevalence = (
        sp.Add(*(known[x].get(source, 0) for x in model.infected)) for source in new.values()
    )
    return Generations(matrix, tuple(new), tuple(prevalence), q, stays)


def _at(slope: sp.Expr, sizes: Sizes) -> sp.Expr:
    """A population written as a sum comes out as its total."""
    sums = {total for total in slope.atoms(sp.Add) if total.free_symbols <= sizes.keys()}
    return slope.xreplace({**sizes, **{total: tidy(total.xreplace(sizes)) for total in sums}})
