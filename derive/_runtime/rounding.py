"""Small differences without cancellation, and the plumbing that the formula kernels share."""

from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Array, Number, Real

EPSILON = 2.0**-52
# 1/(k + 2)!, highest first. The first term left out is below 1e-19 for |x| <= 1.
_REMAINDER_SERIES = [1 / factorial(k + 2) for k in reversed(range(19))]


def real(values: ArrayLike) -> Real:
    """A scalar in place of an array without axes."""
    return np.asarray(values, dtype=np.float64)[()]


def horner(coefficients: list[float], x: Number) -> Number:
    """The polynomial with these coefficients, highest first, using one temporary array."""
    total = coefficients[0] * x
    for coefficient in coefficients[1:-1]:
        total += coefficient
        total *= x
    total += coefficients[-1]
    return total


def exp_remainder(x: Array) -> Array:
    """(exp(x) - 1 - x)/x**2, which is 1/2 at 0."""
    small = np.abs(x) <= 1
    near, far = np.where(small, x, 0.0), np.where(small, 1.0, x)
    return np.where(small, horner(_REMAINDER_SERIES, near), (np.expm1(far) - far) / far / far)


def product_error(a: Number, b: Number) -> Number:
    """What rounding takes from a*b, exactly (Dekker 1971)."""
    (a, a_exponent), (b, b_exponent) = np.frexp(a), np.frexp(b)
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    error = ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low
    return np.ldexp(error, a_exponent + b_exponent)


def _halves(x: Number) -> tuple[Number, Number]:
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high
