"""Dates in the languages of western Europe, put into English."""

import re
import unicodedata
from functools import cache

from babel import Locale

# No word is a different month in two of these. Polish and Croatian, for one, would break that.
_LOCALES = ("en", "da", "de", "de_AT", "es", "fr", "it", "nb", "nl", "pt", "sv")
_ENGLISH = re.compile(
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]{3,}")
_FILLER = re.compile(r"\bde[ln]?\b|(?<=\d)(?:er|o)\b")


def in_english(text: str) -> str | None:
    """A text of digits and one month's name, with that name in English; None for other text."""
    if not re.search(r"\d", text) or not (words := _WORD.findall(text)):
        return None
    if len(words) == 1 and _ENGLISH.fullmatch(words[0]) and not _FILLER.search(text):
        return text
    months, weekday = _names()
    text = _FILLER.sub(" ", weekday.sub("", _folded(text)))
    words = _WORD.findall(text)
    if len(words) != 1 or words[0] not in months:
        return None
    return re.sub(rf"{words[0]}\.?", months[words[0]], text)


@cache
def _names() -> tuple[dict[str, str], re.Pattern[str]]:
    """Each name of a month with its English one, and a pattern for a leading day of the week."""
    locales = [Locale.parse(name) for name in _LOCALES]
    english = locales[0].months["format"]["abbreviated"]
    months = {
        _folded(name).rstrip("."): english[number]
        for locale in locales
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in locale.months[context][width].items()
    }
    months["mrz"] = "Mar"  # German Excel's own abbreviation
    days = (_folded(name) for locale in locales for name in locale.days["format"]["wide"].values())
    return months, re.compile(rf"^(?:{'|'.join(days)}),? +")


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
