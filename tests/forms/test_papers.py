"""The derived equations against those that the papers print."""

import numpy as np
import pytest
import sympy as sp

import derive
from tests.support import module

t = sp.Symbol("t")
s, p, e, i, r, S, U, Q, C = (sp.Function(name)(t) for name in "speirSUQC")
beta, D, n, delta, gamma, alpha, N = sp.symbols("beta D n delta gamma alpha N")
beta_p, beta_i, D_p, D_i, gamma_1 = sp.symbols("beta_p beta_i D_p D_i gamma_1")
f, R0 = s * (beta_p * p + beta_i * i), beta * D


def d(expr):
    return expr.diff(t)


def past(expr, delay):
    return expr.subs(t, t - delay)


@pytest.mark.parametrize(
    ("model", "form", "left", "right"),
    [
        # Nikolaou (2022), eqs 1-3, 9-13 and the closing model; Nikolaou (2020), eqs 13 and 14
        ("sir", "classic", d(s), -beta * s * i),
        ("sir", "classic", d(i), beta * s * i - i / D),
        ("sir", "classic", d(r), i / D),
        ("sir", "delay", d(i), past(-beta * s * i, D) - d(s)),
        ("sir", "delay", d(r), past(beta * s * i, D)),
        ("sir", "pade1", d(i), 2 / D * (R0 * s - 1) * i),
        ("sir", "pade1", d(r), (2 / D - beta * s) * i),
        ("sir", "pade2", d(d(i)), 12 / D**2 * (R0 * s * i - i - D / 2 * d(i))),
        ("sir", "pade2", d(r), beta * s * i - d(i)),
        ("sir_gamma", "pade1", d(i), 2 * n / (n + 1) / D * (R0 * s - 1) * i),
        # Nikolaou (2022), Table 1, with all of f in the second-order rows; (2020), eqs 36-44
        ("spir", "classic", d(p), f - p / D_p),
        ("spir", "classic", d(i), p / D_p - i / (D_i - D_p)),
        ("spir", "delay", d(i), past(f, D_p) - past(f, D_i)),
        ("spir", "pade1", d(s), -f),
        ("spir", "pade1", d(p), 2 * (f - p / D_p)),
        ("spir", "pade1", d(i), 2 * ((1 / D_p - 1 / D_i) * p - i / D_i)),
        ("spir", "pade2", d(d(p)), 12 / D_p**2 * (D_p * f - p - D_p / 2 * d(p))),
        ("spir", "pade2", d(d(i + p)), 12 / D_i**2 * (D_i * f - i - p - D_i / 2 * d(i + p))),
        # Abou-Ismail (2020)
        ("seir", "classic", d(e), beta * i * s - delta * e),
        ("seir", "classic", d(i), delta * e - gamma * i),
        ("seir", "classic", d(r), gamma * i),
        ("suqc", "classic", d(S), -alpha * U * S / N),
        ("suqc", "classic", d(U), alpha * U * S / N - gamma_1 * U),
        ("suqc", "classic", d(Q), gamma_1 * U - beta * Q),
        ("suqc", "classic", d(C), beta * Q),
    ],
)
def test_an_equation_is_reproduced(model, form, left, right):
    rates = {each.lhs: each.rhs for each in derive.load(model).form(form).equations}
    residual = left - right
    while residual.has(sp.Derivative):
        residual = residual.subs(rates).doit()
    assert sp.cancel(residual) == 0


def test_the_impulse_responses_of_the_preprint():
    """Nikolaou (2020), eqs 15 and 16."""
    x = np.linspace(0, 3, 31)
    first, second = (
        module("sir", form).solve(x, {"i": 1}, D=1)["i"] for form in ("pade1", "pade2")
    )
    np.testing.assert_allclose(first, 2 * np.exp(-2 * x), atol=1e-8)
    np.testing.assert_allclose(second, 4 * 3**0.5 * np.exp(-3 * x) * np.sin(3**0.5 * x), atol=1e-8)
