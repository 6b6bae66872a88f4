"""Fresh names for derived quantities, which never collide with the modeller's."""

from collections.abc import Iterable

import sympy as sp

from derive._text.spelling import normal


class Names:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {normal(name) for name in taken}

    def fresh(self, wanted: str) -> sp.Symbol:
        """`wanted`, with underscores after it until it is free."""
        name = normal(wanted)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return sp.Symbol(name)
