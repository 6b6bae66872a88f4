"""The one sign, factor, term or branch that would explain a failed equation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.algebra import multiplied_out
from derive._claims.balls import NoValue
from derive._claims.nodes import is_costly, ordered, plain
from derive._claims.problems import Problem
from derive._claims.records import Undecided
from derive._claims.trials import Trial

_FEWEST_POINTS, _MOST_PLACES, _MOST_NAMES = 3, 40, 12

# Gives the whole expression with something else in the place of one part.
_Put: TypeAlias = Callable[[sp.Expr], sp.Expr]
# Each edit in words, with the part as it would then be.
_Edits: TypeAlias = Iterator[tuple[str, sp.Expr]]


def hint(problem: Problem, failure: Trial, others: Sequence[Trial]) -> str:
    """An edit that makes the equation hold at the failure and at the other points, or nothing."""
    left, sign, right = problem.statement.relations[failure.link]
    trials = [failure, *others]
    if sign != "=" or problem.statement.tolerance or len(trials) < _FEWEST_POINTS:
        return ""
    if failure.difference is not None:  # too small for the other points' digits to test an edit
        return ""

    def difference(put: _Put, on_the_left: bool, new: sp.Expr) -> sp.Expr:
        return problem.translate(put(new) - right if on_the_left else left - put(new))

    places = [
        (part, partial(difference, put, on_the_left))
        for side, on_the_left in ((right, False), (left, True))
        for part, put in _places(side)
    ]
    for edits in (_signs_and_branches, _factors, _names):
        for part, put in places[:_MOST_PLACES]:
            with suppress(NoValue, Undecided, KeyError):
                for words, new in edits(part, put, problem, failure):
                    trivial = new == 0 and part in (left, right)
                    if not trivial and _vanishes(put(new), trials):
                        return f"It would hold at the points tried {words}."
    return _missing_term(problem, failure.link)


def _vanishes(expr: sp.Expr, trials: Sequence[Trial]) -> bool:
    return all(balls.vanishes(each.values(expr)[0]) for each in trials)


def _places(expr: sp.Expr, is_term: bool = True) -> Iterator[tuple[sp.Expr, _Put]]:
    """Sides, terms of sums, arguments of functions and exponents, from the outside in."""
    if expr != 0 and (is_term or isinstance(expr, sp.LambertW)):
        yield expr, lambda new: new
    if isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function):
        only_first = isinstance(expr, sp.LambertW | sp.Heaviside)
        for k, part in enumerate(expr.args[:1] if only_first else expr.args):
            own = expr.is_Add or expr.is_Function or (expr.is_Pow and k == 1 and abs(part) != 1)
            yield from ((x, partial(_rebuilt, expr, k, put)) for x, put in _places(part, own))


def _rebuilt(expr: sp.Expr, k: int, put: _Put, new: sp.Expr) -> sp.Expr:
    return expr.func(*expr.args[:k], put(new), *expr.args[k + 1 :])


def _signs_and_branches(part: sp.Expr, put: _Put, problem: Problem, failure: Trial) -> _Edits:
    if isinstance(part, sp.LambertW) and part.args[1:] in ((), (-1,)):
        branch = () if part.args[1:] else (-1,)
        yield f"with W on branch {sum(branch)}", sp.LambertW(part.args[0], *branch)
    yield f"with the opposite sign on {plain(part)}", -part


def _factors(part: sp.Expr, put: _Put, problem: Problem, failure: Trial) -> _Edits:
    """A factor is solved for as if the equation were linear in it, and then tested."""
    yield f"without the term {plain(part)}", sp.S.Zero
    for k in (2, sp.S.Half):
        yield f"with {plain(part)} multiplied by {k}", k * part
    once, twice = failure.values(put(part), put(2 * part))
    with mp.workdps(failure.digits):
        slope = balls.power(balls.subtract(twice, once), Fraction(-1))
        change = -balls.fraction(balls.multiply([once, slope]), 40)
        factor = sp.Rational((1 + change).limit_denominator(10**18))
        nearly_one = f"1 {'+-'[change < 0]} {balls.shown(abs(change), 3)}"
    if factor.q < 10_000 or abs(change) < 1e-3:
        words = factor if factor.q < 10_000 else nearly_one
        yield f"with {plain(part)} multiplied by {words}", factor * part


def _names(part: sp.Expr, put: _Put, problem: Problem, failure: Trial) -> _Edits:
    """A factor that is one of the claim's own names."""
    for x in ordered({*problem.mentioned, *problem.unreduced.variables})[:_MOST_NAMES]:
        if not _vanishes(x, [failure]):
            name = problem.translate.values.get(x, x)
            yield f"with {plain(part)} multiplied by {plain(name)}", part * name
            yield f"with {plain(part)} divided by {plain(name)}", part / name


def _missing_term(problem: Problem, link: int) -> str:
    relation, domain = problem.relations[link], problem.unreduced
    if max(domain.orders.values(), default=0) > 2:
        return ""
    difference = domain.explicit(relation.condition.expr)
    if sp.count_ops(difference) > 100 or is_costly(difference) or difference.has(sp.Piecewise):
        return ""
    term, is_sum = multiplied_out(difference), multiplied_out(relation.right).is_Add
    return f"The right side lacks the term {plain(term)}." if is_sum and not term.is_Add else ""
