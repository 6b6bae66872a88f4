"""Reproduction numbers as spectral radii of the next-generation matrix, and what follows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dynamics import Array, Dynamics, Number, Real
from .linear import Cases, Linear, cycles, dominant, flattened
from .rounding import real


def r0(model: Dynamics, parameters: Sequence[Number]) -> Real:
    """R0; inf if those who transmit never stop."""
    cases, shape = flattened(model, parameters)
    return real(reproduction_numbers(cases).reshape(shape))


def r_effective(model: Dynamics, t: Number, y: Number, parameters: Sequence[Number]) -> Real:
    """The reproduction number if the rates and the uninfected compartments stayed as they are."""
    sizes = [y[k] for k in range(len(model.compartments))]
    cases, shape = flattened(model, parameters, moment=[t, *sizes])
    return real(reproduction_numbers(cases).reshape(shape))


def herd_immunity(R0: Number) -> Real:
    """1 - 1/R0 above the threshold, and 0 below."""
    R0 = np.clip(R0, 1.0, 1e300)
    return real((R0 - 1) / R0)


def doubling_time(rate: Number) -> Real:
    """log(2)/rate: inf at rate 0, and minus the halving time where the rate is negative."""
    with np.errstate(divide="ignore", over="ignore"):
        return real(np.log(2) / np.add(rate, 0.0))  # Adding 0 turns -0.0 into 0.0.


def reproduction_numbers(cases: Cases) -> Array:
    result = np.zeros(len(cases))
    with np.errstate(all="ignore"):
        for index, system in cycles(cases):
            if system.transmission.any():
                result[index] = abs(multipliers(system, np.zeros(len(index)))).max(axis=1)
    return result


def multipliers(system: Linear, q: Array) -> NDArray[Any]:
    """The eigenvalues of K(q), without some that are 0; inf where K(q) diverges."""
    V, F = system.at(q)
    bounded = np.where(system.positive(), dominant(V), np.isfinite(V).all(axis=(1, 2)))
    identity = np.eye(V.shape[-1])
    V[~bounded] = identity
    entered = system.transmission.any(axis=(0, 2))
    try:
        response = np.linalg.solve(V, identity[None, :, entered])
    except np.linalg.LinAlgError:
        bounded &= np.linalg.slogdet(V).sign != 0
        V[~bounded] = identity
        response = np.linalg.solve(V, identity[None, :, entered])
    K = F[:, entered] @ response
    bounded &= np.isfinite(K).all(axis=(1, 2))
    K[~bounded] = 0
    return np.where(
        bounded[:, None], K[:, 0] if entered.sum() == 1 else np.linalg.eigvals(K), np.inf
    )
