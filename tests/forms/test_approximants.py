import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import derive
from tests.references.forms import pade, polyval, transform
from tests.references.model_file import mp

q, D, k = sp.symbols("q D k")
ORDERS = st.integers(1, 30).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))
SHAPES = st.fractions("1/20", 50, max_denominator=20).filter(lambda shape: shape.denominator > 1)


def exact(expr, x):
    found = sp.S(expr).xreplace({q: sp.Rational(x), D: 1})
    return mp.mpf(found.p) / found.q


def test_a_known_approximant():
    x = q * D
    expected = (60 - 24 * x + 3 * x**2) / (60 + 36 * x + 9 * x**2 + x**3)
    assert sp.cancel(derive.pade(2, 3).expr - expected) == 0
    assert derive.pade(4) == derive.pade(4, 4)


@given(ORDERS, st.none() | SHAPES, st.fractions(0, 20, max_denominator=64))
def test_approximants_match_mpmath(order, shape, x):
    approximant = derive.pade(*order, shape=shape or sp.oo)
    with mp.workdps(150):
        top, bottom = pade(*order, mp.mpf(shape.numerator) / shape.denominator if shape else mp.inf)
        point = mp.mpf(x.numerator) / x.denominator
        assert mp.almosteq(
            exact(approximant, x), polyval(top, point) / polyval(bottom, point), 1e-50
        )


@given(ORDERS.filter(lambda order: order[1] <= 8), st.sampled_from([sp.oo, sp.Rational(5, 2)]))
def test_the_error_term_leads(order, shape):
    approximant, x = derive.pade(*order, shape=shape), sp.Rational(1, 10**12)
    with mp.workdps(400):
        true = transform(mp.mpf(float(shape)), mp.mpf(10) ** -12)
        assert abs((exact(approximant, x) - true) / exact(approximant.error, x) - 1) < 1e-9


def test_the_first_unstable_orders():
    last = {n: max(m for m in range(n) if not derive.pade(m, n).stable) for n in range(5, 13)}
    assert last == {5: 0, 6: 0, 7: 1, 8: 2, 9: 2, 10: 3, 11: 4, 12: 5}
    assert all(derive.pade(m, n).stable for n in range(1, 5) for m in range(n + 1))


@given(ORDERS.filter(lambda order: order[1] <= 12), st.none() | SHAPES)
def test_stability_agrees_with_the_poles(order, shape):
    _, bottom = pade(*order, mp.mpf(shape.numerator) / shape.denominator if shape else mp.inf)
    poles = mp.polyroots(bottom[::-1], maxsteps=500, extraprec=400)
    assert derive.pade(*order, shape=shape or sp.oo).stable == all(z.real < 0 for z in poles)


@given(st.integers(1, 30), st.booleans(), SHAPES)
def test_the_top_two_diagonals_are_stable_at_any_shape(n, diagonal, shape):
    assert derive.pade(n - 1 + diagonal, n, shape=shape).stable


def test_a_symbolic_shape_gives_the_alpha_model_and_tends_to_the_fixed_stay():
    content = (1 - derive.pade(1, 1, shape=k).expr) / (q * D)
    assert sp.cancel(content - 1 / (1 + q * D * (k + 1) / (2 * k))) == 0
    assert (
        sp.cancel(sp.limit(derive.pade(2, 3, shape=k).expr, k, sp.oo) - derive.pade(2, 3).expr) == 0
    )
    assert derive.pade(2, 3, shape=k).stable is None


def test_a_whole_shape_is_exact():
    approximant = derive.pade(5, 5, shape=3)
    assert sp.cancel(approximant.expr - (1 + q * D / 3) ** -3) == 0
    assert approximant.error == 0


@pytest.mark.parametrize(
    ("arguments", "shape", "words"),
    [
        ((3, 2), sp.oo, "2/3"),
        ((0, 0), sp.oo, "no Padé order"),
        ((31,), sp.oo, "limit of 30"),
        ((1.5,), sp.oo, "whole"),
        ((2,), -1, "positive"),
        ((2,), "k", "SymPy symbol"),
    ],
)
def test_refusals(arguments, shape, words):
    with pytest.raises(derive.InputError, match=words):
        derive.pade(*arguments, shape=shape)
