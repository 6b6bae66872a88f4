"""The Routh-Hurwitz test, in exact arithmetic."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from .arguments import require
from .dynamics import Number


def is_stable(coefficients: Sequence[Number]) -> bool:
    """Whether a polynomial has its full degree, and all its roots left of the imaginary axis.

    The coefficients are exact, and rise from a positive constant term.
    """
    upper, lower = list(coefficients[0::2]), list(coefficients[1::2])
    while lower:
        if lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        pairs = zip(upper[1:], [*lower[1:], 0], strict=False)
        upper, lower = lower, [above - ratio * below for above, below in pairs]
    return True


def require_stable(
    denominator: Callable[[Fraction], Sequence[Number]], shape: Number, rule: str
) -> None:
    """Raise ValueError for a gamma shape at which an approximant is unstable."""
    shapes, places = np.unique(shape, return_inverse=True)
    stable = [is_stable([Fraction(c) for c in denominator(Fraction(k))]) for k in shapes.tolist()]
    require(np.array(stable, dtype=bool)[places].reshape(np.shape(shape)), rule, shape)
