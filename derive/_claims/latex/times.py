"""Whether a bracket after a state holds a time, as in s(t - D), or a factor, as in s(1 - i)."""

import re
from collections.abc import Collection, Mapping, Sequence

from derive._claims.latex import output as out
from derive._claims.latex.doubts import NUMBER
from derive._claims.latex.names import Lexicon
from derive._claims.latex.output import Plain, Rank
from derive._claims.latex.syntax import Node, Unreadable

_DERIVATIVE = re.compile(r"(\w+)('+)|diff\((\w+), t(?:, (\d+))?\)")


def doubt(place: int) -> Unreadable:
    return Unreadable(
        place,
        r"is this a time or a factor? For a factor, put \cdot before it. "
        "For a time, write s(t - D), or name it in [let] and write s(T).",
    )


def is_time(bracket: Node, value: Plain, lexicon: Lexicon, bound: Collection[str]) -> bool | None:
    """None is for a sum of constants, which only the whole equation can show to be a factor."""
    shifted = value.text.split(" ")[0] in ("t", *bound)
    if lexicon.timed.intersection(re.findall(r"\w+", value.text)):
        if shifted:
            raise doubt(bracket.start)
        return False
    lone = value.rank == Rank.ATOM and "(" not in value.text
    last = lexicon.line[bracket.start - 1] == " " and bracket.end == len(lexicon.line)
    if bracket.text == "(" and (shifted or lone) and not (last and value.text.isdigit()):
        return True
    words = _outer_words(value.text)
    named = any(word in bound or re.fullmatch(r"t(_\w+|\d*)|T|tau|τ", word) for word in words)
    if value.rank > Rank.SUM or named:
        raise doubt(bracket.start)
    # 1 - exp(-x) is a pure number, and a time has a unit.
    if "exp" in words and all(word == "exp" or NUMBER.fullmatch(word) for word in words):
        return False
    return None


def check_factors(
    sides: Sequence[Plain], signs: Sequence[str], unsure: Mapping[int, str], timed: Collection[str]
) -> None:
    """Refuse the sums of constants after states, save for a rate as in i' = i(beta - gamma).

    `unsure` maps the place of each to its state. As a time it would freeze the very state whose
    change the equation gives, or the only one that drives it.
    """
    if not unsure:
        return
    (place, name), *others = sorted(unsure.items())
    changing = derivative_of(sides[0], timed)
    if others or list(signs) != ["="] or changing is None:
        raise doubt(place)
    drivers = sides[1].free.intersection(timed)
    has_times = any(word in timed for word in re.findall(r"(\w+)'*\(", sides[1].text))
    if has_times or (name != changing[0] and drivers != {name}):
        raise doubt(place)


def derivative_of(value: Plain, timed: Collection[str]) -> tuple[str, int] | None:
    """The state and the order, if this is just a state's derivative at time t."""
    found = _DERIVATIVE.fullmatch(value.text)
    if found is None or (name := found[1] or found[3]) not in timed:
        return None
    return name, len(found[2]) if found[1] else int(found[4] or 1)


def state_at(name: str, order: int, moment: Plain | None) -> Plain:
    """A state or its derivative at some time; by default at t."""
    now = out.primed(Plain(name, free=frozenset([name, "t"])), order)
    if moment is None or moment.text == "t":
        return now
    return out.limit(now, "t", moment) if moment.text == "oo" else out.called(now.text, moment)


def _outer_words(text: str) -> list[str]:
    count = 1
    while count:
        text, count = re.subn(r"\([^()]*\)", "", text)
    return re.findall(r"[\w.]+", text)
