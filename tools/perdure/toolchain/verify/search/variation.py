"""Make new points from promising ones: change an argument or two, or move to an edge.

An edge is where a comparison changes its outcome, a sum its sign, or a step begins to overflow.
"""

import copy
import itertools
import zlib

import numpy as np

from ...ir.bisection import bisect, value_of
from ...ir.evaluation import Floats, Integers, Mask, evaluate, evaluate_nodes
from ...ir.lowering import lower
from ...ir.program import Node, Program
from ...language.operations import FUNCTIONS
from ...reference.sampling import Space
from .estimates import Steps

_SECTIONS = 8
# Distances from an edge, in floats: at it, where either branch may pass, and out to where only
# one does. A few more distances are drawn at random.
_FIXED_OFFSETS = (0, 1, 2**12, -(2**12), 2**18, -(2**18))
_RANDOM_OFFSETS = 4
# These have an edge where they overflow. Just short of there, a product overflows first.
_OVERFLOWING = ("exp", "expm1", "power", "sinh", "cosh")


class Variation:
    """Makes points in a space's sampled ranges. Its relations are judged in float64."""

    def __init__(self, steps: Steps, space: Space, seed: object, draws: int) -> None:
        self.axes = space.axes
        seed = f"breeding {seed}"
        # Unlike NumPy's newer generators, this one keeps its stream from version to version.
        self.random = np.random.RandomState(zlib.crc32(seed.encode()))
        self.whole = np.array([axis.domain.whole for axis in self.axes])
        self._relations = lower(space.conditions, space.symbols) if space.conditions else None
        self._pool = np.array(list(itertools.islice(space.draws(seed), draws)))
        self._round_pool = np.array(
            [self.random.choice([*a.round_values, *a.corners], draws) for a in self.axes]
        ).T
        self._edges = _nodes_with_edges(steps)
        self._edge_inputs = [
            node
            for edge in self._edges
            for node in ((edge,) if edge.operation in _OVERFLOWING else edge.operands)
        ]
        self.drawn = self._in_space(self._pool)

    def with_stream(self, seed: int) -> "Variation":
        """The same, but drawing on other random numbers."""
        other = copy.copy(self)
        other.random = np.random.RandomState(seed)
        return other

    def _in_space(self, points: Floats) -> Floats:
        """Those of the points that lie in the space."""
        low, high, tiny = np.array([(a.low, a.high, a.tiny) for a in self.axes]).T
        sampled = (points >= low) & (points <= high) & ((abs(points) >= tiny) | (points == 0))
        points = points[sampled.all(axis=1)] + 0.0
        if self._relations and len(points):
            points = points[np.logical_and.reduce(evaluate(self._relations, points))]
        return points

    def pick(self, points: Floats, count: int) -> Floats:
        """A sample of the points, with replacement."""
        return points[self.random.randint(len(points), size=count)]

    def rounded(self, points: Floats) -> Floats:
        """Points with most arguments at round values nearby, where sides can tie exactly."""
        points = points.copy()
        for index, axis in enumerate(self.axes):
            values = np.array(axis.round_values or axis.corners)
            distance = abs(np.arcsinh(points[:, index, None]) - np.arcsinh(values))
            # Ties among many arguments come most easily from zeros and ones.
            penalty = np.where(np.isin(values, (-1, 0, 1)), 1, 4)
            distance += self.random.rand(*distance.shape) * penalty
            chosen = self.random.rand(len(points)) < 0.9
            points[chosen, index] = values[distance.argmin(axis=1)][chosen]
        return points

    def children(self, parents: Floats) -> Floats:
        """Each parent with up to three of its arguments changed."""
        points = parents
        for share in (1, 0.5, 0.25):
            changed = self._with_one_change(points)[0]
            points = np.where(self.random.rand(len(points), 1) < share, changed, points)
        return self._in_space(points)

    @np.errstate(all="ignore")
    def _with_one_change(self, points: Floats) -> tuple[Floats, Integers]:
        """Each point with one argument changed, and the column of that argument."""
        (count, width), random = points.shape, self.random
        rows, columns = np.arange(count), random.randint(width, size=count)
        old, sign = points[rows, columns], random.choice((-1.0, 1.0), count)
        fraction = sign * (1 + random.rand(count))
        # A fresh draw, a round value, another argument, a tiny step, a small step, another scale.
        options = [
            self.pick(self._pool, count)[rows, columns],
            self.pick(self._round_pool, count)[rows, columns],
            points[rows, random.randint(width, size=count)] * random.choice((1, 1, -1), count),
            old + np.where(self.whole[columns], sign, old * np.ldexp(fraction, -rows % 40 - 41)),
            old + old * np.ldexp(fraction, -random.randint(2, 7, count)),
            np.ldexp(old, random.randint(-24, 25, count)),
        ]
        new = np.choose(random.choice((0, 0, 0, 1, 1, 2, 3, 4, 5), count), options)
        points = points.copy()
        points[rows, columns] = np.where(self.whole[columns], np.rint(new), new)
        return points, np.asarray(columns)

    def beside_edges(self, parents: Floats, most: int) -> Floats:
        """Points at and near the edges that lie one argument's change from a parent."""
        if not self._edges:
            return parents[:0]
        ends, columns = self._with_one_change(parents)
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).T
        ends = np.clip(ends, low, high)
        sides = self.sides(parents)
        crossed = sides != self.sides(ends)
        # A rare edge is as worth following as one that half of the changes cross.
        weight = crossed * self.random.rand(*crossed.shape) ** (crossed.sum(axis=0) / len(ends))
        count = min(most, crossed.any(axis=1).sum())
        if not count:
            return parents[:0]
        rows = np.argsort(-weight.max(axis=1), kind="stable")[:count]
        edges, columns = weight[rows].argmax(axis=1), columns[rows]
        starts, start_sides, whole = parents[rows], sides[rows, edges], self.whole[columns]

        def is_beyond(cuts: Floats) -> Mask:
            found = self.sides(_substituted(starts, columns, cuts)).reshape(*cuts.shape, -1)
            return np.asarray(found[:, np.arange(count), edges] != start_sides)

        near, far = bisect(is_beyond, parents[rows, columns], ends[rows, columns], whole, _SECTIONS)
        shape = (_RANDOM_OFFSETS, count)
        random = self.random.choice((-1, 1), shape) << self.random.randint(8, 50, shape, np.int64)
        offsets = np.vstack([np.outer(_FIXED_OFFSETS, far - near), random])
        return self._in_space(_substituted(starts, columns, value_of(near + offsets, whole)))

    def sides(self, points: Floats) -> Mask:
        """For each point, on which side of each edge it lies."""
        inputs = iter(evaluate_nodes(self._edge_inputs, points))
        sides = []
        for edge in self._edges:
            if edge.operation in _OVERFLOWING:
                sides.append(np.isinf(next(inputs)))
            else:
                left, right = next(inputs), next(inputs)
                sides.append(left > (-right if edge.operation == "add" else right))
        return np.array(sides, dtype=bool).reshape(len(sides), len(points)).T


def _nodes_with_edges(steps: Steps) -> list[Node]:
    """The comparisons, the sums, which cancel where they change sign, and the steps that overflow.

    A step that needs a special function would be slow to bisect, so it is left out unless a
    comparison needs that function too.
    """
    compared = set(Program((), tuple(steps.comparisons)).nodes())
    slow: set[Node] = set()
    for node in steps.order:
        is_special = node.operation in FUNCTIONS and FUNCTIONS[node.operation].is_special
        if node not in compared and (is_special or not slow.isdisjoint(node.operands)):
            slow.add(node)
    kinds = ("add", "subtract", *_OVERFLOWING)
    return steps.comparisons + [n for n in steps.order if n.operation in kinds and n not in slow]


def _substituted(starts: Floats, columns: Integers, values: Floats) -> Floats:
    """A copy of `starts` for each row of `values`, with each start's value in its column."""
    points = np.tile(starts, (len(values), 1, 1))
    points[:, np.arange(len(starts)), columns] = values
    return points.reshape(-1, starts.shape[1])
