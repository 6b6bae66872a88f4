"""Records a right-hand side as sums, products and functions of power series.

Each series is a numbered row. Arithmetic on parameters happens at once, and linear combinations
stay unevaluated for as long as they can, so only the nonlinear terms cost a row.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..dynamics import Number

ONE, TIME, FIRST_STATE = 0, 1, 2
Terms: TypeAlias = dict[int, Number]  # the coefficient of each row


class Sum(NamedTuple):
    terms: Terms


class Product(NamedTuple):
    left: int
    right: int


class Function(NamedTuple):
    """y = f(argument), whose series follows from y' = slope * argument'."""

    name: str  # the same in `math` and NumPy
    argument: int
    slope: int
    extra: tuple[Number, ...]  # further arguments


Node: TypeAlias = Sum | Product | Function


class Guard(NamedTuple):
    """In one step, a row may move by `least` or by `share` of its size, whichever is more."""

    row: int
    least: float
    share: float


class Tape:
    """The rows below `inputs` are given. Each step function keeps its value at `moment`."""

    def __init__(self, inputs: int, moment: Number) -> None:
        self.inputs, self.moment = inputs, moment
        self.nodes: list[Node] = []
        self.guards: list[Guard] = []
        self._known: dict[tuple[Any, ...], int] = {}

    def series(self, row: int) -> "Series":
        return Series(self, {row: 1.0})

    def terms(self, value: Number) -> Terms:
        if isinstance(value, Series):
            return value.terms
        return {} if type(value) is int and value == 0 else {ONE: value}

    def add(self, node: Node) -> int:
        """The node's row. A term that several rates share is recorded once."""
        row = self._known.setdefault(_identity(node), self.inputs + len(self.nodes))
        if row == self.inputs + len(self.nodes):
            self.nodes.append(node)
        return row

    def product(self, left: int, right: int) -> int:
        return self.add(Product(min(left, right), max(left, right)))

    def function(
        self, name: str, x: "Series", slope: Callable[["Series"], "Series"], *extra: Number
    ) -> "Series":
        """`slope` gives the derivative in terms of the value, and may add rows after it."""
        node = Function(name, x.row(), ONE, extra)
        row = self.add(node)
        y = self.series(row)
        if self.nodes[-1] is node:
            self.nodes[row - self.inputs] = node._replace(slope=slope(y).row())
        return y


def _identity(node: Node) -> tuple[Any, ...]:
    if isinstance(node, Product):
        return node
    head = tuple(node.terms) if isinstance(node, Sum) else node[:2]
    numbers = node.terms.values() if isinstance(node, Sum) else node.extra
    return head, *(x.tobytes() if isinstance(x, np.ndarray) else x for x in numbers)


class Series:
    """A linear combination of rows, with the arithmetic of a number."""

    __slots__ = ("_row", "tape", "terms")

    def __init__(self, tape: Tape, terms: Terms) -> None:
        self.tape, self.terms, self._row = tape, terms, -1

    def row(self) -> int:
        """A row that holds this series."""
        if self._row < 0:
            row, factor = next(iter(self.terms.items()))
            plain = len(self.terms) == 1 and isinstance(factor, float) and factor == 1
            self._row = row if plain else self.tape.add(Sum(self.terms))
        return self._row

    def _factored(self) -> tuple[int, Number]:
        return next(iter(self.terms.items())) if len(self.terms) == 1 else (self.row(), 1.0)

    def __add__(self, other: Number) -> "Series":
        terms = self.terms.copy()
        for row, factor in self.tape.terms(other).items():
            terms[row] = terms[row] + factor if row in terms else factor
        return Series(self.tape, terms)

    def __mul__(self, other: Number) -> "Series":
        if not isinstance(other, Series):
            return Series(self.tape, {row: factor * other for row, factor in self.terms.items()})
        (left, a), (right, b) = self._factored(), other._factored()
        return Series(self.tape, {self.tape.product(left, right): a * b})

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Series":
        return self * -1.0

    def __sub__(self, other: Number) -> "Series":
        return self + -other

    def __rsub__(self, other: Number) -> "Series":
        return -self + other

    def __truediv__(self, other: Number) -> "Series":
        return self * other**-1.0

    def __rtruediv__(self, other: Number) -> "Series":
        return self**-1.0 * other

    def __pow__(self, power: Number) -> "Series":
        if isinstance(power, Series):
            return _exp(power * _log(self))
        if np.ndim(power) or not float(power).is_integer() or not 0 < abs(power) <= 64:
            # The series would carry on through a zero of the base, where the power does not.
            self.tape.guards.append(Guard(self.row(), 0, 0.4))
            return self.tape.function("pow", self, lambda y: power * y / self, power)
        if power < 0:
            return self.tape.function("pow", self, lambda y: -(y * y), -1.0) ** -power
        if power == 1:
            return self
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __rpow__(self, base: Number) -> "Series":
        return _exp(self * np.log(base))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Number) -> Any:
        name = ufunc.__name__
        if name not in _OPERATORS:
            return _FUNCTIONS[name](*inputs)
        left, right = inputs
        if left is self:
            return getattr(self, f"__{_OPERATORS[name]}__")(right)
        return getattr(self, f"__r{_OPERATORS[name]}__")(left)


def _guarded(x: Series) -> Series:
    """Far out, exp and tanh are flat to the last digit, and give no sign of what is coming."""
    x.tape.guards.append(Guard(x.row(), 4, 0.25))
    return x


def _exp(x: Series) -> Series:
    return x.tape.function("exp", _guarded(x), lambda y: y)


def _log(x: Series) -> Series:
    return x.tape.function("log", x, lambda y: 1 / x)


def _sin(x: Series) -> Series:
    return x.tape.function("sin", x, lambda y: x.tape.function("cos", x, lambda _: -y))


def _cos(x: Series) -> Series:
    return x.tape.function("cos", x, lambda y: -x.tape.function("sin", x, lambda _: y))


def _heaviside(x: Series, at_zero: float) -> Number:
    return np.heaviside(x.terms[TIME] * x.tape.moment + x.terms.get(ONE, 0), at_zero)


_OPERATORS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "power": "pow",
}
_FUNCTIONS: dict[str, Callable[..., Number]] = {
    "exp": _exp,
    "expm1": lambda x: x.tape.function("expm1", x, lambda y: _exp(x)),
    "log": _log,
    "sqrt": lambda x: x**0.5,
    "sin": _sin,
    "cos": _cos,
    "tanh": lambda x: x.tape.function("tanh", _guarded(x), lambda y: 1 - y * y),
    "heaviside": _heaviside,
}
