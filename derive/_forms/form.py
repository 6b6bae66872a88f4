"""The names of forms, and Padé orders as users write them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from derive._errors import InputError, shorten, unknown

HIGHEST_ORDER = 30

_ORDER = re.compile(r"([0-9]+)(?:\s*[/_]\s*([0-9]+))?")


class Order(NamedTuple):
    """The degrees of an approximant's numerator and denominator."""

    m: int
    n: int

    def __str__(self) -> str:
        return f"[{self.m}/{self.n}]"


@dataclass(frozen=True)
class Form:
    name: str
    order: Order | None = None

    def module(self, model: str) -> str:
        return model if self == CLASSIC else f"{model}_{self.name}"

    def __str__(self) -> str:
        return f"Padé {self.order}" if self.order else self.name


CLASSIC = Form("classic")
DELAY = Form("delay")


def pade_form(order: Order) -> Form:
    m, n = order
    return Form(f"pade{n}" if m == n else f"pade{m}_{n}", order)


def parse_form(name: str) -> Form:
    word = str(name).strip().casefold().replace("é", "e")
    for form in (CLASSIC, DELAY):
        if word == form.name:
            return form
    if word.startswith("pade") and _ORDER.fullmatch(word[4:]):
        return pade_form(parse_order(word[4:]))
    raise unknown("form", str(name), ["classic", "delay", "pade1", "pade2", "pade2_3"])


def parse_order(text: str) -> Order:
    """`2` is [2/2], and `2/3` is [2/3]."""
    if not (found := _ORDER.fullmatch(text.strip())):
        raise InputError(
            f"{shorten(text.strip())!r} is not a Padé order. "
            "Give whole numbers or fractions, such as 1,2,5,2/3."
        )
    # Nine digits are enough to be refused, and int() would choke on thousands.
    m, n = (int(digits.lstrip("0")[:9] or 0) for digits in (found[1], found[2] or found[1]))
    return checked_order(m, n)


def checked_order(m: int, n: int) -> Order:
    if max(m, n) > HIGHEST_ORDER:
        raise InputError(
            f"the Padé order {max(m, n)} is above the limit of {HIGHEST_ORDER}. "
            "Use a lower order, or the delay form, which is exact."
        )
    if n < 1 or m < 0:
        raise InputError(f"there is no Padé order [{m}/{n}]. Use 1 or more, or 0/1 or more.")
    if m > n:
        raise InputError(
            f"the Padé order [{m}/{n}] has a numerator of higher degree than its denominator, "
            f"so it gives no ODE. The numerator comes first: use {n}/{m}."
        )
    return Order(m, n)
