"""Compare generated code with its intermediate form at thousands of points.

Float64 is nearly free and mpmath is slow, so only the suspect points go to mpmath for a verdict.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ...ir.evaluation import Floats, Integers
from ...ir.zeros import ZeroSearch
from ...reference.sampling import Point, Space
from ..paths import GeneratedFunction
from .estimates import Estimates
from .evolution import FaultSearch

# In allowances. Correct code differs from its intermediate form by a thousandth of one.
_SUSPECT_ERROR = 0.25
_SUSPECTS_PER_KIND = 24


class CrossCheck:
    """The points of a finished search and the zeros of its steps, and the results there."""

    def __init__(self, search: FaultSearch, zeros: ZeroSearch | None = None) -> None:
        self.space: Space = search.space
        points = search.cross_check_points()
        if zeros:
            points = np.unique(np.concatenate([points, zeros.points_beside((0,))]), axis=0)
        self.estimates = Estimates(search.steps, points)
        self.rows = self.estimates.points.tolist()

    def suspects(self, function: GeneratedFunction) -> list[Point]:
        """Where a function errs most on floats and on arrays, or fails to answer."""
        found: list[Point] = []
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            for call in (self._on_floats, self._on_arrays):
                try:
                    found += self.worst_points(call(function, slice(None)))
                except Exception:
                    found += itertools.islice(self._failing(call, function, 0, len(self.rows)), 1)
        return list(dict.fromkeys(found))

    def worst_points(self, results: Floats, each: int = _SUSPECTS_PER_KIND) -> list[Point]:
        """The points at which results, a row for each output, differ most from the program's."""
        estimates = self.estimates
        error = estimates.scaled_error(results)
        order = np.argsort(-error, kind="stable")[: np.count_nonzero(error > _SUSPECT_ERROR)]
        # A difference that is allowed, as at a near tie, must not hide one of another kind.
        kinds = estimates.clear_of_ties[order] + 2 * _kind(estimates.results[:, order])
        kinds += 16 * _kind(results[:, order])
        chosen = []
        for group in (order[kinds == kind] for kind in np.unique(kinds)):
            chosen += [*group[: each // 4], *group[:: max(len(group) // each, 1)]]
        points = dict.fromkeys(tuple(self.rows[index]) for index in chosen)
        return [point for point in points if point in self.space]

    def _on_floats(self, function: GeneratedFunction, part: slice) -> Floats:
        rows = self.rows[part]
        return np.array(list(itertools.starmap(function, rows))).reshape(len(rows), -1).T

    def _on_arrays(self, function: GeneratedFunction, part: slice) -> Floats:
        columns = np.ascontiguousarray(self.estimates.points[part].T)
        return np.array(function(*columns)).reshape(-1, columns.shape[1])

    def _failing(
        self,
        call: Callable[[GeneratedFunction, slice], Floats],
        function: GeneratedFunction,
        start: int,
        stop: int,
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


def _kind(results: Floats) -> Integers:
    """For each point, three bits: whether any result is 0, infinite or NaN."""
    zero, infinite, nan = results == 0, np.isinf(results), np.isnan(results)
    return np.asarray(zero.any(0) + 2 * infinite.any(0) + 4 * nan.any(0))
