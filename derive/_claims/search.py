"""The search for a point at which a claim fails, with the model's states taken as free."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, cycle, islice

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.balls import NoValue
from derive._claims.corners import negative_points, vertices
from derive._claims.crossings import crossings
from derive._claims.domain import Domain
from derive._claims.evaluation import Evaluation, Point, can_evaluate
from derive._claims.nodes import is_costly, switches
from derive._claims.problems import Problem, parameters_of, together
from derive._claims.records import Outcome
from derive._claims.residues import residues
from derive._claims.sampling import Sampler, landmarks
from derive._claims.scans import dips
from derive._claims.trials import PRECISIONS, Trial, margins, trial

# Budgets count operations and not seconds, so that a report repeats.
_BUDGET = 200
_HIGHEST_ORDER = 4  # written out, a higher derivative is too long to look into


@dataclass
class Survey:
    trials: list[Trial] = field(default_factory=list)
    essential: list[Trial] = field(default_factory=list)  # no pass without a clear outcome here

    def having(self, *outcomes: Outcome) -> list[Trial]:
        return [each for each in self.trials if each.outcome in outcomes]

    @property
    def doubts(self) -> list[Trial]:
        return self.having(Outcome.FAILS, Outcome.NEEDS_SOLUTION)


class Search:
    def __init__(self, problem: Problem, domain: Domain) -> None:
        self.problem, self.domain, self.survey = problem, domain, Survey()
        self._sampler = Sampler(domain, parameters_of(problem.statement))
        self._sides = together(problem.relations)
        self._costly = is_costly(self._sides) or problem.statement.approach is not None

    def briefly(self) -> None:
        """Round numbers, at more digits, and a few far ones."""
        digits = PRECISIONS[0 if self._costly else 2 if self.domain.variables else 3 :]
        points = self._sampler.plain(4 if self._costly else 8)
        self.survey.essential += [trial(self.problem, self._at, x, digits) for x in points]
        self.survey.trials += self.survey.essential
        if not self.survey.doubts:
            self._try(self._sampler.far(4 if self.survey.trials else 24))

    def widely(self) -> None:
        """Each case, each edge, far magnitudes, and the dips and corners of an inequality."""
        domain, sampler, tolerance = self.domain, self._sampler, self.problem.statement.tolerance
        if not domain.variables:
            self._look_closer()
            return
        if not (self.survey.trials or self._try(sampler.far(8))):
            return
        whole, slopes = sp.Tuple(), []
        if max(domain.orders.values(), default=0) <= _HIGHEST_ORDER:
            whole = together(map(domain.explicit, self._sides))
            found = (x for each in self.problem.relations for x in margins(each, tolerance))
            slopes = [x for x in map(domain.explicit, found) if not is_costly(x)]
        effort = 1 if self._costly else max(2, min(5, _BUDGET // _cost(whole)))
        turns = (x.diff(y) for x in slopes for y in domain.variables if x.has(y))
        self.survey.essential += self._try(sampler.regions(switches(whole), 8 * effort))
        self._try(
            sampler.edges([*slopes, *landmarks(whole), *filter(can_evaluate, turns)], 6 * effort)
        )
        self._try(sampler.irregular(2 * effort))
        self._try(sampler.far(32 * effort))
        for margin in slopes:
            closest = sorted(self.survey.essential, key=lambda each: each.slack)[:2]
            self._try(self._descent(margin, each.point) for each in closest)
        starts = [each.point for each in self.survey.essential]
        sought = [*slopes, *(way * x for x in switches(whole)[:4] for way in (1, -1))]
        known = [each.point for each in self.survey.trials]
        corners = [dips(x, domain, known) for x in sought]
        corners += [negative_points(x, domain, starts) for x in sought]
        corners += [vertices(domain, starts)] * is_costly(self._sides)
        # Only a failure is recorded, so that a pass reads the same with any release of SciPy.
        self._try(filter(self._fails, chain(*corners)))
        if sought and not self._costly:
            remote = (x for start in starts[:3] for x in sampler.remote(start, sought))
            self._try(x for x in remote if self._fails(x, PRECISIONS[:1]))
        self._look_closer()

    def _look_closer(self) -> None:
        if not self.survey.doubts:
            held = self.survey.having(Outcome.HOLDS)
            self.survey.trials += islice(residues(self.problem, self.domain, held), 1)

    def _fails(self, point: Point, digits: Sequence[int] = PRECISIONS) -> bool:
        inside = not self._sampler.violated(point, self.domain.conditions)
        return inside and trial(self.problem, self._at, point, digits).outcome is Outcome.FAILS

    def _at(self, point: Point) -> Evaluation | None:
        moved = self.problem.statement.approach is not None
        outside = moved and self._sampler.violated(point, self.domain.conditions)
        return None if outside else self._sampler.at(point)

    def _try(self, points: Iterable[Point]) -> list[Trial]:
        """It stops at a failure, or at a few where one may be no failure of the claim."""
        wanted = (1 if self.problem.states_are_reached else 12) - len(self.survey.doubts)
        found = []
        for point in points if wanted > 0 else ():
            found.append(trial(self.problem, self._at, point))
            if not (wanted := wanted - (found[-1].outcome is Outcome.FAILS)):
                break
        self.survey.trials += found
        return found

    def _descent(self, margin: sp.Expr, point: Point) -> Point:
        """Follow an inequality down into a dip, one variable at a time."""

        def height(point: Point) -> float:
            with suppress(NoValue):
                if not self._sampler.violated(point, self.domain.conditions):
                    return mp.re(balls.ball(self._sampler.at(point)(margin)).middle)
            return mp.inf

        slopes = {x: margin.diff(x) for x in self.domain.variables if margin.has(x)}
        slopes = {x: slope for x, slope in slopes.items() if can_evaluate(slope)}
        count = min(2 * len(slopes) ** 2 - 1, _BUDGET // _cost(margin))
        for x, slope in islice(cycle(slopes.items()), max(1, count)):
            with suppress(NoValue):
                turns = crossings(slope, x, self._sampler.at(point), positive=False)
                moves = [{**point, x: balls.fraction(turn, 30)} for turn in turns]
                point = min([point, *moves], key=height)
        return point


def _cost(expr: sp.Basic) -> int:
    """The work of one evaluation, roughly."""
    lambert = sum(80 if f.args[1:] not in ((), (-1,)) else 8 for f in expr.atoms(sp.LambertW))
    return int(1 + sp.count_ops(expr) + lambert) * (3 if expr.has(sp.I) else 1)
