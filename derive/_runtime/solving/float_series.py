"""Taylor series for one set, in Python floats, which at that size outrun NumPy several times."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from ..dynamics import Array, Number
from .array_series import GUARDED_ORDERS
from .explicit import ExplicitSystem, Recording
from .outputs import powers
from .problem import FINEST, FLOOR, NOTHING, TRACE
from .tape import FIRST_STATE, ONE, TIME, Node, Product, Sum

# A node without its constants: ("sum", *rows), ("product", left, right), or a function's name,
# argument, slope and number of further arguments.
Outline: TypeAlias = tuple[Any, ...]
_OUTPUTS_AT_ONCE = 4096


class FloatSeries:
    """Works like `ArraySeries`, but writes all the outputs at the end."""

    def __init__(self, system: ExplicitSystem, order: int, out: Array) -> None:
        self.problem, self.order, self.reported = system.problem, order, system.reported
        self.out = out[:, :, self.problem.sets[0]]
        self.state: list[Number] = self.problem.rows(system.start)[:, 0].tolist()
        self._seed = float(self.problem.seed()[0])
        self.active = np.ones(1, bool)
        self._clocks: list[float] = []
        self._pieces: list[float] = []

    def restart(self, state: list[Number]) -> None:
        self.state = list(map(float, state))

    def load(self, recording: Recording) -> None:
        tape = recording.tape
        nodes = [*tape.nodes, *map(Sum, recording.changes)]
        self._constants = [float(value) for node in nodes for value in _constants(node)]
        self._guards = tape.guards
        watched = (*recording.inflows, *(guard.row for guard in tape.guards))
        outlines = tuple(map(_outline, nodes))
        self._expand = _compiled(outlines, len(self.state), tape.inputs, watched, self.order)
        self._fixed = len(recording.inflows)

    def expand(self, time: Number, unit: Number, past: list[Array], last_step: float) -> float:
        inflows = [inflow[:, 0].tolist() for inflow in past]
        try:
            self._series, self._watched = self._expand(
                self.state, inflows, time, unit, self._constants
            )
            self._longest = self._step(last_step / 4)
        except (ArithmeticError, ValueError):
            self._longest = math.nan
        return self._longest

    def _step(self, reach: float) -> float:
        series, order, floor = self._series, self.order, self._seed
        sizes = [abs(row[0]) + abs(row[1]) * reach for row in series]
        if watched := self.problem.watched:
            floor = min(floor, max([sizes[k] for k in watched]))
        floor = (FLOOR * floor if floor else TRACE * self._seed) + FINEST
        self._scale = [size if size > floor else floor for size in sizes]
        before_last = last = 1e-300
        for row, scale in zip(series, self._scale, strict=True):
            if not abs(row[-2]) <= before_last * scale:
                before_last = abs(row[-2]) / scale or before_last
            if not abs(row[-1]) <= last * scale:
                last = abs(row[-1]) / scale or last
            if not last < math.inf:
                return math.nan
        rtol = self.problem.rtol
        step = min((4 * rtol / before_last) ** (1 / (order - 1)), (rtol / last) ** (1 / order))
        for guard, row in zip(self._guards, self._watched[self._fixed :], strict=True):
            limit = max(guard.least, guard.share * abs(row[0]))
            for k in range(1, GUARDED_ORDERS + 1):
                if abs(row[k]) * step**k > limit:
                    step = (limit / abs(row[k])) ** (1 / k)
        return step

    def steps(self) -> Array:
        return np.array([self._longest])

    def pace(self) -> Array:
        pairs = zip(self._series, self._scale, strict=True)
        return np.array([max(abs(row[1]) / scale for row, scale in pairs)])

    def inflows(self) -> list[Array]:
        return [np.array(row)[:, None] for row in self._watched[: self._fixed]]

    def advance(self, step: float, origin: Number, unit: Number) -> None:
        self._clocks += origin, unit
        for row in self._series[self.reported]:
            self._pieces += row
        self.state = _horner(self.order)(self._series, step)

    def finish(self) -> None:
        self.active &= math.isfinite(sum(self.state))
        # A last, constant piece serves the outputs on the end of the run.
        times = self.problem.times - self.problem.times[0]
        self._clocks += times[-1], 1.0
        for value in self.state[self.reported]:
            self._pieces += [value] + [0.0] * self.order
        origins, units = np.array(self._clocks).reshape(-1, 2).T
        series = np.array(self._pieces).reshape(len(origins), -1, self.order + 1)
        for begin in range(0, len(times), _OUTPUTS_AT_ONCE):
            chosen = slice(begin, begin + _OUTPUTS_AT_ONCE)
            piece = origins.searchsorted(times[chosen] + self.problem.slack) - 1
            table = powers((times[chosen] - origins[piece]) / units[piece], self.order + 1)
            np.einsum("pik,kp->ip", series[piece], table, out=self.out[:, chosen])


def _constants(node: Node) -> Any:
    return node.terms.values() if isinstance(node, Sum) else getattr(node, "extra", ())


def _outline(node: Node) -> Outline:
    if isinstance(node, Sum):
        return "sum", *node.terms
    if isinstance(node, Product):
        return "product", *node
    return node.name, node.argument, node.slope, len(node.extra)


def _coefficient(outline: Outline, constants: list[str], k: int) -> str:
    """The expression for coefficient k of a node. Row r's is called xr_k."""
    kind, *rows = outline
    if kind == "sum":
        return (
            " + ".join(f"{c}*x{row}_{k}" for c, row in zip(constants, rows, strict=True)) or "0.0"
        )
    if kind == "product":
        return " + ".join(f"x{rows[0]}_{j}*x{rows[1]}_{k - j}" for j in range(k + 1))
    if k == 0:
        return f"math.{kind}({', '.join([f'x{rows[0]}_0', *constants])})"
    return " + ".join(f"{j / k}*x{rows[0]}_{j}*x{rows[1]}_{k - j}" for j in range(1, k + 1))


@lru_cache(maxsize=64)
def _compiled(
    outlines: tuple[Outline, ...], count: int, inputs: int, watched: tuple[int, ...], order: int
) -> Callable[..., Any]:
    """The recurrences, unrolled. The last `count` outlines are the states' derivatives.

    The source holds only row numbers and the names of `math`'s functions: no text of a model's.
    """
    states, pasts = range(FIRST_STATE, FIRST_STATE + count), range(FIRST_STATE + count, inputs)
    constants = [
        [f"c{n}_{j}" for j in range({"sum": len(rows), "product": 0}.get(kind, (0, *rows)[-1]))]
        for n, (kind, *rows) in enumerate(outlines)
    ]

    def listed(rows: Any, length: int) -> str:
        return "".join(f"({''.join(f'x{row}_{k}, ' for k in range(length))}), " for row in rows)

    lines = [
        f"[{', '.join(f'x{row}_0' for row in states)}] = state",
        f"[{listed(pasts, order)}] = past",
        f"[{', '.join(name for names in constants for name in names)}] = constants",
        f"x{ONE}_0, x{ONE}_1, x{TIME}_0, x{TIME}_1 = 1.0, 0.0, float(time), float(unit)",
        "".join(f"x{ONE}_{k} = x{TIME}_{k} = " for k in range(2, order)) + "0.0",
    ]
    for k in range(order):
        values = [_coefficient(*node, k) for node in zip(outlines, constants, strict=True)]
        lines += [f"x{row}_{k} = {value}" for row, value in enumerate(values[:-count], inputs)]
        for row, value in zip(states, values[-count:], strict=True):
            lines.append(f"x{row}_{k + 1} = ({value})*{1 / (k + 1)}")
    lines.append(f"return ({listed(states, order + 1)}), ({listed(watched, order)})")
    return _defined("state, past, time, unit, constants", lines)


@lru_cache
def _horner(order: int) -> Callable[..., list[float]]:
    value = "".join(f"c{k} + h*(" for k in range(order)) + f"c{order}" + ")" * order
    names = ", ".join(f"c{k}" for k in range(order + 1))
    kept = f"0.0 if abs(y := {value}) < {NOTHING} else y"
    return _defined("series, h", [f"return [{kept} for {names} in series]"])


def _defined(arguments: str, lines: list[str]) -> Callable[..., Any]:
    namespace: dict[str, Any] = {"math": math}
    exec("\n    ".join([f"def recurrence({arguments}):", *lines]), namespace)
    return namespace["recurrence"]
