"""Comparisons of a module with the mpmath references, for any model file and form."""

import keyword
import re
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from tests.references.forms import Moments, OdeForm
from tests.references.midpoint import delay_run, ode_run, step_for
from tests.references.model_file import ModelFile, mp


def order_of(form):
    degrees = [int(word) for word in re.findall(r"\d+", form)]
    return (degrees[0], degrees[-1]) if degrees else None


@st.composite
def parameters(draw, path, whole_shapes=False):
    """The defaults, each scaled. Those in stays share a factor, so their order is kept."""
    model = ModelFile(path)
    stays = " ".join(flow.get("stay", "") for flow in model.data["flow"])
    shapes = re.findall(r", *(\w+)\)", stays)
    in_shares = str([flow["to"] for flow in model.data["flow"] if isinstance(flow.get("to"), dict)])
    timing = re.findall(r"\w+", stays) + re.findall(r"step\(t - (\w+)", str(model.data))
    common, values = Fraction(draw(st.integers(3, 6)), 4), {}
    for name, default in model.exact.items():
        if name in shapes:
            values[name] = Fraction(draw(st.integers(2, 24)), 1 if whole_shapes else 4)
            values[name] = min(values[name], 6)
        elif name in timing:
            values[name] = default * common
        else:
            values[name] = default * Fraction(
                draw(st.integers(32, 64 if name in in_shares else 96)), 64
            )
    return values


def as_keywords(values):
    return {name + "_" * keyword.iskeyword(name): float(x) for name, x in values.items()}


class Reference:
    """The reference's right-hand side, in the module's own order of states."""

    def __init__(self, module, path, form, values):
        self.model = ModelFile(path, values)
        self.form = OdeForm(self.model, order_of(form), Moments)
        further = [(x, j) for x, part in self.form.parts.items() for j in range(1, part.size)]
        self.names = [*self.model.compartments, *further]
        assert len(self.names) == len(module.STATES)

    def _to_own(self, y):
        y = dict(zip(self.names, y, strict=True))
        state = [y[x] for x in self.form.plain]
        for x, part in self.form.parts.items():
            stay = self.form.stays[x]
            pooled = self.form.pooled and stay.since
            earlier = self.form.stays[stay.since].shares[x] * y[stay.since] if pooled else 0
            state += [y[x] + earlier, *(y[x, j] for j in range(1, part.size))]
        return state

    def _from_own(self, state):
        sizes, (_, held) = self.form.sizes(state), self.form.unpack(state)
        return [sizes[name] if name in sizes else held[name[0]][name[1]] for name in self.names]

    def rhs(self, t, y):
        return self._from_own(self.form.derivative(mp.mpf(t), self._to_own(map(mp.mpf, y))))

    def jacobian(self, t, y):
        """Central differences, which at 50 digits are good to 30."""
        y, h, columns = list(map(mp.mpf, y)), mp.mpf("1e-17"), []
        for k in range(len(y)):
            up, down = (self.rhs(t, [*y[:k], y[k] * (1 + e), *y[k + 1 :]]) for e in (h, -h))
            columns.append([(a - b) / (2 * h * y[k]) for a, b in zip(up, down, strict=True)])
        return np.array(columns, dtype=float).T

    def cohort(self):
        return self._from_own(self.form.cohort(self.model.sizes()))

    def random_state(self, seed):
        total = float(sum(self.model.sizes().values()))
        return np.random.default_rng(seed).uniform(0.05, 1, len(self.names)) * total


def assert_close(found, expected, relative):
    """Against the largest entry, since the entries are sums of such terms. NaN fails."""
    expected = np.array(expected, dtype=float)
    assert np.shape(found) == expected.shape
    assert np.max(np.abs(found - expected)) <= relative * np.max(np.abs(expected))


def check_rhs(module, path, form, values, seed):
    reference = Reference(module, path, form, values)
    t, y = seed % 30 + 0.3, reference.random_state(seed)
    assert_close(module.rhs(t, y, **as_keywords(values)), reference.rhs(t, y), 1e-13)


def check_jacobian(module, path, form, values, seed):
    reference = Reference(module, path, form, values)
    t, y = seed % 30 + 0.3, reference.random_state(seed)
    assert_close(module.jacobian(t, y, **as_keywords(values)), reference.jacobian(t, y), 1e-13)


def check_start(module, path, form, values):
    expected = Reference(module, path, form, values).cohort()
    found = module.initial_state(**as_keywords(values))
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-13, atol=1e-18)


def check_trajectory(module, path, form, values, seed=0.02, until=16):
    """From a large seed, so that a short run covers the rise, the jumps and the peak."""
    model, order = ModelFile(path, values), order_of(form)
    sizes = model.sizes()
    total, largest = sum(sizes.values()), max(sizes, key=sizes.get)
    seeded = next(x for x in model.infected if sizes[x])
    start = sizes | {largest: sizes[largest] - seed * total, seeded: sizes[seeded] + seed * total}
    model.data["initial"] = {x: mp.nstr(size, 40) for x, size in start.items()}
    stages = [stay.mean / stay.shape for stay in model.stays if stay.shape != mp.inf]
    step = step_for(model, min([1, *(float(time) / 2 for time in stages)]))
    steps = int(until / step)
    run = delay_run(model, step, steps) if form == "delay" else ode_run(model, order, step, steps)
    # Just after each step, because a rounded time may fall on either side of a jump.
    times = np.array([0, *(float(k * step) + 1e-11 for k in range(1, steps + 1))])
    found = module.solve(
        times, {x: float(size) for x, size in start.items()}, **as_keywords(values)
    )
    for x in model.compartments:
        expected = np.array([each[x] for each in run], dtype=float)
        assert np.max(np.abs(found[x] - expected)) < 1e-7 * total, x
