"""What a search found, in words: the point, both sides, and the error of an approximation."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.algebra import Fork, multiplied_out, normal
from derive._claims.approach import closer
from derive._claims.balls import Ball, NoValue, Number
from derive._claims.domain import GAP, Domain
from derive._claims.nodes import Numerical, T, cohort, is_costly, ordered, plain
from derive._claims.problems import Problem, parameters_of, together
from derive._claims.records import Outcome
from derive._claims.signs import signs_under
from derive._claims.trials import Trial
from derive._text.limits import size

TROUBLE = {
    Outcome.SINGULAR: "A side has no value{}. Narrow the claim with 'assume'.",
    Outcome.TIED: "The sides of a strict inequality cannot be told apart{}.",
    Outcome.IMPRECISE: "It cannot be evaluated closely enough{}.",
    Outcome.SLOW: "The error is seen neither to vanish nor to stay{}. It may fall very slowly.",
}
_STEEPEST = 200  # an error that falls faster than this power of the gap follows no power


def proof(problem: Problem) -> str:
    if all(each.sign == "=" for each in problem.relations):
        return "It reduces to an identity."
    return "It follows from the signs of its terms."


def place(problem: Problem, trial: Trial) -> str:
    """The values that fix a point, as " at x = 1, y = 2", or nothing if there are none."""
    translate, parameters = problem.translate, parameters_of(problem.statement)
    given = {*trial.point, *translate.pins} - {GAP, *translate.remainders}
    if problem.moves and given & (sizes := {*problem.motion.sizes.values()}):
        given |= sizes
    states = [x for x, y in translate.values.items() if x in problem.mentioned and not y.order]
    others = ordered(given - {T, *parameters, *states})
    names = [*(x for x in parameters if x in given), *others, *(given & {T}), *states]
    parts = []
    for x in names:
        with suppress(NoValue), mp.workdps(trial.digits):
            parts.append(f"{x} = {_exactly(trial.values(x)[0])}")
    return f" at {', '.join(parts)}" if parts else ""


def failure(problem: Problem, trial: Trial) -> str:
    left, right, difference = _sides(problem, trial)
    which = f" in comparison {trial.link + 1}" if len(problem.relations) > 1 else ""
    with mp.workdps(trial.digits):
        apart = (k for k in (6, 16, 30) if balls.shown(left, k) != balls.shown(right, k))
        digits = next(apart, 0)
        one, other = (balls.shown(x, digits or 6) for x in (left, right))
        where = place(problem, trial)
        text = f"False{which}{where}: the left side is {one} and the right side {other}."
        if not (balls.is_real(left) and balls.is_real(right)):
            return f"{text} A side is not real there."
        if problem.statement.approach:
            error = leading_error(problem, None, [trial], placed=True)
            return f"{text} {error} That error is too large."
        if problem.statement.tolerance or (digits != 6 and not balls.vanishes(difference)):
            return f"{text} They differ by {balls.shown(difference, 3).lstrip('-')}."
    return text


def trouble(problem: Problem, trial: Trial) -> str:
    """Why nothing could be told at a point."""
    text, sides = TROUBLE[trial.outcome].format(place(problem, trial)), together(problem.relations)
    if trial.outcome is not Outcome.IMPRECISE:
        return text
    if problem.statement.approach and is_costly(sides):
        return f"{text} A limit needs more digits than a numerical method gives."
    if sides.has(sp.Integral):
        return f"{text} An integral may diverge there: try 'assume'."
    if sides.has(Numerical):
        return f"{text} A formula may be known only roughly: try 'tolerance'."
    return f"{text} Narrow the claim with 'assume'."


def shared_population(problem: Problem) -> str:
    """A paper may take each of its closed groups at a total of its own, which a start does not."""
    if not problem.moves or problem.statement.assumptions:
        return ""
    group, model = problem.motion.first_group, problem.motion.model
    total = sp.Add(*(model.initial.get(x, 0) for x in group))
    if len(group) == len(model.compartments) or total == 0:
        return ""
    when = "{}" if problem.motion.conserved else "cohort({})"
    example = f"{' + '.join(map(when.format, group))} = {plain(total)}"
    return f" A start may share the population out in any way. To fix a group, assume {example}."


def empty_start(problem: Problem) -> str:
    """A Padé form can show nobody in a compartment at the start, however many begin there."""
    for x, value in problem.translate.values.items():
        empty = value.time == 0 and not value.order and problem.translate.rules.get(x) == 0
        if empty and value.name in problem.motion.sizes:
            return (
                f" In this form {x} is 0 for every start. "
                f"For the number who start there, write {cohort(value.name)}."
            )
    return ""


def extent(held: int, skipped: int, *, along: bool) -> str:
    """Where a claim was found true, unless that was its only point."""
    if held + skipped == 1:
        return ""
    rest = f" ({skipped} more gave no usable value)" if skipped else ""
    return f" at {held} points {'along solutions' if along else 'across the domain'}{rest}"


def within_tolerance(problem: Problem, held: Sequence[Trial], extent: str) -> str:
    worst = min(held, key=lambda each: each.slack)
    with mp.workdps(worst.digits):
        left, right, difference = map(balls.shown, _sides(problem, worst), (5, 5, 2))
    where = f"At worst{place(problem, worst)}, the" if extent else "The"
    return (
        f"Within the tolerance{extent}. {where} left side is {left} and the right side {right}, "
        f"a difference of {difference.lstrip('-')}."
    )


def _sides(problem: Problem, trial: Trial) -> list[Number]:
    left, _, right = problem.relations[trial.link]
    return trial.values(left, right, trial.difference or left - right)


def leading_error(
    problem: Problem, domain: Domain | None, trials: Sequence[Trial], *, placed: bool = False
) -> str:
    """The order is measured. A formula for the coefficient is shown only if the numbers agree."""
    # Cancellation near the limit may have hidden the error at the digits that settled the claim.
    for more in (1, 3):
        sharper = (replace(x, digits=more * x.digits) for x in trials[:4])
        if measured := [(x, *found) for x in sharper if (found := _measured(problem, x))]:
            break
    else:
        return _bare_error(problem, trials[0], "" if placed else place(problem, trials[0]))
    (trial, order, coefficient), gap = min(measured, key=lambda each: each[1]), _gap(problem)
    if coefficient is None:
        return f"Left minus right falls about as fast as h^{float(order):.2g}, where h = {gap}."
    with mp.workdps(trial.digits):
        power, where = sp.Symbol("h") ** order, place(problem, trial)
        term = balls.shown(coefficient, 4) + f"*{plain(power)}" * bool(order)
        if len(measured) > 2 and len({x and balls.shown(x, 10) for _, _, x in measured}) == 1:
            where = ""
        simple = sp.Rational(balls.fraction(coefficient).limit_denominator(1000))
        error = problem.relations[trial.link].condition.expr
        for formula in chain([simple] * (not where), _coefficients(domain, error, order)):
            with suppress(NoValue):
                miss = balls.subtract(trial.values(formula)[0], coefficient)
                if balls.size(miss) < 1e-10 * balls.size(coefficient) and len(plain(formula)) < 80:
                    term, where = plain(formula * power), ""
                    break
    return (
        f"Left minus right is {term} to leading order{where * (len(trials) > 1)}, where h = {gap}."
    )


def _bare_error(problem: Problem, trial: Trial, where: str) -> str:
    """For an error that follows no power of the gap."""
    for more in (1, 3):
        sharper = replace(trial, digits=more * trial.digits)
        with suppress(NoValue), mp.workdps(sharper.digits):
            _, right, error = _sides(problem, sharper)
            if not balls.vanishes(error):
                beside = f"{where}, beside a right side of {balls.shown(right, 3)}" * bool(where)
                return f"Left minus right is {balls.shown(error, 3)}{beside}."
    return "The error is too small to measure."


def _measured(problem: Problem, trial: Trial) -> tuple[sp.Rational, Number | None] | None:
    """The power of the gap that the error follows, and its coefficient if that is a constant."""
    error = problem.relations[trial.link].condition.expr
    # Only a power of the gap is measured at a small power of ten.
    if isinstance(gap := trial.point[GAP], Ball) or gap.numerator > 1 or gap > 1e-50:
        return None
    with suppress(NoValue), mp.workdps(trial.digits):
        wider = trial.evaluator(closer(problem, trial.evaluator, trial.point, gap * 10**20))
        near = trial.values(error)[0]
        if wider is None or balls.vanishes(near) or balls.vanishes(wider(error)):
            return None
        slope = mp.log10(balls.size(wider(error)) / balls.size(near)) / 20
        if abs(slope) > _STEEPEST:
            return None
        order = sp.Rational(Fraction(float(slope)).limit_denominator(12))
        steady = abs(slope - float(order)) < 1e-6
        if steady:
            return order, balls.multiply([near, trial.values(GAP**-order)[0]])
        if order:
            return order, None
    return None


def _gap(problem: Problem) -> str:
    assert problem.statement.approach
    quantity, point, _ = problem.statement.approach
    if point.is_infinite:
        return plain(sp.sign(point) / quantity)
    return plain(problem.side * (quantity - point))


def _coefficients(domain: Domain | None, error: sp.Expr, order: sp.Rational) -> Iterator[sp.Expr]:
    if domain is None or order > 12:
        return
    if is_costly(expr := domain.explicit(error)) or sp.count_ops(expr) > 100:
        return
    with suppress(Fork, ValueError, NotImplementedError, sp.PoleError):
        expr = normal(expr, signs_under(domain.near(expr)))
        top, bottom = map(_lowest_coefficient, sp.fraction(sp.together(expr)))
        if not (top * bottom).has(sp.nan):
            yield sp.factor(normal(top / bottom, signs_under(domain.near(expr))))
        elif not any(f.has(GAP) for f in expr.atoms(sp.LambertW)):
            h = sp.Dummy(positive=True)
            yield sp.factor(expr.xreplace({GAP: h}).leadterm(h)[0])


def _lowest_coefficient(expr: sp.Expr) -> sp.Expr:
    """By Taylor's formula, which is much quicker than SymPy's series. NaN if that fails."""
    for k in range(16):
        first = expr.xreplace({GAP: sp.S.Zero})
        if first.has(sp.nan, sp.zoo) or size(expr) > 2_000:
            break
        if (first := multiplied_out(first)) != 0:
            return first / sp.factorial(k)
        expr = expr.diff(GAP)
    return sp.nan


def _exactly(x: Number) -> str:
    """A drawn value in full, so that the point can be tried again."""
    if isinstance(x, Ball):
        return balls.shown(x, 12)
    with mp.workdps(100):
        for digits in (12, 50):
            if Fraction(text := balls.shown(x, digits)) == x:
                return text
        if x and abs(x - (simple := x.limit_denominator(10_000))) < abs(x) / 10**40:
            return str(simple) if x == simple else f"about {balls.shown(x)}"
        return balls.shown(x, 12 if abs(x - Fraction(balls.shown(x, 6))) > abs(x) / 10**11 else 40)
