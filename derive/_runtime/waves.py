"""The peak and the end of an outbreak, by integration, and their limits for a small seed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from .dynamics import Array
from .linear import Cases, Index, Mask, cycles
from .reproduction import multipliers
from .runs import Run
from .seeding import RTOL, Outbreaks, entries, group_seeds, population, seeded

# Times in equal ratios see a brief start and a late wave alike.
_SURVEY = np.append(0.0, np.geomspace(1e-5, 1.0, 1000))
_WINDOW = np.linspace(-1.0, 1.0, 129)
_DEGREE = 10
# Relative differences below this may be the solver's own.
_NOISE = 10 * RTOL
_OUTPUTS_AT_ONCE = 4_000_000


def summits(outbreaks: Outbreaks) -> Array:
    """The largest infected share (first column) and its time, which is inf for a mere limit."""
    size = max(_OUTPUTS_AT_ONCE // (len(_SURVEY) * len(outbreaks.cases.model.compartments)), 1)
    result = np.empty((len(outbreaks), 2))
    for start in range(0, len(outbreaks), size):
        result[start : start + size] = _summits(outbreaks[start : start + size])
    result[:, 0] /= population(outbreaks.cases)
    return result


def _summits(outbreaks: Outbreaks) -> Array:
    horizon, curves = outbreaks.horizon(), np.empty((len(outbreaks), len(_SURVEY)))
    left = np.arange(len(outbreaks))
    while len(left):
        part = outbreaks[left]
        run = part.run(horizon[left], _SURVEY)
        curves[left] = _infected(part, run)
        left = left[~_past_peak(part, run, curves[left], horizon[left])]
        horizon[left] = outbreaks[left].extended(horizon[left])
    best, start = curves.max(axis=1), curves[:, 0]
    at_start = start >= best * (1 - _NOISE)
    at_end = ~at_start & (curves[:, -1] >= best * (1 - 10 * _NOISE))
    result = np.column_stack([np.where(at_end, best, start), np.where(at_end, np.inf, 0.0)])
    sets, places = np.nonzero(_contenders(curves) & ~at_end[:, None])
    found = _magnified(outbreaks[sets], horizon[sets] * _SURVEY[places])
    rising = np.argsort(found[:, 0])
    rising = rising[found[rising, 0] > start[sets[rising]] * (1 + _NOISE / 2)]
    for k, summit in zip(sets[rising], found[rising], strict=True):
        result[k] = summit
    return result


def _contenders(curves: Array) -> Mask:
    """The samples near which each curve's maximum may lie. A survey can miss a spike's top."""
    best = curves.max(axis=1, keepdims=True)
    earlier, before, after = (np.roll(curves, shift, axis=1) for shift in (2, 1, -1))
    reach = curves + 2 * (curves - np.minimum(earlier, before))
    tops = (curves > before) & (curves >= after) & (reach >= best)
    # Until a fixed stay ends, the curve can rise by less than doubles show. The peak is that end.
    highest = curves >= best * (1 - _NOISE)
    cliffs = highest & (after < best * (1 - 100 * _NOISE))
    cliffs[:, -1] = False
    tops = cliffs | (tops & ~(highest & cliffs.any(axis=1, keepdims=True)))
    tops &= curves > np.minimum.accumulate(curves, axis=1) * (1 + _NOISE)
    tops[:, [0, -1]] = False
    return tops


def _infected(outbreaks: Outbreaks, run: Run) -> Array:
    model = outbreaks.cases.model
    return np.sum([run[model.compartments[k]] for k in model.infected], axis=0)


def _past_peak(outbreaks: Outbreaks, run: Run, curves: Array, horizon: Array) -> Mask:
    """Whether each curve has levelled off, or has fallen since reproduction dropped to 1."""
    late = curves[:, _SURVEY >= 0.5]
    level = np.ptp(late, axis=1) <= 10 * _NOISE * late[:, -1]
    fallen = curves[:, -1] < curves.max(axis=1) * (1 - 100 * _NOISE)
    # A curve lags the reproduction number, by less than an infection lasts.
    last = np.searchsorted(_SURVEY, 1 - 2 * outbreaks.lifetime / horizon)
    times = np.maximum(last[:, None] - np.array([1000, 128, 64, 48, 32, 24, 16, 12, 8, 4, 2, 0]), 0)
    sets = np.repeat(np.arange(len(curves)), times.shape[1])
    R = outbreaks.reproduction(run, sets, times.reshape(-1)).reshape(times.shape)
    risen = np.maximum.accumulate(R > 1, axis=1)
    turned = (risen & (R <= 1)).any(axis=1)
    # A run that starts below the threshold may yet cross it, as susceptibles return.
    never = ~risen[:, -1] & (R[:, -1] <= R[:, 2] * (1 + 100 * _NOISE))
    # If all die, the susceptibles' share of the living, and so R, may never fall.
    extinct = risen[:, 0] & (abs(late).max(axis=1) <= _NOISE * curves.max(axis=1))
    return level | extinct | (fallen & (turned | never))


def _magnified(outbreaks: Outbreaks, times: Array) -> Array:
    """Narrow a window round each maximum until a polynomial fits the curve in it.

    A smooth maximum needs one window. At a kink or a jump they shrink onto it.
    """
    result = np.column_stack([times, times])
    basis = chebyshev.chebvander(_WINDOW, _DEGREE)
    left, width = np.arange(len(times)), 1.01 * (_SURVEY[2] / _SURVEY[1] - 1)
    while len(left):
        part = outbreaks[left]
        run = part.run(result[left, 1], np.append(0.0, 1 + width * _WINDOW))
        curves = _infected(part, run)[:, 1:]
        best = curves.max(axis=1)
        series = np.linalg.lstsq(basis, curves.T)[0]
        fitted = (basis @ series).T
        smooth = abs(fitted - curves).max(axis=1) <= _NOISE * best
        highest = curves >= best[:, None] * (1 - _NOISE / 10)
        x = start = np.where(
            smooth, _WINDOW[fitted.argmax(axis=1)], -_WINDOW[highest[:, ::-1].argmax(axis=1)]
        )
        for _ in range(3):
            slope, bend = (
                chebyshev.chebval(x, chebyshev.chebder(series, k), False) for k in (1, 2)
            )
            step = np.divide(slope, bend, out=np.zeros_like(x), where=smooth & (bend < 0))
            x = np.clip(x - step, start - 1 / 64, start + 1 / 64)
        result[left, 0] = np.where(smooth, chebyshev.chebval(x, series, False), best)
        result[left, 1] *= 1 + width * x
        left, width = left[~smooth & (width > 1e-9)], width / 60
    return result


def losses(outbreaks: Outbreaks) -> Array:
    """Everyone infected from each susceptible group (columns), the seed included."""
    names = [outbreaks.cases.model.compartments[k] for k in entries(outbreaks.cases)]
    result = group_seeds(outbreaks.cases, outbreaks.seed)[1].T.copy()
    horizon, left = 2 * outbreaks.horizon(), np.arange(len(outbreaks))
    times = np.append(0.0, np.linspace(0.8, 1.0, 12))
    while len(left):
        part = outbreaks[left]
        run = part.run(horizon[left], times)
        sizes = np.stack([run[name] for name in names], axis=1)
        total = run.cumulative
        over = np.ptp(total[:, 1:], axis=1) <= _NOISE * (total[:, -1] + result[left].sum(axis=1))
        # A slower strain may still be growing unseen, unless nobody is left to infect.
        remain = sizes[..., -1].sum(axis=1) > _NOISE * sizes[..., 0].sum(axis=1)
        check = np.flatnonzero(over & remain)
        over[check] = part.reproduction(run, check, np.full(len(check), -1)) <= 1
        # The integral keeps the digits of a small outbreak, which the differences lose.
        lost = np.maximum(sizes[..., 0] - sizes[..., -1], 0.0) + 1e-30 * sizes[..., 0]
        lost *= (total[:, -1] / np.maximum(lost.sum(axis=1), 1e-300))[:, None]
        result[left[over]] += lost[over]
        left = left[~over]
        horizon[left] = outbreaks[left].extended(horizon[left])
    return result


def small_seed_limit(measure: Callable[[Outbreaks], Array], cases: Cases, columns: int) -> Array:
    """The limit of a measure that vanishes at the threshold, for each case (rows).

    Near the threshold a run takes ever longer. There the limit is the growth rate, or its square,
    times a smooth function, which is extrapolated from further away.
    """
    result = np.zeros((len(cases), columns))
    outbreaks, R = _faint(cases)
    left = np.flatnonzero(outbreaks.growth > 0)
    for distance in (1e-2, 1e-4, 1e-6):
        near = left[R[left] < 1 + distance]
        if len(near):
            values, agreed = _extrapolated(measure, outbreaks[near], R[near], distance)
            result[near[agreed]] = values[agreed]
            left = np.setdiff1d(left, near[agreed])
    for k in left[R[left] < 1 + 1e-9][:1]:
        raise ValueError(f"R0 is too close to the threshold to integrate at {cases.describe(k)}")
    if len(left):
        result[left] = measure(outbreaks[left])
    return result


def _faint(cases: Cases) -> tuple[Outbreaks, Array]:
    """Outbreaks whose seeds are too small to matter, and their reproduction numbers."""
    first, second = np.zeros((2, len(cases)))
    for index, system in cycles(cases):
        if system.transmission.any():
            sizes = np.sort(abs(multipliers(system, np.zeros(len(index)))), axis=1)
            first[index] = sizes[:, -1]
            second[index] = sizes[:, -2] if sizes.shape[1] > 1 else 0.0
    # A second growing mode falls behind the first only as a power of the seed.
    R = np.clip(first, 1 + 1e-16, 1e300)
    lag = np.maximum(1 - np.log(np.clip(second, 1.0, R)) / np.maximum(np.log(R), 1e-16), 0.12)
    return seeded(cases, 1e-12 ** (1 / lag) * np.maximum(1 - 1 / R, 1e-16) ** 2), first


def _extrapolated(
    measure: Callable[[Outbreaks], Array], outbreaks: Outbreaks, R: Array, distance: float
) -> tuple[Array, Mask]:
    """The measure from six runs at multiples of a distance, and whether five agree with it."""
    nodes: Index = np.repeat(np.arange(len(R)), 6)
    cases = outbreaks.cases[nodes]
    factors = (1 + distance * np.arange(1, 7)) / R[:, None]
    further = _faint(replace(cases, contact=cases.contact * factors.reshape(-1)))[0]
    values = measure(further).reshape(len(R), 6, -1)
    x = further.growth.reshape(len(R), 6, 1) / outbreaks.growth[:, None, None]
    result, agreed = np.zeros_like(values[:, 0]), np.zeros(len(R), dtype=bool)
    for power in (1, 2):
        # Neville's scheme, at x = 1.
        table = values / x**power
        for k in range(1, 6):
            rough = table[:, 0]
            table = (x[:, k:] - 1) * table[:, :-1] - (x[:, :-k] - 1) * table[:, 1:]
            table /= x[:, k:] - x[:, :-k]
        tolerance = max(1e-5, 1e3 * RTOL / distance) * abs(rough).max(axis=1)
        good = abs(table[:, 0] - rough).max(axis=1) <= tolerance
        result[good], agreed = table[good, 0], agreed | good
    return result, agreed
