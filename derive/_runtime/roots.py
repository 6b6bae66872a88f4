"""Growth rates and characteristic roots of any model in any form, and R0 from a growth rate."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .arguments import require
from .dynamics import Array, Dynamics, Number, Real
from .lambert import without_padding
from .linear import Cases, Linear, cycles, flattened
from .reproduction import multipliers, reproduction_numbers
from .rounding import real
from .spectra import TOLERANCE, Roots, ode_roots
from .transcendental import delay_roots, perron_root

MOST_ROOTS = 1_000_000


def checked_count(count: Any) -> int:
    rule = f"count must be a whole number from 1 to {MOST_ROOTS:,}, got {count!r:.60}"
    try:
        number = operator.index(count)
    except TypeError:
        raise ValueError(rule) from None
    if isinstance(count, bool) or not 1 <= number <= MOST_ROOTS:
        raise ValueError(rule)
    return number


def growth_rate(model: Dynamics, parameters: Sequence[Number], susceptible: Number) -> Real:
    """The rightmost root's real part. Without transmission, that of the infected alone."""
    cases, shape = flattened(model, parameters, susceptible)
    return real(growth_rates(cases).reshape(shape))


def growth_rates(cases: Cases) -> Array:
    result = np.empty(len(cases))
    with np.errstate(all="ignore"):
        for index, system in cycles(cases):
            result[index] = _growth(system)
    return result


def _growth(system: Linear, tolerance: float = TOLERANCE) -> Array:
    if system.staying.any():
        rates = perron_root(system)
        for k in np.flatnonzero(~system.positive()):
            rates[k] = delay_roots(system[[k]], 1).real.max(initial=-np.inf)
        return rates
    if not system.transmission.any():
        return np.linalg.eigvals(system.transitions).real.max(axis=1)
    return ode_roots(system, 1, tolerance)[:, 0].real


def characteristic_roots(
    model: Dynamics, count: int, parameters: Sequence[Number], susceptible: Number
) -> Roots:
    """The rightmost roots on the last axis. A set with fewer than the others ends in -inf."""
    count = checked_count(count)
    cases, shape = flattened(model, parameters, susceptible)
    found = np.full((len(cases), count), -np.inf, dtype=np.complex128)
    with np.errstate(all="ignore"):
        for index, system in cycles(cases):
            if not system.transmission.any():
                continue
            if not system.staying.any():
                found[index, : len(system.states)] = ode_roots(system, count)
                continue
            for k, place in enumerate(index):
                roots = delay_roots(system[[k]], count)
                found[place, : len(roots)] = roots
    return without_padding(found.reshape(*shape, count))


def r0_from_growth(
    model: Dynamics, rate: Number, parameters: Sequence[Number], susceptible: Number
) -> Real:
    """R0 once transmission is scaled so that the rightmost root has this real part."""
    cases, shape = flattened(model, parameters, susceptible + np.zeros_like(rate))
    rates = np.broadcast_to(rate, shape).reshape(-1)
    R0 = transmitting(cases)
    scales = np.full(len(cases), np.nan)
    with np.errstate(all="ignore"):
        for index, system in cycles(cases):
            scales[index] = _scale(system, rates[index])
        rule = "rate must be a growth rate that this form reaches for some R0"
        require(~np.isnan(scales).reshape(shape), rule, rate)
        return real((R0 / scales).reshape(shape))


def transmitting(cases: Cases) -> Array:
    """R0 without immunity, which must be positive and finite if it is to be scaled."""
    R0 = reproduction_numbers(replace(cases, susceptible=np.ones(len(cases))))
    for k in np.flatnonzero((R0 == 0) | np.isinf(R0))[:1]:
        raise ValueError(
            f"R0 is {R0[k]:g} at {cases.describe(k)}, so no scaling of transmission changes it; "
            "give parameters with a positive, finite R0"
        )
    return R0


def _scale(system: Linear, rates: Array) -> Array:
    """What transmission must be divided by; NaN where nothing serves."""
    values = multipliers(system, rates)
    positive = system.positive()
    candidates = np.where(abs(values.imag) <= 1e-9 * values.real, values.real, 0.0).max(axis=1)
    scales = np.where(positive, abs(values).max(axis=1), candidates)
    scales[np.isinf(scales)] = np.nan
    # With a kernel that changes sign, the real root at `rate` need not be the rightmost.
    doubtful = ~positive & (rates != 0)
    if (tried := doubtful & (scales > 0)).any():
        reached = _growth(system[tried].scaled(1 / scales[tried]), np.inf)
        floor = 1e-6 * abs(system.transitions[tried]).max(axis=(1, 2))
        doubtful[tried] = abs(reached - rates[tried]) > 1e-6 * (abs(rates[tried]) + floor)
    for k in np.flatnonzero(doubtful):
        scales[k] = _searched_scale(system[[k]], rates[k])
        if np.isnan(scales[k]):
            break
    return scales


def _searched_scale(system: Linear, rate: float) -> float:
    """The scale nearest the threshold at which a complex pair leads with this real part."""
    from scipy.optimize import brentq

    def excess(log_scale: float) -> float:
        return float(_growth(system.scaled(np.exp([-log_scale])))[0] - rate)

    direction = np.sign(rate)
    near = np.log(abs(multipliers(system, np.zeros(1))).max())
    for _ in range(36):
        far = near - direction
        if excess(far) * direction >= 0:
            return float(np.exp(brentq(excess, near, far, xtol=1e-15)))
        near = far
    return np.nan
