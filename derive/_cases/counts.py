"""The new counts in a window of dates, with every irregularity refused or told."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from derive._cases.dates import read_dates
from derive._cases.numbers import count_fault, is_missing, read_counts
from derive._cases.sheet import read_sheet
from derive._errors import InputError, located
from derive._text.files import read_text

_MOST_BYTES = 20_000_000
_FEWEST = 3  # two rows fix the curve, and a third shows the scatter
_DAY = timedelta(1)
_ELSE = "or leave it out with --from or --to."


@dataclass(frozen=True)
class Counts:
    """Each count covers `spans` days, of which the last is `ends` days after the first date."""

    column: str
    dates: tuple[date, ...]
    values: tuple[float, ...]
    ends: tuple[int, ...]
    spans: tuple[int, ...]
    warnings: tuple[str, ...]


class _Entry(NamedTuple):
    day: date
    line: int
    text: str
    value: float | None

    def __str__(self) -> str:
        return f"row {self.line} ({self.day})"


def read_cases(
    path: Path,
    column: str | None = None,
    cumulative: bool = False,
    first: date | None = None,
    last: date | None = None,
    order: str | None = None,
) -> Counts:
    """Counts outside the window may be faulty: that is how a user leaves a bad stretch out."""
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    text = read_text(path, _MOST_BYTES)
    with located(str(path)):
        sheet = read_sheet(text, column)
        days = read_dates(sheet.dates, order)
        ordered = sorted(days, key=days.__getitem__)
        values, warnings = read_counts({line: sheet.counts[line] for line in ordered})
        entries = [_Entry(days[k], k, sheet.counts[k], values.get(k)) for k in ordered]
        window = _window(entries, cumulative, first, last)
        _check(window, cumulative)
        ends, spans = _periods(window, cumulative)
    numbers = [entry.value or 0.0 for entry in window]
    new = [after - before for before, after in pairwise(numbers)] if cumulative else numbers
    dates = [entry.day for entry in window[cumulative:]]
    warnings += _short_ends(dates, spans, first, last)
    used = range(window[0].day.toordinal(), window[-1].day.toordinal() + 1)
    if blank := [e for e in _between(entries, first, last) if e.day.toordinal() not in used]:
        others = f" and {len(blank) - 1} more like it" if len(blank) > 1 else ""
        warnings.append(f"left out for lack of a count: {blank[0]}{others}.")
    if not all(value.is_integer() for value in new):
        warnings.append(
            "some counts are not whole. If they are averages, the interval is too narrow."
        )
    running = re.search("cum|total|confirmed", sheet.column.casefold())
    if running and not cumulative and list(values.values()) == sorted(values.values()):
        warnings.append(
            f"{sheet.column!r} never falls. If it is a running total, add --cumulative."
        )
    told = (*sheet.warnings, *warnings)
    return Counts(sheet.column, tuple(dates), tuple(new), ends, spans, told)


def _window(
    entries: Sequence[_Entry], cumulative: bool, first: date | None, last: date | None
) -> list[_Entry]:
    """The rows in the window. Cumulative counts also have the row before, to take from."""
    # A series may begin later or end earlier than the other columns.
    if not (filled := [entry.day for entry in entries if not is_missing(entry.text)]):
        raise InputError("the column of counts is empty. Fill it in, or choose another --column.")
    entries = [entry for entry in entries if filled[0] <= entry.day <= filled[-1]]
    inside = _between(entries, first, last)
    if cumulative and inside:
        earlier = [entry for entry in entries if entry.day < inside[0].day]
        inside = [entry for entry in earlier if entry.day == earlier[-1].day] + inside
    if (count := max(len(inside) - cumulative, 0)) < _FEWEST:
        advice = "Widen --from and --to." if first or last else "Add more rows."
        raise InputError(
            f"a fit needs at least {_FEWEST} new counts, and the window has {count}. "
            f"The counts run from {filled[0]} to {filled[-1]}. {advice}"
        )
    return inside


def _between(entries: Sequence[_Entry], first: date | None, last: date | None) -> list[_Entry]:
    return [entry for entry in entries if (first or date.min) <= entry.day <= (last or date.max)]


def _check(window: Sequence[_Entry], cumulative: bool) -> None:
    for before, entry in pairwise(window):
        if entry.day == before.day:
            raise InputError(
                f"{entry} is a duplicate of the date in row {before.line}. "
                "Keep one row a date: remove one, or add up the regions or groups."
            )
    for entry in window:
        if fault := count_fault(entry.text, entry.value):
            raise InputError(f"{entry}: {fault}")
    for before, entry in pairwise(window if cumulative else ()):
        if (entry.value or 0) < (before.value or 0):
            raise InputError(
                f"{entry}: the cumulative count falls from {before.text} to {entry.text}. "
                f"If these are new counts, drop --cumulative. Otherwise correct it, {_ELSE}"
            )


def _periods(window: Sequence[_Entry], cumulative: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The end and the length of each count's period, for rows a fixed time or a month apart."""
    days = [entry.day for entry in window]
    steps = [(after - before).days for before, after in pairwise(days)]
    monthly = len({day.day for day in days}) == 1 or all(_ends_month(day) for day in days)
    gaps = [12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days)]
    gaps, unit = (gaps, "month") if monthly else (steps, "day")
    tally = Counter(gaps)
    usual = max(sorted(tally), key=tally.__getitem__)
    for (before, entry), gap in zip(pairwise(window), gaps, strict=True):
        if gap != usual:
            fault = "a gap" if gap > usual else "uneven spacing"
            step = relativedelta(months=usual) if monthly else timedelta(usual)
            remedy = f"Add the missing row for {before.day + step}" if gap > usual else "Correct it"
            raise InputError(
                f"{entry}: {fault}: it is {gap} {unit}{'s' * (gap > 1)} after {before}, "
                f"where the usual step is {usual}. {remedy}, {_ELSE}"
            )
    if cumulative:
        edges = days
    elif not monthly:
        edges = [days[0], *(day + timedelta(usual) for day in days)]
    elif days[0].day == 1:  # the first of a month stands for that month
        edges = [*days, days[-1] + relativedelta(months=usual)]
    else:
        edges = [days[0] + _DAY - relativedelta(months=usual) - _DAY, *days]
    ends = tuple((edge - edges[1]).days for edge in edges[1:])
    return ends, tuple((after - before).days for before, after in pairwise(edges))


def _ends_month(day: date) -> bool:
    return day == day + relativedelta(day=31)


def _short_ends(
    dates: Sequence[date], spans: Sequence[int], first: date | None, last: date | None
) -> Iterator[str]:
    if first and (dates[0] - first).days >= max(spans):
        yield f"the window opens on {first}, but its first new count is on {dates[0]}."
    if last and (last - dates[-1]).days >= max(spans):
        yield f"the window closes on {last}, but its last count is on {dates[-1]}."
