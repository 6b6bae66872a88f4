"""Small model files for the solvers' tests, and a way to choose the integrator."""

import json
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from derive._runtime.solving import sweep
from derive._runtime.solving.array_series import ArraySeries
from derive._runtime.solving.implicit_step import ImplicitStep
from tests.support import module

METHODS = ("usual", "collocation")


def written(initial, *flows, infected=(), form="delay", **parameters):
    """A module from flows (source, target, rate or stay). `initial` lists all the compartments."""
    lines = ['name = "trial"', f"compartments = {json.dumps(list(initial))}"]
    lines += [f"infected = {json.dumps(list(infected))}"] if infected else []
    for title, table in (("parameters", parameters), ("initial", initial)):
        lines += [f"[{title}]", *(f"{name} = {value}" for name, value in table.items())]
    for source, target, text in flows:
        lines += ["[[flow]]", *([f'from = "{source}"'] if source else [])]
        if target:
            lines.append(f"to = {target}" if "{" in target else f'to = "{target}"')
        kind = "stay" if text.startswith(("fixed(", "gamma(", "exponential(")) else "rate"
        lines.append(f'{kind} = "{text}"')
    return _built("\n".join(lines), form)


@cache
def _built(text, form):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.toml")
        path.write_text(text, encoding="utf-8")
        return module(path, form)


@contextmanager
def using(method):
    """Collocation can solve anything, so it can be held to the Taylor method's tests too."""
    groups = sweep.taylor_groups if method == "usual" else lambda problem: ()
    with mock.patch.object(sweep, "taylor_groups", groups):
        yield


def counting_steps():
    """Counts the Taylor steps that blocks of sets take."""
    return mock.patch.object(ArraySeries, "advance", autospec=True, side_effect=ArraySeries.advance)


def counting_attempts():
    """Counts the steps that collocation tries."""
    return mock.patch.object(ImplicitStep, "solve", autospec=True, side_effect=ImplicitStep.solve)


def sizes(run):
    return np.array(list(run.values()))


def assert_close(found, expected, atol=2e-9, rtol=0):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, equal_nan=False)
