"""Trajectories by other methods than the solvers', from equations written out by hand."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import gammainc, gammaincc


def piecewise(derivative, start, times, breaks=(), jump=None, rtol=1e-12):
    """The method of steps, as (states, times). Values at a break are those after it.

    `derivative(t, y, past, middle)` gets the middle of the current piece, to tell which side of a
    break it is on. `past(lag)` is y at t - lag, or None before the start. The breaks must be no
    further apart than any lag. `jump(t, y)` gives y after a break.
    """
    inner = {round(b, 11) for b in breaks if times[0] < b <= times[-1] + 1e-9}
    edges = sorted({times[0], *inner, times[-1] + 1e-6})
    pieces, y = [], np.array(start, dtype=float)
    for low, high in pairwise(edges):
        middle = (low + high) / 2

        def slope(t, y, middle=middle):
            def past(lag):
                if middle - lag < edges[0]:
                    return None
                inside = t - lag + 1e-9 * (middle - t)
                index = np.searchsorted(edges, inside, "right") - 1
                return pieces[min(max(index, 0), len(pieces) - 1)](t - lag)

            return derivative(t, y, past, middle)

        options = {"rtol": rtol, "atol": 1e-11 * rtol * np.abs(start).max(), "dense_output": True}
        solution = solve_ivp(slope, (low, high), y, "DOP853", **options)
        assert solution.success, solution.message
        pieces.append(solution.sol)
        y = solution.y[:, -1] if jump is None else jump(high, solution.y[:, -1].copy())
    indices = np.searchsorted(edges, np.asarray(times) + 1e-10) - 1
    return np.array([pieces[k](t) for k, t in zip(indices, times, strict=True)]).T


def sums(lags, end, most=8):
    """Every sum of up to `most` of the lags, and all multiples of the shortest."""
    found = {0.0}
    for _ in range(most):
        found |= {round(total + lag, 11) for total in found for lag in lags if total + lag <= end}
    return sorted(found | set(np.arange(0, end + min(lags), min(lags)).round(11)))


def delay_sir(times, beta, D, seed):
    """s, i and r through the cumulative infections c, for which i = c(t) - c(t - D)."""

    def derivative(t, c, past, middle):
        return beta * (1 - c) * (c - (0 if middle < D else past(D)))

    both = np.union1d(times, np.maximum(times - D, 0))
    c = piecewise(derivative, [seed], both, sums([D], times[-1]), rtol=1e-13)[0]
    now = np.interp(times, both, c)
    r = np.where(times > D - 1e-10, np.interp(times - D, both, c), 0)
    return np.array([1 - now, now - r, r])


def delay_seir(times, beta, latent, infectious, seed, mu=0.0):
    """With births and deaths at the rate mu. The states are s, e, i and r."""
    both = latent + infectious

    def infections(y):
        return 0 if y is None else beta * y[0] * y[2]

    def derivative(t, y, past, middle):
        onsets = infections(past(latent)) * np.exp(-mu * latent)
        recoveries = infections(past(both)) * np.exp(-mu * both)
        flows = [mu, infections(y), onsets, recoveries, 0]
        return -np.diff(flows) - mu * y

    def jump(t, y):
        for lag, move in ((latent, [0, -1, 1, 0]), (both, [0, 0, -1, 1])):
            if abs(t - lag) < 1e-9:
                y += seed * np.exp(-mu * lag) * np.array(move)
        return y

    return piecewise(
        derivative, [1 - seed, seed, 0, 0], times, sums([latent, both], times[-1]), jump
    )


def gamma_sir(times, beta, mean, shape, seed):
    """s, from the Volterra equation log(s(0)/s) = beta * (survival convolved with 1 - s).

    Product integration on three grids removes the errors in h^2 and h^(2 + shape). `times` must
    be evenly spaced from 0.
    """

    def on_grid(count):
        h = times[-1] / count
        t = h * np.arange(count + 2)
        x, scale = t * shape / mean, mean / shape
        # The first and second integrals of the survival function.
        once = t * gammaincc(shape, x) + mean * gammainc(shape + 1, x)
        moment = t**2 * gammaincc(shape, x) + mean * (mean + scale) * gammainc(shape + 2, x)
        twice = t * once - moment / 2
        weights = np.diff(twice, 2) / h
        new = np.zeros(count + 1)
        for k in range(1, count + 1):
            known = seed * once[k] + weights[: k - 1] @ new[k - 1 : 0 : -1]
            new[k] = new[k - 1]
            for _ in range(6):
                new[k] = -(1 - seed) * math.expm1(-beta * (known + twice[1] / h * new[k]))
        return 1 - seed - new[:: count // (len(times) - 1)]

    values = np.array([on_grid(k * (len(times) - 1)) for k in (20, 40, 80)])
    for power in (2, min(2 + shape, 4)):
        values = values[1:] + np.diff(values, axis=0) / (2**power - 1)
    return values[0]
