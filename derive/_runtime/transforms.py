"""The mean time spent in a stay that a hazard cuts short."""

import numpy as np

from .dynamics import Number


def holding(hazard: Number, mean: Number, shape: Number) -> Number:
    """(1 - G(hazard))/hazard for a gamma or fixed stay, right down to a hazard of 0."""
    x = hazard * mean
    exponent = -x if np.all(np.isinf(shape)) else -shape * np.log1p(x / shape)
    return mean * np.where(x == 0, 1.0, -np.expm1(exponent) / np.where(x == 0, 1.0, x))
