"""Present a function that returns a matrix to the checks, which judge one entry at a time."""

import functools

import numpy as np

from ..ir.operations import Value
from .paths import GeneratedFunction


def by_entry(function: GeneratedFunction, shape: tuple[int, ...]) -> GeneratedFunction:
    """`function` with a tuple of its entries for a result. With no `shape` it is left as it is."""
    if not shape:
        return function

    @functools.wraps(function)
    def entries(*arguments: Value) -> tuple[Value, ...]:
        result = function(*arguments)
        if type(result) is not np.ndarray or result.dtype != float:
            raise TypeError(f"its result is {type(result).__name__}, not an array of float64")
        if result.shape[-len(shape) :] != shape:
            raise TypeError(f"its result has the shape {result.shape}, which must end in {shape}")
        if result.shape == shape:
            return tuple(result.ravel().tolist())
        return tuple(result[(..., *index)] for index in np.ndindex(shape))

    return entries
