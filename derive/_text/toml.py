"""TOML as people save it, with the line of each key for messages."""

import re
import tomllib
from collections import Counter
from decimal import Decimal
from typing import Any

from derive._errors import InputError, located, shorten
from derive._text import limits
from derive._text.spelling import plain_signs

Keys = tuple[str | int, ...]

# A string or a comment. An unclosed one takes all that is left to it, so nothing is scanned twice.
_QUOTED = re.compile(
    r'''("""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'''
    r"""|'''.*?(?:'{3,5}|\Z)|"(?:\\.|[^\\"\n])*"?|'[^'\n]*'?|“[^”\n]*”?|\#[^\n]*)""",
    re.DOTALL,
)
_WORD = re.compile(r"[\w\u0300-\u036f]+")
_KEY = r"""[\w-]+|"[^"\n]*"|'[^'\n]*'"""
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_KEY})\s*[].]")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*[=.]")


def parse_toml(text: str) -> tuple[dict[str, Any], dict[Keys, int]]:
    """The data, with decimals exact, and the line on which each table and key stands."""
    pieces = _QUOTED.split(text)
    pieces[::2] = [_WORD.sub(_quote_foreign, plain_signs(piece)) for piece in pieces[::2]]
    pieces[1::2] = [re.sub("^“(.*)”$", r'"\1"', piece) for piece in pieces[1::2]]
    _check_nesting("".join("\n" * p.count("\n") if k % 2 else p for k, p in enumerate(pieces)))
    try:
        data = tomllib.loads("".join(pieces), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = shorten(text.split("\n")[int(found[1]) - 1 if found else -1])
        advice = (
            "Correct that line. Numbers look like 0.5 or 1000. Text and expressions go in quotes, "
            "single ones if they hold backslashes."
        )
        if (header := _HEADER.match(line)) and re.search("twice|overwrite", str(error)):
            advice = (
                "A table stands once, so join the two. Each entry of a list, such as a flow or a "
                f"claim, has double brackets: [[{header[2]}]]."
            )
        raise InputError(
            f"not valid TOML: {shorten(str(error), 200)}, in {line!r}. {advice}"
        ) from None
    except (ValueError, ArithmeticError):
        raise InputError("a number is too long to read. Use a size below 1e308.") from None
    return data, _lines_of_keys(pieces)


def _quote_foreign(word: re.Match[str]) -> str:
    """TOML wants a Greek key in quotes, which nobody expects."""
    return word[0] if word[0].isascii() else f'"{word[0]}"'


def _check_nesting(skeleton: str) -> None:
    """Deep brackets overflow tomllib's stack, and long dotted keys take it quadratic time."""
    depth = dots = 0
    line = 1
    for sign in re.findall(r"[][{}.,=\n]", skeleton):
        line += sign == "\n"
        depth += (sign in "[{") - (sign in "]}")
        dots = dots + 1 if sign == "." else 0
        if max(depth, dots) > limits.NESTING:
            with located(f"line {line}"):
                limits.check_depth(max(depth, dots))


def _lines_of_keys(pieces: list[str]) -> dict[Keys, int]:
    # A string of several lines might hold what looks like a key.
    text = "".join(
        "\n" * piece.count("\n") if k % 2 and "\n" in piece else piece
        for k, piece in enumerate(pieces)
    )
    found: dict[Keys, int] = {}
    table: Keys = ()
    seen: Counter[str] = Counter()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            name = header[2].strip("\"'")
            found.setdefault((name,), number)
            table = (name, seen[name]) if header[1] == "[[" else (name,)
            seen[name] += header[1] == "[["
            found.setdefault(table, number)
        elif assignment := _ASSIGNMENT.match(line):
            found.setdefault((*table, assignment[1].strip("\"'")), number)
    return found
