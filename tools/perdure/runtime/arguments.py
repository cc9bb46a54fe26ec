"""Turn what a caller passes into arrays, and refuse what is not a real number."""

import math
import numbers
import os
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np


def as_array(value: Any, label: str) -> Any:
    """An array of real numbers, uncopied where it is one already."""
    refuse_quantity(value[0] if isinstance(value, list | tuple) and value else value, label)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{label} is not a regular array of numbers: {error}") from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind == "O":
        not_real = [item for item in array.flat if not _is_real(item)]
        if not not_real:
            return np.array(list(map(_as_float, array.flat))).reshape(array.shape)
        found = "text" if isinstance(not_real[0], str | bytes) else type(not_real[0]).__name__
    else:
        found = {"c": "complex", "U": "text", "S": "text"}.get(array.dtype.kind, str(array.dtype))
    raise TypeError(f"{label} must be real numbers, not {found}")


def refuse_quantity(value: Any, label: str) -> None:
    """NumPy would drop the unit of a pint or astropy quantity, and take 2 days for 2 hours."""
    if hasattr(type(value), "to"):
        unit = getattr(value, "units", getattr(value, "unit", None))
        if unit is not None:
            raise TypeError(
                f"{label} must be real numbers, not a quantity in {str(unit)!r}. "
                "Convert the arguments to consistent units, and pass their magnitudes"
            )


def _as_float(item: Any) -> float:
    try:
        return float(item)
    except OverflowError:
        return math.inf if item > 0 else -math.inf  # Every domain refuses an infinity.


def _is_real(item: Any) -> bool:
    # NumPy counts a duration among the integers, whatever its unit.
    return isinstance(item, numbers.Real | Decimal) and not isinstance(item, np.timedelta64)


def common_shape(arrays: Sequence[Any], names: Sequence[str], function: str) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        pairs = zip(names, arrays, strict=False)
        shapes = ", ".join(f"{name} {array.shape}" for name, array in pairs if array.ndim)
        raise ValueError(f"{function}: these shapes do not broadcast: {shapes}") from None


def checked_outputs(out: Any, count: int, shape: tuple[int, ...], function: str) -> list[Any]:
    """The arrays of `out=`, checked. As with a ufunc, they may be larger than the arguments."""
    outs = list(out) if isinstance(out, tuple) else [out]
    if len(outs) != count or not all(isinstance(array, np.ndarray) for array in outs):
        wanted = "an array" if count == 1 else f"a tuple of {count} arrays"
        raise TypeError(f"{function}: out must be {wanted}")
    for array in outs:
        if array.dtype.kind != "f" or array.dtype.itemsize != 8:
            raise TypeError(f"{function}: out must be float64, not {array.dtype}")
        if not array.flags.writeable:
            raise ValueError(f"{function}: out is read-only")
        sizes = zip(shape[::-1], array.shape[::-1], strict=False)
        fits = len(shape) <= array.ndim and all(size in (1, out_size) for size, out_size in sizes)
        if not fits or array.shape != outs[0].shape:
            raise ValueError(f"{function}: out has shape {array.shape}, the result {shape}")
    return [np.asarray(array) for array in outs]


def copy_if_overlapping(outs: Sequence[Any], arrays: Sequence[Any]) -> tuple[list[Any], bool]:
    """The arguments, copied where a block's output could reach a later block's input.

    Also says whether any shares memory with an output.
    """
    safe, shared = [], False
    for array in arrays:
        overlapping = [out for out in outs if np.may_share_memory(out, array)]
        shared = shared or bool(overlapping)
        same = all(_layout(out) == _layout(array) for out in overlapping)
        safe.append(array if same else array.copy())
    return safe, shared


def _layout(array: Any) -> tuple[Any, ...]:
    return array.__array_interface__["data"][0], array.shape, array.strides, array.dtype


def worker_count(workers: Any, function: str) -> int:
    if not isinstance(workers, numbers.Integral) or not (int(workers) > 0 or workers == -1):
        raise ValueError(f"{function}: workers must be 1 or more, or -1 for all, not {workers!r}")
    return (os.cpu_count() or 1) if workers == -1 else int(workers)
