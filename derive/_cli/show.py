"""`epiderive show`."""

from typing import Annotated

import typer

import derive

EXAMPLE = "Example: epiderive show sir --form delay"


def show(
    model: Annotated[str, typer.Argument(help="A built-in name or a model file.", metavar="MODEL")],
    form: Annotated[
        str,
        typer.Option("--form", help="classic, delay, pade2, pade2_3 and so on.", metavar="FORM"),
    ] = "classic",
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
) -> None:
    """Print a form's equations and formulas, and the model's flow diagram."""
    typer.echo(derive.load(model).form(form).show(latex=latex))
