"""`epiderive estimate`."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from derive._cli import comparison as shared
from derive._cli.comparison import number
from derive._cli.terminal import print_notes, progress

if TYPE_CHECKING:
    from derive._cases.estimation import Estimate

EXAMPLE = "Example: epiderive estimate cases.csv --from 2020-03-05 --to 2020-03-20 --set D=8.4"


def estimate(
    cases: Annotated[Path, typer.Argument(help="A CSV file with dates and counts.")],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The counts, if several columns have some.")
    ] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="The counts are running totals.")
    ] = False,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date to fit.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last date to fit.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates like 03/04/2020.")
    ] = None,
    model: Annotated[
        str,
        typer.Option("--model", metavar="MODEL", help="A built-in name or a path; time in days."),
    ] = "sir",
    form: shared.Forms = None,
    settings: shared.Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: shared.Plot = None,
) -> None:
    """Fit a growth rate to case counts, and give each form's R0."""
    from derive._cases import estimation

    with progress() as tell:
        result = estimation.estimate(
            cases,
            column=column,
            cumulative=cumulative,
            first=first,
            last=last,
            date_order=date_order,
            model=model,
            forms=shared.forms_of(form),
            parameters=shared.parameters_of(settings),
            plot=plot,
            progress=tell,
        )
    if as_json:
        print(json.dumps(_plain(result), indent=2, allow_nan=False))
    else:
        _report(result)
    print_notes(result.warnings, plot)


def _plain(result: "Estimate") -> dict[str, object]:
    return {
        "growth_rate": result.growth_rate,
        "growth_rate_low": result.growth_rate_low,
        "growth_rate_high": result.growth_rate_high,
        "doubling_time": result.doubling_time if math.isfinite(result.doubling_time) else None,
        "dispersion": result.dispersion,
        "from": str(result.dates[0]),
        "to": str(result.dates[-1]),
        "model": result.model,
        "forms": {form: asdict(projection) for form, projection in result.forms.items()},
        "warnings": result.warnings,
    }


def _report(result: "Estimate") -> None:
    print(f"{len(result.counts)} new counts from {result.dates[0]} to {result.dates[-1]}")
    interval = f"{result.growth_rate_low:.4g} to {result.growth_rate_high:.4g}"
    print(f"Growth rate: {result.growth_rate:.4g} a day (95% interval {interval})")
    if math.isfinite(time := result.doubling_time):
        print(f"{'Doubling' if time > 0 else 'Halving'} time: {abs(time):.4g} days")
    print(f"Dispersion: {result.dispersion:.3g} (1 is Poisson scatter)\n")
    rows = {
        form: [number(x) for x in (each.r0, each.r0_low, each.r0_high, each.final_size, each.peak)]
        for form, each in result.forms.items()
    }
    shared.print_table(result.model, ["R0", "95% from", "to", "final size", "peak"], rows)
    print("\nThe final size and the peak are shares of the population, if nothing changes.")
