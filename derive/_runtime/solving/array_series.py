"""Taylor series for a block of sets."""

from functools import partial

import numpy as np

from ..dynamics import Array, Number
from .explicit import ExplicitSystem, Recording
from .outputs import Outputs, powers
from .problem import NOTHING, error_scale
from .schedule import scheduled
from .tape import FIRST_STATE, ONE, TIME

GUARDED_ORDERS = 4


class ArraySeries:
    """`table` is (powers, rows, sets). Sets that are not `active` have no say in the step."""

    def __init__(self, system: ExplicitSystem, order: int, out: Array) -> None:
        self.problem, self.order, self.reported = system.problem, order, system.reported
        self.outputs = Outputs(self.problem, out)
        self._state = self.problem.rows(system.start)
        self._seed = self.problem.seed()
        self.active = np.ones(len(self._seed), bool)
        self._exponents = np.arange(order + 1.0)

    @property
    def state(self) -> list[Number]:
        return list(self._state)

    def restart(self, state: list[Number]) -> None:
        self._state = self.problem.rows(state)

    def load(self, recording: Recording) -> None:
        tape, count = recording.tape, len(self._state)
        self.table, self._calls, place = scheduled(recording, self.order, len(self._seed))
        self.table[0, ONE] = 1
        self._series = self.table[:, FIRST_STATE : FIRST_STATE + count]
        self._past = self.table[:-1, FIRST_STATE + count : tape.inputs]
        self._inflows = [place[row] for row in recording.inflows]
        self._guards = [guard._replace(row=place[guard.row]) for guard in tape.guards]

    def expand(self, time: Number, unit: Number, past: list[Array], last_step: float) -> float:
        """Find the series, and the longest step that suits every active set."""
        self._series[0] = self._state
        self.table[0, TIME], self.table[1, TIME] = time, unit
        for lane, inflow in enumerate(past):
            self._past[:, lane] = inflow
        for call in self._calls:
            call()
        sizes = np.abs(self._series[:2])
        # The slope keeps a state that passes through zero from asking for too much.
        sizes[1] *= last_step / 4
        sizes[0] += sizes[1]
        self._scale = error_scale(sizes[0], self._seed, self.problem.watched)
        self._tails = np.abs(self._series[-2:])
        self._tails /= self._scale
        if self._guards or not self.active.all():
            return self.steps().min(where=self.active, initial=np.inf)
        return self._step(*self._tails.max(axis=(1, 2)))

    def _step(self, before_last: Number, last: Number) -> Number:
        tolerance, order = self.problem.rtol, self.order
        return np.minimum(
            (4 * tolerance / before_last) ** (1 / (order - 1)), (tolerance / last) ** (1 / order)
        )

    def steps(self) -> Array:
        """The longest step for each set."""
        steps = self._step(*self._tails.max(axis=1))
        for row, least, share in self._guards:
            sizes = np.abs(self.table[: GUARDED_ORDERS + 1, row])
            limits = np.maximum(least, share * sizes[0]) / sizes[1:]
            roots = limits ** (1 / self._exponents[1 : GUARDED_ORDERS + 1, None])
            steps = np.minimum(steps, roots.min(axis=0))
        return steps

    def pace(self) -> Array:
        """For each set, the fastest relative change of a state."""
        return (np.abs(self._series[1]) / self._scale).max(axis=0)

    def inflows(self) -> list[Array]:
        return [self.table[:-1, row].copy() for row in self._inflows]

    def advance(self, step: float, origin: Number, unit: Number) -> None:
        reported, end = self._series[:, self.reported], origin + unit * step
        if np.ndim(end):
            self.outputs.apart(end, reported, origin, unit, partial(powers, count=self.order + 1))
        else:
            self.outputs.together(end, reported, origin, unit)
        flat = self._series.reshape(self.order + 1, -1)
        self._state = (step**self._exponents @ flat).reshape(self._state.shape)
        self._state[np.abs(self._state) < NOTHING] = 0

    def finish(self) -> None:
        self.active &= np.isfinite(self._state).all(axis=0)
        self.outputs.hold(np.full(len(self._seed), np.inf), self._state[self.reported])
