"""Plain claim syntax, put together with only the brackets that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum


class Rank(IntEnum):
    """How tightly a piece of text holds together."""

    SUM = 0
    NEGATED = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


@dataclass(frozen=True)
class Plain:
    text: str
    rank: Rank = Rank.ATOM
    free: frozenset[str] = frozenset()  # the names in it, with t if any depends on time

    def at_least(self, rank: Rank) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def _free(parts: Sequence[Plain]) -> frozenset[str]:
    return frozenset().union(*(part.free for part in parts))


def added(terms: Sequence[tuple[str, Plain]]) -> Plain:
    """Terms with their signs."""
    (sign, first), *rest = terms
    if sign == "-":
        first = Plain(f"-{first.at_least(Rank.PRODUCT)}", Rank.NEGATED, first.free)
    if not rest:
        return first
    text = first.text + "".join(f" {sign} {term.at_least(Rank.PRODUCT)}" for sign, term in rest)
    return Plain(text, Rank.SUM, _free([term for _, term in terms]))


def multiplied(factors: Sequence[tuple[str, Plain]]) -> Plain:
    """Factors, each after its `*` or `/`."""
    (_, first), *rest = factors
    if not rest:
        return first
    text = first.at_least(Rank.NEGATED) + "".join(
        sign + factor.at_least(Rank.POWER if sign == "/" else Rank.PRODUCT) for sign, factor in rest
    )
    rank = Rank.NEGATED if first.rank == Rank.NEGATED else Rank.PRODUCT
    return Plain(text, rank, _free([factor for _, factor in factors]))


def divided(above: Plain, below: Plain) -> Plain:
    return multiplied([("*", above), ("/", below)])


def raised(base: Plain, exponent: Plain) -> Plain:
    text = f"{base.at_least(Rank.ATOM)}^{exponent.at_least(Rank.ATOM)}"
    return Plain(text, Rank.POWER, base.free | exponent.free)


def called(function: str, *arguments: Plain) -> Plain:
    text = f"{function}({', '.join(argument.text for argument in arguments)})"
    return Plain(text, Rank.ATOM, _free(arguments))


def differentiated(value: Plain, variable: Plain, order: int) -> Plain:
    return called("diff", value, variable, *([Plain(str(order))] if order > 1 else []))


def primed(value: Plain, order: int) -> Plain:
    if order and not value.text.isidentifier():
        return differentiated(value, Plain("t"), order)
    return Plain(value.text + "'" * order, value.rank, value.free)


def limit(value: Plain, variable: str, point: Plain) -> Plain:
    text = called("limit", value, Plain(variable), point).text
    return Plain(text, Rank.ATOM, (value.free - {variable}) | point.free)
