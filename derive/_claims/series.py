"""Taylor coefficients of expressions, one order at a time, in decimal arithmetic.

`decimal` is compiled, and some ten times as fast as mpmath at these precisions.
"""

from collections.abc import Callable
from decimal import Decimal, getcontext
from operator import mul
from typing import TypeAlias

import sympy as sp
from mpmath import mp

from derive._claims.records import Undecided

Series: TypeAlias = list[Decimal]
_ZERO = Decimal(0)


class Tape:
    """Expressions broken into steps. `leaf` gives the series of an input, or None for others."""

    def __init__(
        self,
        leaf: Callable[[sp.Expr], Series | None],
        constant: Callable[[sp.Expr], Decimal | None],
    ) -> None:
        self._leaf, self._constant = leaf, constant
        self._steps: list[tuple[Series, Callable[[int], Decimal]]] = []
        self._known: dict[sp.Expr, Series] = {}

    def extend(self, k: int) -> None:
        """Work out order k of every step, given the inputs up to that order. 0 starts afresh."""
        for series, rule in self._steps:
            series[k:] = [rule(k)]

    def series(self, expr: sp.Expr) -> Series:
        if expr not in self._known:
            leaf = self._leaf(expr)
            self._known[expr] = self._compile(expr) if leaf is None else leaf
        return self._known[expr]

    def _step(self, rule: Callable[[int], Decimal], series: Series | None = None) -> Series:
        series = [] if series is None else series
        self._steps.append((series, rule))
        return series

    def _compile(self, expr: sp.Expr) -> Series:
        if (number := self._constant(expr)) is not None:
            return self._step(lambda k: _ZERO if k else number)
        if expr.is_Add:
            terms = [self.series(x) for x in expr.args]
            return self._step(lambda k: sum((x[k] for x in terms), _ZERO))
        if expr.is_Mul:
            return self._product(expr)
        if expr.is_Pow:
            return self._power(expr)
        return self._function(expr.func, self.series(expr.args[0]))

    def _product(self, expr: sp.Expr) -> Series:
        fixed = sp.Mul(*(x for x in expr.args if self._constant(x) is not None))
        first, *others = (x for x in expr.args if self._constant(x) is None)
        if fixed == 1:
            return self._times(self.series(first), self.series(sp.Mul(*others)))
        scale, rest = self._constant(fixed) or _ZERO, self.series(sp.Mul(first, *others))
        return self._step(lambda k: scale * rest[k])

    def _times(self, a: Series, b: Series) -> Series:
        return self._step(lambda k: sum(map(mul, a, b[k::-1]), _ZERO))

    def _power(self, expr: sp.Expr) -> Series:
        base, exponent = expr.args
        if exponent.is_Integer and exponent > 1:
            return self._times(self.series(base), self.series(base ** (exponent - 1)))
        a, p = self.series(base), self._constant(exponent)
        if p is None:
            logarithm = self._function(sp.log, a)
            return self._function(sp.exp, self._times(self.series(exponent), logarithm))
        y: Series = []

        def rule(k: int) -> Decimal:
            terms = ((p * j - (k - j)) * a[j] * y[k - j] for j in range(1, k + 1))
            return sum(terms, _ZERO) / (k * a[0]) if k else a[0] ** p

        return self._step(rule, y)

    def _function(self, function: type, a: Series) -> Series:
        """Each follows from y' = slope*a', with a slope that is known one order earlier."""
        y: Series = []
        slope: Series = []

        def follow(name: str, slope: Series, way: int = 1) -> Callable[[int], Decimal]:
            def rule(k: int) -> Decimal:
                terms = (j * a[j] * slope[k - j] for j in range(1, k + 1))
                return way * sum(terms, _ZERO) / k if k else _at(name, a[0])

            return rule

        if function is sp.exp:
            return self._step(follow("exp", y), y)
        if function in (sp.sin, sp.cos):
            self._step(follow("sin", slope), y)
            self._step(follow("cos", y, -1), slope)
            return y if function is sp.sin else slope
        if function is sp.tanh:
            self._step(follow("tanh", slope), y)
            self._step(lambda k: (not k) - sum(map(mul, y, y[k::-1]), _ZERO), slope)
        elif function is sp.log:
            self._step(follow("log", slope), y)
            self._step(
                lambda k: ((not k) - sum(map(mul, slope[:k], a[k:0:-1]), _ZERO)) / a[0], slope
            )
        else:
            raise Undecided(f"The checker cannot solve equations with {function.__name__}.")
        return y


def _at(name: str, x: Decimal) -> Decimal:
    if name in ("exp", "log"):
        return x.exp() if name == "exp" else x.ln()
    with mp.workdps(getcontext().prec):
        return Decimal(str(getattr(mp, name)(mp.mpf(str(x)))))
