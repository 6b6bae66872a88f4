"""The value of an expression at a point, with its error."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol, TypeAlias

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.balls import Ball, Imprecise, NoValue, Number, Singular
from derive._claims.domain import GAP
from derive._claims.nodes import Numerical, Value, switches
from derive._claims.records import Condition, Undecided

Point: TypeAlias = Mapping[sp.Symbol, Number]
DIGITS = 56  # the first precision tried; harder points get more
AGREEMENT = mp.mpf(10) ** -40


class Course(Protocol):
    """One solution of the model."""

    def value(self, name: str, time: Number | None) -> Number:
        """A state at a time, or in the end."""

    def kinks(self, low: Fraction, high: Fraction) -> list[Fraction]:
        """The times between two others at which it may not be smooth."""


class NeedsSolution(NoValue):
    """The expression runs along a solution, and the point is only a state."""


class Evaluation:
    """Evaluates at the precision that is current when it is made and used."""

    def __init__(
        self,
        point: Point,
        definitions: Mapping[sp.Symbol, sp.Expr],
        course: Course | None = None,
    ) -> None:
        self.point, self.definitions, self.course = point, definitions, course
        self.known: dict[sp.Basic, Number] = dict(point)

    def __call__(self, expr: sp.Expr) -> Number:
        if (found := self.known.get(expr)) is None:
            found = self.known[expr] = self._compute(expr)
        return found

    def knows(self, expr: sp.Expr) -> bool:
        """Whether each of its symbols has a value here."""
        return all(x in self.known or x in self.definitions for x in _names(expr))

    def meets(self, condition: Condition) -> bool:
        value = self(condition.expr)
        if not balls.is_real(value):
            return condition.sign == "!="
        allowed = {">": (1,), ">=": (0, 1), "=": (0,), "!=": (-1, 1)}[condition.sign]
        return balls.sign(value) in allowed

    def moved(self, symbol: sp.Symbol, value: Number) -> "Evaluation":
        return Evaluation({**self.point, symbol: value}, self.definitions, self.course)

    def along(self, expr: sp.Expr, symbol: sp.Symbol) -> Callable[[Number], Number]:
        """`expr` as a function of one symbol. What does not depend on it is worked out once."""
        steady: dict[int, dict[sp.Basic, Number]] = {}
        changing = {symbol, *self.definitions}

        def function(value: Number) -> Number:
            at = self.moved(symbol, value)
            at.known |= steady.get(mp.prec, {})
            found = at(expr)
            if mp.prec not in steady:
                steady[mp.prec] = {x: y for x, y in at.known.items() if not _names(x) & changing}
            return found

        return function

    def _compute(self, expr: sp.Expr) -> Number:
        if rule := _RULES.get(type(expr)):
            return rule(*map(self, expr.args))
        if expr.is_Rational:
            return Fraction(expr.p, expr.q)
        if expr.is_Symbol:
            return self(self.definitions[expr])
        if expr.is_Number or expr is sp.zoo:
            raise Singular
        if expr.is_NumberSymbol or expr is sp.I:
            return balls.around(mp.j if expr is sp.I else mp.mpf(expr.evalf(mp.dps + 5)._mpf_))
        match expr:
            case Value():
                if self.course is None:
                    raise NeedsSolution
                return self.course.value(expr.name, None if expr.time is sp.oo else self(expr.time))
            case sp.Piecewise():
                for piece, condition in expr.args:
                    if self._truth(condition):
                        return self(piece)
                raise Singular
            case Numerical():
                return self._numerical(expr)
            case sp.Integral():
                return self._integral(expr)
            case sp.Limit():
                return self._limit(expr)
        raise Undecided(f"The checker cannot evaluate {expr.func.__name__} here.")

    def _truth(self, condition: sp.Basic) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._truth, condition.args))
        if isinstance(condition, sp.Not):
            return not self._truth(condition.args[0])
        if not condition.is_Relational:
            return bool(condition)
        return bool(condition.func(balls.sign(self(_gap(condition))), 0))

    def _numerical(self, expr: Numerical) -> Number:
        arguments = [self(x) for x in expr.args]
        if not all(map(balls.is_real, arguments)):
            raise Singular
        # The ends of a ball are tried one by one, and a fraction is taken to twice the digits.
        with mp.workdps(2 * mp.dps):
            middles = [mp.re(balls.ball(x).middle) for x in arguments]
        value, error = expr.method(*middles)
        for k, x in enumerate(arguments):
            if isinstance(x, Ball):
                end = [*middles[:k], middles[k] + x.radius, *middles[k + 1 :]]
                error += 4 * abs(expr.method(*end)[0] - value)
        return balls.around(value, error)

    def _integral(self, expr: sp.Integral) -> Number:
        *inner, (variable, *ends) = expr.limits
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        if self.course is None and integrand.has(Value):
            raise NeedsSolution
        if (digits := mp.dps) > 2 * DIGITS:
            raise Imprecise

        along = self.along(integrand, variable)

        def height(x: Any) -> Any:
            # Nodes crowd at the ends, where integrands such as (1 - exp(-x))/x cancel.
            with mp.workdps(digits if abs(x) > 1e-3 else 3 * digits):
                try:
                    return balls.ball(along(Ball(x, mp.zero))).middle
                except Singular:
                    raise Imprecise from None

        # mpmath's tolerance is absolute, so the integrand is scaled to a mass of 1 first.
        limits = self._pieces(integrand, variable, ends)
        mass = abs(mp.quad(lambda x: abs(height(x)), limits, maxdegree=2)) or mp.one
        with mp.workdps(digits - 6):
            value, error = mp.quad(lambda x: height(x) / mass, limits, error=True)
        if error > mp.mpf(10) ** (11 - digits) or abs(value) > 1e3:
            raise Imprecise
        return balls.around(value * mass, mp.mpf(10) ** (12 - digits) * mass)

    def _pieces(self, integrand: sp.Expr, variable: sp.Symbol, ends: list[sp.Expr]) -> list[Any]:
        """The ends of an integral, and between them the kinks of its integrand."""
        first, last = (
            mp.inf * int(sp.sign(x)) if x.is_infinite else balls.ball(_real(self(x))).middle
            for x in ends
        )
        low, high = sorted((mp.re(first), mp.re(last)))
        kinks: list[Number] = []
        if self.course is not None and mp.isfinite(high - low):
            kinks += self.course.kinks(*(balls.fraction(Ball(x, mp.zero)) for x in (low, high)))
        for x in switches(integrand):
            if (slope := x.diff(variable)) != 0 and not slope.has(variable):
                kinks.append(self(-x.xreplace({variable: 0}) / slope))
            elif x.has(variable) and integrand.has(sp.Abs, sp.Heaviside, sp.Max, sp.Min):
                raise Undecided("The checker cannot find the kinks of an integrand. Split it up.")
        between = {x for each in kinks if low < (x := mp.re(balls.ball(each).middle)) < high}
        return sorted([low, *between, high], reverse=mp.re(first) > mp.re(last))

    def _limit(self, expr: sp.Limit) -> Number:
        """Two ever smaller steps must agree, from each side."""
        body, variable, point, way = expr.args
        if mp.dps > 3 * DIGITS:
            raise Imprecise
        steps = [Fraction(1, 10 ** (k * mp.dps)) for k in (3, 4)]
        with mp.workdps(16 * mp.dps):
            if point.is_infinite:
                places: list[Number] = [int(sp.sign(point)) / h for h in steps]
            else:
                centre = Evaluation(self.point, self.definitions, self.course)(point)
                signs = [1 if each == "+" else -1 for each in str(way)]
                places = [balls.add([centre, sign * h]) for h in steps for sign in signs]
            *others, last = (balls.ball(self.moved(variable, x)(body)) for x in places)
        spread = max(abs(x.middle - last.middle) + x.radius for x in others) + last.radius
        if spread > mp.mpf(10) ** (14 - mp.dps) * max(abs(last.middle), 1):
            raise Imprecise
        return balls.around(last.middle, spread)


# Gives an evaluation at mpmath's current precision, or None outside the claim's domain.
Evaluator: TypeAlias = Callable[[Point], Evaluation | None]


def can_evaluate(expr: sp.Expr) -> bool:
    """SymPy's derivatives and integrals bring in functions that a claim cannot hold."""
    others = (sp.Piecewise, Numerical)
    known = all(type(f) in _RULES or isinstance(f, others) for f in expr.atoms(sp.Function))
    return known and not expr.has(sp.Derivative, sp.Subs)


def is_moderate(point: Point) -> bool:
    """Whether no value is so far out that a true difference could fall below every precision."""
    return all(x == 0 or 1e-2 < balls.size(x) < 30 for key, x in point.items() if key != GAP)


@lru_cache(maxsize=20_000)
def _names(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset([expr] if expr.is_Symbol else ()).union(*map(_names, expr.args))


@lru_cache(maxsize=1_000)
def _gap(comparison: sp.Basic) -> sp.Expr:
    return comparison.lhs - comparison.rhs


@lru_cache(maxsize=4_096)
def _lambert_at(x: Any, branch: int, _precision: int) -> Any:
    """Neighbouring claims share their formulas and their points."""
    return mp.lambertw(x, branch)


def _lambert(x: Number, branch: Number = Fraction(0)) -> Number:
    if isinstance(branch, Ball) or branch.denominator != 1:
        raise Singular
    if balls.is_inside(z := balls.ball(x)):
        w = _lambert_at(z.middle, int(branch), mp.prec)
        # Away from the branch point, where 1 + w is 0, the slope is steady.
        if z.radius < 1e-8 * abs(z.middle) * abs(1 + w) ** 2:
            return balls.by_slope(w, w / (z.middle * (1 + w)), z)
    if not branch and balls.size(x) < 0.1:
        return balls.entire(mp.lambertw, x)
    return balls.apply(lambda z: mp.lambertw(z, int(branch)), x)


def _part(function: Callable[[Any], Any], exact: Callable[[Fraction], Fraction]) -> Any:
    """A function that changes by no more than its argument does."""
    return lambda x: balls.around(function(x.middle), x.radius) if isinstance(x, Ball) else exact(x)


def _real(x: Number) -> Number:
    if not balls.is_real(x):
        raise Singular
    return x


def _extreme(choose: Any) -> Callable[..., Number]:
    def rule(*numbers: Number) -> Number:
        if not any(isinstance(_real(x), Ball) for x in numbers):
            return choose(numbers)
        every = [balls.ball(x) for x in numbers]
        return balls.around(choose(mp.re(x.middle) for x in every), max(x.radius for x in every))

    return rule


def _impulse(x: Number, order: Number = Fraction(0)) -> Number:
    if not balls.sign(x):
        raise Singular
    return Fraction(0)


def _gamma(function: Callable[..., Any]) -> Callable[..., Number]:
    def rule(*numbers: Number) -> Number:
        # mpmath's incomplete function takes minutes at extreme arguments.
        extreme = any(x != 0 and not 1e-90 < balls.size(x) < 1e90 for x in numbers)
        if balls.size(numbers[0]) > 1e4 or (extreme and len(numbers) > 1):
            raise Imprecise
        return balls.apply(function, *numbers)

    return rule


def _smooth(function: Callable[[Any], Any]) -> Callable[[Number], Number]:
    def rule(x: Number) -> Number:
        middle, radius = balls.ball(x)
        if function in (mp.sin, mp.cos) and radius > 1e-9 and not mp.im(middle):
            return Ball(mp.zero, mp.one)
        if balls.is_huge(middle):
            raise Imprecise
        return Fraction(int(function(0))) if x == 0 else balls.entire(function, x)

    return rule


_RULES: dict[Any, Callable[..., Number]] = {
    sp.Add: lambda *terms: balls.add(terms),
    sp.Mul: lambda *factors: balls.multiply(factors),
    sp.Pow: balls.power,
    sp.exp: balls.exp,
    sp.log: balls.log,
    sp.LambertW: _lambert,
    sp.Abs: _part(abs, abs),
    sp.re: _part(mp.re, lambda x: x),
    sp.im: _part(mp.im, lambda x: 0 * x),
    sp.arg: lambda x: balls.apply(mp.arg, x),
    sp.sign: lambda x: Fraction(balls.sign(_real(x))),
    sp.Heaviside: lambda x, middle: (Fraction(0), middle, Fraction(1))[balls.sign(_real(x)) + 1],
    sp.DiracDelta: _impulse,
    sp.Max: _extreme(max),
    sp.Min: _extreme(min),
    sp.gamma: _gamma(mp.gamma),
    sp.polygamma: lambda k, x: balls.apply(lambda z: mp.psi(int(k), z), x),
    sp.uppergamma: _gamma(mp.gammainc),
    sp.lowergamma: _gamma(lambda a, x: mp.gammainc(a, 0, x)),
    **{
        getattr(sp, name): _smooth(getattr(mp, name))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "erf", "erfc")
    },
}
