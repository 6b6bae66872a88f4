"""A line of LaTeX as a tree of what it shows, before any symbol is given a meaning."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken
from lark.lark import PostLex

from derive._text.spelling import normal, plain_signs

# As in TeX, each letter and digit is a token: only the declared names can tell `si` from `s i`.
_GRAMMAR = r"""
    row: relation ("," relation)*
    relation: sum? (RELATION sum?)*
    sum: SIGN? term (SIGN term)*
    term: item+ ((TIMES | OVER) item+)*
    item: _base (subscript | superscript | PRIMES | STAR)*
    subscript: "_" _argument
    superscript: "^" (_argument | bracket)
    _base: _argument | bracket | root
    _argument: symbol | group | accent | fraction
    symbol: CHARACTER | COMMAND | WORD
    group: GROUP row (ATOP row)? END_GROUP
    bracket: OPEN row CLOSE
    accent: ACCENT _argument
    fraction: FRACTION _argument _argument
    root: ROOT bracket? _argument

    _END: /(?![a-zA-Z])/
    RELATION.3: /<=|>=|->|:=|[=<>≈≃≡≔≜⩽⩾]/
        | /\\(leq?|geq?|leqslant|geqslant|lt|gt|approx|simeq|equiv|triangleq|coloneqq)/ _END
        | /\\(to|rightarrow)/ _END
        | /\\(stackrel|overset)\s*\{([^{}]|\{[^{}]*\})*\}\s*(\{\s*=\s*\}|=)/
    SIGN: "+" | "-"
    TIMES.2: "*" | /\\(times|cdot|ast)/ _END
    OVER.2: "/" | /\\div/ _END
    ATOP.2: /\\over/ _END
    PRIMES.2: /'+|\^\s*\\prime|\^\s*\{(\s*(\\prime|'))+\s*\}/
    STAR.2: /\^\s*(\*|\\ast|\\star|\{\s*(\*|\\ast|\\star)\s*\})/
    GROUP: "{"
    END_GROUP: "}"
    OPEN.3: "(" | "[" | "\\{" | /\\left\s*(\||\\vert|\.)|\\lvert/
    CLOSE.3: ")" | "]" | "\\}" | /\\right\s*(\||\\vert)|\\rvert/
    BAR.2: "|" | /\\vert/ _END
    ACCENT.2: /\\(d{1,4}ot|bar|overline|(wide)?hat|(wide)?tilde|(math)?cal|mathscr|mathfrak)/ _END
    FRACTION.2: /\\[dtc]?frac/ _END
    ROOT.2: /\\sqrt/ _END
    _NAME: /\s*[^\W\d_]([^\W_]|\\?_(?=[^\W_]))*\s*/
    WORD.3: /\\(text|textrm|textit|mathrm|mathit|operatorname)\s*\{/ _NAME "}"
        | /\{\s*\\rm\s/ _NAME "}"
    CHARACTER: /[^\W_]|[.∞∂∫]|\\_/
    COMMAND: /\\[a-zA-Z]+/
    BREAK.3: /\\q?quad/ _END | "\\\\"
    SPACE.2: /[\s~&]+|\\[ ,;:!>]|\\hspace\s*\{[^{}]*\}/
        | /\\(left|right|[bB]igg?[lr]?|(display|text)style|(no)?limits|thinspace)/ _END
        | /\\(math(rm|it|sf|bf)|boldsymbol|bm|boxed)/ _END
    %ignore SPACE
"""

_RELATIONS = {
    **dict.fromkeys(["<=", "⩽", r"\le", r"\leq", r"\leqslant"], "<="),
    **dict.fromkeys([">=", "⩾", r"\ge", r"\geq", r"\geqslant"], ">="),
    **dict.fromkeys(["->", r"\to", r"\rightarrow"], "->"),
    **{"<": "<", r"\lt": "<", ">": ">", r"\gt": ">"},
}
_CLOSERS = {"(": ")", "[": "]", "\\{": "\\}", "|": "|", ".": "|"}
_ACCENTS = {"overline": "bar", "widehat": "hat", "widetilde": "tilde"}
_ACCENTS |= dict.fromkeys(["cal", "mathscr", "mathfrak"], "mathcal")
_OPERAND_ENDS = {"CHARACTER", "COMMAND", "WORD", "CLOSE", "END_GROUP", "PRIMES", "STAR"}

_WRAPPING = re.compile(
    r"\\(?:tag\*?|label)\s*\{[^{}]*\}|\\(?:nonumber|notag)\b|^\s*(?:\$\$?|\\[\[(])"
    r"|\\(?:begin|end)\s*\{(?:equation|align|aligned|split|gather|multline|displaymath)\*?\}"
)
_NUMBER = r"\(\s*(?:[A-Z]\.?)?\d+(?:\.\d+)*[a-z]?\s*\)"
_ENDING = re.compile(
    rf"(?:(?:\$|\\[\])]|\\q?quad)\s*(?:{_NUMBER})?|\\\\|(?<!\\)\\[ ,;:!]|[\s.,;~]"
    # A remark of several words is dropped, unless it may hold a condition.
    r"|\\q?quad\s*\\text\s*\{(?![^{}]*\b(?:if|iff|for|when|where|unless|as|at|provided)\b)"
    r"\s*[a-zA-Z]+(?: [a-zA-Z]+)+\s*\})\Z"
)
_ONE_SIDED = re.compile(r"\\lim[^{}]*\{[^{}]*?((?:\^\s*\{?\s*)?[+-]\s*\}|\\(?:up|down|[ns]e)arrow)")


class Unreadable(Exception):
    """A refusal, with the place in the line that it concerns."""

    def __init__(self, place: int, message: str) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True)
class Node:
    """A piece of the line from `start` to `end`, with whatever is written on and around it."""

    kind: str  # a rule or terminal of the grammar, in lower case
    text: str
    start: int
    end: int
    parts: tuple["Node", ...] = ()
    accents: tuple[str, ...] = ()
    dots: int = 0
    primes: int = 0
    star: bool = False
    subscript: "Node | None" = None
    superscript: "Node | None" = None

    @property
    def scripted(self) -> bool:
        return bool(self.primes or self.star or self.subscript or self.superscript)

    @property
    def marked(self) -> bool:
        return bool(self.scripted or self.accents or self.dots)

    @property
    def items(self) -> tuple["Node", ...]:
        """The factors inside a group or bracket of one unsigned term; none if it holds more."""
        if self.kind not in ("group", "bracket"):
            return (self,)
        node = self
        while node.kind != "term":
            if len(node.parts) != 1:
                return ()
            node = node.parts[0]
        return node.parts


def tidy(latex: str) -> str:
    """The line without its wrapping, its number and its closing punctuation."""
    line = re.sub("[₀-₉ₐ-ₜᵢᵣᵤᵥⱼ]+", lambda found: f"_{{{normal(found[0])[1:]}}}", latex)
    line = " ".join(_WRAPPING.sub(" ", normal(plain_signs(line))).split()) + " "
    while ending := _ENDING.search(line, max(0, len(line) - 200)):
        line = line[: ending.start()]
    return line


def parse(line: str) -> Node:
    if side := _ONE_SIDED.search(line):
        raise Unreadable(
            side.start(1),
            "a limit is taken from both sides. If they agree, drop the side. If not, use the keys "
            'limit = "x -> 0" and assume = ["x > 0"].',
        )
    try:
        return _parser().parse(line)  # type: ignore[return-value]
    except UnexpectedInput as error:
        place = error.pos_in_stream or 0
        token = error.token if isinstance(error, UnexpectedToken) else None
        if token is not None and token.type == "$END":
            message = "the line ends too early. Complete it, and close each bracket."
            raise Unreadable(len(line), message) from None
        word = line[place] if token is None else token
        raise Unreadable(place, f"unexpected '{word}'. Correct or remove it.") from None


def sides_of(node: Node) -> tuple[Sequence[Node], list[str]]:
    """The sums of a relation, or of the only relation inside a node, and the signs between."""
    place = node.start
    while node.kind != "relation":
        if node.kind not in ("row", "group", "bracket"):
            return [node], []
        if len(node.parts) > 1:
            place = node.parts[0].end or place
            raise Unreadable(place, "unexpected comma. Write one statement, and decimals as 0.5.")
        node = node.parts[0]
    kinds = [part.kind for part in node.parts]
    if kinds != ["sum", "relation"] * (len(kinds) // 2) + ["sum"]:
        raise Unreadable(node.start or place, "an expression is missing. Complete it.")
    return node.parts[::2], [_RELATIONS.get(sign.text, "=") for sign in node.parts[1::2]]


@cache
def _parser() -> Lark:
    return Lark(
        _GRAMMAR, parser="lalr", lexer="basic", start="row", postlex=_Bars(), transformer=_Nodes()
    )


class _Bars(PostLex):
    """Decides which plain bars open and which close, and that a line holds one statement."""

    always_accept = ("BAR", "BREAK")

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        tokens = _with_left_ends(list(stream))
        opened: list[str] = []
        last, just_closed, doubtful = "", False, False
        for token, following in zip(tokens, [*tokens[1:], None], strict=False):
            kind, after_operand = token.type, last in _OPERAND_ENDS
            if kind == "BREAK":
                if after_operand and following and following.type not in ("RELATION", "SIGN"):
                    message = "a second statement seems to start here. Give each its own claim."
                    raise Unreadable(token.start_pos or 0, message)
                continue
            doubtful |= just_closed and kind in ("CHARACTER", "COMMAND")
            just_closed = kind == "BAR" and after_operand and opened[-1:] == ["BAR"]
            if kind == "BAR" and after_operand and doubtful and not just_closed:
                message = r"these bars pair up in two ways. Write \left| and \right|."
                raise Unreadable(token.start_pos or 0, message)
            if just_closed or kind in ("CLOSE", "END_GROUP"):
                del opened[-1:]
            elif kind in ("BAR", "OPEN", "GROUP"):
                opened.append(kind)
            last = kind if kind != "BAR" else "CLOSE" if just_closed else "OPEN"
            yield token.update(type=last)


def _with_left_ends(tokens: list[Token]) -> list[Token]:
    """A side whose only bar has a subscript, as if \\left. and \\right| enclosed it."""
    result: list[Token] = []
    first = depth = 0
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        depth += (token.type in ("OPEN", "GROUP")) - (token.type in ("CLOSE", "END_GROUP"))
        if not depth and token.type == "RELATION":
            first = len(result) + 1
        elif not depth and token.type == "BAR" and following == "_":
            side = result[first:]
            if side and all(each.type != "BAR" for each in side):
                result.insert(first, side[0].update("OPEN", "."))
                token = token.update("CLOSE")
        result.append(token)
    return result


def _node(piece: Node | Token) -> Node:
    if isinstance(piece, Node):
        return piece
    return Node(piece.type.lower(), str(piece), piece.start_pos or 0, piece.end_pos or 0)


def _side(token: Token) -> str:
    if token.endswith("."):
        return "."
    return "|" if token.endswith(("|", "vert")) else str(token)


def _unwrapped(node: Node) -> Node:
    """A symbol alone in braces is that symbol, but it no longer joins its neighbours."""
    if node.kind == "group" and len(node.items) == 1:
        (inner,) = node.items
        if inner.kind in ("character", "command", "word", "letter") and not inner.superscript:
            kind = "letter" if inner.kind == "character" and inner.text.isalpha() else inner.kind
            if kind != "character":
                return replace(inner, kind=kind, start=node.start, end=node.end)
    return node


class _Nodes(Transformer[Token, Node]):
    def __default__(self, rule: str, children: list[Any], meta: object) -> Any:
        if rule.startswith("_"):
            return super().__default__(rule, children, meta)  # type: ignore[no-untyped-call]
        parts = tuple(map(_node, children))
        start, end = (parts[0].start, parts[-1].end) if parts else (0, 0)
        return Node(str(rule), "", start, end, parts)

    def symbol(self, children: list[Token]) -> Node:
        node = _node(children[0])
        if node.kind == "word":
            word = re.sub(r"^\\\w+\s*\{|^\{\s*\\rm|[\s\\}]", "", node.text)
            return replace(node, text=word)
        if command := {"∞": "infty", "∂": "partial", "∫": "int"}.get(node.text):
            return replace(node, kind="command", text=command)
        return replace(node, text=node.text.lstrip("\\"))

    def group(self, children: list[Any]) -> Node:
        opener, row, *atop, closer = children
        group = Node("group", "{", opener.start_pos, closer.end_pos, (row,))
        if not atop:
            return group
        parts = (_node(atop[0]), group, replace(group, parts=(atop[1],)))
        return replace(group, kind="fraction", text="", parts=parts)

    def bracket(self, children: list[Any]) -> Node:
        opener, row, closer = children
        if _CLOSERS[_side(opener)] != _side(closer):
            raise Unreadable(closer.start_pos, f"'{closer}' does not close '{opener}'. Match them.")
        return Node("bracket", _side(opener), opener.start_pos, closer.end_pos, (row,))

    def accent(self, children: list[Any]) -> Node:
        name, node = children[0][1:], _unwrapped(children[1])
        kind = "letter" if node.kind == "character" else node.kind
        node = replace(node, kind=kind, start=children[0].start_pos)
        if name.endswith("dot"):
            return replace(node, dots=node.dots + name.count("d"))
        return replace(node, accents=(*node.accents, _ACCENTS.get(name, name)))

    def item(self, children: list[Any]) -> Node:
        node = _unwrapped(children[0])
        for mark in map(_node, children[1:]):
            if getattr(node, mark.kind) or (mark.kind == "primes" and node.superscript):
                raise Unreadable(mark.start, "two scripts in one place. Add brackets.")
            value: Any = mark.parts[0] if mark.parts else True
            if mark.kind == "primes":
                value = mark.text.count("'") + mark.text.count("prime")
            node = replace(node, end=mark.end, **{mark.kind: value})
        if (node.kind, node.text) == ("command", "Re") and node.subscript:
            return replace(node, kind="letter", text="R", accents=(*node.accents, "mathcal"))
        return node
