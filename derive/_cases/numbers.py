"""Counts as people write them. The decimal mark is decided for a whole column."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise

from derive._errors import InputError, shorten

_MISSING = {"", "-", "--", ".", "..", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_LARGEST = 1e15


def _pattern(decimal: str, separator: str) -> re.Pattern[str]:
    # Groups of two before the last group are the Indian style: 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator} '’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"([+-]?)({grouped}|\d+)(?:[{decimal}](\d*))?([eE][+-]?\d{{1,3}})?")


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_number(text: str) -> bool:
    return any(style.fullmatch(text) for style in _STYLES.values())


def read_counts(cells: Mapping[int, str]) -> tuple[dict[int, float], list[str]]:
    """The number on each line that has one, and a warning if the marks left room for doubt."""
    cells = {line: text for line, text in cells.items() if is_number(text)}
    marks = list(_STYLES)
    for line, text in cells.items():
        marks = [mark for mark in marks if _STYLES[mark].fullmatch(text)]
        if not marks:
            raise InputError(
                f"row {line}: {shorten(text)!r} uses '.' or ',' unlike the rows above. "
                "Write all counts in one style."
            )
    columns = [{line: _value(text, mark) for line, text in cells.items()} for mark in marks]
    if len(columns) == 1 or columns[0] == columns[1]:
        return columns[0], []
    # Each mark has three digits after it. Counts are whole, so it separates thousands, unless
    # that makes the series jump where the other reading does not.
    line = next(line for line in cells if columns[0][line] != columns[1][line])
    fractional, whole = sorted(columns, key=lambda column: abs(column[line]))
    mixed = any(not value.is_integer() for value in whole.values())
    if mixed or _roughness(whole) > _roughness(fractional) + math.log(30):
        raise InputError(
            f"row {line}: {cells[line]!r} is ambiguous: it may be {whole[line]:.0f} or "
            f"{fractional[line]}. Write whole counts, without separators."
        )
    told = f"row {line}: {cells[line]!r} is read as {whole[line]:.0f}, since counts are whole."
    return whole, [told] if "." in cells[line] else []


def count_fault(text: str, value: float | None) -> str | None:
    """Why a cell is no count, with the next step."""
    if value is None:
        fault = "the count is missing" if is_missing(text) else f"{shorten(text)!r} is no number"
        return f"{fault}. Fill it in (0 for no cases), or leave it out with --from or --to."
    if value < 0:
        return f"the count {text} is negative. Correct it, or leave it out with --from or --to."
    if value > _LARGEST:
        return f"the count {shorten(text)} is over the limit of {_LARGEST:g}. Correct it."
    return None


def _value(text: str, mark: str) -> float:
    found = _STYLES[mark].fullmatch(text)
    assert found is not None
    sign, whole, decimals, exponent = found.groups("")
    return float(f"{sign}{''.join(filter(str.isdigit, whole))}.{decimals}{exponent}")


def _roughness(column: Mapping[int, float]) -> float:
    logarithms = [math.log(abs(value)) for value in column.values() if value]
    return sum(abs(after - before) for before, after in pairwise(logarithms))
