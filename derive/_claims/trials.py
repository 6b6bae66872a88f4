"""Whether a claim holds at one point, with as many digits as it takes to tell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.approach import fall
from derive._claims.balls import Ball, Imprecise, NoValue, Number, Singular
from derive._claims.evaluation import AGREEMENT, DIGITS, Evaluation, Evaluator, NeedsSolution, Point
from derive._claims.nodes import ordered
from derive._claims.problems import Problem, parameters_of, together
from derive._claims.records import Outcome, Relation

PRECISIONS = (DIGITS, 90, 250, 1200)


@dataclass(frozen=True, eq=False)
class Trial:
    outcome: Outcome
    point: Point
    evaluator: Evaluator
    digits: int = DIGITS
    link: int = 0  # the comparison in the chain that failed, or came closest
    slack: Any = mp.inf  # how far an inequality is from failing, relative to its sides
    difference: sp.Expr | None = None  # left minus right, arranged so that the failure shows

    def values(self, *exprs: sp.Expr) -> list[Number]:
        with mp.workdps(self.digits):
            at = self.evaluator(self.point)
            assert at is not None
            return [at(expr) for expr in exprs]


class _Comparison(NamedTuple):
    outcome: Outcome
    slack: Any
    doubt: Any = None  # the radius of a difference that more digits might tell from zero


def margins(relation: Relation, tolerance: sp.Expr | None) -> list[sp.Expr]:
    """The expressions that an inequality or a tolerance asks to be positive."""
    expr, sign = relation.condition
    if tolerance is None:
        return [] if sign == "=" else [expr]
    return [tolerance + expr, tolerance - expr] if sign == "=" else [tolerance + expr]


def trial(
    problem: Problem, evaluator: Evaluator, point: Point, precisions: Sequence[int] = PRECISIONS
) -> Trial:
    """The first failure in the chain, or else a link that is unsettled, or else the closest."""
    found = []
    for link in range(len(problem.relations)):
        try:
            if problem.statement.approach:
                outcome, moved, digits = fall(problem, link, evaluator, point)
                found.append(Trial(outcome, moved, evaluator, digits, link))
            else:
                found.append(_at_a_point(problem, link, evaluator, point, precisions))
        except Singular:
            found.append(Trial(Outcome.SINGULAR, point, evaluator, link=link))
        except Imprecise:
            found.append(Trial(Outcome.IMPRECISE, point, evaluator, link=link))
        except NeedsSolution:
            found.append(Trial(Outcome.NEEDS_SOLUTION, point, evaluator, link=link))
        if found[-1].outcome is Outcome.FAILS:
            valued = has_a_value(problem, found[-1]) is not False
            return found[-1] if valued else replace(found[-1], outcome=Outcome.SINGULAR)
    return min(
        found, key=lambda x: (x.outcome is Outcome.HOLDS, x.outcome is not Outcome.SLOW, x.slack)
    )


def has_a_value(problem: Problem, found: Trial) -> bool | None:
    """Whether the parts that cancelled have a value at a point. None if that cannot be told."""
    try:
        with mp.workdps(found.digits):
            if problem.cancelled and (at := found.evaluator(found.point)):
                # A name that cancelled altogether may have any value, so it takes an irregular one.
                names = together(problem.cancelled).free_symbols
                for k, x in enumerate(ordered(x for x in names if not at.knows(x))):
                    usual = at(parameters_of(problem.statement).get(x) or sp.S.One)
                    at = at.moved(x, balls.multiply([usual, Fraction(7_920 + k, 7_919)]))
                for part in problem.cancelled:
                    at(part)
    except NoValue as reason:
        return False if isinstance(reason, Singular) else None
    return True


def _at_a_point(
    problem: Problem, link: int, evaluator: Evaluator, point: Point, precisions: Sequence[int]
) -> Trial:
    relation, tolerance = problem.relations[link], problem.statement.tolerance
    last = None
    for digits in precisions:
        try:
            with mp.workdps(digits):
                if (at := evaluator(point)) is None:
                    return Trial(Outcome.OUTSIDE, point, evaluator)
                outcome, slack, doubt = _compare(relation, tolerance, at)
        except Imprecise:
            continue
        # Sides that are both zero as far as can be told agree if that is far enough.
        if outcome is not Outcome.HOLDS or doubt is None or doubt < AGREEMENT:
            last = Trial(outcome, point, evaluator, digits, link, slack)
            if doubt is None or (outcome is Outcome.HOLDS and digits >= PRECISIONS[2]):
                return last
    if last is None:
        raise Imprecise
    return last


def _compare(relation: Relation, tolerance: sp.Expr | None, at: Evaluation) -> _Comparison:
    expr, sign = relation.condition
    sides, difference = [at(relation.left), at(relation.right)], at(expr)
    if sign != "=" and not all(map(balls.is_real, sides)):
        return _Comparison(Outcome.FAILS, -mp.inf)
    if 0 in (relation.left, relation.right):
        sides += map(at, sp.Add.make_args(expr))
    if tolerance is not None:
        sides = [at(tolerance)]
        excess = at(sp.Abs(expr, evaluate=False) if sign == "=" else -expr)
        difference = balls.subtract(sides[0], excess)
    scale = max((balls.size(x) for x in sides if not balls.vanishes(x)), default=mp.zero)
    if not balls.vanishes(difference):
        exact = sign == "=" and tolerance is None
        slack = -mp.inf if exact else mp.re(balls.ball(difference).middle) / (scale or 1)
        return _Comparison(Outcome.HOLDS if slack > 0 else Outcome.FAILS, slack)
    if not isinstance(difference, Ball):
        return _Comparison(Outcome.FAILS if sign == ">" else Outcome.HOLDS, mp.zero)
    if sign == ">":
        return _Comparison(Outcome.TIED, mp.zero, difference.radius)
    if scale and difference.radius > AGREEMENT * scale:
        raise Imprecise
    return _Comparison(Outcome.HOLDS, mp.zero, None if scale else difference.radius)
