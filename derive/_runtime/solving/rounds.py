"""The past of fixed stays whose lengths are whole multiples of one unit of time.

Every jump then falls on a multiple of the unit, and each step can use a polynomial from the past
just as it was found. A stay's round is as long as the stay; its counters restart every round.
"""

from collections import deque
from collections.abc import Sequence
from functools import cache, lru_cache
from math import comb

import numpy as np

from ..dynamics import Array, Number
from .array_series import ArraySeries
from .explicit import ExplicitSystem, collapsed
from .float_series import FloatSeries
from .problem import NOTHING, Indices

SLIVER = 1e-13  # of a unit, which is only rounding


class Rounds:
    """Inflows and cohorts are stored divided by the share spared so far in their round."""

    def __init__(
        self, system: ExplicitSystem, series: ArraySeries | FloatSeries, periods: Sequence[int]
    ) -> None:
        self.system, self.series, self.periods, self.done = system, series, periods, 0
        # How far the newest piece of each stay may hold, from its start.
        self.reach = [0.0] * len(periods)
        # For each stay, oldest first: the length and inflow of each step, and each unit's cohort.
        nothing = np.zeros((series.order, len(series.active)))
        self.pieces = [deque([(1.0, nothing)] * period) for period in periods]
        self.cohorts = [
            deque([0.0] * (period - 1) + [collapsed(system.start[system.stays[k].compartment])])
            for k, period in zip(system.fixed, periods, strict=True)
        ]

    def leaving(self) -> tuple[float, list[Array]]:
        """For how long the oldest inflows hold, and their series."""
        lengths, inflows = zip(*[pieces[0] for pieces in self.pieces], strict=True)
        return min(lengths), list(inflows)

    def advance(self, step: float, reach: float) -> None:
        """Store a step's inflows. Its series would have held as far as `reach`."""
        for lane, inflow in enumerate(self.series.inflows()):
            pieces = self.pieces[lane]
            length, oldest = pieces.popleft()
            if length - step > SLIVER:
                pieces.appendleft((length - step, _shift(len(oldest), step) @ oldest))
            if not (self.reach[lane] and self._extend(lane, step, inflow)):
                pieces.append((step, inflow))
                self.reach[lane] = reach

    def _extend(self, lane: int, step: float, inflow: Array) -> bool:
        """Let the newest piece cover this step too, if it can. Otherwise steps could never grow."""
        length, newest = self.pieces[lane][-1]
        if length + step > self.reach[lane]:
            return False
        missed = inflow - _shift(len(inflow), length) @ newest
        integral = _integral(len(inflow), step)
        allowed = self.system.problem.rtol * np.abs(integral @ inflow) + NOTHING
        if not (integral @ np.abs(missed) <= allowed).all(where=self.series.active):
            return False
        # Keep the number who arrived exactly, so that the population is conserved.
        newest[0] += integral @ missed / (length + step)
        self.pieces[lane][-1] = length + step, newest
        return True

    def end_unit(self) -> None:
        """Move on the cohorts whose time is up."""
        self.done, self.reach = self.done + 1, [0.0] * len(self.periods)
        system, state = self.system, self.series.state
        arriving: dict[int, Number] = {}
        for lane, k in enumerate(system.fixed):
            stay, cohort = system.stays[k], self.cohorts[lane].popleft()
            if isinstance(cohort, np.ndarray) or cohort:
                cohort = cohort * self._spared(k, state)
                state[stay.compartment] = state[stay.compartment] - cohort
                for target, share in system.destinations(stay):
                    arriving[target] = arriving.get(target, 0.0) + share * cohort
            if self.done % self.periods[lane] == 0:
                self._end_round(lane, state)
        for target, size in arriving.items():
            state[target] = state[target] + size
        for lane, k in enumerate(system.fixed):
            size, fresh = arriving.get(system.stays[k].compartment), system.added[k][0]
            self.cohorts[lane].append(0.0 if size is None else size / self._spared(k, state))
            if size is not None and self.done % self.periods[lane]:
                state[fresh] = state[fresh] + size
        self.series.restart(state)

    def _end_round(self, lane: int, state: list[Number]) -> None:
        system, k = self.system, self.system.fixed[lane]
        fresh = system.added[k][0]
        # All who are left came in this round, so their count has no old rounding error.
        state[system.stays[k].compartment], state[fresh] = state[fresh], 0.0
        if system.hazardous[k]:
            spared, state[fresh + 1] = state[fresh + 1], 1.0
            self.pieces[lane] = deque((size, u * spared) for size, u in self.pieces[lane])
            self.cohorts[lane] = deque(
                size * spared if np.any(size) else 0.0 for size in self.cohorts[lane]
            )

    def _spared(self, k: int, state: list[Number]) -> Number:
        return state[self.system.added[k][1]] if self.system.hazardous[k] else 1.0


@lru_cache(maxsize=256)
def _shift(count: int, by: float) -> Array:
    """The matrix that moves the origin of a polynomial with `count` coefficients."""
    binomials, exponents = _pascal(count)
    return binomials * (by ** np.arange(count))[exponents]


def _integral(count: int, length: float) -> Array:
    exponents = np.arange(1.0, count + 1)
    return length**exponents / exponents


@cache
def _pascal(count: int) -> tuple[Array, Indices]:
    k = np.arange(count)
    return np.array([[comb(j, i) for j in k] for i in k], float), np.abs(k - k[:, None])
