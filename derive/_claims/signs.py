"""Signs that follow from conditions, proved and never guessed.

Each condition that is linear in some variable is met by writing that variable in new, positive
ones: R0 > 1 becomes beta = (1 + u)/D. A polynomial in those has a sign if its coefficients do.
A condition that cannot be used only widens the domain, which is safe.
"""

import math
import random
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from derive._claims.nodes import ordered
from derive._claims.records import Condition
from derive._text.limits import size

_MOST_VARIABLES = 6  # in a condition that is written out; past this, the result swells
_MOST_TERMS = 600


class Sign(NamedTuple):
    way: int  # 1 or -1
    strict: bool


class Signs:
    """What some inequalities imply. `signs_under` makes one."""

    def __init__(self, conditions: Iterable[Condition]) -> None:
        self.empty = False  # whether the conditions provably contradict each other
        self._chart: dict[sp.Symbol, sp.Expr] = {}
        self._facts: list[Condition] = []
        self._kernels: dict[sp.Expr, sp.Expr | None] = {}
        self._known: dict[sp.Expr, Sign | None] = {}
        for each in sorted(conditions, key=lambda x: (not x.expr.is_Symbol, x.sign != ">")):
            self._assume(each.expr.xreplace(self._chart), each.sign == ">")

    def of(self, expr: sp.Expr) -> Sign | None:
        """A sign that `expr` has wherever it is defined. It is then real too."""
        if expr not in self._known:
            self._known[expr] = self._with_facts(expr.xreplace(self._chart))
        return self._known[expr]

    def shows(self, expr: sp.Expr, sign: str) -> bool:
        found = self.of(expr)
        if found is None or sign == "=":
            return False
        if sign == "!=":
            return found.strict
        return (found.way > 0 and (found.strict or sign == ">=")) or (expr == 0 and sign == ">=")

    def real_lambert(self, argument: sp.Expr) -> bool:
        """Whether both real branches of W exist: -1/e <= argument <= 0."""
        return self._real_lambert(argument.xreplace(self._chart))

    def _assume(self, expr: sp.Expr, strict: bool) -> None:
        found = self._with_facts(expr)
        if expr == 0 or found is not None:
            way, sure = found or (1, False)
            self.empty |= (strict and (way < 0 or expr == 0)) or (way < 0 and sure)
            if way < 0 or sure or not strict:
                return
        top, bottom = sp.fraction(sp.together(expr))
        below = self._direct(bottom)
        few = len(expr.free_symbols) <= _MOST_VARIABLES
        if not (few and below and self._rewrite(sp.expand(below.way * top), strict)):
            self._facts.append(Condition(expr, ">" if strict else ">="))

    def _rewrite(self, expr: sp.Expr, strict: bool) -> bool:
        options = []
        for x in ordered(expr.free_symbols):
            rest, part = expr.as_independent(x, as_Add=True)
            slope = sp.expand(part / x)
            found = None if slope.has(x) else self._direct(slope)
            if found and found.strict:
                options.append((x, sp.cancel(-rest / slope), found.way))
        slack = _unknown(strict)
        for x, bound, way in options:
            floor = self._direct(bound) if way > 0 and bound != 0 else Sign(way, False)
            # A lower bound replaces the variable's own only if it is at least as tight.
            tighter = floor and floor.way > 0 and (strict or floor.strict or not x.is_positive)
            if not x.is_nonnegative or tighter:
                self._substitute(x, bound + way * slack)
                return True
        for x, bound, way in options:
            if way < 0:
                share = _unknown(bool(x.is_positive))
                self._substitute(x, bound * share / (share + slack))
                self._assume(bound, strict or bool(x.is_positive))
                return True
        return False

    def _substitute(self, x: sp.Symbol, value: sp.Expr) -> None:
        self._chart = {y: each.xreplace({x: value}) for y, each in self._chart.items()} | {x: value}
        self._facts = [Condition(expr.xreplace({x: value}), sign) for expr, sign in self._facts]

    def _with_facts(self, expr: sp.Expr) -> Sign | None:
        if (found := self._direct(expr)) and found.strict:
            return found
        for fact, sign in self._facts:
            near = expr != 0 and fact.free_symbols <= expr.free_symbols
            near = near and size(expr) + size(fact) <= _MOST_TERMS
            if near and sum(map(_terms, sp.fraction(sp.together(expr / fact)))) <= _MOST_TERMS:
                ratio = self._direct(quotient := sp.cancel(expr / fact))
                # Where a weak fact is zero, the ratio says nothing unless it is finite there.
                if ratio and (sign == ">" or sp.denom(quotient).is_nonzero):
                    return Sign(ratio.way, ratio.strict and sign == ">")
        return found

    def _direct(self, expr: sp.Expr) -> Sign | None:
        rational = self._rational(expr)
        if rational is None or _changes_sign(rational):
            return None
        top, bottom = (_polynomial_sign(x) for x in sp.fraction(sp.together(rational)))
        return Sign(top.way * bottom.way, top.strict) if top and bottom else None

    def _rational(self, expr: sp.Expr) -> sp.Expr | None:
        """`expr` with each function replaced by unknowns that cover its range, if it is real."""
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr.is_number:
            return expr if expr.is_real else None
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            parts = [self._rational(x) for x in expr.args]
            return None if None in parts else expr.func(*parts)
        if expr not in self._kernels:
            self._kernels[expr] = self._range(expr)
        return self._kernels[expr]

    def _range(self, expr: sp.Expr) -> sp.Expr | None:
        if not isinstance(expr, sp.Function | sp.Pow) or isinstance(expr, sp.Piecewise):
            return None
        x = expr.args[0]
        if self._rational(x) is None:
            return None
        way, strict = self._direct(x) or (0, False)
        u, w = _unknown(strict), _unknown(False)
        match expr:
            case sp.exp():
                return (1 + u) ** way if way else _unknown(True)
            case sp.Pow() if way > 0 and self._rational(expr.exp) is not None:
                return u if strict or expr.exp.is_positive else None
            case sp.log() if way > 0:
                above = self._direct(x - 1)
                return above.way * _unknown(above.strict) if above else sp.Dummy(real=True)
            case sp.Abs():
                return u
            case sp.sin() | sp.cos() | sp.tanh():
                return 1 - 2 * w / (w + _unknown(False))
            case sp.Heaviside():
                return w / (w + _unknown(False))
            case sp.LambertW() if len(expr.args) == 1 and way > 0:
                return u
            case sp.LambertW() if expr.args[1:] in ((), (-1,)) and self._real_lambert(x):
                return -1 - w if expr.args[1:] else -u / (u + w)
        return None

    def _real_lambert(self, argument: sp.Expr) -> bool:
        def at_least_zero(expr: sp.Expr) -> bool:
            found = self._direct(expr)
            return sp.cancel(expr) == 0 or (found is not None and found.way > 0)

        if not at_least_zero(-argument):
            return False
        scale, exponent = split_exponential(-argument)
        # Since y*exp(-y) <= 1/e, it is enough that -argument = c*exp(-y) with c <= y.
        return at_least_zero(-exponent - scale) or at_least_zero(argument + sp.exp(-1))


def signs_under(conditions: Iterable[Condition]) -> Signs:
    """Most claims about a model have the same conditions, so what they imply is kept."""
    return _kept(tuple(dict.fromkeys(each for each in conditions if each.sign in (">", ">="))))


_kept = lru_cache(maxsize=256)(Signs)


def split_exponential(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """(c, y) such that expr = c*exp(y)."""
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(sp.factor_terms(expr))]
    scale = sp.Mul(*(base**exponent for base, exponent in pairs if base is not sp.E))
    return scale, sp.Add(*(exponent for base, exponent in pairs if base is sp.E))


def _unknown(strict: bool) -> sp.Dummy:
    return sp.Dummy("u", positive=True) if strict else sp.Dummy("u", nonnegative=True)


def _polynomial_sign(expr: sp.Expr, factored: bool = False) -> Sign | None:
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        way, strict = 1, True
        for factor in sp.Mul.make_args(expr):
            base, count = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            found = _polynomial_sign(base, factored)
            if found is None and count % 2:
                return None
            way *= found.way if found and count % 2 else 1
            strict &= found is not None and found.strict
        return Sign(way, strict)
    if not factored and (_terms(expr) > _MOST_TERMS or _changes_sign(expr)):
        return None
    found = _by_coefficients(sp.expand(expr))
    if found is None and not factored and expr.free_symbols:
        return _polynomial_sign(sp.factor(expr), True)
    return found


def _terms(expr: sp.Expr) -> int:
    """At most how many terms a polynomial has when multiplied out."""
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return math.comb(_terms(expr.base) + int(expr.exp) - 1, int(expr.exp))
    if expr.is_Add or expr.is_Mul:
        return (sum if expr.is_Add else math.prod)(map(_terms, expr.args))
    return 1


def _changes_sign(expr: sp.Expr) -> bool:
    """A quick look in floats, which spares most expansions. A mistake here only loses a proof."""
    names, seen, chance = ordered(expr.free_symbols), set(), random.Random(0)

    def value(part: sp.Expr, point: dict[sp.Expr, float]) -> float:
        if part not in point:
            if part.is_number:
                point[part] = float(part)
            elif part.is_Pow:
                point[part] = value(part.base, point) ** int(part.exp)
            else:
                values = [value(x, point) for x in part.args]
                point[part] = total = math.prod(values) if part.is_Mul else sum(values)
                if part.is_Add and abs(total) < 1e-6 * max(map(abs, values)):
                    point[part] = math.nan
        return point[part]

    for _ in range(12 if names else 0):
        ways = {x: 1 if x.is_nonnegative else chance.choice((1, -1)) for x in names}
        with suppress(ArithmeticError):
            found = value(expr, {x: way * 10 ** chance.uniform(-2, 2) for x, way in ways.items()})
            seen.add((found > 0) - (found < 0))
        if seen >= {1, -1}:
            return True
    return False


def _by_coefficients(polynomial: sp.Expr) -> Sign | None:
    terms: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(polynomial):
        number, monomial = term.as_independent(*term.free_symbols, as_Add=False)
        if term.is_number:
            number, monomial = term, sp.S.One
        terms[monomial] = terms.get(monomial, 0) + number
    if polynomial == 0 or not all(monomial.is_nonnegative for monomial in terms):
        return Sign(1, False) if polynomial == 0 else None
    for way in (1, -1):
        if all((way * number).is_positive for number in terms.values()):
            return Sign(way, any(monomial.is_positive for monomial in terms))
    return None
