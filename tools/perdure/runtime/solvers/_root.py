"""A root on a bracket, to the last digit however many decades the bracket spans.

SciPy's ``find_root`` bisects arithmetically, a thousand steps across the float range, and stops
at an infinite value. Here a wide bracket is first narrowed on a logarithmic scale.
"""

from typing import Any

import numpy as np

from ._batches import EPSILON, Array, Batch, Kernel, Mask, in_batches, with_ordered_limits

_LARGEST = float(np.finfo(np.float64).max)
_SMALLEST = 5e-324


def root(f: Kernel, low: Any, high: Any, *arguments: Any) -> Any:
    """The x from low to high at which ``f(x, *arguments)`` changes sign, or an end that gives 0."""
    return in_batches(_root, 2048, f, (low, high, *arguments))


def _root(given: Batch) -> Array:
    batch = with_ordered_limits(given)
    low, high = np.clip(batch.low, -_LARGEST, _LARGEST), np.clip(batch.high, -_LARGEST, _LARGEST)
    at_low, at_high = batch.at(low), batch.at(high)
    result = np.where(at_low == 0, batch.low, np.where(at_high == 0, batch.high, np.nan))
    # A kernel that is 0 all around an end has underflowed there: the root may lie elsewhere.
    underflowed = np.zeros(batch.size, bool)
    for end, other, values in ((low, high, at_low), (high, low, at_high)):
        index = np.flatnonzero((values == 0) & (end != 0))
        index = index[batch.at(_towards(end[index], other[index], 1e-3), index) == 0]
        values[index], underflowed[index] = np.nan, True
    for offset in (0.0, 1e-300, 1e-100, 1e-30, 1e-8):
        index = np.flatnonzero(np.isnan(at_low) & np.isnan(at_high))
        low[index] = np.minimum(np.nextafter(low[index], np.inf) + offset, high[index])
        at_low[index] = batch.at(low[index], index)
        at_low[underflowed & (at_low == 0)] = np.nan

    sides = np.sign(at_low) * np.sign(at_high)
    index = np.flatnonzero(
        (sides < 0) | (np.isnan(sides) & (np.fmax(abs(at_low), abs(at_high)) > 0))
    )
    found = refine(
        batch.part(index),
        low[index],
        high[index],
        at_low[index],
        at_high[index],
        underflowed[index],
    )
    result[index] = np.where(np.isnan(found), result[index], found)

    # Rounding can put a root that belongs at an end just outside it.
    for end, other, values in ((low, high, at_low), (high, low, at_high)):
        index = np.flatnonzero(np.isnan(result) & (sides > 0))
        change = batch.at(_towards(end[index], other[index], 1e-10), index) - values[index]
        index = index[np.isfinite(change) & (np.abs(values[index]) < 1e-4 * np.abs(change))]
        result[index] = end[index]
    given.raise_if(np.isnan(result) & (sides > 0), "the function does not change sign")
    given.raise_if(np.isnan(result), "no root was found")
    return result


def _towards(x: Array, other: Array, fraction: float) -> Array:
    """x moved by a fraction of itself, but not past the other."""
    return x + np.clip(other - x, -fraction * np.abs(x), fraction * np.abs(x))


def _geometric_midpoint(a: Array, b: Array, max_factor: Array) -> Array:
    """The middle on a logarithmic scale, but within ``max_factor`` of the size nearest to 1."""
    small, large = np.minimum(np.abs(a), np.abs(b)), np.maximum(np.abs(a), np.abs(b))
    across = np.sign(a) * np.sign(b) < 0
    small = np.where(across, 0, small)
    ordinary = np.clip(1, small, large)
    middle = np.sqrt(np.maximum(small, _SMALLEST)) * np.sqrt(large)
    middle = np.clip(middle, ordinary / max_factor, ordinary * max_factor)
    middle = np.copysign(middle, np.where(np.abs(a) > np.abs(b), a, b))
    # 0 is tried only once the bracket has closed in on it, since kernels are often 0/0 there.
    return np.where(across & (large < 1e-300), 0.0, middle)


def refine(
    batch: Batch,
    a: Array,
    b: Array,
    at_a: Array,
    at_b: Array,
    underflowed: Mask,
    poles: bool = False,
) -> Array:
    """Chandrupatla's method on brackets with a change of sign; NaN where there is no root.

    One end's value may be NaN. That end, and any 0 where ``underflowed``, counts as having the
    other sign until the search finds a value that does. A pole is a root only with ``poles``.
    """
    result = np.full(a.size, np.nan)
    active = np.arange(a.size)
    least = np.fmin(np.abs(at_a), np.abs(at_b))
    c, at_c = a, at_a
    max_factor = np.full(a.size, 2.0)
    for step in range(300):
        nearer_a = np.abs(at_a) < np.abs(at_b)
        best = np.where(nearer_a, a, b)
        margin = (EPSILON * np.abs(best) + _SMALLEST) / np.abs(b - a)
        done = (margin >= 0.5) | (at_a == 0)
        if done.any():
            size = np.minimum(np.abs(at_a), np.abs(at_b))
            # A sign also changes across a pole, but the values then grow on the way in.
            grown = np.flatnonzero(done & (size > least[active]) & (not poles))
            beside = batch.at(best[grown] * (1 + 1e-9) + 1e-290, active[grown])
            size[grown[size[grown] >= 1e3 * np.abs(beside)]] = np.nan
            result[active[done]] = np.where(at_a == 0, a, np.where(np.isnan(size), np.nan, best))[
                done
            ]
            active, a, b, c, at_a, at_b, at_c, margin = (
                values[~done] for values in (active, a, b, c, at_a, at_b, at_c, margin)
            )
            max_factor = max_factor[~done]
        if not active.size:
            break
        xi, phi = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        fraction = at_a / (at_b - at_a) * (at_c / (at_b - at_c))
        fraction += (c - a) / (b - a) * (at_a / (at_c - at_a)) * (at_b / (at_c - at_b))
        smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi) & np.isfinite(fraction)
        x = a + np.clip(np.where(smooth & (step < 100), fraction, 0.5), margin, 1 - margin) * (
            b - a
        )
        wide = ~((a / b > 0.2) & (a / b < 5))
        if wide.any():
            x = np.where(wide, _geometric_midpoint(a, b, max_factor), x)
            max_factor = np.where(wide, np.minimum(max_factor * max_factor, 1e150), max_factor)
        at_x = batch.at(x, active)
        unsure = np.flatnonzero((at_x == 0) & underflowed[active])
        at_x[unsure[batch.at(x[unsure] * (1 + 1e-6), active[unsure]) == 0]] = np.nan
        sign = np.sign(at_x)
        keep_b = np.where(np.isnan(at_a), sign != np.sign(at_b), sign == np.sign(at_a))
        c, at_c = np.where(keep_b, a, b), np.where(keep_b, at_a, at_b)
        b, at_b = np.where(keep_b, b, a), np.where(keep_b, at_b, at_a)
        a, at_a = x, at_x
    return result
