"""The two case studies of Zhong (2024)."""

from typing import TYPE_CHECKING

import numpy as np

from derive._gallery.outbreaks import draw_lines, module
from derive._pictures.canvas import legend_below, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The paper gives no seed. This one puts both peaks within a few days of those that it reports.
_SEED = 1e-6


def influenza(figure: "Figure") -> None:
    _case(figure, "Fig. 1: influenza A, β = 1/3, γ = 1/5", beta=1 / 3, gamma=1 / 5, days=200)


def covid(figure: "Figure") -> None:
    _case(figure, "Fig. 2: COVID-19, β = 0.184, γ = 0.1", beta=0.184, gamma=0.1, days=300)


def _case(figure: "Figure", title: str, beta: float, gamma: float, days: int) -> None:
    (axes,) = panels(figure, f"Zhong (2024), {title}")
    t = np.linspace(0, days, 10 * days + 1)
    run = module("sir").solve(t, {"s": 1 - _SEED, "i": _SEED}, beta=beta, D=1 / gamma)
    draw_lines(axes, run, "time (days)")
    peak, spared = t[run["i"].argmax()], run["s"][-1]
    axes.set_title(f"from a seed of {_SEED:g}: peak on day {peak:.0f}, {spared:.0%} never infected")
    legend_below(figure, axes)
