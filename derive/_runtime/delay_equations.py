"""The delay form's right-hand side, evaluated from a given past."""

from bisect import bisect
from collections.abc import Callable, Sequence
from functools import cache
from math import exp, inf, lgamma, log

import numpy as np
from numpy.typing import ArrayLike

from .arguments import checked, finite
from .dynamics import Array, Dynamics, Rates, Stay


def delay_rhs(
    model: Dynamics,
    t: ArrayLike,
    y: ArrayLike,
    past: Callable[[float], ArrayLike],
    parameters: Sequence[ArrayLike],
    origin: float = -inf,
) -> Array:
    """The derivative of `y` between its jumps. `past(time)` is y at one earlier time.

    Nothing flows before `origin`, and those in a stay at that time have just entered it.
    """
    states = finite("y", y)
    if states.shape[:1] != (len(model.states),):
        raise ValueError(f"y must have a row for each of {', '.join(model.states)}")
    if not origin < inf:
        raise ValueError(f"origin must be a time or -inf, got {origin}")
    *values, times = checked(model, parameters, t=t)
    shape = np.broadcast_shapes(times.shape, states.shape[1:])

    def pick(rows: ArrayLike, index: tuple[int, ...]) -> Array:
        last = np.moveaxis(np.asarray(rows, dtype=float), 0, -1)
        return np.broadcast_to(last, (*shape, len(states)))[index]

    def one(index: tuple[int, ...]) -> Array:
        now, *own = (float(np.broadcast_to(value, shape)[index]) for value in (times, *values))
        flows = _Flows(model, own, origin, lambda s: pick(states if s == now else past(s), index))
        return flows.derivative(now)

    change = np.empty((len(states), *shape))
    for index in np.ndindex(shape):
        change[:, *index] = one(index)
    return change


class _Flows:
    """The flows through the stays of one parameter set, at any time."""

    def __init__(
        self, model: Dynamics, values: list[float], origin: float, state: Callable[[float], Array]
    ) -> None:
        self.origin, self.state, self.stays = origin, state, model.stays(*values)
        self.rates: Callable[[float], Rates] = cache(
            lambda time: model.rates(time, state(time), 1.0, *values)
        )
        self.outflow = cache(self._outflow)
        self.exposures: dict[int, list[tuple[float, float]]] = {}
        if origin == -inf and _has_cycle(self.stays):
            raise ValueError("these stays form a cycle, so origin must be the time of the start")
        if _has_cycle([stay for stay in self.stays if stay.shape < inf]):
            raise ValueError("rhs cannot follow a cycle made only of gamma stays; use solve")

    def derivative(self, time: float) -> Array:
        rates, state = self.rates(time), self.state(time)
        change = np.array(rates.change, dtype=float)
        for k, stay in enumerate(self.stays):
            outflow = self.outflow(k, time)
            change[stay.compartment] -= outflow + self._hazard(k, time) * state[stay.compartment]
            for target, share in stay.shares.items():
                change[target] += share * outflow
        return change

    def _feeders(self, k: int) -> list[tuple[int, float]]:
        shares = (stay.shares.get(self.stays[k].compartment, 0) for stay in self.stays)
        return [(j, share) for j, share in enumerate(shares) if share]

    def _hazard(self, k: int, time: float) -> float:
        hazards = self.rates(time).hazards
        return hazards[k] if hazards else 0

    def _spared(self, k: int, entry: float, time: float) -> float:
        # A model without this hazard gives the whole number 0, and not a float.
        if isinstance(self._hazard(k, time), int) and not self._hazard(k, time):
            return 1.0
        return exp(self._exposure(k, entry) - self._exposure(k, time))

    def _exposure(self, k: int, time: float) -> float:
        """An integral of the hazard, continued from the nearest time at which it is known."""
        known = self.exposures.setdefault(k, [(time, 0.0)])
        place = bisect(known, (time, 0.0))
        neighbours = known[max(place - 1, 0) : place + 1]
        nearest, value = min(neighbours, key=lambda pair: abs(pair[0] - time))
        if nearest != time:
            value += _integral(lambda s: self._hazard(k, s), nearest, time, negligible=1e-14)
            known.insert(place, (time, value))
        return value

    def _survivors(self, k: int, entry: float, time: float) -> float:
        """The inflow at `entry`, less what the hazard has taken by `time`."""
        if entry < self.origin:
            return 0.0
        inflow = self.rates(entry).change[self.stays[k].compartment]
        inflow += sum(share * self.outflow(j, entry) for j, share in self._feeders(k))
        return inflow * self._spared(k, entry, time)

    def _cohorts(self, k: int, until: float) -> list[tuple[float, float]]:
        """The times and sizes of the cohorts that have entered a stay."""
        if not -inf < self.origin <= until:
            return []
        cohorts = [(self.origin, self.state(self.origin)[self.stays[k].compartment])]
        for j, share in self._feeders(k):
            if self.stays[j].shape == inf:
                mean = self.stays[j].mean
                for entry, size in self._cohorts(j, until - mean):
                    spared = self._spared(j, entry, entry + mean)
                    cohorts.append((entry + mean, share * size * spared))
        return cohorts

    def _outflow(self, k: int, time: float) -> float:
        mean, shape = self.stays[k].mean, self.stays[k].shape
        if shape == inf:
            return self._survivors(k, time - mean, time)
        from scipy.special import gammainc, gammainccinv, gammaincinv, xlogy

        scale, total = mean / shape, 0.0
        for entry, size in self._cohorts(k, time):
            if size:
                age = (time - entry) / scale
                density = exp(xlogy(shape - 1, age) - age - lgamma(shape)) / scale
                total += size * density * self._spared(k, entry, time)
        # In the logarithm of the age the density is smooth for every shape.
        youngest = max(gammaincinv(shape, 1e-17), 1e-15)
        oldest = min(gammainccinv(shape, 1e-30), (time - self.origin) / scale)
        if oldest <= youngest:
            return total
        if youngest == 1e-15:
            total += gammainc(shape, youngest) * self._survivors(k, time, time)

        def leaving(v: float) -> float:
            density = exp(shape * v - exp(v) - lgamma(shape))
            return density * self._survivors(k, time - scale * exp(v), time)

        return total + _integral(leaving, log(youngest), log(oldest))


def _integral(
    function: Callable[[float], float], low: float, high: float, negligible: float = 0
) -> float:
    from scipy.integrate import quad

    value, error, *_ = quad(
        function, low, high, epsabs=negligible, epsrel=1e-11, limit=200, full_output=1
    )
    if not error <= 1e-6 * abs(value) + 1e-14:
        raise ValueError("past is too rough to integrate over a stay, or is not finite")
    return value


def _has_cycle(stays: Sequence[Stay]) -> bool:
    """Whether some stays remain once those that feed no other are removed, again and again."""
    while True:
        inside = {stay.compartment for stay in stays}
        feeding = [stay for stay in stays if inside & stay.shares.keys()]
        if len(feeding) == len(stays):
            return bool(stays)
        stays = feeding
