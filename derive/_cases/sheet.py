"""The dates and the counts of a CSV file as text, found among its titles, blanks and footers."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from derive._cases.dates import looks_like_date, may_be_week_or_month
from derive._cases.headings import undated, with_headed_dates
from derive._cases.numbers import is_missing, is_number, read_counts
from derive._cases.rows import SAMPLE, Row, delimiter_of, read_rows, tidy
from derive._cases.splits import check_splits, check_widths
from derive._errors import InputError, shorten, unknown

_COUNTERS = {"", "#", "id", "index", "row", "unnamed: 0", "day", "week", "month", "year"}


@dataclass(frozen=True)
class Sheet:
    """`dates` and `counts` map line numbers to cells."""

    column: str
    dates: Mapping[int, str]
    counts: Mapping[int, str]
    warnings: tuple[str, ...]


def read_sheet(text: str, column: str | None) -> Sheet:
    delimiter = delimiter_of(text)
    rows, warnings = with_headed_dates(read_rows(text, delimiter))
    dated = _date_columns(rows)
    header, body = _split(rows, dated[0])
    names = [header.cell(k) for k in range(header.width)] if header else []
    when = next((k for k in dated if header and _folded(header.cell(k)) == "date"), dated[0])
    if len(dated) > 1:
        warnings.append(f"several columns hold dates; those of column {when + 1} are used.")
    chosen = _count_column(names, body, dated, column)
    footers = []
    while _is_footer(body[-1], when, chosen):
        footers.append(body.pop())
    check_widths(header, body)
    warnings += check_splits(body, chosen, delimiter)
    warnings += [
        _left_out(row, body, when, chosen) for row in footers if is_number(row.cell(chosen))
    ]
    first, heading = body[0].cell(when), header.cell(when) if header else ""
    if may_be_week_or_month(first) and "month" not in heading.casefold():
        warnings.append(
            f"row {body[0].line}: {first} is read as a month. If it is a week, head the column "
            "`week`."
        )
    return Sheet(
        column=names[chosen] if chosen < len(names) else f"column {chosen + 1}",
        dates={row.line: row.cell(when) for row in body},
        counts={row.line: row.cell(chosen) for row in body},
        warnings=tuple(warnings),
    )


def _folded(name: str) -> str:
    return tidy(name).casefold()


def _date_columns(rows: Sequence[Row]) -> list[int]:
    sample = rows[:SAMPLE]
    found = Counter(k for row in sample for k, x in enumerate(row.cells) if looks_like_date(x))
    most = max(found.values(), default=0)
    if most == 1 and len(found) > 2:
        raise InputError("the dates run along a row. Transpose it, so that each date has a row.")
    if not most:
        raise undated(rows)
    return sorted(k for k, count in found.items() if count > 0.8 * most)


def _split(rows: list[Row], when: int) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows under it."""
    dated = [looks_like_date(row.cell(when)) for row in rows[: SAMPLE + 1]]
    # A title may hold a date too, but two dated rows in a row are data.
    pairs = (k for k in range(len(dated) - 1) if dated[k] and dated[k + 1])
    first = next(pairs, dated.index(True))
    above = [row for row in rows[:first] if sum(map(bool, row.cells)) > 1 or row.width > 1]
    if not above:
        return None, rows[first:]
    header = above[-1]
    label = header.cell(when)
    if label[:1].isdigit() or any(map(is_number, header.cells[when + 1 :][:1])):
        raise InputError(
            f"row {header.line}: {shorten(label)!r} is neither a date nor a heading. "
            "Write dates like 2020-03-25, under one row of headings."
        )
    # A row of units may lie between the headings and the data.
    if len(above) > 1 and not label and above[-2].width == header.width and above[-2].cell(when):
        header = above[-2]
    return header, [row for row in rows[first:] if row.cells != header.cells]


def _count_column(
    names: Sequence[str], body: Sequence[Row], dated: Sequence[int], wanted: str | None
) -> int:
    labels = names or [str(k + 1) for k in range(body[0].width)]
    others = [k for k in range(len(labels)) if k not in dated]
    if wanted is not None:
        matches = [k for k in others if labels[k] == tidy(wanted)]
        matches = matches or [k for k in others if _folded(labels[k]) == _folded(wanted)]
        if not matches:
            raise unknown("column of counts", wanted, [labels[k] for k in others])
        if len(matches) > 1:
            raise InputError(f"several columns are named {shorten(wanted)!r}. Rename them.")
        return matches[0]
    numeric = [k for k in others if _is_numeric([row.cell(k) for row in body])]
    counts = [k for k in numeric if _folded(labels[k]) not in _COUNTERS]
    if len(choices := counts or [k for k in others if _folded(labels[k]) not in _COUNTERS]) == 1:
        return choices[0]
    if not counts:
        raise InputError("no column holds counts. Add one, or name it with --column.")
    listed = shorten(", ".join(repr(labels[k]) for k in counts), 240)
    raise InputError(f"several columns hold numbers: {listed}. Choose one with --column.")


def _is_numeric(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _is_footer(row: Row, when: int, chosen: int) -> bool:
    """A last row that is a note or a total, and not a row of data with a mistyped date."""
    label = row.cell(when)
    if looks_like_date(label) or label[:1].isdigit():
        return False
    return not is_number(row.cell(chosen)) or not re.search(r"\d", label)


def _left_out(footer: Row, body: Sequence[Row], when: int, chosen: int) -> str:
    """The warning for a count under the last date. With no label, it must be their sum."""
    values, _ = read_counts({row.line: row.cell(chosen) for row in [*body, footer]})
    if math.isclose(values.pop(footer.line), math.fsum(values.values())):
        return f"row {footer.line} is the sum of the rows above, and is left out."
    if is_missing(label := footer.cell(when)):
        raise InputError(
            f"row {footer.line} has the count {shorten(footer.cell(chosen))} but no date, and is "
            "not the sum of the rows above. Fill in its date, or remove the row."
        )
    return f"row {footer.line} has {shorten(label)!r} in place of a date, and is left out."
