"""A batch of runs as the integrators see it: checked, and flat along one last axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..dynamics import Array, Dynamics, Number, Stay

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Report: TypeAlias = Literal["sizes", "cumulative", "incidence"]

EPSILON = float(np.finfo(float).eps)
# Each state's error is held relative to its own size, down to this share of the seed or of the
# largest watched state, whichever is less. So a deep trough is followed as well as a peak.
FLOOR = 1e-3
# It stands in for the largest watched state where all of them are 0, as a share of the seed.
TRACE = 1e-100
# Smaller sizes are set to 0. Their digits would soon be lost to underflow, and what was left,
# of either sign, could grow into a false wave.
NOTHING = 1e-280
FINEST = FLOOR * NOTHING


class UnsolvedError(ValueError):
    """A run that could not be finished."""

    position = 0  # of its set, in the flattened batch


@dataclass(frozen=True)
class Problem:
    """`sets` are the positions of these runs in the whole batch, whose shape is `shape`."""

    model: Dynamics
    times: Array
    state: Array  # (states, sets)
    values: Array  # (1 + parameters, sets): the contact factor, then the parameters
    rtol: float
    shape: tuple[int, ...]
    sets: Indices
    # The states that are followed however small they get: the infected ones, where those are known.
    watched: tuple[int, ...]
    report: Report = "sizes"

    def take(self, chosen: Indices | Mask | slice) -> Self:
        state, values = self.state[:, chosen], self.values[:, chosen]
        return replace(self, state=state, values=values, sets=self.sets[chosen])

    def rows(self, entries: Sequence[Number]) -> Array:
        """A row for each entry, and a column for each set."""
        table = np.empty((len(entries), len(self.sets)))
        for row, entry in enumerate(entries):
            table[row] = entry
        return table

    def stays(self) -> Sequence[Stay]:
        return self.model.stays(*self.values[1:])

    def switches(self) -> Array:
        """Switch times, counted from the start."""
        times = self.rows(self.model.switches(*self.values[1:])) - self.times[0]
        return np.where(np.isfinite(times), times, np.inf)

    def seed(self) -> Array:
        """The smallest compartment that is not empty at the start."""
        sizes = np.abs(self.state[: len(self.model.compartments)])
        smallest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        return np.where(smallest < np.inf, smallest, 1e-12)

    @property
    def slack(self) -> float:
        """Times closer than this differ only by rounding."""
        return 16 * EPSILON * float(max(abs(self.times[0]), abs(self.times[-1])))

    def failure(self, column: int, cause: str) -> UnsolvedError:
        """The error that names one parameter set."""
        index = tuple(int(k) for k in np.unravel_index(self.sets[column], self.shape))
        pairs = zip(self.model.parameters, self.values[1:, column].tolist(), strict=True)
        named = ", ".join(f"{name}={value!r}" for name, value in pairs)
        place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
        error = UnsolvedError(f"the run{place}{f' with {named}' if named else ''} {cause}")
        error.position = int(self.sets[column])
        return error


def can_overshoot(model: Dynamics) -> bool:
    """Whether this is a Padé form, whose compartments can leave [0, total]."""
    return model.starting_state is not Dynamics.starting_state


def error_scale(sizes: Array, seed: Array, watched: Sequence[int]) -> Array:
    """What each state's error is measured against, given the states' magnitudes."""
    floor = np.minimum(seed, sizes[list(watched)].max(axis=0)) if watched else seed
    return np.maximum(sizes, np.where(floor > 0, FLOOR * floor, TRACE * seed) + FINEST)


class Batched:
    """An object whose array attributes all have the sets on their last axis."""

    def keep(self, chosen: Mask) -> None:
        """Forget the other sets."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, np.compress(chosen, value, axis=-1))
