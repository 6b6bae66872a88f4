"""Dips that the samples step over, by a dense scan in floats.

This only proposes points: each is tried exactly afterwards.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive._claims import balls
from derive._claims.balls import NoValue
from derive._claims.domain import Domain
from derive._claims.evaluation import Point
from derive._claims.nodes import is_costly

_Array: TypeAlias = NDArray[np.float64]  # of points: a row for each variable

_COUNT = 8_000  # points of each kind
_KEPT, _CHILDREN, _ROUNDS = 40, 25, 8  # in closing in on the lowest
_NOISE = 1e-11  # beside the terms, a dip no deeper may be rounding


def dips(expr: sp.Expr, domain: Domain, known: Sequence[Point]) -> Iterator[Point]:
    """A point at which `expr` seems negative, unless it is so at one of the feasible `known`."""
    conditions = [x for x, sign in domain.near(expr) if sign != "!="]
    symbols = (whole := sp.Tuple(expr, *conditions)).free_symbols
    if not symbols or not symbols <= {*domain.variables} or is_costly(whole):
        return
    variables = [x for x in domain.variables if x in symbols]
    # SciPy lacks some functions, and refuses some arguments.
    with suppress(ArithmeticError, NameError, NotImplementedError, TypeError, ValueError):
        height, seeds = _height(expr, conditions, variables), _floats(known, variables)
        if not seeds.size or height(seeds).min() < -_NOISE:
            return
        lowest = _lowest(height, seeds)
        for digits in range(1, 17):
            decimals = [f"{x:.{digits}g}" for x in lowest]
            if height(np.array([[float(x)] for x in decimals]))[0] < -_NOISE:
                yield {**known[0], **dict(zip(variables, map(Fraction, decimals), strict=True))}
                return


def _height(
    expr: sp.Expr, conditions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]
) -> Callable[[_Array], _Array]:
    """`expr` over the size of its terms, and infinity where it has no value or is outside."""
    parts = [list(sp.Add.make_args(expr)), list(conditions)]
    function = sp.lambdify(variables, parts, "scipy", dummify=True, docstring_limit=0)

    def height(points: _Array) -> _Array:
        with warnings.catch_warnings(action="ignore"):
            terms, edges = function(*points)
            found = np.real(sum(terms)) / sum(map(abs, terms)) + np.zeros(points.shape[1])
            for edge in edges:
                found = np.where(np.real(edge) > 0, found, np.inf)
        return np.where(np.isnan(found), np.inf, found)

    return height


def _floats(points: Sequence[Point], variables: Sequence[sp.Symbol]) -> _Array:
    rows = []
    for point in points:
        with suppress(NoValue, OverflowError):
            rows.append([float(balls.fraction(point[x])) for x in variables])
    return np.array(rows).T


def _lowest(height: Callable[[_Array], _Array], seeds: _Array) -> _Array:
    """Points between the seeds fill a narrow domain, and points on each scale a wide one."""
    chance, shape = np.random.RandomState(0), (len(seeds), _COUNT)
    one, other = (seeds[:, chance.randint(seeds.shape[1], size=_COUNT)] for _ in range(2))
    between = one + chance.uniform(size=_COUNT) * (other - one)
    spread = np.sign(one) * chance.uniform(size=shape) * 10.0 ** chance.randint(-2, 5, size=shape)
    points = np.hstack([between, spread, np.where(chance.uniform(size=shape) < 0.5, one, spread)])
    for _ in range(_ROUNDS):
        best = points[:, np.argsort(height(points), kind="stable")[:_KEPT]]
        near = np.repeat(best, _CHILDREN, axis=1)
        steps = chance.normal(size=near.shape) * 10 ** chance.uniform(-7, -1, near.shape[1])
        points = np.hstack([best, near * (1 + steps)])
    return points[:, np.argmin(height(points))]
