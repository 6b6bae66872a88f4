"""Python source laid out in lines: statements, calls, signatures and docstrings."""

import re
import textwrap
from collections.abc import Iterator, Sequence

WIDTH = 100
INDENT = "    "

_PIECE = re.compile(r'"(?:\\.|[^"\\])*"|[][(){}]|, | [-+*/] |.', re.DOTALL)
_MOST_ON_OWN_LINES = 12


def statement(code: str, depth: int = 1) -> list[str]:
    """One statement, broken where it is too long: at commas first, then at the loosest operator."""
    pad = INDENT * depth
    if len(pad + code) <= WIDTH:
        return [pad + code]
    head = re.match(r"return |[^(\[{]*? = |", code)
    assert head
    value = code[head.end() :]
    if _is_one_bracket(value):
        return _broken(head[0], value, "", pad)
    return [f"{pad}{head[0]}(", *_fitted(value, "", pad + INDENT), f"{pad})"]


def signature(name: str, arguments: Sequence[str], returns: str) -> list[str]:
    return _fitted(f"def {name}({', '.join(arguments)})", f" -> {returns}:", "")


def unpacking(names: Sequence[str], value: str) -> list[str]:
    left = ", ".join(names)
    if len(names) > 1 and len(f"{INDENT}{left} = ") <= WIDTH // 2:
        return statement(f"{left} = {value}")
    lines = _fitted(as_tuple(names), " = ", INDENT)
    head = lines.pop().lstrip()
    if len(INDENT + head + value) <= WIDTH:
        return [*lines, INDENT + head + value]
    return lines + _broken(head, value, "", INDENT)


def as_tuple(items: Sequence[str]) -> str:
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"


def quoted(text: str) -> str:
    return f'"{_escaped(text)}"'


def paragraph(text: str, depth: int = 1, first: str = "") -> list[str]:
    pad = INDENT * depth
    return textwrap.wrap(
        text,
        WIDTH - 4,
        initial_indent=pad + first,
        subsequent_indent=pad + " " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def display(formula: str, depth: int = 2) -> list[str]:
    """A formula for a docstring, continued with an indent if it is long."""
    lines = [INDENT * depth]
    for piece in re.split(r"(?= [-+] | if )|(?<=,)(?= )", formula):
        for part in re.split(r"(?=[*/])", piece) if len(piece) > WIDTH // 2 else [piece]:
            if len(lines[-1] + part) > WIDTH - 4 and lines[-1].strip():
                lines.append(INDENT * (depth + 1) + part.lstrip())
            else:
                lines[-1] += part
    return lines


def docstring(blocks: Sequence[Sequence[str]], depth: int = 1) -> list[str]:
    """Blocks of indented lines, with an empty line between them."""
    pad = INDENT * depth
    lines = [line for block in blocks if block for line in ("", *block)][1:]
    lines[0] = f'{pad}"""{lines[0].lstrip()}'
    if len(lines) == 1 and len(lines[0]) <= WIDTH - 3:
        return [lines[0] + '"""']
    return [*lines, f'{pad}"""']


def verbatim(text: str) -> list[str]:
    """Lines that give exactly `text` inside a docstring, whatever it holds."""
    lines = []
    for line in text.split("\n"):
        lines.append("")
        for word in re.findall(r"\S{1,8}\s?|\s", line):
            # Tools read `# type:` and the like even inside a string.
            piece = _escaped(word).replace("#", r"\x23")
            if len(lines[-1] + piece) > WIDTH - 8:
                lines[-1:] = [lines[-1] + "\\", ""]
            lines[-1] += piece
        lines[-1] = re.sub(" $", r"\\x20", lines[-1])
    return lines


def _escaped(text: str) -> str:
    return "".join('\\"' if c == '"' else repr(c)[1:-1] for c in text)


def _fitted(code: str, tail: str, pad: str) -> list[str]:
    if len(pad + code + tail) <= WIDTH:
        return [pad + code + tail]
    for operators in ((" + ", " - "), (" * ", " / ")):
        if len(parts := _split(code, operators)) > 1:
            return _packed([*parts[:-1], parts[-1] + tail], pad)
    return _broken("", code, tail, pad)


def _packed(parts: Sequence[str], pad: str) -> list[str]:
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1] + part) <= WIDTH and not lines[-1].endswith(f"{pad})"):
            lines[-1] += part
        else:
            sign = re.match(r" ([-+*/] )|", part)
            assert sign
            first, *rest = _fitted(part[sign.end() :], "", pad + " " * len(sign[1] or ""))
            lines += [pad + (sign[1] or "") + first.lstrip(), *rest]
    return lines


def _broken(head: str, code: str, tail: str, pad: str) -> list[str]:
    """Open the first bracket of `code`, or cut a string in two."""
    marks = [(place, piece) for place, piece, depth in _pieces(code) if depth == 0]
    opening = next((k for k, (_, piece) in enumerate(marks) if piece in "([{"), None)
    if opening is None:
        if code.startswith('"') and not head:
            cut = textwrap.wrap(code[1:-1], WIDTH - len(pad) - 4, drop_whitespace=False)
            return [f'{pad}"{part}"{tail * (k == len(cut))}' for k, part in enumerate(cut, 1)]
        return [pad + head + code + tail]
    start, end = marks[opening][0] + 1, marks[opening + 1][0]
    items = [item.removeprefix(", ") for item in _split(code[start:end], (", ",))]
    listing = len(items) > 1 or code[start - 1] != "("
    inner = _items(items, pad + INDENT) if listing else _fitted(items[0], "", pad + INDENT)
    return [pad + head + code[:start], *inner, pad + code[end:] + tail]


def _items(items: Sequence[str], pad: str) -> list[str]:
    if len(whole := pad + ", ".join(items)) <= WIDTH and len(items) > 1:
        return [whole]
    lines: list[str] = []
    for item in items:
        many = len(items) > _MOST_ON_OWN_LINES and lines and lines[-1].startswith(pad)
        if many and len(f"{lines[-1]} {item},") <= WIDTH:
            lines[-1] += f" {item},"
        else:
            lines += _fitted(item, ",", pad)
    return lines


def _is_one_bracket(code: str) -> bool:
    loose = any(depth == 0 and piece[0] == " " for _, piece, depth in _pieces(code))
    return code[-1] in ")]}" and not loose


def _split(code: str, separators: Sequence[str]) -> list[str]:
    """Cut before each separator that is outside all brackets."""
    cuts = [place for place, piece, depth in _pieces(code) if depth == 0 and piece in separators]
    return [code[a:b] for a, b in zip([0, *cuts], [*cuts, len(code)], strict=True)]


def _pieces(code: str) -> Iterator[tuple[int, str, int]]:
    depth = 0
    for found in _PIECE.finditer(code):
        depth -= found[0] in ")]}"
        yield found.start(), found[0], depth
        depth += found[0] in "([{"
