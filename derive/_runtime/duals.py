"""Derivatives of a model's rates, exact to rounding, by dual numbers."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Array, Dynamics, Number

# The derivative of each function, from its argument and its value.
_SLOPES: dict[np.ufunc, Callable[[Number, Number], Number]] = {
    np.exp: lambda x, value: value,
    np.expm1: lambda x, value: np.exp(x),
    np.log: lambda x, value: 1 / x,
    np.sqrt: lambda x, value: 1 / (2 * value),
    np.sin: lambda x, value: np.cos(x),
    np.cos: lambda x, value: -np.sin(x),
    np.tanh: lambda x, value: 1 - value * value,
}
_OPERATORS: dict[np.ufunc, str] = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.divide: "truediv",
    np.power: "pow",
}


class Dual:
    """A value with its derivatives by some variables. Both may be any kind of number."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: Number, slopes: Mapping[int, Number]) -> None:
        self.value = value
        self.slopes = slopes

    def _chained(self, value: Number, slope: Number) -> "Dual":
        return Dual(value, {k: slope * inner for k, inner in self.slopes.items()})

    def __add__(self, other: Number) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value + other, self.slopes)
        slopes = dict(self.slopes)
        for k, slope in other.slopes.items():
            slopes[k] = slopes[k] + slope if k in slopes else slope
        return Dual(self.value + other.value, slopes)

    def __mul__(self, other: Number) -> "Dual":
        if not isinstance(other, Dual):
            return self._chained(self.value * other, other)
        return self * other.value + other._chained(0, self.value)

    def __truediv__(self, other: Number) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value / other, {k: slope / other for k, slope in self.slopes.items()})
        quotient = self / other.value
        return quotient + other._chained(0, -quotient.value / other.value)

    def __pow__(self, other: Number) -> "Dual":
        if isinstance(other, Dual):
            return np.exp(other * np.log(self))
        return self._chained(self.value**other, other * self.value ** (other - 1))

    def __neg__(self) -> "Dual":
        return Dual(-self.value, {k: -slope for k, slope in self.slopes.items()})

    def __sub__(self, other: Number) -> "Dual":
        return self + -other

    def __rsub__(self, other: Number) -> "Dual":
        return -self + other

    def __rtruediv__(self, other: Number) -> "Dual":
        return Dual(other, {}) / self

    def __rpow__(self, other: Number) -> "Dual":
        return np.exp(self * np.log(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Number:
        if ufunc in _SLOPES:
            value = ufunc(self.value)
            return self._chained(value, _SLOPES[ufunc](self.value, value))
        if ufunc is np.heaviside:
            return np.heaviside(*map(value_of, inputs))
        left, right = inputs
        if left is self:
            return getattr(operator, _OPERATORS[ufunc])(self, right)
        return getattr(self, f"__r{_OPERATORS[ufunc]}__")(left)


def value_of(number: Number) -> Number:
    return number.value if isinstance(number, Dual) else number


def slopes_of(number: Number) -> Mapping[int, Number]:
    return number.slopes if isinstance(number, Dual) else {}


def jacobian(model: Dynamics, t: ArrayLike, y: ArrayLike, parameters: Sequence[Number]) -> Array:
    """The derivative of each rate (rows) by each state (columns), then any trailing axes."""
    states = np.asarray(y, dtype=np.float64)
    variables = [Dual(state, {k: 1.0}) for k, state in enumerate(states)]
    change = model.rates(t, variables, 1, *parameters).change
    trailing = np.broadcast_shapes(states.shape[1:], np.shape(t), *map(np.shape, parameters))
    matrix = np.zeros((len(states), len(states), *trailing))
    for row, entry in enumerate(change):
        for column, slope in slopes_of(entry).items():
            matrix[row, column] = slope
    return matrix
