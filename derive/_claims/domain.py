"""A region over which a claim ranges: free variables, what follows from them, and conditions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from derive._claims.algebra import multiplied_out
from derive._claims.equalities import branches
from derive._claims.records import Condition

# The distance from the limit, in a claim that has one.
GAP = sp.Symbol("the gap", real=True)


@dataclass(frozen=True)
class Domain:
    variables: tuple[sp.Symbol, ...]
    definitions: Mapping[sp.Symbol, sp.Expr]  # may use one another
    conditions: tuple[Condition, ...]
    orders: Mapping[sp.Symbol, int] = field(default_factory=dict)  # of the derivatives
    scales: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)  # the population, for states

    def explicit(self, expr: sp.Expr) -> sp.Expr:
        """`expr` in the free variables.

        High derivatives go first and one order at a time, so that what cancels does so early.
        """
        while defined := expr.free_symbols & self.definitions.keys():
            top = max(self.orders.get(x, 0) for x in defined)
            now = {x: self.definitions[x] for x in defined if self.orders.get(x, 0) == top}
            expr = multiplied_out(expr.xreplace(now)) if top > 2 else expr.xreplace(now)
        return expr

    def solved(self, more: Sequence[Condition] = ()) -> Iterator["Domain"]:
        """Domains without equalities that together cover this one, under `more` conditions."""
        conditions = [Condition(self.explicit(x), sign) for x, sign in (*self.conditions, *more)]
        for pins, rest in branches(conditions, self.variables[::-1]):
            yield replace(
                self,
                variables=tuple(x for x in self.variables if x not in pins),
                definitions={**self.definitions, **pins},
                conditions=tuple(dict.fromkeys(rest)),
            )

    def near(self, expr: sp.Expr) -> list[Condition]:
        """The conditions that share a variable with `expr`, directly or through others."""
        symbols, count = set(expr.free_symbols), -1
        found: list[Condition] = []
        while len(found) > count:
            count = len(found)
            found = [each for each in self.conditions if each.expr.free_symbols & symbols]
            symbols.update(*(each.expr.free_symbols for each in found))
        return found
