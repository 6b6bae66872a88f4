"""How fast the Padé forms approach the delay form."""

from typing import TYPE_CHECKING, Any

import numpy as np

from derive._gallery.outbreaks import module
from derive._pictures.canvas import legend_below, panels, pen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORDERS = range(1, 9)
R0S = (1.5, 2.5, 4)


def errors(start: str) -> Any:
    """The largest error in i after three stays, by R0 (rows) and order (columns)."""
    t = np.append(0, np.linspace(3, 40, 1500))

    def infectious(form: str) -> Any:
        return module("sir", form).solve(t, beta=R0S, D=1, start=start, rtol=1e-11)["i"][:, 1:]

    exact = infectious("delay")
    return np.transpose([abs(infectious(f"pade{n}") - exact).max(axis=1) for n in ORDERS])


def error_by_order(figure: "Figure") -> None:
    grid = panels(
        figure, "Error of the Padé forms of SIR against the delay form", 1, 2, sharey=True
    )
    for axes, start in zip(grid, ("cohort", "level"), strict=True):
        for r0, row, index, marker in zip(R0S, errors(start), (0, 1, 2), "^os", strict=True):
            axes.semilogy(ORDERS, row, marker=marker, label=f"R₀ = {r0}", **pen(index))
        axes.set(xlabel="Padé order", xticks=ORDERS, xmargin=0.04, title=f'start="{start}"')
    grid[0].set_ylabel("largest error in i after three stays")
    legend_below(figure, *grid)
