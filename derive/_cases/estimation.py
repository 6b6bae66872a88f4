"""What each form of a model makes of one growth rate."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from types import MappingProxyType, ModuleType

import sympy as sp

from derive._analysis.analysis import analyse
from derive._analysis.doubts import doubts
from derive._analysis.structure import obstacle
from derive._cases.counts import read_cases
from derive._cases.dates import read_date
from derive._cases.growth import Growth, fit_growth
from derive._errors import InputError, located
from derive._forms.system import derive_system
from derive._generator.memory import build_module
from derive._model.names import Names
from derive._model.records import Model
from derive._pictures.canvas import picture_format, render
from derive._pictures.results import draw_fit
from derive._progress import Progress
from derive._scenarios.scenario import Scenario, Source, scenario_of
from derive._text.outputs import Pathlike, check_outputs, write_output

_OUTCOMES = {"final_size": "final size", "peak": "peak"}


@dataclass(frozen=True)
class Projection:
    """One form's R0 with its 95% interval, and the outbreak that would follow from a small seed.

    A quantity is None where the model does not have it, or no R0 gives so fast a change.
    """

    r0: float | None
    r0_low: float | None
    r0_high: float | None
    final_size: float | None
    peak: float | None


@dataclass(frozen=True)
class Estimate:
    """The result of `estimate`. Rates are per day, and a negative doubling time is a halving."""

    growth_rate: float
    growth_rate_low: float
    growth_rate_high: float
    doubling_time: float
    dispersion: float
    dates: tuple[date, ...]
    counts: tuple[float, ...]
    fitted: tuple[float, ...]
    model: str
    forms: Mapping[str, Projection]
    warnings: tuple[str, ...]


def estimate(
    cases: Pathlike,
    *,
    column: str | None = None,
    cumulative: bool = False,
    first: str | date | None = None,
    last: str | date | None = None,
    date_order: str | None = None,
    model: Source = "sir",
    forms: str | Iterable[str] | None = None,
    parameters: Mapping[str, float | str] | None = None,
    plot: Pathlike | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Fit an exponential to a CSV file of counts, and scale each form's transmission to match.

    `first` and `last` are the ends of the window, both included. `date_order` is dmy, mdy or ymd,
    for a file whose dates fit several. The model's time must be in days. The other arguments are
    those of `simulate`.
    """
    file_format = picture_format(plot) if plot is not None else ""
    scenario = scenario_of(model, forms, parameters)
    check_outputs([plot], [cases, scenario.model.origin])
    window = []
    for option, end in (("--from", first), ("--to", last)):
        with located(option):
            window.append(None if end is None else read_date(end, date_order))
    counts = read_cases(Path(cases), column, cumulative, window[0], window[1], date_order)
    with located(str(cases)):
        growth = fit_growth(counts)
    warnings = [*counts.warnings, *_doubts(growth), *doubts(scenario.model)]
    projections = _projections(scenario, growth, warnings, progress or (lambda *_: None))
    if plot is not None:
        rates = growth.rate, growth.low, growth.high
        draw = partial(draw_fit, counts.column, counts.dates, counts.values, growth.fitted, rates)
        write_output(plot, render(draw, file_format))
    return Estimate(
        growth_rate=growth.rate,
        growth_rate_low=growth.low,
        growth_rate_high=growth.high,
        doubling_time=math.log(2) / growth.rate if growth.rate else math.inf,
        dispersion=growth.dispersion,
        dates=counts.dates,
        counts=counts.values,
        fitted=growth.fitted,
        model=scenario.model.name,
        forms=MappingProxyType(projections),
        warnings=tuple(warnings),
    )


def _doubts(growth: Growth) -> Iterator[str]:
    if growth.bend:
        trend = "rises" if growth.bend > 0 else "falls"
        yield (
            f"growth in this window is not exponential: its rate {trend} "
            "as time goes on, so no one rate describes it. Look at --plot, and choose a straight "
            "stretch with --from and --to."
        )


def _projections(
    scenario: Scenario, growth: Growth, warnings: list[str], tell: Progress
) -> dict[str, Projection]:
    model, projections = _scalable(scenario.model), {}
    lacking: dict[tuple[str, str], list[str]] = {}
    # What enters `infected` without being infected, as a reservoir does, adds to the peak alone.
    bounded = not any(x.source is None and x.target in model.infected for x in model.flows)
    for done, form in enumerate(scenario.forms):
        tell(f"deriving {form.name}", done, len(scenario.forms))
        with scenario.attempt(form, warnings):
            analysis = analyse(derive_system(model, form))
            projection = _projection(
                build_module(analysis), tuple(scenario.values.values()), growth
            )
            projections[form.name] = projection
            for name, words in _OUTCOMES.items():
                if reason := analysis.missing.get(name):
                    lacking.setdefault((words, reason), []).append(form.name)
            if projection.r0 is not None and projection.r0_high is None:
                warnings.append(
                    f"{form.name}: no R0 makes it grow as fast as the upper end of the interval. "
                    "Use a higher order or the delay form."
                )
            if projection.r0 is None:
                warnings.append(
                    f"{form.name}: cases fall faster than they can with no transmission at all, "
                    "so no R0 fits. Check the model's durations."
                )
            if form.order and bounded and (projection.peak or 0) > (projection.final_size or 1):
                warnings.append(
                    f"{form.name}: the peak is above the share ever infected, which is impossible. "
                    "Use a higher order or the delay form at this R0."
                )
    warnings += (
        f"{', '.join(forms)}: no {words}, because {reason}. "
        "For the course from the file's own start, use `epiderive simulate`."
        for (words, reason), forms in lacking.items()
    )
    return projections


def _scalable(model: Model) -> Model:
    """The model with one more parameter, last, that multiplies all transmission."""
    if not model.infected:
        raise InputError(f"{model.origin}: R0 needs the `infected` compartments. List them.")
    if not model.autonomous:
        raise InputError(
            f"{model.origin}: its rates depend on t, so it has no R0. "
            "Use a model with the constant rates that held in the window."
        )
    if reason := obstacle(model):
        raise InputError(f"{model.origin}: it has no R0, because {reason}. Choose another --model.")
    scale = Names(model.names).fresh("contact")
    flows = tuple(
        replace(flow, rate=scale * flow.rate, written=scale * flow.written)
        if model.transmits(flow.source, flow.target)
        else flow
        for flow in model.flows
    )
    return replace(model, flows=flows, parameters={**model.parameters, scale: sp.S.One})


def _projection(module: ModuleType, numbers: tuple[float, ...], growth: Growth) -> Projection:
    if not hasattr(module, "r0_from_growth"):
        raise InputError("it has no R0. `epiderive show` says why; choose another --model.")
    if not (unscaled := float(module.r0(*numbers, 1))) > 0:
        raise InputError("it has no transmission to scale. Set a positive transmission rate.")

    def r0_at(rate: float) -> float | None:
        try:
            return float(module.r0_from_growth(rate, *numbers, 1))
        except ValueError as error:
            if rate >= 0 and not str(error).startswith("rate must"):
                raise
            return None  # a faster change than any transmission gives

    r0, low, high = map(r0_at, (growth.rate, growth.low, growth.high))
    if r0 is None and growth.rate >= 0:
        raise InputError(
            f"no R0 makes it grow as fast as the cases do, at {growth.rate:.4g} a day. "
            "Use a higher order or the delay form, and check the model's durations."
        )
    if r0 is None:
        return Projection(None, None if high is None else 0.0, high, None, None)
    # R0 is proportional to transmission, since that is the next-generation matrix's first factor.
    final_size, peak = (
        float(getattr(module, name)(*numbers, r0 / unscaled)) if hasattr(module, name) else None
        for name in _OUTCOMES
    )
    return Projection(r0, low or 0.0, high, final_size, peak)
