"""The delay form, against the method of steps, a Volterra equation and exact solutions."""

import numpy as np
import pytest
from scipy.special import gammainc, gammaincc

from tests.references import trajectories as exact
from tests.runtime.flows import (
    METHODS,
    assert_close,
    counting_attempts,
    counting_steps,
    sizes,
    using,
    written,
)
from tests.support import EXAMPLES, module

T = np.linspace(0, 100, 201)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("D", [5.0, np.array([5, 8.4, 2.2, 31, 120, 7])])
def test_sir_matches_the_method_of_steps(method, D):
    model, beta = module("sir", "delay"), np.linspace(0.2, 0.7, 6)
    with using(method):
        run = sizes(model.solve(T, beta=beta, D=D))
        for k, length in enumerate(np.broadcast_to(D, 6)):
            expected = exact.delay_sir(T, beta[k], length, 1e-5)
            assert_close(run[:, k], expected)
            assert_close(sizes(model.solve(T, beta=beta[k], D=length)), expected)


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_seed_keeps_its_relative_accuracy(method):
    with using(method):
        run = module("sir", "delay").solve(T, {"s": 1 - 1e-12, "i": 1e-12})
        cumulative = run.cumulative
    _, i, r = exact.delay_sir(T, 0.3, 8.4, 1e-12)
    assert_close(sizes(run)[1:], [i, r], atol=1e-24, rtol=2e-8)
    assert_close(cumulative, i + r - 1e-12, atol=1e-24, rtol=2e-8)


@pytest.mark.parametrize("method", METHODS)
def test_the_starting_cohort_recovers_and_nothing_lingers(method):
    with using(method):
        run = module("sir", "delay").solve([0, 300, 400], {"s": 990, "i": 10}, beta=0.0005, D=4)
    assert run["s"][-1] == pytest.approx(199.796032323, abs=1e-6)
    rate = module("sir", "delay").growth_rate(0.0005 * run["s"][-1], 4)
    assert np.log(run["i"][2] / run["i"][1]) == pytest.approx(100 * rate, rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("D", [0.3, np.full(5, 0.3), np.array([0.3, 0.1, 0.2, 0.25, 0.3])])
def test_an_output_on_a_jump_comes_after_it(method, D):
    with using(method):
        for times in ([0.1, 0.4], [0.1, 0.1 + 0.3, 0.4, 1]):
            found = module("sir", "delay").solve(times, {"i": 1}, D=D)["i"]
            assert_close(found, np.broadcast_to(np.arange(len(times)) == 0, found.shape), 1e-14)


@pytest.mark.parametrize(("latent", "infectious"), [(3, 5), (np.e, np.pi), (4, 4), (5.1, 3.3)])
def test_two_delays_with_births_and_deaths(latent, infectious):
    model = module(EXAMPLES / "births.toml", "delay")
    expected = exact.delay_seir(T, 0.6, latent, infectious, 1e-3, 0.02)
    run = model.solve(T, D_e=latent, D_i=infectious, mu=np.linspace(0.02, 0.1, 6))
    assert_close(sizes(run)[:, 0], expected, 1e-8)
    assert_close(sizes(model.solve(T, D_e=latent, D_i=infectious, mu=0.02)), expected, 1e-8)
    with using("collocation"):
        run = model.solve(T, D_e=[latent, 2], D_i=[infectious, 7], mu=0.02)
    assert_close(sizes(run)[:, 0], expected, 1e-8)


def test_a_stay_far_shorter_than_the_steps():
    times = np.linspace(0, 12, 25)
    run = module("seir", "delay").solve(times, {"s": 0.99, "e": 0.01}, 1.5, 1 / 0.03, 1 / 3)
    assert_close(sizes(run), exact.delay_seir(times, 1.5, 0.03, 3, 0.01), 1e-8)
    # With no latency left it is SIR, up to a delay of 1e-8 in each generation.
    run = module("seir", "delay").solve(T + 0.1, beta=0.3, delta=1e8, gamma=1 / 8.4)
    assert_close(run["s"], exact.delay_sir(T, 0.3, 8.4, 1e-5)[0], 5e-8)


def test_steps_grow_again_after_the_peak_and_nobody_is_lost():
    model, beta = module("sir", "delay"), np.linspace(0.2, 0.7, 10)
    with counting_steps() as steps:
        model.solve([0, 50], beta=beta)
        early = steps.call_count
        run = model.solve(np.linspace(0, 500, 51), beta=beta)
    assert steps.call_count - early < 6 * early
    assert_close(sizes(run).sum(axis=0), 1, 1e-13)


def test_a_run_ten_thousand_stays_long():
    run = module("sir", "delay").solve(np.append(T / 500, 100), beta=250, D=0.01)
    assert_close(sizes(run)[:, :-1], exact.delay_sir(T / 5, 2.5, 1, 1e-5))
    assert run["r"][-1] == pytest.approx(module("sir", "delay").final_size(2.5, 1, seed=1e-5))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("protection", [5.0, 7.0])
def test_a_hazard_that_depends_on_time_and_state(method, protection):
    def force(t, y, middle):
        return 0.5 * (1 + 0.2 * np.cos(2 * np.pi * t / 365)) * (1 - 0.6 * (middle > 12)) * y[2]

    def derivative(t, y, past, middle):
        s, v, *_, exposure = y
        recovering = waning = 0
        if (old := past(5)) is not None:
            recovering = force(t - 5, old, middle - 5) * (old[0] + old[1] / 4)
        if middle - protection > 6:
            old = past(protection)
            waning = 0.02 * old[0] * np.exp(old[4] - exposure)
        f, jabs = force(t, y, middle), 0.02 * s * (middle > 6)
        infections = f * (s + v / 4)
        return [
            waning - f * s - jabs,
            jabs - waning - f * v / 4,
            infections - recovering,
            recovering,
            f / 4,
        ]

    def jump(t, y):
        return y + (t == 5) * np.array([0, 0, -0.001, 0.001, 0])

    times = T[:81]
    expected = exact.piecewise(derivative, [0.999, 0, 0.001, 0, 0], times, range(41), jump)[:4]
    model = module(EXAMPLES / "seasonal.toml", "delay")
    with using(method):
        assert_close(sizes(model.solve(times, protection=protection)), expected)
        run = model.solve(times, protection=protection, nu=np.linspace(0.02, 0.1, 6))
        assert_close(sizes(run)[:, 0], expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("second", [2.0, 3.3])
def test_a_cohort_circles_for_ever_among_stays(method, second):
    flows = ("a", "{ b = 0.9, c = 0.1 }", "fixed(2)"), ("b", "a", "fixed(L)"), ("b", None, "b/50")
    with using(method):
        run = written({"a": 1, "b": 0, "c": 0}, *flows, L=1).solve(T, L=second)
    rounds, age = np.divmod(T + 1e-12, 2 + second)
    left = (0.9 * np.exp(-second / 50)) ** rounds
    assert_close(run["a"], left * (age < 2))
    assert_close(run["b"], 0.9 * left * np.exp((2 - age) / 50) * (age >= 2))


@pytest.mark.parametrize("shape", [0.05, 0.5, 0.999, 1, 1.001, 2.5, 7, 60, 300.5])
def test_gamma_stays_beside_fixed_stays_and_hazards(shape):
    flows = [("a", "b", "fixed(2)"), ("b", "c", "gamma(5, n)"), ("c", "d", "fixed(3)")]
    flows += [(name, None, f"{name}/10") for name in "abcd"]
    times = np.append([0, 2, 2 + 1e-5], np.linspace(2.25, 20, 72))
    run = written({"a": 1, "b": 0, "c": 0, "d": 0}, *flows, n=2).solve(times, n=shape)
    passed = [
        times >= 2,
        *(gammainc(shape, np.maximum(times - lag, 0) * shape / 5) for lag in (2, 5)),
    ]
    expected = -np.diff([np.ones_like(times), *passed, 0 * times], axis=0) * np.exp(-times / 10)
    assert_close(sizes(run), expected, 1e-8)


def test_a_cycle_of_gamma_stays():
    flows = ("a", "b", "gamma(0.6, 0.6)"), ("b", "a", "gamma(1.7, 1.7)")
    times = np.linspace(0, 10, 21)
    laps = 2.3 * np.arange(1, 60)[:, None]
    returned = (gammainc(laps, times) - gammainc(laps + 0.6, times)).sum(axis=0)
    run = written({"a": 1, "b": 0}, *flows).solve(times)
    assert_close(run["a"], gammaincc(0.6, times) + returned)


def test_gamma_sir_matches_its_volterra_equation():
    shapes, times = np.array([0.4, 1.5, 2, 2, 3.7, 3.2, 4]), np.linspace(0, 40, 41)
    run = module("sir_gamma", "delay").solve(times, {"s": 0.99, "i": 0.01}, 0.4, 6, shapes)
    for shape, found in zip(shapes, run["s"], strict=True):
        assert_close(found, exact.gamma_sir(times, 0.4, 6, shape, 0.01), 2e-8)


def test_the_two_integrators_agree_on_mixed_stays():
    model, times = module(EXAMPLES / "branching.toml", "delay"), np.linspace(-20, 60, 81)
    arguments = {"D_h": 4, "silent": np.linspace(0.1, 0.9, 5), "D_i": np.linspace(3, 7, 5)}
    initial = {"S": 0.9, "E": 0.04, "I": 0.03, "H": 0.03}
    usual = model.solve(times, initial, **arguments)
    with using("collocation"):
        assert_close(sizes(usual), sizes(model.solve(times, initial, **arguments)))


def test_an_absurd_shape_is_refused():
    with pytest.raises(ValueError, match=r"n=1000000000\.0 .* use a fixed stay"):
        module("sir_gamma", "delay").solve(T, n=1e9)


def test_rhs_is_the_slope_of_the_run():
    flows = [
        ("s", "e", "s*i"),
        ("e", "i", "fixed(2)"),
        ("i", "r", "gamma(3, n)"),
        ("e", None, "e*r"),
    ]
    model = written({"s": 0.9, "e": 0.1, "i": 0, "r": 0}, *flows, n=2.0)
    nodes = (1 - np.cos(np.linspace(0, np.pi, 25))) * (1 - 1e-12)
    pieces = []
    for low in (0, 2, 4):
        values = sizes(model.solve(np.append(0, low + nodes), rtol=1e-12))[:, 1:]
        pieces.append(np.polynomial.chebyshev.chebfit(nodes - 1, values.T, 24))

    def past(time):
        return np.cos(np.arange(25) * np.arccos(time % 2 - 1)) @ pieces[int(time // 2)]

    slope = np.polynomial.chebyshev.chebval(0.0, np.polynomial.chebyshev.chebder(pieces[2]))
    assert_close(model.rhs(5, past(5), past, origin=0), slope, 1e-8)


@pytest.mark.parametrize("shape", [0.1, 0.7, 4, 250])
def test_rhs_integrates_an_exponential_past(shape):
    def past(time):
        return [1, np.exp(0.2 * time), 0]

    outflow = 0.3 * (1 + 0.2 * 8.4 / shape) ** -shape
    found = module("sir_gamma", "delay").rhs(0, past(0), past, n=shape)
    assert_close(found, [-0.3, 0.3 - outflow, outflow], 1e-11)
    D = np.array([1.0, 8.4])
    assert_close(module("sir", "delay").rhs(0, past(0), past, D=D)[2], 0.3 * np.exp(-0.2 * D))


def test_rhs_needs_an_origin_for_a_cycle_of_stays():
    flows = ("a", "b", "fixed(1)"), ("b", "a", "fixed(2)"), (None, "a", "1")
    model = written({"a": 0, "b": 0}, *flows)
    with pytest.raises(ValueError, match="origin"):
        model.rhs(4.5, [0, 0], lambda time: [0, 0])
    assert_close(model.rhs(4.5, [0, 0], lambda time: [0, 0], origin=0), [0, 1])


@pytest.mark.parametrize(
    ("contact", "leaving", "until"),
    [("2*(1 - 0.9*step(t - 4) + 1.5*step(t - 100))", 1, 300), ("0.1*(1 + sin(2*pi*t))", 4, 120)],
)
def test_collocation_keeps_its_digits_in_a_deep_trough(contact, leaving, until):
    # The Taylor method, which keeps its past another way, is the reference.
    flows = ("s", "i", f"{contact}*s*i"), ("i", "r", f"fixed({leaving})")
    model = written({"s": 0.999, "i": 0.001, "r": 0}, *flows, infected="i")
    times = np.linspace(0, until, 31)
    expected = model.solve(times, rtol=1e-12)["i"]
    with using("collocation"):
        found = model.solve(times)["i"]
    assert 0 < expected.min() < 1e-20
    assert_close(found, expected, atol=0, rtol=1e-5)


def test_births_bring_a_second_wave_after_decades():
    times = np.arange(0, 10_000.0, 10)
    runs = [
        module(EXAMPLES / "births.toml", form).solve(times, mu=1e-4) for form in ("delay", "pade6")
    ]
    assert runs[0]["I"].min(where=times > 100, initial=1) < 1e-150
    assert runs[0]["I"][times > 5000].max() > 1e-3
    assert_close(runs[0]["S"][times > 100], runs[1]["S"][times > 100], 1e-5)


def test_steps_span_many_stays_near_the_threshold():
    with counting_attempts() as attempts:
        peak = module("seir", "delay").peak(beta=0.5005, delta=1 / 3, gamma=1 / 2)
    assert attempts.call_count < 400
    # To leading order it is (R0 - 1)^2/2, times an infection's length over the generation time.
    assert peak == pytest.approx(1e-6 / 2 * 5 / 4, rel=3e-3)


def test_a_power_of_a_size_that_falls_to_nothing():
    flows = ("s", "i", "4*s*i^1.2"), ("i", "r", "fixed(8)")
    run = written({"s": 0.999, "i": 0.001, "r": 0}, *flows).solve(T)

    def derivative(t, c, past, middle):
        return 4 * (1 - c) * np.maximum(c - (0 if middle < 8 else past(8)), 0) ** 1.2

    assert_close(run["s"], 1 - exact.piecewise(derivative, [0.001], T, range(0, 100, 8))[0])


def test_many_unrelated_delays_do_not_crowd_the_run_with_stops():
    lengths = [5, 0.5, 0.015, 5.1]
    flows = [("s", "a", "s*(a + b + c + d)/5")]
    flows += [(x, y, f"fixed({D})") for x, y, D in zip("abcd", "bcdr", lengths, strict=True)]
    model = written({"s": 0.9, "a": 0.1, "b": 0, "c": 0, "d": 0, "r": 0}, *flows)
    with counting_attempts() as attempts, using("collocation"):
        run = model.solve(T[:121])
    assert attempts.call_count < 800
    assert_close(run["s"], exact.delay_sir(T[:121], 0.2, sum(lengths), 0.1)[0])


def test_empty_stays_may_fill_from_far_larger_ones():
    flows = [("s", "e", "3*s*(i + a + h)"), ("e", "{ i = 0.3, a = 0.7 }", "fixed(5.1)")]
    flows += [("i", "h", "gamma(D, 100)"), ("a", "h", "gamma(0.015, 2.5)")]
    flows += [("h", "r", "gamma(5, 0.5)")]
    model = written({"s": 1, "e": 1e-12, "i": 0, "a": 0, "h": 0, "r": 0}, *flows, D=1)
    D = np.array([0.0105, 0.0195])
    run = model.solve([0, 5.11, 7], D=D)
    assert_close(run["i"][:, 1], 0.3e-12 * gammaincc(100, 1 / D), atol=1e-20)
    assert_close(sizes(run)[1:].sum(axis=0), 1e-12 + 1 - run["s"], atol=1e-15)


def test_steps_grow_again_once_the_infected_have_become_nothing():
    flows = ("s", "e", "s*i/100"), ("e", "i", "gamma(0.01, 1.5)"), ("i", "r", "gamma(0.1, 2.5)")
    with counting_attempts() as attempts:
        run = written({"s": 0.99, "e": 0.01, "i": 0, "r": 0}, *flows).solve([0, 100])
    assert attempts.call_count < 600
    assert run["i"][-1] == run["e"][-1] == 0
