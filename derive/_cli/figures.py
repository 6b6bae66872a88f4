"""`epiderive figures`."""

from pathlib import Path
from typing import Annotated

import typer

import derive
from derive._cli.terminal import progress

EXAMPLE = "Example: epiderive figures --out figures --only nikolaou2022 --format pdf"


def figures(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder.")] = Path("figures"),
    only: Annotated[
        str, typer.Option(metavar="PREFIX", help="Draw those whose names start with this.")
    ] = "",
    file_format: Annotated[
        str, typer.Option("--format", metavar="png|svg|pdf", help="The kind of file.")
    ] = "png",
) -> None:
    """Draw the papers' computed figures from the derived models."""
    with progress() as tell:
        paths = derive.figures(out, only=only, format=file_format, progress=tell)
    for path in paths:
        print(f"Wrote {path}")
