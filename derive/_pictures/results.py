"""The pictures of `simulate` and `estimate`."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from derive._errors import shorten
from derive._pictures.canvas import BLACK, BLUE, RED, form_pens, legend_below, panels
from derive._runtime.dynamics import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 64


def draw_runs(
    model: str, t: Array, runs: Mapping[str, Mapping[str, Array]], figure: "Figure"
) -> None:
    """A panel for each compartment, with a line for each form."""
    names = list(next(iter(runs.values())))
    shown = names[:_MOST_PANELS]
    columns = len(shown) if len(shown) <= 3 else math.ceil(math.sqrt(len(shown)))
    title = model if shown == names else f"{model}: the first {len(shown)} compartments"
    grid = panels(figure, title, math.ceil(len(shown) / columns), columns)
    for axes, name in zip(grid, shown, strict=False):
        for form, style in form_pens(runs).items():
            axes.plot(t, runs[form][name], **style)
        axes.set(xlabel="time", ylabel=name)
    for axes in grid[len(shown) :]:
        axes.remove()
    legend_below(figure, grid[0])


def draw_fit(
    column: str,
    dates: Sequence[date],
    counts: Sequence[float],
    fitted: Sequence[float],
    rates: tuple[float, float, float],
    figure: "Figure",
) -> None:
    """The counts and the fit on a log scale. `rates` are the estimate and its interval."""
    import matplotlib.dates

    rate, low, high = rates
    (axes,) = panels(figure, f"{shorten(column, 40)}: {dates[0]} to {dates[-1]}")
    days, seen = np.array(dates, dtype="datetime64[D]"), np.array(counts)
    axes.semilogy(days[seen > 0], seen[seen > 0], "o", color=BLUE, markersize=5, label="counts")
    label = f"fit: {rate:.3g} a day (95%: {low:.3g} to {high:.3g})"
    axes.semilogy(days, fitted, color=BLACK, label=label)
    if not seen.all():
        # A log scale has no place for 0, so those rows are marked along the bottom.
        edge: Any = {"transform": axes.get_xaxis_transform(), "color": RED, "label": "no cases"}
        axes.plot(days[seen == 0], 0.02 + seen[seen == 0], "v", **edge)
    dating: Any = matplotlib.dates  # it has no types
    locator = dating.AutoDateLocator(minticks=2, maxticks=9)
    axes.xaxis.set(major_locator=locator, major_formatter=dating.ConciseDateFormatter(locator))
    axes.set(xlabel="date", ylabel="new cases (log scale)", xmargin=0.03)
    legend_below(figure, axes)
