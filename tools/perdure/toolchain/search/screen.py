"""Try code at thousands of points against its intermediate form, and name the suspects.

Float64 is nearly free and mpmath is dear, so only the suspects go to mpmath for the verdict.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..sampling import Point, Space
from .steps import Run

# In allowances. Correct code differs from its intermediate form by a thousandth of one.
_SUSPECT = 0.25
_EACH = 24


class Screen:
    """The points of a run, and its results there."""

    def __init__(self, run: Run, space: Space) -> None:
        self.run, self.space = run, space
        self.rows = run.points.tolist()

    def suspects(self, function: Callable[..., Any]) -> list[Point]:
        """Where a function strays furthest on floats and on arrays, or fails to answer."""
        found: list[Point] = []
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            for call in (self._on_floats, self._on_arrays):
                try:
                    found += self.furthest(call(function, slice(None)))
                except Exception:
                    found += itertools.islice(self._failing(call, function, 0, len(self.rows)), 1)
        return list(dict.fromkeys(found))

    def furthest(self, results: Any, each: int = _EACH) -> list[Point]:
        """The points at which results, a row for each output, are most surely not the run's."""
        excess = self.run.excess(results)
        order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > _SUSPECT)]
        # A difference that is allowed, as at a near tie, must not crowd out one of another kind.
        kinds = self.run.settled[order] + 2 * _kind(self.run.results[:, order])
        kinds += 16 * _kind(results[:, order])
        chosen = []
        for group in (order[kinds == kind] for kind in np.unique(kinds)):
            chosen += [*group[: each // 4], *group[:: max(len(group) // each, 1)]]
        points = dict.fromkeys(tuple(self.rows[index]) for index in chosen)
        return [point for point in points if point in self.space]

    def unnoticed(self, points: Sequence[Point]) -> Any:
        """At which points the float path would raise nothing, were a guard to let them by."""
        steps = self.run.steps
        raises = steps.raises(steps.values(np.array(points)))
        return ~np.any([raises[output] for output in steps.program.outputs], axis=0)

    def _on_floats(self, function: Callable[..., Any], part: slice) -> Any:
        rows = self.rows[part]
        return np.array(list(itertools.starmap(function, rows))).reshape(len(rows), -1).T

    def _on_arrays(self, function: Callable[..., Any], part: slice) -> Any:
        columns = np.ascontiguousarray(self.run.points[part].T)
        return np.array(function(*columns)).reshape(-1, columns.shape[1])

    def _failing(
        self, call: Callable[..., Any], function: Callable[..., Any], start: int, stop: int
    ) -> Iterator[Point]:
        """The points at which a call raises or warns, found by halving."""
        try:
            call(function, slice(start, stop))
        except Exception:
            if stop - start > 1:
                middle = (start + stop) // 2
                yield from self._failing(call, function, start, middle)
                yield from self._failing(call, function, middle, stop)
            elif (point := tuple(self.rows[start])) in self.space:
                yield point


def _kind(results: Any) -> Any:
    """For each point, three bits: whether any result is 0, infinite or NaN."""
    return (results == 0).any(0) + 2 * np.isinf(results).any(0) + 4 * np.isnan(results).any(0)
