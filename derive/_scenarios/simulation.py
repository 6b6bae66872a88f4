"""Runs of several forms from the file's own start, and their summaries."""

import csv as comma_separated
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np

from derive._analysis.structure import obstacle
from derive._errors import InputError, unknown
from derive._forms.form import Form
from derive._pictures.canvas import picture_format, render
from derive._pictures.results import draw_runs
from derive._progress import Progress
from derive._runtime.dynamics import Array
from derive._scenarios import horizon
from derive._scenarios.modules import module_of
from derive._scenarios.scenario import Scenario, Source, scenario_of
from derive._text.outputs import Pathlike, check_outputs, write_output

_STARTS = ("cohort", "level")
_NOISE = 1e-9


@dataclass(frozen=True)
class Outcome:
    """One form's run and its summary. A quantity that the model does not have is None.

    `peak` and `final_size` are shares of the starting population.
    """

    run: Mapping[str, Array]
    r0: float | None
    peak: float | None
    peak_time: float | None
    final_size: float | None


@dataclass(frozen=True)
class Simulation:
    """The result of `simulate`: the output times, and an outcome for each form."""

    model: str
    parameters: Mapping[str, float]
    t: Array
    forms: Mapping[str, Outcome]
    warnings: tuple[str, ...]


def simulate(
    model: Source,
    forms: str | Iterable[str] | None = None,
    parameters: Mapping[str, float | str] | None = None,
    *,
    until: float | None = None,
    start: str = "cohort",
    csv: Pathlike | None = None,
    plot: Pathlike | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run a model's forms side by side, from the start in its file.

    `model` is a built-in name, a path or what `load` gives. `parameters` uses the file's spelling.
    The forms are classic, delay, pade1 and pade2 unless given, and without `until` the runs go on
    until they settle. `csv` and `plot` name files to write. `progress` is called with the current
    work, the number of steps done and the number in all.
    """
    if until is not None and not (isinstance(until, Real) and 0 < until < math.inf):
        raise InputError(f"--until must be a positive time, not {until}. Give one, such as 200.")
    if start not in _STARTS:
        raise unknown("start", str(start), _STARTS)
    file_format = picture_format(plot) if plot is not None else ""
    scenario = scenario_of(model, forms, parameters)
    check_outputs([csv, plot], [scenario.model.origin])
    result = _simulation(scenario, until, start, progress or (lambda *_: None))
    if csv is not None:
        write_output(csv, _table(result).encode())
    if plot is not None:
        runs = {form: outcome.run for form, outcome in result.forms.items()}
        write_output(plot, render(partial(draw_runs, result.model, result.t, runs), file_format))
    return result


def _simulation(scenario: Scenario, until: float | None, start: str, tell: Progress) -> Simulation:
    model = scenario.model
    warnings: list[str] = []
    if model.infected and model.autonomous and (reason := obstacle(model)):
        warnings.append(f"there is no R0, because {reason}.")
    prepared: dict[Form, tuple[ModuleType, float, bool]] = {}
    scale = math.inf
    for done, form in enumerate(scenario.forms):
        tell(f"deriving {form.name}", done, 2 * len(scenario.forms))
        with scenario.attempt(form, warnings):
            module = module_of(scenario.model, form)
            scale = horizon.time_scale(scenario, module)
            prepared[form] = module, *_end_of(scenario, module, start, until)
    end = until or horizon.round_up([time for _, time, _ in prepared.values()])
    t = np.linspace(0, end, 1 + 500 * math.ceil(min(end / scale / 125, 40)))
    warnings[:0] = scenario.doubts(end)
    outcomes = {}
    for done, (form, (module, time, settled)) in enumerate(prepared.items(), len(prepared)):
        tell(f"running {form.name}", done, 2 * len(prepared))
        with scenario.attempt(form, warnings):
            outcomes[form.name] = outcome = _outcome(scenario, module, start, t, time, settled)
            warnings += _doubts(form, outcome, settled)
    if late := [form.name for form, (_, time, _) in prepared.items() if time > end]:
        warnings.append(
            f"the outbreak is not over by t = {end:g} in {', '.join(late)}. "
            "The peak and the final size are those of the same run, taken to its end."
        )
    parameters, results = MappingProxyType(scenario.parameters), MappingProxyType(outcomes)
    return Simulation(scenario.model.name, parameters, t, results, tuple(warnings))


def _end_of(
    scenario: Scenario, module: ModuleType, start: str, until: float | None
) -> tuple[float, bool]:
    """The time up to which the summary looks, and whether the run has settled by then."""
    if until is not None and not horizon.burns_out(scenario.model, module):
        return until, True
    try:
        return horizon.settling_time(scenario, module, start)
    except ValueError:
        if until is None:
            raise
        return until, False  # It may blow up only after the span that was asked for.


def _outcome(
    scenario: Scenario, module: ModuleType, start: str, t: Array, settles: float, settled: bool
) -> Outcome:
    model, numbers = scenario.model, tuple(scenario.values.values())

    def solve(times: Array) -> Any:
        return module.solve(times, None, *numbers, start=start)

    run, total = solve(t), scenario.size(model.compartments)
    r0 = float(module.r0(*numbers)) if hasattr(module, "r0") else None
    if not model.infected or total <= 0:
        return Outcome(run, r0, None, None, None)
    ends = settled and horizon.burns_out(model, module)
    times = np.union1d(t, np.linspace(0, settles, 1001)) if ends else t
    heights = horizon.infected(model, solve(times) if ends else run)
    # At a huge R0 all are infected, to within the solver's error, until a fixed stay ends.
    top = heights >= heights.max() * (1 - _NOISE)
    flat = top.sum() > 2 and not (top[0] or top[-1])

    def summit(heights: Array) -> int:
        level = np.flatnonzero(heights >= heights.max() * (1 - _NOISE))
        return int(level[-1] if flat else heights.argmax())

    for _ in range(2):  # each round narrows the peak's time 250-fold
        best = summit(heights)
        low, high = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
        times = np.union1d(np.linspace(low, high, 501), times[best])
        heights = horizon.infected(model, solve(np.append(0, times)))[1:]
    final_size = None
    if ends:
        # What is left shrinks exponentially, so five times as long leaves no trace of it.
        cases = solve(np.array([0, max(5 * settles, t[-1])])).cumulative[-1]
        final_size = float((scenario.size(model.infected) + cases) / total)
    return Outcome(run, r0, float(heights.max() / total), float(times[summit(heights)]), final_size)


def _doubts(form: Form, outcome: Outcome, settled: bool) -> Iterator[str]:
    run: Any = outcome.run
    if run.out_of_bounds:
        name = min(run, key=lambda each: run[each].min())
        cause = "A Padé form can, and it is not clipped." if form.order else "Check the rates."
        yield (
            f"{form.name} leaves [0, total]: {name} is negative, down to {run[name].min():.3g} "
            f"at t = {run.t[run[name].argmin()]:.4g}. {cause}"
        )
    if not settled:
        yield f"{form.name} does not settle, so its summary covers only the span that --until sets."
    if outcome.final_size is None and outcome.peak_time == run.t[-1]:
        yield f"{form.name} is still rising at the end, so its peak is only the highest so far."


def _table(result: Simulation) -> str:
    columns = {"t": result.t} | {
        f"{form}_{name}": sizes
        for form, outcome in result.forms.items()
        for name, sizes in outcome.run.items()
    }
    text = io.StringIO()
    writer = comma_separated.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(
        [f"{number:.12g}" for number in row] for row in zip(*columns.values(), strict=True)
    )
    return text.getvalue()
