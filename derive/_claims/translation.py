"""A claim's expressions in plain symbols: one for each state, derivative and time that occurs."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp

from derive._claims import calculus
from derive._claims.domain import GAP
from derive._claims.formulas import Formulas, system_of
from derive._claims.motion import Motion
from derive._claims.nodes import T, Value, differentiated, ordered
from derive._claims.records import Condition, Statement, Undecided
from derive._claims.signs import signs_under

_BOUND = " (bound)"


def written_out(expr: sp.Expr, formulas: Formulas) -> sp.Expr:
    """Formulas and derivatives worked out, and bound variables kept apart from free ones."""

    def renamed(part: sp.Integral | sp.Limit) -> sp.Expr:
        body, depth = part.args[0], len(part.atoms(sp.Integral, sp.Limit))
        if isinstance(part, sp.Limit):
            _, x, point, way = part.args
            if x == T and point is sp.oo and body.has(Value):
                return _in_the_end(body)
            positive = formulas.model and x.name in formulas.model.names and point == 0
            bound = sp.Symbol(x.name + _BOUND * depth, real=True)
            return sp.Limit(body.xreplace({x: bound}), bound, point, "+" if positive else way)
        for k, (x, low, high) in enumerate(part.limits):
            bound = sp.Symbol(x.name + _BOUND * (depth + k), real=True)
            body = sp.Integral(body.xreplace({x: bound}), (bound, low, high))
        return body

    return differentiated(formulas.written_out(expr)).replace(_binds, renamed)


class Translation:
    """It records what its symbols stand for. `pins` are the solved equalities, `known` the rest."""

    def __init__(
        self, statement: Statement, pins: Mapping[sp.Symbol, sp.Expr], known: Sequence[Condition]
    ) -> None:
        self._statement, self.pins, self.known = statement, pins, known
        self.values: dict[sp.Symbol, Value] = {}
        self.rules: dict[sp.Symbol, sp.Expr] = {}  # for derivatives, and for values at the start
        self.closed: dict[sp.Expr, sp.Expr] = {}  # integrals and limits, with what replaces them
        self.times: list[Condition] = []  # under which the values exist and the rules hold
        self.remainders: list[sp.Symbol] = []

    @cached_property
    def motion(self) -> Motion:
        assert self._statement.model
        return Motion(system_of(self._statement.model, self._statement.form), self.pins, self.known)

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        return self.finished(self._pinned(expr))

    def if_named(self, expr: sp.Expr) -> sp.Expr:
        """A translation that records nothing. Values with no symbol so far stay as they are."""
        return self._pinned(expr).xreplace({value: x for x, value in self.values.items()})

    def _pinned(self, expr: sp.Expr) -> sp.Expr:
        expr = written_out(expr, Formulas(self._statement.model, self._statement.form))
        try:
            return expr.xreplace(self.pins)
        except ValueError:  # SymPy's answer to max or step of a number that is not real
            return sp.nan

    def finished(self, expr: sp.Expr) -> sp.Expr:
        """The translation of what is already written out and pinned."""
        expr = expr.replace(_binds, self._closed)
        near = {x: self._expanded(x, expr) for x in ordered(expr.atoms(Value)) if x.time.has(GAP)}
        return self.named(expr.xreplace(near), stated=True)

    def named(self, expr: sp.Expr, *, stated: bool) -> sp.Expr:
        """Values as symbols. One that is `stated` must lie after the start and its cohorts."""
        values = (x for x in ordered(expr.atoms(Value)) if _is_free(x))
        return expr.xreplace({x: self._symbol(x, stated) for x in values})

    def _symbol(self, value: Value, stated: bool) -> sp.Symbol:
        motion, time = self.motion, sp.expand(value.time)
        value, late = Value.of(value.name, time, value.order), time.has(T) or time is sp.oo
        if stated and time.has(T):
            self._require(*(Condition(T - x, ">") for y in motion.fixed for x in motion.waits(y)))
            self._require(*(Condition(time - x, ">") for x in motion.waits(value.name)))
        if stated:
            self._require(Condition(time, ">="))
        if (symbol := sp.Symbol(str(value), real=True)) not in self.values:
            self.values[symbol] = value
            at_start = time == 0 and not value.order
            rule = motion.at_the_start(value.name) if at_start else motion.lowered(value, late)
            if rule is not None and rule != symbol:
                self.rules[symbol] = self.named(rule, stated=stated and late)
        return symbol

    def _require(self, *conditions: Condition) -> None:
        fresh = (x for x in conditions if x not in self.times and not x.expr.is_extended_positive)
        self.times += fresh

    def _closed(self, part: sp.Integral | sp.Limit) -> sp.Expr:
        if not _is_free(part):
            return part
        if all(map(_is_free, part.atoms(Value))):
            if (plain := self.named(part, stated=True)) not in self.closed:
                self.closed[plain] = calculus.closed_form(plain, signs_under(self.known))
            return self.closed[plain]
        if isinstance(part, sp.Limit):
            raise Undecided("The checker takes no limit along a solution. Use the key 'limit'.")
        for x, *ends in part.limits:
            times = (y.time.xreplace({x: end}) for y in ordered(part.atoms(Value)) for end in ends)
            self._require(*(Condition(time, ">=") for time in times if _is_free(time)))
        return calculus.along_solution(part, self.motion)

    def _expanded(self, value: Value, within: sp.Expr) -> sp.Expr:
        """A state a short time away, by Taylor's formula with a remainder of any size."""
        centre = value.time.xreplace({GAP: 0})
        if centre.has(sp.zoo, sp.nan) or not _is_free(centre):
            return value
        assert self._statement.approach
        divided = (-x.exp for x in within.atoms(sp.Pow) if x.base == GAP and x.exp.is_Rational)
        count = int(max([0, *divided]) + (self._statement.approach.order or 1)) + 2
        terms = [Value.of(value.name, centre, value.order + k) for k in range(count)]
        self.remainders.append(remainder := sp.Symbol(f"the remainder of {value}", real=True))
        step = value.time - centre
        return sp.Add(*(x * step**k / sp.factorial(k) for k, x in enumerate([*terms, remainder])))


def _binds(expr: sp.Basic) -> bool:
    return isinstance(expr, sp.Integral | sp.Limit)


def _is_free(expr: sp.Expr) -> bool:
    return not any(x.name.endswith(_BOUND) for x in expr.free_symbols)


def _in_the_end(expr: sp.Expr) -> sp.Expr:
    """The limit of a continuous function of states, as time runs out."""
    ends = {x: x.subs(T, sp.oo) for x in expr.atoms(Value)}
    if (expr := expr.xreplace(ends)).has(T, sp.Heaviside, sp.Piecewise, sp.sign):
        raise Undecided("The checker takes the limit in t only of a smooth function of states.")
    return expr
