"""New points from promising ones: with an argument or two changed, or moved on to an edge."""

import itertools
import zlib
from types import ModuleType
from typing import Any

import numpy as np

from ..branches import numpy_function
from ..ir import Node, Program
from ..lower import lower
from ..operations import FUNCTIONS
from ..sampling import Space
from .steps import Steps

_SECTIONS = 8
# Floats from an edge: at it, where either branch may pass, and out to where only one does.
_FROM_EDGE = (0, 1, 2**12, -(2**12), 2**18, -(2**18))
_AT_RANDOM = 4
# Where one of these overflows Python raises. Just short of there, a product overflows in silence.
_OVERFLOWING = ("exp", "expm1", "power", "sinh", "cosh")


class Breeder:
    """Makes points of a space's sampled ranges. Relations are judged in float64."""

    def __init__(
        self, steps: Steps, space: Space, runtime: ModuleType, seed: object, draws: int
    ) -> None:
        self.steps, self.axes = steps, space.axes
        # Unlike NumPy's newer generators, this one keeps its stream from version to version.
        self.random = np.random.RandomState(zlib.crc32(f"breeding {seed}".encode()))
        self.whole = np.array([axis.domain.whole for axis in self.axes])
        self._relations = None
        if space.conditions:
            self._relations = numpy_function(lower(space.conditions, space.symbols), runtime)
        self._pool = np.array(list(itertools.islice(space.draws(f"breeding {seed}"), draws)))
        self._simple = np.array(
            [self.random.choice([*a.round_values, *a.corners], draws) for a in self.axes]
        ).T
        self._edges = _edges(steps)
        self._deciding = Program((), tuple(self._edges)).nodes()
        self.drawn = self.within(self._pool)

    def within(self, points: Any) -> Any:
        """Those of some points that lie in the space."""
        low, high, tiny = np.array([(a.low, a.high, a.tiny) for a in self.axes]).T
        held = (points >= low) & (points <= high) & ((abs(points) >= tiny) | (points == 0))
        points = points[held.all(axis=1)] + 0.0
        if self._relations and len(points):
            return points[np.logical_and.reduce(self._relations(points))]
        return points

    def pick(self, points: Any, count: int) -> Any:
        return points[self.random.randint(len(points), size=count)]

    def rounded(self, points: Any) -> Any:
        """Points with most arguments at round values nearby, where sides can tie exactly."""
        points = points.copy()
        for place, axis in enumerate(self.axes):
            values = np.array(axis.round_values or axis.corners)
            distance = abs(np.arcsinh(points[:, place, None]) - np.arcsinh(values))
            # Ties among many arguments come most easily from zeros and ones.
            distance += self.random.rand(*distance.shape) * np.where(
                np.isin(values, (-1, 0, 1)), 1, 4
            )
            chosen = self.random.rand(len(points)) < 0.9
            points[chosen, place] = values[distance.argmin(axis=1)][chosen]
        return points

    def children(self, parents: Any) -> Any:
        """Each parent with up to three of its arguments changed."""
        points = parents
        for share in (1, 0.5, 0.25):
            changed = self._changed(points)[0]
            points = np.where(self.random.rand(len(points), 1) < share, changed, points)
        return self.within(points)

    @np.errstate(all="ignore")
    def _changed(self, points: Any) -> tuple[Any, Any]:
        """Each point with one argument changed, and the places of those."""
        (count, width), random = points.shape, self.random
        rows, places = np.arange(count), random.randint(width, size=count)
        old, sign = points[rows, places], random.choice((-1.0, 1.0), count)
        fraction = sign * (1 + random.rand(count))
        ways = [
            self.pick(self._pool, count)[rows, places],
            self.pick(self._simple, count)[rows, places],
            points[rows, random.randint(width, size=count)] * random.choice((1, 1, -1), count),
            old + np.where(self.whole[places], sign, old * np.ldexp(fraction, -rows % 40 - 41)),
            old + old * np.ldexp(fraction, -random.randint(2, 7, count)),
            np.ldexp(old, random.randint(-24, 25, count)),
        ]
        new = np.choose(random.choice((0, 0, 0, 1, 1, 2, 3, 4, 5), count), ways)
        points = points.copy()
        points[rows, places] = np.where(self.whole[places], np.rint(new), new)
        return points, places

    def beside_edges(self, parents: Any, most: int) -> Any:
        """Points at and near the edges that lie one argument's change from a parent."""
        if not self._edges:
            return parents[:0]
        goals, places = self._changed(parents)
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).T
        goals = np.clip(goals, low, high)
        sides = self.sides(parents)
        crossed = sides != self.sides(goals)
        # A rare edge is as worth following as one that half of the changes cross.
        weight = crossed * self.random.rand(*crossed.shape) ** (crossed.sum(axis=0) / len(goals))
        rows = np.argsort(-weight.max(axis=1), kind="stable")[
            : min(most, crossed.any(axis=1).sum())
        ]
        if not len(rows):
            return parents[:0]
        edges, starts, places = weight[rows].argmax(axis=1), parents[rows], places[rows]
        side, whole = sides[rows, edges], self.whole[places]
        near, far = (_ranks(ends[rows, places], whole) for ends in (parents, goals))
        each = np.arange(len(rows))
        while ((far > near + 1) | (far < near - 1)).any():
            # Each end is divided first, since their difference can overflow.
            stride = far // _SECTIONS - near // _SECTIONS
            stride = np.where(abs(stride) > 2, stride, np.sign(far - near))
            ranks = near + stride * np.arange(_SECTIONS + 1)[:, None]
            ranks = np.clip(ranks, np.minimum(near, far), np.maximum(near, far))
            ranks[-1] = far
            found = self.sides(_placed(starts, places, ranks[1:], whole))
            across = found.reshape(_SECTIONS, len(rows), -1)[:, each, edges] != side
            across[-1] = True
            first = across.argmax(axis=0)
            near, far = ranks[first, each], ranks[first + 1, each]
        shape = (_AT_RANDOM, len(rows))
        random = self.random.choice((-1, 1), shape) << self.random.randint(8, 50, shape, np.int64)
        offsets = np.vstack([np.outer(_FROM_EDGE, far - near), random])
        return self.within(_placed(starts, places, near + offsets, whole))

    @np.errstate(all="ignore")
    def sides(self, points: Any) -> Any:
        """For each point, on which side of each edge it lies."""
        values = self.steps.values(points, self._deciding)
        sides = []
        for edge in self._edges:
            if edge.operation in _OVERFLOWING:
                sides.append(np.isinf(values[edge]))
            else:
                left, right = (values[operand] for operand in edge.operands)
                sides.append(left > (-right if edge.operation == "add" else right))
        return np.array(sides, dtype=bool).reshape(len(sides), len(points)).T


def _edges(steps: Steps) -> list[Node]:
    """The comparisons, the sums, which cancel where they change sign, and the steps that overflow.

    A step is left out if it needs a special function that no comparison does: bisection is long.
    """
    deciding = set(Program((), tuple(steps.comparisons)).nodes())
    dear: set[Node] = set()
    for node in steps.order:
        is_special = node.operation in FUNCTIONS and "special" in FUNCTIONS[node.operation].array
        if node not in deciding and (is_special or not dear.isdisjoint(node.operands)):
            dear.add(node)
    kinds = ("add", "subtract", *_OVERFLOWING)
    return steps.comparisons + [n for n in steps.order if n.operation in kinds and n not in dear]


def _ranks(values: Any, whole: Any) -> Any:
    """Each number's place among the floats, or among the whole numbers."""
    counts = np.where(whole, np.clip(values, -(2.0**62), 2.0**62), 0).astype(np.int64)
    return np.where(whole, counts, abs(values).view(np.int64) * np.where(values < 0, -1, 1))


def _placed(starts: Any, places: Any, ranks: Any, whole: Any) -> Any:
    """Copies of `starts`, one for each row of `ranks`, with the numbers of those ranks put in."""
    points = np.tile(starts, (len(ranks), 1, 1))
    floats = np.copysign(abs(ranks).view(np.float64), ranks)
    points[:, np.arange(len(starts)), places] = np.where(whole, ranks, floats)
    return points.reshape(-1, starts.shape[1])
