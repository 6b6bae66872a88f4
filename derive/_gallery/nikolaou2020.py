"""The root plot and Fig. 18 of Nikolaou (2020), the preprint."""

from typing import TYPE_CHECKING

import numpy as np

from derive._gallery.outbreaks import module
from derive._pictures.canvas import BLUE, GREEN, RED, legend_below, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def roots(figure: "Figure") -> None:
    (axes,) = panels(figure, "Nikolaou (2020), Appendix D: roots of the delay SIR model")
    for r0, colour, marker in ((0.5, GREEN, "^"), (2, BLUE, "o"), (4, RED, "s")):
        found = module("sir", "delay").characteristic_roots(17, beta=r0, D=1)
        axes.plot(found.real, found.imag, marker, color=colour, markersize=5, label=f"R₀ = {r0}")
    axes.axvline(0, color="0.4", linewidth=1, label="edge of stability")
    axes.set(xlabel="real part × D", ylabel="imaginary part × D", xmargin=0.05)
    legend_below(figure, axes)


def figure_18(figure: "Figure") -> None:
    (axes,) = panels(figure, "Nikolaou (2020), Fig. 18: restricting those with symptoms")
    # Both stays must be positive, so the edges are approached and not reached.
    share, restriction = np.meshgrid(np.linspace(1e-6, 1 - 1e-6, 101), np.linspace(0, 1, 101))
    r0 = module("spir", "delay").r0
    free, ratio = (r0(beta_p=1, beta_i=phi, D_p=share, D_i=1) for phi in (1, restriction))
    levels = np.linspace(0, 1, 11)
    filled = axes.contourf(share, restriction, (ratio / free).round(12), levels, cmap="cividis")
    axes.contour(share, restriction, ratio / free, levels[1:-1], colors="white", linewidths=0.6)
    figure.colorbar(filled, label="R₀, relative to no restriction")
    axes.set_xlabel(r"presymptomatic share of the stay, $\lambda = D_p/D_i$")
    axes.set_ylabel(r"transmission with symptoms, $\phi = \beta_i/\beta_p$")
