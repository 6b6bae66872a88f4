"""Arguments as arrays of floats, or a ValueError that names the one at fault."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Array, Dynamics, Number


def checked(model: Dynamics, parameters: Sequence[ArrayLike], **options: ArrayLike) -> list[Array]:
    """The parameters and then the options, finite, in their domains and broadcast together."""
    named = dict(zip(model.parameters, parameters, strict=True)) | options
    arrays = {name: finite(name, value) for name, value in named.items()}
    values = broadcast(arrays)
    with np.errstate(all="ignore"):
        model.check(*(arrays[name] for name in model.parameters))
    if "susceptible" in options:
        share = arrays["susceptible"]
        require((share > 0) & (share <= 1), "susceptible must be above 0 and at most 1", share)
    if "seed" in options:
        require(arrays["seed"] >= 0, "seed must not be negative", arrays["seed"])
    if "cap" in options:
        require(arrays["cap"] > 0, "cap must be positive", arrays["cap"])
    return values


def finite(name: str, value: ArrayLike) -> Array:
    try:
        array = np.asarray(value)
        # NumPy would drop an imaginary part, parse text and count the days of a date.
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name} must be a real number or an array of them, got {value!r:.60}"
        ) from None
    require(np.isfinite(array), f"{name} must be finite", array)
    return array


def broadcast(arrays: Mapping[str, Array]) -> list[Array]:
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) <= 1:
        return list(arrays.values())
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None
    return [np.broadcast_to(array, shape) for array in arrays.values()]


def require(holds: Number, rule: str, value: Number) -> None:
    """Raise ValueError with `rule` and the first value that breaks it."""
    if holds is np.True_ or holds is True or np.all(holds):
        return
    holds, value = np.broadcast_arrays(holds, value)
    index = tuple(int(k) for k in np.argwhere(~holds)[0])
    place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
    raise ValueError(f"{rule}, got {value[index]}{place}")


def stack(entries: Sequence[Number]) -> Array:
    """One array with a row for each entry. Constant entries broadcast against the others."""
    if not any(isinstance(entry, np.ndarray) for entry in entries):
        return np.array(entries, dtype=np.float64)
    stacked = np.empty((len(entries), *np.broadcast_shapes(*map(np.shape, entries))))
    for row, entry in enumerate(entries):
        stacked[row] = entry
    return stacked
