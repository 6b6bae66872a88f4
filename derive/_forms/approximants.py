"""Padé approximants of a stay's transform: their coefficients, error and stability."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive._forms import series
from derive._forms.form import Order
from derive._runtime.stability import is_stable

_X = sp.Symbol("q") * sp.Symbol("D")


@dataclass(frozen=True, repr=False)
class Approximant:
    """The [m/n] Padé approximant of exp(-qD), or of (1 + qD/shape)^-shape for a gamma stay.

    SymPy takes it wherever it takes an expression.
    """

    m: int
    n: int
    shape: sp.Expr = sp.oo

    @property
    def expr(self) -> sp.Expr:
        """The approximant, in the plain symbols q and D."""
        return self.numerator / self.denominator

    @property
    def numerator(self) -> sp.Expr:
        """A polynomial in q whose constant term is 1."""
        return polynomial(coefficients(self)[0], _X)

    @property
    def denominator(self) -> sp.Expr:
        """A polynomial in q whose constant term is 1."""
        return polynomial(coefficients(self)[1], _X)

    @cached_property
    def error(self) -> sp.Expr:
        """The leading term of the approximant minus the transform, as q tends to 0."""
        power = self.m + self.n + 1
        _, bottom = series.pade_polynomials(Order(self.m, self.n), self.shape)
        parts = (series.coefficient(bottom, j) * series.term(power - j) for j in range(self.n + 1))
        return -series.in_shape(series.at_shape(sum(parts), self.shape), self.shape) * _X**power

    @property
    def stable(self) -> bool | None:
        """Whether all poles have negative real parts, by the exact Routh-Hurwitz test.

        None if the shape is not a rational number.
        """
        return is_stable(coefficients(self)[1]) if (1 / self.shape).is_Rational else None

    def _sympy_(self) -> sp.Expr:
        return self.expr

    def __repr__(self) -> str:
        return f"({self._rising(self.numerator)})/({self._rising(self.denominator)})"

    def _repr_latex_(self) -> str:
        exact = sp.latex(transform(self.shape, _X))
        top, bottom = (sp.latex(p, order="rev-lex") for p in (self.numerator, self.denominator))
        sign = "=" if self.error == 0 else r"\approx"
        return rf"$\displaystyle {exact} {sign} \frac{{{top}}}{{{bottom}}}$"

    @staticmethod
    def _rising(expr: sp.Expr) -> str:
        return sp.sstr(expr, order="rev-lex")


def transform(shape: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The Laplace transform of a stay, with x = q times its mean."""
    return sp.exp(-x) if shape == sp.oo else (1 + x / shape) ** -shape


def lowest_order(approximant: Approximant) -> Order:
    """A whole shape k is exact with k poles, and every higher order cancels down to that."""
    if approximant.shape.is_Integer and approximant.shape <= approximant.n:
        return Order(0, int(approximant.shape))
    return Order(approximant.m, approximant.n)


def coefficients(approximant: Approximant) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Those of the numerator and of the denominator, in rising powers of qD."""
    order, shape = lowest_order(approximant), approximant.shape
    top, bottom = (
        [series.in_shape(series.coefficient(side, j), shape) for j in range(degree + 1)]
        for side, degree in zip(series.pade_polynomials(order, shape), order, strict=True)
    )
    return top, bottom


def holding_coefficients(approximant: Approximant) -> list[sp.Expr]:
    """Those of the numerator of (1 - G)/x, the content for each unit of inflow."""
    order, shape = lowest_order(approximant), approximant.shape
    top, bottom = series.pade_polynomials(order, shape)
    return [series.in_shape(series.coefficient(bottom - top, j + 1), shape) for j in range(order.n)]


def polynomial(rising: list[sp.Expr], x: sp.Expr) -> sp.Expr:
    return sp.Add(*(c * x**power for power, c in enumerate(rising)))
