"""Gamma stays of any shape, as a chain of exponential stages and then a mixture of them.

A shape n + f, with 0 < f <= 1, is n stages of unit rate followed by a gamma time of shape f. That
time is exponential with the random rate 1 + u, where u has the density
sin(pi f)/pi u^-f/(1 + u). The trapezoid rule in log u converges like exp(-pi^2/spacing).
"""

import numpy as np

from ..dynamics import Array
from . import radau
from .fixed_stays import Survival
from .problem import Batched, Mask

LARGEST_SHAPE = 100_000
_SPACING = 0.33
_GRID = np.exp(np.arange(-30, 38, _SPACING))


def _mixture(fraction: Array) -> tuple[Array, Array]:
    """Rates, and their weights for each stay and set."""
    if (fraction == 1).all():
        return np.ones(1), np.ones((1, *fraction.shape))
    u, rest = _GRID[:, None, None], 1 - fraction
    factor = _SPACING * np.sinc(np.minimum(fraction, rest)) * np.minimum(fraction, rest)
    weights = factor * u**rest / (1 + u)
    # Below the grid all rates are 1, and the weights are a geometric series.
    slowest = np.where(rest > 0, factor * u[0] ** rest / np.expm1(_SPACING * rest), 1)
    weights[0] += slowest
    # Above it, people leave faster than any time can resolve.
    weights[-1] += 1 - weights.sum(axis=0)
    return 1 + _GRID, weights


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


class GammaStays(Batched):
    """Stays whose shapes have the same whole part. Arrays are (stages or rates, stays, sets).

    Within a step the sets come before the nodes, so that `@` acts on the nodes.
    """

    def __init__(self, means: Array, shapes: Array) -> None:
        stages = int(np.ceil(shapes.flat[0])) - 1
        self.shapes, self.rate = shapes, shapes / means
        rates, self.weights = _mixture(shapes - stages)
        self.rates = rates[:, None, None] * self.rate
        self.chain = np.zeros((stages, *shapes.shape))
        self.mixture = np.zeros_like(self.weights)

    def admit(self, cohort: Array) -> None:
        if len(self.chain):
            self.chain[0] += cohort
        else:
            self.mixture += self.weights * cohort

    def survival(self, now: Array, step: Array) -> Survival:
        terms = radau.resolvent_terms()[1]
        self._blend = radau.resolvent_weights(self.rates * step)
        mixed = np.einsum("kmlb,mlb->lbk", self._blend, self.weights)
        arriving = np.tensordot(mixed, terms, 1)
        present = np.einsum("kmlb,mlb->lbk", self._blend, self.mixture) @ terms.sum(axis=2)
        if len(self.chain):
            identity = np.eye(radau.DEGREE)
            staying = np.tensordot(radau.resolvent_weights(self.rate * step), terms, (0, 0))
            self._staying = np.moveaxis(staying, 1, -1)
            stages, passed = self._through_chain(np.zeros_like(present))
            present += stages.sum(axis=2) + _apply(arriving, passed)
            passing = np.linalg.matrix_power(identity - staying, len(self.chain))
            arriving = identity - passing + arriving @ passing
        scaled = (self.rate * step)[:, None] * radau.EIGENVALUES[:, None]
        transfer = -np.expm1(-self.shapes[:, None] * np.log1p(1 / scaled))
        return Survival(np.moveaxis(present, 1, -1), np.moveaxis(arriving, 1, -1), transfer)

    def _through_chain(self, arrivals: Array) -> tuple[Array, Array]:
        """Each stage's content at the nodes, and the cumulative flow out of the last."""
        staying = self._staying.transpose(0, 3, 2, 1)
        seen = np.repeat(np.moveaxis(self.chain, 0, -1)[..., None], radau.DEGREE, axis=-1)
        seen[:, :, 0] += arrivals
        # Each stage sees what the one before passes on. Doubling sums that in log(stages) rounds.
        passing, reach = np.eye(radau.DEGREE) - staying, 1
        while reach < len(self.chain):
            seen[:, :, reach:] += seen[:, :, :-reach] @ passing
            passing, reach = passing @ passing, 2 * reach
        stages = seen @ staying
        return stages, seen[:, :, -1] - stages[:, :, -1]

    def hidden_error(self, arrivals: Array) -> Array:
        """The error in the stages: a cohort can move along them with no change in their sum."""
        if not len(self.chain):
            return np.zeros_like(self.rate)
        stages = self._through_chain(np.moveaxis(arrivals, -1, 1))[0]
        return radau.roughness(stages.transpose(2, 0, 3, 1) - self.chain[:, :, None]).max(axis=0)

    def advance(self, accepted: Mask, step: Array, arrivals: Array, spared: Array) -> None:
        """Move to the end of the step that `survival` prepared."""
        passed = np.moveaxis(arrivals, -1, 1)
        if len(self.chain):
            stages, passed = self._through_chain(passed)
            np.copyto(self.chain, np.moveaxis(stages[..., -1], -1, 0) * spared, where=accepted)
        at_end = radau.resolvent_terms()[1][:, -1]
        mixture = self.mixture * np.tensordot(at_end.sum(axis=1), self._blend, 1)
        mixture += self.weights * np.einsum("kmlb,lbk->mlb", self._blend, passed @ at_end.T)
        np.copyto(self.mixture, mixture * spared, where=accepted)
