"""Evaluates the steps' polynomials at the output times."""

from collections.abc import Callable

import numpy as np

from ..dynamics import Array, Number
from .problem import Batched, Indices, Problem

_AT_ONCE = 1 << 18  # floats


def powers(x: Array, count: int) -> Array:
    """1, x, x^2 and so on, along a new first axis."""
    table = np.empty((count, *x.shape))
    table[0], table[1:] = 1, x
    if x.size < 200:
        return np.multiply.accumulate(table, out=table)
    for k in range(2, count):
        table[k] *= table[k - 1]
    return table


class Outputs(Batched):
    """Fills `out`, which is (rows, times, all sets), in order of time. Times count from the start.

    An output on the end of a step belongs to the next one, and so comes after any jump.
    """

    def __init__(self, problem: Problem, out: Array) -> None:
        # In a tuple, these are safe from `keep`.
        self._shared = problem.times - problem.times[0], out, problem.slack
        self.sets, self.written = problem.sets, np.zeros(len(problem.sets), np.intp)
        self._together = 0  # every set has at least this many outputs

    def together(self, end: float, series: Array, origin: float, unit: float) -> None:
        """All sets have stepped to `end`. `series` is (powers, rows, sets) in (t - origin)/unit."""
        times, out, slack = self._shared
        first, last = self._together, int(times.searchsorted(end - slack))
        low, high = self.sets[0], self.sets[-1] + 1
        size = max(_AT_ONCE // series[0].size, 64)
        for begin in range(first, last, size):
            chosen = slice(begin, min(begin + size, last))
            table = powers((times[chosen] - origin) / unit, len(series)).T
            if high - low == len(self.sets):
                np.matmul(table, series.swapaxes(0, 1), out=out[:, chosen, low:high])
            else:
                out[:, chosen, self.sets] = table @ series.swapaxes(0, 1)
        self._together = max(first, last)

    def apart(
        self,
        end: Array,
        series: Array,
        origin: Number,
        unit: Number,
        basis: Callable[[Array], Array],
    ) -> None:
        """The same where each set has its own times, and for any basis of polynomials."""
        times, out, slack = self._shared
        columns, outputs = self._reach(end - slack)
        origin, unit = np.broadcast_to(origin, end.shape), np.broadcast_to(unit, end.shape)
        size = max(_AT_ONCE // series[..., 0].size, 1)
        for begin in range(0, len(columns), size):
            column, output = columns[begin : begin + size], outputs[begin : begin + size]
            table = basis((times[output] - origin[column]) / unit[column])
            values = np.einsum("kip,kp->ip", series.take(column, axis=-1), table)
            out[:, output, self.sets[column]] = values

    def hold(self, end: Array, values: Array) -> None:
        """Give these values to the outputs that are on `end`."""
        _, out, slack = self._shared
        columns, outputs = self._reach(end + slack)
        out[:, outputs, self.sets[columns]] = values[:, columns]

    def _reach(self, end: Array) -> tuple[Indices, Indices]:
        """The set and the index of every unwritten output before `end`."""
        first = np.maximum(self.written, self._together)
        self.written = np.maximum(self._shared[0].searchsorted(end), first)
        self._together = int(self.written.min())
        counts = self.written - first
        columns = np.repeat(np.arange(len(counts)), counts)
        return columns, np.arange(len(columns)) + (self.written - np.cumsum(counts))[columns]
