"""Names and signs as people type them or paste them from a PDF."""

import re
import unicodedata
from collections.abc import Collection

from derive._errors import InputError, shorten

LONGEST_NAME = 64


def _greek_names() -> dict[str, str]:
    letters = {}
    for letter in map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]):
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        letters[letter] = name.capitalize() if letter.isupper() else name
    return letters


GREEK = _greek_names()

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙•∗✕＊", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("′’", "'")
    | dict.fromkeys("\u00a0\u2002\u2003\u2009\u200a\u202f", " ")
    | dict.fromkeys("\u00ad\u200b\u2060\u2061\ufeff", "")
    | {"\u2062": "*", "＋": "+", "ˆ": "^", "″": "''", "≤": "<=", "≥": ">=", "→": "->", "⟶": "->"}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SUBSCRIPT = re.compile("_?([₀-₉ₐ-ₜᵢᵣᵤᵥⱼ]+)")


def plain_signs(text: str) -> str:
    """Typeset signs, spaces and superscripts in their typed spelling."""
    text = _SUPERSCRIPT.sub(lambda found: f"^({unicodedata.normalize('NFKC', found[0])})", text)
    return text.translate(_SIGNS)


def normal(name: str) -> str:
    """A name as Python reads it: the micro sign is mu, and a subscript follows an underscore."""
    return unicodedata.normalize("NFKC", _SUBSCRIPT.sub(r"_\1", name))


def spelt_out(name: str) -> str:
    return "".join(GREEK.get(letter, letter) for letter in normal(name))


def resolve(word: str, names: Collection[str]) -> str | None:
    """The declared name that `word` means. A Greek letter and its English name are alike."""
    if word in names:
        return word
    for spelling in (normal, spelt_out):
        matches = [name for name in names if spelling(name) == spelling(word)]
        if len(matches) == 1:
            return matches[0]
    return None


def check_name(name: str, taken: Collection[str]) -> None:
    """Refuse a name that a file may not declare. `taken` has the `normal` names so far."""
    if not normal(name).isidentifier() or name.startswith("_") or plain_signs(name) != name:
        raise InputError(
            f"{shorten(name)!r} is not a valid name. "
            "Use letters, digits and underscores, and start with a letter."
        )
    if len(name) > LONGEST_NAME:
        raise InputError(f"{shorten(name)!r} is over {LONGEST_NAME} characters. Shorten it.")
    if normal(name) == "t":
        raise InputError("the name 't' is taken by time. Choose another.")
    if normal(name) in taken:
        raise InputError(f"{name!r} is declared twice. Rename one of them.")
