"""Where the letter d marks a derivative or ends an integral, and is not a name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from derive._claims.latex.names import SYMBOLS, Lexicon, is_digit, is_symbol
from derive._claims.latex.syntax import Node, Unreadable


class Derivative(NamedTuple):
    """`operand` is empty for the operator d/dt, which acts on what follows it."""

    operand: Sequence[Node]
    variable: Node
    order: int


def gathered(items: Sequence[Node], lexicon: Lexicon) -> list[Node]:
    """The items of a term, with each `ds/dt` as a fraction and each integral as one node."""
    result: list[Node] = []
    integrals: list[int] = []
    k = 0
    while k < len(items):
        item, ahead = items[k], items[k + 1 : k + 3]
        if item.kind == "over" and _is_differential(ahead, lexicon):
            first = len(result) - 1
            while first > 0 and not _is_d(result[first]) and result[first].kind != "over":
                first -= 1
            if _is_d(result[first]):
                parts = (item, _group(result[first:]), _group(ahead))
                result[first:] = [Node("fraction", "", result[first].start, ahead[1].end, parts)]
                k += 3
                continue
        if is_symbol(item, "partial") and item.subscript:
            item = _operator(item)
        if integrals and (split := _without_differential(item, lexicon)):
            _check_ended(items[k + 1 :], lexicon)
            first = integrals.pop()
            sign, *body = result[first:]
            pieces = (sign, split[1], *body, split[0])
            result[first:] = [Node("integral", "", sign.start, item.end, pieces)]
            k += 1
            continue
        # A declared d ends an integral only if it is upright or at the end of the term.
        doubtful = lexicon.declares("d") and item.kind != "word" and k + 2 < len(items)
        slashed = k + 2 < len(items) and items[k + 2].kind == "over"
        slashed = slashed and _is_differential(items[k + 3 : k + 5], lexicon)
        if integrals and _is_differential(items[k : k + 2], lexicon) and not (doubtful or slashed):
            first = integrals.pop()
            sign, *body = result[first:]
            if not body:
                _check_ended(items[k + 2 :], lexicon)
            pieces = (sign, lexicon.unboxed(ahead[0]), *body)
            result[first:] = [Node("integral", "", sign.start, ahead[0].end, pieces)]
            k += 2
            continue
        if item.kind == "command" and item.text == "int":
            integrals.append(len(result))
        result.append(item)
        k += 1
    if integrals:
        message = r"this integral has no end such as \,dt. Add one, and put a sum in brackets."
        raise Unreadable(result[integrals[-1]].start, message)
    return result


def derivative(fraction: Node, lexicon: Lexicon) -> Derivative | None:
    """What a fraction differentiates, or None if it divides."""
    above, below = (part.items for part in fraction.parts[1:])
    if len(below) != 2 or not _is_differential(below, lexicon):
        return None
    variable = lexicon.unboxed(below[1])
    clash = lexicon.declares(f"d{variable.text}")
    if not above or not _is_d(above[0]):
        if variable.text == "t" and not clash:
            raise Unreadable(fraction.start, r"write a derivative as \frac{d(...)}{dt}.")
        return None
    if clash and below[0].kind == "character":
        message = rf"d{variable.text} is also a name. Write \mathrm{{d}} for a derivative."
        raise Unreadable(fraction.start, message)
    order = _order(above[0])
    if order != _order(variable):
        raise Unreadable(variable.start, "the orders above and below differ. Make them the same.")
    if (
        "partial" in (above[0].text, below[0].text)
        and lexicon.declared([variable]) in lexicon.timed
    ):
        message = "a partial derivative by a compartment is not supported. Write it out."
        raise Unreadable(fraction.start, message)
    return Derivative(above[1:], replace(variable, superscript=None), order)


def _operator(partial: Node) -> Node:
    """The operator with its variable as a subscript, as a fraction."""
    assert partial.subscript
    variable = partial.subscript.items
    above = replace(partial, subscript=None)
    if len(variable) != 1 or variable[0].superscript or not _is_d(above):
        raise Unreadable(partial.start, r"write a derivative as \partial_t or \partial_t^2.")
    below = [replace(above, superscript=None), replace(variable[0], superscript=above.superscript)]
    return Node("fraction", "", partial.start, partial.end, (above, above, _group(below)))


def _without_differential(item: Node, lexicon: Lexicon) -> tuple[Node, Node] | None:
    """A fraction such as du/(1 + u) as the rest of it and the variable."""
    if item.kind != "fraction" or item.marked:
        return None
    line, above, below = item.parts
    pair = above.items[-2:]
    if not _is_differential(pair, lexicon) or any(map(_is_d, below.items[:1])):
        return None
    if lexicon.declares("d") and pair[0].kind != "word":
        return None
    rest = above.items[:-2] or [Node("character", "1", above.start, above.start)]
    return replace(item, parts=(line, _group(rest), below)), lexicon.unboxed(pair[1])


def _check_ended(rest: Sequence[Node], lexicon: Lexicon) -> None:
    """Where the differential does not close the integrand, some authors go on after it."""
    if rest and not _is_differential(rest[:2], lexicon):
        message = r"is this inside the integral? Put \,dx last, or brackets round the integral."
        raise Unreadable(rest[0].start, message)


def _is_d(node: Node) -> bool:
    return is_symbol(node, "d", "partial") and not replace(node, superscript=None).marked


def _is_differential(pair: Sequence[Node], lexicon: Lexicon) -> bool:
    if len(pair) < 2 or not _is_d(pair[0]) or pair[0].marked:
        return False
    return lexicon.unboxed(pair[1]).kind in SYMBOLS and not is_digit(pair[1])


def _order(node: Node) -> int:
    if node.superscript is None:
        return 1
    digits = node.superscript.items
    text = "".join(digit.text if is_digit(digit) and not digit.marked else "?" for digit in digits)
    if not text.isdigit() or len(text) > 2 or int(text) == 0:
        raise Unreadable(node.superscript.start, "write the order as a number from 1 to 99.")
    return int(text)


def _group(items: Sequence[Node]) -> Node:
    start, end = items[0].start, items[-1].end
    parts = tuple(items)
    for kind in ("term", "sum", "relation"):
        parts = (Node(kind, "", start, end, parts),)
    return Node("group", "{", start, end, parts)
