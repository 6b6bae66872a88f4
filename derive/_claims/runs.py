"""The search for a failure along true solutions."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import chain, islice, pairwise, product

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.balls import Imprecise, NoValue, Number, Singular
from derive._claims.crossings import crossings
from derive._claims.domain import GAP, Domain
from derive._claims.evaluation import Evaluation, Point
from derive._claims.nodes import T, Value, branchings, is_costly
from derive._claims.problems import Problem, parameters_of, together
from derive._claims.records import Condition, Outcome
from derive._claims.sampling import Sampler, landmarks
from derive._claims.search import Survey
from derive._claims.solutions import Solution
from derive._claims.trials import PRECISIONS, Trial, trial

# In a solution's own time scale, which is a whole delay if it has one and otherwise one step.
_TIMES = [Fraction(x) for x in ("0.5", "0", "0.01", "1", "2", "4")]
_ROUGH, _MOST_DIGITS = (22, 34), PRECISIONS[1]
_MOST_WORK = 400_000  # terms of all the solutions' series together
_LATER_TIMES = [Fraction(x) for x in (8, 20, 50)]
_MOST_SECANTS, _SUBDIVISIONS = 40, 5


def along_solutions(problem: Problem, suspects: Sequence[Point], count: int) -> Survey:
    """Up to `count` solutions, first with the parameters of points that failed as states."""
    survey, work = Survey(), 0
    if problem.looks_at_the_end:
        count = 1 + count // 4
    for domain, later in problem.starts:
        if sum(each.sign == "=" for each in later) > (problem.statement.approach is None):
            continue  # a time can be chosen to meet one equality, and no more
        sampler = Sampler(domain, parameters_of(problem.statement))
        outbreaks = _outbreaks(problem, sampler)
        tame = sorted(suspects, key=_wildness)[:4] if domain.variables else []
        marks = (x for x in landmarks(together(problem.relations)) if x.has(*domain.variables))
        starts = chain(
            sampler.plain(1),
            _in_each_branch(problem, sampler),
            *(sampler.like(_calm(problem, point)) for point in tame[:3] if problem.motion.fixed),
            *map(sampler.like, tame),
            islice(sampler.plain(5), 1, None),
            outbreaks,
            islice(
                sampler.edges([x for x in marks if not x.has(T, *problem.translate.values)], 8),
                0,
                56,
                4,
            ),
            sampler.far(count),
        )
        usual = islice(starts, count)
        for k, start in enumerate(chain(islice(usual, 2), _unmixed(problem, sampler), usual)):
            run = _Run(problem, domain, later)
            survey.trials += run.trials(start)
            work += run.work
            # Three failures are enough to test an explanation on.
            failures = len(survey.having(Outcome.FAILS))
            if (
                failures >= 3
                or (failures and k >= 5)
                or work > _MOST_WORK / (10 if failures else 1)
            ):
                return survey
    return survey


def is_reached(problem: Problem, points: Sequence[Point]) -> bool:
    """Whether some solution meets the inequalities, as the given states do."""
    sizes, values = problem.motion.sizes, problem.translate.values
    cohorts = {x: sizes[value.name] for x, value in values.items() if value.name in sizes}
    alike = [{cohorts[x]: y for x, y in p.items() if x in cohorts} | dict(p) for p in points[:4]]
    for domain, later in problem.starts:
        sampler = Sampler(domain, parameters_of(problem.statement))
        starts = chain(*map(sampler.like, alike), _outbreaks(problem, sampler), sampler.far(12))
        inequalities = [each for each in later if each.sign != "="]
        if any(_Run(problem, domain, inequalities).enters(start) for start in starts):
            return True
    return False


def cover_each_branch(problem: Problem, domain: Domain, held: Sequence[Trial]) -> bool:
    """An identity carries over from the solutions tried only as far as the claim is analytic."""
    sampler = Sampler(domain, parameters_of(problem.statement))
    for mark in branchings(together(problem.relations)):
        points = sampler.regions([domain.explicit(mark)], 6)
        reached = (at for each in held if (at := each.evaluator(each.point)))
        if _signs(mark, map(sampler.at, points)) - _signs(mark, reached):
            return False
    return True


def _signs(mark: sp.Expr, places: Iterable[Evaluation]) -> set[int]:
    found = set()
    for at in places:
        with suppress(NoValue):
            found.add(balls.sign(at(mark)))
    return found - {0}


class _Run:
    """One start, tried at several times. `later` are the conditions on the time and the states."""

    def __init__(self, problem: Problem, domain: Domain, later: Sequence[Condition]) -> None:
        self._problem, self._domain = problem, domain
        self._later = [each for each in later if each.sign != "="]
        self._equality = next((each.expr for each in later if each.sign == "="), None)
        self._brackets: dict[Number, Number] = {}  # times between which the equality is met
        self._solutions: dict[tuple[int, Number | None], Solution] = {}
        motion = problem.motion
        inputs = chain(
            motion.rates(late=True).values(), map(domain.explicit, motion.start.values())
        )
        self._gap_matters = together(inputs).has(GAP)

    @property
    def work(self) -> int:
        return sum(each.work for each in self._solutions.values())

    def trials(self, start: Point) -> Iterator[Trial]:
        try:
            points = self._points(start) if self._equality is None else self._crossings(start)
        except NoValue:
            points = []
            yield Trial(Outcome.IMPRECISE, start, self._at)
        # Most faults show with a few digits, which cost far less.
        for point in points:
            found = self._trial(point, _ROUGH[:1], _ROUGH[1:])
            if found.outcome is Outcome.FAILS:
                yield found
                return
            if found.outcome is not Outcome.OUTSIDE and self._equality is None:
                break
        for point in self._between(points):
            found = self._trial(point, _ROUGH[:1], _ROUGH[1:])
            if found.outcome is Outcome.FAILS:
                yield found
                return
        for point in points if self._equality is None else ():
            yield (found := self._trial(point, PRECISIONS, PRECISIONS[1:]))
            if found.outcome in (Outcome.FAILS, Outcome.IMPRECISE):
                return

    def _between(self, points: Sequence[Point]) -> Iterator[Point]:
        """An inequality may fail only for a short while, so the times between are tried too."""
        equations = all(each.sign == "=" for each in self._problem.relations)
        if equations or self._equality is not None or is_costly(together(self._problem.relations)):
            return
        times = sorted(balls.fraction(point[T]) for point in points if T in point)
        for early, late in pairwise(times[2:]):
            for k in range(_SUBDIVISIONS):
                yield {**points[0], T: early + (late - early) * k / _SUBDIVISIONS}

    def _trial(self, point: Point, first: Sequence[int], second: Sequence[int]) -> Trial:
        """A run's error bound is an estimate, so a failure must show with more digits too."""
        found = trial(self._problem, partial(self._at, most=first[-1]), point, first)
        if found.outcome is Outcome.FAILS:
            return trial(self._problem, partial(self._at, most=second[-1]), point, second)
        return found

    def enters(self, start: Point) -> bool:
        with suppress(NoValue), mp.workdps(_ROUGH[0]):
            for point in self._points(start):
                with suppress(Singular):
                    if self._at(point):
                        return True
        return False

    def _solution(self, point: Point, most: int = _MOST_DIGITS) -> Solution:
        key = (min(mp.dps, most, _MOST_DIGITS), point[GAP] if self._gap_matters else None)
        if key not in self._solutions:
            # More digits take no fewer steps.
            if any(each.exhausted for each in self._solutions.values()):
                raise Imprecise
            with mp.workdps(key[0]):
                inputs = Evaluation(point, self._domain.definitions)
                self._solutions[key] = Solution(self._problem.motion, inputs)
        return self._solutions[key]

    def _at(self, point: Point, most: int = _MOST_DIGITS) -> Evaluation | None:
        at = Evaluation(point, self._domain.definitions, self._solution(point, most))
        if self._brackets:
            at = self._on_the_equality(at)
        return at if all(map(at.meets, self._later)) else None

    def _crossings(self, start: Point) -> list[Point]:
        """Points just before the first few times at which the equality is plainly crossed."""
        assert self._equality is not None
        signs = []
        with mp.workdps(_ROUGH[0]), suppress(Imprecise):
            for time in sorted(balls.fraction(x[T]) for x in self._points(start) if T in x):
                with suppress(Singular):
                    at = self._at({**start, T: time})
                    value = balls.ball(at(self._equality) if at else Fraction(0))
                    if abs(value.middle) > 1e6 * value.radius:
                        signs.append((time, balls.sign(value)))
        self._brackets = {a: b for (a, one), (b, other) in pairwise(signs) if one != other}
        return [{**start, T: time} for time in list(self._brackets)[:3]]

    def _on_the_equality(self, at: Evaluation) -> Evaluation:
        """The Illinois method, which keeps the bracket. A jump across zero meets no equality."""
        assert self._equality is not None
        along = at.along(self._equality, T)
        a, b = (balls.ball(x).middle for x in (at(T), self._brackets[at(T)]))
        before, now = (balls.ball(along(balls.around(x))).middle for x in (a, b))
        for _ in range(_MOST_SECANTS):
            time = b - now * (b - a) / (now - before)
            value = balls.ball(along(balls.around(time)))
            if abs(value.middle) <= 1e-6 * value.radius:
                return at.moved(T, balls.around(time))
            a, before = (b, now) if value.middle * now < 0 else (a, before / 2)
            b, now = time, value.middle
        raise Imprecise

    def _points(self, start: Point) -> list[Point]:
        """Times on the solution's own scale, after each time at which a condition or rate turns."""
        problem, values = self._problem, self._problem.translate.values
        if T not in together(problem.mentioned, values.values(), self._later).free_symbols:
            return [start]
        with mp.workdps(_ROUGH[0]):
            solution = self._solution(start)
            scale = solution.time_scale
        at = Evaluation({**start, T: Fraction(1)}, self._domain.definitions)
        timed = (x.expr for x in self._later if not x.expr.free_symbols & values.keys())
        turns = {balls.fraction(x, 12) for y in timed for x in crossings(y, T, at, positive=True)}
        anchors = [*sorted(turns | {Fraction(0)}, reverse=True)[:2], *solution.switches[:4]]
        steps = _TIMES if problem.motion.fixed else _TIMES + _LATER_TIMES
        first, *others = (anchor + step * scale for step in steps for anchor in anchors)
        return [{**start, T: time} for time in (first, *sorted(set(others) - {first}))]


def _in_each_branch(problem: Problem, sampler: Sampler) -> Iterator[Point]:
    """Starts on both sides of each place where the claim's functions change branch."""
    sizes = {*problem.motion.sizes.values()}
    marks = map(sampler.domain.explicit, branchings(together(problem.relations)))
    for mark in (x for x in marks if not x.has(T, Value)):
        usual = [sampler.at(point) for point in sampler.plain(1)]
        for point in sampler.regions([mark], 2):
            if _signs(mark, [sampler.at(point)]) - _signs(mark, usual):
                kept = {x: y for x, y in point.items() if x not in sizes or mark.has(x)}
                yield from sampler.like(_calm(problem, kept) if problem.motion.fixed else point)


def _outbreaks(problem: Problem, sampler: Sampler) -> Iterator[Point]:
    """The model's own start, at the defaults and then with one parameter at a time far off."""
    motion, at = problem.motion, sampler.at
    initial = {x.name: motion.own(size) for x, size in motion.model.initial.items()}
    for usual in sampler.plain(1) if sampler.domain.variables else ():
        free = [x for x in parameters_of(problem.statement) if x in usual][:4]
        factors = (Fraction(10), Fraction(1, 10), Fraction(40))
        moves = ({x: balls.multiply([usual[x], k])} for k in factors for x in free)
        for point in chain([usual], ({**usual, **move} for move in moves)):
            with suppress(NoValue, KeyError):
                sizes = {
                    size: at(point)(initial.get(x, sp.S.Zero)) for x, size in motion.sizes.items()
                }
                start = {**point, **sizes}
                yield from islice(chain(sampler.nudged(start, sizes), sampler.like(start)), 1)


def _unmixed(problem: Problem, sampler: Sampler) -> Iterator[Point]:
    """Everyone in one compartment. A final value may jump there, and a strict inequality fail."""
    domain, sizes = sampler.domain, list(problem.motion.sizes.values())
    if not (problem.looks_at_the_end or any(x.sign in ("<", ">") for x in problem.relations)):
        return
    free = [x for x in sizes if x in domain.variables]
    for point, full in product(islice(_outbreaks(problem, sampler), 2 * bool(free)), sizes[:3]):
        with suppress(NoValue):
            total = sampler.at(point)(problem.motion.total)
            start = {**point, **{x: total if x == full else Fraction(0) for x in free}}
            if not sampler.violated(start, domain.conditions):
                yield start


def _calm(problem: Problem, point: Point) -> Point:
    """With nearly everyone in the last compartment, a run stays slow however high its rates."""
    *others, _ = problem.motion.sizes.values()
    share = Fraction(1, 10 ** min(1 + int(_wildness(point) / 2), 60))
    return dict.fromkeys(others, share) | dict(point)


def _wildness(point: Point) -> float:
    return float(
        sum(abs(mp.log(balls.size(x))) for key, x in point.items() if x != 0 and key != GAP)
    )
