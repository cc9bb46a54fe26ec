"""Find where the steps of a program vanish, in float64.

A sum cancels at its zero, a quotient may be 0/0 at its denominator's, and a comparison changes its
outcome at the zero of its sides' difference. Random points almost never come that close.
"""

import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...runtime.errors import ConvergenceError
from ..reference.sampling import Axis, Point, Space
from .bisection import bisect, rank_of, value_of
from .branches import needed_at, strangeness
from .evaluation import Floats, Mask, evaluate, evaluate_nodes
from .lowering import lower
from .program import COMPARISONS, Node, Program

_SECTIONS = 8
_NARROWINGS = 28  # Each leaves a quarter of the interval about a minimum.
_WALKS_PER_STEP = 6
_ZEROS_PER_STEP = 12
_MINIMA_PER_STEP = 3
# A minimum this far under its neighbours on the grid is taken for a zero that is only touched.
_TOUCHING = 1e-9
_SIZES = 10.0 ** np.array([*range(-30, -6, 3), *np.arange(-6, 6, 0.4), *range(6, 31, 3)])
_ORDINARY = np.arange(-10.25, 10.5, 0.5)
# These are 0 where an operand is, or for a quotient or a power where the first operand is.
_OF_ANY, _OF_FIRST = ("multiply", "negative", "abs", "sqrt", "cbrt"), ("divide", "power")


@dataclass(frozen=True, eq=False)
class Zero:
    """The point nearest to a zero of `step` along the argument in `column`.

    The step either changes sign there (`crosses`), or touches 0.
    """

    step: Node
    point: Floats
    column: int
    whole: bool
    crosses: bool

    def beside(self, offsets: Sequence[int]) -> Floats:
        """The points that many floats, or whole numbers, away."""
        ranks = rank_of(self.point[self.column], self.whole) + np.array(offsets)
        points = np.tile(self.point, (len(offsets), 1))
        points[:, self.column] = value_of(ranks, self.whole)
        return points + 0.0


class _Interval(NamedTuple):
    """Where to look for a zero of a step: from a point, along one argument, as far as `end`."""

    step: int
    start: Floats
    column: int
    end: float


class ZeroSearch:
    """The zeros of a program's sums, denominators and comparisons, inside solvers too.

    It bisects between those `known` points at which a step has opposite signs. And it scans each
    argument's whole range from `starts` of them, which finds zeros in pairs and zeros only touched.
    `zeros` has the most ordinary first, and `tried` holds every point of the scans.
    """

    def __init__(
        self, program: Program, space: Space, known: Sequence[Point], seed: object, starts: int = 4
    ) -> None:
        self._program, self._space = program, space
        self._whole = np.array([axis.domain.whole for axis in space.axes])
        self._random = random.Random(f"zeros {seed}")
        self._known = self.tried = ordinary_first(np.array(known))
        self.denominators: set[Node] = set()
        self._users: dict[Node, list[Node]] = {}
        for node in program.nodes():
            for step in self._vanishing(node):
                self._users.setdefault(step, []).append(node)
        try:
            self.zeros = self._search(list(self._users), starts)
        except ConvergenceError:  # A scan also evaluates the branches that are not taken.
            self.zeros = self._search([s for s in self._users if not _has_solver(s)], starts)

    def _vanishing(self, node: Node) -> Iterator[Node]:
        """The steps whose zeros matter to a node."""
        if node.operation in ("add", "subtract", *COMPARISONS):
            yield node
        elif node.operation in ("divide", "power"):
            base, other = node.operands[:: -1 if node.operation == "divide" else 1]
            if node.operation == "divide" or other.operation != "constant" or other.value < 0:
                self.denominators.update(factors := list(_factors(base)))
                yield from factors
        for body in node.bodies[:1]:
            for variable in _values_of_variable(node):
                for inner in _inlined(body, (variable, *node.operands[2:])):
                    yield from self._vanishing(inner)

    @np.errstate(all="ignore")
    def _search(self, steps: list[Node], starts: int) -> list[Zero]:
        self._steps = steps
        if not steps:
            return []
        crossings, dips = self._scan(self._known[:starts])
        crossed, touched = self._narrow(dips)
        zeros = self._bisect([*self._walks(), *crossings, *crossed]) + touched
        if not zeros:
            return []
        points = np.array([zero.point for zero in zeros])
        needed, inside = self._needed(points), sampled(self._space, points)
        order = np.argsort(strangeness(points), kind="stable")
        return [zeros[n] for n in order if inside[n] and needed[zeros[n].step][n]]

    def points_beside(self, offsets: Sequence[int]) -> Floats:
        """The points of the space at these offsets from every zero."""
        points = np.concatenate([self._known[:0], *(zero.beside(offsets) for zero in self.zeros)])
        return points[sampled(self._space, points)]

    def _needed(self, points: Floats) -> dict[Node, Mask]:
        tests = [node.operands[0] for node in self._program.nodes() if node.operation == "where"]
        outcomes = dict(zip(tests, evaluate_nodes(tests, points), strict=True))
        needed = needed_at(self._program, outcomes, len(points))
        return {
            step: np.logical_or.reduce([needed[user] for user in users])
            for step, users in self._users.items()
        }

    def _values(self, points: Floats) -> Floats:
        """A row for each step, in which a comparison counts as the difference of its sides."""
        steps = [
            Node("subtract", step.operands) if step.operation in COMPARISONS else step
            for step in self._steps
        ]
        return np.array(evaluate_nodes(steps, points), dtype=float)

    def _along(self, intervals: Sequence[_Interval], cuts: Floats) -> Floats:
        """Each interval's step at its cuts, which fill a column."""
        steps, starts, columns, _ = map(np.array, zip(*intervals, strict=True))
        each = np.arange(len(intervals))
        points = np.tile(starts, (len(cuts), 1, 1))
        points[:, each, columns] = cuts
        values = self._values(points.reshape(-1, starts.shape[1])).reshape(-1, *cuts.shape)
        return values[steps, :, each].T

    def _walks(self) -> Iterator[_Interval]:
        """Go from one sign to the other an argument at a time, and keep the move that crosses."""
        known, width = self._known, len(self._whole)
        needed, walks = self._needed(known), []
        for number, values in enumerate(self._values(known)):
            sides = (known[needed[self._steps[number]] & (sign * values > 0)] for sign in (1, -1))
            for start, end in itertools.islice(zip(*sides, strict=False), _WALKS_PER_STEP):
                order = self._random.sample(range(width), width)
                moved = np.argsort(order) < np.arange(width + 1)[:, None]
                walks.append((number, order, np.where(moved, end, start)))
        if walks:
            values = self._values(np.concatenate([path for _, _, path in walks]))
            values = values.reshape(len(self._steps), len(walks), width + 1)
            for index, (number, order, path) in enumerate(walks):
                move = int(np.argmax(~(values[number, index] > 0))) - 1
                yield _Interval(number, path[move], order[move], path[move + 1, order[move]])

    def _scan(self, starts: Floats) -> tuple[list[_Interval], list[_Interval]]:
        """The intervals of a grid in which a step changes sign, and those in which it dips."""
        lines = []
        for column, axis in enumerate(self._space.axes):
            grid = grid_of(axis)
            for start in starts[: len(starts) if len(self._whole) > 1 else 1]:
                lines.append(np.where(np.arange(len(start)) == column, grid[:, None], start))
                lines[-1] = np.column_stack([lines[-1], np.full(len(grid), column)])
        # A row of NaN keeps one line apart from the next.
        gap = np.full((1, len(self._whole) + 1), np.nan)
        table = np.concatenate([part for line in lines for part in (gap, line)] + [gap])
        points, columns = table[:, :-1], table[:, -1]
        inside = ~np.isnan(columns)
        inside[inside] = sampled(self._space, points[inside])
        self.tried = np.concatenate([self._known, points[inside]])
        values = np.full((len(self._steps), len(points)), np.nan)
        if inside.any():
            values[:, inside] = self._values(points[inside])
        penalty = strangeness(np.nan_to_num(points))

        def intervals(found: Mask, length: int, most: int) -> list[_Interval]:
            chosen = []
            for step, row in enumerate(found):
                at = np.flatnonzero(row)
                for n in at[np.argsort(penalty[at], kind="stable")[:most]]:
                    column = int(columns[n])
                    chosen.append(_Interval(step, points[n], column, points[n + length, column]))
            return chosen

        signs, sizes = np.sign(values), abs(values)
        changes = signs[:, :-1] * signs[:, 1:] < 0
        before, middle, after = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
        dips = (middle < before) & (middle <= after) & ~changes[:, :-1] & ~changes[:, 1:]
        dips &= middle < 0.99 * np.maximum(before, after)
        return intervals(changes, 1, _ZEROS_PER_STEP), intervals(dips, 2, _MINIMA_PER_STEP)

    def _narrow(self, dips: list[_Interval]) -> tuple[list[_Interval], list[Zero]]:
        """Find the bottom of each dip: past 0, with a crossing on either side, or at 0."""
        if not dips:
            return [], []
        each, whole = np.arange(len(dips)), self._whole[[dip.column for dip in dips]]
        low, high = np.array([(dip.start[dip.column], dip.end) for dip in dips]).T
        first = self._along(dips, low[None])[0]
        for _ in range(_NARROWINGS):
            cuts = np.linspace(low, high, _SECTIONS + 1)
            cuts = np.where(whole, np.rint(cuts), cuts)
            heights = np.nan_to_num(self._along(dips, cuts) / first, nan=np.inf)
            best = heights.argmin(axis=0)
            low, high = (cuts[np.clip(best + side, 0, _SECTIONS), each] for side in (-1, 1))
        crossed, touched = [], []
        for dip, cut, height in zip(dips, cuts[best, each], heights[best, each], strict=True):
            bottom = np.where(np.arange(len(dip.start)) == dip.column, cut, dip.start)
            if height < 0:
                crossed += [dip._replace(end=cut), dip._replace(start=bottom)]
                self.tried = np.vstack([self.tried, bottom])
            if abs(height) < _TOUCHING:
                touched.append(self._zero(dip, cut, crosses=False))
                # Rounding flattens the bottom, and its true place is most often a short number.
                touched.append(self._zero(dip, float(f"{cut:.6g}"), crosses=False))
        return crossed, touched

    def _bisect(self, intervals: list[_Interval]) -> list[Zero]:
        if not intervals:
            return []
        whole = self._whole[[interval.column for interval in intervals]]
        ends = np.array([(each.start[each.column], each.end) for each in intervals]).T
        first, last = np.sign(self._along(intervals, ends))
        ranks = bisect(
            lambda cuts: np.sign(self._along(intervals, cuts)) != first,
            ends[0],
            ends[1],
            whole,
            _SECTIONS,
        )
        pairs = value_of(np.array(ranks), whole)
        nearer = np.nan_to_num(abs(self._along(intervals, pairs)), nan=np.inf).argmin(axis=0)
        return [
            self._zero(interval, pairs[nearer[n], n], bool(first[n] * last[n] < 0))
            for n, interval in enumerate(intervals)
        ]

    def _zero(self, interval: _Interval, value: float, crosses: bool) -> Zero:
        step, start, column, _ = interval
        point = np.where(np.arange(len(start)) == column, value, start) + 0.0
        return Zero(self._steps[step], point, column, bool(self._whole[column]), crosses)


def sampled(space: Space, points: Floats) -> Mask:
    """Which points lie in a space's sampled ranges, and satisfy its conditions in float64."""
    low, high, tiny = np.array([(axis.low, axis.high, axis.tiny) for axis in space.axes]).T
    inside = (points >= low) & (points <= high) & ((abs(points) >= tiny) | (points == 0))
    conditions = [condition for condition in space.conditions if condition is not sp.true]
    holds = evaluate(lower(conditions, space.symbols), points) if len(points) else []
    return np.asarray(np.logical_and.reduce([inside.all(axis=1), *holds]))


def grid_of(axis: Axis) -> Floats:
    """Some values over an axis, in order: even on a log scale, on a plain one, and near 1."""
    shares = np.arange(1, 32) / 32
    even = axis.low * (1 - shares) + axis.high * shares
    values = np.concatenate([_SIZES, -_SIZES, _ORDINARY, even, axis.corners])
    values = np.rint(values) if axis.domain.whole else values
    return np.unique(values[(values >= axis.low) & (values <= axis.high)]) + 0.0


def ordinary_first(points: Floats) -> Floats:
    """The points, led by those whose arguments are near 1 in size and not round."""
    return points[np.argsort(strangeness(points), kind="stable")]


def _has_solver(node: Node) -> bool:
    return any(part.bodies for part in Program((), (node,)).nodes())


def _factors(node: Node) -> Iterator[Node]:
    """The steps at whose zeros a node is 0. An argument's own zero is a corner of the domain."""
    if node.operation in (*_OF_ANY, *_OF_FIRST):
        for operand in node.operands[: 1 if node.operation in _OF_FIRST else None]:
            yield from _factors(operand)
    elif not node.is_leaf and node.operation != "exp":
        yield node


def _values_of_variable(solver: Node) -> list[Node]:
    """Where to look into a solver's body: at its limits, and a few whole steps inside them."""
    low, high = solver.operands[:2]
    steps = (1, 2, 3) if solver.operation == "total" else (1,)
    inside = [Node("add", (low, Node("constant", value=float(step)))) for step in steps]
    return [low, high, *(Node("min", (value, high)) for value in inside)]


def _inlined(body: Program, arguments: Sequence[Node]) -> list[Node]:
    """The steps of a body, as steps of the program that gives it these arguments."""
    copies: dict[Node, Node] = {}
    for node in body.nodes():
        if node.operation == "argument":
            copies[node] = arguments[int(node.value)]
        else:
            operands = tuple(copies[operand] for operand in node.operands)
            copies[node] = Node(node.operation, operands, node.value, node.bodies)
    return [copy for node, copy in copies.items() if not node.is_leaf]
