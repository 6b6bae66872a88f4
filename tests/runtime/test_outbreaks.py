"""Final sizes and peaks that have no closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.references import formulas as exact
from tests.references.formulas import mp
from tests.runtime.epidemics import BIRTHS, SIS, TWO_STRAINS, built, groups, model, sir
from tests.support import module

CONTACTS = [[2, 0.5, 0.1], [1, 1.5, 0.25], [0, 0.2, 0.25]]
SIZES = [100, 300, 50]
# Two alike groups act as one, but no closed form is derived for them.
HALVES = groups([[0.5, 0.5], [0.5, 0.5]], [1, 1])


def approx(values, rel):
    return pytest.approx(np.array(values, dtype=float), rel=rel, abs=0)


def summit(rates, start, until, infected):
    """The largest sum of some states and its time, from SciPy's events."""

    def slope(t, y):
        return sum(rates(t, y)[k] for k in infected)

    slope.direction = -1
    run = solve_ivp(rates, (0, until), start, "DOP853", events=slope, rtol=1e-13, atol=1e-30)
    return max(zip(run.y_events[0][:, infected].sum(axis=1), run.t_events[0], strict=True))


@pytest.mark.parametrize("form", ["classic", "delay", "pade1", "pade2"])
@pytest.mark.parametrize(("beta", "seed", "s"), [(1, 0, 1), (1, 0.01, 0.7), (0.1, 1e-12, 1)])
def test_final_size_of_each_group(form, beta, seed, s):
    trial = built(groups(CONTACTS, SIZES, ["fixed(D)", "gamma(2, 2.5)", "fixed(3)"]), form)
    exposure = beta * mp.matrix(CONTACTS) * mp.diag([1, 2, 3])
    shares = mp.matrix([s] * 3)
    for _ in range(150):
        shares = mp.matrix([s - (mp.mpf(s) - seed) * mp.exp(-x) for x in exposure * shares])
    found = trial.final_size_by_group(beta, seed=seed, susceptible=s)
    assert [found[f"S{g}"] for g in range(3)] == approx(list(shares), 1e-14)
    whole = mp.fdot(shares, SIZES) / sum(SIZES)
    assert trial.final_size(beta, seed=seed, susceptible=s) == approx(whole, 1e-14)


def test_final_size_of_groups_through_the_threshold():
    R = [0, 0.5, 1, 1.05, 1e3]
    assert built(HALVES).final_size(R) == approx([exact.final_size(x) for x in R], 1e-14)
    seeded = [exact.final_size(x, 1e-20) for x in R]
    assert built(HALVES).final_size(R, seed=1e-20) == approx(seeded, 1e-14)
    # One rounding in the contacts changes R0 - 1, and so the size, by this much.
    assert built(HALVES).final_size(1 + 1e-9) == approx(exact.final_size(1 + 1e-9), 1e-15 / 1e-9)


def test_a_group_below_its_own_threshold_escapes_if_it_is_cut_off():
    found = built(groups([[2, 0], [0, 0.5]], [1, 3])).final_size_by_group()
    assert found == {"S0": approx(exact.final_size(2), 1e-14), "S1": 0}


def test_final_size_when_deaths_shrink_the_population():
    # With N = S + I + R and a share f dying, N/N(0) = (S/S(0))**(f/R0) along the whole run.
    fatal = model(
        ["S", "I", "R"],
        ["I"],
        {"beta": 2.5, "f": 0.3},
        {"S": 1000},
        ("S", "I", "beta*S*I/(S + I + R)"),
        ("I", "R", "(1 - f)*I"),
        ("I", None, "f*I"),
    )

    def size(R, seed):
        return exact.bracketed(
            lambda z: 1 - 0.3 * z - ((1 - z) / (1 - mp.mpf(seed))) ** (0.3 / mp.mpf(R)),
            seed or 1e-12,
            1 - 1e-12,
        )

    trial = built(fatal)
    assert trial.final_size([1.1, 2.5]) == approx([size(1.1, 0), size(2.5, 0)], 1e-9)
    assert trial.final_size([0.5, 2.5], seed=1e-9) == approx(
        [size(0.5, 1e-9), size(2.5, 1e-9)], 1e-9
    )
    assert trial.final_size([0.5, 1, 1 + 1e-6]) == approx([0, 0, size(1 + 1e-6, 0)], 1e-6)


def test_the_slower_strain_comes_second():
    first = exact.final_size(1.5)
    second = exact.final_size(4, 0, 1 - first)
    assert built(TWO_STRAINS).final_size(1.5, 0.04, 100) == approx(first + second, 1e-8)


@pytest.mark.parametrize(
    ("form", "peak"),
    [
        ("classic", exact.classic_peak),
        ("delay", exact.delay_peak),
        ("pade1", lambda R: 2 * exact.classic_peak(R)),
    ],
)
def test_peak_and_its_inverse_by_integration(form, peak):
    trial, R = built(HALVES, form), [0.5, 1, 1.1, 2.5, 12]
    peaks = [peak(mp.mpf(x)) for x in R]
    assert trial.peak(R) == approx(peaks, 1e-9)
    assert trial.max_r0(np.array(peaks[2:4], dtype=float)) == approx(R[2:4], 1e-9)
    assert trial.peak(5, susceptible=0.5) == approx(peaks[3] / 2, 1e-9)


def test_peak_near_the_threshold():
    R = [1 + 1e-12, 1 + 1e-5, 1.009]
    assert built(HALVES).peak(R) == approx([exact.classic_peak(mp.mpf(x)) for x in R], 1e-6)
    assert built(HALVES).max_r0(1e-12) == approx(exact.max_r0(exact.classic_peak, 1e-12), 1e-12)


@pytest.mark.parametrize(
    ("R", "seed", "until"),
    [
        (2.5, 1e-8, 11),
        (0.5, 0.01, 3),
        (1.25, 0.01, 14),
        (1.25, 0.003, 16),
        (8, 0.01, 3),
        (3, 0.05, 4),
    ],
)
def test_time_to_peak_with_jumps_and_kinks(R, seed, until):
    _, time = exact.DelayOutbreak(mp.mpf(R), seed, until).summit()
    assert module("sir", "delay").time_to_peak(seed, R, 1) == approx(time, 1e-8)


def test_everyone_is_infected_long_before_the_first_recovery():
    assert module("sir", "delay").time_to_peak(1e-6, [60, 200], 1) == approx([1, 1], 1e-5)


def test_a_seed_that_the_solver_would_lose_is_refused():
    with pytest.raises(ValueError, match="seed must be at least"):
        module("sir", "delay").time_to_peak(1e-290)


def test_known_time_to_peak():
    assert module("sir", "delay").time_to_peak(1e-8, 2.5, 1) == pytest.approx(8.563503, abs=2e-7)


@pytest.mark.parametrize(("R", "seed"), [(2.5, 1e-6), (0.5, 1e-3), (1.05, 1e-3)])
def test_time_to_peak_from_a_pade_start(R, seed):
    # Nikolaou (2022), eq 13, after an impulse of inflow: i starts at 0, with slope 12*seed.
    def rates(t, y):
        s, i, slope = y
        return [-R * s * i, slope, 12 * (R * s - 1) * i - 6 * slope]

    _, time = summit(rates, [1 - seed, 0, 12 * seed], 60, [1])
    assert module("sir", "pade2").time_to_peak(seed, R, 1) == approx(time, 1e-8)


def test_sets_with_very_different_times():
    def rates(t, y):
        s, e, i = y
        return [-0.75 * s * i, 0.75 * s * i - 0.2 * e, 0.2 * e - 0.3 * i]

    seir, units = module("seir"), np.array([1e-3, 1, 1e4])
    height, time = summit(rates, [1 - 1e-14, 1e-14, 0], 400, [1, 2])
    parameters = np.array([[0.75], [0.2], [0.3]]) / units
    assert seir.time_to_peak(1e-14, *parameters) == approx(time * units, 1e-8)
    assert seir.peak(*parameters) == approx([height] * 3, 1e-9)


def test_an_outbreak_that_only_falls():
    assert (
        module("sir").time_to_peak([0.01, 0.7, 1e-6, 0.1], [0.5, 2.5, 1, 0], 1).tolist() == [0] * 4
    )


def test_the_first_wave_of_an_endemic_model():
    def rates(t, y):
        s, i = y
        return [0.05 * (1 - s) - 2.5 * s * i, 2.5 * s * i - 1.05 * i]

    trial, (height, time) = built(BIRTHS), summit(rates, [1 - 1e-13, 1e-13], 200, [1])
    assert trial.time_to_peak(1e-13) == approx(time, 1e-8)
    # Births have replaced the immune before a vanishing seed takes off.
    assert trial.peak(susceptible=[1, 0.2]) == approx([height] * 2, 1e-9)
    _, later = summit(rates, [0.3 - 1e-3, 1e-3], 200, [1])
    assert trial.time_to_peak(1e-3, susceptible=0.3) == approx(later, 1e-8)


@pytest.mark.parametrize("form", ["classic", "delay", "pade3"])
def test_immunity_that_wanes_does_not_lower_the_small_seed_peak(form):
    peaks = built(sir("beta*I", "fixed(D)", ("R", "S", "fixed(50)")), form).peak(
        susceptible=[1, 0.3]
    )
    assert peaks[1] == approx(peaks[0], 1e-9)


def test_a_level_that_is_only_approached():
    trial = built(SIS)
    assert trial.peak([2.5, 1.1]) == approx([0.6, 1 - 1 / 1.1], 1e-8)
    assert trial.peak(1 + 2.0**-30) == approx(2.0**-30, 1e-6)
    assert trial.time_to_peak([1e-3, 0.9]).tolist() == [np.inf, 0]


@pytest.mark.parametrize("form", ["classic", "delay", "pade1", "pade2"])
def test_max_r0_inverts_the_peak_of_two_infectious_stages(form):
    spir = module("spir", form)
    assert spir.max_r0(spir.peak(susceptible=0.8), 0.8, 0.3, susceptible=0.8) == approx(2.535, 1e-8)


@pytest.mark.parametrize("form", ["pade2", "pade3"])
def test_a_pade_form_that_diverges(form):
    with pytest.raises(ValueError, match=r"could not be followed at beta=9, .*try the delay form"):
        module("seir", form).peak(beta=[1, 9])


def test_a_cap_that_is_never_reached():
    with pytest.raises(ValueError, match="cap must be"):
        module("seir", "delay").max_r0(0.6, susceptible=0.5)
    with pytest.raises(ValueError, match="cap must be"):
        module("sir", "pade2").max_r0(1.5)
    with pytest.raises(ValueError, match="seed must not exceed"):
        built(sir("beta*I/(1 + I)")).final_size(seed=0.6, susceptible=0.5)
