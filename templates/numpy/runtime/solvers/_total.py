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
    batch.refuse(~countable, "a sum has too many terms, or too large an index,")
    counts = np.abs(stop - first).astype(np.int64)
    ends = np.cumsum(counts)
    offsets = np.minimum(first, stop).astype(np.int64) - (ends - counts)
    sums = np.zeros(batch.size)
    # All the terms of all the elements are numbered in one run, so unequal lengths waste nothing.
    for start in range(0, int(ends[-1]), POINTS):
        numbers = np.arange(start, min(start + POINTS, int(ends[-1])))
        owner = np.searchsorted(ends, numbers, side="right")
        terms = batch.at((numbers + offsets[owner]).astype(np.float64), owner)
        heads = np.flatnonzero(np.diff(owner, prepend=-1))
        sums[owner[heads]] += np.add.reduceat(terms, heads)
    return np.where(stop < first, -sums, sums)
