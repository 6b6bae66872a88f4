"""A normal form that shows an expression to be zero. No rule is used outside its domain.

Logarithms, roots and W take their principal complex values. SymPy's `simplify` is not used.
"""

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from derive._claims.signs import Signs, split_exponential


class Fork(Exception):
    """The expression has cases, which the sign of `expr` decides."""

    def __init__(self, expr: sp.Expr) -> None:
        self.expr = expr


def is_zero(expr: sp.Expr, signs: Signs) -> bool:
    expr = normal(expr, signs)
    if cancels(expr):
        return True
    waves = (TrigonometricFunction, HyperbolicFunction)
    return expr.has(*waves) and cancels(normal(expr.rewrite(waves, sp.exp), signs))


def multiplied_out(expr: sp.Expr) -> sp.Expr:
    return sp.expand(expr, power_base=False, log=False)


def coefficients(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """In falling powers of x, if `expr` is a polynomial in it that is multiplied out."""
    terms: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(expr):
        coefficient, power = term.as_coeff_exponent(x)
        if coefficient.has(x) or not (power.is_Integer and power >= 0):
            return None
        terms[int(power)] = terms.get(int(power), 0) + coefficient
    return [terms.get(k, sp.S.Zero) for k in range(max(terms), -1, -1)]


def normal(expr: sp.Expr, signs: Signs) -> sp.Expr:
    """An equal expression, in which equal functions are more likely to look alike."""
    seen: dict[sp.Expr, sp.Expr] = {}

    def visit(part: sp.Expr) -> sp.Expr:
        if part not in seen:
            if isinstance(part, sp.Piecewise):
                chosen = (piece for piece, condition in part.args if _truth(condition, signs))
                seen[part] = visit(next(chosen, sp.nan))
            elif isinstance(part, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Max | sp.Min):
                seen[part] = _rule(part.func(*map(visit, part.args)), signs)
            else:
                seen[part] = part
        return seen[part]

    return visit(expr)


def cancels(expr: sp.Expr) -> bool:
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return False
    # Multiplying out squares a root, which can bring new denominators.
    for _ in range(2):
        expr = multiplied_out(sp.numer(sp.together(expr)))
    return bool(expr == 0)


def _tidy(expr: sp.Expr) -> sp.Expr:
    top, bottom = sp.fraction(sp.together(expr))
    return sp.factor(multiplied_out(top)) / sp.factor(multiplied_out(bottom))


def _way(expr: sp.Expr, signs: Signs, *, zero_as: int = 0) -> int:
    """-1, 0 or 1. If zero behaves like the side `zero_as`, a weak sign on that side is enough."""
    expr = normal(expr, signs)
    if cancels(expr):
        return 0
    found = signs.of(expr)
    if found is None or not (found.strict or found.way == zero_as):
        raise Fork(expr)
    return found.way


def _truth(condition: sp.Basic, signs: Signs) -> bool:
    if isinstance(condition, sp.And | sp.Or):
        parts = (_truth(part, signs) for part in condition.args)
        return all(parts) if isinstance(condition, sp.And) else any(parts)
    if isinstance(condition, sp.Not):
        return not _truth(condition.args[0], signs)
    if not condition.is_Relational:
        return bool(condition)
    zero_as = {">=": 1, "<": 1, "<=": -1, ">": -1}.get(condition.rel_op, 0)
    return bool(condition.func(_way(condition.lhs - condition.rhs, signs, zero_as=zero_as), 0))


def _rule(expr: sp.Expr, signs: Signs) -> sp.Expr:
    match expr:
        case sp.exp():
            return _exp(expr.args[0])
        case sp.log():
            return _log(expr.args[0], signs)
        case sp.Pow() if not expr.exp.is_Integer:
            return _power(expr.base, expr.exp, signs)
        case sp.LambertW():
            return _lambert(expr, signs)
        case sp.Abs() if expr.args[0].is_real or signs.of(expr.args[0]):
            found = signs.of(expr.args[0])
            return expr.args[0] * (found.way if found else _way(expr.args[0], signs))
        case sp.Heaviside() | sp.sign():
            return expr.func(_way(expr.args[0], signs), *expr.args[1:])
        case sp.Max() | sp.Min():
            first, *others = expr.args
            rest = _rule(expr.func(*others), signs)
            larger = _way(first - rest, signs, zero_as=1) >= 0
            return first if larger == isinstance(expr, sp.Max) else rest
    return expr


def _exp(argument: sp.Expr) -> sp.Expr:
    factors = []
    for term in sp.Add.make_args(multiplied_out(_tidy(argument))):
        count, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.LambertW) and count.is_Integer and rest.args[0] != 0:
            factors.append((rest.args[0] / rest) ** count)
        else:
            factors.append(sp.exp(term))
    return sp.Mul(*factors)


def _positive_factors(expr: sp.Expr, signs: Signs) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr]:
    """The real powers of factors that are not negative, and what is left."""
    factors, rest = [], sp.S.One
    for factor in sp.Mul.make_args(_tidy(expr)):
        base, exponent = factor.as_base_exp()
        found = signs.of(base) if exponent.is_real else None
        if found and (found.way > 0 or exponent.is_Integer):
            factors.append((found.way * base, exponent))
            rest *= sp.Integer(found.way) ** exponent
        elif exponent.is_even and base.is_real:
            factors.append((sp.Abs(base), exponent))
        else:
            rest *= factor
    return factors, rest


def _log(argument: sp.Expr, signs: Signs) -> sp.Expr:
    def single(base: sp.Expr) -> sp.Expr:
        if base.is_Rational and base > 0:
            primes = sp.factorrat(base, limit=1000).items()
            return sp.Add(*(count * sp.log(prime) for prime, count in primes))
        for way in (1, -1):
            # W has a known sign only where it is real, and there W = z*exp(-W).
            if isinstance(w := way * base, sp.LambertW):
                return _log(way * w.args[0], signs) - w
        return sp.log(_rule(base, signs) if isinstance(base, sp.Abs) else base)

    factors, rest = _positive_factors(argument, signs)
    return sp.Add(*(exponent * single(base) for base, exponent in factors), sp.log(rest))


def _power(base: sp.Expr, exponent: sp.Expr, signs: Signs) -> sp.Expr:
    if not exponent.is_Rational:
        return _exp(exponent * _log(base, signs)) if signs.shows(base, ">") else base**exponent
    factors, rest = _positive_factors(base, signs)
    powers = ((_rule(x, signs) if isinstance(x, sp.Abs) else x, k) for x, k in factors)
    return sp.Mul(*(x ** (k * exponent) for x, k in powers)) * multiplied_out(rest) ** exponent


def _lambert(expr: sp.LambertW, signs: Signs) -> sp.Expr:
    argument, *branch = expr.args
    argument = _tidy(argument)
    y, exponent = split_exponential(argument)
    # W(y*exp(y)) is y on branch 0 for y >= -1, and on branch -1 for y <= -1.
    side = {(): 1, (-1,): -1}.get(tuple(branch))
    if side and cancels(y - exponent) and signs.shows(side * (y + 1), ">="):
        return y
    return sp.LambertW(argument, *branch)
