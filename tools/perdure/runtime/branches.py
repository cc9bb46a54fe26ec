"""How generated code takes a branch or a power, on scalars and on arrays alike.

Whether a result is a scalar or an array never depends on the values. A special function has other
code for scalars, so an element's last digit would otherwise depend on its neighbours.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .sample_sums import Sample

_NAN = np.float64(np.nan)


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """As `np.where`, but scalars give a scalar, and a side that all elements take is not copied."""
    if type(condition) is not np.ndarray:
        taken = chosen if condition else otherwise
        return np.float64(taken) if type(taken) is float else taken
    count = np.count_nonzero(condition)
    if count in (0, condition.size):
        taken = chosen if count else otherwise
        if type(taken) is np.ndarray and taken.shape == condition.shape:
            return taken
    return np.where(condition, chosen, otherwise)


def masked(needed: Any, function: Callable[..., Any], *operands: Any, **options: Any) -> Any:
    """`function(*operands)`, computed only where it is `needed`. Elsewhere its value is arbitrary.

    A special function or a solver may take long, or raise, for an element that does not need it.
    """
    count = np.count_nonzero(needed) if type(needed) is np.ndarray else int(needed)
    if count == getattr(needed, "size", 1):
        return function(*operands, **options)
    shapes = [values.shape for values in map(_elements, operands) if type(values) is np.ndarray]
    if not shapes:
        return function(*operands, **options) if count else _NAN
    result = np.full(shape := np.broadcast_shapes(*shapes), np.nan)
    if count:
        if needed.shape != shape:
            needed = _needed_at(shape, needed)
        index = needed.nonzero()
        result[index] = function(*picked(operands, shape, index), **options)
    return result


def power(base: Any, exponent: Any) -> Any:
    """As `np.power`, for an exponent that may be an array.

    NumPy rounds a square or a root differently if its inner loop meets only one exponent. In a
    grid that would depend on how the blocks are cut.
    """
    if type(exponent) is type(base) is np.ndarray and exponent.shape != base.shape:
        exponent = np.full(np.broadcast(base, exponent).shape, exponent)
    return np.power(base, exponent)


def picked(operands: Sequence[Any], shape: tuple[int, ...], index: Any) -> list[Any]:
    """The elements at `index` of operands that broadcast to `shape`. Scalars stay as they are."""

    def pick(values: Any) -> Any:
        if type(values) is not np.ndarray:
            return values
        return (values if values.shape == shape else np.broadcast_to(values, shape))[index]

    return [
        dataclasses.replace(o, rows=pick(o.rows)) if type(o) is Sample else pick(o)
        for o in operands
    ]


def _elements(operand: Any) -> Any:
    return operand.rows if type(operand) is Sample else operand


def _needed_at(shape: tuple[int, ...], needed: Any) -> Any:
    """Which values of this shape any element needs, where several elements share one value."""
    whole = np.broadcast_shapes(shape, needed.shape)
    padded = (1,) * (len(whole) - len(shape)) + shape
    shared = tuple(axis for axis, size in enumerate(padded) if size == 1)
    return np.broadcast_to(needed, whole).any(axis=shared).reshape(shape)
