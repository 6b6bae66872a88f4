"""Output that the commands share. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal's standard error, fed with (current work, items done, items in all)."""
    errors = console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(), MofNCompleteColumn(), label)
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda work, done, total: bar.update(
            task, description=work, completed=done, total=total
        )


def print_notes(warnings: Iterable[str], *written: Path | None) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for path in filter(None, written):
        print(f"Wrote {path}", file=sys.stderr)
