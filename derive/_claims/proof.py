"""Proofs over a domain: directly, by cases, by first integrals, or from the start onward."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from derive._claims.algebra import Fork, cancels, is_zero, normal
from derive._claims.domain import GAP, Domain
from derive._claims.evaluation import Point
from derive._claims.nodes import T, Value, ordered
from derive._claims.problems import Problem, problems, together
from derive._claims.records import Condition, Relation, Undecided
from derive._claims.sampling import Sampler
from derive._claims.signs import signs_under

_MOST_FORKS = 4


def is_proved(problem: Problem, domain: Domain, *, by_growth: bool = True) -> bool:
    def proved(goal: Condition, written: Relation) -> bool:
        if _follows(goal, domain):
            return True
        if not problem.moves:
            return False
        if goal.sign != "=":
            if _follows(goal, problem.unreduced):
                return True
            if (trends := problem.trends()) and _follows(
                goal, _narrowed(problem.unreduced, trends)
            ):
                return True
            return by_growth and _grows(problem, written)
        constants = problem.constants_of_motion()
        linear = [each for each in constants if not each.expr.has(sp.log)]
        tries = [linear] * (0 < len(linear) < len(constants)) + [constants] * bool(constants)
        return any(_follows_under(goal, domain, each, 0) for each in tries)

    goals = (each.condition for each in problem.relations)
    return all(map(proved, goals, problem.statement.relations))


def is_empty(domain: Domain) -> bool:
    if (0, "!=") in domain.conditions:
        return True
    # A point is far cheaper to find than a contradiction is to look for.
    drawn = together(domain.conditions).free_symbols <= {GAP, *domain.variables}
    if drawn and Sampler(domain, {}).has_a_point():
        return False
    return signs_under(domain.conditions).empty


def is_tie(relation: Relation, domain: Domain, point: Point) -> bool:
    """Whether the two sides are equal at a point that is known exactly."""
    exact = {x: sp.Rational(y) for x, y in point.items() if isinstance(y, Fraction)}
    expr = domain.explicit(relation.condition.expr).xreplace(exact)
    # SymPy takes exp(p/q) for a polynomial of degree p.
    if any(abs(f.args[0].as_coeff_Mul()[0].p) > 1_000 for f in expr.atoms(sp.exp)):
        return False
    return expr.is_number and _follows(Condition(expr, "="), Domain((), {}, ()))


def _follows(goal: Condition, domain: Domain, forks: int = 0) -> bool:
    expr = domain.explicit(goal.expr)
    if goal.sign != ">" and expr.is_rational_function() and cancels(expr):
        return True
    signs = signs_under(domain.near(expr))
    try:
        if goal.sign != "=" and signs.shows(expr, goal.sign):
            return True
        tidied = normal(expr, signs)
        if tidied.has(sp.nan, sp.zoo):
            # A claim says nothing on the border between two cases if it has no value there.
            return forks > 0
        if goal.sign != "=" and signs.shows(tidied, goal.sign):
            return True
        return goal.sign != ">" and is_zero(tidied, signs)
    except Fork as fork:
        cases = (Condition(fork.expr, ">"), Condition(-fork.expr, ">"), Condition(fork.expr, "="))
        return forks < _MOST_FORKS and all(
            _follows_under(goal, domain, [case], forks + 1) for case in cases
        )


def _narrowed(domain: Domain, more: Sequence[Condition]) -> Domain:
    explicit = (Condition(domain.explicit(x), sign) for x, sign in (*more, *domain.conditions))
    return replace(domain, conditions=tuple(explicit))


def _follows_under(goal: Condition, domain: Domain, more: Sequence[Condition], forks: int) -> bool:
    try:
        parts = list(domain.solved(more))
    except Undecided:
        return False
    return bool(parts or forks) and all(is_empty(x) or _follows(goal, x, forks) for x in parts)


def _grows(problem: Problem, written: Relation) -> bool:
    """Gronwall's lemma: g keeps the sign of its start if g' + c*g >= 0 for some continuous c.

    g is a polynomial in the states and in exponentials of t, whose rates suggest c.
    """
    statement, (expr, sign) = problem.statement, written.condition
    motion, states = problem.motion, ordered(expr.atoms(Value))
    smooth = all(x.time in (0, T) and not x.order and not motion.waits(x.name) for x in states)
    limited = together(statement.assumptions, statement.given).has(T)
    # With fixed stays, a step that mentions t would take it to be late.
    timed = motion.fixed and expr.xreplace({x: sp.Dummy() for x in states}).has(T)
    if limited or timed or not smooth or not _is_continuous(expr):
        return False
    rates = [-x.args[0].diff(T) for x in ordered(expr.atoms(sp.exp)) if x.has(T)]
    for x in states if not motion.stays else ():
        rate, y = motion.rates(late=True)[x.name], sp.Dummy()
        rates.append(-rate.xreplace({Value.of(x.name): y}).diff(y).xreplace({y: Value.of(x.name)}))

    def holds(left: sp.Expr, sign: str) -> bool:
        return all(
            is_empty(domain) or is_proved(step, domain, by_growth=False)
            for step in problems(replace(statement, relations=(Relation(left, sign, sp.S.Zero),)))
            for domain in step.states
        )

    tried = dict.fromkeys([sp.S.Zero, *filter(_is_continuous, rates)])
    slope = sp.Derivative(expr, T)
    return holds(expr.subs(T, 0), sign) and any(holds(slope + c * expr, ">=") for c in tried)


def _is_continuous(expr: sp.Expr) -> bool:
    """Whether it is a polynomial in t, the states and exponentials of polynomials in t."""
    growing = (x for x in expr.atoms(sp.exp) if x.has(T) and not x.has(Value))
    parts = [*expr.atoms(Value), *(x for x in growing if x.args[0].is_polynomial(T))]
    plain = {x: sp.Dummy() for x in parts}
    return bool(expr.xreplace(plain).is_polynomial(T, *plain.values()))
