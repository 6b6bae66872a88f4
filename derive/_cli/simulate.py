"""`epiderive simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from derive._cli import comparison as shared
from derive._cli.terminal import print_notes, progress
from derive._errors import shorten

EXAMPLE = "Example: epiderive simulate sir --form delay --form pade5 --set beta=0.4 --plot sir.png"


def simulate(
    model: Annotated[str, typer.Argument(help="A built-in name, or the path of a model file.")],
    form: shared.Forms = None,
    settings: shared.Settings = None,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The last time. Default: when it settles.")
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="cohort|level", help="How Padé forms start.")
    ] = "cohort",
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a column for each form and compartment."),
    ] = None,
    plot: shared.Plot = None,
) -> None:
    """Run a model in several forms, and compare their outbreaks."""
    from derive._scenarios import simulation

    forms, parameters = shared.forms_of(form), shared.parameters_of(settings)
    with progress() as tell:
        result = simulation.simulate(
            model, forms, parameters, until=until, start=start, csv=csv, plot=plot, progress=tell
        )
    values = ", ".join(f"{name} = {value:g}" for name, value in result.parameters.items())
    print(f"{result.model} to t = {result.t[-1]:g}{': ' * bool(values)}{shorten(values, 240)}\n")
    outcomes = result.forms
    if any(outcome.peak is not None for outcome in outcomes.values()):
        rows = {
            name: [shared.number(x) for x in (each.r0, each.peak, each.peak_time, each.final_size)]
            for name, each in outcomes.items()
        }
        shared.print_table("form", ["R0", "peak", "peak day", "final size"], rows)
        print("\nThe peak and the final size are shares of the starting population.")
        if any("-" in row for row in rows.values()):
            print("A dash marks a quantity that this model does not have.")
    else:
        runs = [outcome.run for outcome in outcomes.values()]
        rows = {name: [shared.number(run[name][-1]) for run in runs] for name in runs[0]}
        shared.print_table("at the end", list(outcomes), rows)
        print("\nR0 and the peak need `infected` compartments, and a population at the start.")
    print_notes(result.warnings, csv, plot)
