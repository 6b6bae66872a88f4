import numpy as np
import pytest
import sympy as sp

import derive
from tests.support import BUILT_IN, EXAMPLE_MODELS, edited, module

TIMES = np.linspace(0, 60, 121)[1:] - 0.01
RING = """
name = "ring"
compartments = ["A", "B", "X"]
[parameters]
f = 0.5
[initial]
A = 1
[[flow]]
from = "A"
to = "B"
stay = "fixed(2)"
[[flow]]
from = "B"
to = { A = "f", X = "1 - f" }
stay = "fixed(3)"
"""


def gap(path, form, start=None, **parameters):
    times = np.r_[0, TIMES[60:]]
    runs = [module(path, each).solve(times, start, **parameters) for each in (form, "delay")]
    return max(np.abs(runs[0][x] - runs[1][x])[1:].max() for x in runs[0])


@pytest.mark.parametrize(
    ("form", "further"), [("classic", 0), ("delay", 0), ("pade1", 0), ("pade4_5", 8)]
)
def test_a_stay_of_order_n_adds_n_minus_1_states(form, further):
    states = derive.load("spir").form(form).states
    assert states[:4] == ("s", "p", "i", "r")
    assert len(states) == 4 + further


def test_a_whole_shape_stops_adding_states():
    assert len(derive.load(EXAMPLE_MODELS["waning"]).form("pade6").states) == 3 + 5 + 2


def test_a_model_without_stays_has_one_form():
    with pytest.raises(derive.InputError, match="no stays"):
        derive.load(EXAMPLE_MODELS["sidarthe"]).form("pade2")


def test_pade_1_seir_passes_its_impulse_on():
    start = module("seir", "pade1").initial_state({"s": 0.75, "e": 0.25})
    assert list(start) == [0.75, 0.5, -0.5, 0.25]


def test_a_pade_form_refuses_a_cohort_whose_clock_started_earlier():
    with pytest.raises(ValueError, match="cannot start a cohort in i"):
        module("spir", "pade2").solve([0, 1], {"s": 0.9, "i": 0.1})
    run = module("spir", "pade2").solve([0, 1], {"s": 0.9, "i": 0.1}, start="level")
    assert run["i"][0] == 0.1


@pytest.mark.parametrize("hazards", [("0.02", "0.02"), ("0.01", "0.2")])
def test_since_converges_with_shares_and_hazards(hazards, tmp_path):
    exits = "".join(
        f'[[flow]]\nfrom = "{x}"\nrate = "{h}*{x}"\n' for x, h in zip("pi", hazards, strict=True)
    )
    path = edited("spir", tmp_path, ('to = "i"', "to = { i = 0.8, r = 0.2 }"), extra=exits)
    assert gap(path, "pade12") < 1e-6 < gap(path, "pade2")
    assert ("different rates" in module(path, "pade2").__doc__) == (hazards[0] != hazards[1])


def test_a_clock_may_run_through_several_compartments(tmp_path):
    later = '[[flow]]\nfrom = "r"\nto = "x"\nstay = "fixed(12)"\nsince = "p"\n'
    path = edited("spir", tmp_path, ('"r"]', '"r", "x"]'), extra=later)
    run = module(path, "delay").solve([0, 11.9, 12.1], {"p": 1})
    np.testing.assert_allclose(run["x"], [0, 0, 1], atol=1e-12)
    assert gap(path, "pade12") < 1e-6


def test_a_ring_of_stays(tmp_path):
    path = tmp_path / "ring.toml"
    path.write_text(RING)
    equations = derive.load(path).form("delay").equations
    assert [str(each.lhs) for each in equations[3:]] == ["into_A(t)", "into_B(t)"]
    times = np.linspace(0, 400, 40001)
    # The mean time to leave is 5/(1 - f) in every form.
    for form in ("pade2", "pade3", "pade1_2"):
        left = module(path, form).solve(times)["X"]
        assert np.trapezoid(1 - left, times) == pytest.approx(10, abs=0.01)
    path.write_text(RING.replace('{ A = "f", X = "1 - f" }', '"A"'))
    with pytest.raises(derive.InputError, match=r"A, B form a ring.*1/2"):
        derive.load(path).form("pade2")


def test_an_order_that_is_unstable_at_some_shapes_checks_them():
    built = module("sir_gamma", "pade0_3")
    assert built.solve([0, 10], n=[3, 7.5])["i"].shape == (2, 2)
    with pytest.raises(ValueError, match=r"n must be larger.*got 0.5 at index 1"):
        built.solve([0, 10], n=[4, 0.5])


def test_systems_and_approximants_display_as_mathematics():
    system = derive.load(BUILT_IN["sir"]).form("pade2")
    assert all(isinstance(each, sp.Eq) for each in system.equations)
    assert system._repr_latex_().count(r"\frac{d}{d t}") == 4
    assert r"e^{- D q} \approx \frac" in derive.pade(2, 3)._repr_latex_()
