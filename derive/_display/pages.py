"""A system's sections as plain text or as LaTeX."""

import re
from collections.abc import Iterable

import sympy as sp

from derive._analysis.analysis import Analysis
from derive._display.diagram import diagram
from derive._display.sections import Item, sections
from derive._forms.system import System
from derive._generator.printing import Text

_LATEX_WORDS = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}


def as_text(analysis: Analysis) -> str:
    model, symbols = analysis.system.model, analysis.symbols
    text = Text({x: x.name for x in (symbols.R0, *model.parameters, *analysis.system.states)})
    lines = [_title(analysis.system), *_printable(model.description).splitlines()]
    drawing: list[Item] = [diagram(model)]
    for title, items in (*sections(analysis), ("Flow diagram (Mermaid)", drawing)):
        lines += ["", title] if items else []
        for item in items:
            if not isinstance(item, str):
                item = " = ".join(side if isinstance(side, str) else text(side) for side in item)
            lines += [f"  {line}" for line in item.splitlines()]
    return "\n".join(lines)


def as_latex(analysis: Analysis) -> str:
    """A fragment for a document that loads amsmath."""
    system = analysis.system
    lines = [rf"\section*{{{_words(_title(system))}}}", _words(system.model.description)]
    for title, items in sections(analysis):
        lines += ["", rf"\subsection*{{{title}}}"] if items else []
        for item in items:
            lines.append(
                _words(item) + "\n" if isinstance(item, str) else rf"\[ {_sides(item, '=')} \]"
            )
    return "\n".join(lines)


def aligned(equations: Iterable[sp.Eq]) -> str:
    rows = (_sides((equation.lhs, equation.rhs), "&=") for equation in equations)
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _title(system: System) -> str:
    return f"{system.model.name}, {system.form} form"


def _sides(sides: Item, sign: str) -> str:
    printed = (rf"\text{{{_words(x)}}}" if isinstance(x, str) else sp.latex(x) for x in sides)
    return f" {sign} ".join(printed)


def _words(text: str) -> str:
    return re.sub(
        r"[\\^~<>#$%&_{}]", lambda c: _LATEX_WORDS.get(c[0], "\\" + c[0]), _printable(text)
    )


def _printable(text: str) -> str:
    """Control characters would reach the terminal as commands."""
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text)
