"""Approximations in a limit whose terms are exponentials, waves, long series or logarithms."""

import pytest

from tests.claims.support import finding

# A claim, its limit, and a model and a form if it has them.
TRUE = """
1 - final_size() = exp(-R0) | R0 -> oo | sir
tanh(x) = 1 - 2*exp(-2*x) | x -> oo
sinh(x) = exp(x)/2 | x -> oo
exp(-x) = 0 | x -> oo
x + sin(x) = x | x -> oo
exp(x) = 1 + x + x^2/2 + x^3/6 + x^4/24 + x^5/120 | x -> 0
W(x) = log(x) | x -> oo
Gamma(x) = 1/x | x -> 0
"""
FALSE = """
exp(-x) = 2*exp(-x) | x -> oo
exp(-1/x^2) = exp(-2/x^2) | x -> 0
exp(x) = 2*exp(x) | x -> oo
tanh(x) = 1 + 5*exp(-2*x) | x -> oo
final_size() = 1 + exp(-R0) | R0 -> oo | sir
growth_rate() = beta*(1 + exp(-R0)) | R0 -> oo | sir delay
cos(2*pi*x) = 1 | x -> oo
1 + sin(pi/x) = 1 | x -> 0
(-1)^x = 1 | x -> oo
step(sin(x) - 0.9) = 0 | x -> oo
exp(x) = 1 + x + x^2/2 + x^3/5 | x -> 0
exp(x) = 1 + x*(1 + x/2*(1 + x/4)) | x -> 0
W(x) = 1.000001*log(x) | x -> oo
"""


def found(folder, line):
    equation, limit, *setting = line.split(" | ")
    return finding(folder, equation, *setting, limit=limit)


@pytest.mark.parametrize("line", TRUE.strip().splitlines())
def test_true_approximations_pass(tmp_path, line):
    verdict, evidence = found(tmp_path, line)
    assert verdict == "approximate", evidence


@pytest.mark.parametrize("line", FALSE.strip().splitlines())
def test_false_approximations_are_refuted(tmp_path, line):
    verdict, evidence = found(tmp_path, line)
    assert verdict == "refuted", evidence


@pytest.mark.parametrize(
    "equation", ["erf(x) = 1 + exp(-x^2)", "log(1 + exp(-x))*max(1, x/1e6) = exp(-x)"]
)
def test_an_error_that_is_not_seen_to_fall_does_not_pass(tmp_path, equation):
    verdict, evidence = finding(tmp_path, equation, limit="x -> oo")
    assert verdict in ("undecided", "refuted")
    assert "integral" not in evidence
