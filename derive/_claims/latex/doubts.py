"""Notation that readers of a paper would not all take the same way."""

import re
from collections.abc import Sequence

from derive._claims.latex.names import ELEMENTARY, SYMBOLS, is_digit
from derive._claims.latex.output import Plain, Rank
from derive._claims.latex.syntax import Node, Unreadable, sides_of

NUMBER = re.compile(r"\d+(\.\d+)?|\.\d+")


def is_number(node: Node) -> bool:
    return bool(node.items) and all(is_digit(item) and not item.marked for item in node.items)


def check_braces(items: Sequence[Node], alone: bool) -> None:
    """Refuse braces where the printed line, which lacks them, would group otherwise."""
    for before, item in zip([None, *items], items, strict=False):
        command = before.text if before and before.kind == "command" else ""
        if item.kind != "group" or item.dots or command == "underbrace":
            continue
        digits = is_number(item)
        loose = not item.items and not (alone and len(items) == 1) and command not in ELEMENTARY
        if loose or (item.scripted and len(item.items) != 1 and not digits):
            raise Unreadable(item.start, "braces do not show in print. Use brackets.")


def check_neighbours(line: str, last: Plain, node: Node) -> None:
    """Refuse two factors side by side that may not be a product."""
    number = NUMBER.fullmatch(last.text)
    if is_digit(node) and not line[: node.start].rstrip().endswith((")", "]")):
        message = r"a number follows a factor. Put \cdot before it, or braces round a script."
    elif number and re.fullmatch(r"\d[eE][+-]\d", line[node.start - 1 : node.start + 3]):
        message = r"write a power of ten as \times 10^{-5}, and a product with \cdot."
    elif number and node.kind == "fraction" and all(map(is_number, node.parts[1:])):
        message = r"is this a mixed number or a product? Put + or \cdot before it."
    elif re.fullmatch(r"\^[a-zA-Z]{2}", line[node.start - 2 : node.start + 1]):
        message = "is this part of the exponent? Put the exponent in braces."
    elif re.fullmatch(r" \(\d+(\.\d+)?\)", line[node.start - 1 :]):
        message = "is this a factor or the equation's number? Remove the number."
    elif node.kind == "bracket" and node.text != "|" and _may_be_argument(line, last, node):
        message = rf"{last.text} is not a function here. For a product, put \cdot before this."
    else:
        return
    raise Unreadable(node.start, message)


def _may_be_argument(line: str, last: Plain, bracket: Node) -> bool:
    if len(bracket.parts[0].parts) > 1 or sides_of(bracket)[1]:
        return True
    inside = line[bracket.start + 1 : bracket.end - 1].replace(r"\right", "")
    if NUMBER.fullmatch(last.text):
        return False
    if len(bracket.items) == 1 or NUMBER.fullmatch(inside.strip()):
        lone = bracket.items[0]
        if lone.kind in SYMBOLS and not lone.superscript and not bracket.scripted:
            boxed = bracket.text == "[" and lone.text != "t"
            return "t" in last.free or (last.rank == Rank.ATOM and not boxed)
    return "t" in last.free and bool(re.match(r"\s*t\s*[+-]", inside))
