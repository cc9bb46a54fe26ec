"""The position of a global minimum on a bracket: a scan, then a search of each local minimum."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ._batches import EPSILON, Array, Batch, Index, Kernel, in_batches, with_ordered_limits
from ._root import refine

_EVEN = np.linspace(0, 1, 65)
_GEOMETRIC = np.linspace(0, 1, 190)
_ROWS = 16
_MOST_CANDIDATES = 12
# How far the scan goes towards an end at 0 or at infinity.
_SMALL, _LARGE = 1e-40, 1e40


def argmin(f: Kernel, low: Any, high: Any, *arguments: Any, slope: Kernel | None = None) -> Any:
    """The x from low to high, ends included, at which ``f(x, *arguments)`` is least.

    ``slope`` is the derivative's kernel. Without it a smooth minimum is found to half the digits.
    """
    return in_batches(partial(_argmin, slope=slope), 256, f, (low, high, *arguments))


def _grid(low: Array, high: Array) -> Array:
    """A sorted row for each element, even on both the plain and the logarithmic scale."""
    low, high = low[:, None], high[:, None]
    low = np.where(low == -np.inf, np.minimum(-_LARGE, np.maximum(high * 1e20, -1e300)), low)
    high = np.where(high == np.inf, np.maximum(_LARGE, np.minimum(low * 1e20, 1e300)), high)
    parts = [low, high, np.zeros_like(low), low * (1 - _EVEN) + high * _EVEN]
    for sign, near, far in ((1, low, high), (-1, -high, -low)):
        if (far > 0).any():
            far = np.maximum(far, 1e-300)
            near = np.where(near > 0, near, np.minimum(_SMALL, far * 1e-20))
            parts.append(sign * np.exp(np.log(near) * (1 - _GEOMETRIC) + np.log(far) * _GEOMETRIC))
    return np.sort(np.clip(np.hstack(parts), low, high), axis=1)


def _lowest_candidates(candidates: Any, values: Array) -> tuple[Index, Index]:
    """The rows and columns of each row's lowest local minima, in order of column."""
    ranked = np.argsort(np.where(candidates, values, np.nan), axis=1, kind="stable")
    np.put_along_axis(candidates, ranked[:, _MOST_CANDIDATES:], False, axis=1)
    rows, columns = np.nonzero(candidates)
    return rows, columns


def _brackets_by_value(grid: Array, values: Array) -> tuple[Any, ...]:
    """Brackets around the points that are lower than their neighbours."""
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    rows, columns = _lowest_candidates(
        (values < padded[:, :-2]) & (values <= padded[:, 2:]), values
    )
    middle = grid[rows, columns]
    # Points may repeat, or nearly, so a neighbour is the next one that clearly differs.
    before = np.sum(grid[rows] < (middle - 1e-9 * np.abs(middle))[:, None], axis=1) - 1
    after = np.sum(grid[rows] <= (middle + 1e-9 * np.abs(middle))[:, None], axis=1)
    left, right = np.maximum(before, 0), np.minimum(after, grid.shape[1] - 1)
    return rows, grid[rows, left], middle, grid[rows, right], values[rows, columns]


def _brackets_by_slope(grid: Array, values: Array, slopes: Array) -> tuple[Any, ...]:
    """Brackets where the slope turns upwards, and the ends to which it leads down.

    A slope of 0 or NaN has often underflowed, so it takes the last definite sign before it.
    """
    last = grid.shape[1] - 1
    signs = np.pad(np.nan_to_num(np.sign(slopes)), ((0, 0), (1, 1)), constant_values=(-1, 1))
    last_signed = np.maximum.accumulate(np.where(signs != 0, np.arange(last + 3), 0), axis=1)
    turns = (np.take_along_axis(signs, last_signed[:, :-1], axis=1) < 0) & (signs[:, 1:] > 0)
    padded = np.pad(values, ((0, 0), (1, 1)), mode="edge")
    rows, right = _lowest_candidates(turns, np.minimum(padded[:, :-1], padded[:, 1:]))
    left = last_signed[rows, right] - 1
    end = np.where(left < 0, 0, last)
    inside = (left >= 0) & (right <= last)
    # An end where the function is undefined has the value that it tends to.
    known = np.clip(np.where(left < 0, right, left), 0, last)
    fallback = values[rows, known]
    left, right = np.where(inside, left, end), np.where(inside, right, end)
    return (
        rows,
        grid[rows, left],
        grid[rows, right],
        slopes[rows, left],
        slopes[rows, right],
        fallback,
    )


def _golden_section(
    batch: Batch, left: Array, x: Array, right: Array, value: Array
) -> tuple[Array, Array]:
    """Golden-section search, which needs no smoothness."""
    ratio = (3 - math.sqrt(5)) / 2
    for _ in range(90):
        is_open = ~(right - left <= 4 * EPSILON * np.abs(x))
        if not is_open.any():
            break
        upwards = right - x > x - left
        trial = x + ratio * (np.where(upwards, right, left) - x)
        at_trial = batch.at(trial)
        better = is_open & (at_trial < value - EPSILON * np.abs(value))
        new_end = np.where(better, x, trial)
        left, right = (
            np.where(upwards == better, new_end, left),
            np.where(upwards == better, right, new_end),
        )
        x, value = np.where(better, trial, x), np.where(better, at_trial, value)
    return x, value


def _best_candidate(size: int, element: Index, x: Array, values: Array) -> tuple[Array, Array]:
    """Each element's best candidate; of equals, the first."""
    best, least = np.full(size, np.nan), np.full(size, np.inf)
    order = np.lexsort((values, element))
    order = order[np.diff(element[order], prepend=-1) != 0]
    order = order[values[order] < np.inf]
    best[element[order]], least[element[order]] = x[order], values[order]
    return best, least


def _argmin(given: Batch, slope: Kernel | None) -> Array:
    batch = with_ordered_limits(given)
    by_value, by_slope, edges = [], [], []
    for start in range(0, batch.size, _ROWS):
        part = batch.part(slice(start, start + _ROWS))
        grid = _grid(part.low, part.high)
        values = np.fmin(part.at(grid), np.inf)
        edges.append(grid[:, [0, -1]])
        rows, *rest = _brackets_by_value(grid, values)
        by_value.append((rows + start, *rest))
        if slope is not None:
            rows, *rest = _brackets_by_slope(grid, values, replace(part, kernel=slope).at(grid))
            by_slope.append((rows + start, *rest))

    best, least = np.full(batch.size, np.nan), np.full(batch.size, np.inf)
    if slope is not None:
        element, x, right, at_left, at_right, fallback = map(
            np.concatenate, zip(*by_slope, strict=True)
        )
        inside = x < right
        slopes = replace(batch, kernel=slope).part(element[inside])
        brackets = x[inside], right[inside], at_left[inside], at_right[inside]
        x[inside] = refine(slopes, *brackets, np.zeros(slopes.size, bool), poles=True)
        values = batch.at(x, element)
        best, least = _best_candidate(
            batch.size, element, x, np.where(np.isnan(values) & ~inside, fallback, values)
        )

    # With a slope, this searches only the minima that the slope missed, such as one beside a jump.
    element, left, x, right, values = map(np.concatenate, zip(*by_value, strict=True))
    lower = (values + 1e-12 * np.abs(values) < least[element]) | (values == -np.inf)
    if lower.any():
        found = _golden_section(
            batch.part(element[lower]), left[lower], x[lower], right[lower], values[lower]
        )
        x, _ = _best_candidate(batch.size, element[lower], *found)
        best = np.where(np.isnan(x), best, x)
    given.raise_if(np.isnan(best), "no minimum was found")
    first, last = np.concatenate(edges).T
    return np.where(best == first, batch.low, np.where(best == last, batch.high, best))
