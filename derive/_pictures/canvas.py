"""The look that all pictures share, and their way to a file."""

import io
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive._errors import InputError
from derive._text.outputs import Pathlike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes differ as well.
BLACK, BLUE, RED, GREEN = "#000000", "#0072B2", "#D55E00", "#009E73"
PURPLE, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
_COLOURS = (BLUE, BLACK, RED, GREEN, PURPLE, ORANGE, SKY)
_DASHES = ("--", "-", "-.", ":", (0, (7, 2)), (0, (3, 1, 1, 1, 1, 1)))

_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.xmargin": 0,
    "grid.color": "0.92",
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.8,
    "svg.hashsalt": "epiderive",
}
_UNDATED: Any = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def picture_format(path: Pathlike) -> str:
    if (suffix := Path(path).suffix[1:].casefold()) not in FORMATS:
        raise InputError(f"{path}: not a picture's name. End it with .png, .svg or .pdf.")
    return suffix


def render(draw: Callable[["Figure"], None], file_format: str) -> bytes:
    """Draw on a new figure, whatever the user's Matplotlib settings and without changing them."""
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(buffer, format=file_format, dpi=130, metadata=_UNDATED[file_format])
    return buffer.getvalue()


def panels(
    figure: "Figure", title: str, rows: int = 1, columns: int = 1, **options: Any
) -> list["Axes"]:
    """A grid of axes, row by row, under a title that is never read as mathematics."""
    width = 7 if columns == 1 else 1.6 + 3.3 * columns
    figure.set_size_inches(width, 4.4 if rows * columns == 1 else 1.2 + 2.6 * rows)
    figure.suptitle(title, parse_math=False)
    return list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def pen(index: int) -> dict[str, Any]:
    dashes = _DASHES[index % len(_DASHES)]
    width = 3 if dashes == ":" else 1.8  # dots must show where they lie on another line
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": dashes, "linewidth": width}


def form_pens(forms: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A labelled pen for each form. The usual forms look the same in every picture."""
    usual, forms = ["classic", "delay", "pade1", "pade2"], list(forms)
    order = usual + [form for form in forms if form not in usual]
    return {form: pen(order.index(form)) | {"label": form} for form in forms}


def legend_below(figure: "Figure", *axes: "Axes", columns: int = 5) -> None:
    """One legend for the figure, where it covers no curve."""
    entries: dict[str, Any] = {}
    for each in axes:
        handles, labels = each.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
