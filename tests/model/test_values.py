import pytest
import sympy as sp

from derive._model.values import factor

a, b, c, d = sp.symbols("a b c d")
LONG = sp.Mul(*sp.symbols("x:8"))


@pytest.mark.parametrize(
    "factored",
    [
        (LONG + 1) * (c + d),
        LONG * (c + d) / (LONG + c),
        (a * LONG + c) * (a + d),
        (LONG + c) ** 2,
        LONG * (a + b) * (c + d),
    ],
)
def test_symbols_that_occur_together_keep_their_factors(factored):
    assert factor(sp.expand(factored)) == factored
