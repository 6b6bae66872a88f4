"""Who is in the fixed stays, by when they arrived."""

from typing import NamedTuple

import numpy as np

from ..dynamics import Array
from . import radau
from .problem import Batched, Mask

# A break in a higher derivative than this is left to the error control.
_LAST_BREAK = 6
_LAST_COHORT = 14  # by now it has shrunk below rounding error
_CROWD = 6  # breaks ahead


class Survival(NamedTuple):
    """How some stays empty over one step, hazards apart. Each array is (stays, ..., sets)."""

    present: Array  # at each node, what is left of those present at the start
    arriving: Array | None  # from cumulative arrivals to what is left of them; None if all are
    transfer: Array  # roughly the same map, in the eigenbasis
    blur: Array | float = 0.0  # the error that `present` inherits from earlier steps


class FixedStays(Batched):
    """A row for each past step: a cohort that came at its start, and those who came during it.

    A content is a sum over the rows, never a difference of cumulative flows, so it keeps its
    relative accuracy when it is tiny. Arrays are (rows, stays, sets).
    """

    def __init__(self, lengths: Array, slack: float) -> None:
        self.lengths, self.slack = lengths, slack
        self.start = self.width = np.zeros((0, 1, lengths.shape[1]))
        self.cohort = self.order = self.mass = self.alive = self.blur = np.zeros(
            (0, *lengths.shape)
        )
        self.to_come = np.zeros((radau.DEGREE + 1, 0, *lengths.shape))

    def release(self, now: Array) -> tuple[Array, Array]:
        """Remove the cohorts whose time is up. Also the lowest derivative that breaks now."""
        due = self.start + self.lengths <= now + self.slack
        leaving = np.sum(self.cohort * self.alive, axis=0, where=due)
        order = np.min(self.order, axis=0, where=due, initial=np.inf)
        self.cohort[due], self.order[due] = 0, np.inf
        return leaving, order

    def admit(self, now: Array, cohort: Array, order: Array) -> None:
        """Open a row, and drop those that everyone has left."""
        gone = (self.start + self.width + self.lengths < now).all(axis=(1, 2))
        first = int(np.count_nonzero(gone))
        zero = np.zeros_like(cohort)
        # Unrelated lengths multiply the breaks. Each doubling of a crowd drops the mildest kind.
        crowd = np.count_nonzero(self.order < np.inf, axis=(0, 1)) / _CROWD
        last_break = np.maximum(_LAST_BREAK - np.log2(np.maximum(crowd, 1)), 1)
        last = np.where(cohort != 0, _LAST_COHORT, last_break)
        order = np.where(order < last + 1, order, np.inf)

        def extended(rows: Array, row: Array) -> Array:
            return np.concatenate([rows[..., first:, :, :], row[..., None, :, :]], axis=-3)

        self.start, self.width = extended(self.start, now[None]), extended(self.width, zero[:1])
        self.cohort, self.order = extended(self.cohort, cohort), extended(self.order, order)
        self.mass, self.alive = extended(self.mass, zero), extended(self.alive, zero + 1)
        self.blur = extended(self.blur, zero)
        self.to_come = extended(self.to_come, np.zeros((radau.DEGREE + 1, *zero.shape)))

    def next_break(self) -> Array:
        ends = self.start + self.lengths
        return np.min(ends, axis=(0, 1), where=self.order < np.inf, initial=np.inf)

    def survival(self, now: Array, step: Array) -> Survival:
        # Subtract the large times first, or rounding would scatter the nodes of a short step.
        then = now - self.lengths
        offset = (then - self.start) + ((now - then) - self.lengths)
        ahead = radau.NODES[:, None, None] * step
        row = np.maximum((offset[:, None] > -ahead).sum(axis=0) - 1, 0)
        lanes = self.lengths.size
        flat = row * lanes + np.arange(lanes).reshape(self.lengths.shape)
        width = np.broadcast_to(self.width, offset.shape).take(flat)
        fraction = np.clip((offset.take(flat) + ahead) / np.maximum(width, 1e-300), 0, 1)
        polynomials = self.to_come.reshape(radau.DEGREE + 1, -1).take(flat, axis=1)
        partly = np.einsum("k...,k...->...", polynomials, radau.basis(fraction))
        later = np.zeros_like(self.mass)
        later[:-1] = np.cumsum((self.mass * self.alive)[:0:-1], axis=0)[::-1]
        present = partly * self.alive.take(flat) + later.take(flat)
        present += (self.cohort * self.alive).sum(axis=0)
        read = (offset + step > 0) & (offset < self.width)
        # A row that is a sliver of this step must not excuse errors in the rest of it.
        weight = self.alive * np.minimum(4 * self.width / step, 1)
        blur = np.max(self.blur * weight, axis=0, where=read, initial=0)
        return Survival(present.swapaxes(0, 1), *self._within(self.lengths / step), blur)

    @staticmethod
    def _within(lag: Array) -> tuple[Array | None, Array]:
        """In a step longer than the stay, some arrive and leave again."""
        lag = lag[:, None]
        if (lag >= 1).all():
            return None, np.ones((len(lag), len(radau.EIGENVALUES), lag.shape[-1]))
        nodes = radau.NODES[:, None]
        staying = radau.COEFFICIENTS.T @ np.moveaxis(
            radau.basis_change(nodes, np.minimum(lag, nodes)), 0, 2
        )
        transfer = np.where(lag < 1, -np.expm1(-lag / radau.EIGENVALUES[:, None]), 1)
        return staying, transfer

    def hidden_error(self, arrivals: Array) -> Array:
        """The error in what is stored, which the contents may not show until later."""
        return radau.roughness(arrivals)

    def advance(
        self, accepted: Mask, step: Array, arrivals: Array, spared: Array, blur: Array
    ) -> None:
        """Fill the open row. `spared` is the share that escaped the hazards during the step."""
        to_come = -(radau.COEFFICIENTS @ arrivals).swapaxes(0, 1)
        to_come[0] += arrivals[:, -1]
        np.copyto(self.to_come[:, -1], to_come, where=accepted)
        np.copyto(self.mass[-1], arrivals[:, -1], where=accepted)
        np.copyto(self.blur[-1], blur, where=accepted)
        np.copyto(self.width[-1], step, where=accepted)
        self.alive *= np.where(accepted, spared, 1)
