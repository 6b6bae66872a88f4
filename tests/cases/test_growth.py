from datetime import date
from itertools import accumulate

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from derive._cases.counts import Counts
from derive._cases.growth import fit_growth
from derive._errors import InputError


def fit(values, spans=None):
    spans = spans or (1,) * len(values)
    dates = (date(2024, 1, 1),) * len(values)
    return fit_growth(
        Counts("", dates, tuple(map(float, values)), (*accumulate(spans),), spans, ())
    )


@pytest.mark.parametrize("values", [[3, 0, 9, 14, 11, 40, 52, 160], [900, 410, 650, 120, 95, 31]])
def test_agrees_with_the_likelihood_equations(values):
    times = range(len(values))

    def moment(a, r, power, data=0):
        return mp.fsum(t**power * (mp.exp(a + r * t) - data * values[t]) for t in times)

    with mp.workdps(40):
        slope, level = np.polyfit(times, np.log1p(values), 1)
        a, r = mp.findroot(lambda a, r: (moment(a, r, 0, 1), moment(a, r, 1, 1)), (level, slope))
        means = [mp.exp(a + r * t) for t in times]
        pearson = mp.fsum((y - m) ** 2 / m for y, m in zip(values, means, strict=True))
        m0, m1, m2 = (moment(a, r, power) for power in range(3))
        error = mp.sqrt(pearson / (len(values) - 2) * m0 / (m0 * m2 - m1**2))
    growth = fit(values)
    assert growth.rate == pytest.approx(float(r), rel=1e-12)
    margin = float(error) * stats.t.ppf(0.975, len(values) - 2)
    assert (growth.rate - growth.low, growth.high - growth.rate) == pytest.approx((margin,) * 2)


@pytest.mark.parametrize("spans", [(7,) * 5, (31, 28, 31, 30, 31)])
@pytest.mark.parametrize("rate", [-0.04, 0.08])
def test_rates_are_per_day(spans, rate):
    totals = 1e6 * np.exp(rate * np.array([0, *accumulate(spans)])) / rate
    assert fit(np.diff(totals), spans).rate == pytest.approx(rate, rel=1e-12)


def test_steady_counts_have_no_growth():
    growth = fit([40] * 9)
    assert growth.rate == 0
    assert growth.low < 0 < growth.high


def test_the_interval_covers_and_noise_is_no_bend():
    rng = np.random.default_rng(1)
    means = 20 * np.exp(0.2 * np.arange(20))
    # Negative binomial counts with five times Poisson's variance.
    fits = [fit(rng.negative_binomial(means / 4, 0.2)) for _ in range(200)]
    assert 180 <= sum(each.low < 0.2 < each.high for each in fits) <= 198
    assert sum(each.bend != 0 for each in fits) <= 2


def test_a_bend_is_found():
    t = np.arange(30)
    assert fit(np.round(5000 / (1 + np.exp(-0.3 * (t - 15))))).bend == -1
    assert fit(np.round(20 * np.exp(0.006 * t**2))).bend == 1
    assert fit(np.round(1e7 * np.exp(0.2 * t - 1e-4 * t**2))).bend == 0  # sure, but slight


@pytest.mark.parametrize("values", [[0, 0, 0], [0, 0, 7]])
def test_too_few_cases_are_refused(values):
    with pytest.raises(InputError, match="more cases"):
        fit(values)
