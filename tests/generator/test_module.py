import inspect
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import derive
from derive._generator import layout
from tests.support import EXAMPLE_MODELS, ROOT, edited, module

AWKWARD = "lambda seed y rate np runs lambert r0 R0 q k float contact parameters sizes s_to_i i_z2"


def awkward_model(folder):
    names = [*AWKWARD.split(), "lambda_", "a" * 64]
    declared = "".join(f"{name} = 1\n" for name in names)
    changes = [("D = 8.4\n", f"D = 8.4\n{declared}"), ("beta*s*i", "*".join(["beta*s*i", *names]))]
    changes += [('name = "sir"', 'name = "numpy"'), ('"r"', '"start"')]
    return edited("sir", folder, *changes)


@pytest.mark.parametrize("form", ["classic", "delay", "pade2"])
def test_no_name_shadows_the_generated_code(form, tmp_path):
    built, plain = module(awkward_model(tmp_path), form), module("sir", form)
    assert list(built.PARAMETERS)[2:9] == [
        "lambda__",
        "seed_",
        "y_",
        "rate_",
        "np",
        "runs",
        "lambert",
    ]
    doubled = {"q": 2.0, "R0": 0.5, "r0": 4.0, "seed_": 0.25}
    for name in ("r0", "herd_immunity", "growth_rate", "doubling_time", "final_size", "peak"):
        assert getattr(built, name)(**doubled) == pytest.approx(getattr(plain, name)(), rel=1e-7)
    np.testing.assert_allclose(built.characteristic_roots(2), plain.characteristic_roots(2))
    np.testing.assert_allclose(built.solve([0, 50])["start"], plain.solve([0, 50])["r"], rtol=1e-8)


@settings(max_examples=200)
@given(st.text() | st.text("\"'\\ \n\r\t#{}x", max_size=300))
def test_any_text_survives_a_docstring(text):
    source = "\n".join(layout.docstring([["Title."], layout.verbatim(text), ["End."]], 0))
    assert eval(source) == f"Title.\n\n{text}\n\nEnd.\n"


def test_a_description_reaches_the_docstring_as_text(tmp_path):
    text = 'a """ + 1/0 + """ C:\\new\\x \n\\N{x} \'\'\' ends in a backslash \\'
    quoted = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    path = edited("sir", tmp_path, ("SIR with a fixed", quoted))
    assert text in module(path).__doc__


def test_output_passes_ruff_and_mypy(tmp_path):
    models = [*EXAMPLE_MODELS.values(), awkward_model(tmp_path), "sir_gamma"]
    derive.generate(models, pade="1,2/4,8", out=tmp_path / "out")
    config = str(ROOT / "pyproject.toml")
    # The runtime is the same in every folder, and `make lint` has mypy check it in `generated`.
    modules = ["--follow-imports", "silent", *tmp_path.glob("out/*.py")]
    for tool in (
        ["ruff", "check", "--no-cache", "--config", config, "out"],
        ["mypy", "--config-file", config, "--cache-dir", os.devnull, *modules],
    ):
        done = subprocess.run(
            [sys.executable, "-m", *tool], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


def test_every_form_has_the_same_signatures():
    classic, *others = (module("spir", form) for form in ("classic", "delay", "pade3"))
    for other in others:
        for name in set(classic.__all__) & set(other.__all__) - {"rhs"}:
            if callable(function := getattr(classic, name)):
                assert inspect.signature(function) == inspect.signature(getattr(other, name))


@pytest.mark.parametrize("form", ["classic", "pade2", "pade14"])
def test_rhs_and_jacobian_fit_solve_ivp_and_broadcast(form):
    built = module("sir", form)
    y0, n = built.initial_state(None, 0.4, 6), len(built.STATES)
    options = {
        "jac": built.jacobian,
        "args": (0.4, 6),
        "rtol": 1e-9,
        "atol": 1e-14,
        "vectorized": True,
    }
    found = solve_ivp(built.rhs, (0, 40), y0, "Radau", **options).y[1, -1]
    assert found == pytest.approx(built.solve([0, 40], None, 0.4, 6)["i"][-1], rel=1e-6)
    y = np.random.default_rng(0).random((n, 2, 3))
    assert built.rhs(0, y[:, 0, 0], beta=[0.1, 0.2]).shape == (n, 2)
    np.testing.assert_array_equal(
        built.jacobian(0, y, D=[1, 2, 3])[..., 1, 2], built.jacobian(0, y[:, 1, 2], D=3)
    )
    with pytest.raises(ValueError, match=f"each of the {n} STATES"):
        built.rhs(0, [1.0])


def test_a_built_module_pickles_its_functions():
    assert pickle.loads(pickle.dumps(module("sir", "pade2").r0))(0.5, 4) == 2
