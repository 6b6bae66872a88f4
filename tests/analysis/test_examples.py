"""What each kind of model is known to do, in every form."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.support import EXAMPLE_MODELS, edited, module

FORMS = pytest.mark.parametrize("form", ["classic", "delay", "pade2", "pade3"])


@FORMS
def test_births_settle_where_r0_says(form):
    built = module(EXAMPLE_MODELS["births"], form)
    assert built.solve([0, 6000], mu=0.03)["S"][-1] == pytest.approx(
        1 / built.r0(mu=0.03), rel=1e-7
    )


@FORMS
def test_waning_settles_in_proportion_to_the_stays(form):
    run = module(EXAMPLE_MODELS["waning"], form).solve([0, 8000], L=8)
    assert [run[x][-1] for x in "SIR"] == pytest.approx([1 / 2, 5 / 26, 8 / 26], rel=1e-7)


@FORMS
def test_branches_take_their_shares(form):
    built = module(EXAMPLE_MODELS["branching"], form)
    assert built.r0() == pytest.approx(0.4 * 0.2 * 6 + 0.6 * 0.5 * 5, rel=1e-14)
    dead = built.solve([0, 900])["X"][-1]
    assert dead == pytest.approx(built.final_size(seed=0.001) * 0.6 * 0.05 * 0.15, rel=1e-7)


@pytest.mark.parametrize(
    ("form", "held"), [("classic", 1 / (0.2 + 1 / 8.4)), ("delay", -np.expm1(-0.2 * 8.4) / 0.2)]
)
def test_a_hazard_may_depend_on_the_susceptibles(form, held, tmp_path):
    stay = 'stay = "fixed(D)"'
    tracing = f'{stay}\n[[flow]]\nfrom = "i"\nto = "r"\nrate = "0.2*s*i"'
    assert module(edited("sir", tmp_path, (stay, tracing)), form).r0() == pytest.approx(0.3 * held)


@pytest.mark.parametrize(
    ("rate", "hazard"), [("0.2*r*i", 0.06), ("0.2*s*i/(1 + beta*r)", 0.14 / 1.09)]
)
def test_such_a_hazard_gives_no_false_root(rate, hazard, tmp_path):
    stay = 'stay = "fixed(D)"'
    tracing = f'{stay}\n[[flow]]\nfrom = "i"\nto = "r"\nrate = "{rate}"'
    built = module(edited("sir", tmp_path, (stay, tracing)), "delay")
    shifted = brentq(lambda q: q + 0.21 * np.expm1(-8.4 * q), 0.01, 1, xtol=1e-15)
    assert built.growth_rate(susceptible=0.7) == pytest.approx(shifted - hazard, rel=1e-10)


@FORMS
def test_counts_scale_like_shares(form):
    times = np.linspace(0, 60, 8)
    built = module(EXAMPLE_MODELS["counts"], form)
    shares = module("sir", form).solve(times, {"s": 0.9999, "i": 1e-4}, beta=0.5, D=5)
    run = built.solve(times)
    np.testing.assert_allclose(run["Sick"] / 250_000, shares["i"], atol=1e-8)
    np.testing.assert_allclose(run.r_effective, 2.5 * shares["s"], rtol=1e-7)
    assert built.growth_rate(susceptible=0.4) == pytest.approx(0, abs=1e-15)


@FORMS
def test_groups_have_a_spectral_radius_and_a_final_size_each(form):
    built = module(EXAMPLE_MODELS["groups"], form)
    contacts = np.array([[built.PARAMETERS[f"c{j}{k}"] for k in "123"] for j in "123"])
    assert built.r0() == pytest.approx(0.2 * max(np.linalg.eigvals(contacts).real), rel=1e-13)
    attack = np.ones(3)
    for _ in range(500):
        attack = -np.expm1(-0.2 * contacts @ attack)
    assert list(built.final_size_by_group().values()) == pytest.approx(attack, rel=1e-12)
    assert built.final_size() == pytest.approx(attack @ [2, 5, 2] / 9, rel=1e-12)


def test_a_large_model_with_rates_alone():
    built = module(EXAMPLE_MODELS["sidarthe"])
    assert built.r0() == pytest.approx(2.38, abs=0.005)
    start = built.initial_state({"S": 1})
    block = built.jacobian(0, start, lambda_=0.1)[1:6, 1:6]
    assert built.growth_rate(lambda_=0.1) == pytest.approx(max(np.linalg.eigvals(block).real))
    left = built.solve([0, 3000])["S"][-1]
    assert built.final_size(seed=1e-5) == pytest.approx(1 - left, rel=1e-8)


def test_gamma_stays_turn_a_growth_rate_into_r0(tmp_path):
    stays = [("fixed(1/delta)", "gamma(2, 2)"), ("fixed(1/gamma)", "gamma(3, 2)")]
    built = module(edited("seir", tmp_path, *stays), "delay")
    assert built.r0_from_growth(0.2) == pytest.approx(2.116173913043478, rel=1e-14)


def test_a_vector_borne_disease_has_a_square_root(tmp_path):
    path = tmp_path / "vector.toml"
    flows = [("S", "I", "a*S*V"), ("I", "S", "g*I"), ("M", "V", "b*M*I"), ("V", "M", "d*V")]
    path.write_text(
        'name = "vector"\ncompartments = ["S", "I", "M", "V"]\ninfected = ["I", "V"]\n'
        "[parameters]\na = 0.3\nb = 0.2\ng = 0.05\nd = 0.1\n[initial]\nS = 0.99\nI = 0.01\nM = 2\n"
        + "".join(f'[[flow]]\nfrom = "{x}"\nto = "{y}"\nrate = "{rate}"\n' for x, y, rate in flows)
    )
    built = module(path)
    assert built.r0() == pytest.approx(24**0.5, rel=1e-14)
    growth = brentq(lambda x: (x + 0.05) * (x + 0.1) - 0.12, 0, 1, xtol=1e-15)
    assert built.growth_rate() == pytest.approx(growth, rel=1e-13)


@pytest.mark.parametrize("form", ["classic", "delay", "pade2"])
def test_rates_without_any_coefficient(form, tmp_path):
    changes = [("beta = 0.3\nD = 8.4", ""), ("beta*s*i", "s*i"), ("fixed(D)", "fixed(1)")]
    built = module(
        edited("sir", tmp_path, *changes, extra='[[flow]]\nfrom = "i"\nrate = "i*i"'), form
    )
    assert built.r0() == 1
    assert built.growth_rate() == 0
    assert 0 < sum(built.solve([0, 5], {"s": 0.5, "i": 0.5}).values())[-1] < 1
