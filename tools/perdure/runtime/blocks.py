"""Cut a call's arrays, of any size and layout, into blocks that fit in the cache.

A block is a box of the result, and each argument is cut at its own shape. So what depends only on
scalars, or on one axis of a grid, is not computed again for each element.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .threads import run_in_threads, split_range

# A block of a grid takes several rows of this length, which share what depends only on the column.
_ROW = 1_024


@dataclass(frozen=True)
class ArrayCall:
    """The arrays of one call. With `strict`, an element outside the domain is an error.

    With `in_place`, an output is also an argument.
    """

    arrays: Sequence[Any]
    outs: Sequence[Any]
    strict: bool
    in_place: bool


def in_blocks(
    compute: Callable[[list[Any], bool], Sequence[Any]], call: ArrayCall, length: int, workers: int
) -> None:
    """Fill the outputs with `compute(arguments, strict)`, at most `length` elements at a time.

    Each argument is an `np.float64` or a contiguous array of them.
    """
    arrays, outs = _in_memory_order(call)
    shape = outs[0].shape
    cuts = _cuts(shape, length)
    copies_results = call.in_place and len(outs) > 1

    def fill(box: tuple[slice, ...]) -> None:
        results = compute([_part(array, box, shape) for array in arrays], call.strict)
        if copies_results:  # A result may be the very argument that another is about to replace.
            results = [np.copy(result) for result in results]
        for out, result in zip(outs, results, strict=True):
            out[box] = result

    def fill_span(span: range) -> None:
        for box in itertools.islice(itertools.product(*cuts), span.start, span.stop):
            fill(box)

    run_in_threads(fill_span, split_range(math.prod(map(len, cuts)), workers, 1), workers)


def _in_memory_order(call: ArrayCall) -> tuple[list[Any], list[Any]]:
    """The arguments and outputs with equally many axes, the last of which is the quickest."""
    outs = [np.atleast_1d(out) for out in call.outs]
    shape = outs[0].shape
    arrays = [
        array[(None,) * (len(shape) - array.ndim)] if array.ndim else np.float64(array)
        for array in call.arrays
    ]
    if outs[0].flags.fnc:
        arrays, outs, shape = [a.T for a in arrays], [out.T for out in outs], shape[::-1]
    if all(a.shape == shape and a.flags.c_contiguous for a in (*arrays, *outs) if a.ndim):
        arrays, outs = [a.ravel() if a.ndim else a for a in arrays], [out.ravel() for out in outs]
    return arrays, outs


def _cuts(shape: tuple[int, ...], length: int) -> list[list[slice]]:
    """For each axis, its parts. One part of each makes a box of at most `length` elements."""
    cuts: list[list[slice]] = []
    most = min(length, max(_ROW, length // math.prod(shape[:-1])))
    for size in reversed(shape):
        step = math.ceil(size / math.ceil(size / most))
        cuts.append([slice(start, start + step) for start in range(0, size, step)])
        most = length = length // step
    return cuts[::-1]


def _part(array: Any, box: tuple[slice, ...], shape: tuple[int, ...]) -> Any:
    if not array.ndim:
        return array
    if array.shape != shape:
        box = tuple(s if n > 1 else slice(None) for s, n in zip(box, array.shape, strict=True))
    return np.ascontiguousarray(array[box], np.float64)
