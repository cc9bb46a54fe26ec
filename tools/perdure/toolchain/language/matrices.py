"""Matrices in a formula. The later stages see only their entries, row by row."""

import itertools
import math
from collections.abc import Sequence

import mpmath as mp
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...system.errors import UsageError

Shape = tuple[int, ...]


def is_matrix(value: object) -> bool:
    return isinstance(value, sp.MatrixBase | sp.MatrixExpr | sp.NDimArray)


def explicit(matrix: sp.Basic) -> sp.Matrix:
    """A matrix with its entries written out. One row stays a row; any other vector is a column."""
    if isinstance(matrix, sp.NDimArray):
        if matrix.rank() not in (1, 2):
            raise UsageError(f"an array may have one axis or two, not {matrix.rank()}")
        matrix = matrix.tolist()
    written = sp.Matrix(matrix)
    if not len(written):
        raise UsageError("the matrix has no entries")
    return written


def shape_of(matrix: sp.Basic) -> Shape:
    """A vector has one axis and any other matrix two. An `sp.Array` keeps the axes that it has."""
    shape = tuple(map(int, matrix.shape))
    is_vector = 1 in shape and not isinstance(matrix, sp.NDimArray)
    return (max(shape),) if is_vector else shape


def entry_name(name: str, index: Sequence[int]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"


def entry_names(name: str, shape: Shape) -> tuple[str, ...]:
    return tuple(entry_name(name, index) for index in itertools.product(*map(range, shape)))


def stated_entries(value: object, shape: Shape, what: str) -> list[object]:
    """The entries of a matrix that a script states: nested or flat lists, or any matrix."""
    array, size = _as_array(value), math.prod(shape)
    fits = array.shape in (shape, (size,)) or (len(shape) == 1 and array.squeeze().ndim <= 1)
    if not fits or array.size != size:
        raise UsageError(f"{what} has the shape {array.shape}, and the formula's result {shape}")
    return list(array.flat)


def published_entries(name: str, value: object) -> dict[int | str, object]:
    """Published numbers by their position or, where they come in rows, by their entry's name."""
    array = _as_array(value)
    if array.ndim < 2 or 1 in array.shape:
        return dict(enumerate(array.flat))
    return dict(zip(entry_names(name, array.shape), array.flat, strict=True))


def _as_array(value: object) -> NDArray[np.object_]:
    if isinstance(value, mp.matrix | sp.MatrixBase | sp.NDimArray):
        value = value.tolist()
    return np.array(value, dtype=object)


def entrywise(condition: object) -> object:
    """An equation of matrices as the equations of their entries, and anything else as it is."""
    if isinstance(condition, sp.Eq) and all(map(is_matrix, condition.args)):
        left, right = map(explicit, condition.args)
        return sp.And(*itertools.starmap(sp.Eq, zip(left, right, strict=True)))
    return condition
