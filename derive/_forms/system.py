"""One form of a model, as a system of equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive._errors import InputError, located
from derive._forms import starts
from derive._forms.balance import Balance, balance
from derive._forms.delays import delay_equations, functions_of_time
from derive._forms.form import CLASSIC, DELAY, Form
from derive._forms.linear import Linear, as_expr, substitute, written_out
from derive._forms.passages import Passage, passages
from derive._model.records import TIME, Model, Stay


@dataclass(frozen=True, eq=False)
class System:
    model: Model
    form: Form
    passages: tuple[Passage, ...]
    balance: Balance

    @property
    def name(self) -> str:
        return self.form.module(self.model.name)

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        """The compartments, and then the further states of the stays."""
        return tuple(self.balance.change)

    @property
    def exact_stays(self) -> list[Stay]:
        return [passage.stay for passage in self.passages if not passage.approximant]

    @property
    def remarks(self) -> list[str]:
        """Where the form departs from what the model file asks."""
        return [
            f"{stay.source} and {stay.since} lose people at different rates, so the stay in "
            f"{stay.source} is approximated on its own, with the mean {stay.mean}."
            for passage in self.passages
            if self.form.order and (stay := passage.stay).since and len(passage.pool) == 1
        ]

    @cached_property
    def derivatives(self) -> Mapping[sp.Symbol, sp.Expr]:
        """Each state's derivative in plain symbols; `Balance` says what the delay form lacks."""
        return {state: self._explicit(linear) for state, linear in self.balance.change.items()}

    @cached_property
    def equations(self) -> tuple[sp.Eq, ...]:
        """The equations in functions of t."""
        if self.form == DELAY:
            return tuple(delay_equations(self.model, self.exact_stays, self.derivatives))
        in_time = functions_of_time(self.states)
        return tuple(
            sp.Eq(sp.Derivative(in_time[state], TIME), rate.xreplace(in_time), evaluate=False)
            for state, rate in self.derivatives.items()
        )

    @cached_property
    def cohort_start(self) -> Mapping[sp.Symbol, sp.Expr]:
        """Each state at the start, with the compartments' symbols standing for their sizes."""
        return starts.cohort_start(self.model, self.passages, self.balance.moments)

    @cached_property
    def level_start(self) -> Mapping[sp.Symbol, sp.Expr]:
        return starts.level_start(self.model, self.passages, self.balance.moments)

    @cached_property
    def _steps(self) -> Mapping[sp.Symbol, Linear]:
        return written_out(self.balance.steps)

    @cached_property
    def _rates(self) -> Mapping[sp.Symbol, sp.Expr]:
        hazards = {name: self.model.hazard(x) for x, name in self.balance.hazards.items()}
        return hazards | {name: flow.rate for name, flow in self.balance.flows.items()}

    def _explicit(self, linear: Linear) -> sp.Expr:
        return as_expr(substitute(linear, self._steps)).xreplace(self._rates)


def derive_system(model: Model, form: Form) -> System:
    if form != CLASSIC and not model.stays:
        raise InputError(
            f"{model.name} has no stays, so it has no {form.name} form. Use the classic form."
        )
    with located(model.origin):
        chosen = passages(model, form)
        return System(model, form, chosen, balance(model, chosen))
