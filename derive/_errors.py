"""The error for bad input, and the wording that its messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that epiderive refuses. The message names the cause and the next step."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shorten(text: str, width: int = 80) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def unknown(kind: str, word: str, known: Iterable[str], likeness: float = 0.6) -> InputError:
    """The error for a misspelt word, with the nearest known word or else the choices."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    word = shorten(word)
    if near := get_close_matches(word.casefold(), folded, n=1, cutoff=likeness):
        advice = f"Did you mean {folded[near[0]]!r}?"
    elif names:
        advice = f"Use one of: {shorten(', '.join(names), 240)}."
    else:
        advice = "None is declared: declare it first."
    return InputError(f"unknown {kind} {word!r}. {advice}")
