"""Where a function first reaches zero, or a condition first holds."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Floats
from .grids import even_grid
from .iteration import NotConvergedError

_ITERATIONS = 1000


def narrowed(
    is_beyond: Callable[[Floats], NDArray[np.bool_]], low: Floats, high: Floats, halvings: int
) -> tuple[Floats, Floats]:
    """Bisect many brackets at once. The condition fails at each `low` and holds at each `high`."""
    for _ in range(halvings):
        middle = (low + high) / 2
        beyond = is_beyond(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return low, high


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that is negative at `low`, and not at `high`, reaches 0."""
    # Importing scipy.optimize takes longer than most assessments, and few of them need it.
    from scipy.optimize import brentq

    # An exact 0 counts as positive. Brent's method would otherwise stop anywhere in a range where
    # the function stays at 0, and not at its start.
    root, outcome = brentq(
        lambda x: function(x) or 1e-150,
        low,
        high,
        xtol=1e-300,
        rtol=1e-12,
        maxiter=_ITERATIONS,
        full_output=True,
        disp=False,
    )
    if not outcome.converged:
        raise NotConvergedError.in_search_for("a root")
    return float(root)


def first_crossing(
    excess: Callable[[Floats], Floats], grid: Floats, *, parts: int, rounds: int
) -> float:
    """The first point at which `excess` is not negative, or inf if there is none on the `grid`.

    The grid gives a bracket, which is then cut into `parts`, `rounds` times over. That suits a
    function that costs about as much for an array as for one point.
    """
    values = excess(grid)
    if values[0] >= 0:
        return float(grid[0])
    if not (values >= 0).any():
        return math.inf
    for _ in range(rounds):
        first = int(np.argmax(values >= 0))
        grid = even_grid(grid[first - 1], grid[first], parts + 1)
        # The ends keep their values, so that rounding cannot undo the bracket.
        values = np.concatenate([[values[first - 1]], excess(grid[1:-1]), [values[first]]])
    first = int(np.argmax(values >= 0))
    return float(np.interp(0, values[first - 1 : first + 1], grid[first - 1 : first + 1]))


def first_integer(holds: Callable[[int], bool], start: int, last: float = math.inf) -> int:
    """The least whole number from `start` at which a condition that stays true holds.

    Numbers above `last` count as holding, and are not tried.
    """
    low, high, step = start - 1, start, 1
    while high <= last and not holds(high):
        low, high, step = high, high + step, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if middle > last or holds(middle) else (middle, high)
    return high
