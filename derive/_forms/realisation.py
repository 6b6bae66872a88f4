"""An approximant as ODEs whose first state is the compartment's content.

The content responds to the inflow u by (1 - G)/x, with x = D d/dt. The continued fraction of that
series ties each state z to its neighbours:

    below[j] z[j-1]' + own[j] z[j]' + above[j] z[j+1]' + z[j]/D = u if j is 0, and otherwise 0.

These rows are the same at every order. For a fixed stay the z are the Legendre moments of the ages
of those present, so they are well scaled, have no unit of time, and have small whole coefficients,
where the companion form is badly conditioned. An order chooses only where to stop, and how the
outflow is read from the states; that is what places the approximant's poles.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive._forms.approximants import Approximant, lowest_order
from derive._forms.series import (
    RING,
    Polynomial,
    X,
    at_shape,
    coefficient,
    in_shape,
    pade_polynomials,
    s_fraction,
)


@dataclass(frozen=True)
class Link:
    """Row j solved for z[j+1]': the weights of z[j-1]', of z[j]', and of z[j]/D less the inflow."""

    before: sp.Expr
    own: sp.Expr
    state: sp.Expr


@dataclass(frozen=True)
class Realisation:
    through: sp.Expr  # outflow = through*u + sum(release[j]*z[j])/D
    release: tuple[sp.Expr, ...]
    links: tuple[Link, ...]
    impulse: tuple[sp.Expr, ...]  # the z just after a unit impulse of inflow
    level: tuple[sp.Expr, ...]  # the z at which the content is 1 and its n - 1 derivatives are 0


@cache
def realise(approximant: Approximant) -> Realisation:
    order, shape = lowest_order(approximant), approximant.shape
    n = order.n
    top, bottom = pade_polynomials(order, shape)
    leading = coefficient(bottom, n)
    # Pairs of the S-fraction's terms contract to one row each.
    c = [RING.zero, *(-at_shape(each, shape) for each in s_fraction(-1, 1, 2 * n - 2))]
    rows = [(c[2 * j], c[2 * j] + c[2 * j + 1], c[2 * j + 1]) for j in range(n - 1)]
    # State j is worked out times the product of `above` so far, which keeps it a polynomial.
    scales = [RING.one]
    for _, _, above in rows:
        scales.append(scales[-1] * above)
    couplings = [(below * rows[j - 1][2], own) for j, (below, own, _) in enumerate(rows)]
    release = zip(_release(couplings, bottom), scales, strict=True)

    def start(content: Polynomial) -> tuple[sp.Expr, ...]:
        sizes = zip(_start_of(content.exquo(X), couplings, bottom), scales, strict=True)
        return tuple(in_shape(size, shape, leading * scale) for size, scale in sizes)

    return Realisation(
        through=in_shape(coefficient(top, n), shape, leading),
        release=tuple(in_shape(weight * scale, shape, leading) for weight, scale in release),
        links=tuple(
            Link(*(in_shape(-weight, shape, above) for weight in (below, own, RING.one)))
            for below, own, above in rows
        ),
        impulse=start(bottom - top),
        level=start(bottom - 1),
    )


def _release(
    couplings: list[tuple[Polynomial, Polynomial]], bottom: Polynomial
) -> list[Polynomial]:
    """The weights that give the denominator, times its leading coefficient.

    Without inflow, the rows make state j a polynomial over x^j times the content. The content's
    own equation, x z[0] + outflow = 0, must then be the denominator: a triangular system.
    """
    n = len(couplings) + 1
    states = [RING.zero, RING.one]
    for coupling, own in couplings:
        states.append(-(1 + own * X) * states[-1] - coupling * X**2 * states[-2])
    rest = bottom
    weights = []
    for power, state in enumerate(reversed(states[1:])):
        weights.append(coefficient(rest, power) * (-1) ** (n - 1 - power))
        rest -= weights[-1] * state * X**power
    return weights[::-1]


def _start_of(
    content: Polynomial, couplings: list[tuple[Polynomial, Polynomial]], bottom: Polynomial
) -> list[Polynomial]:
    """The start from which the content has the transform content/bottom, without inflow.

    The rows give the other states' transforms, since none has a pole at 0, and x times each tends
    to its start. The result is that times the denominator's leading coefficient.
    """
    tops = [RING.zero, content]
    for coupling, own in couplings:
        regular = (coefficient(tops[-1], 0) * bottom - tops[-1]).exquo(X)
        tops.append(regular - own * tops[-1] - coupling * tops[-2])
    return [coefficient(top, len(couplings)) for top in tops[1:]]
