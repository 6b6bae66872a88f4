"""From a statement to problems in plain symbols, which can be proved or searched.

A problem has two kinds of domain. Its `states` take the model's states as free, apart from their
signs and linear invariants. They hold every solution and more, so a proof there is a proof, but
a failure there may be none. Its `starts` range over parameters and cohorts, and give solutions.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations

import sympy as sp

from derive._claims import calculus
from derive._claims.domain import GAP, Domain
from derive._claims.equalities import branches, pinned
from derive._claims.formulas import Formulas
from derive._claims.motion import Motion
from derive._claims.nodes import T, Value, ordered, real
from derive._claims.records import Condition, Relation, Statement, Undecided
from derive._claims.signs import signs_under
from derive._claims.translation import Translation, written_out

_AFTER_THE_START = Condition(T, ">=")
_MOST_FURTHER_STATES = 8  # with more, first integrals take too long to find


def problems(statement: Statement) -> Iterator["Problem"]:
    """One problem for each side of a limit and each solution of the parameters' equalities."""
    formulas, parameters = Formulas(statement.model, statement.form), parameters_of(statement)
    stated = [each.condition for each in (*statement.given, *statement.assumptions)]
    for side, approach in _approaches(statement).items():
        written = [*approach, *stated]
        written += formulas.conditions(together(statement.relations, written))
        conditions = [Condition(written_out(x, formulas), sign) for x, sign in written]
        conditions += _model_conditions(statement)
        static = [each for each in conditions if not each.expr.has(Value)]
        moving = [each for each in conditions if each.expr.has(Value)]
        symbols = ordered(together(static).free_symbols - {T, GAP, *parameters})
        for pins, rest in branches(static, [*symbols, T, *parameters]):
            if any(pins[x].has(T) for x in parameters if x in pins):
                raise Undecided("An assumption makes a parameter depend on t. Solve it for t.")
            yield Problem(statement, side, Translation(statement, pins, rest), pinned(moving, pins))


def parameters_of(statement: Statement) -> dict[sp.Symbol, sp.Expr]:
    """The model's parameters, with their defaults."""
    return {real(x): y for x, y in statement.model.parameters.items()} if statement.model else {}


def together(*groups: Iterable[Relation | Condition | sp.Expr]) -> sp.Tuple:
    """All the expressions in some relations and conditions."""
    items = (x if isinstance(x, tuple) else (x,) for group in groups for x in group)
    return sp.Tuple(*(x for item in items for x in item if not isinstance(x, str)))


def _terms(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The terms of a sum, and those within a factor: a*(1 + b) has a and a*b."""
    for term in sp.Add.make_args(expr):
        yield term
        factors = sp.Mul.make_args(term)
        for k, factor in enumerate(factors):
            for inner in _terms(factor) if factor.is_Add else ():
                yield sp.Mul(*factors[:k], inner, *factors[k + 1 :])


def _approaches(statement: Statement) -> dict[int, list[Condition]]:
    if statement.approach is None:
        return {1: []}
    quantity, point, _ = statement.approach
    places = {1: sp.sign(point) / GAP} if point.is_infinite else {1: point + GAP, -1: point - GAP}
    return {k: [Condition(quantity - x, "="), Condition(GAP, ">")] for k, x in places.items()}


def _model_conditions(statement: Statement) -> list[Condition]:
    """Parameters are positive, except that `at` may set one to 0 and a default may be negative."""
    if (model := statement.model) is None:
        return []
    given = {each.left for each in statement.given}
    signed = (x for x, default in parameters_of(statement).items() if default >= 0)
    return [
        _AFTER_THE_START,
        *(Condition(x, ">=" if x in given else ">") for x in signed),
        *(Condition(real(each.expr), ">" if each.strict else ">=") for each in model.conditions),
    ]


class Problem:
    """`side` is the one from which a limit is approached. `moving` are conditions on states."""

    def __init__(
        self, statement: Statement, side: int, translate: Translation, moving: Sequence[Condition]
    ) -> None:
        self.statement, self.side, self.translate = statement, side, translate
        self.relations = [
            Relation(translate(left), sign, translate(right))
            for left, sign, right in statement.relations
        ]
        self._moving = [Condition(translate.finished(x), sign) for x, sign in moving]
        self.mentioned = together(self.relations, self._moving).free_symbols
        self._runs_along = together(self.relations).has(Value)
        self.moves = bool(translate.values) or self._runs_along

    @property
    def motion(self) -> Motion:
        return self.translate.motion

    @cached_property
    def terms(self) -> list[list[sp.Expr]]:
        """Each right side and its terms as written. An approximation's error must be smaller."""
        rights = (each.right for each in self.statement.relations)
        return [[self.translate(x) for x in dict.fromkeys([y, *_terms(y)])] for y in rights]

    @cached_property
    def cancelled(self) -> list[sp.Expr]:
        """Parts of the claim as written that must have a value, though its sides lack them."""
        sides, found = together(self.relations), map(self.translate.if_named, self.statement.parts)
        lost = (x for x in found if not (sides.has(x) or x.has(Value, sp.Integral, sp.Limit)))
        return [sp.nan if x.has(sp.zoo, sp.nan) else x for x in lost]

    @cached_property
    def unreduced(self) -> Domain:
        """The states with no invariant used, so that each keeps its own sign."""
        conditions, scales = [*self.translate.known, *self._moving], {}
        if self.moves:
            motion = self.motion
            scales = dict.fromkeys([*self._states, *self._cohorts], motion.total)
            signed = (x for x, value in self._states.items() if value.name in motion.nonnegative)
            conditions += [Condition(x, ">=") for x in (*signed, *self._cohorts)]
            conditions += [Condition(motion.total, ">")]
            conditions += [x for x in self.translate.times if self._timed or not x.expr.has(T)]
        return self._domain(conditions, self.translate.rules, scales)

    @cached_property
    def states(self) -> list[Domain]:
        whole, fixed = self.unreduced, self._invariants() if self.moves else {}
        free = tuple(x for x in whole.variables if x not in fixed)
        reduced = replace(whole, variables=free, definitions={**whole.definitions, **fixed})
        return list(reduced.solved())

    @cached_property
    def starts(self) -> list[tuple[Domain, list[Condition]]]:
        """Each with the conditions that only a solution and a time can meet."""
        motion, translate = self.motion, self.translate
        *others, last = motion.sizes.values()
        definitions = translate.rules | self._states | {last: motion.total - sp.Add(*others)}
        conditions = [*translate.known, *self._moving, *translate.times]
        conditions += [Condition(motion.total, ">")]
        conditions += [Condition(size, ">=") for size in motion.sizes.values()]
        scales = dict.fromkeys(others, motion.total)
        whole = self._domain(conditions, definitions, scales)
        later = [each for each in conditions if whole.explicit(each.expr).has(T, Value)]
        whole = replace(
            whole,
            variables=tuple(x for x in whole.variables if x != T),
            conditions=tuple(each for each in whole.conditions if each not in later),
        )
        later = [each for each in later if each != _AFTER_THE_START]
        return [(domain, later) for domain in whole.solved()]

    @cached_property
    def states_are_reached(self) -> bool:
        """Whether a failure among the `states` is a failure of the claim."""
        values, rules = self.translate.values, self.translate.rules
        unknown = {x for x, value in values.items() if value.time == 0 and x not in rules}
        if self._runs_along or unknown - {*self._cohorts}:
            return False
        if not self.moves or not self._states:
            return True
        if self._cohorts or {value.time for value in self._states.values()} != {T}:
            return False
        # No sampled solution meets an equality, so a state that the equations allow must do.
        pinned_down = not self.motion.stays and any(each.sign == "=" for each in self._moving)
        if pinned_down and all(each.sign == "=" for each in self.relations):
            return True
        return self.motion.any_state_is_a_start and not self._timed

    @property
    def looks_at_the_end(self) -> bool:
        return any(value.time is sp.oo for value in self.translate.values.values())

    @cached_property
    def needs_a_witness(self) -> bool:
        """Whether the `states` may meet an inequality that no solution does."""
        return not self.states_are_reached and any(x.sign != "=" for x in self._moving)

    def constants_of_motion(self) -> list[Condition]:
        """That each first integral has one value at all the times that the claim mentions."""
        times = ordered({value.time for value in self._states.values()})
        times += [sp.S.Zero] * bool(self._cohorts)
        further = len(self.motion.start) - len(self.motion.compartments)
        if len(times) < 2 or further > _MOST_FURTHER_STATES:
            return []
        found = []
        for integral in calculus.first_integrals(self.motion):
            first, *others = (integral.xreplace({T: time}) for time in times)
            found += [Condition(self.translate.named(x - first, stated=False), "=") for x in others]
        known = {*self.unreduced.variables, *self.translate.rules, *self.translate.pins}
        return [each for each in found if each.expr.free_symbols <= known]

    def trends(self) -> list[Condition]:
        """That a compartment which only falls, or only rises, does so between the claim's times."""
        values, signs = self.translate.values, signs_under(self.translate.known)
        plain = [(x, value) for x, value in values.items() if not value.order]
        found = []
        for (x, early), (y, late) in permutations(plain, 2):
            if early.name == late.name and early.time is not sp.oo:
                follows = early.time == 0 or late.time is sp.oo
                if follows or signs.shows(sp.expand(late.time - early.time), ">="):
                    found += [
                        Condition(k * (y - x), ">=") for k in {self.motion.trend(late.name)} - {0}
                    ]
        known = {*self.unreduced.variables, *self.translate.rules}
        return [each for each in found if each.expr.free_symbols <= known]

    def _domain(
        self,
        conditions: Sequence[Condition],
        definitions: Mapping[sp.Symbol, sp.Expr],
        scales: Mapping[sp.Symbol, sp.Expr],
    ) -> Domain:
        """Its variables are drawn first to last, and solved for last to first."""
        parameters, translate = parameters_of(self.statement), self.translate
        defined = {**translate.pins, **definitions}
        # The sign of a parameter, or of t, does not alone bring it in.
        idle = (x for x in conditions if x.expr in (T, *parameters) and x.sign in (">", ">="))
        active = set(conditions) - set(idle)
        everything = together(self.relations, active, defined.values(), translate.closed, scales)
        used = everything.free_symbols | (set(parameters) if self.moves else set())
        rest = ordered(used - {GAP, *parameters, *scales})
        return Domain(
            variables=tuple(x for x in (*parameters, *rest, *scales) if x in used - set(defined)),
            definitions=defined,
            conditions=tuple(x for x in conditions if x.expr.free_symbols <= used),
            orders={x: translate.values[x].order for x in translate.rules},
            scales=scales,
        )

    @cached_property
    def _timed(self) -> bool:
        """Whether t matters beyond the states that it selects."""
        known = (each for each in self.translate.known if each != _AFTER_THE_START)
        return T in together(self.mentioned, known, self.translate.rules.values()).free_symbols

    @cached_property
    def _cohorts(self) -> list[sp.Symbol]:
        started = any(value.time == 0 for value in self.translate.values.values())
        return list(self.motion.sizes.values()) if started else []

    @cached_property
    def _states(self) -> dict[sp.Symbol, Value]:
        """The values that no rule gives, and with them the other states at the same times."""
        translate, motion = self.translate, self.motion
        for time in ordered({value.time for value in translate.values.values()} - {sp.S.Zero}):
            for name in motion.compartments if motion.stays else motion.start:
                translate.named(Value.of(name, time), stated=False)
        return {
            x: y for x, y in translate.values.items() if x not in translate.rules and y.time != 0
        }

    def _invariants(self) -> dict[sp.Symbol, sp.Expr]:
        """The states that linear invariants fix. Those in the claim stay free if they can."""
        motion, visible = self.motion, [*self._states, *self._cohorts]
        times = ordered({value.time for value in self._states.values()})
        names = {value: x for x, value in self._states.items()}
        rows = [row.xreplace(names) for time in times for row in motion.invariants(time)]
        rows.append(sp.Add(*motion.sizes.values()) - motion.total)
        totals = {x: sp.Dummy() for x in ordered(together(rows).atoms(Value))}
        hidden = [*totals.values(), *(x for x in motion.sizes.values() if x not in visible)]
        logged = together(together(self.relations).atoms(sp.log)).free_symbols
        visible.reverse()
        columns = hidden + sorted(visible, key=lambda x: (x in logged, x in self.mentioned))
        matrix, constants = sp.linear_eq_to_matrix([row.xreplace(totals) for row in rows], columns)
        fixed = {}
        for k, (*row, constant) in calculus.reduced_rows(matrix.row_join(constants).tolist()):
            if len(hidden) <= k < len(columns):
                later = zip(row[k + 1 :], columns[k + 1 :], strict=True)
                fixed[columns[k]] = constant - sp.Add(*(c * x for c, x in later))
        return fixed
