"""Every module in `generated`, further orders, and the example models, against mpmath."""

import importlib
import pkgutil
import re
import types

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import derive
import generated
from tests.generated import checks
from tests.references.forms import pade, polyval
from tests.references.model_file import ModelFile, mp
from tests.support import BUILT_IN, EXAMPLE_MODELS, module


def committed():
    for found in pkgutil.iter_modules(generated.__path__):
        model, form = re.fullmatch(r"(.*?)(?:_(delay|pade[\d_]+))?", found.name).groups()
        if model in BUILT_IN:
            yield pytest.param((BUILT_IN[model], form or "classic", found.name), id=found.name)


def built():
    further = {"sir": ("pade0_4", "pade3_5", "pade12"), "sir_gamma": ("pade2_3", "pade7")}
    further |= {"spir": ("pade4_5",), "seir": ("pade4",)}
    cases = [(BUILT_IN[model], form) for model, forms in further.items() for form in forms]
    for path in EXAMPLE_MODELS.values():
        forms = ("delay", "pade2", "pade3") if ModelFile(path).stays else ()
        cases += [(path, form) for form in ("classic", *forms)]
    return [pytest.param((path, form, None), id=f"{path.stem}-{form}") for path, form in cases]


CASES = [*committed(), *built()]
ODE_CASES = [case for case in CASES if case.values[0][1] != "delay"]
SEEDS = st.integers(0, 10**6)


def load(case):
    path, form, name = case
    return importlib.import_module(f"generated.{name}") if name else module(path, form), path, form


def test_the_committed_modules_are_found():
    assert {case.values[0][0] for case in committed()} == set(BUILT_IN.values())


@pytest.mark.parametrize("case", ODE_CASES)
@settings(max_examples=5)
@given(data=st.data(), seed=SEEDS)
def test_right_hand_side_and_start(case, data, seed):
    values = data.draw(checks.parameters(case[0]))
    checks.check_rhs(*load(case), values, seed)
    checks.check_start(*load(case), values)


@pytest.mark.parametrize("case", ODE_CASES)
@settings(max_examples=3)
@given(data=st.data(), seed=SEEDS)
def test_jacobian(case, data, seed):
    checks.check_jacobian(*load(case), data.draw(checks.parameters(case[0])), seed)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=2, phases=[Phase.generate])
@given(data=st.data())
def test_trajectory(case, data):
    values = data.draw(checks.parameters(case[0], whole_shapes=case[1] == "delay"))
    checks.check_trajectory(*load(case), values)


@pytest.mark.parametrize("case", list(committed()))
@settings(max_examples=4)
@given(data=st.data())
def test_the_population_is_conserved(case, data):
    values = data.draw(checks.parameters(case[0]))
    start = data.draw(st.sampled_from(["cohort", "level"]))
    run = load(case)[0].solve(np.linspace(0, 100, 21), start=start, **checks.as_keywords(values))
    total = float(sum(ModelFile(case[0], values).sizes().values()))
    np.testing.assert_allclose(sum(run.values()), total, rtol=1e-12)


@pytest.mark.parametrize("form", ["pade1", "pade2_3", "pade8", "pade21_30", "pade30"])
@settings(max_examples=5)
@given(x=st.complex_numbers(min_magnitude=1e-3, max_magnitude=50), D=st.sampled_from([1e-3, 8.4]))
def test_the_stay_has_the_approximant_as_its_transform(form, x, D):
    """Read from the Jacobian: the response of r' to the inflow beta*s*i, by way of s."""
    x = complex(abs(x.real), x.imag)
    model = module("sir", form)
    y = np.eye(len(model.STATES))[1]
    matrix = model.jacobian(0, y, 1.0, D)
    own = [1, *range(3, len(y))]
    states = np.linalg.solve(x / D * np.eye(len(own)) - matrix[np.ix_(own, own)], matrix[own, 0])
    top, bottom = pade(*checks.order_of(form))
    expected = polyval(top, mp.mpc(x)) / polyval(bottom, mp.mpc(x))
    assert abs(matrix[2, 0] + matrix[2, own] @ states - complex(expected)) < 1e-13


@pytest.mark.parametrize(
    ("model", "form"), [("sir", "pade9"), ("sir", "pade2_4"), ("sir_gamma", "pade5")]
)
def test_the_level_start_has_no_early_derivatives(model, form):
    built = module(model, form)
    y = built.initial_state({"i": 1.0}, beta=0.0, D=1.0, start="level")
    matrix = built.jacobian(0, y, 0.0, 1.0)
    assert y[1] == 1
    scale = np.abs(y)
    for _ in range(checks.order_of(form)[1] - 1):
        y, scale = matrix @ y, np.abs(matrix) @ scale
        assert abs(y[1]) <= 1e-14 * scale[1]
    assert abs((matrix @ y)[1]) > 1


@pytest.mark.parametrize(
    ("check", "form", "old", "new"),
    [
        (checks.check_rhs, "pade2", "6 * i_z2", "6.000000001 * i_z2"),
        (checks.check_jacobian, "pade2", "2 * beta * i,", "2.000000001 * beta * i,"),
        (checks.check_trajectory, "pade2", "2 * i]", "2.0001 * i]"),
        (checks.check_trajectory, "delay", "mean=D,", "mean=1.00001 * D,"),
    ],
)
def test_a_changed_coefficient_is_caught(check, form, old, new, tmp_path):
    derive.generate("sir", pade=2, out=tmp_path)
    source = (tmp_path / f"sir_{form}.py").read_text(encoding="utf-8")
    assert old in source

    def run(text):
        changed = types.ModuleType("changed")
        changed.__package__ = "derive"
        exec(text, changed.__dict__)
        extra = () if check is checks.check_trajectory else (1,)
        check(changed, BUILT_IN["sir"], form, {}, *extra)

    run(source)
    with pytest.raises(AssertionError):
        run(source.replace(old, new))
