"""Finite sums."""

from typing import Any

import numpy as np

from ._batches import POINTS, Array, Batch, Kernel, in_batches

_MOST_TERMS = 1e9


def total(f: Kernel, low: Any, high: Any, *arguments: Any) -> Any:
    """The sum of ``f(k, *arguments)`` over whole k from low to high.

    As in SymPy, high = low - 1 gives 0, and a lower high gives minus the terms strictly between.
    """
    return in_batches(_sum, POINTS, f, (low, high, *arguments))


def _sum(batch: Batch) -> Array:
    first, stop = np.ceil(batch.low), np.floor(batch.high) + 1
    countable = (np.abs(stop - first) <= _MOST_TERMS) & (np.abs(first) + _MOST_TERMS < 2.0**53)
    batch.raise_if(~countable, "a sum has too many terms, or too large an index,")
    counts = np.abs(stop - first).astype(np.int64)
    ends = np.cumsum(counts)
    offsets = np.minimum(first, stop).astype(np.int64) - (ends - counts)
    sums = np.zeros(batch.size)
    # All the terms of all the elements are numbered in one run, so unequal lengths waste nothing.
    start = 0
    while start < ends[-1]:
        # A piece ends with an element if it can, so no sum is cut where a neighbour's length says.
        fitting = int(ends[ends <= start + POINTS].max(initial=0))
        end = fitting if fitting > start else start + POINTS
        numbers, start = np.arange(start, end), end
        element = np.searchsorted(ends, numbers, side="right")
        terms = batch.at((numbers + offsets[element]).astype(np.float64), element)
        starts = np.flatnonzero(np.diff(element, prepend=-1))
        sums[element[starts]] += np.add.reduceat(terms, starts)
    return np.where(stop < first, -sums, sums)
