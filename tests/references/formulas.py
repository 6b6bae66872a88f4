"""The epidemic quantities at 90 digits, each solved from the equation that defines it. D is 1."""

from functools import cache

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 90


def bracketed(function, low, high):
    """A root between two positive numbers, to 35 digits, by bisection of its logarithm."""
    low, high = mp.mpf(low), mp.mpf(high)
    rising = function(high) > 0
    assert (function(low) > 0) != rising
    for _ in range(125):
        middle = mp.sqrt(low * high)
        low, high = (low, middle) if (function(middle) > 0) == rising else (middle, high)
    return high


def relative_error(value, exact):
    """It is NaN, and so fails every bound, if the value is."""
    return float(abs(mp.mpmathify(value) - exact) / abs(exact)) if exact else abs(value) * 1e300


def final_size(R0, seed=0, susceptible=1):
    R0, seed, s = mp.mpf(R0), mp.mpf(seed), mp.mpf(susceptible)
    if not seed and R0 * s <= 1:
        return mp.zero
    return bracketed(lambda z: z - seed + (s - seed) * mp.expm1(-R0 * z), seed / 2 or 1e-45, 2)


def real_root(kernel, lowest=-800):
    """The real q at which a falling kernel's transform is 1."""
    if (start := kernel(mp.mpf("1e-60"))) > 1 + mp.mpf("1e-50"):
        return bracketed(lambda q: mp.log(kernel(q)), 1e-40, 1e6)
    if start > 1 - mp.mpf("1e-50"):
        return mp.zero
    return -bracketed(lambda q: mp.log(kernel(-q)), 1e-40, -mp.mpf(lowest) * (1 - mp.mpf("1e-40")))


def held(q, mean=1, shape=None):
    """The transform of the chance of still being in a fixed or gamma stay."""
    exponent = -q * mean if shape is None else -shape * mp.log1p(q * mean / shape)
    return -mp.expm1(exponent) / q


def delay_growth(R):
    return real_root(lambda q: R * held(q))


def delay_roots(R, count):
    """Each strip (2k - 1) pi < Im q < (2k + 1) pi has one root, a fixed point of this map."""
    found = [delay_growth(R)]
    for k in range(1, count // 2 + 1):
        q = mp.mpc(0, 2 * k * mp.pi)
        for _ in range(25):
            q = 2j * k * mp.pi - mp.log(1 - q / R)
        found += [q, q.conjugate()]
    return found[:count]


@cache
def pade(m, n):
    """The numerator and denominator of exp(-q), highest power first, of equal length."""
    with mp.workdps(300):
        top, bottom = mp.pade([(-1) ** k / mp.factorial(k) for k in range(m + n + 1)], m, n)
    return np.array([0] * (n - m) + top[::-1], dtype=object), np.array(bottom[::-1], dtype=object)


def polynomial_roots(coefficients):
    """In the order of `characteristic_roots`."""
    guesses = np.roots([complex(c) for c in coefficients]) * (1 + 1e-7j) + 1e-9
    with mp.workdps(45):
        found = mp.polyroots(list(coefficients), 500, extraprec=400, roots_init=guesses.tolist())
    return sorted(found, key=lambda q: (-float(q.real), -float(q.imag)))


def pade_roots(R, m, n):
    """The roots of 1 = R (1 - G)/q."""
    top, bottom = pade(m, n)
    return polynomial_roots(np.polysub(bottom, mp.mpf(R) * (bottom - top)[:-1]))


def classic_peak(R):
    """i + s - log(s)/R is constant, and i is largest where it stops changing."""
    if R <= 1:
        return mp.zero
    s = bracketed(lambda s: R * s - 1, 1e-30, 1)
    return 1 - s + mp.log(s) / R


def delay_peak(R):
    """The largest s(t - 1) - s(t) of the logistic wave, which `DelayOutbreak` confirms."""
    if R <= 1:
        return mp.zero
    z = final_size(R)
    lag = mp.exp(R * z)

    def fall(clock):
        return z * clock / (1 + clock) ** 2

    clock = bracketed(lambda clock: fall(clock) - fall(clock * lag), 1 / lag, 1)
    return z / (1 + clock) - z / (1 + clock * lag)


def max_r0(peak, cap):
    return 1 + bracketed(lambda excess: peak(1 + excess) - cap, mp.sqrt(cap) / 2, 1e4 / (1 - cap))


class DelayOutbreak:
    """s' = -R s i with i = s(t - 1) - s and s = 1 in the past, as Taylor series in eighths."""

    def __init__(self, R, seed, until):
        self.pieces, s = [], 1 - mp.mpf(seed)
        past = [[mp.one] + [mp.zero] * 25] * 8
        for _ in range(8 * until):
            series, infected = [s], []
            for k in range(25):
                infected.append(past[-8][k] - series[k])
                series.append(-R * mp.fdot(series, infected[::-1]) / (8 * (k + 1)))
            past.append(series)
            self.pieces.append(infected)
            s = mp.fsum(series)

    def summit(self):
        """The largest i and its time, whether that is smooth, at a kink or before a jump."""
        candidates = []
        for k, piece in enumerate(self.pieces):

            def slope(x, piece=piece):
                return mp.polyval(piece[::-1], x, derivative=True)[1]

            x = bracketed(slope, 1e-30, 1) if slope(1e-30) > 0 > slope(1) else 1
            candidates.append((mp.polyval(piece[::-1], x), (k + x) / 8))
        return max(candidates)


def zeros_right_of(function, edge, height, points=400_000):
    """Zeros less poles in a box, by the argument principle on a fine, even grid of doubles."""
    corners = np.array([edge, height, height, edge, edge]) + 1j * height * np.array(
        [-1, -1, 1, 1, -1]
    )
    path = np.interp(np.linspace(0, 4, points), range(5), corners)
    steps = np.diff(np.unwrap(np.angle(function(path))))
    assert abs(steps).max() < 1.5
    return round(steps.sum() / (2 * np.pi))
