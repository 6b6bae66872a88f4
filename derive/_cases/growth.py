"""An exponential fitted to counts by Poisson maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from derive._cases.counts import Counts
from derive._errors import InputError
from derive._runtime.dynamics import Array

# Growth is plainly not exponential if a bend in the logarithm is both this sure and this deep.
_BEND_CHANCE = 1e-3
_BEND_DEPTH = 0.25


@dataclass(frozen=True)
class Growth:
    """A rate per day with its 95% interval. `bend` is -1 if growth slows and 1 if it quickens."""

    rate: float
    low: float
    high: float
    dispersion: float
    fitted: tuple[float, ...]
    bend: int


def fit_growth(counts: Counts) -> Growth:
    observed, spans = np.array(counts.values), np.array(counts.spans, dtype=float)
    middles = np.array(counts.ends) - spans / 2
    if np.count_nonzero(observed) < 2:
        raise InputError(
            f"from {counts.dates[0]} to {counts.dates[-1]} fewer than two rows have new cases, "
            "so there is no growth rate. Choose a window with more cases."
        )

    def expected(rate: float) -> Array:
        # The integral of exp(rate*t) over each period, scaled to the best level for this rate.
        half = abs(rate) * spans / 2
        logarithm = rate * middles + half + np.log(spans * special.exprel(-2 * half))
        return observed.sum() * special.softmax(logarithm)

    def times(rate: float) -> Array:
        # The derivative of that logarithm. For equal spans its second term is a mere shift.
        x = rate * spans / 2
        small = np.abs(x) < 1e-3
        safe = np.where(small, 1, x)
        return middles + spans / 2 * np.where(small, x / 3, 1 / np.tanh(safe) - 1 / safe)

    def score(rate: float) -> float:
        return float((observed - expected(rate)) @ (times(rate) - times(rate).mean()))

    # The score falls with the rate, and no two counts differ by a factor of exp(700).
    bound = 700 / spans.min()
    rate = float(optimize.brentq(score, -bound, bound, xtol=1e-16, rtol=1e-15, maxiter=500))
    rate = rate if abs(rate) * spans.sum() > 1e-13 else 0.0  # the rest is rounding
    fitted = np.maximum(expected(rate), 1e-100)
    freedom = len(observed) - 2
    dispersion = float(np.sum((observed - fitted) ** 2 / fitted) / freedom)
    # Quasi-Poisson: the scatter widens the interval, but never narrows it below Poisson's.
    information = fitted @ (times(rate) - np.average(times(rate), weights=fitted)) ** 2
    error = np.sqrt(max(dispersion, 1) / information)
    margin = float(special.stdtrit(freedom, 0.975) * error)
    bend = _bend(observed, fitted, middles)
    return Growth(rate, rate - margin, rate + margin, dispersion, tuple(fitted.tolist()), bend)


def _bend(observed: Array, fitted: Array, times: Array) -> int:
    """The sign of a quadratic term in the logarithm, where an F test leaves no doubt of it."""
    freedom = len(observed) - 3
    if freedom < 1:
        return 0
    powers = np.vander(2 * (times - times.mean()) / np.ptp(times), 3)[:, :2]
    shares, offset = observed / observed.sum(), np.log(fitted)

    def loss(coefficients: Array) -> tuple[float, Array]:
        logarithm = special.log_softmax(offset + powers @ coefficients)
        return -float(shares @ logarithm), (np.exp(logarithm) - shares) @ powers

    best = optimize.minimize(loss, np.zeros(2), jac=True, method="BFGS", options={"gtol": 1e-9})
    gain, rest = (
        2 * observed.sum() * drop
        for drop in (loss(np.zeros(2))[0] - best.fun, best.fun - special.entr(shares).sum())
    )
    chance = special.fdtrc(1, freedom, max(gain, 0) / max(1, rest / freedom))
    depth = best.x[0]
    return int(np.sign(depth)) if chance < _BEND_CHANCE and abs(depth) > _BEND_DEPTH else 0
