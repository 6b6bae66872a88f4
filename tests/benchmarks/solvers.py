"""`solve` beside odeint, heyoka and JiTCDDE, on one thread and with each one's error.

The problem is SIR with D = 8.4, R0 from 1.2 to 6, a seed of 1e-5 and 301 times over 150 days.
Each peer gets the loosest of a range of tolerances that keeps its error under 2e-8. `solve` runs
at its default, and in the matched rows is treated like the peers. An error is the largest over 25
sets spread across the sweep. Compiling is not timed, and the loops over odeint and JiTCDDE are
timed on 200 and 50 sets of the same range and scaled up. Times are the least CPU time of several
tries.
"""

import os

# BLAS reads these when NumPy is first imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import contextlib
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table
from scipy.integrate import odeint, solve_ivp

from tests.references.trajectories import delay_sir
from tests.support import grouped_seir, module

D, SEED, BOUND = 8.4, 1e-5, 2e-8
TIMES = np.linspace(0, 150, 301)
PADE_START = [1 - SEED, 0, SEED, 2 * SEED]
TOLERANCES = 10.0 ** -np.arange(5, 14.1, 0.5)
CHECKED = 25  # sets, spread over the sweep


def betas(count):
    return np.linspace(1.2, 6, count) / D


def cpu_time(function, tries=5):
    times = []
    for _ in range(tries):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def pade2(y, t, beta):
    s, i, _, z = y
    infection, slope = beta * s * i, 6 * z / D
    return [-infection, slope, infection - slope, 2 * infection - slope - 2 * i / D]


def pade2_reference(beta):
    options = {"t_eval": TIMES, "method": "DOP853", "rtol": 1e-13, "atol": 1e-20}
    return solve_ivp(lambda t, y: pade2(y, t, beta), (0, 150), PADE_START, **options).y[:3]


def delay_reference(beta):
    return delay_sir(TIMES, beta, D, SEED)


def ours(form, times=TIMES):
    return partial(module("sir", form).solve, times, None, D=D)


# Each peer takes a tolerance, and gives a function from betas to (runs, 3, times).


def with_odeint(rtol):
    def one(beta):
        return odeint(pade2, PADE_START, TIMES, (beta,), rtol=rtol, atol=rtol * SEED)[:, :3].T

    return lambda beta: [one(b) for b in beta.tolist()]


def with_heyoka(rtol, width):
    import heyoka

    y = heyoka.make_vars("s", "i", "r", "z")
    start = np.repeat(np.array(PADE_START)[:, None], width, axis=1)
    equations = list(zip(y, pade2(y, 0, heyoka.par[0]), strict=True))
    solver = heyoka.taylor_adaptive_batch(equations, start, tol=rtol, fast_math=True)
    grid = np.repeat(TIMES[:, None], width, axis=1)

    def sweep(beta):
        padded = np.resize(beta, -(-len(beta) // width) * width)
        out = np.empty((len(padded) // width, len(TIMES), 3, width))
        for k, batch in enumerate(padded.reshape(-1, width)):
            solver.set_time(0.0)
            solver.state[:], solver.pars[0] = start, batch
            out[k] = solver.propagate_grid(grid)[-1][:, :3]
        return _Batches(out)

    return sweep


class _Batches:
    """heyoka's outputs by run, so that it is not charged for rearranging them."""

    def __init__(self, out):
        self.out = out

    def __getitem__(self, run):
        batch, lane = divmod(run, self.out.shape[-1])
        return self.out[batch, :, :, lane].T


def compiled_jitcdde():
    """One equation, for the cumulative infections c, the seed included: i = c(t) - c(t - D)."""
    import symengine
    from jitcdde import jitcdde, t, y

    beta = symengine.Symbol("beta")
    equation = beta * (1 - y(0)) * (y(0) - y(0, t - D))
    solver = jitcdde([equation], control_pars=[beta], max_delay=D, verbose=False)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C(simplify=False)
    return solver


def with_jitcdde(solver, rtol):
    # r(t) is c(t - D), so ask for those times too where they are not output times already.
    earlier = TIMES[TIMES >= D] - D
    asked, position = np.unique(np.round(np.append(TIMES, earlier), 9), return_inverse=True)

    def one(beta):
        solver.purge_past()
        solver.add_past_points(
            [(-D, [0.0], [0.0]), (-1e-9, [0.0], [0.0]), (0.0, [SEED], [beta * SEED * (1 - SEED)])]
        )
        solver.set_parameters(beta)
        solver.set_integration_parameters(
            rtol=rtol, atol=rtol * SEED, first_step=0.01, min_step=1e-13
        )
        solver.initial_discontinuities_handled = True
        c = np.array([SEED] + [solver.integrate(time)[0] for time in asked[1:]])[position]
        c, r = c[: len(TIMES)], np.append(np.zeros(len(TIMES) - len(earlier)), c[len(TIMES) :])
        return np.array([1 - c, c - r, r])

    return lambda beta: [one(b) for b in beta.tolist()]


class Sweep:
    """A range of R0, and references for a sample of it."""

    def __init__(self, count, reference):
        self.beta = betas(count) if count > 1 else np.array([2.5 / D])
        self.sample = np.unique(np.linspace(0, count - 1, CHECKED).astype(int))
        self.expected = np.array([reference(beta) for beta in self.beta[self.sample]])

    def ours(self, form, matched=False):
        """At the default tolerance, or at the loosest that will do, as the peers are."""
        for rtol in TOLERANCES if matched else [1e-9]:
            beta = self.beta if len(self.beta) > 1 else self.beta[0]
            solve = partial(ours(form), beta=beta, rtol=rtol)
            found = [np.atleast_2d(sizes)[self.sample] for sizes in solve().values()]
            error = np.abs(np.stack(found, axis=1) - self.expected).max()
            if error < BOUND:
                break
        return cpu_time(solve, 7 if len(self.beta) > 1 else 200), error

    def peer(self, contestant, timed=None):
        """`timed` is how many runs to time, if a loop over all of them would only repeat itself."""
        for rtol in TOLERANCES:
            solve = contestant(rtol)
            found = solve(self.beta[self.sample])
            error = max(np.abs(found[k] - row).max() for k, row in enumerate(self.expected))
            if error < BOUND:
                break
        beta = betas(timed) if timed else self.beta
        tries = 3 if len(beta) > 1 else 50
        return cpu_time(partial(solve, beta), tries) * len(self.beta) / len(beta), error


def comparisons():
    """Rows of (case, peer, our time and error, theirs, the least ratio that meets the target)."""
    many, one = Sweep(10_000, pade2_reference), Sweep(1, pade2_reference)
    found = many.ours("pade2")
    yield "10,000 Padé-2", "odeint", found, many.peer(with_odeint, 200), 50
    if find_spec("heyoka"):
        import heyoka

        widths = [heyoka.recommended_simd_size() * k for k in (1, 2, 4)]
        best = min(many.peer(partial(with_heyoka, width=width)) for width in widths)
        yield "10,000 Padé-2", "heyoka", found, best, 1
        yield "the same, matched", "heyoka", many.ours("pade2", matched=True), best, 1
    yield "1 Padé-2", "odeint", one.ours("pade2"), one.peer(with_odeint), 0.5
    if find_spec("jitcdde"):
        contestant = partial(with_jitcdde, compiled_jitcdde())
        many, one = Sweep(1000, delay_reference), Sweep(1, delay_reference)
        theirs = many.peer(contestant, 50)
        yield "1,000 delay", "JiTCDDE", many.ours("delay"), theirs, 50
        yield "the same, matched", "JiTCDDE", many.ours("delay", matched=True), theirs, 50
        yield "1 delay", "JiTCDDE", one.ours("delay"), one.peer(contestant), 0.5


def scaling(form, count):
    """The cost of ten times the runs and of ten times the horizon, and the memory of the former."""
    base = cpu_time(partial(ours(form), betas(count)))
    larger = partial(ours(form), betas(10 * count))
    longer = partial(ours(form, np.linspace(0, 1500, 3001)), betas(count))
    tracemalloc.start()
    output = sum(sizes.nbytes for sizes in larger().values())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return cpu_time(larger, 3) / base, cpu_time(longer, 3) / base, peak / 1e6, output / 1e6


def other_cases():
    """Runs with no target, some of which need collocation."""
    spread = np.linspace(1, 2, 1000)
    yield "1,000 delay, D differing", "sir", "delay", {"D": 5 * spread}
    yield "1,000 SEIR delay", "seir", "delay", {"beta": 0.5 * spread}
    yield "1 SEIR delay", "seir", "delay", {}
    yield "1,000 SEIR delay, unrelated delays", "seir", "delay", {"delta": 0.2 * spread}
    yield "1 SEIR delay, unrelated delays", "seir", "delay", {"delta": 0.2 * np.sqrt(2)}
    yield "1 gamma stay of shape 0.5", "sir_gamma", "delay", {"n": 0.5}
    yield "1 Padé-30", "sir", "pade30", {}
    yield "1 SEIR Padé-2, latency 0.015", "seir", "pade2", {"delta": 1 / 0.015}
    yield "1 SEIR delay, latency 0.015", "seir", "delay", {"delta": 1 / 0.015}
    with tempfile.TemporaryDirectory() as folder:
        grouped = grouped_seir(Path(folder), 16)
        yield "1 Padé-2, 64 compartments", grouped, "pade2", {}
        yield "1 delay, 64 compartments", grouped, "delay", {}


def integrated_formulas():
    """Formulas with no closed form, on arrays."""
    sir, seir = module("sir", "pade2"), module("seir", "delay")
    yield "1,000 Padé-2 peak", partial(sir.peak, betas(1000))
    yield "1,000 Padé-2 time_to_peak", partial(sir.time_to_peak, SEED, betas(1000))
    yield "1,000 Padé-2 max_r0", partial(sir.max_r0, np.linspace(0.05, 0.9, 1000))
    yield "1,000 SEIR delay peak", partial(seir.peak, 0.3 * D * betas(1000))


def main():
    warnings.filterwarnings("ignore", "The target time is smaller")
    console = Console(width=100)
    for peer in ("heyoka", "jitcdde"):
        if not find_spec(peer):
            console.print(f"{peer} is not installed, so its rows are left out")
    table = Table("Runs", "ms", "Error", "Peer", "ms", "Error", "Speed-up", "Target", "Met")
    for case, peer, (mine, error), (theirs, their_error), target in comparisons():
        met = theirs / mine >= target and error < BOUND
        figures = f"{1e3 * theirs:.5g}", f"{their_error:.1e}", f"{theirs / mine:.3g}"
        table.add_row(
            case, f"{1e3 * mine:.3g}", f"{error:.1e}", peer, *figures, f"{target}", _verdict(met)
        )
    console.print(table)
    table = Table("Runs", "10 x runs", "10 x horizon", "Target", "Peak MB", "Limit MB", "Met")
    for form, count in (("pade2", 10_000), ("delay", 1000)):
        runs, horizon, peak, output = scaling(form, count)
        limit = 2 * output + 200
        figures = f"{runs:.1f}", f"{horizon:.1f}", "12", f"{peak:.0f}", f"{limit:.0f}"
        met = max(runs, horizon) <= 12 and peak <= limit
        table.add_row(f"{count:,} {form}", *figures, _verdict(met))
    console.print(table)
    table = Table("Runs", "ms")
    for case, model, form, parameters in other_cases():
        solve = partial(module(model, form).solve, TIMES, **parameters)
        table.add_row(case, f"{1e3 * cpu_time(solve, 2):.0f}")
    for case, formula in integrated_formulas():
        table.add_row(case, f"{1e3 * cpu_time(formula, 2):.0f}")
    console.print(table)


def _verdict(met):
    return "yes" if met else "NO"


if __name__ == "__main__":
    main()
