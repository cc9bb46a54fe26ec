"""Bisection over the floats in their order, which needs at most 64 halvings at any scale.

A float's rank is its position in that order, with 0 at zero. Where `whole` is set, only the floats
that are whole numbers are counted.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .evaluation import Floats, Integers

# From here on every float is a whole number. Below it, this many floats are not.
_ALL_WHOLE = 2**53
_FRACTIONS = int(np.float64(_ALL_WHOLE).view(np.int64)) - _ALL_WHOLE


def rank_of(values: ArrayLike, whole: ArrayLike) -> Integers:
    """The rank of each value."""
    values = np.asarray(values, dtype=float)
    size = np.abs(values)
    ranks = size.view(np.int64)
    counts = np.minimum(size, _ALL_WHOLE).astype(np.int64)
    ranks = np.where(whole, np.where(size < _ALL_WHOLE, counts, ranks - _FRACTIONS), ranks)
    return np.where(values < 0, -ranks, ranks)


def value_of(ranks: ArrayLike, whole: ArrayLike) -> Floats:
    """The float of each rank."""
    size = np.abs(np.asarray(ranks, dtype=np.int64))
    values = size.view(np.float64)
    if whole is not False and np.count_nonzero(whole):
        counts = np.where(size < _ALL_WHOLE, size, (size + _FRACTIONS).view(np.float64))
        values = np.where(whole, counts, values)
    signed: Floats = np.copysign(values, ranks)
    return signed


def bisect(
    is_beyond: Callable[[Floats], ArrayLike],
    starts: ArrayLike,
    ends: ArrayLike,
    whole: ArrayLike,
    sections: int = 2,
    width: int = 1,
) -> tuple[Integers, Integers]:
    """The ranks, at most `width` apart, on either side of an edge between each start and its end.

    Each round cuts every interval into `sections`, and keeps the first section that crosses the
    edge. `is_beyond` is given the cuts, with a column for each interval, and says which lie on the
    end's side. More sections mean fewer calls, which pays when a call is vectorised.
    """
    near, far = (rank_of(np.atleast_1d(values), whole) for values in (starts, ends))
    if sections == 2 and len(near) == 1:
        # A single interval is halved in Python's integers, which takes a third of the time.
        low, high = near.item(), far.item()
        while abs(high - low) > width:
            middle = (low + high) // 2
            is_past = np.asarray(is_beyond(value_of([[middle]], whole))).item()
            low, high = (low, middle) if is_past else (middle, high)
        return np.array([low], dtype=np.int64), np.array([high], dtype=np.int64)
    counts, intervals = np.arange(sections + 1)[:, None], np.arange(len(near))
    beyond = np.ones((sections, len(near)), dtype=bool)
    while np.count_nonzero((far > near + width) | (far < near - width)):
        # These are near + (far - near) * counts // sections, but far - near can overflow. So can
        # the product below, harmlessly: it wraps round, and the sum is in range again.
        quotient, remainder = far // sections - near // sections, far % sections - near % sections
        cuts = near + quotient * counts + remainder * counts // sections
        beyond[:-1] = is_beyond(value_of(cuts[1:-1], whole))
        first = beyond.argmax(axis=0)
        near, far = cuts[first, intervals], cuts[first + 1, intervals]
    return near, far
