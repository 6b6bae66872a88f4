"""A model near its disease-free state, for a batch of parameter sets.

A mode exp(q t) v solves the linear model when (V(q) - F(q)) v = 0, and K(q) = F(q)/V(q). An entry
of v is a state's size, or the inflow of a compartment whose stay is kept exact.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .duals import Dual, slopes_of, value_of
from .dynamics import Array, Dynamics, Number
from .precise import Precise, decimals_of

Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# At this contact, adding a transition to a transmission term rounds none of the latter away.
_LOUD = 2.0**400
# Matrix entries in one batch.
_BATCH = 250_000


@dataclass(frozen=True)
class Cases:
    """Parameter sets along one axis."""

    model: Dynamics
    parameters: tuple[Array, ...]
    susceptible: Array
    contact: Array
    # The time and the compartments, where the model is not taken at its disease-free state.
    moment: tuple[Array, ...] = ()

    def __len__(self) -> int:
        return len(self.contact)

    def __getitem__(self, index: Index | Mask | slice | list[Any]) -> "Cases":
        return Cases(
            self.model,
            tuple(values[index] for values in self.parameters),
            self.susceptible[index],
            self.contact[index],
            tuple(values[index] for values in self.moment),
        )

    def describe(self, k: int) -> str:
        pairs = zip(self.model.parameters, self.parameters, strict=True)
        return ", ".join(f"{name}={values[k]:.10g}" for name, values in pairs)

    def disease_free(self, susceptible: Number) -> Array:
        """The size of each compartment (rows) in each set."""
        sizes = self.model.disease_free(susceptible, *self.parameters)
        return np.array([np.broadcast_to(size, len(self)) for size in sizes], dtype=np.float64)


def flattened(
    model: Dynamics,
    parameters: Sequence[Number],
    susceptible: Number = 1.0,
    moment: Sequence[Number] = (),
) -> tuple[Cases, tuple[int, ...]]:
    """The cases, and the shape that their results go back to."""
    given = [susceptible, *parameters, *moment]
    shape = np.broadcast_shapes(*map(np.shape, given))
    share, *rest = (np.broadcast_to(np.asarray(x, np.float64), shape).reshape(-1) for x in given)
    split = len(parameters)
    return Cases(model, tuple(rest[:split]), share, np.ones(share.size), tuple(rest[split:])), shape


@dataclass(frozen=True)
class Linear:
    """The coefficients, with the sets on the first axis. Columns are causes, and rows effects."""

    cases: Cases
    states: Index  # the model's index of each row and column
    staying: Mask  # for each state, whether it has an exact stay
    transmission: NDArray[Any]
    transitions: NDArray[Any]
    shares: NDArray[Any]  # of each exact stay's outflow
    means: NDArray[Any]
    shapes: NDArray[Any]
    hazards: NDArray[Any]

    def __getitem__(self, index: Index | Mask | list[Any]) -> "Linear":
        arrays = [self.transmission, self.transitions, self.shares]
        arrays += [self.means, self.shapes, self.hazards]
        return Linear(self.cases[index], self.states, self.staying, *(a[index] for a in arrays))

    def among(self, kept: Mask) -> "Linear":
        """The system of some states alone."""
        matrices = (
            a[:, kept][:, :, kept] for a in (self.transmission, self.transitions, self.shares)
        )
        vectors = (a[:, kept] for a in (self.means, self.shapes, self.hazards))
        return Linear(self.cases, self.states[kept], self.staying[kept], *matrices, *vectors)

    def scaled(self, factor: Array) -> "Linear":
        cases = replace(self.cases, contact=self.cases.contact * factor)
        return replace(self, cases=cases, transmission=self.transmission * factor[:, None, None])

    def precisely(self) -> "Linear":
        """The same system in decimals, to the current number of digits."""
        whole = linearised(self.cases, precise=True)
        return whole.among(np.isin(whole.states, self.states))

    def positive(self) -> Mask:
        """Whether every kernel is non-negative, as it is without Padé approximants."""
        free = np.diag(~self.staying)
        signs = (self.transmission >= 0) & (self.shares >= 0) & ((self.transitions >= 0) | free)
        return np.all(signs, axis=(1, 2))

    def at(self, q: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """V(q) and F(q), for one q a set, or for many if there is one set."""
        return self.assembled(q, *self.responses(q))

    def responses(self, q: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each state's content and outflow for a unit entry of v: (1 - G)/q and G in a stay."""
        if not self.staying.any():
            return np.ones((len(q), 1)), np.zeros((1, 1))
        z = (q[:, None] + self.hazards) * self.means
        fixed, exponent = np.isinf(self.shapes), -z
        if not fixed[:, self.staying].all():
            shapes = np.where(fixed, 1.0, self.shapes)
            exponent = np.where(fixed, -z, -shapes * _log1p(z / shapes))
        content = self.means * np.where(abs(z) < 1e-100, 1.0, -np.expm1(exponent) / z)
        return np.where(self.staying, content, 1.0), np.where(self.staying, np.exp(exponent), 0.0)

    def assembled(self, q: NDArray[Any], content: Number, outflow: Number) -> tuple[Number, Number]:
        """V(q) and F(q) from given responses."""
        V = -(self.transitions * content[:, None] + self.shares * outflow[:, None])
        V = V.astype(np.result_type(V, q), copy=False)
        diagonal = np.arange(len(self.states))
        V[:, diagonal, diagonal] += np.where(self.staying, 1, q[:, None])
        return V, self.transmission * content[:, None]


def _log1p(z: NDArray[Any]) -> NDArray[Any]:
    """NumPy's log1p loses a small complex argument's real part."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    near = np.log1p(z.real * (2 + z.real) + z.imag**2) / 2
    return np.where(abs(z) < 0.5, near, np.log(abs(1 + z))) + 1j * np.angle(1 + z)


class _Undiluted(NDArrayOperatorsMixin):
    """A quantity without the infected, next to its actual value. Only a divisor takes the latter.

    So beta*S*I/(S + I + R) has the slope beta*S/N, and the infected still count in N.
    """

    def __init__(self, free: Number, actual: Number) -> None:
        self.free, self.actual = free, actual

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Number:
        if any(isinstance(entry, Dual) for entry in inputs):
            return NotImplemented
        free = [getattr(entry, "free", entry) for entry in inputs]
        actual = [getattr(entry, "actual", entry) for entry in inputs]
        if ufunc is np.divide:
            free[1] = actual[1]
        elif ufunc is np.power:
            free[0] = np.where(free[1] < 0, actual[0], free[0])
        return _Undiluted(ufunc(*free), ufunc(*actual))


def infinitesimal(model: Dynamics, sizes: Sequence[Number], zero: Number) -> list[Number]:
    """All the states, with the infected ones as variables in the order of `infected_states`."""
    y = [*sizes, *[zero] * (len(model.states) - len(sizes))]
    for column, state in enumerate(model.infected_states):
        y[state] = Dual(y[state], {column: 1})
    return y


def linearised(cases: Cases, precise: bool = False) -> Linear:
    model = cases.model
    number: Callable[[Number], Number] = Precise if precise else np.asarray
    plain: Callable[[Number], Number] = decimals_of if precise else lambda x: getattr(x, "free", x)
    parameters = [number(values) for values in cases.parameters]
    t = zero = number(0.0)
    if cases.moment:
        t, *actual = cases.moment
        sizes = [_Undiluted(zero if k in model.infected else x, x) for k, x in enumerate(actual)]
    else:
        sizes = [zero + x for x in model.disease_free(number(cases.susceptible), *parameters)]
    y = infinitesimal(model, sizes, zero)
    place = {state: k for k, state in enumerate(model.infected_states)}

    def filled(value: int, axes: int) -> NDArray[Any]:
        return np.full((len(cases), *[len(place)] * axes), plain(float(value)))

    quiet, loud = (
        model.rates(t, y, contact, *parameters) for contact in (0, 1 if precise else _LOUD)
    )
    transitions, both, shares = filled(0, 2), filled(0, 2), filled(0, 2)
    for matrix, rates in ((transitions, quiet), (both, loud)):
        for state, row in place.items():
            for column, slope in slopes_of(rates.change[state]).items():
                matrix[:, row, column] = plain(slope)
    transmission = (both - transitions) * plain(number(cases.contact))[:, None, None]
    if not precise:
        transmission = np.where(abs(both) <= 2 * abs(transitions), 0.0, transmission / _LOUD)

    staying = np.zeros(len(place), dtype=bool)
    means, shapes, hazards = filled(1, 1), filled(1, 1), filled(0, 1)
    for stay, hazard in zip(model.stays(*parameters), quiet.hazards, strict=True):
        if (column := place.get(stay.compartment, -1)) >= 0:
            staying[column] = True
            means[:, column], shapes[:, column] = plain(stay.mean), plain(stay.shape)
            hazards[:, column] = plain(value_of(hazard))
            for target in stay.shares.keys() & place.keys():
                shares[:, place[target], column] = plain(stay.shares[target])
    states = np.array(model.infected_states)
    return Linear(cases, states, staying, transmission, transitions, shares, means, shapes, hazards)


def batches(cases: Cases) -> Iterator[tuple[Index, Linear]]:
    """The systems of the cases, some at a time, each with its places among them."""
    size = max(_BATCH // len(cases.model.infected_states) ** 2, 1)
    for start in range(0, len(cases), size):
        system = linearised(cases[start : start + size])
        total = system.transmission + system.transitions + system.hazards[:, None]
        finite = np.isfinite(total).all(axis=(1, 2))
        if not finite.all():
            raise ValueError(
                "the rates have no finite derivative where nobody is infected, at "
                + system.cases.describe(int(np.argmin(finite)))
            )
        yield start + np.arange(len(finite)), system


def cycles(cases: Cases) -> Iterator[tuple[Index, Linear]]:
    """As `batches`, but with only the states that lie on a cycle through transmission.

    det(1 - K) sees no others. A system that has no such cycle comes whole, without transmission.
    """
    for index, system in batches(cases):
        infects = system.transmission != 0
        links = infects | (system.transitions != 0) | (system.shares != 0)
        patterns = np.concatenate([infects, links], axis=1).reshape(len(index), -1)
        left = np.ones(len(index), dtype=bool)
        while left.any():
            first = np.argmax(left)
            alike = (patterns == patterns[first]).all(axis=1)
            left &= ~alike
            reach = reachable(links[first])
            together = reach & reach.T
            kept = together @ (together & infects[first]).any(axis=0)
            part = system if alike.all() else system[alike]
            if not kept.any():
                part = part.scaled(np.zeros(alike.sum()))
            yield index[alike], part if kept.all() or not kept.any() else part.among(kept)


def reachable(links: Mask) -> Mask:
    """Whether a chain of links, however short or long, leads from the column to the row."""
    reach = (links | np.eye(len(links), dtype=bool)).astype(np.float32)
    for _ in range(len(links).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return reach > 0


def dominant(matrices: Array) -> Mask:
    """Whether matrices with no positive entry off the diagonal have non-negative inverses.

    They do if elimination meets only positive pivots (Fiedler and Pták 1962).
    """
    holds = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    rest = np.moveaxis(matrices, 0, -1).copy()
    while len(rest):
        holds &= rest[0, 0] > 0
        rest[1:, 1:] -= rest[1:, :1] / rest[0, 0] * rest[:1, 1:]
        rest = rest[1:, 1:]
    return holds
