"""Growth rates and characteristic roots that have no closed form."""

import decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.references import formulas as exact
from tests.references.formulas import held, mp, relative_error
from tests.runtime.epidemics import BIRTHS, RELAPSE, TWO_STRAINS, built, groups, seir, sir
from tests.runtime.test_lambert import REPRODUCTION
from tests.support import module

EDGES = [1e-12, 0.01, 0.25, 1 - 1e-15, 1.0, 1 + 1e-15, 1 + 1e-9, 1 + 1e-4, 1e3]
ORDERS = [(0, 1), (1, 1), (2, 2), (2, 3), (3, 3), (1, 4), (8, 8)]
CIRCLE = groups([[3, 1, 1], [1, 3, 1], [1, 1, 3]], [1, 1, 1])  # eigenvalues 5, 2 and 2
LOW_RANK = groups([[1, 2, 1], [2, 4, 2], [0.5, 1, 0.5]], [1, 1, 1])  # 5.5, 0 and 0


def pade_sir(m, n):
    return module(
        "sir", "classic" if (m, n) == (0, 1) else f"pade{m}" if m == n else f"pade{m}_{n}"
    )


def assert_roots(found, roots, bound=1e-12):
    assert len(found) == len(roots)
    errors = [relative_error(*pair) for pair in zip(found, roots, strict=True)]
    assert all(error <= bound for error in errors), errors


def in_order(roots):
    return sorted(roots, key=lambda q: (-float(q.real), -float(q.imag)))


@pytest.mark.parametrize("order", ORDERS)
@given(R=REPRODUCTION)
@settings(max_examples=15)
def test_pade_roots(order, R):
    model, roots = pade_sir(*order), exact.pade_roots(R, *order)
    assert relative_error(model.growth_rate(R, 1), roots[0].real) <= 1e-12
    assert_roots(model.characteristic_roots(50, R, 1), roots)


@pytest.mark.parametrize("order", ORDERS)
def test_pade_growth_at_the_edges(order):
    rates = pade_sir(*order).growth_rate(EDGES, 1)
    assert_roots(rates, [exact.pade_roots(R, *order)[0].real for R in EDGES])


@pytest.mark.parametrize("R", [1e-12, 1 + 1e-15, 2.5])
def test_a_high_order_whose_left_roots_doubles_cannot_find(R):
    model, roots = module("sir", "pade20"), exact.pade_roots(R, 20, 20)
    assert_roots(model.characteristic_roots(20, R, 1), roots)
    assert relative_error(model.growth_rate(R, 1), roots[0].real) <= 1e-12


@given(R=REPRODUCTION, unit=st.sampled_from([2.0**-12, 1.0, 2.0**9]))
@settings(max_examples=10)
def test_two_pade_stays_in_any_unit_of_time(R, unit):
    top, bottom = exact.pade(2, 2)
    slow_top, slow_bottom = top * [4, 2, 1], bottom * [4, 2, 1]
    kernel = mp.mpf(R) * np.polymul(slow_top, (bottom - top)[:-1])
    roots = exact.polynomial_roots(np.polysub(np.polymul(slow_bottom, bottom), kernel))
    found = module("seir", "pade2").characteristic_roots(9, R * unit, unit / 2, unit)
    assert_roots(found / unit, roots)


def test_known_values():
    rates = [module("sir", f"pade{n}").growth_rate(2.5, 1) for n in (1, 2, 3, 4, 8)]
    known = [3, 2.196152422706632, 2.232826712501264, 2.231588995802735, 2.23161188402295]
    assert rates == pytest.approx(known, rel=1e-14)
    spir = module("spir", "delay")
    assert spir.r0(0.4, 0.15, 5.1, 8.4) == pytest.approx(2.535, rel=1e-15)
    assert spir.growth_rate(0.4, 0.15, 5.1, 8.4) == pytest.approx(0.3501679790218894, abs=4e-16)
    erlang = seir("gamma(2, 2)", "gamma(3, 2)")
    for form in ("delay", "pade2", "pade3"):
        assert built(erlang, form).r0_from_growth(0.2) == pytest.approx(
            2.116173913043478, rel=1e-14
        )


@given(R=REPRODUCTION)
@settings(max_examples=8)
def test_spir_with_equal_betas_has_the_roots_of_sir(R):
    found = module("spir", "delay").characteristic_roots(41, R, R, 0.375, 1.0)
    assert_roots(found, exact.delay_roots(R, 41), 1e-11)
    assert_roots(
        module("spir", "pade3").characteristic_roots(41, R, R, 0.375, 1), exact.pade_roots(R, 3, 3)
    )


@pytest.mark.parametrize("form", ["delay", "pade2", "pade3"])
def test_an_infected_stage_that_infects_nobody_adds_no_root(form):
    for alpha in (0.001, 0.3):
        found = module("suqc", form).characteristic_roots(9, alpha, 0.125, 0.001)
        assert found == pytest.approx(
            module("sir", form).characteristic_roots(9, alpha, 8), rel=1e-12
        )


@given(R=REPRODUCTION, shape=st.floats(0.2, 40))
def test_growth_with_a_gamma_stay(R, shape):
    R = max(R, 1e-3)
    root = exact.real_root(lambda q: R * held(q, 1, shape), lowest=-shape)
    assert relative_error(module("sir_gamma", "delay").growth_rate(R, 1, shape), root) <= 1e-13


@given(R=REPRODUCTION)
def test_growth_with_two_delays(R):
    root = exact.real_root(lambda q: R * mp.exp(-2 * q) * held(q))
    assert relative_error(module("seir", "delay").growth_rate(R, 0.5, 1), root) <= 1e-13


def passed(q, mean, shape):
    return (1 + q * mean / shape) ** -shape


def spir_kernel(q, exp):
    return (0.4 * (1 - exp(-5.1 * q)) + 0.15 * (exp(-5.1 * q) - exp(-8.4 * q))) / q


def pair_kernel(q, exp):
    a, b = (1 - exp(-q)) / q, (1 - exp(-1.75 * q)) / q
    return 2 * a + b - (2 - 0.5 * 0.25) * a * b


# Each has 1 - K(q), cleared of any poles in the region that its roots take up.
EQUATIONS = {
    "spir": (lambda: module("spir", "delay"), lambda q, exp: 1 - spir_kernel(q, exp)),
    "two groups": (
        lambda: built(groups([[2, 0.5], [0.25, 1]], [1, 1], ["fixed(D)", "fixed(1.75)"]), "delay"),
        lambda q, exp: 1 - pair_kernel(q, exp),
    ),
    "fixed, then whole gamma": (
        lambda: built(seir("fixed(2)", "gamma(3, 2)"), "delay"),
        lambda q, exp: (
            (1 - exp(-2 * q) * (1 - passed(q, 3, 2)) / q)
            * (q + mp.mpf(2) / 3 if exp is mp.exp else q + 2 / 3) ** 2
        ),
    ),
    "relapse": (
        lambda: built(RELAPSE, "delay"),
        lambda q, exp: (1 + 2 * q) * (1 - 1.5 * (1 - exp(-q)) / q) - 0.4 * exp(-q),
    ),
    # Two fixed stays in a cycle: the roots crowd towards a vertical line.
    "cycle": (
        lambda: built(RELAPSE.replace("exponential", "fixed"), "delay"),
        lambda q, exp: 1 - 1.5 * (1 - exp(-q)) / q - 0.4 * exp(-3 * q),
    ),
    "deaths": (
        lambda: built(BIRTHS, "delay"),
        lambda q, exp: 1 - 2.5 * (1 - exp(-q - 0.05)) / (q + 0.05),
    ),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_no_root_is_wrong_or_missed(name):
    model, equation = EQUATIONS[name]
    found = model().characteristic_roots(44)
    assert (np.diff(found.real) <= 0).all()
    assert len(set(found)) == 44
    assert_roots(
        found, [mp.findroot(lambda q: equation(q, mp.exp), mp.mpc(z)) for z in found], 1e-11
    )
    # The count's even grid needs some room between the edge and the roots on either side.
    count = 1 + np.flatnonzero(-np.diff(found.real) > 4e-3)[-1]
    assert count >= (5 if name == "cycle" else 40)
    edge = (found[count - 1].real + found[count].real) / 2
    assert (
        exact.zeros_right_of(lambda q: equation(q, np.exp), edge, 2 * abs(found[:count]).max())
        == count
    )


@pytest.mark.parametrize("shape", [1, 2, 5])
@pytest.mark.parametrize("R", [1e-6, 0.5, 2.5])
def test_a_whole_shape_has_as_many_roots_in_every_exact_form(shape, R):
    bottom = np.array([mp.binomial(shape, k) / mp.mpf(shape) ** k for k in range(shape, -1, -1)])
    roots = exact.polynomial_roots(np.polysub(bottom, mp.mpf(R) * bottom[:-1]))
    for form in ("delay", "pade5"):
        assert_roots(module("sir_gamma", form).characteristic_roots(9, R, 1, shape), roots, 1e-11)


@pytest.mark.parametrize("halves", [1, 5, 15, 71])
def test_a_branch_cut(halves):
    # With 1 + q/shape = w**2 the equation is a polynomial, and the principal sheet is Re w > 0.
    shape, w = mp.mpf(halves) / 2, np.array([1] + [0] * halves)
    polynomial = np.polysub(np.polymul([shape, 0, -shape], w), 2.5 * np.polysub(w, [1]))
    sheet = [w for w in exact.polynomial_roots(polynomial) if w.real > 0 and abs(w - 1) > 1e-20]
    found = module("sir_gamma", "delay").characteristic_roots(50, 2.5, 1, halves / 2)
    assert_roots(found, in_order(shape * (w * w - 1) for w in sheet), 1e-11)


def test_a_root_just_above_a_faint_cut():
    trial = built(groups([[2, 1], [1e-6, 0]], [1, 1], ["gamma(1, 4)", "gamma(3, 2.5)"]), "delay")
    found = trial.characteristic_roots(20)

    def equation(q):
        return 1 - held(q, 1, 4) * (2 + mp.mpf("1e-6") * held(q, 3, 2.5))

    assert 0 < abs(found[found.imag != 0].imag).min() < 1e-5
    assert_roots(found, [mp.findroot(equation, (z, z * (1 + 1e-9))) for z in found.tolist()])


@pytest.mark.parametrize(("text", "eigenvalues"), [(CIRCLE, [5, 2, 2]), (LOW_RANK, [5.5])])
@pytest.mark.parametrize("beta", [2.0**-20, 0.5])
def test_each_eigenvalue_of_the_contacts_gives_the_roots_of_one_group(text, eigenvalues, beta):
    for form, roots in [
        ("classic", lambda R: exact.pade_roots(R, 0, 1)),
        ("pade3", lambda R: exact.pade_roots(R, 3, 3)),
        ("delay", lambda R: exact.delay_roots(R, 13)),
    ]:
        every = in_order(q for value in eigenvalues for q in roots(value * beta))[:11]
        found = built(text, form).characteristic_roots(11, beta)
        assert found.real == pytest.approx([float(q.real) for q in every], rel=1e-11)
        assert abs(found.imag) == pytest.approx([abs(float(q.imag)) for q in every], rel=1e-11)
        upper = np.flatnonzero(found[:-1].imag > 0)
        assert found[upper + 1].tolist() == found[upper].conj().tolist()


def test_a_large_shape_keeps_the_pair_next_to_the_cut():
    # The roots ring the pole, one for each whole turn of (1 + q/shape)**shape up to the cut.
    assert len(module("sir_gamma", "delay").characteristic_roots(200, 2.5, 1, 100.5)) == 101


def test_roots_that_cannot_be_ranked_are_refused():
    with pytest.raises(ValueError, match=r"count must be at most \d+"):
        module("sir_gamma", "delay").characteristic_roots(400, 2.5, 1, 300.5)


def test_strains_that_do_not_meet():
    model = built(TWO_STRAINS, "delay")
    rates = model.growth_rate([3, 0, 0.5, 0], [1.5, 1.5, 0, 0])
    assert_roots(rates[:3], [exact.delay_growth(R) for R in (3, 1.5, 0.5)])
    assert rates[3] == -np.inf


def test_members_with_fewer_roots_are_padded():
    found = module("spir", "pade2").characteristic_roots(9, 0.4, [0.15, 0.4])
    assert np.isfinite(found).sum(axis=1).tolist() == [4, 2]
    assert found[1, 2:].tolist() == [-np.inf] * 2


@pytest.mark.parametrize("name", ["sir", "sir_gamma", "spir", "seir", "suqc"])
@pytest.mark.parametrize("form", ["classic", "delay", "pade1", "pade3"])
def test_r0_from_growth_inverts_the_growth_rate(name, form):
    model = module(name, form)
    scales = np.array([[0.3], [0.4], [1], [2]])
    options = {
        key: value * scales
        for key, value in model.PARAMETERS.items()
        if key in ("beta_p", "beta_i", "alpha") or (key == "beta" and name != "suqc")
    }
    rates = model.growth_rate(**options, susceptible=[1, 0.8])
    assert rates.shape == (4, 2)
    found = model.r0_from_growth(rates, susceptible=[1, 0.8])
    assert found == pytest.approx(model.r0(**options) * np.ones(2), rel=1e-12)
    assert model.r0_from_growth(0.0) == pytest.approx(1, abs=1e-15)


@given(rate=st.floats(-20, 20) | st.floats(-1e-9, 1e-9))
def test_r0_from_growth_near_0(rate):
    R0 = 1 / held(mp.mpf(rate)) if rate else mp.one
    assert relative_error(module("sir", "delay").r0_from_growth(rate, D=1), R0) < 2e-15


def test_r0_from_the_real_part_of_a_leading_pair():
    model = module("sir", "pade3")
    root = exact.pade_roots(0.01, 3, 3)[0]
    assert root.imag > 0
    R0 = model.r0_from_growth(float(root.real), D=1)
    assert relative_error(root.real, exact.pade_roots(R0, 3, 3)[0].real) < 1e-12


@pytest.mark.parametrize(
    ("name", "form", "rate"),
    [
        ("sir", "classic", -1),
        ("sir", "pade2", -1),
        ("sir_gamma", "delay", -1),
        ("seir", "pade1", 5),
    ],
)
def test_a_rate_that_no_r0_gives(name, form, rate):
    with pytest.raises(ValueError, match=r"rate must be.* at index 1"):
        module(name, form).r0_from_growth([0.1, rate])


def test_nothing_to_scale():
    with pytest.raises(ValueError, match="R0 is 0 at beta=0"):
        module("sir_gamma", "delay").r0_from_growth(0.1, beta=0)


def test_functions_in_the_rates_and_the_callers_decimal_settings():
    model = built(sir("(1 - exp(-beta*I))*sqrt(c)*log(c)*tanh(c)*2^c/c^1.5", c=3.0), "pade3")
    factor = mp.log(3) * mp.tanh(3) * 8 / 3
    beta = float((1 + mp.mpf("1e-13")) / factor)
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        rate = model.growth_rate(beta)
    assert relative_error(rate, exact.pade_roots(beta * factor, 3, 3)[0]) < 1e-12
