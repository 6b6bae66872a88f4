"""All the figures, by the names of their files."""

from pathlib import Path

from derive._errors import unknown
from derive._gallery import nikolaou2020, nikolaou2022, orders, simon2020, zhong2024
from derive._pictures.canvas import FORMATS, render
from derive._progress import Progress
from derive._text.outputs import Pathlike, check_outputs, write_output

FIGURES = {
    "nikolaou2022_fig01": nikolaou2022.figure_1,
    "nikolaou2022_fig03": nikolaou2022.figure_3,
    "nikolaou2022_fig04": nikolaou2022.figure_4,
    "nikolaou2022_fig05": nikolaou2022.figure_5,
    "nikolaou2022_fig06": nikolaou2022.figure_6,
    "nikolaou2022_fig07": nikolaou2022.figure_7,
    "nikolaou2022_fig08": nikolaou2022.figure_8,
    "nikolaou2022_fig09": nikolaou2022.figure_9,
    "nikolaou2022_fig10": nikolaou2022.figure_10,
    "nikolaou2022_fig11": nikolaou2022.figure_11,
    "nikolaou2020_roots": nikolaou2020.roots,
    "nikolaou2020_fig18": nikolaou2020.figure_18,
    "simon2020_fig2": simon2020.figure_2,
    "simon2020_fig3": simon2020.figure_3,
    "simon2020_fig4": simon2020.figure_4,
    "zhong2024_influenza": zhong2024.influenza,
    "zhong2024_covid": zhong2024.covid,
    "error_by_order": orders.error_by_order,
}


def figures(
    out: Pathlike = "figures",
    *,
    only: str = "",
    format: str = "png",
    progress: Progress | None = None,
) -> tuple[Path, ...]:
    """Draw the papers' computed figures into the folder `out`, and return their paths.

    `only` keeps those whose names start with it, and `format` is png, svg or pdf.
    `progress` is called with the current figure, the number done and the number in all.
    """
    if (suffix := format.casefold().lstrip(".")) not in FORMATS:
        raise unknown("picture format", format, FORMATS)
    paths = {name: Path(out, f"{name}.{suffix}") for name in FIGURES if name.startswith(only)}
    if not paths:
        raise unknown("figure", only, FIGURES)
    check_outputs(paths.values())
    for done, (name, path) in enumerate(paths.items()):
        if progress:
            progress(name, done, len(paths))
        write_output(path, render(FIGURES[name], suffix))
    return tuple(paths.values())
