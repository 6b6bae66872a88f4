"""Where an expression is zero, along one variable with the others held."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.algebra import coefficients, multiplied_out
from derive._claims.balls import Ball, NoValue, Number
from derive._claims.evaluation import Evaluation

_GRID = (-40, -20, -9, -4, -2, -1, -0.5, -0.2, 0.1, 0.4, 0.7, 1, 1.5, 2, 3, 5, 9, 20, 40)
_HIGHEST_DEGREE = 16
_LONGEST = 300  # operations, in an expression that is multiplied out


def crossings(expr: sp.Expr, x: sp.Symbol, at: Evaluation, *, positive: bool) -> list[Number]:
    """All real roots of a polynomial, and otherwise those that a coarse grid brackets."""
    along = at.along(expr, x)
    try:
        if (polynomial := _polynomial(expr, x)) is None:
            roots = _bracketed(along, balls.ball(at(x)).middle, positive)
        else:
            roots = _polynomial_roots([at(c) for c in polynomial])
        return [_snapped(root, along) for root in roots]
    except (NoValue, mp.NoConvergence):
        return []


@lru_cache(maxsize=2_000)
def _polynomial(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    if sp.count_ops(expr) > _LONGEST or any(
        f.exp > 8 for f in expr.atoms(sp.Pow) if f.base.is_Add and f.exp.is_Integer
    ):
        return None
    top = sp.factor_terms(sp.numer(sp.together(expr)))
    top = sp.Mul(*(f for f in sp.Mul.make_args(top) if not isinstance(f, sp.exp)))
    found = coefficients(multiplied_out(top), x)
    return found if found and len(found) <= _HIGHEST_DEGREE + 1 else None


def _polynomial_roots(falling: list[Number]) -> list[Number]:
    while falling and balls.vanishes(falling[0]):
        falling = falling[1:]
    if len(falling) < 2:
        return []
    if len(falling) == 2:
        return [balls.multiply([Fraction(-1), falling[1], balls.power(falling[0], Fraction(-1))])]
    # Repeated roots would stall the iteration.
    simple = sp.Poly([sp.Rational(balls.fraction(c)) for c in falling], sp.Dummy()).sqf_part()
    numbers = [mp.mpf(c.p) / c.q for c in simple.all_coeffs()]
    roots = mp.polyroots(numbers, maxsteps=100, extraprec=mp.prec)
    return [_rough(mp.re(root)) for root in roots if abs(mp.im(root)) <= 1e-20 * abs(root)]


def _bracketed(along: Callable[[Number], Number], current: Any, positive: bool) -> list[Number]:
    def height(x: Any) -> Any:
        return mp.re(balls.ball(along(Ball(x, mp.zero))).middle)

    grid = [mp.mpf(10) ** k for k in _GRID]
    grid += [] if positive else [-x for x in grid]
    grid += [current * k for k in (0.5, 0.9, 1, 1.1, 2) if current]
    signs = []
    for x in sorted(grid):
        with suppress(NoValue):
            if balls.is_real(value := along(Ball(x, mp.zero))):
                signs.append((x, balls.sign(value)))
    roots: list[Number] = []
    # A periodic function changes sign everywhere, and its moderate zeros tell the most.
    pairs = sorted(pairwise(signs), key=lambda pair: abs(mp.log(abs(pair[0][0]))) > 3)
    for (low, way), (high, other) in pairs:
        if way * other < 0 and len(roots) < 4:
            with suppress(NoValue, ZeroDivisionError):
                for _ in range(10):
                    middle = mp.sign(low) * mp.sqrt(low * high) if low * high > 0 else mp.zero
                    low, high = (middle, high) if height(middle) * way > 0 else (low, middle)
                # Scaled, as the solver's tolerances are absolute.
                size, scale = max(abs(low), abs(high)), abs(height(low)) + abs(height(high))
                found = mp.findroot(
                    lambda y, size=size, scale=scale: height(y * size) / scale,
                    (low / size, high / size),
                    solver="anderson",
                    verify=False,
                    maxsteps=12,
                )
                roots.append(_rough(found * size))
    return roots


def _rough(root: Any) -> Number:
    return balls.around(root, abs(root) * mp.mpf(10) ** -46)


def _snapped(root: Number, along: Callable[[Number], Number]) -> Number:
    """A simple fraction in place of a ball, if that is the root."""
    if isinstance(root, Ball):
        simple = balls.fraction(root).limit_denominator(10**9)
        if balls.vanishes(balls.subtract(root, simple)):
            with suppress(NoValue):
                return simple if balls.vanishes(along(simple)) else root
    return root
