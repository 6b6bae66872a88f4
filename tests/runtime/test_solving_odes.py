"""The ODE forms, against SciPy's integrators and exact solutions."""

from unittest import mock

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from derive._runtime.solving import array_series
from tests.references.trajectories import delay_sir, piecewise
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

T = np.linspace(0, 150, 301)


def pade2_sir(times, beta, D, seed, method="DOP853"):
    def derivative(t, y):
        s, i, _, slope = y
        # Nikolaou 2022, eq 13.
        return [
            -beta * s * i,
            slope,
            beta * s * i - slope,
            12 / D * (beta * s - 1 / D) * i - 6 / D * slope,
        ]

    start = [1 - seed, 0, seed, 12 * seed / D]
    options = {"t_eval": times, "rtol": 1e-12, "atol": 1e-13 * seed}
    return solve_ivp(derivative, times[[0, -1]], start, method, **options).y[:3]


@pytest.mark.parametrize("method", METHODS)
def test_a_sweep_and_its_single_runs_match_scipy(method):
    model, beta, D = module("sir", "pade2"), np.linspace(0.1, 0.8, 5), np.array([[4.0], [8.4]])
    with using(method):
        run = sizes(model.solve(T, beta=beta, D=D))
        for row, column in [(0, 0), (0, 3), (1, 1), (1, 4)]:
            expected = pade2_sir(T, beta[column], D[row, 0], 1e-5)
            assert_close(run[:, row, column], expected)
            assert_close(sizes(model.solve(T, beta=beta[column], D=D[row, 0])), expected)


def test_every_block_of_a_large_sweep_lands_in_its_place():
    beta = np.random.default_rng(0).uniform(0.1, 0.7, 9001)
    run = sizes(module("sir", "pade2").solve(T[::10], beta=beta))
    for k in (0, 3000, 4500, 6002, 9000):
        assert_close(run[:, k], pade2_sir(T[::10], beta[k], 8.4, 1e-5))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("population", [1, 1e9])
def test_a_tiny_seed_keeps_its_relative_accuracy(method, population):
    initial = {"s": population * (1 - 1e-12), "i": population * 1e-12}
    with using(method):
        run = module("sir", "pade2").solve(T, initial, beta=0.3 / population)
    expected = pade2_sir(T, 0.3, 8.4, 1e-12)
    assert_close(sizes(run)[..., 1:] / population, expected[:, 1:], atol=1e-21, rtol=1e-7)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("method", METHODS)
def test_the_error_follows_the_tolerance(method, rtol):
    logistic = written({"s": 0.999, "i": 0.001}, ("s", "i", "b*s*i"), form="classic", b=0.2)
    with using(method):
        found = logistic.solve(T, rtol=rtol)["i"]
    assert_close(found, 1 / (1 + 999 * np.exp(-0.2 * T)), atol=2 * rtol)


@pytest.mark.parametrize(
    ("order", "cohort", "level"),
    [(1, 0.40, 0.36), (2, 2.7e-2, 8.8e-2), (3, 1.5e-3, 5.4e-2), (6, 1.2e-6, 4.9e-2)],
)
def test_only_the_cohort_start_converges_to_the_delay_form(order, cohort, level):
    times = np.linspace(0, 20, 2001)
    exact = module("sir", "delay").solve(times, beta=2.5, D=1)["i"]
    for start, expected in (("cohort", cohort), ("level", level)):
        found = module("sir", f"pade{order}").solve(times, beta=2.5, D=1, start=start)["i"]
        assert np.abs(found - exact)[times > 3].max() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_order_30_is_the_delay_form(method):
    with using(method):
        run = sizes(module("sir", "pade30").solve(T, beta=np.full(5, 0.3), D=np.linspace(8, 9, 5)))
    assert_close(run[:, 4, T > 45], delay_sir(T, 0.3, 9.0, 1e-5)[:, T > 45], atol=2e-8)


RATES = {
    "a*x*exp(-y) + x/(2 + x)": lambda t, x, y, a: a * x * np.exp(-y) + x / (2 + x),
    "a*x*log(2 + y)*sqrt(1 + t)": lambda t, x, y, a: a * x * np.log(2 + y) * np.sqrt(1 + t),
    "x*(2 + sin(a*t) + cos(y)^3)": lambda t, x, y, a: x * (2 + np.sin(a * t) + np.cos(y) ** 3),
    "x^(1 + a)*2^y/(1 + y)^2": lambda t, x, y, a: x ** (1 + a) * 2**y / (1 + y) ** 2,
    "x*(1 + y)^x*(1 - exp(-a*y))": lambda t, x, y, a: x * (1 + y) ** x * -np.expm1(-a * y),
    "a*x*(1 + tanh(60*(t - 3)))": lambda t, x, y, a: a * x * (1 + np.tanh(60 * (t - 3))),
    "a*x*exp(-400*(t - 3)^2)": lambda t, x, y, a: a * x * np.exp(-400 * (t - 3) ** 2),
    "a*x*t^30/(3^30 + t^30)": lambda t, x, y, a: a * x * t**30 / (3.0**30 + t**30),
    "a*x*sqrt((y - 0.3)^2 + (t - 1)^2)": lambda t, x, y, a: a * x * np.hypot(y - 0.3, t - 1),
    "a*x*sqrt(t)": lambda t, x, y, a: a * x * np.sqrt(t),
    "a*x*sqrt((t - 1)^2)": lambda t, x, y, a: a * x * abs(t - 1),
}


@pytest.mark.parametrize("rate", RATES)
def test_every_function_in_a_rate(rate):
    model = written({"x": 0.9, "y": 0.1}, ("x", "y", rate), form="classic", a=0.5)
    times = np.linspace(0, 5, 21)

    def derivative(t, y):
        return RATES[rate](t, *y, 0.5) * np.array([-1, 1])

    options = {"t_eval": times, "rtol": 1e-13, "atol": 1e-14, "max_step": 0.05}
    expected = solve_ivp(derivative, (0, 5), [0.9, 0.1], "DOP853", **options).y
    assert_close(sizes(model.solve(times)), expected, atol=1e-8)
    assert_close(sizes(model.solve(times, a=np.linspace(0.5, 0.9, 6)))[:, 0], expected, atol=1e-8)
    with using("collocation"):
        assert_close(sizes(model.solve(times)), expected, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_each_set_stops_on_its_own_switches(method):
    rate = "x*(step(t - on)/10 + step(4 - 2*t)/5 + step(t - 9)/3)"
    model = written({"x": 1, "y": 0}, ("x", "y", rate), form="classic", on=3)
    times, on = np.linspace(1, 11, 41), np.array([0.5, 1, 1.7, 2, 3, np.pi, 8.25])
    exposure = (
        np.maximum(times - np.maximum(on[:, None], 1), 0) / 10
        + (np.minimum(times, 2) - 1) / 5
        + np.maximum(times - 9, 0) / 3
    )
    with using(method):
        assert_close(model.solve(times, on=on)["x"], np.exp(-exposure))
        assert_close(model.solve(times, on=np.pi)["x"], np.exp(-exposure[5]))
        assert_close(model.solve(times, on=np.append(on, 20))["x"][:-1], np.exp(-exposure))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("infected", ["i", ""])
def test_a_second_wave_from_a_deep_trough_comes_on_time(method, infected):
    infection = ("s", "i", "2*s*i*step(t - 100)")
    model = written(
        {"s": 0.99, "i": 0.01, "r": 0},
        infection,
        ("i", "r", "i"),
        form="classic",
        infected=infected,
    )
    times = np.linspace(0, 250, 251)

    def derivative(t, y, past, middle):
        force = 2 * (middle > 100)
        return [-force * y[0] * np.exp(y[1]), force * y[0] - 1]

    s, log_i = piecewise(derivative, [0.99, np.log(0.01)], times, [100], rtol=1e-13)
    with using(method):
        run = model.solve(times)
    assert run["i"].min() < 1e-45
    assert_close(run["i"], np.exp(log_i), atol=0, rtol=1e-6)
    assert_close(run["s"], s, atol=1e-7)


def test_a_stiff_run_matches_an_implicit_method():
    def derivative(t, y):
        return -np.diff([0, 0.75 * y[0] * y[2], 1e4 * y[1], 0.3 * y[2], 0])

    options = {"t_eval": T, "rtol": 1e-12, "atol": 1e-20}
    expected = solve_ivp(derivative, (0, 150), [1 - 1e-5, 1e-5, 0, 0], "LSODA", **options).y
    assert_close(sizes(module("seir").solve(T, delta=1e4)), expected)


def test_one_hard_set_does_not_slow_or_spoil_the_rest():
    model, delta = module("seir"), np.full(200, 0.2)
    with counting_steps() as advance:
        plain = sizes(model.solve(T, delta=delta))
        steps = advance.call_count
        delta[[7, 90]] = 1e6, 30
        mixed = sizes(model.solve(T, delta=delta))
    assert advance.call_count - steps <= steps + 2
    assert_close(mixed[:, delta == 0.2], plain[:, delta == 0.2])
    for k in (7, 90):
        assert_close(mixed[:, k], sizes(model.solve(T, delta=delta[k])))


@pytest.mark.parametrize("count", [3, 50])
def test_a_blow_up_names_its_set(count):
    model = written({"x": 1}, (None, "x", "a*x^2"), form="classic", a=0.01)
    a = np.full(count, 0.01)
    a[2] = 0.5
    with pytest.raises(ValueError, match=r"index 2 with a=0\.5 blows up .* at t = 2,"):
        model.solve([0, 10], a=a)


def test_a_rate_that_stops_being_real_is_an_error():
    model = written({"x": 1}, ("x", None, "x*sqrt(a - t)"), form="classic", a=3)
    with pytest.raises(ValueError, match=r"a=3\.0 has a rate that is not a number.* at t = 3,"):
        model.solve([0, 10])


@pytest.mark.parametrize("rate", ["a/(3 - t)", "a/(3 - t)^2"])
def test_a_pole_is_not_stepped_over(rate):
    with pytest.raises(ValueError, match=r"blows up .* at t = 3,"):
        written({"x": 1}, (None, "x", rate), form="classic", a=1).solve([0.1, 10.1])


def test_a_root_may_drain_a_compartment():
    run = written({"x": 1}, ("x", None, "sqrt(x)/20"), form="classic").solve(T)
    assert_close(run["x"], np.maximum(1 - T / 40, 0) ** 2)


def test_a_diverging_pade_form_is_refused_before_it_stalls():
    with counting_attempts() as attempts, pytest.raises(ValueError, match=r"blows up.*delay form"):
        module("seir", "pade3").solve(T, beta=9)
    assert attempts.call_count < 400


@pytest.mark.parametrize("method", METHODS)
def test_an_infection_too_small_for_doubles_does_not_return(method):
    times = np.linspace(0, 36_500, 366)
    with using(method):
        run = module(EXAMPLES / "births.toml", "pade1").solve(times, mu=4e-5)
    assert not run["I"][times > 10_000].any()
    assert_close(1 - run["S"][100:], (1 - run["S"][100]) * np.exp(-4e-5 * times[:-100]))


@pytest.mark.parametrize("form", ["classic", "delay", "pade2"])
def test_sixteen_like_groups_behave_as_one(form):
    initial, flows = {}, []
    for k in range(16):
        initial |= {f"s{k}": 0.9999 / 16, f"e{k}": 0.0001 / 16, f"i{k}": 0, f"r{k}": 0}
        contacts = " + ".join(f"{(j - k) % 16 + 0.5}*i{j}" for j in range(16))
        flows += [(f"s{k}", f"e{k}", f"beta*s{k}*({contacts})/8")]
        flows += [(f"e{k}", f"i{k}", "fixed(D)"), (f"i{k}", f"r{k}", "fixed(4)")]
    model, times = written(initial, *flows, form=form, beta=0.75, D=3), T[:161:4]
    for D in (3, np.e):
        totals = sizes(model.solve(times, D=D)).reshape(16, 4, -1).sum(axis=0)
        one = module("seir", form).solve(times, {"s": 0.9999, "e": 0.0001}, 0.75, 1 / D, 1 / 4)
        assert_close(totals, sizes(one), 1e-8)


def test_a_term_that_many_rates_share_is_found_once():
    initial, flows = {}, []
    for k in range(6):
        initial |= {f"s{k}": 1000 * (k + 1), f"i{k}": k}
        force = " + ".join(f"{1 + (j * k) % 5}*c*i{j}/(s{j} + i{j})" for j in range(6))
        flows += [(f"s{k}", f"i{k}", f"s{k}*({force})"), (f"i{k}", None, f"i{k}*exp(-i{k}/5000)/5")]
    contacts = 1 + np.outer(range(6), range(6)) % 5

    def derivative(t, y):
        s, i = y[::2], y[1::2]
        new = 0.02 * s * (contacts @ (i / (s + i)))
        return np.column_stack([-new, new - i * np.exp(-i / 5000) / 5]).ravel()

    times, model = T[:81:4], written(initial, *flows, form="classic", c=0.02)
    options = {"t_eval": times, "rtol": 1e-12, "atol": 1e-12}
    expected = solve_ivp(derivative, (0, 40), list(initial.values()), "DOP853", **options).y
    with mock.patch.object(array_series, "scheduled", wraps=array_series.scheduled) as scheduled:
        assert_close(sizes(model.solve(times)), expected, 1e-5)
    nodes = scheduled.call_args.args[0].tape.nodes
    assert sum(getattr(node, "name", "") == "pow" for node in nodes) == 6
    # Narrow blocks share their calls among like terms, and wide ones do not.
    for count in (5, 600):
        run = model.solve(times, c=np.linspace(0.02, 0.03, count))
        assert_close(sizes(run)[:, 0], expected, 1e-5)


def test_the_tiny_states_of_a_stiff_pade_stay_do_not_hold_the_steps_down():
    with counting_attempts() as attempts:
        run = module("seir", "pade6").solve(T, delta=1000)
    assert attempts.call_count < 150
    assert_close(run["s"][T > 20], module("seir", "delay").solve(T, delta=1000)["s"][T > 20], 1e-5)
