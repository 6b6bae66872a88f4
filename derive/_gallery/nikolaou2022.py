"""The computed figures of Nikolaou (2022), Scientific Reports 12:7077.

Outbreaks start as the paper's do, with `start="level"`.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.integrate import solve_ivp

from derive._gallery.outbreaks import draw_lines, draw_stack, final_sizes, module
from derive._pictures.canvas import BLACK, BLUE, PURPLE, form_pens, legend_below, panels, pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

D = 8.4  # days, eq. 8
SEED = 1e-3

_PENS = form_pens(["classic", "delay", "pade1", "pade2"])
_SHAPES = {1: pen(0), 2: pen(2), 4: pen(3), 16: pen(4), 64: pen(5)}
_FIXED: dict[str, Any] = pen(1) | {"label": "n = ∞ (fixed)"}
_R0S = (1.5, 2, 3, 4, 5, 6)
_DAYS, _AGE, _INFECTIOUS = "time (days)", "time since infection, θ/D", "infectious share, i"


def _outbreak(model: str, form: str, t: Any, first: str = "i", **parameters: Any) -> Any:
    initial = {"s": 1 - SEED, first: SEED}
    return module(model, form).solve(t, initial, start="level", **parameters)


def _removed(model: str, form: str, age: Any, **parameters: Any) -> Any:
    """The distribution of the stay: the share removed of a cohort that infects nobody."""
    return module(model, form).solve(age, {"i": 1}, beta=0, D=1, **parameters)["r"]


def _days(r0: float) -> Any:
    """Times that cover the slowest form's outbreak."""
    peak = module("sir").time_to_peak(SEED, beta=r0 / D, D=D)
    return np.linspace(0, 1.8 * peak + D, 601)


def _title(number: int, text: str) -> str:
    return f"Nikolaou (2022), Fig. {number}: {text}"


def figure_1(figure: "Figure") -> None:
    lines, stack, size = panels(figure, _title(1, "the classic SIR model"), 1, 3)
    run = _outbreak("sir", "classic", np.linspace(0, 200, 401), beta=2 / D, D=D)
    draw_lines(lines, run, _DAYS)
    draw_stack(stack, run, _DAYS)
    lines.set_title("R₀ = 2")
    stack.set_title("R₀ = 2, stacked")
    lines.legend(loc="upper right", ncols=1, bbox_to_anchor=(1, 0.7))
    stack.legend(loc="lower right", reverse=True, frameon=True, framealpha=1)
    size.plot(*final_sizes(), color=BLACK)
    size.set(xlabel="R₀", ylabel="share ever infected", title="final size")


def figure_3(figure: "Figure") -> None:
    cumulative, density = panels(figure, _title(3, "gamma stays of mean D and shape n"), 1, 2)
    age = np.linspace(0, 3, 901)
    curves = _removed("sir_gamma", "delay", age, n=list(_SHAPES))
    for (n, style), removed in zip(_SHAPES.items(), curves, strict=True):
        cumulative.plot(age, removed, label=f"n = {n}", **style)
        density.plot(age, np.gradient(removed, age), **style)
    cumulative.plot(age, _removed("sir", "delay", age), **_FIXED)
    density.annotate("", (1, 3.8), (1, 0), arrowprops={"arrowstyle": "->", "linewidth": 1.8})
    cumulative.set(xlabel=_AGE, ylabel="share removed, F")
    density.set(xlabel=_AGE, ylabel="density, f", ylim=(0, 3.9))
    legend_below(figure, cumulative, columns=6)


def figure_4(figure: "Figure") -> None:
    (axes,) = panels(figure, _title(4, "the shape n of the stay, at R₀ = 2"))
    t = _days(2)
    run = _outbreak("sir_gamma", "delay", t, beta=2 / D, D=D, n=list(_SHAPES))
    for (n, style), infectious in zip(_SHAPES.items(), run["i"], strict=True):
        axes.plot(t, infectious, label=f"n = {n}", **style)
    axes.plot(t, _outbreak("sir", "delay", t, beta=2 / D, D=D)["i"], **_FIXED)
    axes.set(xlabel=_DAYS, ylabel=_INFECTIOUS)
    scale: Any = (lambda days: days / D, lambda stays: stays * D)
    axes.secondary_xaxis("top", functions=scale).set_xlabel("t/D")
    axes.legend()


def clipped_pade1(t: Any, r0: float) -> Any:
    """The paper's variant in which r' is held at 0 or above. The rows are s, i and r."""
    rhs = module("sir", "pade1").rhs

    def clipped(time: float, y: Any) -> list[float]:
        ds, _, dr = rhs(time, y, r0 / D, D)
        return [ds, -ds - max(dr, 0), max(dr, 0)]

    start = [1 - SEED, SEED, 0]
    return solve_ivp(clipped, (t[0], t[-1]), start, t_eval=t, rtol=1e-9, atol=1e-12).y


def figure_5(figure: "Figure") -> None:
    grid = panels(figure, _title(5, "SIR in four forms"), 2, 3)
    for axes, r0 in zip(grid, _R0S, strict=True):
        t = _days(r0)
        for form, style in _PENS.items():
            axes.plot(t, _outbreak("sir", form, t, beta=r0 / D, D=D)["i"], **style)
        if r0 >= 5:
            axes.plot(t, clipped_pade1(t, r0)[1], label="pade1, clipped to r′ ≥ 0", **pen(4))
        axes.set(xlabel=_DAYS, ylabel=_INFECTIOUS, title=f"R₀ = {r0}")
    legend_below(figure, *grid)


def figure_6(figure: "Figure") -> None:
    growth, doubling = panels(figure, _title(6, "early growth"), 1, 2)
    r0 = np.linspace(1.02, 5, 400)
    for form, style in _PENS.items():
        growth.plot(r0, module("sir", form).growth_rate(beta=r0, D=1), **style)
        doubling.semilogy(r0, module("sir", form).doubling_time(beta=r0, D=1), **style)
    growth.set(ylabel="growth rate × D")
    doubling.set(ylabel="doubling time / D")
    for axes in (growth, doubling):
        axes.set(xlabel="R₀ × susceptible share", xlim=(1, 5))
        axes.axvline(2, color="0.6", linewidth=1, label="pade1 has r < 0 beyond this line")
    legend_below(figure, growth)


def figure_7(figure: "Figure") -> None:
    grid = panels(figure, _title(7, "the peak that a growth rate implies"), 1, 2)
    for axes, highest in zip(grid, (1, 5), strict=True):
        rate = np.linspace(0, highest, 201)[1:]
        r0 = {form: module("sir", form).r0_from_growth(rate, D=1) for form in _PENS}
        for form, style in _PENS.items():
            formula = "classic" if form == "classic" else "pade1"
            style = style | {"label": f"eq. {20 if form == 'classic' else 19} at the R₀ of {form}"}
            peak = module("sir", formula).peak(beta=r0[form], D=1)
            axes.plot(rate, peak, **style)
        exact = module("sir", "delay").peak(beta=r0["delay"][9::20], D=1)
        axes.plot(rate[9::20], exact, "o", color=PURPLE, label="exact peak of delay")
        axes.set(xlabel="growth rate × D", ylabel="peak infectious share")
    legend_below(figure, *grid, columns=3)


def figure_8(figure: "Figure") -> None:
    (axes,) = panels(figure, _title(8, "the largest R₀ that keeps the peak under a cap"))
    cap = np.linspace(0, 0.5, 251)[1:]
    for form in ("classic", "delay", "pade1"):
        axes.plot(cap, module("sir", form).max_r0(cap), **_PENS[form])
    axes.set(xlabel="cap on the infectious share", ylabel="largest R₀", xlim=(0, 0.5))
    axes.legend()


def figure_9(figure: "Figure") -> None:
    (axes,) = panels(figure, _title(9, "the stay that each form implies"))
    age = np.linspace(0, 3, 901)
    for form, style in _PENS.items():
        axes.plot(age, _removed("sir", form, age), **style)
    axes.set(xlabel=_AGE, ylabel="share removed, F")
    axes.legend()


def figure_10(figure: "Figure") -> None:
    grid = panels(figure, _title(10, "removal in the Padé forms"), 2, 2)
    t = np.linspace(0, 200, 2001)
    classic = _outbreak("sir", "classic", t, beta=1.5 / D, D=D)
    for form, rates, stack in zip(("pade1", "pade2"), grid[:2], grid[2:], strict=True):
        _draw_removal(rates, form, t)
        draw_stack(stack, _outbreak("sir", form, t, beta=1.5 / D, D=D), _DAYS)
        for edge in (classic["r"], 1 - classic["s"]):
            stack.plot(t, edge, "--", color=BLACK, linewidth=1.2, label="edges in classic")
        stack.set_title(f"{form}, R₀ = 1.5")
    legend_below(figure, *grid, columns=4)


def _draw_removal(axes: "Axes", form: str, t: Any) -> None:
    for r0, style in {1.2: pen(3), 1.5: pen(2), 2: pen(4)}.items():
        run = _outbreak("sir", form, t, beta=r0 / D, D=D)
        # Once the outbreak is over, r' is a difference of rounding errors.
        rate = np.where(run["i"] > 1e-6, np.gradient(run["r"], t) / run["i"], np.nan)
        axes.plot(t, D * rate, label=f"R₀ = {r0}", **style)
    axes.axhline(1, color=BLUE, linewidth=1, label="classic, any R₀")
    axes.set(xlabel=_DAYS, ylabel="removal rate, D r′/i", title=form, xlim=(0, t[-1]))


def figure_11(figure: "Figure") -> None:
    grid = panels(
        figure, _title(11, "SPIR in four forms, with equal transmission in p and i"), 2, 3
    )
    for axes, r0 in zip(grid, _R0S, strict=True):
        t, values = _days(r0), {"beta_p": r0 / D, "beta_i": r0 / D, "D_p": 5.1, "D_i": D}
        for form, style in _PENS.items():
            axes.plot(t, _outbreak("spir", form, t, "p", **values)["i"], **style)
        axes.set(xlabel=_DAYS, ylabel="symptomatic share, i", title=f"R₀ = {r0}")
    legend_below(figure, *grid)
