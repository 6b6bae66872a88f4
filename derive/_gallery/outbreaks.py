"""What the papers' figures share: the built-in modules, and the usual views of an SIR run."""

from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from derive._forms.form import parse_form
from derive._model.reader import read_model
from derive._pictures.canvas import BLUE, GREEN, ORANGE, RED, SKY
from derive._scenarios.modules import module_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHARE = "share of the population"
_NAMES = {"s": "susceptible", "i": "infectious", "r": "removed"}


@cache
def module(model: str, form: str = "classic") -> ModuleType:
    return module_of(read_model(model), parse_form(form))


def draw_lines(axes: "Axes", run: Any, time: str) -> None:
    for (name, label), colour, dashes in zip(
        _NAMES.items(), (GREEN, RED, BLUE), ("--", "-", "-."), strict=True
    ):
        axes.plot(run.t, run[name], color=colour, linestyle=dashes, label=label)
    axes.set(xlabel=time, ylabel=SHARE)


def draw_stack(axes: "Axes", run: Any, time: str) -> None:
    """Removed at the bottom and susceptible on top, so that the infectious form a band."""
    layers = {"r": SKY, "i": ORANGE, "s": "0.9"}
    sizes, labels = [run[name] for name in layers], [_NAMES[name] for name in layers]
    axes.stackplot(run.t, *sizes, labels=labels, colors=list(layers.values()))
    axes.set(xlabel=time, ylabel=f"stacked {SHARE}", ylim=(0, 1))


def final_sizes() -> tuple[Any, Any]:
    """R0 up to 5, and the share that an SIR outbreak infects."""
    r0 = np.linspace(0.01, 5, 500)
    return r0, module("sir").final_size(beta=r0, D=1)
