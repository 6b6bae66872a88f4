"""Figs 2 to 4 of Simon (2020): the classic SIR model at R0 = 2, in units of the stay."""

from typing import TYPE_CHECKING, Any

import numpy as np

from derive._gallery.outbreaks import draw_lines, final_sizes, module
from derive._pictures.canvas import BLACK, RED, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEED = 1e-5
_TIME = "time, γt"


def _run() -> Any:
    return module("sir").solve(np.linspace(0, 25, 501), {"s": 1 - _SEED, "i": _SEED}, beta=2, D=1)


def figure_2(figure: "Figure") -> None:
    (axes,) = panels(figure, "Simon (2020), Fig. 2: an outbreak at R₀ = 2")
    draw_lines(axes, _run(), _TIME)
    axes.legend(loc="center left")


def figure_3(figure: "Figure") -> None:
    (axes,) = panels(figure, "Simon (2020), Fig. 3: those who escape")
    r0, size = final_sizes()
    axes.plot(r0, 1 - size, color=BLACK)
    axes.set(xlabel="R₀", ylabel="share never infected")


def figure_4(figure: "Figure") -> None:
    (axes,) = panels(figure, "Simon (2020), Fig. 4: early growth is exponential")
    run, rate = _run(), module("sir").growth_rate(beta=2, D=1)
    axes.plot(run.t, run["i"], color=RED, label="infectious, R₀ = 2")
    axes.plot(run.t, _SEED * np.exp(rate * run.t), "--", color=BLACK, label="exponential (eq. 10)")
    axes.set(xlabel=_TIME, ylabel="infectious share", ylim=(-0.005, 1.3 * run["i"].max()))
    axes.legend()
