"""The zeros of an analytic function in a rectangle, counted by the argument principle."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Points: TypeAlias = NDArray[np.complex128]
# Any branch of the function's logarithm, at each point.
Logarithm: TypeAlias = Callable[[Points], Points]

# Unequal parts, so that whole turns cannot hide in both parts of a step at once.
_GOLDEN = (3 - 5**0.5) / 2
_MOST_POINTS = 400_000


class Unresolved(ValueError):
    """A contour runs through a zero, or through values that doubles cannot resolve."""


class Box(NamedTuple):
    """A rectangle by two corners, with the number of zeros in it and roughly their sum."""

    low: complex
    high: complex
    zeros: int
    total: complex


def _wrapped(change: Points) -> Points:
    return change - 2j * np.pi * np.round(change.imag / (2 * np.pi))


def counted(log: Logarithm, low: complex, high: complex, spacing: float) -> Box:
    """Follow the logarithm round the rectangle, dividing each step in which it changes much.

    Away from its zeros, the function must turn less than seven times within `spacing`.
    """
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag), low])
    steps = 5 + abs(np.diff(corners)) / spacing
    if not steps.sum() < _MOST_POINTS:
        raise Unresolved
    sides = zip(corners, corners[1:], steps.astype(int), strict=False)
    a = np.concatenate([np.linspace(*side)[:-1] for side in sides])
    log_a = log(a)
    b, log_b = np.roll(a, -1), np.roll(log_a, -1)
    centre, turns, total, used = (low + high) / 2, 0j, 0j, 0
    while len(a):
        middle = a + _GOLDEN * (b - a)
        log_middle, used = log(middle), used + len(a)
        first, second = _wrapped(log_middle - log_a), _wrapped(log_b - log_middle)
        if used > _MOST_POINTS or not np.isfinite(first + second).all() or (middle == a).any():
            raise Unresolved
        done = (abs(first) < 0.6) & (abs(second) < 0.9)
        turns += np.sum((first + second)[done])
        moments = ((a + middle) / 2 - centre) * first + ((middle + b) / 2 - centre) * second
        total += np.sum(moments[done])
        a, b = np.append(a[~done], middle[~done]), np.append(middle[~done], b[~done])
        log_a = np.append(log_a[~done], log_middle[~done])
        log_b = np.append(log_middle[~done], log_b[~done])
    zeros = round(turns.imag / (2 * np.pi))
    return Box(low, high, zeros, zeros * centre + total / (2j * np.pi))


def encircled(log: Logarithm, centre: complex, radius: float, most: int) -> tuple[int, complex]:
    """Zeros less poles in a circle, and their summed offsets from its centre.

    Raises Unresolved unless the logarithm turns evenly, as it does when they lie well inside and
    are at most `most`. The trapezoidal rule then converges geometrically.
    """
    points = 24 + 6 * most
    ring: Points = np.exp(2j * np.pi * (np.arange(points) + 0.5) / points)
    values = log(centre + radius * ring)
    steps = _wrapped(np.roll(values, -1) - values)
    wobble = steps - steps.mean()
    if not (abs(wobble) < 0.5).all():
        raise Unresolved
    periodic = np.cumsum(wobble) - wobble
    return round(steps.sum().imag / (2 * np.pi)), complex(-radius * np.mean(periodic * ring))


def located(log: Logarithm, box: Box, spacing: float, unit: float) -> list[complex]:
    """The zeros in a box, each as often as it counts. `unit` is their scale near the origin."""
    found: list[complex] = []
    pending = [box]
    while pending:
        box = pending.pop()
        if box.zeros < 0:
            raise Unresolved
        if box.zeros == 0:
            continue
        zero = _sole_zero(log, box, unit)
        if zero is None:
            if parts := _halves(log, box, spacing):
                pending += parts
                continue
            # Rounding blurs a multiple zero into a cloud. Its centre is still sharp.
            zero, size = box.total / box.zeros, abs(box.high - box.low)
            if size > 1e-5 * (abs(zero) + unit):
                raise Unresolved
            zero += encircled(log, zero, 10 * size, box.zeros)[1] / box.zeros
        found += [zero] * box.zeros
    return found


def _sole_zero(log: Logarithm, box: Box, unit: float) -> complex | None:
    """Close in with circles. None unless all the zeros of the box stay together."""
    extent = box.high - box.low
    zero, radius = box.total / box.zeros, min(extent.real, extent.imag) / 4
    smallest = radius / 100 if box.zeros == 1 else min(radius / 2, 1e-13 * (abs(zero) + unit))
    while radius > smallest:
        try:
            zeros, offset = encircled(log, zero, radius, box.zeros)
        except Unresolved:
            return None
        if zeros != box.zeros:
            return None
        zero, radius = zero + offset / zeros, radius / 30
    inside = (
        box.low.real <= zero.real <= box.high.real and box.low.imag <= zero.imag <= box.high.imag
    )
    return zero if inside else None


def _halves(log: Logarithm, box: Box, spacing: float) -> list[Box]:
    """Two parts whose counts add up; none if every cut that is tried fails."""
    extent = box.high - box.low
    side = extent.real if extent.real > extent.imag else 1j * extent.imag
    for share in (0.4871, 0.5613, 0.3929):
        try:
            first = counted(log, box.low, box.high - (1 - share) * side, spacing)
            second = counted(log, box.low + share * side, box.high, spacing)
        except Unresolved:
            continue
        if first.zeros + second.zeros == box.zeros:
            return [first, second]
    return []
