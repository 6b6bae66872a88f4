"""Differences between the sides of an equation that lie below the 40 digits of a search."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from derive._claims import balls
from derive._claims.algebra import Fork, multiplied_out, normal
from derive._claims.balls import NoValue
from derive._claims.domain import Domain
from derive._claims.nodes import is_costly
from derive._claims.problems import Problem
from derive._claims.records import Outcome
from derive._claims.signs import signs_under
from derive._claims.trials import PRECISIONS, Trial

_LONGEST = 100  # operations, in an expression that is rearranged


def residues(problem: Problem, domain: Domain, held: Sequence[Trial]) -> Iterator[Trial]:
    """Failures at a few of the points that held, with many more digits or with less to cancel."""
    if problem.statement.tolerance or problem.statement.approach or not held:
        return
    few = list(dict.fromkeys([held[0], held[len(held) // 2], held[-1]]))
    for link, relation in enumerate(problem.relations):
        if relation.sign != "=":
            continue
        expr = relation.condition.expr
        tries = [(expr, each, PRECISIONS[2]) for each in few]
        # At the most digits, one value of a gamma function takes seconds.
        tries += [(expr, few[0], PRECISIONS[3])] * (not expr.has(sp.gamma, sp.uppergamma))
        tries += [(x, each, PRECISIONS[1]) for x in _rearranged(expr, domain) for each in few]
        for difference, each, digits in tries:
            sharp = replace(each, digits=digits, link=link, difference=difference)
            with suppress(NoValue):
                if not balls.vanishes(sharp.values(difference)[0]):
                    yield replace(sharp, outcome=Outcome.FAILS)


def _rearranged(expr: sp.Expr, domain: Domain) -> Iterator[sp.Expr]:
    """The difference with its large terms cancelled exactly, so that a tail such as erfc shows."""
    if is_costly(expr) or is_costly(expr := domain.explicit(expr)) or sp.count_ops(expr) > _LONGEST:
        return
    with suppress(Fork):
        expr = normal(expr, signs_under(domain.near(expr)))
    expr = expr.replace(sp.gamma, lambda x: sp.expand_func(sp.gamma(x)))
    for way in (1, -1) if expr.has(sp.erf, sp.tanh) else (1,):
        tails = expr.replace(sp.erf, lambda x, k=way: k - k * sp.erfc(k * x, evaluate=False))
        yield multiplied_out(
            tails.replace(sp.tanh, lambda x, k=way: k - 2 * k / (1 + sp.exp(2 * k * x)))
        )
