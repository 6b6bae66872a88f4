"""The names that a claim may use: its model's, the file's symbols and its abbreviations."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp

from derive._claims.nodes import T, Value, real
from derive._claims.syntax import Language
from derive._errors import InputError, shorten
from derive._model.records import Model
from derive._text import limits
from derive._text.tables import Table


class Scope(Mapping[str, sp.Expr]):
    """Each name written out. An abbreviation is read when used, as it may suit only one model."""

    def __init__(self, model: Model | None, symbols: Sequence[str], lets: Table) -> None:
        self.language, self._lets = Language(self, model), lets
        self._known = {name: sp.Symbol(name, real=True) for name in (*symbols, "t")}
        self._own = set()
        if model is not None:
            meanings = {x: real(x) for x in model.parameters}
            meanings |= {x: Value.of(x.name) for x in model.compartments}
            for name, expr in model.lets.items():
                meanings[name] = real(expr.xreplace(meanings))
            self._known |= {x.name: expr for x, expr in meanings.items()}
            self._own = {x.name for x in (*model.parameters, *model.compartments)}
        self._known = {x: y for x, y in self._known.items() if x in self._own or x not in lets}
        self._names = list(dict.fromkeys([*self._known, *lets]))
        self._reading: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._known or name in self._lets.data

    def __getitem__(self, name: str) -> sp.Expr:
        if name not in self._known:
            self._known[name] = self._read(name)
        return self._known[name]

    @cached_property
    def timed(self) -> list[str]:
        """The names, other than t, that depend on time."""
        names = []
        for name in self:
            with suppress(InputError):
                names += [name] * (name != "t" and T in self[name].free_symbols)
        return names

    def _read(self, name: str) -> sp.Expr:
        if name in self._reading:
            cycle = " -> ".join([*self._reading[self._reading.index(name) :], name])
            raise InputError(
                f"the definition is circular: {shorten(cycle, 200)}. Break the circle."
            )
        limits.check_depth(len(self._reading))
        self._reading.append(name)
        try:
            return expression(self._lets, name, self.language)
        finally:
            self._reading.pop()


def expression(table: Table, key: str, language: Language) -> sp.Expr:
    """A number, or one expression in the syntax of claims."""
    if not isinstance(text := table.data[key], str):
        return table.expression(key, language)
    with table.at(key):
        return single(text, language)


def single(text: str, language: Language) -> sp.Expr:
    sides, signs = language.sides(text)
    if signs:
        raise InputError(f"{shorten(text)!r} is a comparison. Give one expression.")
    return sides[0]
