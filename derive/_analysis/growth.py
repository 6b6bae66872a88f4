"""Closed forms for the roots of the characteristic equation."""

import sympy as sp

from derive._analysis import transfer
from derive._analysis.formula import Formula, Symbols, kernel
from derive._analysis.generations import Generations
from derive._analysis.lambert import Lambert, reduce_to_lambert
from derive._model.values import factor, is_small, stand_ins, tidy


def root_formulas(generations: Generations, symbols: Symbols) -> dict[str, Formula]:
    """`growth_rate` and `characteristic_roots`, as far as they have closed forms."""
    if generations.determinant is None:
        return {}
    passages = generations.passages_in(generations.determinant)
    if sum(passage.size for passage in passages) > 2:
        return {}
    equation = transfer.spelt_out(generations.at(generations.determinant, symbols.q))
    if not is_small(equation):
        return {}
    if equation.is_rational_function(symbols.q):
        return _polynomial(equation, symbols.q, [passage.duration for passage in passages])
    reduced = reduce_to_lambert(equation, symbols.q)
    return _single_delay(*reduced, symbols) if reduced else {}


def _polynomial(equation: sp.Expr, q: sp.Symbol, means: list[sp.Expr]) -> dict[str, Formula]:
    constants, back = stand_ins(equation)
    top, bottom = sp.fraction(sp.cancel(equation.xreplace(constants)))
    leading, *others = sp.Poly(top, q).all_coeffs()
    if len(others) not in (1, 2):
        return {}

    def factored(expr: sp.Expr) -> sp.Expr:
        """Factors keep 1 - R0 whole, and with it the digits near the threshold."""
        return factor(expr).xreplace(back)

    *_, b, c = (factored(each / leading) for each in (leading, *others))
    if len(others) == 1:
        rate = -c
        return {"growth_rate": Formula("The characteristic equation is linear.", rate, rate, rate)}
    discriminant = factored((others[0] ** 2 - 4 * leading * others[1]) / leading**2)
    rate = sp.Piecewise((sp.sqrt(discriminant) / 2 - b / 2, discriminant >= 0), (-b / 2, True))
    if _may_cancel(bottom - top, bottom, q, [mean.xreplace(constants) for mean in means]):
        method = (
            "The characteristic equation is quadratic. At some parameters one of its roots is a "
            "pole too, and then no root, so it is solved numerically. Elsewhere:"
        )
        return {"growth_rate": Formula(method, rate, rate)}
    recipe = kernel("polynomials.quadratic_growth", b, c, discriminant)
    return {"growth_rate": Formula("The characteristic equation is quadratic.", rate, rate, recipe)}


def _may_cancel(top: sp.Expr, bottom: sp.Expr, q: sp.Symbol, means: list[sp.Expr]) -> bool:
    """Whether K = top/bottom can lose a pole at parameters that leave some transmission."""
    shared = sp.resultant(sp.Poly(top, q).primitive()[1], sp.Poly(bottom, q)).as_expr()
    never_zero = {part for mean in means for part in _factors(mean)}
    return not _factors(shared) <= never_zero


def _factors(expr: sp.Expr) -> set[sp.Expr]:
    parts = sp.Mul.make_args(factor(expr))
    return {part.as_base_exp()[0] for part in parts if part.free_symbols}


def _single_delay(
    lambert: Lambert, spurious: list[sp.Expr], symbols: Symbols
) -> dict[str, Formula]:
    method = "The equation has one delay, so it reduces to Lambert's W."
    branches = f"There is one root for each branch {symbols.k} of Lambert's W."
    if spurious:
        # Measured from the spurious root, the equation is x = R (1 - exp(-x)).
        shift = spurious[0]
        arguments = [tidy(-(lambert.scale * shift + lambert.b))]
        rate, kernels = lambert.other_real_root(shift), ("lambert.growth", "lambert.roots")
        branches += f" The value {shift}, which branch 0 or -1 gives, is no root and is left out."
    else:
        shift, arguments = sp.S.Zero, [lambert.a, lambert.b]
        rate, kernels = lambert.root(0), ("lambert.lagged_growth", "lambert.lagged_roots")
    every = lambert.root(symbols.k)
    all_roots = kernel(kernels[1], *arguments, symbols.count)
    all_roots = kernel("lambert.as_rates", all_roots, lambert.scale, shift)
    return {
        "growth_rate": Formula(
            method, rate, rate, kernel(kernels[0], *arguments) / lambert.scale + shift
        ),
        "characteristic_roots": Formula(branches, every, every, all_roots),
    }
