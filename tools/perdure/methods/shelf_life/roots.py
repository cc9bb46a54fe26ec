"""A root in a bracket. Importing scipy.optimize for it would take longer than an assessment."""

from collections.abc import Callable

_TOLERANCE = 1e-11


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that is negative at `low` >= 0, and not at `high`, reaches 0.

    False position, with the Illinois rule: an end that stays put has its value halved.
    """
    below, above, moved = function(low), function(high), 0
    for step in range(1, 1000):
        if high - low <= 3 * _TOLERANCE * high:
            break
        # Every eighth step bisects, which bounds the work on a flat stretch.
        point = low + (high - low) * (below / (below - above) if step % 8 else 0.5)
        point = min(max(point, low * (1 + _TOLERANCE)), high * (1 - _TOLERANCE))
        value = function(point)
        if value < 0:
            low, below, above, moved = point, value, above / 2 if moved < 0 else above, -1
        else:
            high, above, below, moved = point, value, below / 2 if moved > 0 else below, 1
    return float(low + (high - low) * below / (below - above))
