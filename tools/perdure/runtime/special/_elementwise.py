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
_CHUNK = 4096
_NEGLIGIBLE = 2.0**-55


def elementwise(
    on_floats: Callable[..., float | None],
) -> Callable[[Callable[..., Array]], Callable[..., Any]]:
    """Decorate a function of equally long 1-D arrays, given a fast path for floats.

    The fast path covers the common cases; it returns None, or overflows, to leave the rest to the
    array code. A float among arrays arrives as a view of stride 0: see `scalar_if_repeated`.
    """

    def decorate(on_arrays: Callable[..., Array]) -> Callable[..., Any]:
        @functools.wraps(on_arrays)
        def function(*arguments: Any) -> Any:
            for argument in arguments:
                if type(argument) is not float:
                    if _are_flat_blocks(arguments):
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


def _are_flat_blocks(arguments: tuple[Any, ...]) -> bool:
    """Whether the arguments are already 1-D float64 arrays of one length, at most a block."""
    shape: Any = getattr(arguments[0], "shape", ())
    for argument in arguments:
        if type(argument) is not np.ndarray or argument.shape != shape or argument.dtype != float:
            return False
    return len(shape) == 1 and 0 < shape[0] <= BLOCK


def _on_any_shape(function: Callable[..., Array], arguments: tuple[Any, ...]) -> Array:
    arrays = [np.asarray(argument, dtype=np.float64) for argument in arguments]
    broadcast = np.broadcast(*arrays)
    shape, size = broadcast.shape, broadcast.size
    if not size:
        return np.empty(shape)
    # Some routines treat a repeated value apart, which an array's length must not bring about.
    flat = [
        (array if array.shape == shape else np.full(shape, array)).ravel()
        if array.ndim
        else repeated(array.item(), size)
        for array in arrays
    ]
    if size <= BLOCK:
        return function(*flat).reshape(shape)
    result = np.empty(size)
    for start in range(0, size, BLOCK):
        result[start : start + BLOCK] = function(*(part[start : start + BLOCK] for part in flat))
    return result.reshape(shape)


def in_chunks(function: Callable[..., Array]) -> Callable[..., Array]:
    """Decorate a function that needs many temporary arrays, to run it on short chunks."""

    @functools.wraps(function)
    def chunked(*arguments: Any) -> Array:
        size = arguments[-1].size
        if size <= _CHUNK:
            return function(*arguments)
        result = np.empty(size)
        for start in range(0, size, _CHUNK):
            part = slice(start, start + _CHUNK)
            result[part] = function(
                *(x[part] if isinstance(x, np.ndarray) else x for x in arguments)
            )
        return result

    return chunked


def repeated(value: float, size: int) -> Array:
    """One value seen as an array, at no cost in memory."""
    return np.ndarray((size,), np.float64, np.array([value], np.float64), 0, (0,))


def scalar_if_repeated(values: Array) -> Any:
    """The scalar behind a `repeated` array, so that work on it is done once; else the array."""
    return values if values.strides[0] else values[0]


def all_between(values: Array, low: float, high: float) -> bool:
    """Whether all lie strictly between two bounds. Much quicker than a mask, for the usual case."""
    return bool(low < values.item(values.argmin()) and values.item(values.argmax()) < high)


def map_repeated(function: Callable[[Any], Any], values: Array) -> Array:
    """``function(values)``, still repeated if they were."""
    return function(values) if values.strides[0] else repeated(function(values[0]), values.size)


def take(values: NDArray[Any], index: Index) -> NDArray[Any]:
    """``values[index]``, still repeated if they were."""
    return values.take(index) if values.strides[0] else repeated(values[0], index.size)


def fill_where(result: Array, where: Mask, function: Callable[..., Any], *arguments: Array) -> None:
    """Compute ``function`` only where it applies, and store it there."""
    count = np.count_nonzero(where)
    if count == result.size:
        result[:] = function(*arguments)
    elif count:
        index = where.nonzero()[0]
        result[index] = function(*(take(argument, index) for argument in arguments))


def piecewise(arguments: tuple[Array, ...], *branches: tuple[Mask, Callable[..., Any]]) -> Array:
    """Each element by the first branch whose condition holds there; NaN where none does."""
    size = arguments[0].size
    result = remaining = None
    for condition, function in branches:
        if result is None or remaining is None:
            count = np.count_nonzero(condition)
            if count == size:
                value = function(*arguments)
                return value if isinstance(value, np.ndarray) else np.full(size, value)
            if count:
                result, remaining = np.full(size, np.nan), ~condition
                fill_where(result, condition, function, *arguments)
        else:
            fill_where(result, condition & remaining, function, *arguments)
            remaining &= ~condition
    return np.full(size, np.nan) if result is None else result


def positive_series(ratio: Callable[[int], Any], x: Array, most_terms: int) -> Array:
    """1 + r(1) x + r(1) r(2) x^2 + ..., whose terms, once they fall, go on falling.

    It is summed forwards, so the further terms that a neighbour needs are too small to change an
    element's sum. That is NaN if `most_terms` are not enough.
    """
    term, total = np.ones(x.size), np.ones(x.size)
    for k in range(1, most_terms + 1):
        term *= x
        term *= ratio(k)
        total += term
        if k % 4 == 0 and not (term > _NEGLIGIBLE * total).any():
            return total
    return np.where(term > _NEGLIGIBLE * total, np.nan, total)


def order_by_depth(depths: Array) -> Index:
    """The order of falling depth, for a recurrence whose length differs between elements."""
    return np.argsort(~depths.astype(np.uint8), kind="stable")


def recurrence_stages(depths: Array) -> Iterator[tuple[int, range]]:
    """The stages of a backward recurrence, given whole depths in falling order.

    Each stage is a number of leading elements, and the steps that they take. The last step is 1.
    """
    longest = int(depths[0])
    if depths[-1] == longest:
        yield depths.size, range(longest, 0, -1)
        return
    ends = [*((depths[1:] != depths[:-1]).nonzero()[0] + 1).tolist(), depths.size]
    levels = [longest, *depths[ends[:-1]].astype(np.intp).tolist()]
    for end, level, below in zip(ends, levels, [*levels[1:], 0], strict=True):
        yield end, range(level, below, -1)


def restore_order(values: Array, order: Index) -> Array:
    """Undo ``take(values, order)``."""
    result = np.empty(order.size)
    result[order] = values
    return result
