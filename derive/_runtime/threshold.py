"""The root z of z = 1 - exp(-R z) other than 0, as a rational function of R - 1.

Lambert's W has its branch point at R = 1, but z is analytic there.
"""

from fractions import Fraction
from functools import cache
from itertools import zip_longest

from .dynamics import Number
from .rounding import horner

_ORDER = 8
# Between these values of R, the approximant's own error is below 3e-17.
LOWEST, HIGHEST = 0.7, 1.5


def near_threshold(excess: Number) -> Number:
    """z at R = 1 + excess. It is still within 4% of z at R = 40."""
    numerator, denominator = _approximant()
    z = horner(numerator, excess)
    z *= excess
    z /= horner(denominator, excess)
    return z


def series(terms: int) -> list[Fraction]:
    """The Taylor coefficients of z in d = R - 1, lowest first.

    The equation gives z' (z + d z - d) = z - z**2. Its d**2 term leaves z = 0 or z = 2 d + ...,
    and each later term is linear in one new coefficient.
    """
    z = [Fraction(0), Fraction(2)]
    for k in range(2, terms):
        z.append(Fraction(0))
        left = Fraction(sum(j * z[j] * (z[k - j + 1] + z[k - j]) for j in range(1, k + 1)))
        z[k] = -(left + sum(z[j] * z[k - j] for j in range(k + 1))) / (k + 1)
    return z


@cache
def _approximant() -> tuple[list[float], list[float]]:
    """The diagonal Padé approximant of z, over d, from Viskovatov's continued fraction."""
    upper = series(2 * _ORDER + 1)[1:]
    lower = [Fraction(1), *[Fraction(0)] * len(upper)]
    # Each pair is a numerator and a denominator, lowest power first.
    one = [Fraction(1)]
    before: tuple[list[Fraction], ...] = (one, [])
    last: tuple[list[Fraction], ...] = ([], one)
    while upper:
        term = upper[0] / lower[0]
        lower, upper = upper, [term * a - b for a, b in zip(lower[1:], upper[1:], strict=False)]
        lower = [entry / term for entry in lower]
        upper = [entry / term for entry in upper]
        following = (
            [a + term * b for a, b in zip_longest(new, [Fraction(0), *old], fillvalue=Fraction(0))]
            for new, old in zip(last, before, strict=True)
        )
        before, last = last, tuple(following)
    return [float(c) for c in last[0][:0:-1]], [float(c) for c in last[1][::-1]]
