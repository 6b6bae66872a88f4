"""How long a model must run to show what it does."""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from derive._model.records import Model
from derive._model.values import value
from derive._runtime.dynamics import Array
from derive._scenarios.forcing import unfolding_time
from derive._scenarios.scenario import Scenario

_DOUBLINGS = 12
_FURTHEST_FORCING = 1000  # time scales; a slower change in the rates is not waited for
_STILL = 0.005  # of a compartment's range, over the last quarter of a run


def infected(model: Model, run: Any) -> Array:
    return np.sum([run[x.name] for x in model.infected], axis=0)


def burns_out(model: Model, module: ModuleType) -> bool:
    """Whether an outbreak has an end: nobody is born, and nobody is infected twice."""
    edges = [(flow.source, flow.target) for flow in model.flows]
    edges += [(stay.source, target) for stay in model.stays for target in stay.targets]
    if hasattr(module, "final_size") or not model.infected:
        return bool(model.infected)
    reached = set(model.infected)
    while later := {b for a, b in edges if a in reached and b is not None} - reached:
        reached |= later
    return not any(a is None or (a in reached and model.transmits(a, b)) for a, b in edges)


def time_scale(scenario: Scenario, module: ModuleType) -> float:
    """The shortest stay or, without stays, the shortest time in which the start changes."""
    model, values = scenario.model, scenario.values
    start = {x: scenario.size([x]) for x in model.compartments}
    times = [value(stay.mean, values) for stay in model.stays]
    if not times:
        numbers = values.values()
        with np.errstate(all="ignore"):
            rates = abs(np.diag(module.jacobian(0.0, np.array(list(start.values())), *numbers)))
        times = [1 / rate for rate in rates if 0 < rate < math.inf]
    return min(times, default=10.0)


def settling_time(scenario: Scenario, module: ModuleType, start: str) -> tuple[float, bool]:
    """A time by which the run has settled or its first wave has passed, and whether it has."""
    model, numbers = scenario.model, tuple(scenario.values.values())
    switches = [float(each) for each in module._MODEL.switches(*numbers) if np.isfinite(each)]
    stays = [value(stay.mean, scenario.values) for stay in model.stays]
    scale, ends = time_scale(scenario, module), burns_out(model, module)
    # Nothing may seem to happen until a switch comes, a long stay ends or the season turns.
    span = max([8 * scale, *(1.5 * each for each in switches + stays)])
    if period := min(unfolding_time(model, scenario.values), _FURTHEST_FORCING * scale):
        span = 2 * period * math.ceil(span / (2 * period))
    for _ in range(_DOUBLINGS):
        t = np.linspace(0, span, 801)
        run = module.solve(t, None, *numbers, start=start, rtol=1e-7)
        wave = infected(model, run) if model.infected else np.zeros_like(t)
        # A small seed on the rise is invisible beside the other compartments' ranges.
        rising = wave[-1] > max(1.01 * abs(wave[600]), 1e-9 * wave.max())
        if period and ends:
            rising = wave[-1] > abs(wave[400])  # at the same point of the season
        elif switches and ends and wave.any():
            rising = run.r_effective[-1] > 1
        sizes = np.array(list(run.values()))
        moving = abs(sizes - sizes[:, -1:]) > _STILL * np.ptp(sizes, axis=1, keepdims=True)
        # An outbreak that ends is over when its infected are gone, though vaccination may go on.
        active = abs(wave) > _STILL * wave.max() if ends and wave.any() else moving.any(axis=0)
        if not (active[600:].any() or rising):
            return max([t[active.nonzero()[0].max(initial=99) + 1], *switches]), True
        if not ends and 0 < wave.argmax() < len(t) / 3:
            return span, True
        if not (ends or rising) and span > 300 * scale:
            return span, False
        span *= 2
    return span / 2, False


def round_up(times: Sequence[float]) -> float:
    """The next round number, such as 150 or 400."""
    longest = max(times)
    decade = 10.0 ** math.floor(math.log10(longest))
    return next(k * decade for k in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if k * decade >= longest)
