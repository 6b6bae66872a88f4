"""One step of Radau collocation, by Newton's method, for many sets at once.

The unknowns are the states and each stay's cumulative outflow, at the nodes. Cumulative flows
stay bounded where the flows do not, as at the start of a gamma stay of shape below 1, and a stay's
outflow is whatever balances its content, so nobody is lost. Arrays are (states, nodes, sets).
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dynamics import Array, Dynamics
from . import radau
from .problem import EPSILON, Indices, Mask, Problem, error_scale
from .stays import Stays

_ITERATIONS = 16
_CONVERGED = 0.05  # of the allowed error
_NOISIEST = 1e-8  # of the largest state


class Step(NamedTuple):
    """`error` is in units of the allowed error, and infinite where Newton's method failed."""

    states: Array
    transmitted: Array
    arrivals: Array  # cumulative, and divided by the share that the hazards have spared
    spared: Array
    tolerated: Array  # the error in the arrivals that needs no excuse
    error: Array
    undefined: Mask  # whether a rate was NaN


class ImplicitStep:
    """The equations of the step from `state`. `times` are those of its nodes."""

    def __init__(
        self, problem: Problem, stays: Stays, state: Array, times: Array, step: Array
    ) -> None:
        self.problem, self.stays = problem, stays
        self.state, self.times, self.step = state, times, step
        self.undefined = np.zeros(len(step), bool)
        self.coupled: tuple[Indices, Array, Array, Array] | None = None

    def solve(self, now: Array, seed: Array) -> Step:
        problem, stays, inside = self.problem, self.stays, self.stays.compartments
        watched, start, owners = problem.watched, np.abs(self.state), _owners(problem.model)
        start = np.maximum(start, start[owners])
        self._linearise(stays.prepare(now, self.step), error_scale(start, seed, watched))
        states = np.repeat(self.state[:, None], radau.DEGREE, axis=1)
        outflows = np.zeros_like(states[inside])
        previous = np.full(len(now), np.inf)
        for iteration in range(_ITERATIONS):
            change, outflow_change = self._correction(*self._residuals(states, outflows))
            states += change
            outflows += outflow_change
            if iteration < 3 or self.coupled:
                sizes = np.maximum(start, np.abs(states).max(axis=1))
                sizes = np.maximum(sizes, sizes[owners])
                # An iterate that has run away must not pass for rounding.
                noise = np.minimum(self._noise(sizes), _NOISIEST * (start.max(axis=0) + seed))
                allowed = problem.rtol * error_scale(sizes, seed, watched) + noise
            size = (np.abs(change).max(axis=1) / allowed).max(axis=0)
            hopeful = (size > _CONVERGED) & ((size < previous) | (iteration < 5))
            if iteration and not hopeful.any():
                break
            if iteration == 2 and inside:
                slow = hopeful & (size > previous / 30) & (stays.shortest < self.step)
                self._couple(np.flatnonzero(slow))
            previous = size
        if inside:
            # The contents must be exactly what the stays will remember. Any difference would
            # leave at the start of the next step, as a false jump.
            self.arrivals += self.gained[inside] / self.spared
            states[inside] = self.spared * stays.contents(self.arrivals)
        spared = self.spared[:, -1]
        error = np.maximum(radau.roughness(states - self.state[:, None]) - noise, 0) / allowed
        passing = problem.rtol * np.abs(self.arrivals[:, -1] * spared)
        tolerated = (allowed - noise)[inside] + passing
        if inside:
            stored = allowed[inside] + passing
            hidden = (stays.hidden_error(self.arrivals) * spared - noise[inside]) / stored
            error[inside] = np.maximum(error[inside], hidden)
        worst = error.max(axis=0)
        worst[~(size <= 10 * _CONVERGED) | np.isnan(worst)] = np.inf
        transmitted = self._integral(np.broadcast_to(self.incidence, self.times.shape))
        transmitted += np.einsum("jb,jkb->kb", stays.infecting, outflows)
        return Step(states, transmitted, self.arrivals, spared, tolerated, worst, self.undefined)

    def _integral(self, values: Array) -> Array:
        return (radau.INTEGRAL @ values) * self.step

    def _rates(self, times: Array, states: Array) -> tuple[Array, Array | None]:
        rates = self.problem.model.rates(times, states, *self.problem.values)
        self.incidence = rates.incidence
        hazardous = any(np.ndim(hazard) or hazard for hazard in rates.hazards)
        entries = [*rates.change, *(rates.hazards if hazardous else ())]
        table = np.empty((len(entries), *states.shape[1:]))
        for row, entry in enumerate(entries):
            table[row] = entry
        return table[: len(states)], table[len(states) :] if hazardous else None

    def _residuals(self, states: Array, outflows: Array) -> tuple[Array, Array]:
        """What the equations give for the states and outflows, less what was assumed."""
        inside = self.stays.compartments
        change, hazards = self._rates(self.times, states)
        if (undefined := np.isnan(change).any(axis=(0, 1))).any():
            # A size that falls to 0 can be negative by rounding, which a root would not take.
            largest = np.abs([*self.state, *self.problem.state]).max(axis=0)
            rounded = undefined & (states < 0) & (states > -self.problem.rtol * largest)
            change, hazards = self._rates(self.times, np.where(rounded, 0, states))
            nodes = np.isnan(change).any(axis=0) & np.isfinite(states).all(axis=0)
            self.undefined |= nodes.any(axis=0)
        gained = self._integral(change)
        self.arrivals, self.spared = outflows, np.ones_like(outflows)
        if not inside:
            return (self.state[:, None] - states) + gained, outflows
        gained += self.stays.spread(outflows)
        residual = (self.state[:, None] - states) + gained
        self.arrivals = gained[inside]
        self.hazards = np.zeros_like(outflows) if hazards is None else hazards
        balance = self.state[inside, None] + self.arrivals
        if hazards is None:
            contents = self.stays.contents(self.arrivals)
        else:
            # A hazard thins all ages alike, so it factors out. The integral is by parts.
            self.spared = np.exp(-self._integral(hazards))
            self.arrivals = self.arrivals / self.spared
            self.arrivals -= self._integral(hazards * self.arrivals)
            contents = self.spared * self.stays.contents(self.arrivals)
            balance -= self._integral(hazards * states[inside])
        residual[inside] = contents - states[inside]
        return residual, balance - contents - outflows

    def _linearise(self, transfer: Array, scale: Array) -> None:
        """Invert Newton's matrix, which the eigenbasis splits into one block an eigenvalue."""
        count, inside = len(self.state), self.stays.compartments
        nudge = 1e-8 * scale
        probes = np.repeat(self.state[:, None], count + 1, axis=1)
        probes[range(count), range(count)] += nudge
        change = self._rates(self.times[radau.DEGREE // 2], probes)[0]
        self.jacobian = _differences(change, nudge) * self.step
        self.kept = np.ones((count, *transfer.shape[1:]), complex)
        self.kept[inside] = transfer
        kept = self.kept.swapaxes(0, 1)[:, None]
        matrix = -radau.EIGENVALUES[:, None, None, None] * kept * self.jacobian
        matrix[:, :, inside] -= self.stays.shares * (1 - kept[:, :, inside])
        matrix[:, range(count), range(count)] += 1
        # In units of each state's size, or pivoting would mix large states into tiny ones.
        self.scale = _balanced(scale, np.abs(matrix[0]))
        units = self.scale / self.scale[:, None]
        inverse = _inverted(np.moveaxis(matrix * units, -1, 0))
        self.inverse = np.ascontiguousarray(np.moveaxis(inverse, 0, -1)) / units

    def _couple(self, chosen: Indices) -> None:
        """Invert Newton's whole matrix for some sets.

        The eigenbasis leaves hazards out, and only approximates a fixed stay. That is too rough
        for a step that spans many generations, as near the threshold or an endemic state.
        """
        if not len(chosen):
            return
        count, inside = len(self.state), self.stays.compartments
        identity, size = np.eye(radau.DEGREE)[:, :, None], count * radau.DEGREE
        keeping = np.tile(identity, (count, 1, 1, len(chosen)))
        spared = self.spared[..., chosen]
        thinning = radau.INTEGRAL[:, :, None] * (self.hazards * self.step)[:, None, :, chosen]
        arriving = _chained(self.stays.keeping(chosen), identity - thinning)
        keeping[inside] = spared[:, :, None] * arriving / spared[:, None]
        leaving = identity - _chained(identity + thinning, keeping[inside])
        passed = np.einsum("km,jmlb->jklb", radau.INTEGRAL, keeping)
        matrix = np.einsum("ijb,jklb->bikjl", self.jacobian[..., chosen], passed)
        shares = self.stays.shares[..., chosen]
        matrix[:, :, :, inside] += np.einsum("ijb,jklb->bikjl", shares, leaving)
        sizes = self.scale[:, chosen].T
        units = sizes[:, None, None, :, None] / sizes[:, :, None, None, None]
        inverse = _inverted(np.eye(size) - (matrix * units).reshape(-1, size, size))
        self.coupled = chosen, inverse.reshape(matrix.shape) / units, keeping, leaving

    def _correction(self, residual: Array, outflow_residual: Array) -> tuple[Array, Array]:
        inside = self.stays.compartments
        if not inside:
            solved = np.einsum("kijb,jkb->ikb", self.inverse, radau.TO_EIGENBASIS @ residual)
            return (radau.FROM_EIGENBASIS @ solved).real, outflow_residual
        forcing = radau.INTEGRAL @ np.einsum("ijb,jkb->ikb", self.jacobian, residual)
        forcing += self.stays.spread(outflow_residual)
        solved = np.einsum("kijb,jkb->ikb", self.inverse, radau.TO_EIGENBASIS @ forcing)
        self.gained = (radau.FROM_EIGENBASIS @ solved).real
        kept = (radau.FROM_EIGENBASIS @ (self.kept * solved)).real
        left = (self.gained - kept)[inside]
        if self.coupled:
            chosen, inverse, keeping, leaving = self.coupled
            gained = np.einsum("bikjl,jlb->ikb", inverse, forcing[..., chosen])
            self.gained[..., chosen] = gained
            kept[..., chosen] = np.einsum("iklb,ilb->ikb", keeping, gained)
            left[..., chosen] = np.einsum("iklb,ilb->ikb", leaving, gained[inside])
        return residual + kept, outflow_residual + left

    def _noise(self, sizes: Array) -> Array:
        """The error that no shorter step would remove: rounding, and errors in the stored past.

        Each state inherits it from those that feed it. Chasing it would stall the run.
        """
        stays, inside = self.stays, self.stays.compartments
        noise = 200 * EPSILON * sizes
        if inside:
            # A short stay's content is a small part of all who passed through during the step.
            passing = np.abs(self.arrivals[:, -1] * self.spared[:, -1])
            noise[inside] += 200 * EPSILON * passing + stays.blur
            for _ in range(min(len(inside), 4)):
                noise = np.maximum(noise, (stays.shares * noise[inside]).max(axis=1))
        slopes = np.abs(self.jacobian)
        return noise + np.einsum("ijb,jb->ib", slopes, noise) / (1 + np.einsum("iib->ib", slopes))


@lru_cache(maxsize=64)
def _owners(model: Dynamics) -> Indices:
    """For each state, the compartment whose size its error is also measured against.

    A Padé stay's further states, x_z2 and so on, are tiny differences where x changes slowly.
    """
    index = {name: k for k, name in enumerate(model.compartments)}
    stems = (name if name in index else name.rpartition("_z")[0] for name in model.states)
    return np.array([index.get(stem, k) for k, stem in enumerate(stems)])


def _balanced(scale: Array, links: Array) -> Array:
    """The scales, raised for the states that are about to be filled from far larger ones."""
    links = 1e-4 * links / np.maximum(np.einsum("iib->ib", links), 1)[:, None]
    for _ in range(len(scale)):
        fed = (links * scale).max(axis=1)
        if not (fed > scale).any():
            break
        scale = np.fmax(scale, fed)
    return scale


def _chained(first: Array, second: Array) -> Array:
    return np.einsum("jkmb,jmlb->jklb", first, second)


def _inverted(matrices: NDArray[Any]) -> NDArray[Any]:
    matrices = np.where(np.isfinite(matrices), matrices, 0)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)


def _differences(change: Array, nudge: Array) -> Array:
    slopes = (change[:, :-1] - change[:, -1:]) / nudge
    return np.where(np.isfinite(slopes), slopes, 0)
