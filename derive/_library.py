"""The public face of models, systems and approximants. The records behind it may change."""

import operator
import os
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType, ModuleType

import sympy as sp

from derive._analysis.analysis import Analysis, analyse
from derive._analysis.transfer import spelt_out
from derive._display import pages
from derive._display.diagram import diagram
from derive._errors import InputError
from derive._forms import system as forms
from derive._forms.approximants import Approximant
from derive._forms.form import checked_order, parse_form
from derive._generator.memory import build_module
from derive._model import records
from derive._model.reader import read_model
from derive._text.expressions import exact


class Model:
    """A checked model file. `load` makes one."""

    def __init__(self, record: records.Model) -> None:
        self._record = record

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def description(self) -> str:
        return self._record.description

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(x.name for x in self._record.compartments)

    @property
    def infected(self) -> tuple[str, ...]:
        return tuple(x.name for x in self._record.infected)

    @property
    def parameters(self) -> Mapping[str, sp.Expr]:
        """The exact defaults, by the file's names."""
        return MappingProxyType({x.name: value for x, value in self._record.parameters.items()})

    @property
    def diagram(self) -> str:
        """The flow diagram, as Mermaid text."""
        return diagram(self._record)

    def form(self, name: str = "classic") -> "System":
        """The system of one form: "classic", "delay", "pade2", "pade2_3" and so on."""
        return System(forms.derive_system(self._record, parse_form(name)))

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments)}>"


class System:
    """One form of a model. `Model.form` makes one.

    Its expressions are in plain symbols, and in functions of t for the states. Those about the
    disease-free state also use `q` and `susceptible`, and are None if the model has no such state.
    """

    def __init__(self, record: forms.System) -> None:
        self._record = record

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(self._record)

    @property
    def name(self) -> str:
        """The name of its generated module."""
        return self._record.name

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(x.name for x in self._record.states)

    @property
    def equations(self) -> list[sp.Eq]:
        """One equation for each state, in order."""
        return list(self._record.equations)

    @property
    def disease_free(self) -> Mapping[str, sp.Expr] | None:
        sizes = self._analysis.disease_free
        return sizes and {x.name: spelt_out(size) for x, size in sizes.items()}

    @property
    def next_generation(self) -> sp.ImmutableMatrix | None:
        """K(q), over the compartments that transmission enters. None also if it is too large."""
        return self._analysis.next_generation

    @property
    def characteristic(self) -> sp.Expr | None:
        """det(1 - K(q)), whose roots are the characteristic roots."""
        return self._analysis.characteristic

    @property
    def amplitude(self) -> sp.Expr | None:
        """From a small cohort, the infected are the seed times the sum of amplitude*exp(q*t).

        The sum is over the characteristic roots q. None where there are several susceptible groups.
        """
        return self._analysis.amplitude

    @property
    def first_integrals(self) -> list[sp.Expr]:
        """Expressions that are constant along every solution."""
        return list(self._analysis.first_integrals)

    @property
    def formulas(self) -> Mapping[str, sp.Expr]:
        """The closed forms, by the names of the generated functions."""
        found = self._analysis.formulas.items()
        return {name: formula.expr for name, formula in found if formula.expr is not None}

    @property
    def exact_solution(self) -> sp.Eq | None:
        """The susceptibles from a vanishing seed, where the delay equation can be solved."""
        analysis = self._analysis
        if analysis.exact_solution is None:
            return None
        group, solution = analysis.exact_solution
        solution = solution.xreplace({analysis.symbols.R0: analysis.formulas["r0"].expr})
        return sp.Eq(sp.Function(group.name)(records.TIME), solution, evaluate=False)

    def show(self, *, latex: bool = False) -> str:
        """All that `epiderive show` prints."""
        return (pages.as_latex if latex else pages.as_text)(self._analysis)

    def __repr__(self) -> str:
        return f"<System {self.name}: {', '.join(self.states)}>"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {pages.aligned(self._record.equations)}$"


def load(model: str | os.PathLike[str]) -> Model:
    """Read a built-in model by its name, or a model file by its path."""
    return Model(read_model(model))


def build(system: System) -> ModuleType:
    """The generated module of a system, in memory."""
    if not isinstance(system, System):
        raise InputError('build takes one form of a model, such as load("sir").form("pade2").')
    return build_module(system._analysis)


def pade(m: int, n: int | None = None, *, shape: sp.Expr | float | Fraction = sp.oo) -> Approximant:
    """The exact [m/n] approximant of exp(-q*D), or [m/m] without `n`.

    With a `shape`, which may be a SymPy symbol, it is that of a gamma stay of mean D.
    """
    try:
        order = checked_order(operator.index(m), operator.index(m if n is None else n))
    except TypeError:
        raise InputError(f"a Padé order is whole, but got {m!r} and {n!r}. Use integers.") from None
    if isinstance(shape, float | sp.Float):
        shape = sp.oo if shape == float("inf") else exact(Decimal(repr(float(shape))))
    elif isinstance(shape, int | Fraction):
        shape = sp.Rational(shape)
    if not isinstance(shape, sp.Expr) or (shape.is_number and not shape.is_extended_positive):
        raise InputError(f"the shape is {shape!r}. Give a positive number or a SymPy symbol.")
    return Approximant(*order, shape)
