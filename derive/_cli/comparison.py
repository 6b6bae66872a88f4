"""The options and the output that `simulate` and `estimate` share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from derive._cli.terminal import console
from derive._errors import InputError, shorten

Forms = Annotated[
    list[str] | None,
    typer.Option(
        "--form",
        metavar="FORM",
        help="classic, delay, pade2, pade2_3 and so on; repeat it for several. "
        "Default: classic, delay, pade1 and pade2.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter's value; repeat it for several."),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a picture: .png, .svg or .pdf.")
]


def forms_of(options: Sequence[str] | None) -> list[str]:
    return [form for option in options or () for form in option.split(",")]


def parameters_of(settings: Sequence[str] | None) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for setting in settings or ():
        name, sign, value = (part.strip() for part in setting.partition("="))
        if not (name and sign and value):
            raise InputError(f"--set {shorten(setting)!r} is not NAME=VALUE. Write it like D=8.4.")
        if name in parameters:
            raise InputError(f"the parameter {name!r} is set twice. Keep one value.")
        parameters[name] = value
    return parameters


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:#.5g}".rstrip(".") if value else "0"


def print_table(corner: str, columns: Sequence[str], rows: Mapping[str, Sequence[str]]) -> None:
    """Print every digit, even where the terminal is too narrow for them."""
    table = Table(corner, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(column, justify="right")
    for name, cells in rows.items():
        table.add_row(name, *cells)
    output = console()
    output.width = 10_000
    output.print(table)
