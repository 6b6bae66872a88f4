"""The abbreviations of a `[let]` table, which may use each other in any order."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from derive._errors import InputError, shorten
from derive._text.expressions import Vocabulary, names_in
from derive._text.spelling import resolve
from derive._text.tables import Table


def read_lets(
    table: Table,
    names: Mapping[str, sp.Expr],
    vocabulary: Callable[[Mapping[str, sp.Expr]], Vocabulary] = Vocabulary,
) -> dict[str, sp.Expr]:
    """Each abbreviation written out in `names`, after those that it uses."""
    known = dict(names) | {name: sp.Symbol(name) for name in table}
    values = {}
    for name in _in_order(table, known):
        known[name] = values[name] = table.expression(name, vocabulary(known))
    return values


def _in_order(table: Table, known: Mapping[str, sp.Expr]) -> list[str]:
    uses = {}
    for name, text in table.data.items():
        with table.at(name):
            words = names_in(text) if isinstance(text, str) else []
        meant = (resolve(word, known) for word in dict.fromkeys(words))
        uses[name] = [word for word in meant if word is not None and word in table]
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        with table.at(cycle[0]):
            raise InputError(
                f"the definition is circular: {shorten(' -> '.join(cycle), 200)}. "
                "Define one of them without the others."
            ) from None
