"""Solving a model: the arguments of a run, and its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import broadcast, checked, finite, require, stack
from .delay_equations import delay_rhs
from .dynamics import Array, Dynamics
from .solving.problem import Problem
from .solving.sweep import integrate

__all__ = ["Run", "delay_rhs", "initial_state", "solve"]


class Run(Mapping[str, Array]):
    """The size of each compartment, with the batch's axes first and time last."""

    def __init__(self, problem: Problem, sizes: Array) -> None:
        self._problem, self._sizes = problem, sizes

    def __getitem__(self, name: str) -> Array:
        compartments = self._problem.model.compartments
        if name not in compartments:
            raise KeyError(_unknown(name, compartments))
        return self._sizes[compartments.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._problem.model.compartments)

    def __len__(self) -> int:
        return len(self._sizes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Run):
            return NotImplemented
        same_labels = list(self) == list(other) and np.array_equal(self.t, other.t)
        return same_labels and np.array_equal(self._sizes, other._sizes)

    def __repr__(self) -> str:
        span = f"t from {self.t[0]:g} to {self.t[-1]:g}"
        return f"<Run of {', '.join(self)}: shape {self._sizes.shape[1:]}, {span}>"

    @property
    def t(self) -> Array:
        """The output times."""
        return self._problem.times

    @cached_property
    def incidence(self) -> Array:
        """New infections per unit of time."""
        problem = self._epidemic("incidence")
        # Transmission seldom involves a Padé state. Where it does, NaN shows it.
        states = [*self._sizes, *[np.nan] * (len(problem.state) - len(self))]
        with np.errstate(all="ignore"):
            direct = problem.model.rates(self.t, states, *self._values).incidence
            by_stay = any(np.any(stay.infecting) for stay in problem.stays())
        if not by_stay and not np.isnan(direct).any():
            return direct + np.zeros(self._sizes.shape[1:])
        # A flow at the last time is the one that follows it, so look a little further.
        times = np.append(self.t, self.t[-1] + 1e-3 * (np.ptp(self.t) or 1))
        return integrate(replace(problem, times=times, report="incidence"))[0, ..., :-1]

    @cached_property
    def cumulative(self) -> Array:
        """Infections since the start, without the seed."""
        return integrate(replace(self._epidemic("cumulative"), report="cumulative"))[0]

    @cached_property
    def r_effective(self) -> Array:
        """The reproduction number, were the compartments and rates to stay as they are."""
        from .reproduction import r_effective

        model = self._epidemic("r_effective").model
        contact, *parameters = self._values
        number = contact * r_effective(model, self.t, self._sizes, tuple(parameters))
        return number + np.zeros(self._sizes.shape[1:])

    @cached_property
    def out_of_bounds(self) -> NDArray[np.bool_] | np.bool_:
        """For each run, whether a compartment is below 0 or above the total at an output time.

        A Padé form can do that, and is never clipped. Errors within the tolerance do not count.
        """
        # One compartment can exceed the total only if another is negative.
        lowest, highest = self._sizes.min(axis=0), self._sizes.max(axis=0)
        return (lowest < -10 * self._problem.rtol * highest).any(axis=-1)

    def table(self) -> dict[str, NDArray[Any]]:
        """Columns for `pandas.DataFrame`, with a row for each run and time.

        A batch has `run` and the parameters that vary. Then come `t` and the compartments.
        """
        problem, columns = self._problem, dict[str, NDArray[Any]]()
        if problem.shape:
            number = "run"
            while number in self or number in problem.model.parameters:
                number += "_"
            columns[number] = np.repeat(problem.sets, len(self.t))
            for name, values in zip(problem.model.parameters, problem.values[1:], strict=True):
                if (values != values[:1]).any():
                    columns[name] = np.repeat(values, len(self.t))
        columns["t"] = np.tile(self.t, len(problem.sets))
        return columns | {name: sizes.flatten() for name, sizes in self.items()}

    @property
    def _values(self) -> Array:
        values = self._problem.values
        return values.reshape(len(values), *self._problem.shape, 1)

    def _epidemic(self, quantity: str) -> Problem:
        if not self._problem.model.infected_states:
            raise ValueError(f"{quantity} needs the model file to list its `infected` compartments")
        return self._problem


def solve(
    model: Dynamics,
    t: ArrayLike,
    initial: Mapping[str, ArrayLike] | None,
    parameters: Sequence[ArrayLike],
    start: str,
    rtol: float,
    contact: ArrayLike = 1.0,
) -> Run:
    """Run the model from `t[0]`. `contact` scales all transmission."""
    times = _times(t)
    tolerance = finite("rtol", rtol)
    if tolerance.ndim or not 1e-14 <= tolerance < 1:
        raise ValueError(f"rtol must be one number, at least 1e-14 and below 1, got {rtol}")
    state, values, sizes = _start(model, initial, parameters, start, contact)
    shape = state.shape[1:]
    count = prod(shape)
    problem = Problem(
        model,
        times,
        state.reshape(len(state), count),
        values.reshape(len(values), count),
        float(tolerance),
        shape,
        np.arange(count),
        model.infected_states or _seeded(sizes),
    )
    return Run(problem, integrate(problem))


def initial_state(
    model: Dynamics,
    initial: Mapping[str, ArrayLike] | None,
    parameters: Sequence[ArrayLike],
    start: str,
) -> Array:
    """All the states at the start, with the batch's axes last."""
    return _start(model, initial, parameters, start, 1.0)[0]


def _times(t: ArrayLike) -> Array:
    times = finite("t", t).copy()
    if times.ndim != 1 or not times.size:
        raise ValueError(
            "t must be a list of output times that begins with the start, such as "
            f"np.linspace(0, 100, 101), got shape {times.shape}"
        )
    falls = times[1:] < times[:-1]
    if falls.any():
        k = int(falls.argmax())
        raise ValueError(f"t must be sorted, got {times[k + 1]} after {times[k]} at index {k + 1}")
    return times


def _start(
    model: Dynamics,
    initial: Mapping[str, ArrayLike] | None,
    parameters: Sequence[ArrayLike],
    start: str,
    contact: ArrayLike,
) -> tuple[Array, Array, list[Array]]:
    """The states, the contact factor followed by the parameters, and the sizes as given."""
    if not isinstance(start, str) or start not in ("cohort", "level"):
        raise ValueError(f"start must be 'cohort' or 'level', got {start!r}")
    values = checked(model, parameters)
    with np.errstate(all="ignore"):
        given = model.default_sizes(*values) if initial is None else _sizes(model, initial)
        named = {}
        for name, size in zip(model.compartments, given, strict=True):
            label = f"the initial size of {name}"
            named[label] = finite(label, size)
            require(named[label] >= 0, f"{label} must not be negative", named[label])
        sizes = list(named.values())
        named |= dict(zip(model.parameters, values, strict=True))
        factor = broadcast(named | {"the contact factor": finite("contact", contact)})[-1]
        table = stack([factor, *values, *model.starting_state(sizes, start, *values)])
    return finite("the starting state", table[1 + len(values) :]), table[: 1 + len(values)], sizes


def _seeded(sizes: Sequence[Array]) -> tuple[int, ...]:
    """The compartment that starts smallest, if it is small. An infection falls as its seed does."""
    tops = [float(size.max(initial=0)) for size in sizes]
    small = [k for k, top in enumerate(tops) if 0 < top <= max(tops) / 4]
    return tuple(sorted(small, key=tops.__getitem__)[:1])


def _sizes(model: Dynamics, initial: Mapping[str, ArrayLike]) -> list[ArrayLike]:
    if not hasattr(initial, "keys"):
        raise ValueError(
            f"initial must map compartments to sizes, such as {{{model.compartments[0]!r}: 1}}, "
            f"got {initial!r:.60}; give parameters by name"
        )
    sizes = dict(initial)
    for name in sizes:
        if name not in model.compartments:
            raise ValueError(f"initial: {_unknown(name, model.compartments)}")
    return [sizes.get(name, 0.0) for name in model.compartments]


def _unknown(name: object, compartments: Sequence[str]) -> str:
    spellings = {known.lower(): known for known in compartments}
    close = get_close_matches(str(name).lower(), spellings, n=1)
    hint = f"did you mean {spellings[close[0]]!r}?" if close else f"use {', '.join(compartments)}"
    return f"unknown compartment {name!r}; {hint}"
