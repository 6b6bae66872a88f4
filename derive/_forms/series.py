"""The transform of a stay as a power series, and the continued fractions that follow from it.

With x = qD and v = 1/shape, a gamma stay has the transform (1 + vx)^(-1/v). A fixed stay is the
case v = 0, which is exp(-x). Everything here is an exact polynomial in x and v.
"""

from functools import cache
from typing import Any, TypeAlias

import sympy as sp

from derive._forms.form import HIGHEST_ORDER, Order

Polynomial: TypeAlias = Any  # an element of RING

RING, X, V = sp.ring("x, v", sp.QQ)
_FIELD, _V = sp.field("v", sp.QQ)


def term(power: int, sign: int = -1) -> Polynomial:
    """The coefficient of x^power in (1 + vx)^(sign/v), by the binomial series."""
    product = RING.one
    for j in range(power):
        product *= _polynomial(_ratio(j, sign))
    return product


@cache
def s_fraction(sign: int, first: int, depth: int) -> tuple[Polynomial, ...]:
    """The c in 1/(1 - c1 x/(1 - c2 x/...)), for the series from its term `first` on.

    This is Rutishauser's quotient-difference scheme. It runs with v as a symbol, so it does not
    break down at a whole shape, where the series of the reciprocal ends.
    """
    before = [_FIELD.zero] * (depth + 1)
    column = [_ratio(first + j, sign) for j in range(depth)]
    found = []
    while column:
        found.append(_polynomial(column[0]))
        steps = zip(before[1:], column, column[1:], strict=False)
        if len(found) % 2:
            before, column = column, [left + below - above for left, above, below in steps]
        else:
            before, column = column, [left * below / above for left, above, below in steps]
    return tuple(found)


@cache
def pade_polynomials(order: Order, shape: sp.Expr) -> tuple[Polynomial, Polynomial]:
    """The numerator and the denominator of the [m/n] approximant. Both start at 1.

    The reciprocal series is cut after n - m terms, and its tail is folded into a continued
    fraction of depth 2m.
    """
    gap = order.n - order.m
    top, bottom = RING.one, RING.one
    for c in reversed(s_fraction(1, gap, 2 * order.m)):
        top, bottom = bottom, bottom - at_shape(c, shape) * X * top
    head = sum((term(j, 1) * X**j for j in range(gap)), RING.zero)
    return bottom, at_shape(head, shape) * bottom + at_shape(term(gap, 1), shape) * X**gap * top


def at_shape(polynomial: Polynomial, shape: sp.Expr) -> Polynomial:
    """Put in v = 1/shape, if that is a rational number."""
    return (
        polynomial.subs(V, sp.QQ.from_sympy(1 / shape)) if (1 / shape).is_Rational else polynomial
    )


def coefficient(polynomial: Polynomial, power: int) -> Polynomial:
    return polynomial.coeff_wrt(X, power)


def in_shape(top: Polynomial, shape: sp.Expr, bottom: Polynomial = RING.one) -> sp.Expr:
    """A ratio of polynomials in v, as a factored expression in the shape."""
    return _factored(top, shape) / _factored(bottom, shape)


def _factored(polynomial: Polynomial, shape: sp.Expr) -> sp.Expr:
    """The binomial series brings only factors 1 + jv. Trying those beats a full factoring."""
    if polynomial.is_ground:
        return polynomial.as_expr()
    degree = polynomial.degree(V)
    rest = sp.Poly([polynomial.coeff(V**j) for j in range(degree + 1)], sp.Dummy(), domain=sp.QQ)
    scale, rest = rest.monic().clear_denoms(convert=True)
    factors = [sp.QQ.to_sympy(polynomial.terms()[-1][1]) / scale, shape**-degree]
    for j in range(-2 * HIGHEST_ORDER - 1, 2 * HIGHEST_ORDER + 2):
        while rest.degree() > 0 and rest.rep.eval(-j) == 0:
            rest = rest.exquo(sp.Poly([1, j], rest.gen))
            factors.append(shape + j)
    return sp.Mul(*factors, rest.as_expr(shape))


def _ratio(j: int, sign: int) -> Any:
    """Term j + 1 of the binomial series over term j."""
    return (sign - j * _V) / (j + 1)


def _polynomial(fraction: Any) -> Polynomial:
    return fraction.numer.exquo(fraction.denom).set_ring(RING)
