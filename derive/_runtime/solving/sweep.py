"""Sends each parameter set to the integrator that suits it."""

from math import ceil

import numpy as np

from ..dynamics import Array
from .problem import Mask, Problem
from .routes import Group, taylor_groups
from .taylor import taylor

_BLOCK = 16_000  # states times sets: large enough to hide Python, small enough for the cache
_PAST = 300_000  # units of the stays times sets, each of which keeps a polynomial
_FEW = 4  # sets, which are quicker one at a time


def integrate(problem: Problem) -> Array:
    """What the problem asks to report, as (rows, *batch, times)."""
    times = problem.times
    start = problem.state[: len(problem.model.compartments)]
    if problem.report != "sizes":
        start = np.zeros_like(start[:1])
    # The sets come last in memory, so that a step's outputs are one matrix product.
    out = np.empty((len(start), len(times), len(problem.sets)))
    instant = times[-1] - times[0] <= 4 * problem.slack
    if out.size and not instant:
        with np.errstate(all="ignore"):
            _fill(problem, out)
    if problem.report != "incidence":
        out[:, : None if instant else times.searchsorted(times[0], "right")] = start[:, None]
    return out.swapaxes(1, 2).reshape(len(out), *problem.shape, len(times))


def _fill(problem: Problem, out: Array) -> None:
    unsolved = np.ones(len(problem.sets), bool)
    if problem.report != "incidence":
        for group in taylor_groups(problem):
            unsolved[group.members] = _in_blocks(problem.take(group.members), group, out)
    if unsolved.any():
        from .collocation import collocate

        collocate(problem.take(unsolved), out)


def _in_blocks(problem: Problem, group: Group, out: Array) -> Mask:
    """Run the Taylor method, again for the slow sets by themselves. Gives those it cannot solve."""
    count = len(problem.sets)
    slow, hard = np.zeros((2, count), bool)
    load = max((len(problem.state) + group.added) / _BLOCK, sum(group.periods) / _PAST)
    size = 1 if count <= _FEW else ceil(count / ceil(count * load))
    for first in range(0, count, size):
        chosen = slice(first, first + size)
        slow[chosen], hard[chosen] = taylor(problem.take(chosen), group.periods, out)
    if slow.any():
        hard[slow] = _in_blocks(problem.take(slow), group, out)
    return hard
