"""Points beside the edges where a program's behaviour changes, which random points would miss.

Those are the zero of a sum, a logarithm or a sine, the edge of a branch, and the end of the
float range.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..ir.bisection import bisect, value_of
from ..ir.evaluation import Evaluation, evaluate_ideal
from ..ir.operations import IDEAL
from ..ir.program import COMPARISONS, Node, Program
from ..language.operations import FUNCTIONS
from ..reference.sampling import Point, Space

_VANISHING = ("add", "subtract", "log", "sin", "cos", "tan")
_GROWING = ("exp", "expm1", "power", "sinh", "cosh", "gamma", "erfc")
# Distances from an edge, relative to the argument.
_NEAR_ZERO = (2.0**-44, -(2.0**-30), 2.0**-17, -(2.0**-9))
_NEAR_RANGE_END = (2.0**-11, 2.0**-5)
_NEAR_BRANCH = tuple(sign * 0.4 * 0.3**n for n in range(5) for sign in (1, -1))
_TRIES = 12
_EDGE_WIDTH = 16  # An edge is located to within this many floats.
_LAST_RANK = 2046 << 52  # This is 2**1023: a step beyond an edge must not leave the floats.


class _Edge(NamedTuple):
    """Where a test of a node's value changes its outcome, and how far from there to sample."""

    node: Node
    test: Callable[[float], bool]
    offsets: Sequence[float]

    def is_beyond(self, point: Point) -> bool:
        return self.test(Evaluation(IDEAL, point).value(self.node))


def is_costly(program: Program) -> bool:
    """Whether the program calls a function that takes mpmath a millisecond or more."""
    quick: tuple[str, ...]
    quick = ("gamma", "loggamma", "erf", "erfc", "erfcx", "normal_cdf", "normal_logcdf")
    quick += ("mills_moment", "mills_difference")
    called = program.operations().intersection(FUNCTIONS).difference(quick)
    return any(FUNCTIONS[name].is_special for name in called)


def edge_points(
    program: Program, space: Space, points: Sequence[Point], edges: int, each: int
) -> list[Point]:
    """Points beside at most `edges` edges, with `each` crossings of every one."""
    evaluations = [Evaluation(IDEAL, point) for point in points]
    for evaluation, output in itertools.product(evaluations, program.outputs):
        evaluation.value(output)
    found: list[Point] = []
    for edge in _edges(program):
        sides: tuple[list[Point], list[Point]] = ([], [])
        for point, evaluation in zip(points, evaluations, strict=True):
            if edge.node in evaluation.values:
                sides[edge.test(evaluation.values[edge.node])].append(point)
        if not all(sides) or is_costly(Program(program.arguments, (edge.node,))):
            continue
        # A step at the end of the range matters only where the result itself is still inside it.
        is_end = edge.offsets is _NEAR_RANGE_END and each > 1
        pairs: Iterator[tuple[Point, Point]]
        pairs = itertools.islice(zip(*sides, strict=False), _TRIES if is_end else each)
        pairs = _neighbours(edge, pairs) if is_end else pairs
        groups = (list(_points_beside(edge, *pair, space)) for pair in pairs)
        useful = (g for g in groups if not is_end or any(_is_normal(program, p) for p in g))
        found += itertools.chain(*itertools.islice(useful, each))
        if not (edges := edges - 1):
            break
    return [point for point in dict.fromkeys(found) if point in space]


def _neighbours(edge: _Edge, pairs: Iterator[tuple[Point, Point]]) -> Iterator[tuple[Point, Point]]:
    """Pairs that differ in one argument, so that the others stay as extreme as beyond the edge."""
    for start, end in pairs:
        moved = ((*end[:n], value, *end[n + 1 :]) for n, value in enumerate(start))
        yield next(itertools.filterfalse(edge.is_beyond, moved), start), end


def _is_normal(program: Program, point: Point) -> bool:
    return any(1e-305 < abs(value) < math.inf for value in evaluate_ideal(program, point))


def _edges(program: Program) -> Iterator[_Edge]:
    order = program.nodes()
    yield from (_Edge(node, bool, _NEAR_BRANCH) for node in order if node.operation in COMPARISONS)
    for node in order:
        if node.operation in _VANISHING:
            yield _Edge(node, lambda value: value > 0, _NEAR_ZERO)
        if node.operation in _GROWING and node not in program.outputs:
            yield _Edge(node, math.isinf, _NEAR_RANGE_END)
            yield _Edge(node, lambda value: abs(value) < 1e-315, _NEAR_RANGE_END)


def _points_beside(edge: _Edge, start: Point, end: Point, space: Space) -> Iterator[Point]:
    """Walk from `start` to `end` an argument at a time, and bisect the one that crosses."""
    path = [(*end[:moved], *start[moved:]) for moved in range(len(start) + 1)]
    index = next(n for n, point in enumerate(path[1:]) if edge.is_beyond(point))
    axis = space.axes[index]

    def at(value: float) -> Point:
        return (*end[:index], value, *start[index + 1 :])

    ranks = bisect(
        lambda cut: edge.is_beyond(at(cut.item())),
        start[index],
        end[index],
        whole=False,
        width=_EDGE_WIDTH,
    )
    near, far = (rank.item() for rank in ranks)
    for offset in edge.offsets:
        rank = far + int(offset * 2**52) * (1 if far > near else -1)
        value = value_of(max(-_LAST_RANK, min(rank, _LAST_RANK)), whole=False).item()
        value = float(round(value)) if axis.domain.whole else value
        if axis.includes(value) and abs(value) >= axis.tiny:
            yield at(value)
