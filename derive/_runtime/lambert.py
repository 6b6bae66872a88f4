"""Lambert-W formulas, solved from their equations in variables that keep every digit.

Each Newton iteration runs a fixed number of steps: one more than its worst first guess needs.
"""

import numpy as np
from numpy.typing import NDArray

from .arguments import require
from .dynamics import Array, Number, Real
from .rounding import exp_remainder, product_error, real
from .threshold import HIGHEST, LOWEST, near_threshold

# Values in a block, so that its temporary arrays stay in the cache.
_BLOCK = 16_000
# Beyond this R, exp(-R) is lost next to 1.
_SATURATED = 40.0


def growth(R: Number) -> Real:
    """The root p of p = R (1 - exp(-p)) other than 0; -inf at R = 0."""
    R = np.asarray(R, dtype=np.float64)
    above = R * _attack(np.maximum(R, 1.0))
    if np.all(R >= 1):
        return real(above)
    near = R * near_threshold(np.clip(R, LOWEST, 1.0) - 1)
    below = _decay(np.where((R > 0) & (R < LOWEST), R, LOWEST))
    return real(np.select([R >= 1, R >= LOWEST, R > 0], [above, near, -below], -np.inf))


def _decay(R: Array) -> Array:
    """The root y > 0 of y = log(1 + y/R), for 0 < R < 1."""
    log_R = np.log(R)
    y = np.log1p(-log_R) - log_R
    # y/R can overflow only where the difference of logarithms loses nothing.
    tiny, divisor = R < 1e-300, np.maximum(R, 1e-300)
    for _ in range(5):
        logarithm = np.where(tiny, np.log(y) - log_R, np.log1p(y / divisor))
        y = y - (y - logarithm) / (1 - 1 / (R + y))
    return y


def final_size(R0: Number, seed: Number, susceptible: Number) -> Real:
    """The root z of z = susceptible - (susceptible - seed) exp(-R0 z); the larger at seed 0."""
    shape = np.broadcast(R0, seed, susceptible).shape
    seed, susceptible = _distinct(seed), _distinct(susceptible)
    unseeded = not seed.any()
    if unseeded and (susceptible == 1).all() and np.shape(R0) == shape:
        return real(_attack(R0))
    require(seed <= susceptible, "seed must not exceed susceptible", seed)
    R = np.broadcast_to(R0 * susceptible, shape)
    # Near the threshold z is proportional to R - 1, so the product's rounding would show.
    excess = (R - 1) + product_error(R0, susceptible)
    near: Array = near_threshold(np.clip(excess, 0.0, 1.0))
    z = np.where(R < HIGHEST, near, _attack(R))
    if not unseeded:
        share = np.where(seed > 0, seed / susceptible, 1.0)
        z = np.where(seed > 0, _seeded_attack(R, excess, share), z)
    return real(susceptible * z)


def _distinct(values: Number) -> Array:
    """The array with length 1 along each axis that it was broadcast over."""
    array = np.asarray(values, dtype=np.float64)
    return array[(*(slice(None if step else 1) for step in array.strides), ...)]


def _attack(R: Number) -> Number:
    """The largest root of z = 1 - exp(-R z)."""
    if np.ndim(R) == 0:
        R = min(max(float(R), 1.0), _SATURATED)
        z = near_threshold(R - 1)
        return z if R < HIGHEST else _refined_attack(R, z)
    flat = np.reshape(R, -1)
    result = np.empty(flat.shape)
    # The refinement divides by 0 at the threshold, where it is not used.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for start in range(0, flat.size, _BLOCK):
            block = np.clip(flat[start : start + _BLOCK], 1.0, _SATURATED)
            z = near_threshold(block - 1)
            near = np.flatnonzero(block < HIGHEST)
            exact = z[near]
            z = _refined_attack(block, z)
            z[near] = exact
            result[start : start + _BLOCK] = z
    return result.reshape(np.shape(R))


def _refined_attack(R: Number, z: Number) -> Number:
    """Two Newton steps, in place. From the approximant, the first leaves at most 2e-9."""
    minus_R = -R
    for _ in range(2):
        escaped = np.exp(minus_R * z)
        step = z - 1
        step += escaped
        escaped *= minus_R
        escaped += 1
        step /= escaped
        z -= step
    return z


def _seeded_attack(R: Array, excess: Array, seed: Array) -> Array:
    """The root of z = 1 - (1 - seed) exp(-R z), for seed > 0."""
    R, excess = np.minimum(R, _SATURATED), np.minimum(excess, _SATURATED - 1)
    # x/(1 + x/2) exceeds 1 - exp(-x), so this quadratic's root lies above z, and the equation
    # is convex: Newton's method falls to z.
    b = seed * R / 2 - excess
    spread = np.hypot(b, np.sqrt(R) * np.sqrt(2 * seed)) / 2 + np.abs(b) / 2
    z = np.minimum(
        np.where(b > 0, seed / np.maximum(spread, seed), 2 * (spread / np.maximum(R, 1.0))), 1.0
    )
    near = (R > 0.5) & (R < 2)
    for _ in range(6):
        x = R * z
        caught, escaped = -np.expm1(-x), np.exp(-x)
        # Divided by z, since z**2 may underflow. Near the threshold z - caught cancels.
        balance = np.where(near, R * x * exp_remainder(-x) - excess, 1 - caught / z)
        slope = np.where(near, R * caught - excess, 1 - R * escaped) + seed * R * escaped
        z = z - z * ((balance - seed / z * escaped) / slope)
    return z


def roots(R: Number, count: int) -> NDArray[np.complex128]:
    """The rightmost roots of 1 = R (1 - exp(-x))/x, on the last axis. R = 0 has none."""
    return _with_pairs(growth(R), -R, -R, count)


def lagged_growth(a: Number, b: Number) -> Real:
    """The real root of x + b = a exp(-x), for a >= 0."""
    live = np.asarray(a) > 0
    a, shift = np.where(live, a, 1.0), np.where(live, b, 1.0)
    log_a = np.log(a)
    # Winitzki's (2003) estimate of w = W(a exp(b)), within 2%.
    size = np.logaddexp(0.0, log_a + shift)
    w = size * (1 - np.log1p(size) / (2 + size))
    x = np.where(w > 1, log_a - np.log(np.maximum(w, 1.0)), w - shift)
    for _ in range(6):
        half = np.exp(-x / 2)
        w = a * half * half
        near = np.abs(x) < 0.5
        difference = (shift - a) - a * np.expm1(-np.where(near, x, 0.0))
        x = x - (x + np.where(near, difference, shift - w)) / (1 + w)
    return real(np.where(live, np.where(a == shift, 0.0, x), 0.0 - b))


def lagged_roots(a: Number, b: Number, count: int) -> NDArray[np.complex128]:
    """The rightmost roots of x + b = a exp(-x), on the last axis. a = 0 has one."""
    return _with_pairs(lagged_growth(a, b), a, b, count)


def _with_pairs(first: Real, a: Number, b: Number, count: int) -> NDArray[np.complex128]:
    """`first`, then the complex roots of x + b = a exp(-x): x + log((x + b)/a) = 2 pi i k."""
    live = np.asarray(a)[..., None] != 0
    a, b = np.where(live, np.asarray(a)[..., None], 1.0), np.asarray(b)[..., None]
    turns = 1j * np.pi * (2 * np.arange(1, count // 2 + 1) + (a < 0))
    log_a = np.log(np.abs(a))
    x = turns + log_a - np.log(turns + log_a + b)
    for _ in range(5):
        x = x - (x + np.log(x + b) - log_a - turns) / (1 + 1 / (x + b))
    # Where (x + b)/a is close to 1, the difference of logarithms loses the small real part.
    close = np.abs(x + (b - a)) < np.abs(a) / 4
    u = np.where(close, x + (b - a), 0.0) / np.where(close, a, 1.0)
    x = np.where(close, 1j * x.imag - np.log1p(u.real * (2 + u.real) + u.imag**2) / 2, x)
    found = np.empty((*np.shape(first), 1 + 2 * x.shape[-1]), dtype=np.complex128)
    found[..., 0] = first
    found[..., 1::2] = np.where(live, x, -np.inf)
    found[..., 2::2] = np.where(live, x.conj(), -np.inf)
    return without_padding(found[..., :count])


def as_rates(found: NDArray[np.complex128], scale: Number, shift: Number) -> NDArray[np.complex128]:
    """found/scale + shift, part by part, because complex division turns -inf into NaN."""
    scale, shift = np.asarray(scale)[..., None], np.asarray(shift)[..., None]
    return (found.real / scale + shift) + 1j * (found.imag / scale)


def without_padding(found: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Drop the places that no parameter set fills. A missing root is -inf."""
    if found.size == 0:
        return found
    return found[..., np.isfinite(found).reshape(-1, found.shape[-1]).any(axis=0)]


def log_peak(R: Number) -> Real:
    """1 - (1 + log R)/R above the threshold, and 0 below."""
    R = np.maximum(R, 1.0)
    log_R = np.log(R)
    near = log_R * log_R * exp_remainder(np.minimum(log_R, 1.0)) / R
    return real(np.where(log_R < 1, near, 1 - (1 + log_R) / R))


def log_peak_inverse(cap: Number, ceiling: Number) -> Real:
    """The R >= 1 at which ceiling*log_peak(R) is cap."""
    share, rest = _shares(cap, ceiling)
    # With L = log R the equation is L - log(1 + L) = level.
    level = np.maximum(np.log1p(share / rest), 1e-300)
    L = np.sqrt(2 * level) + 2 * level / 3
    for _ in range(5):
        L = L - (L - np.log1p(L) - level) * (1 + L) / L
    # exp(L) would multiply L's rounding error by L.
    return real(np.maximum((1 + L) / rest, 1.0))


def logistic_peak(R: Number) -> Real:
    """(1 - sqrt(s))**2, where s is the share that is never infected."""
    return real(np.expm1(-R * _attack(R) / 2) ** 2)


def logistic_peak_inverse(cap: Number, ceiling: Number) -> Real:
    """The R >= 1 at which ceiling*logistic_peak(R) is cap."""
    share, rest = _shares(cap, ceiling)
    u = np.sqrt(np.maximum(share, 1e-300))
    # -log(1 - u), without the rounding of u in 1 - u.
    return real(np.maximum(2 * np.log1p(u * (1 + u) / rest) / (u * (2 - u)), 1.0))


def _shares(cap: Number, ceiling: Number) -> tuple[Number, Number]:
    """The parts of the ceiling below and above the cap."""
    limit = f"{float(np.max(ceiling)):.6g}, " if _distinct(ceiling).size == 1 else ""
    rule = f"cap must be below {limit}the peak's limit for large R0, or no R0 reaches it"
    require(cap < ceiling, rule, cap)
    return cap / ceiling, (ceiling - cap) / ceiling
