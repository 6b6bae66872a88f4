"""A derived quantity, as mathematics and as a recipe that keeps all its digits."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from derive._model.names import Names
from derive._model.records import Model


class Symbols(NamedTuple):
    """What formulas use beside the parameters. A name that the model has taken gets a `_`."""

    q: sp.Symbol
    R0: sp.Symbol
    susceptible: sp.Symbol
    seed: sp.Symbol
    rate: sp.Symbol
    cap: sp.Symbol
    count: sp.Symbol
    k: sp.Symbol  # a branch of W

    @classmethod
    def beside(cls, model: Model) -> "Symbols":
        names = Names(model.names)
        return cls(*map(names.fresh, cls._fields))


@dataclass(frozen=True)
class Formula:
    method: str  # in words
    expr: sp.Expr | None = None  # the closed form, in the parameters
    compact: sp.Expr | None = None  # the same, with R0 as a symbol
    recipe: sp.Expr | None = None  # the same in kernels; None leaves it to the numerical method


def kernel(name: str, *arguments: sp.Expr) -> sp.Expr:
    """A call of a function of the runtime, named as `module.function`."""
    return sp.Function(name)(*arguments)
