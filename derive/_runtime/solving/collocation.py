"""The general integrator: stiff or not, with any stays. Each set chooses its own steps."""

from itertools import count

import numpy as np

from ..dynamics import Array
from . import radau
from .gamma_stays import LARGEST_SHAPE
from .implicit_step import ImplicitStep, Step
from .outputs import Outputs
from .problem import NOTHING, Batched, Mask, Problem, can_overshoot, error_scale
from .stays import Stays

_MOST_ATTEMPTS = 1_000_000
_REVIEW = 5000
# A few steps this much shorter than the run may ignore the tolerance, to cross a singular point.
_SHORTEST = 1e-13
_MOST_FORCED = 300
_ROUGHEST = 1e-6  # of the largest state
_DIVERGED = 1e6  # times the population, below 0


def collocate(problem: Problem, out: Array) -> None:
    """Fill in `out[..., problem.sets]`, or raise ValueError for a set that cannot be solved."""
    kinds = np.ceil(problem.rows([stay.shape for stay in problem.stays()]))
    too_large = ((kinds > LARGEST_SHAPE) & (kinds < np.inf)).any(axis=0)
    if too_large.any():
        cause = f"has a gamma shape above {LARGEST_SHAPE}; use a fixed stay instead"
        raise problem.failure(int(too_large.argmax()), cause)
    distinct, labels = np.unique(kinds.T, axis=0, return_inverse=True)
    for label, kind in enumerate(distinct):
        members = np.flatnonzero(labels.ravel() == label)
        newton = (200 if np.inf in kind else 60) * len(problem.state) ** 2
        floats = newton + np.where(kind < np.inf, 50 * kind + 4000, 2000).sum()
        size = int(np.clip(4e6 // floats, 1, 512))
        for first in range(0, len(members), size):
            _Block(problem.take(members[first : first + size]), out).run()


class _Block(Batched):
    """The sets that are still running. Times count from the start."""

    def __init__(self, problem: Problem, out: Array) -> None:
        self.problem, self.stays = problem, Stays(problem)
        self.outputs = Outputs(problem, out)
        self.span = float(problem.times[-1] - problem.times[0])
        self.shortest = max(_SHORTEST * self.span, 8 * problem.slack)
        self.state, self.seed = problem.state.copy(), problem.seed()
        self.switches = problem.switches()
        self.now, self.transmitted = np.zeros((2, len(problem.sets)))
        self.forced, self.rejected = np.zeros((2, len(problem.sets)), np.intp)
        self.proposal = np.full_like(self.now, self.span / 64)
        self.growth = np.full_like(self.now, 5)
        cohorts = self.state[self.stays.compartments]
        self.stays.admit(self.now, cohorts, np.where(cohorts != 0, 0.0, 1.0))

    def run(self) -> None:
        earlier = 0.0
        for attempt in count(1):
            self._attempt()
            running = self.now < self.span
            if not running.any():
                return
            if not running.all():
                self.keep(running)
                self.stays.keep(running)
                self.outputs.keep(running)
                self.problem = self.problem.take(running)
            if attempt % _REVIEW == 0:
                slowest = self.now.min()
                if (slowest - earlier) * _MOST_ATTEMPTS < (self.span - slowest) * _REVIEW:
                    cause = f"would need over {_MOST_ATTEMPTS} more steps"
                    raise self._failure(int(self.now.argmin()), cause)
                earlier = slowest

    def _attempt(self) -> None:
        end = self._next_end()
        step = end - self.now
        times = self.problem.times[0] + self.now + radau.NODES[:, None] * step
        if len(self.switches):
            # A node on a switch must see the side that the step is on.
            inset = np.minimum(2 * self.problem.slack, step / 2)
            times = np.clip(times, self.problem.times[0] + self.now + inset, times[-1] - inset)
        equations = ImplicitStep(self.problem, self.stays, self.state, times, step)
        result = equations.solve(self.now, self.seed)
        accepted = self._judge(step, result)
        if accepted.any():
            self._advance(accepted, np.where(accepted, end, self.now), step, result)

    def _next_end(self) -> Array:
        ahead = self.switches > self.now + self.problem.slack
        stop = np.min(self.switches, axis=0, where=ahead, initial=self.span)
        stop = np.minimum(stop, self.stays.next_break())
        stop[stop > self.span - self.problem.slack] = self.span
        pieces = np.ceil((stop - self.now) / self.proposal - 0.05)
        return np.where(pieces > 1, self.now + (stop - self.now) / pieces, stop)

    def _most_growth(self, result: Step) -> Array:
        """The most by which the next step may exceed this one, whatever the error says."""
        # A step that failed badly would fail again at once, if the next one sprang back.
        self.growth = np.where(result.error > 1e4, 1.2, np.minimum(1.15 * self.growth, 5))
        inside, watched = self.stays.compartments, self.problem.watched
        if not inside:
            return self.growth
        # Errors in the stored past are excused. Were a content to fall far in each step, they
        # would excuse ever longer steps, until they had swamped it.
        after = error_scale(np.abs(result.states[:, -1]), self.seed, watched)
        fall = np.log(np.abs(self.state) / after)[inside].max(axis=0, initial=1e-9)
        allowed = min(14 * self.problem.rtol ** (1 / radau.DEGREE), 3)
        return np.fmin(self.growth, np.maximum(allowed / fall, 0.8))

    def _judge(self, step: Array, result: Step) -> Mask:
        """Which steps stand. Also proposes the next ones."""
        error = result.error
        forced = (error > 1) & (step <= 1.1 * self.shortest)
        self.forced = np.where(forced, self.forced + 1, self.forced * (step < 1e3 * self.shortest))
        if forced.any():
            self._refuse_stuck(forced, result)
        accepted = (error <= 1) | forced
        self.rejected = np.where(accepted, 0, self.rejected + 1)
        factor = np.clip(0.85 * error ** (-1 / radau.DEGREE), 0.3, 5)
        # Rounding error does not fall with the step, and must not hold the step down.
        factor[error < 0.4] = np.maximum(factor[error < 0.4], 1.05)
        factor = np.minimum(factor, self._most_growth(result))
        # Repeated failure means a singular point, where the error falls slowly with the step.
        factor[self.rejected > 2] = 0.1
        proposal = np.where(factor > 1, np.maximum(step * factor, self.proposal), step * factor)
        # The upper bound keeps the nodes close enough to notice a brief change in the rates.
        self.proposal = np.clip(proposal, self.shortest, max(self.span / 32, self.shortest))
        return accepted

    def _refuse_stuck(self, forced: Mask, result: Step) -> None:
        """A forced step may cross a singular point only if little happens there, unlike a pole."""
        rough = radau.roughness(result.states - self.state[:, None]).max(axis=0)
        largest = np.maximum(np.abs(self.state).max(axis=0), self.seed)
        violent = (rough > max(_ROUGHEST, self.problem.rtol) * largest) & ~self.stays.abrupt
        stuck = forced & (violent | (result.error == np.inf) | (self.forced > _MOST_FORCED))
        if stuck.any():
            column, cause = int(stuck.argmax()), "blows up or cannot meet its tolerance"
            if result.undefined[column]:
                cause = "has a rate that is not a number, such as 0/0 or the root of a negative,"
            raise self._failure(column, cause)

    def _advance(self, accepted: Mask, end: Array, step: Array, result: Step) -> None:
        report = self.problem.report
        start = self._reported()
        nodes = result.states[: len(start)] - start[:, None]
        series = radau.COEFFICIENTS @ (nodes if report == "sizes" else result.transmitted[None])
        if report == "incidence":
            series = radau.DERIVATIVE @ series / step
        else:
            series[:, 0] += start
        self.outputs.apart(end, series.swapaxes(0, 1), self.now, step, radau.basis)

        self.state = np.where(accepted, result.states[:, -1], self.state)
        self.transmitted = self.transmitted + np.where(accepted, result.transmitted[-1], 0)
        self.now, sizes = end, np.abs(self.state)
        # Wait for the neighbours, or they would refill a state in every step, and keep it short.
        empty = (sizes < NOTHING) & ~((sizes >= NOTHING) & (sizes < 1e15 * NOTHING)).any(axis=0)
        self.state[empty] = 0
        self._refuse_divergence()
        if inside := self.stays.compartments:
            # A stay whose content was set to 0 must forget those people too.
            spared = result.spared * ~empty[inside]
            self.stays.advance(accepted, step, result.arrivals, spared, result.tolerated)
            switched = (np.abs(self.switches - end) <= self.problem.slack).any(axis=0)
            jump, transmitted = self.stays.move_cohorts(end, switched & accepted)
            self.state += jump
            self.transmitted += transmitted
        if report != "incidence":
            self.outputs.hold(end, self._reported())

    def _refuse_divergence(self) -> None:
        """Compartments of both signs can grow without end, until rounding stalls the steps."""
        sizes = self.state[: len(self.problem.model.compartments)]
        start = np.abs(self.problem.state).sum(axis=0)
        lost = -sizes.min(axis=0) > _DIVERGED * np.maximum(np.abs(sizes.sum(axis=0)), start)
        lost = (lost & (start > 0)) | (sizes.max(axis=0) > 1 / NOTHING)
        if lost.any():
            raise self._failure(int(lost.argmax()), "blows up")

    def _reported(self) -> Array:
        if self.problem.report == "sizes":
            return self.state[: len(self.problem.model.compartments)]
        return self.transmitted[None]

    def _failure(self, column: int, cause: str) -> ValueError:
        time = self.problem.times[0] + self.now[column]
        largest = np.abs(self.state[:, column]).max()
        advice = "check the parameters and the rates, or end the run earlier"
        if can_overshoot(self.problem.model):
            advice = "a Padé form can go negative and diverge, so try the delay form"
        place = f"at t = {time:.6g}, where its largest state is {largest:.3g}"
        return self.problem.failure(column, f"{cause} {place}; {advice}")
