"""The names that a model file declares, and expressions read against them."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from derive._errors import InputError, unknown
from derive._model.records import TIME
from derive._text.expressions import Vocabulary
from derive._text.spelling import resolve
from derive._text.tables import Table


@dataclass(frozen=True)
class Scope:
    compartments: Mapping[str, sp.Symbol]
    parameters: Mapping[sp.Symbol, sp.Expr]
    full: Vocabulary  # reads the names of [let] as their values
    written: Vocabulary  # leaves them as names

    def compartment(self, word: str) -> sp.Symbol:
        if (name := resolve(word, self.compartments)) is None:
            raise unknown("compartment", word, self.compartments)
        return self.compartments[name]

    def constant(self, table: Table, key: str) -> sp.Expr:
        """An expression in the parameters alone."""
        expr = table.expression(key, self.full)
        with table.at(key):
            self.check_constant(expr)
        return expr

    def check_constant(self, expr: sp.Expr) -> None:
        if others := sorted(map(str, expr.free_symbols - self.parameters.keys())):
            raise InputError(f"it depends on {others[0]!r}. Use parameters and numbers only.")

    def check_steps(self, expr: sp.Expr) -> None:
        """The solver stops where a step switches, so it must know that time beforehand."""
        for step in expr.atoms(sp.Heaviside):
            argument = step.args[0]
            known = argument.free_symbols <= {TIME, *self.parameters}
            if not known or not argument.is_polynomial(TIME) or argument.diff(TIME).has(TIME):
                raise InputError(
                    f"step({argument}) has no fixed switch time. "
                    "Write step(t - T), with T made of parameters and numbers."
                )
