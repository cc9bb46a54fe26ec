"""Find points in every branch of a program and on both sides of each branch's edge."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .ir import COMPARISONS, LOGIC, SOLVERS, Node, Program
from .lower import lower
from .naming import Spelling
from .printer import array_lines, inline
from .sampling import Point, Space, rank_of, value_of

# Beside an edge either branch passes, so points a little further out must show which was taken.
_STEPS_FROM_EDGE = (2.0**-40, 2.0**-13)


def numpy_function(program: Program, runtime: ModuleType) -> Any:
    """A program as a function from points to one array for each output, with no checks."""
    spelling = Spelling(())
    arguments = tuple(f"argument_{place}" for place in range(len(program.arguments)))
    lines = array_lines(Program(arguments, program.outputs), spelling)
    namespace = {"np": np, "inf": math.inf, "nan": math.nan, "pi": math.pi, "Values": Any}
    namespace |= {"special": runtime.routines, "solvers": runtime.solver_routines}
    exec("\n    ".join([f"def function({', '.join(arguments)}):", *lines]), namespace)
    function: Any = namespace["function"]

    def at(points: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            results = function(*np.ascontiguousarray(np.array(points, dtype=float).T))
        results = results if isinstance(results, tuple) else (results,)
        return [np.broadcast_to(result, len(points)) for result in results]

    return at


def needed_at(program: Program, truth: Mapping[Node, Any], count: int) -> dict[Node, Any]:
    """At which of `count` points each node is needed, given what each condition is there."""
    reach = dict.fromkeys(program.outputs, np.ones(count, dtype=bool))
    for node in reversed(program.nodes()):
        for side, operand in enumerate(node.operands):
            needed = reach[node]
            if node.operation == "where" and side:
                needed = needed & (truth[node.operands[0]] == (side == 1))
            reach[operand] = needed | reach.get(operand, False)
    return reach


class Branches:
    """The conditions of a program, evaluated in float64 as the generated code will."""

    def __init__(self, program: Program, runtime: ModuleType) -> None:
        self.program, self.runtime = program, runtime
        self.order = program.nodes()
        self.choices = [node for node in self.order if node.operation == "where"]
        self.comparisons = [node for node in self.order if node.operation in COMPARISONS]
        self.conditions = list(dict.fromkeys(node.operands[0] for node in self.choices))

    def _evaluate(self, outputs: Sequence[Node]) -> Any:
        return numpy_function(Program(self.program.arguments, tuple(outputs)), self.runtime)

    def _reach(self, points: Any) -> tuple[dict[Node, Any], dict[Node, Any]]:
        """At which points each node is needed, and what each condition is there."""
        truth = dict(zip(self.conditions, self._evaluate(self.conditions)(points), strict=True))
        return needed_at(self.program, truth, len(points)), truth

    def unreached(self, points: Sequence[Point]) -> list[str]:
        """The author's branches that none of the points takes, in words."""
        if not self.choices:
            return []
        reach, truth = self._reach(points)
        missed = []
        for condition, outcome in itertools.product(self.conditions, (True, False)):
            users = [node for node in self.choices if node.operands[0] is condition]
            sides = [node.operands[1 if outcome else 2] for node in users]
            # A Piecewise with no last resort ends in NaN, which no point should reach.
            if self._is_optional(condition) or all(math.isnan(side.value) for side in sides):
                continue
            if not any((reach[node] & (truth[condition] == outcome)).any() for node in users):
                named = Program(self.program.arguments, (condition,), self.program.names)
                text = inline(named, Spelling(()), scalar=True, names=True)
                missed.append(f"{text} is {str(outcome).lower()}")
        return missed

    def _is_optional(self, condition: Node) -> bool:
        if condition.operation in LOGIC:
            return all(map(self._is_optional, condition.operands))
        return condition in self.program.optional

    def _candidates(self, space: Space, seed: object) -> Any:
        drawn = np.array(space.candidates(f"branches {seed}"))
        if not space.conditions:
            return drawn
        holds = numpy_function(lower(space.conditions, space.symbols), self.runtime)(drawn)
        return drawn[np.logical_and.reduce(holds)]

    def _deciding(self, comparison: Node, tied: Any) -> Iterator[Any]:
        """Ties of a comparison that pick between different values, and the tie with most zeros."""
        if not len(tied):
            return
        # Two branches that meet at a tie may still differ there by a 0/0.
        yield tied[np.argmin((tied != 0).sum(axis=1))]
        if self.program.operations() & {*SOLVERS}:
            return
        reach, truth = self._reach(tied)
        values = dict(zip(self.order, self._evaluate(self.order)(tied), strict=True))

        def turned(node: Node) -> Any:
            if node.operation not in LOGIC:
                return ~values[node] if node is comparison else values[node]
            parts = [turned(operand) for operand in node.operands]
            return getattr(np, f"logical_{node.operation}")(*parts)

        for node in self.choices:
            condition, first, second = node.operands
            with np.errstate(all="ignore"):
                same = np.isclose(values[first], values[second], rtol=1e-6, atol=0, equal_nan=True)
            yield from tied[reach[node] & (turned(condition) != truth[condition]) & ~same][:1]

    def points(self, space: Space, seed: object, each: int, edges: int) -> list[Point]:
        """`each` points in every branch and at every tie, and `edges` crossings of every edge."""
        if not self.choices:
            return []
        drawn = self._candidates(space, seed)
        reach, truth = self._reach(drawn)
        # Where the arguments are of a size and none is round, every term of a branch shows.
        oddness = (abs(np.frexp(drawn)[1]) + 4 * (drawn % 0.25 == 0) + 20 * (drawn == 0)).sum(
            axis=1
        )
        found: list[Any] = []
        for node, outcome in itertools.product(self.choices, (True, False)):
            taken = np.flatnonzero(reach[node] & (truth[node.operands[0]] == outcome))
            plainest = taken[np.argsort(oddness[taken], kind="stable")[:1]]
            found += [*drawn[plainest], *drawn[taken[:each]]]
        rng = random.Random(f"edges {seed}")
        for comparison in self.comparisons if edges else ():
            sides = self._evaluate(comparison.operands)
            inside = drawn[reach[comparison]]
            left, right = sides(inside)
            tied = inside[left == right]
            found += [*tied[:each], *self._deciding(comparison, tied)]
            crossings = _crossings(sides, inside, left, right, space, rng)
            found += [point for beside in itertools.islice(crossings, edges) for point in beside]
        distinct = dict.fromkeys(tuple(map(float, point)) for point in found)
        return [point for point in distinct if point in space]


def _crossings(
    sides: Any, points: Any, left: Any, right: Any, space: Space, rng: random.Random
) -> Iterator[list[Any]]:
    """Groups of points that straddle a comparison's edge, each along one argument."""
    compare = np.greater if (left > right).any() else np.greater_equal
    above = compare(left, right)
    for start, goal in itertools.islice(zip(points[above], points[~above], strict=False), 12):
        # Walk from one side to the other an argument at a time, to find one that crosses alone.
        axes = rng.sample(range(len(start)), len(start))
        path = np.array(
            [
                np.where(np.isin(range(len(start)), axes[:n]), goal, start)
                for n in range(len(axes) + 1)
            ]
        )
        step = int(np.argmin(compare(*sides(path))))
        axis, before, after = axes[step - 1], path[step - 1], path[step]
        whole = space.axes[axis].domain.whole
        near, far = (rank_of(point[axis], whole) for point in (before, after))
        while abs(far - near) > 1:
            ranks = [near + (far - near) * n // 32 for n in range(33)]
            trial = np.tile(before, (33, 1))
            trial[:, axis] = [value_of(rank, whole) for rank in ranks]
            step = max(int(np.argmin(compare(*sides(trial)))), 1)
            near, far = ranks[step - 1], ranks[step]
        values = [value_of(near, whole), value_of(far, whole)]
        if not whole:
            values += [values[0] * (1 + s * step) for step in _STEPS_FROM_EDGE for s in (1, -1)]
        group = np.tile(before, (len(values), 1))
        group[:, axis] = values
        # An edge at zero has neighbours far smaller than the range that is sampled.
        small = (group[:, axis] != 0) & (abs(group[:, axis]) < space.axes[axis].tiny)
        group[small, axis] = np.copysign(space.axes[axis].tiny, group[small, axis])
        if any(tuple(point) in space for point in group):
            yield list(group + 0.0)
