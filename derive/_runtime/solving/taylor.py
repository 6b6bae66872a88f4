"""The Taylor method: a block of sets advances with one step, and gives up those that resist."""

from collections import deque
from collections.abc import Iterator, Sequence
from math import ceil, inf, log
from typing import NamedTuple

import numpy as np

from ..dynamics import Array, Number
from .array_series import ArraySeries
from .explicit import ExplicitSystem, Recording, collapsed, uses_time
from .float_series import FloatSeries
from .problem import Mask, Problem
from .rounds import SLIVER, Rounds
from .tape import Sum

# Past this many steps an implicit method is quicker, unless the solution really moves that fast.
_MANY_STEPS = 2000
_FAR_TOO_MANY = 1e7
_REVIEW = 32  # steps
_LARGEST_UNROLLED = 150  # operations for each power


class Leg(NamedTuple):
    """A stretch with no switch or jump: t - t[0] = origin + unit * x, from x = low to high."""

    origin: Number
    unit: Number
    low: float
    high: float
    switched: bool = True
    ends_unit: bool = False


class Leftovers(NamedTuple):
    """The sets that were not solved."""

    slow: Mask  # they need far shorter steps than the rest of their block
    hard: Mask  # stiff, singular or blowing up


def _order(rtol: float, periods: Sequence[int]) -> int:
    # Keeping the past makes each step dearer, so fewer and longer ones pay. That is no help where
    # a stay spans several units, as each ends a step.
    return max(8, round((1.16 if set(periods) == {1} else 0.97) * -log(rtol)))


def taylor(problem: Problem, periods: Sequence[int], out: Array) -> Leftovers:
    """Fill in `out[..., problem.sets]`. The sets must be of one group of `routes`."""
    return _Block(problem, periods, out).run()


class _Block:
    def __init__(self, problem: Problem, periods: Sequence[int], out: Array) -> None:
        self.problem, self.system = problem, ExplicitSystem(problem)
        self.span = float(problem.times[-1] - problem.times[0])
        self.legs = self._units(periods[0]) if periods else self._stretches()
        self.leg = next(self.legs)
        recording = self._record()
        small = len(problem.sets) == 1 and _operations(recording) <= _LARGEST_UNROLLED
        kind = FloatSeries if small else ArraySeries
        order = _order(problem.rtol, periods)
        self.series: FloatSeries | ArraySeries = kind(self.system, order, out)
        self._load(recording)
        self.slow = np.zeros(len(problem.sets), bool)
        self.rounds = Rounds(self.system, self.series, periods) if periods else None
        self.count, self.step, self.reviewed = 0, 0.0, inf

    def _stretches(self) -> Iterator[Leg]:
        """From switch to switch. Each set has its own unit if their switches differ."""
        origin = 0.0
        for switch in np.sort(np.clip(self.problem.switches(), 0, self.span), axis=0):
            end = collapsed(switch)
            if np.any(end > origin):
                yield Leg(origin, end - origin, 0.0, 1.0)
            origin = end
        if np.any(self.span > origin):
            yield Leg(origin, self.span - origin, 0.0, 1.0)

    def _units(self, period: int) -> Iterator[Leg]:
        """Unit by unit. The sets share their switches, if they have any, and then the unit."""
        length = self.system.stays[self.system.fixed[0]].mean / period
        length = length if np.ndim(length) else float(length)
        shortest = float(np.min(length))
        total, slack = self.span / shortest, self.problem.slack / shortest
        switches = deque(sorted((self.problem.switches()[:, 0] / shortest).tolist()))
        switched = True
        for done in range(ceil(total - slack)):
            low, high = 0.0, 1.0 if total - done > 1 - slack else total - done
            while switches and switches[0] - done < high - slack:
                switch = switches.popleft() - done
                if switch > low + slack:
                    yield Leg(done * length, length, low, switch, switched)
                    low = switch
                switched = True
            yield Leg(done * length, length, low, high, switched, high == 1)
            switched = False

    def _record(self) -> Recording:
        origin, unit, low, high, *_ = self.leg
        return self.system.record(unit, self.problem.times[0] + origin + unit * (low + high) / 2)

    def _load(self, recording: Recording) -> None:
        self.series.load(recording)
        # A rate such as t^30 starts too flat for the series to see.
        unit = float(np.max(self.leg.unit))
        self.longest = self.span / 16 / unit if uses_time(recording) else inf

    def run(self) -> Leftovers:
        series = self.series
        while self._cross():
            if self.rounds and self.leg.ends_unit:
                self.rounds.end_unit()
            leg = next(self.legs, None)
            if leg is None:
                series.finish()
                break
            self.leg = leg
            if leg.switched:
                self._load(self._record())
                self.step = 0.0
        return Leftovers(self.slow, ~series.active & ~self.slow)

    def _cross(self) -> bool:
        """Step to the end of the leg. False if no set is left."""
        origin, unit, x, high, *_ = self.leg
        series, rounds, start = self.series, self.rounds, float(self.problem.times[0])
        while high - x > (SLIVER if rounds else 0):
            now = origin + unit * x
            length, past = rounds.leaving() if rounds else (inf, [])
            step = series.expand(start + now, unit, past, self.step)
            if not step > self.reviewed / 2 or self.count % _REVIEW == 0:
                step = self.reviewed = self._review(step, now)
                if not series.active.any():
                    return False
            # A step lies within one of the last round's, whose polynomial it uses.
            room, reach = min(length, high - x), min(step, self.longest)
            step = room / max(ceil(room / reach), 1)
            if rounds:
                rounds.advance(step, reach)
            series.advance(step, now, unit)
            x = high if step == high - x else x + step
            self.count, self.step = self.count + 1, step
        return True

    def _review(self, step: float, now: Number) -> float:
        """Give up the sets that hold the block back, and find the step for the others."""
        # A step is short if a hundred of them would not finish the run, or the stretch.
        short = (float(np.max((self.span - now) / self.leg.unit)) if self.rounds else 1) / 100
        if step > short:
            return float(step)
        series, steps = self.series, self.series.steps()
        active = series.active
        active &= steps > 1e-14
        if active.any() and self.count >= 2 * _REVIEW:
            remaining = (self.span - now) / (self.leg.unit * steps)
            stiff = (remaining > _MANY_STEPS) & (steps * series.pace() < 0.02)
            active &= ~stiff & ((remaining < _FAR_TOO_MANY) | (self.count < _MANY_STEPS))
        if active.sum() > 2:
            slow = active & (steps < min(np.median(steps[active]) / 6, short))
            self.slow |= slow
            active &= ~slow
        return float(steps.min(where=active, initial=inf))


def _operations(recording: Recording) -> int:
    nodes = recording.tape.nodes
    linear = sum(map(len, recording.changes))
    return linear + sum(len(node.terms) if isinstance(node, Sum) else 10 for node in nodes)
