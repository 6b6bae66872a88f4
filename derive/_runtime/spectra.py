"""The characteristic roots of the ODE forms: in doubles where a bound allows, else in decimals."""

from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .dynamics import Array
from .linear import Linear, reachable
from .polynomials import cancelled, characteristic, polished
from .precise import decimals, digits
from .rounding import EPSILON

Roots: TypeAlias = NDArray[np.complex128]

# The largest relative error, by a first-order bound, that is accepted from doubles.
TOLERANCE = 2e-13


def ordered(roots: NDArray[Any]) -> Roots:
    """By falling real part, upper before lower, along the last axis."""
    order = np.lexsort((-roots.imag, abs(roots.imag), -roots.real))
    return np.take_along_axis(roots, order, axis=-1).astype(np.complex128)


def with_conjugates(roots: Roots, tolerance: Array) -> Roots:
    """The real roots and the pairs in order, from a list that may lack the lower half-plane."""
    leaders = np.where(abs(roots.imag) <= tolerance, roots.real, roots)
    pairs = [(z, z.conjugate()) if z.imag else (z,) for z in ordered(leaders[leaders.imag >= 0])]
    return np.array([z for pair in pairs for z in pair], dtype=np.complex128)


def ode_roots(system: Linear, count: int, tolerance: float = TOLERANCE) -> Roots:
    """The rightmost zeros of det(1 - K) = det(q - transitions - transmission)/det(q - transitions).

    They are those eigenvalues of the Jacobian that do not cancel. Missing roots are -inf.
    """
    J = system.transitions + system.transmission
    found = np.linalg.eigvals(J)
    # Rounding can split a repeated real root into a pair.
    found = ordered(np.where(abs(found.imag) < 1e-14 * abs(found), found.real, found))[:, :count]
    poles = np.linalg.eigvals(system.transitions)
    size = (abs(system.transitions) + abs(system.transmission)).sum(axis=1).max(axis=1)
    sure = np.ones(len(J), dtype=bool)
    for q in found.T:
        left, right = null_vectors(q[:, None, None] * np.eye(J.shape[1]) - J, size)
        condition = 1 / abs(np.sum(left * right, axis=1))
        sure &= (abs(poles - q[:, None]).min(axis=1) > 1e-3 * abs(q)) & (condition < 1e4)
        rough = ~(EPSILON * size * condition <= tolerance * abs(q.real))
        # One step squares the error. That leaves too much only right at the threshold.
        sure &= ~rough | ((q.imag == 0) & (abs(q) > 1e-10 * size))
        if (mend := sure & rough).any():
            q[mend] = refined(system[mend], q[mend].real, left[mend].real, right[mend].real)
    # A repeated pair comes as two upper roots and then two lower ones.
    sure &= ~((found[:, 1:] == found[:, :-1]) & (found[:, 1:].imag != 0)).any(axis=1)
    for k in np.flatnonzero(~sure):
        exact = _exact_roots(system[[k]])[:count]
        found[k] = -np.inf
        found[k, : len(exact)] = exact
    return found


def null_vectors(T: NDArray[Any], size: Array) -> tuple[NDArray[Any], NDArray[Any]]:
    """Unit left and right null vectors of nearly singular matrices, by inverse iteration."""
    T = T / np.where(size > 0, size, 1.0)[:, None, None]
    identity = np.eye(T.shape[1])
    while (singular := np.linalg.slogdet(T).sign == 0).any():
        T[singular] += EPSILON * identity
        identity = 2 * identity
    inverse = np.linalg.inv(T)
    left = right = np.sqrt(np.arange(1.0, T.shape[1] + 1))[:, None]
    for _ in range(2):
        right = inverse @ right
        right = right / np.linalg.norm(right, axis=1, keepdims=True)
        left = inverse.swapaxes(1, 2) @ left
        left = left / np.linalg.norm(left, axis=1, keepdims=True)
    return left[..., 0], right[..., 0]


def slope(system: Linear, q: Array, left: Array, right: Array) -> Array:
    """The derivative of left (V - F)(q) right, by a complex step."""
    step = 2e-6 / system.means.max(axis=1)
    V, F = system.at(q + 1j * step)
    return np.einsum("ki,kij,kj->k", left, (V - F).imag, right) / step


def refined(system: Linear, q: Array, left: Array, right: Array) -> Array:
    """A Newton step on left (V - F)(q) right, with the residual in decimals.

    Its error is the product of the two vectors' errors.
    """
    with digits(80):
        exact, point = system.precisely(), decimals(q)
        content, outflow = np.frompyfunc(_response, 5, 2)(
            point[:, None], exact.staying, exact.means, exact.shapes, exact.hazards
        )
        V, F = exact.assembled(point, content, outflow)
        residual = decimals(left)[:, None] @ (V - F) @ decimals(right)[..., None]
    return q - residual[:, 0, 0].astype(np.float64) / slope(system, q, left, right)


def _response(
    q: Decimal, staying: bool, mean: Decimal, shape: Decimal, hazard: Decimal
) -> tuple[Decimal, Decimal]:
    if not staying:
        return Decimal(1), Decimal(0)
    z = (q + hazard) * mean
    outflow = (-z if shape.is_infinite() else -shape * (1 + z / shape).ln()).exp()
    return mean * (1 - outflow) / z if abs(z) > Decimal("1e-35") else mean, outflow


def _exact_roots(system: Linear) -> Roots:
    """All the roots of one set, from its characteristic polynomial in lowest terms."""
    transitions, transmission = system.transitions[0], system.transmission[0]
    sizes = np.log10([abs(x) for x in (*transitions.flat, *transmission.flat) if x])
    rank = min(transmission.any(axis=0).sum(), transmission.any(axis=1).sum())
    # Half of the digits must outlast any cancellation that is not exact. Each eigenvalue of K
    # can be small by the range of the entries, and by their rounding.
    with digits(2 * int(40 + 3 * len(transitions) + rank * (17 + np.ptp(sizes)))):
        exact = system.precisely()
        reach = reachable(exact.transitions[0] != 0)
        blocks = np.unique(reach & reach.T, axis=0)
        numerator, lost = cancelled(
            characteristic(exact.transitions[0] + exact.transmission[0]),
            (characteristic(exact.transitions[0][block][:, block]) for block in blocks),
        )
        zeros = len(numerator) - 1 - int(np.flatnonzero(numerator)[-1])
        guesses = np.linalg.eigvals(transitions + transmission).astype(np.complex128)
        for root in [*lost, *[0] * zeros]:
            guesses = np.delete(guesses, np.argmin(abs(guesses - root)))
        found = np.append(polished(numerator[: len(numerator) - zeros], guesses), [0] * zeros)
    return with_conjugates(found, 1e-14 * abs(found))
