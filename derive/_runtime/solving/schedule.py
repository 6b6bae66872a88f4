"""Turns a recording into a fixed list of NumPy calls that fill a table of Taylor coefficients.

Like nodes that do not depend on each other share one call, so the number of calls grows with the
depth of a model's expressions and not with its size.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..dynamics import Array
from .explicit import Recording
from .tape import FIRST_STATE, Function, Node, Product, Sum

Call: TypeAlias = Callable[[], object]
# For any k, the calls that find coefficient k of some rows.
Stage: TypeAlias = Callable[[int], list[Call]]
# With more sets than this, copying rows together costs more than the calls that it saves.
_WIDE = 500


class Schedule(NamedTuple):
    table: Array  # (powers, rows, sets)
    calls: list[Call]
    place: dict[int, int]  # of each of the tape's rows in the table; its inputs stay where they are


def scheduled(recording: Recording, order: int, sets: int) -> Schedule:
    """Given the inputs and the states' values, the calls find the states' series."""
    inputs = recording.tape.inputs
    scalings, matrix = _factored(recording)
    nodes = dict(enumerate([*recording.tape.nodes, *scalings], inputs))
    groups = _groups(nodes, apart=sets > _WIDE)
    rows = [*range(inputs), *(row for group in groups for row in group)]
    schedule = Schedule(
        np.zeros((order + 1, len(rows), sets)), [], {row: k for k, row in enumerate(rows)}
    )
    stages = []
    for group in groups:
        first = schedule.place[group[0]]
        out = schedule.table[:, first : first + len(group)]
        stages.append(_STAGES[type(nodes[group[0]])](schedule, [nodes[k] for k in group], out))
    weights, sources = _trimmed(matrix[:, rows], schedule.table)
    series = schedule.table[:, FIRST_STATE : FIRST_STATE + len(matrix)]
    for k in range(order):
        schedule.calls.extend(call for stage in stages for call in stage(k))
        schedule.calls.append(partial(np.matmul, weights / (k + 1), sources[k], series[k + 1]))
    return schedule


def _groups(nodes: dict[int, Node], apart: bool) -> list[list[int]]:
    """The rows that can share a call, in an order in which each group needs only earlier ones."""
    depths: dict[int, int] = {}
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, node in nodes.items():
        needs: Sequence[int]
        if isinstance(node, Sum):
            needs, kind = list(node.terms), f"sum {len(node.terms) if _varies(node) else ''}"
        elif isinstance(node, Product):
            needs, kind = node, "product"
        else:
            # A function needs only its slope's earlier coefficients.
            needs, kind = [node.argument], node.name
        depths[row] = 1 + max(depths.get(source, 0) for source in needs)
        groups.setdefault((depths[row], kind, row if apart else 0), []).append(row)
    return [groups[key] for key in sorted(groups)]


def _varies(node: Sum) -> bool:
    return any(np.ndim(factor) for factor in node.terms.values())


def _gathered(schedule: Schedule, rows: Sequence[int]) -> tuple[Array, Stage]:
    """Some rows side by side, and the calls that copy them there if they are not so already."""
    table, places = schedule.table, [schedule.place[row] for row in rows]
    if places == list(range(places[0], places[0] + len(places))):
        return table[:, places[0] : places[-1] + 1], lambda k: []
    copy, index = np.zeros((len(table), len(places), table.shape[2])), np.array(places)
    return copy, lambda k: [partial(table[k].take, index, 0, copy[k], "clip")]


def _trimmed(matrix: Array, table: Array) -> tuple[Array, Array]:
    """A matrix and the rows that it multiplies, without the unused ones at either end."""
    used = np.flatnonzero(matrix.any(axis=0))
    span = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
    return matrix[:, span], table[:, span]


def _sums(schedule: Schedule, nodes: list[Sum], out: Array) -> Stage:
    if not _varies(nodes[0]):
        matrix = np.zeros((len(nodes), schedule.table.shape[1]))
        for k, node in enumerate(nodes):
            matrix[k, [schedule.place[row] for row in node.terms]] = list(node.terms.values())
        matrix, sources = _trimmed(matrix, schedule.table)
        return lambda k: [partial(np.dot, matrix, sources[k], out[k])]
    terms, gather = _gathered(schedule, [row for node in nodes for row in node.terms])
    weights = _rows([factor for node in nodes for factor in node.terms.values()], out)
    if len(weights) == len(nodes):
        return lambda k: [*gather(k), partial(np.multiply, weights, terms[k], out[k])]
    shape = len(nodes), -1, out.shape[2]
    combine = partial(np.einsum, "njb,njb->nb", weights.reshape(shape))
    return lambda k: [*gather(k), partial(combine, terms[k].reshape(shape), out=out[k])]


def _products(schedule: Schedule, nodes: list[Product], out: Array) -> Stage:
    left, gather_left = _gathered(schedule, [node.left for node in nodes])
    right, gather_right = _gathered(schedule, [node.right for node in nodes])
    return lambda k: [
        *gather_left(k),
        *gather_right(k),
        partial(np.einsum, "knb,knb->nb", left[: k + 1], right[k::-1], out=out[k]),
    ]


def _functions(schedule: Schedule, nodes: list[Function], out: Array) -> Stage:
    x, gather_x = _gathered(schedule, [node.argument for node in nodes])
    slope, gather_slope = _gathered(schedule, [node.slope for node in nodes])
    extra = [_rows(values, out) for values in zip(*(node.extra for node in nodes), strict=True)]

    def stage(k: int) -> list[Call]:
        if k == 0:
            return [*gather_x(0), partial(getattr(np, nodes[0].name), x[0], *extra, out=out[0])]
        factors = np.arange(1, k + 1) / k, x[1 : k + 1], slope[k - 1 :: -1]
        combine = partial(np.einsum, "k,knb,knb->nb", *factors, out=out[k])
        return [*gather_x(k), *gather_slope(k - 1), combine]

    return stage


def _rows(values: Sequence[Any], like: Array) -> Array:
    return np.array([np.broadcast_to(value, like.shape[2]) for value in values], float)


_STAGES: dict[type, Callable[..., Stage]] = {Sum: _sums, Product: _products, Function: _functions}


def _factored(recording: Recording) -> tuple[list[Sum], Array]:
    """Further rows, each a multiple of an old one, that leave a matrix common to all the sets.

    One flow appears in several equations with factors in fixed ratios, so few rows are needed.
    """
    tape, changes = recording.tape, recording.changes
    rows = tape.inputs + len(tape.nodes)
    scalings: list[Sum] = []
    known: dict[int, list[tuple[int, Array, np.intp]]] = {}
    for scaled, node in enumerate(tape.nodes, tape.inputs):
        if isinstance(node, Sum) and len(node.terms) == 1:
            [(row, factor)] = node.terms.items()
            if np.ndim(factor):
                known.setdefault(row, []).append((scaled, factor, np.abs(factor).argmax()))
    entries = []
    for state, terms in enumerate(changes):
        for row, factor in terms.items():
            if not np.ndim(factor):
                entries.append((state, row, factor))
                continue
            for scaled, base, largest in known.setdefault(row, []):
                ratio = factor[largest] / base[largest]
                if (np.abs(ratio * base - factor) <= 2e-15 * np.abs(factor)).all():
                    entries.append((state, scaled, ratio))
                    break
            else:
                known[row].append((rows + len(scalings), factor, np.abs(factor).argmax()))
                entries.append((state, rows + len(scalings), 1.0))
                scalings.append(Sum({row: factor}))
    matrix = np.zeros((len(changes), rows + len(scalings)))
    for state, row, factor in entries:
        matrix[state, row] = factor
    return scalings, matrix
