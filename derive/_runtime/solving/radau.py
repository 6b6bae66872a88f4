"""Polynomials on one step, held by their values at its start and at the Radau nodes."""

from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..dynamics import Array

DEGREE = 12


def _nodes() -> Array:
    """The roots of P(n) - P(n - 1), moved to (0, 1]."""
    polynomial = legendre.Legendre.basis(DEGREE) - legendre.Legendre.basis(DEGREE - 1)
    roots = np.sort(polynomial.roots().real)
    roots -= polynomial(roots) / polynomial.deriv()(roots)
    return np.append((roots[:-1] + 1) / 2, 1.0)


def _legendre_integral() -> Array:
    """Integration from 0, on Legendre coefficients. At the nodes P(n) equals P(n - 1)."""
    matrix = np.zeros((DEGREE, DEGREE), dtype=object)
    matrix[0, 0] = Fraction(1, 2)
    for k in range(DEGREE):
        matrix[min(k + 1, DEGREE - 1), k] += Fraction(1, 4 * k + 2)
        if k:
            matrix[k - 1, k] -= Fraction(1, 4 * k + 2)
    return matrix


def _on_values(matrix: Array) -> Array:
    values = legendre.legvander(2 * NODES - 1, DEGREE - 1)
    return values @ matrix.astype(float) @ np.linalg.inv(values)


def basis(fractions: Array) -> Array:
    """The Chebyshev polynomials at these fractions of a step, along a new first axis."""
    x = 2 * fractions - 1
    values = np.empty((DEGREE + 1, *x.shape))
    values[0], values[1] = 1, x
    x += x
    for k in range(2, DEGREE + 1):
        np.multiply(x, values[k - 1], out=values[k])
        values[k] -= values[k - 2]
    return values


def basis_change(fractions: Array, lag: Array) -> Array:
    """`basis(fractions) - basis(fractions - lag)`, without cancellation where the lag is small."""
    values = 4 * lag * basis(fractions - lag)
    x = 4 * fractions - 2
    changes = np.empty_like(values)
    changes[0], changes[1] = 0, 2 * lag
    for k in range(2, DEGREE + 1):
        changes[k] = x * changes[k - 1] + values[k - 1] - changes[k - 2]
    return changes


NODES = _nodes()
# From values at the nodes to their integral from 0, at the nodes.
INTEGRAL = _on_values(_legendre_integral())
# From the changes since the start, at the nodes, to Chebyshev coefficients.
COEFFICIENTS = np.linalg.inv(basis(np.append(0.0, NODES)).T)[:, 1:]
DERIVATIVE = np.vstack([2 * chebyshev.chebder(np.eye(DEGREE + 1)), np.zeros(DEGREE + 1)])

# INTEGRAL's eigenvalues come in conjugate pairs, and one of each pair is enough for real data.
_values, _vectors = np.linalg.eig(INTEGRAL)
EIGENVALUES = _values[_values.imag > 0]
TO_EIGENBASIS = np.linalg.inv(_vectors)[_values.imag > 0]
FROM_EIGENBASIS = 2 * _vectors[:, _values.imag > 0]


def roughness(changes: Array) -> Array:
    """The size of the last coefficients, which estimates the error of interpolation."""
    last = np.abs(COEFFICIENTS[-2:] @ changes)
    return np.maximum(last[..., 0, :] / 4, last[..., 1, :])


@cache
def resolvent_terms() -> tuple[Array, Array]:
    """d and N such that (1 + x INTEGRAL)^-1 is the mean of the N[k] with weights d[k] x^k.

    The weights are positive, so this loses no digits, where the eigenbasis would lose six. The
    Faddeev-LeVerrier recurrence that gives the terms cancels, and so runs on fractions.
    """
    integral, identity = _legendre_integral(), np.eye(DEGREE, dtype=object)
    weights, terms, adjugate = [1.0], [np.eye(DEGREE)], identity
    for k in range(1, DEGREE + 1):
        product = integral @ adjugate
        weight = np.trace(product) / k
        adjugate = weight * identity - product
        weights.append(float(weight))
        terms.append(_on_values(adjugate / weight))
    return np.array(weights), np.array(terms)


def resolvent_weights(x: Array) -> Array:
    """The weights of `resolvent_terms`, summing to 1 along a new first axis."""
    ratios = resolvent_terms()[0]
    weights = np.empty((DEGREE + 1, *x.shape))
    weights[0] = 1
    x = np.minimum(x, 1e24)
    for k in range(1, DEGREE + 1):
        np.multiply(weights[k - 1], x * (ratios[k] / ratios[k - 1]), out=weights[k])
    weights /= weights.sum(axis=0)
    return weights
