"""The final size and the peak of an outbreak, where the model has no closed form for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .arguments import require
from .duals import slopes_of
from .dynamics import Array, Dynamics, Number, Real
from .linear import Cases, Linear, batches, flattened, infinitesimal
from .reproduction import reproduction_numbers
from .roots import transmitting
from .rounding import EPSILON, exp_remainder, real
from .seeding import entries, group_seeds, population, residence, seeded
from .solving.problem import can_overshoot
from .waves import losses, small_seed_limit, summits

# The search for `max_r0` goes no higher, counting immunity.
_LARGEST_R = 1e6


def final_size(
    model: Dynamics,
    parameters: Sequence[Number],
    seed: Number,
    susceptible: Number,
    mass_action: bool,
) -> Real:
    """The share of the population that is ever infected, the seed included."""
    cases, seeds, shape = _flattened(model, parameters, susceptible, seed)
    sizes = group_seeds(cases, seeds)[0]
    infected = np.sum(sizes * _attack_rates(cases, seeds, mass_action), axis=0)
    return real((infected / population(cases)).reshape(shape))


def final_size_by_group(
    model: Dynamics,
    parameters: Sequence[Number],
    seed: Number,
    susceptible: Number,
    mass_action: bool,
) -> dict[str, Real]:
    """For each susceptible compartment, the share of that group that is ever infected."""
    cases, seeds, shape = _flattened(model, parameters, susceptible, seed)
    shares = cases.susceptible * _attack_rates(cases, seeds, mass_action)
    pairs = zip(entries(cases), shares, strict=True)
    return {model.compartments[group]: real(share.reshape(shape)) for group, share in pairs}


def _flattened(
    model: Dynamics, parameters: Sequence[Number], susceptible: Number, option: Number
) -> tuple[Cases, Array, tuple[int, ...]]:
    cases, shape = flattened(model, parameters, susceptible + np.zeros_like(option))
    return cases, np.broadcast_to(option, shape).astype(np.float64).reshape(-1), shape


def _attack_rates(cases: Cases, seed: Array, mass_action: bool) -> Array:
    """The share of each group's susceptibles (rows) that is ever infected."""
    sizes, seeds = group_seeds(cases, seed)
    result = np.zeros_like(sizes)
    with np.errstate(all="ignore"):
        if mass_action:
            share = np.where(seed > 0, seeds.sum(axis=0) / sizes.sum(axis=0), 0.0)
            for index, system in batches(cases):
                exposure = _exposure(system) * sizes.T[index, None, :]
                result[:, index] = _fixed_point(exposure, share[index, None]).T
            return result * ((seed > 0) | (reproduction_numbers(cases) > 1))
        result[:, seed == 0] = small_seed_limit(losses, cases[seed == 0], len(sizes)).T
        result[:, seed > 0] = losses(seeded(cases[seed > 0], seed[seed > 0])).T
        return np.where(sizes > 0, np.minimum(result / sizes, 1.0), 0.0)


def _exposure(system: Linear) -> Array:
    """The hazard, summed over time, that one infection (columns) puts on each group (rows)."""
    cases, model = system.cases, system.cases.model
    groups, sizes = list(entries(cases)), cases.disease_free(cases.susceptible)
    # An empty group still has a hazard, which a trace of people shows.
    sizes[groups] = np.where(sizes[groups] > 0, sizes[groups], 1e-100)
    change = model.rates(0.0, infinitesimal(model, list(sizes), 0.0), 1, *cases.parameters).change
    force = np.zeros((len(cases), len(groups), len(system.states)))
    for row, group in enumerate(groups):
        for column, slope in slopes_of(change[group]).items():
            force[:, row, column] = -slope / sizes[group]
    return force @ residence(system)


def _fixed_point(exposure: Array, seed: Array) -> Array:
    """The largest root of x = 1 - (1 - seed) exp(-exposure x).

    The equation is convex, so Newton's method falls to it from x = 1.
    """
    x, identity = np.ones(exposure.shape[:2]), np.eye(exposure.shape[1])
    left = np.arange(len(x))
    # At the threshold a step only halves x, and a double can be halved this often.
    for _ in range(600):
        M, now, start = exposure[left], x[left], seed[left]
        hazard = np.einsum("kij,kj->ki", M, now)
        caught, escaped = -np.expm1(-hazard), np.exp(-hazard)
        # For a small hazard, x - caught cancels and its linear part is taken apart.
        linear = np.einsum("kij,kj->ki", identity - M, now)
        small = hazard < 1
        balance = np.where(small, linear + hazard**2 * exp_remainder(-hazard), now - caught)
        slope = np.where(
            small[..., None],
            (identity - M) + caught[..., None] * M,
            identity - escaped[..., None] * M,
        )
        slope += (start * escaped)[..., None] * M
        slope[np.linalg.slogdet(slope).sign == 0] += EPSILON * identity
        step = np.linalg.solve(slope, (balance - start * escaped)[..., None])[..., 0]
        x[left] = np.clip(now - step, start, now)
        falling = (now - x[left] > 4 * EPSILON * now) & (now > np.where(start > 0, 0.0, 1e-40))
        left = left[falling.any(axis=1)]
        if not len(left):
            break
    return np.where((seed > 0) | (x > 1e-40), x, 0.0)


def peak(model: Dynamics, parameters: Sequence[Number], susceptible: Number) -> Real:
    """The supremum of the infected share, in the small-seed limit."""
    cases, shape = flattened(model, parameters, susceptible)
    with np.errstate(all="ignore"):
        return real(_peaks(_at_take_off(cases)).reshape(shape))


def _peaks(cases: Cases) -> Array:
    return small_seed_limit(lambda outbreaks: summits(outbreaks)[:, :1], cases, 1)[:, 0]


def _at_take_off(cases: Cases) -> Cases:
    """A vanishing seed takes off so late that any immunity that does not last has gone."""
    index = np.flatnonzero(cases.susceptible < 1)
    if not len(index):
        return cases
    some = cases[index]
    idle = seeded(some, np.zeros(len(some)))
    span = idle.lifetime + 2 * sum(stay.mean for stay in cases.model.stays(*some.parameters))
    # Without disease, immunity lasts if the immune stay where they are and nobody is born.
    sizes = np.array([*idle.run(span, np.linspace(0.0, 1.0, 8)).values()])
    immune = some.disease_free(some.susceptible) > some.disease_free(np.ones(len(some)))
    totals = np.array([np.sum(sizes * immune[..., None], axis=0), sizes.sum(axis=0)])
    susceptible = cases.susceptible.copy()
    susceptible[index[(np.ptp(totals, axis=2) > 1e-10 * totals.max(axis=2)).any(axis=0)]] = 1.0
    return replace(cases, susceptible=susceptible)


def time_to_peak(
    model: Dynamics, seed: Number, parameters: Sequence[Number], susceptible: Number
) -> Real:
    """When the infected share is largest: 0 if it only falls, and inf if it only nears a limit."""
    require(seed > 0, "seed must be positive, or the peak never comes", seed)
    cases, seeds, shape = _flattened(model, parameters, susceptible, seed)
    group_seeds(cases, seeds)
    with np.errstate(all="ignore"):
        return real(summits(seeded(cases, seeds))[:, 1].reshape(shape))


def max_r0(model: Dynamics, cap: Number, parameters: Sequence[Number], susceptible: Number) -> Real:
    """The R0 at which the peak reaches `cap`, as all transmission is scaled."""
    cases, caps, shape = _flattened(model, parameters, susceptible, cap)
    R0 = transmitting(cases)
    with np.errstate(all="ignore"):
        cases = _at_take_off(cases)
        rule = "cap must be below the share that can be infected, or no R0 reaches it"
        require((caps < _ceiling(cases)).reshape(shape), rule, cap)
        threshold = replace(cases, contact=1 / reproduction_numbers(cases))
        try:
            log_R = _crossing(threshold, caps)
        except ValueError as error:
            raise ValueError(f"no R0 was found that reaches cap: {error}") from None
    rule = f"cap must be a peak that is reached with a reproduction number up to {_LARGEST_R:g}"
    require(np.isfinite(log_R).reshape(shape), rule, cap)
    return real((R0 * threshold.contact * np.exp(log_R)).reshape(shape))


def _ceiling(cases: Cases) -> Array:
    """A bound on the peak: everyone but the immune. A Padé form, which can overshoot, has none."""
    if can_overshoot(cases.model):
        return np.full(len(cases), np.inf)
    whole = cases.disease_free(np.ones(len(cases)))
    return 1 - (1 - cases.susceptible) * whole[list(entries(cases))].sum(axis=0) / whole.sum(axis=0)


def _crossing(threshold: Cases, caps: Array) -> Array:
    """The log R at which each peak meets its cap, or inf. Secants, kept within a bracket.

    The peak's square root is nearly linear in log R.
    """
    target, top = np.sqrt(caps), np.log(_LARGEST_R)
    low, high = np.zeros(len(caps)), np.full(len(caps), np.inf)
    before, missed = low.copy(), -target
    x = np.clip(1.5 * target / np.sqrt(threshold.susceptible), 4 * EPSILON, 1.5)
    left = np.arange(len(caps))
    for iteration in range(100):
        if not len(left):
            break
        cases, now = threshold[left], x[left]
        miss = np.sqrt(_peaks(replace(cases, contact=cases.contact * np.exp(now)))) - target[left]
        # A peak that only touches the cap, within the solver's error, has not crossed it.
        crossed = miss > np.where(np.isinf(high[left]), 1e-9 * target[left], 0.0)
        low[left] = np.where(miss < -1e-9 * target[left], now, low[left])
        high[left] = np.where(crossed, now, high[left])
        secant = now - miss * (now - before[left]) / (miss - missed[left])
        bounded = np.isfinite(high[left])
        inside = (secant >= low[left]) & (secant <= high[left]) & (iteration < 20)
        further = np.where((secant > now) & (iteration < 4), 1.05 * secant, np.inf)
        further = np.minimum(further, np.minimum(2 * now + 0.5, top))
        x[left] = np.where(bounded, np.where(inside, secant, (low + high)[left] / 2), further)
        before[left], missed[left] = now, miss
        x[left[~bounded & (now >= top)]] = np.inf
        done = bounded & (abs(x[left] - now) <= 1e-8 * now + 4 * EPSILON)
        left = left[~done & np.isfinite(x[left])]
    return x
