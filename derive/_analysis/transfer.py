"""A stay in the Laplace domain: its content and its outflow for each unit of inflow."""

from collections.abc import Mapping

import sympy as sp

from derive._analysis.formula import kernel
from derive._forms.approximants import coefficients, holding_coefficients, polynomial, transform
from derive._forms.linear import Linear, combine
from derive._forms.passages import Passage

_HOLDING = "transforms.holding"


def holding(passage: Passage, q: sp.Expr) -> sp.Expr:
    """(1 - G(q))/q. An exact stay's is a kernel, because that quotient cancels near q = 0."""
    mean = passage.duration
    if q == 0:
        return mean
    if passage.approximant is None:
        return kernel(_HOLDING, q, mean, passage.stay.shape)
    top, bottom = holding_coefficients(passage.approximant), coefficients(passage.approximant)[1]
    return mean * polynomial(top, q * mean) / polynomial(bottom, q * mean)


def passing(passage: Passage, q: sp.Expr) -> sp.Expr:
    """G(q), the stay's transform in its form."""
    if passage.approximant is None:
        return transform(passage.stay.shape, q * passage.duration)
    top, bottom = coefficients(passage.approximant)
    return polynomial(top, q * passage.duration) / polynomial(bottom, q * passage.duration)


def spelt_out(expr: sp.Expr) -> sp.Expr:
    """The expression with `holding`'s kernels written as mathematics."""

    def quotient(q: sp.Expr, mean: sp.Expr, shape: sp.Expr) -> sp.Expr:
        return mean if q == 0 else (1 - transform(shape, q * mean)) / q

    return expr.replace(sp.Function(_HOLDING), quotient)


def response(
    passage: Passage, inflow: Mapping[sp.Symbol, sp.Symbol], held: sp.Expr, passed: sp.Expr
) -> tuple[Linear, Linear]:
    """The compartment's content and outflow, given `holding` and `passing` or their stand-ins."""
    entrance, weight = passage.entrance
    entering = {inflow[entrance]: weight}
    earlier = {x: share for x, share in passage.pool.items() if x != passage.stay.source}
    return combine([(held, entering), (-1, earlier)]), combine([(passed, entering)])
