"""`epiderive verify`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.padding import Padding
from rich.text import Text

from derive._cli.terminal import console, progress

if TYPE_CHECKING:
    from derive._claims.records import CheckedClaim
    from derive._claims.verification import Verification

EXAMPLE = "Example: epiderive verify nikolaou2022 my_claims.toml --markdown report.md"
_MOST_LISTED = 60  # with more claims, those that pass would bury the rest
_INDENT = 12
_COLOURS = {"approximate": "cyan", "refuted": "red", "undecided": "yellow"}


def verify(
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PAPER_OR_FILE]...",
            help="Built-in papers or claims files. By default, all the built-in papers.",
            show_default=False,
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    markdown: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a typeset report.")
    ] = None,
    show_all: Annotated[
        bool, typer.Option("--all", help="List the claims that pass, however many there are.")
    ] = False,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Processor time after which a claim is undecided."),
    ] = 30,
) -> None:
    """Check a paper's equations against the derived model."""
    from derive._claims import verification
    from derive._text.outputs import check_outputs, write_output

    check_outputs([markdown], papers or ())
    with progress() as tell:
        results = verification.verify(*(papers or ()), time_limit=time_limit, progress=tell)
    if as_json:
        print(json.dumps([result.to_dict() for result in results], indent=2))
    else:
        _report(results, show_all or len(results) <= _MOST_LISTED)
    if markdown is not None:
        write_output(markdown, results.markdown().encode())
    if not results.ok:
        raise typer.Exit(1)


def _report(results: "Verification", show_all: bool) -> None:
    """What matters most comes last, where a terminal leaves it in view."""
    from derive._claims.records import PASSES
    from derive._claims.report import tally

    out = console()
    passed = [x for x in results if x.ok and x.verdict in PASSES]
    failed = [x for x in results if not x.ok]
    groups = {
        "Passed": passed if show_all else [],
        "Known errors": [x for x in results if x.ok and x.verdict == "refuted"],
        "Undecided, as expected": [x for x in results if x.ok and x.verdict == "undecided"],
        "Failed": failed,
    }
    papers = list(dict.fromkeys(result.paper for result in results))
    for heading, group in groups.items():
        if group:
            out.print(heading, style="bold underline")
            for result in group:
                out.print(_heading(result, len(papers) > 1))
                out.print(Padding(_details(result), (0, 0, 0, _INDENT), expand=False))
            out.print()
    for paper in papers if len(papers) > 1 else ():
        out.print(f"{paper}: {tally([x for x in results if x.paper == paper])}.")
    out.print(f"{len(results)} claim{'s' * (len(results) != 1)}: {tally(results)}.", style="bold")
    if passed and not show_all:
        out.print(f"--all lists the {len(passed)} that passed.")
    if failed:
        labels = (f"{result.paper} {result.label}" for result in failed)
        out.print(_printable(f"Failed: {'; '.join(labels)}."), style="bold red")
    elif len(passed) < len(results):
        out.print("Every verdict is as expected.")


def _heading(result: "CheckedClaim", with_paper: bool) -> Text:
    label = f"{result.paper} " * with_paper + result.label
    remarks = filter(None, (result.setting, "reconstructed" * result.reconstructed))
    return Text.assemble(
        (result.verdict.ljust(_INDENT), _COLOURS.get(result.verdict, "green")),
        (_printable(label), "bold"),
        (_printable(f"  ({text})") if (text := "; ".join(remarks)) else "", "dim"),
    )


def _details(result: "CheckedClaim") -> Text:
    lines = [(result.equation, "")]
    if result.verdict != "proved":
        lines.append((result.evidence, "dim" if result.ok else ""))
    if result.note and result.verdict == "refuted":
        lines.append((result.note, "dim"))
    if result.expect not in (None, result.verdict) and not result.ok:
        lines.append((f"Expected: {result.expect}.", "bold red"))
    if (correction := result.correction) is not None:
        setting = f"  ({correction.setting})" * (correction.setting != result.setting)
        lines.append((f"Correction, {correction.verdict}: {correction.equation}{setting}", ""))
        lines += [(correction.evidence, "bold red")] * (not correction.ok)
    return Text("\n").join(Text(_printable(text), style) for text, style in lines)


def _printable(text: str) -> str:
    """A file's line breaks and escape codes do not reach the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
