"""`epiderive generate`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import derive
from derive._cli import terminal

EXAMPLE = "Example: epiderive generate sir my_model.toml --pade 1,2,5,2/3"


def generate(
    models: Annotated[
        list[str] | None,
        typer.Argument(help="Built-in names or model files.", metavar="[MODEL]..."),
    ] = None,
    pade: Annotated[str | None, typer.Option(help="Padé orders.", metavar="1,2,5,2/3")] = None,
    out: Annotated[Path | None, typer.Option(help="The output folder.", metavar="DIR")] = None,
    check: Annotated[bool, typer.Option("--check", help="Only compare; exit 1 if stale.")] = False,
) -> None:
    """Write each model's classic, delay and Padé forms as NumPy modules.

    The defaults are `models`, `pade` and `out` under [tool.epiderive] in pyproject.toml, or else
    all built-in models, orders 1 to 3 and `generated`.
    """
    with terminal.progress() as progress:
        changes = derive.generate(
            models or None, pade=pade, out=out, check=check, progress=progress
        )
    terminal.print_notes(changes.warnings)
    folder = changes.folder
    if changes.up_to_date:
        typer.echo(f"{folder} is up to date.")
    elif check:
        options = [f"--{k}={v}" for k, v in (("pade", pade), ("out", out)) if v is not None]
        _list("Missing or stale", changes.written, folder)
        _list("Left over", changes.removed, folder)
        typer.echo(
            f"To mend it, run: {shlex.join(['epiderive', 'generate', *(models or []), *options])}"
        )
        raise typer.Exit(1)
    else:
        _list("Wrote", changes.written, folder)
        _list("Removed", changes.removed, folder)


def _list(heading: str, paths: Sequence[Path], folder: Path) -> None:
    if names := dict.fromkeys(path.relative_to(folder).parts[0] for path in paths):
        typer.echo(f"{heading} in {folder}: {', '.join(names)}")
