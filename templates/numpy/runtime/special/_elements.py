"""Lets one implementation over flat arrays serve floats and arrays of any shape."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]

BLOCK = 8192
_PART = 4096


def elementwise(
    on_floats: Callable[..., float | None],
) -> Callable[[Callable[..., Array]], Callable[..., Any]]:
    """Decorate a function of equally long 1-D arrays, given a short cut for floats.

    The short cut covers the common cases; it returns None, or overflows, to leave the rest to the
    array code. A float among arrays arrives as a view of stride 0, which `uniform` undoes.
    """

    def decorate(on_arrays: Callable[..., Array]) -> Callable[..., Any]:
        @functools.wraps(on_arrays)
        def function(*arguments: Any) -> Any:
            for argument in arguments:
                if type(argument) is not float:
                    if _are_rows(arguments):
                        return on_arrays(*arguments)
                    if any(isinstance(other, np.ndarray) and other.ndim for other in arguments):
                        return _on_any_shape(on_arrays, arguments)
                    arguments = tuple(map(float, arguments))
                    break
            try:
                value = on_floats(*arguments)
            except (OverflowError, ZeroDivisionError):
                value = None
            if value is not None:
                return value
            with np.errstate(all="ignore"):
                return float(on_arrays(*(np.array([number]) for number in arguments))[0])

        return function

    return decorate


def _are_rows(arguments: tuple[Any, ...]) -> bool:
    """Whether the arguments are as a function of arrays takes them already."""
    shape: Any = getattr(arguments[0], "shape", ())
    for argument in arguments:
        if type(argument) is not np.ndarray or argument.shape != shape or argument.dtype != float:
            return False
    return len(shape) == 1 and 0 < shape[0] <= BLOCK


def _on_any_shape(function: Callable[..., Array], arguments: tuple[Any, ...]) -> Array:
    arrays = [np.asarray(argument, dtype=np.float64) for argument in arguments]
    whole = np.broadcast(*arrays)
    shape, size = whole.shape, whole.size
    if not size:
        return np.empty(shape)
    flat = [
        repeated(array.item(), size)
        if array.size == 1
        else (array if array.shape == shape else np.broadcast_to(array, shape)).reshape(-1)
        for array in arrays
    ]
    if size <= BLOCK:
        return function(*flat).reshape(shape)
    result = np.empty(size)
    for start in range(0, size, BLOCK):
        result[start : start + BLOCK] = function(*(part[start : start + BLOCK] for part in flat))
    return result.reshape(shape)


def in_parts(function: Callable[..., Array]) -> Callable[..., Array]:
    """Decorate a function that needs many temporary arrays, so that it is given short ones."""

    @functools.wraps(function)
    def bounded(*arguments: Any) -> Array:
        size = arguments[-1].size
        if size <= _PART:
            return function(*arguments)
        result = np.empty(size)
        for start in range(0, size, _PART):
            part = slice(start, start + _PART)
            result[part] = function(
                *(x[part] if isinstance(x, np.ndarray) else x for x in arguments)
            )
        return result

    return bounded


def repeated(value: float, size: int) -> Array:
    """One value seen as an array, at no cost in memory."""
    return np.ndarray((size,), np.float64, np.array([value], np.float64), 0, (0,))


def uniform(values: Array) -> Any:
    """The single value behind a repeated one, so that work on it is done once; else the array."""
    return values if values.strides[0] else values[0]


def within(values: Array, low: float, high: float) -> bool:
    """Whether all lie strictly between two bounds. Much quicker than a mask, for the usual case."""
    return bool(low < values.item(values.argmin()) and values.item(values.argmax()) < high)


def mapped(function: Callable[[Any], Any], values: Array) -> Array:
    """``function(values)``, still repeated if they were."""
    return function(values) if values.strides[0] else repeated(function(values[0]), values.size)


def take(values: NDArray[Any], index: Index) -> NDArray[Any]:
    """``values[index]``, still repeated if they were."""
    return values.take(index) if values.strides[0] else repeated(values[0], index.size)


def fill(result: Array, where: Mask, function: Callable[..., Any], *arguments: Array) -> None:
    """Compute ``function`` only where it applies, and store it there."""
    count = np.count_nonzero(where)
    if count == result.size:
        result[:] = function(*arguments)
    elif count:
        index = where.nonzero()[0]
        result[index] = function(*(take(argument, index) for argument in arguments))


def cases(arguments: tuple[Array, ...], *branches: tuple[Mask, Callable[..., Any]]) -> Array:
    """Each element by the first branch whose condition holds there; NaN where none does."""
    size = arguments[0].size
    result = left = None
    for condition, function in branches:
        if result is None or left is None:
            count = np.count_nonzero(condition)
            if count == size:
                value = function(*arguments)
                return value if isinstance(value, np.ndarray) else np.full(size, value)
            if count:
                result, left = np.full(size, np.nan), ~condition
                fill(result, condition, function, *arguments)
        else:
            fill(result, condition & left, function, *arguments)
            left &= ~condition
    return np.full(size, np.nan) if result is None else result


def deepest_first(depths: Array) -> Index:
    """The order that lets `descend` run a recurrence whose length differs between elements."""
    return np.argsort(~depths.astype(np.uint8), kind="stable")


def descend(depths: Array) -> Iterator[tuple[int, range]]:
    """For whole depths in falling order: how many elements take part in which steps, down to 1."""
    deepest = int(depths[0])
    if depths[-1] == deepest:
        yield depths.size, range(deepest, 0, -1)
        return
    ends = [*((depths[1:] != depths[:-1]).nonzero()[0] + 1).tolist(), depths.size]
    levels = [deepest, *depths[ends[:-1]].astype(np.intp).tolist()]
    for end, level, below in zip(ends, levels, [*levels[1:], 0], strict=True):
        yield end, range(level, below, -1)


def unsorted(values: Array, order: Index) -> Array:
    """Undo ``take(values, order)``."""
    result = np.empty(order.size)
    result[order] = values
    return result
