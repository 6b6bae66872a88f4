"""Which declared names a run of LaTeX symbols spells."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

from derive._claims.latex.syntax import Node, Unreadable
from derive._errors import shorten, unknown
from derive._text.spelling import GREEK, LONGEST_NAME, spelt_out

# Functions that papers write without brackets, as in `\ln s`.
ELEMENTARY = {
    **{name: name for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"ln": "log", "arctan": "atan"},
}
OPERATORS = ("int", "lim", "underbrace")
SYMBOLS = ("character", "letter", "command", "word")

_LETTERS = frozenset(GREEK.values())
_DECORATION = re.compile(r"\\(?:text\w*|math\w+|operatorname|rm)\b|\\[ ,;!]|[\s{}\\,]")


def is_digit(node: Node) -> bool:
    return node.kind == "character" and node.text in "0123456789."


def is_symbol(node: Node, *texts: str) -> bool:
    return node.kind in SYMBOLS and node.text in texts


def is_now(bracket: Node) -> bool:
    return [(item.text, item.marked) for item in bracket.items] == [("t", False)]


class Lexicon:
    """Turns symbols into nodes of the kinds `name`, `constant` and `function`."""

    def __init__(
        self, line: str, names: Collection[str], timed: Collection[str], functions: Collection[str]
    ) -> None:
        self.line = line
        self.names = {*names, *timed, "t"}
        self.timed = frozenset(timed)
        self.functions = {name: name for name in functions} | ELEMENTARY
        self.spellings: dict[str, list[str]] = {}
        for name in sorted(self.names):
            self.spellings.setdefault(spelt_out(name).replace("_", ""), []).append(name)

    def binding(self, name: str) -> "Lexicon":
        """The same, with the variable of an integral or a limit."""
        return Lexicon(self.line, {*self.names, name}, self.timed, self.functions)

    def variable(self, piece: Sequence[Node]) -> str:
        """The name that an integral or a limit runs over, which needs no declaration."""
        last = piece[-1]
        bare = all(node.kind in SYMBOLS for node in piece) and not any(x.marked for x in piece[:-1])
        name = self.declared(piece) or (self.label(piece) if len(piece) == 1 else "")
        if not (bare and name.isidentifier()) or last.superscript or last.primes or last.dots:
            raise Unreadable(piece[0].start, "this is no name for a variable. Use a letter.")
        return name

    def declares(self, word: str) -> bool:
        return word in self.names

    def resolved(self, items: Sequence[Node]) -> list[Node]:
        """The items of a term, with the symbols among them read as names."""
        items = [self.unboxed(item) for item in items]
        result: list[Node] = []
        first = 0
        while first < len(items):
            last = first + 1
            if items[first].kind not in SYMBOLS or is_digit(items[first]):
                result.append(items[first])
            else:
                while last < len(items) and self._joins(items[last - 1], items[last]):
                    last += 1
                after = items[last] if last < len(items) else None
                called = after is not None and after.kind == "bracket" and not is_now(after)
                result += self._split(items[first:last], called)
            first = last
        return result

    def unboxed(self, node: Node) -> Node:
        """A concentration `[S]` as the symbol S."""
        if node.kind != "bracket" or node.text != "[" or len(node.items) != 1:
            return node
        (inner,) = node.items
        if inner.kind not in SYMBOLS or inner.superscript or inner.primes or inner.dots:
            return node
        if self.declared([inner]) not in self.timed or (inner.subscript and node.subscript):
            return node
        return replace(
            node,
            kind="letter",
            text=inner.text,
            parts=(),
            accents=inner.accents + node.accents,
            star=inner.star or node.star,
            subscript=inner.subscript or node.subscript,
        )

    def declared(self, piece: Sequence[Node]) -> str | None:
        """The name that these symbols spell together, with the last one's accents and subscript."""
        last = piece[-1]
        base = "".join(_spelling(node) for node in piece)
        stem = _spelling(piece[0]) if _spelling(piece[0]) in _LETTERS else base.rstrip("0123456789")
        marks = [accent for accent in last.accents if accent != "mathcal"] + ["star"] * last.star
        if len(marks) > 3:
            return None
        found = {
            name
            for subscript in self._subscripts(last)
            for order in permutations([*marks, subscript])
            for name in self.spellings.get((base + "".join(order)).replace("_", ""), ())
            # Neither is `\xi` the name x_i, nor is `x_i` the name xi.
            if spelt_out(name).startswith(stem)
            and (spelt_out(name) == base or spelt_out(name) not in _LETTERS)
        }
        if "mathcal" in last.accents:
            found -= self.timed  # a script R is a reproduction number, not the recovered
        literal = self.label(piece)
        if len(found) > 1 and (marks or literal not in found):
            choices = " or ".join(sorted(found))
            raise Unreadable(piece[0].start, rf"this may be {choices}. Write \mathrm{{name}}.")
        return literal if literal in found else next(iter(found), None)

    def label(self, piece: Sequence[Node]) -> str:
        """The name under which a user would declare these symbols."""
        last = piece[-1]
        marks = [accent for accent in last.accents if accent != "mathcal"]
        parts = ["".join(map(_spelling, piece)), *marks, self._subscripts(last)[0]]
        return "_".join(filter(None, [*parts, "star" * last.star]))

    def _subscripts(self, node: Node) -> list[str]:
        if node.subscript is None:
            return [""]
        source = self.line[node.subscript.start : node.subscript.end]
        text = spelt_out(_DECORATION.sub("", source)).replace("∞", "infty") or "?"
        return ["inf", "infty", "infinity", "oo"] if text == "infty" else [text]

    def _joins(self, left: Node, right: Node) -> bool:
        if left.marked or right.kind not in ("character", "letter") or right.text == ".":
            return False
        if _spelling(left) in ("Delta", "delta"):  # an increment, as in `\Delta s`
            return right.text == "t" or self.declared([left]) is None
        return left.kind == right.kind == "character" and left.end == right.start

    def _split(self, run: Sequence[Node], called: bool) -> list[Node]:
        """The one way in which a run of letters splits into names."""
        # Up to two readings of each beginning of the run, each as (last name, the earlier ones).
        readings: list[list[tuple[Node, object] | None]] = [[None], *([] for _ in run)]
        longest = min(LONGEST_NAME, max(map(len, [*self.names, *self.functions])))
        for first in range(len(run)):
            for last in range(first + 1, min(first + longest, len(run)) + 1):
                if readings[first] and len(readings[last]) < 2:
                    for node in self._meanings(run[first:last], called and last == len(run)):
                        readings[last] += [(node, earlier) for earlier in readings[first][:2]]
        found = [_unrolled(reading) for reading in readings[-1][:2]]
        if not found:
            raise self._unknown(run[max(k for k in range(len(run)) if readings[k]) :])
        if len(found) > 1:
            one, other = (shorten("*".join(map(_shown, reading)), 40) for reading in found)
            advice = (
                r"Put spaces between factors, and a whole name in \mathrm{} or \operatorname{}."
            )
            raise Unreadable(run[0].start, f"this may be {one} or {other}. {advice}")
        return found[0]

    def _meanings(self, piece: Sequence[Node], called: bool) -> Iterator[Node]:
        last = replace(piece[-1], start=piece[0].start)
        base, lone = "".join(map(_spelling, piece)), len(piece) == 1
        if last.kind == "command" and base in OPERATORS:
            yield replace(last, kind="function")
            return
        euler = base == "e" and last.kind == "word" and last.superscript is not None
        keyword = last.kind == "command" and base not in _LETTERS
        lambert = base == "W" and last.kind == "word" and called
        shadowed = keyword or lambert or (euler and not last.subscript)
        name = None if shadowed else self.declared(piece)
        plain = not (last.accents or last.star)
        if name is not None:
            yield replace(last, kind="name", text=name, accents=(), star=False, subscript=None)
        if plain and base in self.functions and (called or base in ELEMENTARY):
            # A declared gamma or peak is not the function, but a declared W leaves it open.
            if name is None or base == "W":
                yield replace(last, kind="function", text=self.functions[base])
        elif name is not None or not (lone or last.subscript):
            return
        elif plain and not last.subscript:
            constants = {"e": "exp(1)", "pi": "pi", "infty": "oo"}
            if base in constants:
                yield replace(last, kind="constant", text=constants[base])
        elif last.subscript and self._subscripts(last)[0].startswith(("-", "inf")):
            # `s_{-D}` and `s_\infty`: the reader takes the subscript as a time.
            name = self.declared([*piece[:-1], replace(last, subscript=None)])
            if name in self.timed:
                yield replace(last, kind="name", text=name, accents=(), star=False)

    def _unknown(self, rest: Sequence[Node]) -> Unreadable:
        node = rest[0]
        if node.kind == "command" and _spelling(node) not in _LETTERS:
            advice = "Write one equation or inequality, or use `equation` in place of `latex`."
            return Unreadable(node.start, f"'\\{shorten(node.text)}' is not supported. {advice}")
        if is_digit(node):
            return Unreadable(node.start, r"a digit follows a name. Put _, ^ or \cdot before it.")
        error = unknown("symbol", self.label(rest), sorted(self.names - {"t"}))
        meanings = {f"{x}_0": f"{x}(0)" for x in self.timed} | {"R_0": "r0()"}
        word = self.label(rest)
        example = f', as in {word} = "{meanings[word]}"' if word in meanings else ""
        return Unreadable(node.start, f"{error} New names go in `symbols` or [let]{example}.")


def _spelling(node: Node) -> str:
    if node.kind == "command" and node.text.removeprefix("var") in _LETTERS:
        return node.text.removeprefix("var")
    return node.text if node.text.isascii() else spelt_out(node.text)


def _shown(node: Node) -> str:
    return f"{node.text}(...)" if node.kind == "function" else node.text


def _unrolled(reading: object) -> list[Node]:
    nodes = []
    while isinstance(reading, tuple):
        node, reading = reading
        nodes.append(node)
    return nodes[::-1]
