"""Points in the corners of a domain, by constrained minimisation in floats.

Samples miss a region that needs several values at their extremes together. This only proposes
points: each is tried exactly afterwards, so a mistake here loses a refutation and makes none.
"""

import math
import random
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import TypeAlias

import sympy as sp

from derive._claims import balls
from derive._claims.algebra import multiplied_out
from derive._claims.balls import NoValue
from derive._claims.domain import Domain
from derive._claims.evaluation import Point
from derive._claims.nodes import is_costly

_Floats: TypeAlias = tuple[float, ...]

_CLEARANCES = (1e-4, 1e-11)  # from the edges; the wide one gives points with short decimals
_REACH = 60.0  # of a variable's logarithm
_FLOOR = 1e-20
_NO_VALUE = 50.0  # above any balance
_LONGEST = 60  # operations, in an expression that is multiplied out
_STARTS, _STEPS = 4, 40


def negative_points(expr: sp.Expr, domain: Domain, starts: Sequence[Point]) -> Iterator[Point]:
    """Points at which `expr` seems negative, unless it is so at one of the feasible starts."""
    exprs = [expr, *(x for x, sign in domain.near(expr) if sign != "!=" and not x.is_Symbol)]
    if (space := _space(exprs, domain)) is None:
        return
    placed = sorted(space.placed(starts), key=lambda each: space.balances(each[0])[0])
    if not placed or space.balances(placed[0][0])[0] < 0:
        return
    # The lowest start with each pattern of signs goes first.
    lowest = {tuple(x > 0 for x in each[0]): each for each in reversed(placed)}.values()
    for values, start in sorted(placed, key=lambda each: each not in lowest)[:_STARTS]:
        for clearance in _CLEARANCES:
            # Stopping at a balance of -1 keeps the point moderate.
            floors = [-1, *[clearance] * len(exprs[1:])]
            values = space.lowest(values, lambda found: found[0], floors, clearance)
            if point := space.rounded(
                values, lambda x: x[0] < -1e-13 and all(y > 0 for y in x[1:])
            ):
                yield {**start, **point}
                break


def vertices(domain: Domain, starts: Sequence[Point]) -> Iterator[Point]:
    """Points beside many edges at once, for a claim that costs too much to minimise."""
    exprs = [
        x for x, sign in domain.conditions if not (sign == "!=" or x.is_Symbol or is_costly(x))
    ]
    if len(exprs) < 2 or (space := _space(exprs, domain)) is None:
        return
    chance, clearance = random.Random(0), _CLEARANCES[0]
    for values, start in space.placed(starts[:_STARTS]):
        height = partial(_weighted, [chance.uniform(1, 3) for _ in exprs])
        values = space.lowest(values, height, [clearance] * len(exprs), clearance)
        if point := space.rounded(values, partial(_is_near, space.balances(values))):
            yield {**start, **point}


def _weighted(weights: Sequence[float], found: _Floats) -> float:
    return sum(x * y for x, y in zip(weights, found, strict=True))


def _is_near(these: _Floats, those: _Floats) -> bool:
    return math.dist(these, those) < _CLEARANCES[0] / 2


def _space(exprs: Sequence[sp.Expr], domain: Domain) -> "_Space | None":
    """None for one variable, whose zeros are found exactly, and for what floats cannot give."""
    symbols = (whole := sp.Tuple(*exprs)).free_symbols
    if len(symbols) > 1 and symbols <= {*domain.variables} and not is_costly(whole):
        with suppress(NotImplementedError):
            return _Space(exprs, [x for x in domain.variables if x in symbols])
    return None


class _Space:
    """An expression's balance is the logarithm of its positive terms over its negative ones.

    That has the expression's sign and no scale, and is nearly linear in the variables' logarithms.
    """

    def __init__(self, exprs: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> None:
        short = (multiplied_out(x) if sp.count_ops(x) <= _LONGEST else x for x in exprs)
        terms = [list(sp.Add.make_args(x)) for x in short]
        self._terms = sp.lambdify(variables, terms, "scipy", dummify=True, docstring_limit=0)
        self.variables, self._count, self.balances = variables, len(exprs), cache(self._balances)

    def placed(self, points: Sequence[Point]) -> Iterator[tuple[_Floats, Point]]:
        for point in points:
            with suppress(NoValue, OverflowError):
                yield tuple(float(balls.fraction(point[x])) for x in self.variables), point

    def lowest(
        self,
        start: _Floats,
        height: Callable[[_Floats], float],
        floors: Sequence[float],
        accuracy: float,
    ) -> _Floats:
        """A local minimum of a function of the balances. Each variable keeps its sign."""
        from scipy.optimize import minimize

        signs = [(x > 0) - (x < 0) for x in start]

        def values(logarithms: Sequence[float]) -> _Floats:
            return tuple(
                x * math.exp(min(z, _REACH)) for x, z in zip(signs, logarithms, strict=True)
            )

        def room(z: Sequence[float]) -> list[float]:
            return [x - y for x, y in zip(self.balances(values(z)), floors, strict=True)]

        with warnings.catch_warnings(action="ignore"):
            found = minimize(
                lambda z: height(self.balances(values(z))),
                [max(-_REACH, min(math.log(abs(x) or 1), _REACH)) for x in start],
                method="SLSQP",
                bounds=[(-_REACH, _REACH)] * len(start),
                constraints={"type": "ineq", "fun": room},
                options={"maxiter": _STEPS, "ftol": accuracy / 1000},
            )
        return values(found.x) if all(map(math.isfinite, found.x)) else start

    def rounded(self, values: _Floats, suits: Callable[[_Floats], bool]) -> Point | None:
        """The shortest decimals near some values whose balances suit."""
        for digits in (1, 2, 3, 4, 5, 6, 8, 12, 15):
            decimals = [f"{x:.{digits}g}" for x in values]
            if suits(self.balances(tuple(map(float, decimals)))):
                return dict(zip(self.variables, map(Fraction, decimals), strict=True))
        return None

    def _balances(self, values: _Floats) -> _Floats:
        try:
            with warnings.catch_warnings(action="ignore"):
                return tuple(_balance([complex(x).real for x in y]) for y in self._terms(*values))
        except (ArithmeticError, NameError, TypeError, ValueError):
            return (_NO_VALUE, *[-_NO_VALUE] * (self._count - 1))


def _balance(terms: Sequence[float]) -> float:
    above, below = (sum(max(way * x, 0) for x in terms) for way in (1, -1))
    if not math.isfinite(above + below):
        raise OverflowError
    if len(terms) == 1:
        return math.asinh(terms[0])
    floor = _FLOOR * (above + below) or 1
    return math.log((above + floor) / (below + floor))
