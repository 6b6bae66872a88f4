"""What `solve` accepts, and what its result offers."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tests.runtime.flows import METHODS, assert_close, sizes, using, written
from tests.support import EXAMPLES, epiderive, module

T = np.linspace(0, 60, 61)
FORMS = ["classic", "delay", "pade2"]


@pytest.mark.parametrize("form", FORMS)
def test_parameters_and_sizes_broadcast(form):
    model, seeds = module("sir", form), np.array([1e-3, 1e-2, 0])
    run = model.solve(T, {"s": 1, "i": seeds}, beta=[[0.2], [0.4]])
    assert run["i"].shape == run.incidence.shape == run.r_effective.shape == (2, 3, 61)
    assert run.cumulative.shape == (2, 3, 61)
    assert_close(sizes(run)[:, 1, 0], sizes(model.solve(T, {"s": 1, "i": 1e-3}, beta=0.4)))
    assert not run["i"][:, 2].any()
    assert model.solve(T, beta=[])["i"].shape == (0, 61)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", FORMS)
def test_any_sorted_times_will_do(form, method):
    model = module("sir", form)
    with using(method):
        expected = sizes(model.solve(T))
        for chosen in ([0], [0, 0], [0, 60], [0, 0, 7, 7, 33, 60, 60]):
            assert_close(sizes(model.solve(T[chosen] - 2020)), expected[:, chosen])
    assert expected[0, 0] == 0.99999


@pytest.mark.parametrize("form", FORMS)
def test_incidence_cumulative_and_r_effective(form):
    beta = np.linspace(0.2, 0.5, 6)[:, None]
    run = module("sir", form).solve(T, beta=beta[:, 0])
    assert_close(run.incidence, beta * run["s"] * run["i"], 1e-15)
    assert_close(run.cumulative, run["s"][:, :1] - run["s"])
    assert_close(run.r_effective, beta * 8.4 * run["s"], 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_stay_that_ends_in_infection_is_transmission(method):
    flows = (None, "w", "1"), ("w", "{ i = 0.25, r = 0.75 }", "fixed(3)"), ("i", "r", "i")
    with using(method):
        run = written({"w": 2, "i": 0, "r": 0}, *flows, infected="i").solve([0, 1, 3, 5])
        assert_close(run.cumulative, [0, 0, 0.5, 1])
        assert_close(run.incidence, [0, 0, 0.25, 0.25], 1e-8)
        run = written({"w": 2, "i": 0, "r": 0}, *flows, infected="i", form="pade2").solve([0, 60])
        assert_close(run.incidence[-1], 0.25, 1e-8)


def test_epidemic_quantities_need_infected_compartments():
    run = written({"x": 1}, ("x", None, "x"), form="classic").solve(T)
    for name in ("incidence", "cumulative", "r_effective"):
        with pytest.raises(ValueError, match=f"{name} needs .*infected"):
            getattr(run, name)


def test_a_result_does_not_change_with_its_arguments():
    beta, times = np.array([0.3, 0.4]), T.copy()
    run = module("sir").solve(times, beta=beta)
    beta[:], times[:] = 0, 0
    assert_close(run.cumulative, run["s"][:, :1] - run["s"])


def test_leaving_the_bounds_is_reported_and_not_clipped():
    run = module("sir", "pade1").solve(T, {"s": 0.999, "i": 0.001}, beta=[0.1, 0.4], start="level")
    assert run.out_of_bounds.tolist() == [False, True]
    assert run["r"][1].min() < -0.01
    assert not module("sir", "delay").solve(10 * T, beta=[0.1, 2]).out_of_bounds.any()


def test_the_table_is_tidy():
    run = module("sir").solve(T, beta=[[0.2], [0.4]], D=[7, 7, 7])
    table = pd.DataFrame(run.table())
    assert list(table) == ["run", "beta", "t", "s", "i", "r"]
    assert table.iloc[4 * 61 + 9].tolist() == [4, 0.4, 9, *sizes(run)[:, 1, 1, 9]]
    assert list(module("sir").solve(T).table()) == ["t", "s", "i", "r"]


@pytest.mark.parametrize("form", FORMS)
def test_functions_and_results_pickle(form):
    solve = pickle.loads(pickle.dumps(module("sir", form).solve))
    run = solve(T, beta=[0.3, 0.4])
    copy = pickle.loads(pickle.dumps(run))
    assert copy == run
    assert copy != solve(T, beta=[0.3, 0.5])
    assert_close(copy.cumulative, run.cumulative, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [0, 2, 1]}, "t must be sorted, got 1.0 after 2.0 at index 2"),
        ({"t": 100}, "t must be a list"),
        ({"t": []}, "t must be a list"),
        ({"t": [0, np.nan]}, "t must be finite"),
        ({"initial": {"I": 1}}, "unknown compartment 'I'; did you mean 'i'"),
        ({"initial": {"i": [1, -1]}}, "initial size of i must not be negative"),
        ({"initial": {"i": "many"}}, "initial size of i must be a real number"),
        ({"initial": 0.3}, "initial must map compartments to sizes"),
        ({"initial": {"i": [1, 2]}, "beta": [1, 2, 3]}, "do not broadcast"),
        ({"start": "warm"}, "start must be 'cohort' or 'level'"),
        ({"rtol": 1e-20}, "rtol must be"),
        ({"rtol": [1e-9, 1e-8]}, "rtol must be"),
        ({"D": 0}, "D must be positive"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        module("sir", "pade2").solve(**{"t": T} | arguments)


@pytest.mark.parametrize("form", ["pade2", "delay"])
def test_a_sweep_needs_little_more_memory_than_its_output(form):
    solve = module("sir", form).solve
    tracemalloc.start()
    run = solve(np.linspace(0, 20, 201), beta=np.linspace(0.2, 0.5, 20_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 3 * run["i"].nbytes


def test_a_long_stay_does_not_fill_the_memory_with_its_past():
    flows = ("s", "i", "b*s*i"), ("i", "r", "fixed(1)"), ("r", "s", "fixed(400)")
    solve = written({"s": 0.99, "i": 0.01, "r": 0}, *flows, b=2).solve
    tracemalloc.start()
    solve([0, 400], b=np.linspace(1, 1.5, 2200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6


def test_the_dask_example_gives_the_sweep_of_one_process(tmp_path):
    assert epiderive("generate", "sir", "--pade", "2", cwd=tmp_path).returncode == 0
    command = [sys.executable, EXAMPLES / "dask_sweep.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    run = module("sir", "pade2").solve(np.linspace(0, 150, 301), beta=[0.15, 0.7])
    low, high = run["i"].max(axis=-1)
    assert done.stdout == f"40000 runs, with peaks from {low:.6f} to {high:.6f}\n"
