"""Values of a model's expressions, and algebra that knows when to stop."""

import math
import random
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

_MP = mpmath.mp.clone()
_MP.dps = 60
_FUNCTIONS = {
    sp.Add: lambda *terms: _MP.fsum(terms),
    sp.Mul: lambda *factors: _MP.fprod(factors),
    sp.Pow: _MP.power,
    sp.exp: _MP.exp,
    sp.log: _MP.log,
    sp.sin: _MP.sin,
    sp.cos: _MP.cos,
    sp.tanh: _MP.tanh,
    sp.Abs: abs,
    sp.Heaviside: lambda x, _: _MP.mpf(x.real >= 0),
}
_MOST_TERMS = 400
_LONG_PRODUCT = 6


def value(expr: sp.Expr, point: Mapping[sp.Symbol, Any]) -> float:
    """The value at a point, or NaN where that is no finite real number."""
    try:
        result = complex(_evaluate(sp.S(expr), point))
    except ArithmeticError:
        return math.nan
    return result.real if result.imag == 0 and math.isfinite(result.real) else math.nan


def vanishes(expr: sp.Expr) -> bool:
    """Whether an expression is 0 for all values. False means that no proof was found."""
    if expr == 0:
        return True
    # One value settles most cases, and spares the algebra.
    if not may_vanish(expr) or not is_small(expr, 50 * _MOST_TERMS):
        return False
    return sp.expand(sp.numer(sp.together(expr))) == 0


def may_vanish(expr: sp.Expr) -> bool:
    """False means that the expression is not 0 at some point."""
    rng = random.Random(0)
    point = {symbol: 0.5 + rng.random() for symbol in sorted(expr.free_symbols, key=str)}
    return not abs(value(expr, point)) > 1e-20


@lru_cache(maxsize=2_000)
def tidy(expr: sp.Expr) -> sp.Expr:
    """The factored expression, if that is within reach and no longer."""
    if expr.is_Atom or not is_small(expr):
        return expr
    aside, back = stand_ins(expr)
    return min(factor(expr.xreplace(aside)).xreplace(back), expr, key=sp.count_ops)


def factor(expr: sp.Expr) -> sp.Expr:
    """SymPy's factors, with one symbol for all those that occur only as one long product.

    SymPy draws points until no symbol of a leading term is 0, so its time grows exponentially
    with their number.
    """
    parents = defaultdict[sp.Symbol, set[sp.Expr]](set)
    for part in sp.preorder_traversal(expr):
        for x in part.args:
            if x.is_Symbol:
                parents[x].add(part)
    products = defaultdict[frozenset[sp.Expr], list[sp.Symbol]](list)
    for x in sorted(parents, key=sp.default_sort_key):
        if all(part.is_Mul for part in parents[x]):
            products[frozenset(parents[x])].append(x)
    long = [names for names in products.values() if len(names) >= _LONG_PRODUCT]
    dropped = {x: sp.S.One for _, *others in long for x in others}
    back = {names[0]: sp.Mul(*names) for names in long}
    return sp.factor(expr.xreplace(dropped)).xreplace(back)


def stand_ins(*exprs: sp.Expr) -> tuple[dict[sp.Expr, sp.Dummy], dict[sp.Dummy, sp.Expr]]:
    """A symbol for each function and root, and the way back.

    SymPy's polynomial algebra would pull exp(-x) apart, and can take minutes over sqrt(x).
    """
    parts = {part for expr in exprs for part in expr.atoms(sp.Function, sp.Pow)}
    opaque = (part for part in parts if not (part.is_Pow and part.exp.is_Integer))
    aside = {part: sp.Dummy() for part in sorted(opaque, key=str)}
    return aside, {dummy: part for part, dummy in aside.items()}


def is_small(expr: sp.Expr, most_terms: int = _MOST_TERMS) -> bool:
    """Whether the expression stays small when it is multiplied out over one denominator."""
    return max(_terms(expr)) <= most_terms


@lru_cache(maxsize=50_000)
def _terms(expr: sp.Expr) -> tuple[int, int]:
    """Bounds on the number of terms above and below the line."""
    parts = [_terms(part) for part in expr.args]
    above, below = (math.prod(side) for side in zip((1, 1), *parts, strict=True))
    if expr.is_Add:
        above = sum(top * below // bottom for top, bottom in parts)
    elif expr.is_Pow and expr.exp.is_Rational:
        k = min(abs(expr.exp.p) // expr.exp.q, 1000) or 1
        above, below = (math.comb(min(n, 1000) + k - 1, k) for n in parts[0])
        above, below = (above, below) if expr.exp > 0 else (below, above)
    return min(above, 10**9), min(below, 10**9)


def _evaluate(expr: sp.Expr, point: Mapping[sp.Symbol, Any]) -> Any:
    if expr.is_Symbol:
        return _evaluate(sp.S(point[expr]), {})
    if expr.is_Rational:
        return _MP.mpf(expr.p) / expr.q
    if expr.func in _FUNCTIONS:
        result = _FUNCTIONS[expr.func](*(_evaluate(part, point) for part in expr.args))
    elif expr.is_number and expr.is_finite:
        result = _MP.mpc(*(str(part) for part in expr.evalf(_MP.dps).as_real_imag()))
    else:
        raise ArithmeticError
    # Stopping here keeps a tower of exponentials from running on.
    if not _MP.isfinite(result) or (result and abs(_MP.mag(result)) > 1e5):
        raise OverflowError
    return result
