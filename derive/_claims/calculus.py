"""Integrals and limits in closed form, and the first integrals of a form."""

from collections.abc import Iterator, Sequence
from itertools import product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive._claims.algebra import multiplied_out
from derive._claims.evaluation import can_evaluate
from derive._claims.motion import Motion
from derive._claims.nodes import Numerical, T, Value, ordered
from derive._claims.signs import Signs


def reduced_rows(rows: Sequence[Sequence[sp.Expr]]) -> Iterator[tuple[int, list[sp.Expr]]]:
    """The rows of the reduced echelon form, each with its pivot's column."""
    matrix = sp.Matrix(rows)
    kernels = {x: sp.Dummy() for x in matrix.atoms(sp.Function)}
    reduced, pivots = DomainMatrix.from_Matrix(matrix.xreplace(kernels)).to_field().rref()
    entries = reduced.to_Matrix().xreplace({y: x for x, y in kernels.items()}).tolist()
    return zip(pivots, entries, strict=False)


def along_solution(integral: sp.Integral, motion: Motion) -> sp.Expr:
    """An integral of states by an antiderivative, or else without derivatives in it."""
    *inner, (u, low, high) = integral.limits
    late = low.has(T) and high.has(T)
    integrand = motion.without_derivatives(integral.function, late)
    plain = sp.Integral(integrand, *integral.limits)
    terms = sp.Add.make_args(multiplied_out(integrand))
    times = ordered({x.time for x in integrand.atoms(Value) if x.time.has(u)})
    factors = ([x for x in sp.Mul.make_args(term) if isinstance(x, sp.exp)] for term in terms)
    weights = ordered({sp.Mul(*(x for x in each if x.has(u))) for each in factors} | {sp.S.One})
    if inner or not times or (len(weights) > 1 and (low.is_infinite or high.is_infinite)):
        return plain
    for content in _contents(integrand, (u, low, high), times, motion):
        return content
    # A state that a cohort of the start makes jump is no antiderivative before then.
    smooth = [x for x in motion.rates(late=late) if late or not motion.waits(x)]
    parts = [u, sp.S.One, *(x for time in times for x in _candidates(motion, smooth, time))]
    basis = [weight * part for weight in weights for part in parts]
    for pivots, solution in _combinations(basis, integrand, u, motion, late):
        if pivots:
            return solution.xreplace({u: high}) - solution.xreplace({u: low})
    return plain


def _contents(
    integrand: sp.Expr, limits: Sequence[sp.Expr], times: Sequence[sp.Expr], motion: Motion
) -> Iterator[sp.Expr]:
    """A fixed stay holds the survivors of all who entered over its length."""
    u, low, high = limits
    for (name, length), time in product(motion.fixed.items(), times):
        steady = not motion.own(motion.model.hazard(motion.stays[name].source)).has(T)
        ends = {sp.expand(time.xreplace({u: end})) for end in (low, high)}
        if steady and abs(time.diff(u)) == 1 and ends == {T, sp.expand(T - length)}:
            ratio = sp.factor(multiplied_out(integrand)) / motion.survivors(name, time)
            ratio = sp.powsimp(sp.cancel(sp.expand(ratio * (high - low) / length)))
            if not ratio.has(u, sp.nan, sp.zoo):
                yield ratio * Value.of(name)


def first_integrals(motion: Motion) -> list[sp.Expr]:
    """Sums of states and their logarithms that are constant in time."""
    if motion.stays:
        return []
    basis = list(_candidates(motion, list(motion.rates(late=True)), T))
    return [each for exact, each in _combinations(basis, sp.S.Zero, T, motion, True) if not exact]


def _candidates(motion: Motion, names: Sequence[str], time: sp.Expr) -> Iterator[sp.Expr]:
    yield from (Value.of(x, time) for x in names)
    for x in names:
        if x in motion.nonnegative and motion.rates(late=True)[x].xreplace({Value.of(x): 0}) == 0:
            yield sp.log(Value.of(x, time))


def _combinations(
    basis: Sequence[sp.Expr], target: sp.Expr, u: sp.Symbol, motion: Motion, late: bool
) -> Iterator[tuple[bool, sp.Expr]]:
    """Sums of the basis whose derivative is `target` (True), or zero (False)."""

    def monomials(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        expr = multiplied_out(motion.without_derivatives(expr, late))
        for time in {x.time for x in expr.atoms(Value)} if motion.conserved else ():
            expr = motion.with_total(expr, time)
        found: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(multiplied_out(expr)):
            constant, varying = term.as_independent(u, as_Add=False)
            found[varying] = found.get(varying, 0) + constant
        return found

    columns = [*(monomials(x.diff(u)) for x in basis), monomials(target)]
    keys = ordered({key for column in columns for key in column})
    rows = dict(reduced_rows([[column.get(key, 0) for column in columns] for key in keys]))
    for k, free in enumerate([*basis, sp.S.Zero]):
        if k not in rows:
            yield (
                k == len(basis),
                sp.Add(*(row[k] * basis[j] for j, row in rows.items() if j < k)) - free,
            )


def closed_form(expr: sp.Integral | sp.Limit, signs: Signs) -> sp.Expr:
    """What SymPy finds, told which symbols are positive. The caller checks it numerically."""
    if expr.has(Numerical):
        return expr
    hidden = {x: sp.Dummy(real=True) for x in expr.atoms(Value)}
    for x in expr.free_symbols:
        if signs.shows(x, ">") or signs.shows(x, ">="):
            hidden[x] = sp.Dummy(**{"positive" if signs.shows(x, ">") else "nonnegative": True})
    try:
        found = expr.xreplace(hidden).doit()
    except (ValueError, NotImplementedError, sp.PoleError):
        return expr
    found = found.xreplace({y: x for x, y in hidden.items()})
    usable = not found.has(sp.nan, sp.zoo, sp.AccumBounds) and can_evaluate(found)
    return found if usable and not found.is_infinite else expr
