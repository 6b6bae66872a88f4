"""The right-hand side of an ODE form and its Jacobian, as arrays.

Other solvers call these in their inner loops, so the parameters' domain is not checked here.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import duals
from .dynamics import Array, Dynamics, Number


def rhs(model: Dynamics, t: ArrayLike, y: ArrayLike, parameters: Sequence[ArrayLike]) -> Array:
    states, (time, *values), trailing = _point(model, t, y, parameters)
    return _filled(model.rates(time, states, 1, *values).change, trailing)


def jacobian(
    model: Dynamics,
    t: ArrayLike,
    y: ArrayLike,
    parameters: Sequence[ArrayLike],
    slopes: Callable[..., Sequence[Sequence[Number]]] | None = None,
) -> Array:
    """From the symbolic `slopes` if the module has them, and otherwise by dual numbers."""
    states, (time, *values), trailing = _point(model, t, y, parameters)
    if slopes is None:
        return duals.jacobian(model, time, states, values)
    entries = [entry for row in slopes(time, states, *values) for entry in row]
    return _filled(entries, trailing).reshape(len(states), len(states), *trailing)


def _point(
    model: Dynamics, t: ArrayLike, y: ArrayLike, parameters: Sequence[ArrayLike]
) -> tuple[Array, list[Number], tuple[int, ...]]:
    states = np.asarray(y, dtype=np.float64)
    if states.shape[:1] != (len(model.states),):
        raise ValueError(
            f"y must have a row for each of the {len(model.states)} STATES, got the shape "
            f"{states.shape}. initial_state() gives such a y."
        )
    values = [
        x if isinstance(x, float) else np.asarray(x, dtype=np.float64) for x in (t, *parameters)
    ]
    shapes = [x.shape for x in values if not isinstance(x, float)]
    trailing = np.broadcast_shapes(states.shape[1:], *shapes) if shapes else states.shape[1:]
    return states, values, trailing


def _filled(entries: Sequence[Number], trailing: tuple[int, ...]) -> Array:
    if not trailing:
        return np.array(entries, dtype=np.float64)
    return np.stack([np.broadcast_to(entry, trailing) for entry in entries], dtype=np.float64)
