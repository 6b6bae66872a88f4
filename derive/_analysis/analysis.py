"""Everything that epiderive can say about a system, and why it cannot say the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from derive._analysis import integrals, structure, transfer
from derive._analysis.disease_free import disease_free, unrest, with_immunity
from derive._analysis.doubts import doubts
from derive._analysis.formula import Formula, Symbols
from derive._analysis.generations import Generations, generations
from derive._analysis.growth import root_formulas
from derive._analysis.outbreak import Outbreak
from derive._analysis.structure import Sizes
from derive._forms.linear import Linear
from derive._forms.system import System
from derive._model.values import tidy
from derive._text.limits import size

_LINEAR = (
    "r0",
    "herd_immunity",
    "growth_rate",
    "doubling_time",
    "characteristic_roots",
    "r0_from_growth",
)
_PEAKS = ("peak", "time_to_peak", "max_r0")
_QUANTITIES = (*_LINEAR, "final_size", *_PEAKS)
_LONGEST_RECIPE = 400  # nodes; beyond this the numerical method is as good, and easier to read


@dataclass(frozen=True, eq=False)
class Analysis:
    system: System
    symbols: Symbols
    formulas: Mapping[str, Formula]  # by the generated function's name
    missing: Mapping[str, str]  # the quantities that are left out, each with its reason
    # With `susceptible` as a symbol. `transfer.spelt_out` turns its kernels into mathematics.
    disease_free: Sizes | None = None
    entries: Mapping[sp.Symbol, Linear] = field(default_factory=dict)
    forces: Mapping[sp.Symbol, Linear] | None = None  # under mass action alone
    generations: Generations | None = None
    outbreak: Outbreak | None = None

    @property
    def q(self) -> sp.Symbol:
        return self.symbols.q

    @property
    def notes(self) -> list[str]:
        """Where the form departs from the file, what is doubtful, and what is left out."""
        sentences = [*self.system.remarks]
        sentences += [f"Take care: {doubt}" for doubt in doubts(self.system.model)]
        for reason in dict.fromkeys(self.missing.values()):
            names = ", ".join(name for name, why in self.missing.items() if why == reason)
            sentences.append(f"Left out, because {reason}: {names}.")
        return sentences

    @cached_property
    def next_generation(self) -> sp.ImmutableMatrix | None:
        """K(q), with `susceptible` as a symbol."""
        if (found := self.generations) is None:
            return None
        return transfer.spelt_out(found.at(found.matrix, self.q))

    @cached_property
    def characteristic(self) -> sp.Expr | None:
        """det(1 - K(q)), whose roots are the characteristic roots."""
        if (found := self.generations) is None:
            return None
        if found.determinant is None:
            return sp.Determinant(sp.eye(found.matrix.rows) - self.next_generation)
        return transfer.spelt_out(found.at(found.determinant, self.q))

    @cached_property
    def amplitude(self) -> sp.Expr | None:
        """The weight of exp(q t) in the infected from a small unit cohort, for a simple root q.

        With one susceptible group whose infections enter in fixed shares, the infected have the
        transform prevalence/det(1 - K), and this is its residue.
        """
        found = self.generations
        if not (found and found.has_rank_one and len(self.entries) == 1):
            return None
        (shares,) = self.entries.values()
        pairs = zip(found.compartments, found.prevalence, strict=True)
        prevalence = found.at(sp.Add(*(shares[x] * each for x, each in pairs)), self.q)
        return tidy(transfer.spelt_out(prevalence) / sp.diff(self.characteristic, self.q))

    @cached_property
    def first_integrals(self) -> tuple[sp.Expr, ...]:
        """In functions of t. In the delay form they hold once the starting cohort has left."""
        found = integrals.totals(self.system)
        if self.forces and self.generations and self.disease_free:
            sizes = _undiluted(self.disease_free, self.symbols)
            found += integrals.exposures(self.system, self.forces, sizes)
        return tuple(found)

    @cached_property
    def exact_solution(self) -> tuple[sp.Symbol, sp.Expr] | None:
        """The susceptibles as a function of t in the small-seed limit, with R0 as a symbol."""
        solution = self.outbreak.exact_solution() if self.outbreak else None
        return (self.outbreak.group, solution) if self.outbreak and solution is not None else None


def analyse(system: System) -> Analysis:
    model, symbols = system.model, Symbols.beside(system.model)
    if reason := structure.obstacle(model):
        return Analysis(system, symbols, {}, dict.fromkeys(_QUANTITIES, reason))
    sizes = disease_free(system)
    scaled = with_immunity(model, sizes, symbols.susceptible)
    found = generations(system, scaled, symbols.q)
    forces = structure.forces(model, sizes)
    formulas = _numerical(system, forces is not None)
    if found:
        formulas |= _reproduction(found, symbols, formulas) | root_formulas(found, symbols)
    r0, outbreak = formulas["r0"].expr, None
    if r0 is not None and r0.has(sp.zoo, sp.oo, sp.nan):
        reason = "somebody infectious never leaves, so R0 is infinite"
        return Analysis(system, symbols, {}, dict.fromkeys(_QUANTITIES, reason))
    if forces and len(forces) == 1:
        ((group, force),) = forces.items()
        outbreak = Outbreak(system, symbols, group, force, sizes[group], sp.Add(*sizes.values()))
        formulas |= outbreak.formulas()
    missing = _missing(system, sizes)
    formulas = {
        name: _finished(formula, symbols, r0)
        for name, formula in formulas.items()
        if name.removesuffix("_by_group") not in missing
    }
    entries = structure.entries(model, sizes)
    return Analysis(system, symbols, formulas, missing, scaled, entries, forces, found, outbreak)


def _numerical(system: System, mass_action: bool) -> dict[str, Formula]:
    """The method for each quantity where no closed form turns up."""
    by_runs = "No closed form is known here, so it is found by solving the equations."
    fixed_point = "Newton's method on the groups' final-size equations."
    roots = (
        "The roots are counted by the argument principle, so that none is missed."
        if system.exact_stays
        else "The roots of a polynomial, found numerically."
    )
    methods = {
        "r0": "A closed form would be too large, so the eigenvalue is found numerically.",
        "herd_immunity": "It is 1 - 1/R0, and 0 below the threshold.",
        "growth_rate": "No closed form is known here, so det(1 - K(q)) = 0 is solved numerically.",
        "doubling_time": "It is log(2) over the growth rate.",
        "characteristic_roots": roots,
        "r0_from_growth": "R0 over the spectral radius of K(rate).",
        "final_size": fixed_point if mass_action else by_runs,
    }
    if len(structure.susceptibles(system.model)) > 1:
        methods["final_size_by_group"] = methods["final_size"]
    if structure.is_endemic(system.model):
        by_runs += (
            " The run ends once the first wave has passed. Later waves can be higher, as with an "
            "immunity of fixed length, so check them with `solve`."
        )
    methods |= dict.fromkeys(_PEAKS, by_runs)
    return {name: Formula(text) for name, text in methods.items()}


def _reproduction(
    found: Generations, symbols: Symbols, numerical: Mapping[str, Formula]
) -> dict[str, Formula]:
    if found.radius is None:
        return {}
    # A hazard that competes with a stay may hold `susceptible` too, so the transforms go in first.
    recipe = tidy(found.at(found.radius, 0).xreplace({symbols.susceptible: sp.S.One}))
    r0 = transfer.spelt_out(recipe)
    herd = sp.Piecewise((1 - 1 / symbols.R0, symbols.R0 > 1), (0, True))
    at_rate = transfer.spelt_out(found.at(found.radius, symbols.rate))
    return {
        "r0": Formula("The spectral radius of K(0).", r0, r0, recipe),
        "herd_immunity": replace(numerical["herd_immunity"], compact=herd),
        "r0_from_growth": replace(numerical["r0_from_growth"], compact=tidy(r0 / at_rate)),
    }


def _missing(system: System, sizes: Sizes) -> dict[str, str]:
    model, restless = system.model, unrest(system, sizes)
    missing = dict.fromkeys(_PEAKS, restless) if restless else {}
    if structure.is_endemic(model):
        missing["final_size"] = "the susceptibles are renewed, so an outbreak has no end"
    elif not structure.only_infection_moves_susceptibles(model):
        missing["final_size"] = "the susceptibles also move without infection, so timing matters"
    return missing


def _finished(formula: Formula, symbols: Symbols, r0: sp.Expr | None) -> Formula:
    expr, recipe = formula.compact, formula.recipe
    if expr is not None and expr.has(symbols.R0):
        expr = None if r0 is None else expr.xreplace({symbols.R0: r0})
    if recipe is not None and (size(recipe) > _LONGEST_RECIPE or not recipe.free_symbols):
        recipe = None
    return replace(formula, expr=expr, recipe=recipe)


def _undiluted(sizes: Sizes, symbols: Symbols) -> Sizes:
    return {x: size.xreplace({symbols.susceptible: sp.S.One}) for x, size in sizes.items()}
