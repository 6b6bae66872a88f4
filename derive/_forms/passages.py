"""What each stay becomes in a form."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from derive._errors import InputError
from derive._forms.approximants import Approximant, coefficients, lowest_order
from derive._forms.form import DELAY, Form, Order
from derive._model.records import Model, Stay
from derive._model.values import value, vanishes
from derive._runtime.stability import is_stable


@dataclass(frozen=True)
class Passage:
    """A pool of people that is entered, and left one `duration` later.

    The pool is the stay's own compartment, except that a Padé form with `since` adds those in the
    earlier compartments who are bound for it. `pool` gives each compartment's weight, earliest
    first, and people enter the pool as they enter the earliest.
    """

    stay: Stay
    approximant: Approximant | None  # None keeps the stay exact
    duration: sp.Expr
    pool: Mapping[sp.Symbol, sp.Expr]

    @property
    def entrance(self) -> tuple[sp.Symbol, sp.Expr]:
        return next(iter(self.pool.items()))

    @property
    def size(self) -> int:
        """The number of states, the content included."""
        return lowest_order(self.approximant).n if self.approximant else 1


def passages(model: Model, form: Form) -> tuple[Passage, ...]:
    return tuple(_passage(model, form, stay) for stay in model.stays)


def needs_stability_guard(approximant: Approximant) -> bool:
    """Orders [n/n] and [n-1/n] are stable at every shape. For the others it depends."""
    return approximant.m < approximant.n - 1 and bool(approximant.shape.free_symbols)


def _passage(model: Model, form: Form, stay: Stay) -> Passage:
    alone = {stay.source: sp.S.One}
    if form == DELAY and stay.shape != 1:
        return Passage(stay, None, stay.mean, alone)
    if form.order is None:
        return Passage(stay, Approximant(0, 1), stay.mean, alone)
    _check_stable(model, form.order, stay)
    approximant = Approximant(*form.order, stay.shape)
    pool = _pool(model, stay)
    # One transform cannot serve a pool whose parts are lost at different rates.
    if all(vanishes(model.hazard(x) - model.hazard(stay.source)) for x in pool):
        return Passage(stay, approximant, stay.clock, pool)
    return Passage(stay, approximant, stay.mean, alone)


def _pool(model: Model, stay: Stay) -> dict[sp.Symbol, sp.Expr]:
    pool, latest = {stay.source: sp.S.One}, stay.source
    while stay.since is not None and stay.since not in pool:
        before = next(other for other in model.stays if latest in other.targets)
        pool[before.source] = pool[latest] * before.targets[latest]
        latest = before.source
    return dict(reversed(pool.items()))


def _check_stable(model: Model, order: Order, stay: Stay) -> None:
    shape = stay.shape
    if shape != sp.oo and not shape.is_Rational:
        shape = sp.Rational(Fraction(value(shape, model.parameters)))

    def usable(m: int) -> bool:
        bottom = coefficients(Approximant(m, order.n, shape))[1]
        # A shape that is a parameter cannot drop the poles that cancel at its default.
        if stay.shape != shape and len(bottom) <= order.n and m < order.n - 1:
            general = coefficients(Approximant(m, order.n, k := sp.Dummy()))[1]
            bottom = [c.xreplace({k: shape}) for c in general]
        return is_stable(bottom)

    if not usable(order.m):
        nearest = next(m for m in range(order.m + 1, order.n + 1) if usable(m))
        kind = "fixed stay" if shape == sp.oo else f"gamma stay of shape {float(shape):g}"
        raise InputError(
            f"the Padé approximant {order} is unstable for the {kind} in {str(stay.source)!r}. "
            f"The nearest stable order is {nearest}/{order.n}."
        )
