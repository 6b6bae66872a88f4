"""Which parameter sets the Taylor method can take together, and whether it should."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..dynamics import Array
from .problem import EPSILON, Indices, Problem

_LONGEST_CHAIN = 40
_MOST_UNITS = 10_000  # in a run
_MOST_PARTS = 200  # of the shortest stay


class Group(NamedTuple):
    members: Indices | slice
    added: int = 0  # states, by the stays
    periods: tuple[int, ...] = ()  # the fixed stays' lengths in their common unit


def taylor_groups(problem: Problem) -> Iterator[Group]:
    """The sets with whole gamma shapes, and fixed stays that have a common unit."""
    stays = problem.stays()
    if not stays:
        yield Group(slice(None))
        return
    shapes = problem.rows([stay.shape for stay in stays])
    fixed = shapes[:, 0] == np.inf
    suited = ((shapes[~fixed] % 1 == 0) & (shapes[~fixed] <= _LONGEST_CHAIN)).all(axis=0)
    lengths = problem.rows([stay.mean for stay in stays])[fixed]
    periods, labels = lengths, [shapes]
    units = np.zeros(len(suited))
    if fixed.any():
        periods = _periods(lengths)
        unit = lengths[0] / periods[0]
        units = (problem.times[-1] - problem.times[0]) / unit
        suited &= (periods[0] > 0) & (units < _MOST_UNITS)
        # A block shares its steps within a unit, and runs for as many units as any set needs.
        switches = problem.switches()
        scale = unit if len(switches) else np.log2(lengths[0] / lengths[0].min()) // 2
        labels += [periods, switches, scale[None]]
    for members in _alike(np.concatenate(labels), np.flatnonzero(suited)):
        own = tuple(int(period) for period in periods[:, members[0]])
        share = len(members) / len(suited)
        if _is_quicker(len(members), share, units[members].max(), max(own, default=1)):
            yield Group(members, int(np.where(fixed, 2, shapes[:, members[0]]).sum()), own)


def _periods(lengths: Array) -> Array:
    """The least whole numbers in the ratio of each set's lengths, or 0 if they are too large."""
    ratios = lengths / lengths.min(axis=0)
    periods, left = np.zeros_like(ratios), np.arange(ratios.shape[1])
    for parts in range(1, _MOST_PARTS + 1):
        multiples = parts * ratios[:, left]
        whole = (np.abs(multiples - multiples.round()) <= 4 * EPSILON * multiples).all(axis=0)
        whole &= multiples.max(axis=0) <= _MOST_UNITS
        periods[:, left[whole]] = multiples[:, whole].round()
        left = left[~whole]
        if not len(left):
            break
    return periods


def _alike(labels: Array, members: Indices) -> list[Indices]:
    """The members, split by their columns of `labels`."""
    labels = labels[:, members]
    if (labels == labels[:, :1]).all():
        return [members] if len(members) else []
    label = np.unique(labels, axis=1, return_inverse=True)[1].ravel()
    return np.split(members[label.argsort(kind="stable")], np.cumsum(np.bincount(label))[:-1])


def _is_quicker(count: int, share: float, units: float, longest: int) -> bool:
    """Compare rough costs, in microseconds. Collocation takes the groups all together."""
    by_taylor = max(units, 60) * min(40 * count, 170 + 0.2 * count)
    # Once the jumps have faded, collocation's steps can span many stays.
    by_collocation = min(max(units / longest, 60), 400) * (12 * count + 900 * share)
    return by_taylor < by_collocation
