"""The formulas of the generated modules, against the same ones typed into SciPy."""

from time import perf_counter

import numpy as np
from scipy.special import lambertw

from tests.references import formulas as exact
from tests.support import module


def seconds(function, *arguments, calls=1):
    """The best of five timings of one call."""
    times = []
    for _ in range(5):
        start = perf_counter()
        for _ in range(calls):
            function(*arguments)
        times.append((perf_counter() - start) / calls)
    return min(times)


def by_scipy(R0):
    return 1 + lambertw(-R0 * np.exp(-R0)).real / R0


def worst_error(function, R0):
    pairs = zip(function(R0), R0, strict=True)
    return np.max([exact.relative_error(z, exact.final_size(R)) for z, R in pairs])


def main():
    sir = module("sir", "delay")
    R0 = np.random.default_rng(0).uniform(1.2, 6, 1_000_000)
    near = 1 + np.logspace(-15, -1, 15)
    print(f"{'final size':<16}{'10^6 values':>14}{'one value':>12}{'error':>10}{'near R0 = 1':>14}")
    times = []
    for name, function in [
        ("final_size", lambda R: sir.final_size(R, 1.0)),
        ("lambertw", by_scipy),
    ]:
        times.append(seconds(function, R0))
        scalar = seconds(function, 2.5, calls=1000)
        errors = f"{worst_error(function, R0[:500]):>10.1e}{worst_error(function, near):>14.1e}"
        print(f"{name:<16}{1e3 * times[-1]:>11.1f} ms{1e6 * scalar:>9.1f} µs{errors}")
    print(f"{times[1] / times[0]:.1f} times as fast (target: at least 4, aiming for 10)\n")

    beta = R0[:1000] / 8.4
    print(f"{'numerical method':<36}{'one set':>12}{'1,000 sets':>14}")
    for name, function in [
        ("sir_pade3.growth_rate", module("sir", "pade3").growth_rate),
        ("spir_delay.growth_rate", module("spir", "delay").growth_rate),
        ("sir_pade2.peak", module("sir", "pade2").peak),
        ("sir_delay.time_to_peak", lambda beta: sir.time_to_peak(1e-5, beta)),
    ]:
        one, many = seconds(function, 0.3), seconds(function, beta)
        print(f"{name:<36}{1e3 * one:>9.1f} ms{1e3 * many:>11.1f} ms")
    roots = seconds(module("spir", "delay").characteristic_roots, 41)
    print(f"{'spir_delay.characteristic_roots(41)':<36}{1e3 * roots:>9.1f} ms")


if __name__ == "__main__":
    main()
