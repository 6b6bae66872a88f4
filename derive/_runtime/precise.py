"""Arrays of decimal numbers that pass through a model's functions like floats."""

import decimal
from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .duals import Dual
from .dynamics import Number

decimals: Callable[[Number], Number] = np.frompyfunc(Decimal, 1, 1)

_FUNCTIONS: dict[np.ufunc, Callable[[Decimal], Decimal]] = {
    np.log: Decimal.ln,
    np.expm1: lambda x: x.exp() - 1,
    np.tanh: lambda x: 1 - 2 / ((2 * x).exp() + 1),
}
# These see only parameters, so a double's rounding is no more than an error in the input.
_IN_DOUBLES = (np.sin, np.cos, np.heaviside)
_COMPARISONS = (np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal)


def digits(count: int) -> AbstractContextManager[decimal.Context]:
    """Work to this many digits, whatever the caller's decimal settings are."""
    return decimal.localcontext(
        decimal.Context(
            count, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[]
        )
    )


class Precise(NDArrayOperatorsMixin):
    """Doubles taken exactly, with arithmetic to the current number of digits."""

    def __init__(self, values: Number) -> None:
        self.values = decimals(values)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Number:
        if any(isinstance(entry, Dual) for entry in inputs):
            return NotImplemented
        values = [decimals_of(entry) for entry in inputs]
        if ufunc in _IN_DOUBLES:
            return Precise(ufunc(*(np.asarray(value, dtype=np.float64) for value in values)))
        if ufunc in _FUNCTIONS:
            return Precise(np.frompyfunc(_FUNCTIONS[ufunc], 1, 1)(*values))
        return ufunc(*values) if ufunc in _COMPARISONS else Precise(ufunc(*values))


def decimals_of(number: Number) -> Number:
    """The decimals in a `Precise`. Anything else is a constant of the model, taken as written."""
    return number.values if isinstance(number, Precise) else Decimal(str(number))
