"""A line of LaTeX in the plain claim syntax. What could be read in two ways is refused."""

from collections.abc import Collection

from derive._claims.latex.names import Lexicon
from derive._claims.latex.reader import Reader
from derive._claims.latex.syntax import Unreadable, parse, tidy
from derive._errors import InputError
from derive._text import limits

_LONGEST = 4_000  # characters; a full page of one equation has fewer


def read_latex(
    latex: str, names: Collection[str], timed: Collection[str], functions: Collection[str]
) -> str:
    """Translate one equation or chain of inequalities.

    `names` are the declared names, `timed` those that depend on time and `functions` the
    callable ones. An InputError marks with a caret the place that cannot be read.
    """
    if len(latex) > _LONGEST:
        raise InputError(f"the LaTeX is over the limit of {_LONGEST:,} characters. Use [let].")
    limits.check_nesting(latex)
    line = tidy(latex)
    try:
        return Reader(Lexicon(line, names, timed, functions)).statement(parse(line))
    except Unreadable as error:
        first = max(0, error.place - 60)
        shown = "".join(c if c.isprintable() else " " for c in line[first : error.place + 30])
        raise InputError(f"{error}\n    {shown}\n    {' ' * (error.place - first)}^") from None
