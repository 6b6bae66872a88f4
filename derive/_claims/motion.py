"""A form's equations as facts about its states: derivatives, signs, the start and invariants."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from derive._claims.algebra import multiplied_out
from derive._claims.nodes import T, Value, cohort, ordered, real
from derive._claims.records import Condition, Undecided
from derive._claims.signs import signs_under
from derive._forms.system import System
from derive._model.records import Stay

_MOST_STAGES = 40  # of a gamma stay that is written as a chain


class Motion:
    """`pins` replace parameters, and `known` holds the conditions on those that remain."""

    def __init__(
        self, system: System, pins: Mapping[sp.Symbol, sp.Expr], known: Collection[Condition]
    ) -> None:
        self.system, self.model, self.known = system, system.model, known
        self._names = {x: Value.of(x.name) for x in system.states}
        self._pins = {x: value for x, value in pins.items() if x != T}
        self.compartments = [x.name for x in self.model.compartments]
        self.stays = {stay.source.name: stay for stay in system.exact_stays}
        self.fixed = {x: self.own(s.mean) for x, s in self.stays.items() if s.shape == sp.oo}
        self._inflows: dict[str, sp.Expr] = {}
        self._jets: dict[tuple[str, int, bool], sp.Expr] = {}

    def own(self, expr: sp.Expr) -> sp.Expr:
        """An expression of the model in the claim's terms."""
        return real(expr.xreplace(self._names)).xreplace(self._pins)

    @cached_property
    def total(self) -> sp.Expr:
        """The population at the start. A file that gives none leaves it free."""
        total = sp.Add(*self.model.initial.values())
        return sp.Symbol("the population", real=True) if total == 0 else self.own(total)

    @cached_property
    def sizes(self) -> dict[str, sp.Symbol]:
        """The cohorts that a start may have."""
        barred = {p.stay.source.name for p in self.system.passages if len(p.pool) > 1}
        allowed = (x for x in self.compartments if x not in barred)
        named = cohort if self.system.form.order else "{}(0)".format
        return {x: sp.Symbol(named(x), real=True) for x in allowed}

    def at_the_start(self, name: str) -> sp.Expr | None:
        """A state's first value, or the size of a cohort."""
        cohorts = {cohort(x): self.sizes.get(x, sp.S.Zero) for x in self.compartments}
        return (self.start | cohorts).get(name)

    @cached_property
    def start(self) -> dict[str, sp.Expr]:
        sizes = {Value.of(x): size for x, size in self.sizes.items()}
        start = {x.name: self.own(y).xreplace(sizes) for x, y in self.system.cohort_start.items()}
        start |= {name: sp.S.Zero for name in self.rates(late=True) if name not in start}
        # A gamma density starts at 0 if its shape is over 1.
        late = (x for x in self.stays if not self._whole_shape(x) and self._exceeds_one(x))
        start |= {_outflow(x): sp.S.Zero for x in late}
        return start | {stages[0]: start[x] for x in self.stays if (stages := self.stages(x))}

    def stages(self, name: str) -> list[str]:
        """All but the last stage of a gamma stay of whole shape."""
        count = self._whole_shape(name) or 1
        return [f"stage {k} of {name}" for k in range(1, count)]

    def rates(self, *, late: bool) -> Mapping[str, sp.Expr]:
        """Each state's derivative. Unless `late`, steps keep out what precedes the start."""
        return self._late_rates if late else self._early_rates

    def lowered(self, value: Value, late: bool) -> sp.Expr | None:
        """A derivative in derivatives of lower order, if the form gives one."""
        if not value.order or value.name not in self.rates(late=late):
            return None
        return self._jet(value.name, value.order, late).xreplace({T: value.time})

    def without_derivatives(self, expr: sp.Expr, late: bool) -> sp.Expr:
        while rules := {
            x: rule for x in expr.atoms(Value) if (rule := self.lowered(x, late)) is not None
        }:
            expr = expr.xreplace(rules)
        return expr

    def survivors(self, name: str, time: sp.Expr) -> sp.Expr:
        """The inflow of a fixed stay at some time, less those lost by t to a constant hazard."""
        self.rates(late=True)  # which records the inflows
        inflow = self._inflows[name].xreplace({T: time})
        return inflow * sp.exp(self._hazard(self.stays[name]) * (time - T))

    def waits(self, name: str) -> list[sp.Expr]:
        """The times up to which a cohort of the start may still enter or leave a compartment."""
        self.rates(late=True)  # which refuses a ring
        sources = [x for x in self.fixed if any(str(y) == name for y in self.stays[x].targets)]
        arrivals = ordered({time for x in sources for time in self.waits(x)})
        return [x + self.fixed[name] for x in arrivals or [0]] if name in self.fixed else arrivals

    @cached_property
    def conserved(self) -> bool:
        """Whether the population stays at its total."""
        if any(None in stay.targets for stay in self.model.stays):
            return False
        gains = (((f.source is None) - (f.target is None)) * f.rate for f in self.model.flows)
        return bool(sp.cancel(self.with_total(self.own(sp.Add(*gains)), T)) == 0)

    def with_total(self, expr: sp.Expr, time: sp.Expr) -> sp.Expr:
        """`expr` with the last compartment at some time written as the rest of the population."""
        *others, last = (Value.of(x, time) for x in self.compartments)
        return expr.xreplace({last: self.total - sp.Add(*others)})

    @cached_property
    def nonnegative(self) -> set[str]:
        """The largest set of compartments of which none can be the first to fall below zero."""
        if self.stays:
            flows = [(flow.source, self.own(flow.rate)) for flow in self.model.flows]
            everyone = set(self.compartments)
            sound = all(
                self._at_least_zero(rate, everyone)
                and (x is None or rate.xreplace({Value.of(x.name): 0}) == 0)
                for x, rate in flows
            )
            return everyone if sound else set()
        safe = {x for x in self.compartments if self._at_least_zero(self.start[x], ())}
        rates = self.rates(late=True)
        while unsafe := {
            x for x in safe if not self._at_least_zero(rates[x].xreplace({Value.of(x): 0}), safe)
        }:
            safe -= unsafe
        return safe

    def trend(self, name: str) -> int:
        """1 for a compartment that provably never falls, -1 if it never rises, and otherwise 0."""
        if name not in self.compartments or self.waits(name):
            return 0
        rate = self.rates(late=False)[name]
        return next((k for k in (1, -1) if self._at_least_zero(k * rate, self.nonnegative)), 0)

    @cached_property
    def any_state_is_a_start(self) -> bool:
        plain = not self.stays and self.start == self.sizes and self.model.autonomous
        return plain and self.conserved and self.nonnegative == set(self.compartments)

    @cached_property
    def one_way(self) -> bool:
        """Whether there are no births and no way back, and so no endemic state."""
        moves = self._moves
        try:
            graph = {x: [source for source, target in moves if target == x] for _, x in moves}
            TopologicalSorter(graph).prepare()
        except CycleError:
            return False
        return all(x is not None for x, _ in moves)

    @cached_property
    def first_group(self) -> list[sp.Symbol]:
        """The first compartment and all that flows join to it, such as the hosts of a vector."""
        group = {self.model.compartments[0]}
        for _ in self.compartments:
            group |= {x for move in self._moves if group & {*move} for x in move if x is not None}
        return [x for x in self.model.compartments if x in group]

    def invariants(self, time: sp.Expr) -> Iterator[sp.Expr]:
        """Linear expressions that are zero. Their `Value`s of running totals are unknowns."""
        if self.conserved:
            yield sp.Add(*(Value.of(x, time) for x in self.compartments)) - self.total
        if time is sp.oo:
            yield from (Value.of(x, time) for x in self._emptied())
        elif self.stays and time.has(T):
            for x in self.compartments:
                out = self._total_by_rate(x, "source", time) + self._total_released(x, time)
                yield Value.of(x, time) - self._total_entered(x, time) + out

    def _whole_shape(self, name: str) -> int | None:
        shape = self.own(self.stays[name].shape)
        return int(shape) if shape.is_Integer and 0 < shape <= _MOST_STAGES else None

    def _exceeds_one(self, name: str) -> bool:
        shape = self.stays[name].shape
        return shape != sp.oo and signs_under(self.known).shows(self.own(shape) - 1, ">")

    def _jet(self, name: str, order: int, late: bool) -> sp.Expr:
        if order == 1:
            return self.rates(late=late)[name]
        if (name, order, late) not in self._jets:
            rate = self._jet(name, order - 1, late).diff(T)
            rate = rate.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
            self._jets[name, order, late] = multiplied_out(rate)
        return self._jets[name, order, late]

    @cached_property
    def _late_rates(self) -> dict[str, sp.Expr]:
        return self._rates(late=True)

    @cached_property
    def _early_rates(self) -> dict[str, sp.Expr]:
        return self._rates(late=False) if self.fixed else self._late_rates

    def _rates(self, *, late: bool) -> dict[str, sp.Expr]:
        rates = {x.name: self.own(rate) for x, rate in self.system.derivatives.items()}
        feeds = {
            x: [y for y in self.fixed if s.source in self.stays[y].targets]
            for x, s in self.stays.items()
        }
        try:
            chain = [x for x in TopologicalSorter(feeds).static_order() if x in self.fixed]
        except CycleError:
            raise Undecided("The checker cannot follow a ring of fixed stays.") from None
        outflow = {}
        for x in [*(x for x in self.stays if x not in self.fixed), *chain]:
            outflow[x] = self._delayed(x, rates[x], late) if x in self.fixed else self._spread(x)
            for target, share in self.stays[x].targets.items():
                if target is not None:
                    rates[target.name] += self.own(share) * outflow[x]
        for x, stay in self.stays.items():
            hazard, inflow = self._hazard(stay), rates[x]
            self._inflows |= {x: inflow} if late else {}
            rates[x] = inflow - outflow[x] - hazard * Value.of(x)
            if x in self.fixed and hazard != 0:
                rates[exposure(x)] = hazard
            for stage in self.stages(x):
                onward = Value.of(stage) * self.own(stay.shape / stay.mean)
                rates[stage], inflow = inflow - onward - hazard * Value.of(stage), onward
        return rates

    def _hazard(self, stay: Stay) -> sp.Expr:
        return self.own(self.model.hazard(stay.source))

    def _delayed(self, name: str, inflow: sp.Expr, late: bool) -> sp.Expr:
        hazard, then = self._hazard(self.stays[name]), T - self.fixed[name]
        risk = hazard * self.fixed[name]
        if hazard.has(T):
            risk = Value.of(exposure(name)) - Value.of(exposure(name), then)
        return inflow.xreplace({T: then}) * sp.exp(-risk) * (1 if late else sp.Heaviside(then, 1))

    def _spread(self, name: str) -> sp.Expr:
        if self._whole_shape(name) is None:
            return Value.of(_outflow(name))
        last = Value.of(name) - sp.Add(*map(Value.of, self.stages(name)))
        return last * self.own(self.stays[name].shape / self.stays[name].mean)

    def _at_least_zero(self, expr: sp.Expr, safe: Collection[str]) -> bool:
        plain = {x: sp.Dummy(real=True) for x in expr.atoms(Value)}
        sizes = [*self.sizes.values(), *(y for x, y in plain.items() if x.name in safe), T]
        expr = expr.xreplace(plain)
        known = [*self.known, *(Condition(size, ">=") for size in sizes)]
        near = (each for each in known if each.expr.free_symbols & expr.free_symbols)
        return expr == 0 or signs_under(near).shows(expr, ">=")

    @cached_property
    def _moves(self) -> list[tuple[sp.Symbol | None, sp.Symbol | None]]:
        released = [(stay.source, target) for stay in self.model.stays for target in stay.targets]
        return [*((flow.source, flow.target) for flow in self.model.flows), *released]

    def _emptied(self) -> list[str]:
        """In a single outbreak, a compartment that always leaks ends up empty."""
        if not self.one_way or self.nonnegative != set(self.compartments):
            return []
        hazards = {x: self.own(self.model.hazard(x)) for x in self.model.compartments}
        signs = signs_under(self.known)
        leaks = (x for x, rate in hazards.items() if not rate.has(T) and signs.shows(rate, ">"))
        return [x.name for x in (*leaks, *(stay.source for stay in self.model.stays))]

    def _total_by_rate(self, name: str, end: str, time: sp.Expr) -> sp.Expr:
        flows = enumerate(self.model.flows)
        return sp.Add(*(_total(k, time) for k, flow in flows if str(getattr(flow, end)) == name))

    def _total_entered(self, name: str, time: sp.Expr) -> sp.Expr:
        released = (
            self.own(share) * self._total_released(stay.source.name, time)
            for stay in self.model.stays
            for target, share in stay.targets.items()
            if str(target) == name
        )
        return self.sizes[name] + self._total_by_rate(name, "target", time) + sp.Add(*released)

    def _total_released(self, name: str, time: sp.Expr) -> sp.Expr:
        """A fixed stay with no other exit has let go all who had entered one stay ago."""
        if name in self.fixed and self._hazard(self.stays[name]) == 0:
            return self._total_entered(name, sp.expand(time - self.fixed[name]))
        stays = any(stay.source.name == name for stay in self.model.stays)
        return _total(name, time) if stays else sp.S.Zero


def exposure(name: str) -> str:
    """The state that adds up the hazard of a compartment."""
    return f"the summed hazard of {name}"


def _outflow(name: str) -> str:
    return f"the outflow of {name}"


def _total(flow: int | str, time: sp.Expr) -> Value:
    return Value.of(f"the total of flow {flow}", time)
