"""The entry point: it lists the commands and turns bad input into exit status 2."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from derive._cli import estimate, figures, generate, show, simulate, verify
from derive._errors import InputError

app = typer.Typer(
    help="Derive, generate and verify epidemic models.",
    epilog="Example: epiderive generate sir --pade 1,2,5",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(epilog=generate.EXAMPLE)(generate.generate)
app.command(epilog=show.EXAMPLE)(show.show)
app.command(epilog=verify.EXAMPLE)(verify.verify)
app.command(epilog=simulate.EXAMPLE)(simulate.simulate)
app.command(epilog=estimate.EXAMPLE)(estimate.estimate)
app.command(epilog=figures.EXAMPLE)(figures.figures)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"epiderive {version('epiderive')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="epiderive")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
