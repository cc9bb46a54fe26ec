"""Steps of a grid search for an optimum in one dimension.

A grid search needs no starting point, and finds an optimum at the end of its range. Its precision
follows from the number of refinements, so it cannot fail to converge.
"""

import math
from collections.abc import Callable

import numpy as np

from ...data.columns import Floats


def least_on_grid(figure: Callable[[Floats], Floats], grid: Floats, rounds: int) -> float:
    """The least value of `figure` on ever finer grids. It stops early at 0 or an infinity."""
    least = math.inf
    for _ in range(rounds):
        values = figure(grid)
        best = int(np.argmin(values))
        least = min(least, float(values[best]))
        if least == 0 or math.isinf(least):
            break
        grid = refined_grid(grid, best, 33)
    return least


def refined_grid(grid: Floats, best: int, points: int) -> Floats:
    """An even grid between the two neighbours of the point at index `best`."""
    return even_grid(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], points)


def even_grid(first: float, last: float, points: int) -> Floats:
    """As `np.linspace`, whose checks take several times as long as this."""
    grid = np.arange(points, dtype=float) * ((last - first) / (points - 1)) + first
    grid[-1] = last
    return grid


def interpolated_maximum(grid: Floats, values: Floats) -> float:
    """Where the parabola through the greatest value and its neighbours on an even grid peaks.

    A greatest value at either end gives that end.
    """
    best = int(np.argmax(values))
    if not 0 < best < len(grid) - 1:
        return float(grid[best])
    rise, fall = values[best] - values[best - 1], values[best] - values[best + 1]
    return float(grid[best] + (grid[best + 1] - grid[best]) * (rise - fall) / (2 * (rise + fall)))
