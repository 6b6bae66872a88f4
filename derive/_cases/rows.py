"""A CSV file's text as rows of tidy cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from derive._cases.dates import is_week, looks_like_date, serial_date
from derive._cases.numbers import is_number
from derive._errors import InputError

SAMPLE = 300  # rows from which the layout is judged

_DELIMITERS = (",", ";", "\t", "|", " ")
_MOST_ROWS = 20_000  # over 50 years of days
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "‑": "-", "\u200b": None, "\ufeff": None})


class Row(NamedTuple):
    line: int
    cells: Sequence[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        return max(k for k, cell in enumerate(self.cells) if cell) + 1


def read_rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are neither empty nor comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell and _swallows_rows(cell, delimiter) for cell in cells):
                raise InputError(f"row {line}: a quotation mark is not closed. Close or remove it.")
            kept = [tidy(cell) for cell in cells]
            if any(kept) and not (kept[0].startswith("#") and rows):
                rows.append(Row(line, kept))
            if len(rows) > _MOST_ROWS:
                raise InputError(
                    f"over the limit of {_MOST_ROWS:,} rows. Keep one row a date, for one region."
                )
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {line}: not CSV ({error}). Check its quotation marks.") from None
    return rows


def _swallows_rows(cell: str, delimiter: str) -> bool:
    later = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(parts) > 1 and any(map(looks_like_date, parts)) for parts in later)


def tidy(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFKC", cell).translate(_SIGNS).split())
    # Spreadsheets protect text as '123 or ="123".
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", cell)


def delimiter_of(text: str) -> str:
    """The delimiter that gives the most rows with a date and a number, and then most numbers."""
    lines = [line[:5000] for line in text.split("\n") if line.strip()][:SAMPLE]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row.cells for line in lines for row in read_rows(line, delimiter) if row.width > 1]
        numbers = [sum(map(is_number, cells)) for cells in rows]
        dated = (any(looks_like_date(x) or serial_date(x) or is_week(x) for x in y) for y in rows)
        return sum(bool(n and day) for n, day in zip(numbers, dated, strict=True)), sum(numbers)

    # A space also splits `5 March 2020` and `1 234`, so it is the last resort.
    best = max(_DELIMITERS[:-1], key=score)
    dated, numbers = score(best)
    return " " if not dated and (score(" ")[0] or not numbers) and score(" ")[1] else best
