"""Numerical reproduction numbers, and the dual numbers behind them."""

import numpy as np
import pytest

from derive._runtime import duals, reproduction
from derive._runtime.dynamics import Dynamics, Rates
from tests.references.formulas import mp
from tests.runtime.epidemics import BIRTHS, RELAPSE, built, groups, sir
from tests.support import module

FORMS = ["classic", "delay", "pade1", "pade2_3"]
CONTACTS = [[2, 0.5, 0.1], [1, 1.5, 0.25], [0.3, 0.2, 0.75]]


@pytest.mark.parametrize("form", FORMS)
def test_r0_is_the_spectral_radius(form):
    model = built(groups(CONTACTS, [100, 300, 50], ["fixed(D)", "gamma(2, 2.5)", "fixed(3)"]), form)
    radius = float(max(map(abs, mp.eig(mp.matrix(CONTACTS) * mp.diag([1, 2, 3]))[0])))
    beta = np.array([0, 1e-12, 1, 1e3])
    assert model.r0(beta) == pytest.approx(radius * beta, rel=1e-14, abs=0)
    assert model.herd_immunity(beta[:3]) == pytest.approx([0, 0, 1 - 1 / radius], rel=1e-14)
    assert isinstance(model.r0(), np.float64)
    assert model.r0(np.empty((0, 2))).shape == (0, 2)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("text", [BIRTHS, RELAPSE], ids=["births", "relapse"])
def test_the_numerical_method_agrees_with_the_derived_r0(text, form):
    model = built(text, form)
    run = model.solve([0, 1, 3], {"S": 0.9, "I": 0.1})
    assert run.r_effective == pytest.approx(model.r0() * run["S"], rel=1e-13)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("force", ["beta*I/(S + I + R)", "beta*I*(S + I + R)^-1"])
def test_the_infected_count_in_a_total(force, form):
    run = built(sir(force), form).solve([0, 1, 2], {"S": 700, "I": 200, "R": 100}, beta=[1, 2])
    assert run.r_effective == pytest.approx([[1], [2]] * run["S"] / 1000, rel=1e-9)


def test_rates_that_depend_on_time():
    model = built(sir("beta*I*(1 + cos(t)/2)*(1 - step(t - 2)/2)"), "delay")
    run = model.solve([0, 1, 2, 3], {"S": 0.99, "I": 0.01})
    expected = 2.5 * (1 + np.cos(run.t) / 2) * [1, 1, 0.5, 0.5] * run["S"]
    assert run.r_effective == pytest.approx(expected, rel=1e-14)


def test_nobody_recovers():
    run = built(sir("beta*I", "g*I", g=1.0)).solve([0], {"S": 0.5, "I": 0.5}, g=[0, 1])
    assert run.r_effective.tolist() == [[np.inf], [1.25]]


def test_doubling_time():
    times = reproduction.doubling_time(np.array([np.log(2), 0.0, -0.0, -np.log(2), -np.inf]))
    assert times.tolist() == [1, np.inf, np.inf, -1, 0]


def awkward(y, p, f):
    a, b = y
    return [
        p * f.exp(a * b) - f.expm1(-a) / b + 2 / a - (1 - b) ** 3 + 2**a,
        f.log(a + p) * f.sqrt(b) - f.sin(a) * f.cos(b) + f.tanh(p - a) + a**b - p / b + b**p,
    ]


def test_jacobian():
    def rates(t, y, contact, p):
        return Rates([*awkward(y[:2], p, np), 3 * np.heaviside(t, 1)])

    model = Dynamics(("a", "b", "c"), ("a", "b", "c"), ("p",), rates, print, print)
    p = np.array([0.5, 1.5])
    found = duals.jacobian(model, 0.0, [0.3, 0.7, 1.0], (p,))
    assert found.shape == (3, 3, 2)
    for k in range(2):
        expected = np.zeros((3, 3))
        slopes = mp.jacobian(lambda *y, k=k: awkward(y, mp.mpf(p[k]), mp), [0.3, 0.7])
        expected[:2, :2] = slopes.tolist()
        assert found[..., k] == pytest.approx(expected, rel=1e-14, abs=0)


def test_doubling_time_of_a_module():
    assert module("sir").doubling_time([2, 1, 0.5], 1).tolist() == [
        np.log(2),
        np.inf,
        -2 * np.log(2),
    ]
