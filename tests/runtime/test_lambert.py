"""The closed forms of the generated modules, against references that solve their equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive._runtime import lambert, polynomials, threshold
from tests.references import formulas as exact
from tests.references.formulas import mp, relative_error
from tests.runtime.epidemics import built, sir
from tests.support import module


def magnitudes(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


REPRODUCTION = st.one_of(
    magnitudes(-12, 3),
    st.floats(0.5, 8),
    magnitudes(-16, 0).map(lambda excess: 1 + excess),
    magnitudes(-16, -0.1).map(lambda excess: 1 - excess),
)
# Into the branch point decade by decade, and across each change of method.
LADDER = [1e-12, 1.0, 1e3, *(1 + sign * 10.0**-k for k in range(1, 16) for sign in (1, -1))]
LADDER += [np.nextafter(R, side) for R in (0.7, 1, 1.5, np.e, 40) for side in (0, 99)]
FORMULAS = [
    ("classic", "final_size", exact.final_size, 2e-15),
    ("delay", "final_size", exact.final_size, 2e-15),
    ("pade2", "final_size", exact.final_size, 2e-15),
    ("delay", "growth_rate", exact.delay_growth, 2e-15),
    ("classic", "peak", exact.classic_peak, 4e-15),
    ("pade1", "peak", lambda R: 2 * exact.classic_peak(R), 4e-15),
    ("delay", "peak", exact.delay_peak, 4e-15),
]
each_formula = pytest.mark.parametrize(("form", "name", "reference", "bound"), FORMULAS)


@each_formula
@given(R=REPRODUCTION)
@settings(max_examples=60)
def test_scalars(form, name, reference, bound, R):
    value = getattr(module("sir", form), name)(beta=R, D=1.0)
    assert isinstance(value, np.float64)
    assert relative_error(value, reference(mp.mpf(R))) <= bound


@each_formula
def test_arrays_through_the_threshold(form, name, reference, bound):
    values = getattr(module("sir", form), name)(beta=np.array(LADDER), D=1.0)
    errors = {
        R: relative_error(x, reference(mp.mpf(R))) for R, x in zip(LADDER, values, strict=True)
    }
    assert {R: error for R, error in errors.items() if not error <= bound} == {}


@given(R=REPRODUCTION, seed=st.just(0.0) | magnitudes(-30, 0), susceptible=st.floats(0.01, 1))
@settings(max_examples=150)
def test_final_size_with_seed_and_immunity(R, seed, susceptible):
    beta, seed = R / susceptible, seed * susceptible
    value = module("sir").final_size(beta, 1.0, seed=seed, susceptible=susceptible)
    assert relative_error(value, exact.final_size(beta, seed, susceptible)) <= 2e-15


@pytest.mark.parametrize(
    ("form", "peak", "ceiling"),
    [
        ("classic", exact.classic_peak, 1),
        ("pade1", exact.classic_peak, 2),
        ("delay", exact.delay_peak, 1),
    ],
)
@given(
    share=magnitudes(-18, -0.01) | st.floats(0.01, 0.99) | magnitudes(-15, -1).map(lambda x: 1 - x)
)
def test_max_r0(form, peak, ceiling, share):
    value = module("sir", form).max_r0(ceiling * share)
    # The peak rises with R0, so the cap between these two puts the true R0 between them.
    low, high = (peak(mp.mpf(value) * (1 + side * mp.mpf(2e-15))) for side in (-1, 1))
    assert low <= share <= high


@given(R=REPRODUCTION)
@settings(max_examples=12)
def test_first_41_delay_roots(R):
    found = module("sir", "delay").characteristic_roots(41, beta=R, D=1.0)
    for value, root in zip(found, exact.delay_roots(R, 41), strict=True):
        assert relative_error(value, root) <= 1e-14
        assert relative_error(value.real, root.real) <= 1e-11


@given(R=REPRODUCTION, b=magnitudes(-6, 4))
def test_an_exponential_stay_after_a_delay(R, b):
    a = R * b
    root = exact.real_root(lambda x: a * mp.exp(-x) / (x + b), lowest=-b)
    assert relative_error(lambert.lagged_growth(a, b), root) <= 2e-15
    found = lambert.lagged_roots(a, b, 7)
    for value, branch in zip(found[1:], (1, -1, 2, -2, 3, -3), strict=True):
        assert relative_error(value, mp.lambertw(a * mp.exp(b), branch) - b) <= 1e-14


@given(b=st.floats(-3, 3), c=st.floats(-3, 3), unit=magnitudes(-90, 90))
@settings(max_examples=100)
def test_quadratic(b, c, unit):
    b, c = round(b, 9) * unit, round(c, 9) ** 3 * unit**2
    discriminant = mp.mpf(b) ** 2 - 4 * mp.mpf(c)
    root = (-b + mp.sqrt(discriminant)).real / 2
    assert relative_error(polynomials.quadratic_growth(b, c, float(discriminant)), root) <= 1e-15


def test_a_quadratic_with_whole_coefficients():
    assert polynomials.quadratic_growth(6000, -6001, 6002**2) == 1


def test_the_series_solves_the_equation():
    d = mp.mpf("1e-3")
    z = sum(mp.mpf(c.numerator) / c.denominator * d**k for k, c in enumerate(threshold.series(12)))
    assert relative_error(z, exact.final_size(1 + d)) < 1e-31


def test_known_values():
    delay = module("sir", "delay")
    sizes = delay.final_size([1, 1 + 1e-8, 2.5], 1)
    assert sizes == pytest.approx([0, 1.999999961178392e-8, 0.8926447536092091], rel=2e-15, abs=0)
    assert delay.final_size(0.8, 1, seed=0.01) == pytest.approx(0.0450258861034381, abs=1e-16)
    rates = [-1.25643120862617, -2.000006666702009e-5, 2.231611884023023]
    assert delay.growth_rate([0.5, 0.99999, 2.5], 1) == pytest.approx(rates, rel=2e-15, abs=0)
    pairs = [-1.1954664763772 + 7.3902997536576j, -1.7563779821068 + 13.838780787824j]
    roots = [z for pair in pairs for z in (pair, pair.conjugate())]
    assert delay.characteristic_roots(5, 2.5, 1)[1:] == pytest.approx(roots, abs=1e-12)
    assert delay.peak(2.5, 1) == pytest.approx(0.45205303705287, abs=1e-14)
    left = 1000 * (1 - delay.final_size(0.0005 * 1000, 4, seed=0.01))
    assert left == pytest.approx(199.796032323, abs=1e-9)


def test_the_logistic_peak_is_the_delay_equations_own():
    height, _ = exact.DelayOutbreak(mp.mpf(6), 1e-20, until=10).summit()
    assert relative_error(module("sir", "delay").peak(6, 1), height) < 4e-15


def test_other_names_and_a_total_in_the_force_give_the_same_digits():
    own, builtin = built(sir("beta*I/(S + I + R)"), "delay"), module("sir", "delay")
    for name in ("final_size", "growth_rate", "peak"):
        assert getattr(own, name)(LADDER, 1).tolist() == getattr(builtin, name)(LADDER, 1).tolist()


def test_long_arrays_agree_with_scalars():
    R = np.linspace(0, 7, 40_002).reshape(2, -1).T
    sizes = module("sir").final_size(R, 1)
    for index in [(0, 0), (7000, 0), (8000, 1), (20_000, 1)]:
        assert sizes[index] == pytest.approx(module("sir").final_size(R[index], 1), rel=1e-15)


def test_no_transmission_and_extremes():
    delay = module("sir", "delay")
    assert delay.growth_rate(0, 1) == -np.inf
    assert delay.characteristic_roots(3, 0, 1).shape == (0,)
    assert delay.characteristic_roots(3, [0, 2], 1)[0].tolist() == [-np.inf] * 3
    assert lambert.lagged_roots(0.0, 2.0, 3).tolist() == [-2]
    assert delay.final_size([0, 1e300, 1], 1, seed=[0.25, 0.25, 1]).tolist() == [0.25, 1, 1]
    assert delay.final_size(1, 1, seed=1e-300) == pytest.approx(2e-300**0.5, rel=1e-15, abs=0)
    assert relative_error(delay.growth_rate(5e-324, 1), exact.delay_growth(5e-324)) < 2e-15
    assert delay.peak([0, 1e300], 1).tolist() == [0, 1]


@pytest.mark.parametrize("form", ["classic", "delay"])
@pytest.mark.parametrize(
    ("name", "arguments", "culprit"),
    [
        ("final_size", {"D": -1}, "D"),
        ("growth_rate", {"beta": np.nan}, "beta"),
        ("final_size", {"seed": 0.6, "susceptible": 0.5}, "seed"),
        ("final_size", {"seed": -1e-3}, "seed"),
        ("peak", {"susceptible": 1.5}, "susceptible"),
        ("max_r0", {"cap": 1}, "cap"),
        ("max_r0", {"cap": [0.1, 0.6], "susceptible": 0.5}, "cap"),
        ("max_r0", {"cap": 0}, "cap"),
        ("characteristic_roots", {"count": 2.5}, "count"),
        ("characteristic_roots", {"count": -1}, "count"),
        ("time_to_peak", {"seed": 0}, "seed"),
        ("r0_from_growth", {"rate": np.inf}, "rate"),
    ],
)
def test_impossible_arguments_are_named(form, name, arguments, culprit):
    with pytest.raises(ValueError, match=rf"\b{culprit}\b"):
        getattr(module("sir", form), name)(**arguments)
