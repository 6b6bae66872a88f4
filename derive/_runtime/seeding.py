"""Outbreaks that start from a seed, each on its own scale of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from . import runs
from .arguments import require
from .dynamics import Array, Dynamics, Number, Rates, Stay
from .linear import Cases, Index, Linear, Mask, batches
from .reproduction import reproduction_numbers
from .roots import growth_rates
from .solving.problem import NOTHING, UnsolvedError, can_overshoot

RTOL = 1e-11
# Stands in for q = 0, so that a compartment without an exit gives a huge time and no error.
_ALMOST_ZERO = 1e-120
# No run is longer than this many of its shortest first guess.
_MOST_DOUBLINGS = 24


def entries(cases: Cases) -> Mapping[int, Mapping[int, Number]]:
    if cases.model.entries is None:
        raise ValueError("the model does not say which compartments a seed enters")
    return cases.model.entries(*cases.parameters)


def population(cases: Cases) -> Array:
    return cases.disease_free(np.ones(len(cases))).sum(axis=0)


def group_seeds(cases: Cases, seed: Array) -> tuple[Array, Array]:
    """For each susceptible group (rows), its size before the seed is taken and its seed."""
    sizes = cases.disease_free(cases.susceptible)[list(entries(cases))]
    total, wanted = sizes.sum(axis=0), seed * population(cases)
    rule = "seed must not exceed the share of the population that is susceptible"
    require((wanted <= total * (1 + 1e-14)).squeeze(), rule, seed.squeeze())
    return sizes, sizes * np.minimum(wanted / np.where(total > 0, total, 1.0), 1.0)


def residence(system: Linear) -> Array:
    """The time that one infection from each group (last axis) spends in each infected state."""
    cases, model = system.cases, system.cases.model
    groups = entries(cases)
    impulses = np.zeros((len(cases), len(system.states), len(groups)))
    for column, shares in enumerate(groups.values()):
        sizes = [shares.get(k, 0.0) for k in range(len(model.compartments))]
        start = model.starting_state(sizes, "cohort", *cases.parameters)
        for row, state in enumerate(system.states):
            impulses[:, row, column] = start[state]
    q = np.full(len(cases), _ALMOST_ZERO)
    V = system.at(q)[0]
    # People who circle among infected compartments for ever make V singular all the same.
    closed = np.linalg.slogdet(V).sign == 0
    V[closed] += 1e-15 * np.eye(V.shape[1]) * V[closed]
    return system.responses(q)[0][..., None] * np.linalg.solve(V, impulses)


@dataclass(frozen=True)
class Outbreaks:
    """Cases with a seed each, and the two times that set the length of their runs."""

    cases: Cases
    seed: Array
    growth: Array
    lifetime: Array  # of an infection, on average

    def __len__(self) -> int:
        return len(self.seed)

    def __getitem__(self, index: Index | Mask | slice) -> "Outbreaks":
        parts = (self.seed, self.growth, self.lifetime)
        return Outbreaks(self.cases[index], *(part[index] for part in parts))

    def horizon(self) -> Array:
        """A time that is usually a little past the peak."""
        growing = self.growth > 0
        rate = np.where(growing, self.growth, 1.0)
        height = np.minimum(2 * rate * self.lifetime, 2.0) ** 2
        rise = 1.2 * (np.log(self.seed + height) - np.log(self.seed)) / rate
        return np.where(growing, rise, 0.0) + 4.3 * self.lifetime

    def run(self, unit: Array, times: Array) -> runs.Run:
        """Solve each case with `times` counted in its own unit."""
        cases, model = self.cases, self.cases.model
        sizes = cases.disease_free(cases.susceptible)
        seeds = group_seeds(cases, self.seed)[1]
        for (group, shares), seed in zip(entries(cases).items(), seeds, strict=True):
            sizes[group] -= seed
            for target, share in shares.items():
                sizes[target] += share * seed
        initial = dict(zip(model.compartments, sizes, strict=True))
        parameters = (unit, *cases.parameters)
        rescaled = _rescaled(model)
        try:
            return runs.solve(rescaled, times, initial, parameters, "cohort", RTOL, cases.contact)
        except UnsolvedError as error:
            named, factor = cases.describe(error.position), cases.contact[error.position]
            scaled = "" if factor == 1 else f" and transmission times {factor:.6g}"
            advice = "use solve to see where it fails"
            if can_overshoot(model):
                advice = "a Padé form can diverge at a large R0, so try the delay form"
            raise ValueError(
                f"the outbreak could not be followed at {named}{scaled}; {advice}"
            ) from None

    def reproduction(self, run: runs.Run, index: Index, times: Index) -> Array:
        """The effective reproduction number of some cases, each at one output time."""
        moment = (np.zeros(len(index)), *(sizes[index, times] for sizes in run.values()))
        return reproduction_numbers(replace(self.cases[index], moment=moment))

    def extended(self, horizon: Array) -> Array:
        """The next horizon to try."""
        late = horizon > 2.0**_MOST_DOUBLINGS * self.horizon()
        for k in np.flatnonzero(late)[:1]:
            raise ValueError(
                f"the outbreak at {self.cases.describe(k)} has not settled by t = "
                f"{horizon[k]:.3g}; use solve to see what it does"
            )
        return 2 * horizon


def seeded(cases: Cases, seed: Array) -> Outbreaks:
    least = 1e10 * NOTHING
    followed = (seed == 0) | (seed * np.minimum(population(cases), 1) >= least)
    rule = f"seed must be at least {least:.0e}, or the solver loses it"
    require(followed.squeeze(), rule, seed.squeeze())
    growth, lifetime = growth_rates(cases), np.empty(len(cases))
    for index, system in batches(cases):
        times = residence(system)[:, system.states < len(cases.model.compartments)]
        lifetime[index] = np.where(times < 1e-20 / _ALMOST_ZERO, times, 0.0).sum(axis=1).max(axis=1)
    # If nobody ever leaves, only growth sets a scale.
    lifetime = np.where(lifetime > 0, lifetime, 1 / np.where(growth > 0, growth, 1.0))
    return Outbreaks(cases, seed, growth, lifetime)


@lru_cache(maxsize=64)
def _rescaled(model: Dynamics) -> Dynamics:
    """The model with its unit of time as a first parameter. Its rates must not depend on t."""

    def rates(t: Number, y: Number, contact: Number, unit: Number, *values: Number) -> Rates:
        change, incidence, hazards = model.rates(t, y, contact, *values)

        def scaled(rate: Number) -> Number:
            return 0 if isinstance(rate, int) and rate == 0 else unit * rate

        return Rates([*map(scaled, change)], scaled(incidence), [*map(scaled, hazards)])

    def stays(unit: Number, *values: Number) -> Sequence[Stay]:
        return [stay._replace(mean=stay.mean / unit) for stay in model.stays(*values)]

    return Dynamics(
        model.compartments,
        model.states,
        ("unit of time", *model.parameters),
        rates,
        check=lambda *values: None,
        default_sizes=lambda unit, *values: model.default_sizes(*values),
        starting_state=lambda sizes, start, unit, *values: model.starting_state(
            sizes, start, *values
        ),
        stays=stays,
        infected_states=model.infected_states,
    )
