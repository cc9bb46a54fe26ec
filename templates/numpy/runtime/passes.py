"""The quickest ways that NumPy has to ask one thing of every element of a non-empty array.

A NaN fails each of them.
"""

import functools
import math
from typing import Any

import numpy as np

_BITS = np.dtype(np.uint64)
_DOT = 8_192  # BLAS starts threads for much longer rows.


def finite(values: Any, _: None = None) -> bool:
    """For a flat array. Wrongly no where products overflow."""
    # A NaN or an infinity survives a dot product, which reads two halves at once.
    total = 0.0
    for first, second in _halves(len(values)):
        total += values[first].dot(values[second])
    return math.isfinite(total)


@functools.lru_cache(64)
def _halves(size: int) -> list[tuple[slice, slice]]:
    """Pairs of equally long slices that cover a row."""
    if size < 4:  # NumPy takes a row of one as a scalar, and may skip the other side of a 0.
        return [(slice(None), slice(None))]
    count = -(-size // (2 * _DOT))
    half = -(-size // (2 * count))
    starts = (min(2 * half * pair, size - 2 * half) for pair in range(count))
    return [(slice(max(s, 0), max(s, 0) + half), slice(s + half, s + 2 * half)) for s in starts]


def at_least(values: Any, bound: float) -> bool:
    # argmin finds a NaN first, and starts much sooner than min, but copies a read-only array.
    return bool(bound <= (values.item(values.argmin()) if values.flags.writeable else values.min()))


def at_most(values: Any, bound: float) -> bool:
    return bool((values.item(values.argmax()) if values.flags.writeable else values.max()) <= bound)


def unsigned_at_most(values: Any, bits: int) -> bool:
    """From 0 to a bound in one pass. As integers, NaN, -0.0 and negatives lie above the rest."""
    return at_most(values.view(_BITS), bits)


def whole(values: Any, _: None = None) -> bool:
    return true(np.rint(values) == values)


def true(values: Any, _: None = None) -> bool:
    return bool(values.item(values.argmin()))
