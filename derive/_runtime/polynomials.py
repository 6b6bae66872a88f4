"""Roots of polynomials. Those in decimals are arrays of coefficients, highest power first."""

import decimal
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .dynamics import Number, Real
from .rounding import EPSILON, real

Decimals: TypeAlias = NDArray[Any]


def quadratic_growth(b: Number, c: Number, discriminant: Number) -> Real:
    """The largest real part of the roots of q**2 + b q + c.

    The caller gives b**2 - 4 c in factors, because that difference cancels near a double root.
    """
    spread = (np.abs(b) + np.sqrt(np.maximum(discriminant, 0.0))) / 2
    from_product = np.greater(b, 0) & np.greater(discriminant, 0)
    small = 0.0 - c / np.where(from_product, spread, 1.0)
    return real(np.where(from_product, small, np.where(np.greater(b, 0), -spread, spread)))


def characteristic(matrix: Decimals) -> Decimals:
    """det(q - matrix), by elimination to Hessenberg form."""
    H, size = matrix.copy(), len(matrix)
    for k in range(1, size - 1):
        pivot = k + int(np.argmax(abs(H[k:, k - 1])))
        H[[k, pivot]] = H[[pivot, k]]
        H[:, [k, pivot]] = H[:, [pivot, k]]
        for row in (k + 1 + np.flatnonzero(H[k + 1 :, k - 1])).tolist():
            factor = H[row, k - 1] / H[k, k - 1]
            H[row, k:] -= factor * H[k, k:]
            H[row, k - 1] = Decimal(0)
            H[:, k] += factor * H[:, row]
    minors = [np.array([Decimal(1)])]
    for k in range(size):
        minor, chain = np.array([*minors[k], Decimal(0)]), Decimal(1)
        for row in range(k, -1, -1):
            minor[k + 1 - row :] = _difference(
                minor[k + 1 - row :], chain * H[row, k] * minors[row]
            )
            chain *= H[row, row - 1]
        minors.append(minor)
    return minors[-1]


def _difference(a: Decimals, b: Decimals) -> Decimals:
    """a - b, taken as 0 where more than half of the digits cancel."""
    lost = decimal.getcontext().prec // 2
    kept = [
        d if d.adjusted() > x.adjusted() - lost else Decimal(0)
        for d, x in zip(a - b, a, strict=True)
    ]
    return np.array(kept, dtype=object)


def _divided(dividend: Decimals, divisor: Decimals) -> tuple[Decimals, Decimals]:
    """The quotient and the remainder, for a divisor whose first coefficient is 1."""
    work, steps = dividend.copy(), max(len(dividend) - len(divisor) + 1, 0)
    for k in range(steps):
        below = slice(k + 1, k + len(divisor))
        work[below] = _difference(work[below], work[k] * divisor[1:])
    first = next((k for k in range(steps, len(work)) if work[k]), len(work))
    return work[:steps], work[first:]


def cancelled(numerator: Decimals, factors: Iterable[Decimals]) -> tuple[Decimals, list[complex]]:
    """The numerator of a fraction in lowest terms, and roughly the roots that it has lost."""
    lost: list[complex] = []
    for common in factors:
        rest = _divided(numerator, common)[1]
        while len(rest):
            rest = rest / rest[0]
            common, rest = rest, _divided(common, rest)[1]
        numerator = _divided(numerator, common)[0]
        # In the unit of the roots, so that no coefficient overflows a double.
        unit = Decimal(1).scaleb(common[-1].adjusted() // len(common) if common[-1] else 0)
        lost.extend(np.roots([float(c / unit**k) for k, c in enumerate(common)]) * float(unit))
    return numerator, lost


def polished(polynomial: Decimals, guesses: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """All the roots, to the last digit of a double, by Aberth's (1973) iteration.

    Only the polynomial's value needs the decimals. The guesses move off the real axis and off
    each other, since the iteration keeps any symmetry that it starts with.
    """
    turns = np.exp(1j * np.arange(1, len(guesses) + 1))
    z = guesses + 1e-11 * turns * (abs(guesses) + 1e-8 * abs(guesses).max(initial=1e-280))
    moving = list(range(len(z)))
    for _ in range(2000):
        for k in moving.copy():
            newton = _newton_step(polynomial, complex(z[k]))
            gaps = z[k] - z
            step = newton / (1 - newton * np.sum(1 / gaps[gaps != 0]))
            z[k] -= step if np.isfinite(step) else newton
            if abs(newton) <= EPSILON * abs(z[k]):
                moving.remove(k)
        if not moving:
            return z
    raise ValueError("the roots of the characteristic polynomial did not converge")


def _newton_step(polynomial: Decimals, z: complex) -> complex:
    x, y = Decimal(z.real), Decimal(z.imag)
    a = b = c = d = Decimal(0)
    for coefficient in polynomial:
        c, d = c * x - d * y + a, c * y + d * x + b
        a, b = a * x - b * y + coefficient, a * y + b * x
    with decimal.localcontext(prec=25):
        a, b, c, d = +a, +b, +c, +d
        size = c * c + d * d
        return complex((a * c + b * d) / size, (b * c - a * d) / size) if size else 0j
