"""Numbers that a separator has split over two cells, so that 1,234 would be read as 1."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from derive._cases.rows import Row
from derive._errors import InputError

_HEAD = re.compile(r"[1-9]\d{0,2}")
_GROUP = re.compile(r"\d{3}(\.\d+)?")
_JUMP = math.log(10)
_ADVICE = "Put quotation marks round a number or text with a comma in it"


def check_widths(header: Row | None, body: Sequence[Row]) -> None:
    first = header or body[0]
    length = max(len(first.cells), len(body[0].cells))
    for row in body:
        if row.width > first.width or (len(row.cells) > length and first.width > 2):
            raise InputError(
                f"row {row.line} has more cells than row {first.line}. {_ADVICE}, "
                "and give each column a heading."
            )


def check_splits(body: Sequence[Row], chosen: int, delimiter: str) -> list[str]:
    """A spare column hides the extra cell. Refuse a split that shows, and tell of a possible one.

    A split in an earlier column shifts the counts too.
    """
    if delimiter not in ", ":
        return []
    for column in range(chosen + 1):
        for one, other in pairwise(body):
            for row in (one, other) if _mends_a_jump(one, other, column) else ():
                if len(parts := _parts(row, column)) > 1:
                    raise _split(row, delimiter.join(parts))
    filled = [row for row in body if row.cell(chosen + 1)]
    if not filled or any(len(_parts(row, chosen)) < 2 for row in filled):
        return []
    texts = [delimiter.join(_parts(row, chosen)) for row in filled]
    # A number has no leading zero, though a region's code may.
    if len({row.cell(chosen + 1) for row in filled}) > 1:
        for row, text in zip(filled, texts, strict=True):
            if row.cell(chosen + 1).startswith("0"):
                raise _split(row, text)
    return [
        f"row {filled[0].line}: {texts[0]!r} is read as two cells, so the count is "
        f"{filled[0].cell(chosen)}. If it is one number, write the counts without separators."
    ]


def _split(row: Row, text: str) -> InputError:
    return InputError(
        f"row {row.line}: {text!r} seems to be one number, split over two cells. {_ADVICE}, or "
        "drop its separator. If these are two numbers, keep only the dates and the counts."
    )


def _parts(row: Row, column: int) -> list[str]:
    """A cell, with those after it that could be its groups of thousands."""
    parts = [row.cell(column)]
    while _HEAD.fullmatch(parts[0]) and _GROUP.fullmatch(row.cell(column + len(parts))):
        parts.append(row.cell(column + len(parts)))
    return parts


def _mends_a_jump(one: Row, other: Row, column: int) -> bool:
    """Whether the column jumps between these rows, but runs on if cells are joined."""
    small, large = sorted((_parts(row, column) for row in (one, other)), key=len)
    if len(large) < 2 or not _HEAD.fullmatch(small[0]):
        return False
    # Two true columns do not jump together, as they do when one spills into the other.
    after = one.cell(column + 1), other.cell(column + 1)
    if all(map(str.isdecimal, after)) and _step(*after) < math.log(2):
        return False
    joined = min(
        _step("".join(small[:j]), "".join(large[:k]))
        for j in range(1, min(len(small), 5) + 1)
        for k in range(1, min(len(large), 5) + 1)
        if j != k
    )
    return joined + _JUMP < _step(small[0], large[0])


def _step(one: str, other: str) -> float:
    first, second = (float(text.split(".")[0][:20]) + 0.5 for text in (one, other))
    return abs(math.log(first / second))
