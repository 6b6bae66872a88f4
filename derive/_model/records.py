"""A model as its file describes it, before any form is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

TIME = sp.Symbol("t")


@dataclass(frozen=True)
class Flow:
    """A flow at a given rate. A source or target of None is the world outside."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr  # in compartments, parameters and t
    written: sp.Expr  # the same, with the names of [let] left in


@dataclass(frozen=True)
class Stay:
    """How long people remain in `source`, and the shares in which they move on."""

    source: sp.Symbol
    targets: Mapping[sp.Symbol | None, sp.Expr]
    mean: sp.Expr  # of the time spent in `source` itself
    shape: sp.Expr  # of the gamma distribution: 1 is exponential, and oo is fixed
    since: sp.Symbol | None  # the earlier compartment in which the clock starts
    clock: sp.Expr  # the mean as written, which includes the time since then


@dataclass(frozen=True)
class Condition:
    """An expression in the parameters that must be positive, or at least not negative."""

    expr: sp.Expr
    strict: bool
    role: str  # what the expression is, for messages


@dataclass(frozen=True)
class Model:
    """Compartments and parameters are plain symbols, without assumptions."""

    name: str
    description: str
    origin: str  # the file or built-in name, for messages
    compartments: tuple[sp.Symbol, ...]
    infected: tuple[sp.Symbol, ...]
    parameters: Mapping[sp.Symbol, sp.Rational]
    lets: Mapping[sp.Symbol, sp.Expr]  # as written; each uses only earlier ones
    initial: Mapping[sp.Symbol, sp.Expr]  # every compartment
    disease_free: Mapping[sp.Symbol, sp.Expr] | None  # every compartment, if the file gives it
    flows: tuple[Flow, ...]
    stays: tuple[Stay, ...]
    conditions: tuple[Condition, ...]  # the domain of the parameters

    @property
    def names(self) -> set[str]:
        """Every name that the file declares."""
        return {symbol.name for symbol in (*self.compartments, *self.parameters, *self.lets)}

    @property
    def autonomous(self) -> bool:
        return not any(flow.rate.has(TIME) for flow in self.flows)

    def transmits(self, source: sp.Symbol | None, target: sp.Symbol | None) -> bool:
        """Whether a flow between the two is transmission."""
        return source is not None and source not in self.infected and target in self.infected

    def stay_of(self, compartment: sp.Symbol | None) -> Stay | None:
        return next((stay for stay in self.stays if stay.source == compartment), None)

    def hazard(self, compartment: sp.Symbol) -> sp.Expr:
        """The per-capita rate of all the flows by rate that leave a compartment."""
        rates = (flow.rate for flow in self.flows if flow.source == compartment)
        return sp.Add(*(per_capita(rate, compartment) for rate in rates))


def per_capita(rate: sp.Expr, compartment: sp.Symbol) -> sp.Expr:
    """`rate/compartment`, with the compartment cancelled where it is a factor."""
    if compartment in sp.Mul.make_args(rate):
        return rate / compartment
    return sp.factor_terms(rate) / compartment
