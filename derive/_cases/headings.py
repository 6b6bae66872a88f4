"""Numbers that are dates only by their headings, as 45/2020 is under `week`."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from derive._cases.dates import is_date, is_week, looks_like_date, serial_date, week_date
from derive._cases.numbers import is_number
from derive._cases.rows import SAMPLE, Row
from derive._errors import InputError, located, shorten

_UNITS = {
    "year": r"(iso|epi|mmwr)?[ _]?year|yr|jahr|année|an[nñ]?o",
    "month": r"month|monat|mois|m[eê]s|mese",
    "week": r".*(week(?!ly)|wk|woche|semaine|semana).*|kw",
    "day": r"day|tag|jour|d[ií]a|giorno",
    "date": r".*dat(e|um).*",
}


def _calendar_date(text: str) -> str | None:
    found = re.fullmatch(r"(\d{4}) (\d\d?)(?: (\d\d?))?", text)
    return f"{found[1]}-{found[2]:0>2}-{found[3] or 1:0>2}" if found else None


_Spelling = Callable[[str], str | None]
# The columns that make up a date, what they hold together, and its spelling in full.
_LAYOUTS: tuple[tuple[tuple[str, ...], str, _Spelling], ...] = (
    (("date",), "day number", serial_date),
    (("year", "month", "day"), "date", _calendar_date),
    (("week",), "week", week_date),
    (("year", "week"), "week", week_date),
    (("year", "month"), "month", _calendar_date),
)


def with_headed_dates(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows with such dates written in full, and a warning that shows how the first is read."""
    last = (cell for row in rows[:SAMPLE][-3:] for cell in row.cells)
    if any(looks_like_date(cell) and not is_week(cell) for cell in last):
        return rows, []
    for index, (header, first) in enumerate(pairwise(rows[:SAMPLE])):
        for columns, kind, spelling in _layouts(header):
            with located(f"row {first.line}"):
                day = spelling(text := " ".join(map(first.cell, columns)))
            if day:
                # Under its English heading, no part of the date is taken for the counts.
                names = [columns.get(k, name) for k, name in enumerate(header.cells)]
                written = [
                    Row(row.line, names)
                    if row.cells == header.cells
                    else _dated(row, list(columns), spelling)
                    for row in rows[index:]
                ]
                told = f"row {first.line}: the {kind} {text} is read as {day}."
                plain = kind in ("date", "month") or text == day
                return rows[:index] + written, [] if plain else [told]
    return rows, []


def undated(rows: Sequence[Row]) -> InputError:
    """The refusal of a file without dates, with the cell that is most likely meant as one."""
    advice = "Give a column of dates like 2020-03-25, or of weeks like 2020-W13, and one of counts."
    sample = rows[:SAMPLE]
    index = next((k for k, row in enumerate(sample) if any(map(is_number, row.cells))), None)
    if index is None:
        shown = f": row {rows[-1].line} has {shorten(rows[-1].cell(0))!r}" if rows else ""
        return InputError(f"no column holds dates{shown}. {advice}")
    row, header = sample[index], sample[max(index - 1, 0)]
    timed = [k for unit in reversed(_UNITS) for k in _headed(header, unit)]
    worded = [k for k, x in enumerate(row.cells) if re.search(r"\d", x) and not is_number(x)]
    cell = row.cell([*timed, *worded, 0][0])
    if cell.isdigit() and len(cell) < 4:
        advice = (
            "If it counts days or weeks, replace the column with dates like 2020-03-25, "
            "as far apart as the rows are. Any first date gives the same rate."
        )
    return InputError(
        f"row {row.line}: {shorten(cell)!r} is not read as a date, and no column holds dates. "
        + advice
    )


def _headed(header: Row, unit: str) -> list[int]:
    return [k for k, name in enumerate(header.cells) if re.fullmatch(_UNITS[unit], name.casefold())]


def _layouts(header: Row) -> Iterator[tuple[dict[int, str], str, _Spelling]]:
    """Each set of columns that may hold the dates, with their units."""
    for units, kind, spelling in _LAYOUTS:
        *others, lasts = (_headed(header, unit) for unit in units)
        for last in lasts if all(others) else ():
            columns = [*(found[0] for found in others), last]
            yield dict(zip(columns, units, strict=True)), kind, spelling


def _dated(row: Row, columns: Sequence[int], spelling: _Spelling) -> Row:
    """The date goes in the first of its columns. What is no date is kept there, to be quoted."""
    parts = [row.cell(k) for k in columns if row.cell(k)]
    text = " ".join(parts)
    with located(f"row {row.line}"):
        day = spelling(text) if len(parts) == len(columns) else None
        if day and not is_date(day):
            raise InputError(f"{text!r} is not in the calendar. Correct it.")
    shown = day or ", ".join(parts)
    return Row(row.line, [shown if k == columns[0] else x for k, x in enumerate(row.cells)])
