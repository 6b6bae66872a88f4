"""Whether an approximation's error vanishes on the way to a limit, at one point of the domain.

The error is measured beside each term of the right side, at a wide gap and at a narrow one.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.balls import Imprecise, NoValue, Number
from derive._claims.domain import GAP
from derive._claims.evaluation import AGREEMENT, DIGITS, Evaluator, Point, is_moderate
from derive._claims.nodes import is_costly, ordered, switches
from derive._claims.problems import Problem
from derive._claims.records import Outcome

# Gaps, in decades. Each pair is for errors that have not begun to fall, or fall too slowly, before.
_NEAR, _NEARER, _FOR_LOGARITHMS = (60, 80), (400, 420), (10**40, 10**60)
_FOR_WAVES = (60, 420)  # far apart, so that a slow fall shows through the scatter
_SPARE_DIGITS, _MOST_ADDED_DIGITS = 160, 4_000
# No precision shows exp(-1e60) beside 1. Such a term is measured at the last of these that allows.
_WIDE_GAPS = [Fraction(10) ** -k / m for k in range(-45, 60) for m in (1, 2, 5)]
_WIDE_DIGITS = 300
# Factors of a gap, over primes, so that no period falls on them all.
_PHASES = [Fraction(7_918 - 31 * k - k * k, 7_919) * Fraction(7_907, 7_901) for k in range(20)]


class Fall(NamedTuple):
    outcome: Outcome
    point: Point
    digits: int


class _Reading(NamedTuple):
    """Upper bounds at one gap, over all its phases."""

    point: Point
    error: Any
    shares: dict[int, Any]  # the error over each term that is not exactly zero
    vanishes: bool


class _Outside(Exception):
    """The gap takes the point out of the claim's domain."""


class _Hidden(Imprecise):
    """Rounding may hide an error that matters. `digits` more would show it."""

    def __init__(self, digits: Any) -> None:
        self.digits = digits


def fall(problem: Problem, link: int, evaluator: Evaluator, point: Point) -> Fall:
    try:
        return _Approach(problem, link, evaluator, point).fall()
    except _Outside:
        return Fall(Outcome.OUTSIDE, point, DIGITS)


def closer(problem: Problem, evaluator: Evaluator, point: Point, gap: Number) -> Point:
    """The point at another gap from the limit. States that the gap squeezes shrink with it."""
    moved, before = {**point, GAP: gap}, balls.fraction(point[GAP])
    if evaluator(moved) is None:
        states = (x for x in point if x in problem.translate.values)
        small = (x for x in states if balls.size(point[x]) < 1e15 * balls.size(before))
        moved |= {x: balls.multiply([point[x], gap, 1 / before]) for x in small}
    return moved


class _Approach:
    def __init__(self, problem: Problem, link: int, evaluator: Evaluator, point: Point) -> None:
        assert problem.statement.approach
        self._problem, self._evaluator, self._point = problem, evaluator, point
        self._error, self._terms = problem.relations[link].condition.expr, problem.terms[link]
        self._order = problem.statement.approach.order
        self._whole = sp.Tuple(self._error, *self._terms)
        self._waves = self._oscillates()

    def fall(self) -> Fall:
        try:
            first = self._by_decades(_NEAR)
        except Imprecise:
            if is_costly(self._whole):
                raise
            return self._unless_premature(self._at_wide_gaps())
        if first.outcome is Outcome.HOLDS:
            return first
        try:
            second = self._by_decades(_FOR_WAVES if self._waves else _NEARER)
        except Imprecise:
            return self._unless_premature(first)
        if second.outcome is Outcome.SLOW and not (is_costly(self._whole) or self._waves):
            with suppress(NoValue, _Outside):
                gaps = [balls.around(mp.mpf(10) ** -k) for k in _FOR_LOGARITHMS]
                second = self._between(gaps, _WIDE_DIGITS)
                if second.outcome is Outcome.HOLDS:
                    return first._replace(outcome=Outcome.HOLDS)
        return self._legible(first) if first.outcome is second.outcome else second

    def _legible(self, found: Fall) -> Fall:
        """A failure of an exponential is shown at a moderate gap, if it shows there too."""
        with suppress(NoValue, _Outside), mp.workdps(found.digits):
            error = self._at_one_phase(found.point[GAP]).error
            if found.outcome is Outcome.FAILS and abs(mp.mag(error)) > 10**6:
                plain = self._between([Fraction(1, 100), Fraction(1, 200)], _WIDE_DIGITS)
                return plain if plain.outcome is Outcome.FAILS else found
        return found

    def _unless_premature(self, found: Fall) -> Fall:
        """With extreme values, the error may begin to fall only at gaps that are out of reach."""
        early = found.outcome is Outcome.FAILS and not is_moderate(self._point)
        return found._replace(outcome=Outcome.SLOW) if early else found

    def _oscillates(self) -> bool:
        """Whether some angle has run away by the first gap."""
        angles = _angles(self._whole)
        at = self._evaluator(self._point) if angles else None
        for angle in angles:
            with suppress(NoValue):
                if at and at.knows(angle) and balls.size(at(angle)) > 1e3:
                    return True
        return False

    def _by_decades(self, decades: tuple[int, int]) -> Fall:
        """A series cancels many digits for each of its terms, so they are added as needed."""
        gaps = [Fraction(1, 10**k) for k in decades]
        digits = decades[1] * (int(self._order or 0) + 2) + DIGITS
        most = digits + _MOST_ADDED_DIGITS
        for _ in range(3):
            try:
                return self._between(gaps, digits)
            except _Hidden as hidden:
                if not digits + hidden.digits <= most:
                    break
                digits += math.ceil(hidden.digits) + _SPARE_DIGITS
        raise Imprecise

    def _at_wide_gaps(self) -> Fall:
        def is_hidden(gap: Fraction) -> bool:
            try:
                with mp.workdps(_WIDE_DIGITS):
                    self._reading(gap, _PHASES[:1] if self._waves else [Fraction(1)])
            except _Outside:
                return False
            except NoValue:
                return True
            return False

        one = _WIDE_GAPS.index(Fraction(1))
        low, high = (0, one) if is_hidden(Fraction(1)) else (one, len(_WIDE_GAPS))
        if (end := bisect_left(_WIDE_GAPS, True, low, high, key=is_hidden)) >= 2:
            with suppress(_Outside):
                found = self._between(_WIDE_GAPS[end - 2 : end], _WIDE_DIGITS + _SPARE_DIGITS)
                same = self._case(found.point) == self._case(self._point)
                return found if same else found._replace(outcome=Outcome.SLOW)
        raise Imprecise

    def _case(self, point: Point) -> list[int]:
        """A wide gap tells of the limit only if no max, abs or step switches on the way there."""
        with mp.workdps(_WIDE_DIGITS):
            if (at := self._evaluator(point)) is None:
                raise _Outside
            return [balls.sign(at(x)) for x in switches(self._whole)]

    def _between(self, gaps: Sequence[Number], digits: int) -> Fall:
        with mp.workdps(digits):
            phases = _PHASES if self._waves else [Fraction(1)]
            narrow, wide = (self._reading(gap, phases) for gap in reversed(gaps))
            if narrow.vanishes:
                return Fall(Outcome.HOLDS, wide.point, digits)
            if wide.vanishes and not wide.error:
                return Fall(Outcome.FAILS, narrow.point, digits)
            shrinks = narrow.error / wide.error
            ratios = (x / wide.shares[k] for k, x in narrow.shares.items() if k in wide.shares)
            worst = max(ratios, default=shrinks)
            allowed = (balls.size(gaps[1]) / balls.size(gaps[0])) ** float(self._order or 0)
        # The largest of some phases is only roughly a wave's height.
        steady, leeway = (0.8, 2) if self._waves else (0.999, 1.01)
        if worst > steady or (self._order and shrinks > leeway * allowed):
            return Fall(Outcome.FAILS, (narrow if wide.vanishes else wide).point, digits)
        falls = worst < 0.01 and not wide.vanishes
        return Fall(Outcome.HOLDS if falls else Outcome.SLOW, wide.point, digits)

    def _reading(self, gap: Number, phases: Sequence[Fraction]) -> _Reading:
        found = [self._at_one_phase(balls.multiply([gap, phase])) for phase in phases]
        keys = {k for each in found for k in each.shares}
        return max(found, key=lambda each: each.error)._replace(
            shares={k: max(each.shares.get(k, 0) for each in found) for k in keys},
            vanishes=all(each.vanishes for each in found),
        )

    def _at_one_phase(self, gap: Number) -> _Reading:
        point: Point = {**self._point, GAP: gap}
        if (at := self._evaluator(point)) is None:
            at = self._evaluator(point := closer(self._problem, self._evaluator, self._point, gap))
        if at is None:
            raise _Outside
        terms = {k: x for k, term in enumerate(self._terms) if (x := at(term)) != 0}
        if any(map(balls.vanishes, terms.values())):
            raise _Hidden(mp.dps)
        sizes = {k: balls.size(x) for k, x in terms.items()}
        error = balls.ball(value := at(self._error))
        bound = abs(error.middle) + 4 * error.radius
        negligible = AGREEMENT * min(sizes.values(), default=1)
        if self._order:
            negligible = min(negligible, balls.size(gap) ** float(self._order))
        rough = error.radius > 1e-6 * abs(error.middle)
        if rough and bound > negligible:
            raise _Hidden(mp.log10(bound / negligible))
        return _Reading(point, bound, {k: bound / x for k, x in sizes.items()}, rough or value == 0)


@lru_cache(maxsize=16)
def _angles(whole: sp.Basic) -> list[sp.Expr]:
    """The arguments of waves, and the imaginary parts of exponents."""
    angles = [f.args[0] for f in whole.atoms(sp.sin, sp.cos, sp.tan)]
    angles += [sp.im(f.args[0], evaluate=False) for f in whole.atoms(sp.exp)]
    powers = (f for f in whole.atoms(sp.Pow) if not f.exp.is_number)
    return ordered([*angles, *(f.exp * sp.arg(f.base, evaluate=False) for f in powers)])
