"""What a generated module tells the shared solvers about its model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# What a formula returns: a scalar for scalar arguments, and otherwise an array.
Real: TypeAlias = Array | np.float64
# A float, an array, or any object with arithmetic: the solvers pass in their own kinds of number.
Number: TypeAlias = Any


class Rates(NamedTuple):
    """The right-hand side at one moment, without the outflow of any `Stay`.

    `change` has the derivative of each state. For a compartment with a `Stay` it has the inflow
    instead, and `hazards` has the per-capita rate of its competing exits, in the stays' order.
    """

    change: Sequence[Number]
    incidence: Number = 0
    hazards: Sequence[Number] = ()


class Stay(NamedTuple):
    """A stay that the delay form keeps exact: gamma, or fixed if the shape is infinite.

    `shares` maps compartments to their share of the outflow; the rest leaves the population.
    `infecting` is the share that counts as transmission.
    """

    compartment: int
    mean: Number
    shape: Number
    shares: Mapping[int, Number]
    infecting: Number = 0


def _nothing(*parameters: Number) -> Sequence[Any]:
    return ()


def _as_given(sizes: Sequence[Number], start: str, *parameters: Number) -> Sequence[Number]:
    return sizes


@dataclass(frozen=True)
class Dynamics:
    """One form of one model. Every function here takes the parameters last, in order.

    The functions use arithmetic, whole and decimal constants, and NumPy's exp, expm1, log, sqrt,
    sin, cos, tanh and heaviside. An entry that they return may be a plain constant.
    """

    compartments: tuple[str, ...]
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    # (t, y, contact, ...). `contact` scales all transmission, and is 1 in the model as written.
    rates: Callable[..., Rates]
    # (...). Raises ValueError for parameters outside the model's domain.
    check: Callable[..., None]
    # (...). The file's start, as a size for each compartment.
    default_sizes: Callable[..., Sequence[Number]]
    # (sizes, start, ...). All the states, for the start "cohort" or "level".
    starting_state: Callable[..., Sequence[Number]] = _as_given
    # (...). Empty in the ODE forms.
    stays: Callable[..., Sequence[Stay]] = _nothing
    # (...). The times at which a heaviside in `rates` switches; its argument is linear in t.
    switches: Callable[..., Sequence[Number]] = _nothing
    # Indices of the infected compartments and of the further states that their stays add.
    infected_states: tuple[int, ...] = ()
    # (susceptible, ...). Each compartment's size without disease. The population is their sum
    # at susceptible = 1.
    disease_free: Callable[..., Sequence[Number]] = _nothing
    # (...). For each susceptible compartment, the shares in which its new infections enter
    # the infected compartments.
    entries: Callable[..., Mapping[int, Mapping[int, Number]]] | None = None

    @property
    def infected(self) -> tuple[int, ...]:
        """Indices of the infected compartments."""
        return tuple(k for k in self.infected_states if k < len(self.compartments))
