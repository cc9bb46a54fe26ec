"""Points at which a step has nearly underflowed, and later steps scale its lost digits up again.

Such points lie in a thin layer near a corner of the domain, which a random search seldom meets.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..ir.bisection import bisect, value_of
from ..ir.evaluation import Floats, evaluate_nodes
from ..ir.program import Node, Program
from ..ir.zeros import sampled
from ..reference.sampling import Point, Space
from ..reference.tolerance import ABSOLUTE, LAX
from ..rounding.search import OpenStep

# A float of this size has eleven bits left.
_FAINT, _LAST_PLACE = 1e-320, 2.0**-11


def underflow_points(program: Program, space: Space, steps: Sequence[OpenStep]) -> list[Point]:
    """For each step that may leave the range of floats, where its underflow costs a result most."""
    found = []
    for node in dict.fromkeys(step.node for step in steps if step.reason == "range"):
        points = np.array(list(_crossings(node, space))).reshape(-1, len(space.axes))
        if not len(points := points[sampled(space, points)]):
            continue
        value, *results = evaluate_nodes([node, *program.outputs], points)
        moved = evaluate_nodes(program.outputs, points, {node: value * (1 + _LAST_PLACE)})
        with np.errstate(all="ignore"):
            change = abs(np.subtract(moved, results, dtype=float))
            change = np.where(change > ABSOLUTE + LAX * np.abs(results), change, 0).max(axis=0)
        if change.any():
            found.append(tuple(points[change.argmax()].tolist()))
    return [point for point in found if point in space]


def _crossings(node: Node, space: Space) -> Iterator[Point]:
    """Where a step's value falls to `_FAINT`, on the way from each corner along each axis."""
    corners = np.array(space.corners(0)).reshape(-1, len(space.axes))
    for index, axis in enumerate(space.axes):
        for end in axis.corners:
            rows = corners[_is_faint(node, corners, index, end) & ~_is_faint(node, corners)]
            if len(rows):
                yield from _bisected(node, rows, index, end, axis.domain.whole)


def _bisected(node: Node, rows: Floats, index: int, end: float, whole: bool) -> Iterator[Point]:
    def is_beyond(cuts: Floats) -> np.ndarray:
        tiled = np.tile(rows, (len(cuts), 1))
        return _is_faint(node, tiled, index, cuts.ravel()).reshape(cuts.shape)

    near, _ = bisect(is_beyond, rows[:, index], np.full(len(rows), end), whole, sections=64)
    for row, value in zip(rows.tolist(), value_of(near, whole), strict=True):
        # Few digits, so that the point is the same whatever a library's last bit.
        yield (*row[:index], float(f"{value:.6g}"), *row[index + 1 :])


def _is_faint(
    node: Node, points: Floats, index: int = 0, value: Floats | float | None = None
) -> np.ndarray:
    """Whether the step is below `_FAINT` at each point, with one argument set to `value`."""
    if value is not None:
        points = points.copy()
        points[:, index] = value
    return np.asarray(abs(evaluate_nodes([node], points)[0]) < _FAINT)
