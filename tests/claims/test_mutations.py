"""The papers' true claims, each with one slip put in. None that the slip makes false may pass.

The checker has no say in which are false. A mutant counts as false unless SymPy shows that it is
the same equation scaled or squared, and inequalities and approximations are made false outright.
"""

import random
from dataclasses import replace
from functools import cache

import pytest
import sympy as sp

from derive._claims.checker import check
from derive._claims.nodes import Call, Value
from derive._claims.reader import built_in_papers, read_paper
from derive._claims.records import PASSES

FACTORS = (-1, 2, sp.S.Half, 1 + sp.Rational(1, 10**12))


@cache
def true_claims():
    claims = (claim for name in built_in_papers() for claim in read_paper(name).claims)
    return [each for claim in claims if (each := claim.correction if claim.expect else claim)]


def slips(expr):
    """`expr` with one term scaled, or with one factor raised to a further power."""
    if expr.is_Symbol or isinstance(expr, Value | Call):
        yield expr**2
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function):
        return
    for k, part in enumerate(expr.args[:1] if isinstance(expr, sp.LambertW) else expr.args):
        scaled = () if expr.is_Mul else (factor * part for factor in FACTORS)
        for new in (*scaled, *slips(part)):
            yield expr.func(*expr.args[:k], new, *expr.args[k + 1 :])


def is_multiple(after, before):
    """Functions count as unknowns, as SymPy would take exp(1.000000000001) for a huge power."""
    after, before = (x.replace(sp.gamma, sp.gamma) for x in (after, before))  # Gamma(1) is 1
    opaque = (sp.Function, sp.Pow, sp.Integral, sp.Limit, sp.Derivative, Value, Call)
    parts = sp.Tuple(after, before).atoms(*opaque)
    unknowns = {x: sp.Dummy() for x in parts if not (x.is_Pow and x.exp.is_Integer)}
    after, before = after.xreplace(unknowns), before.xreplace(unknowns)
    multiples = (before != 0 and sp.cancel(after / before**k).is_number for k in (1, 2))
    return after == 0 or any(multiples)


def mutant(statement, chance):
    """None if the slip that was drawn may leave the claim true."""
    relations = list(statement.relations)
    k = chance.randrange(len(relations))
    left, sign, right = relations[k]
    if sign != "=":
        relations[k] = relations[k]._replace(sign="<" if ">" in sign else ">")
    elif statement.tolerance or statement.approach:
        relations[k] = relations[k]._replace(right=chance.choice((-1, 2)) * right)
    else:
        name, side = chance.choice([("left", left), ("right", right)])
        choices = [*(factor * side for factor in FACTORS), *slips(side)]
        relations[k] = relations[k]._replace(**{name: chance.choice(choices)})
    same = is_multiple(relations[k].left - relations[k].right, left - right)
    return None if sign == "=" and same else replace(statement, relations=tuple(relations))


def mutants(seed, count):
    chance = random.Random(seed)
    while count:
        claim = chance.choice(true_claims())
        if statement := mutant(claim.statement, chance):
            count -= 1
            yield claim, statement


@pytest.mark.parametrize("seed", range(3))
def test_no_mutant_passes(seed):
    verdicts = []
    for claim, statement in mutants(seed, 20):
        verdicts.append(check(statement).verdict)
        assert verdicts[-1] not in PASSES, f"{claim.place}: {statement.relations}"
    assert verdicts.count("refuted") >= 18
