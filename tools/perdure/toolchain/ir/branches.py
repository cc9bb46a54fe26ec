"""Find points in every branch of a program and on both sides of each branch's edge.

The edge of a comparison is where its outcome changes. A tie is a point where its sides are equal.
"""

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..reference.sampling import Point, Space
from .bisection import bisect, value_of
from .evaluation import Floats, Integers, Mask, evaluate, evaluate_nodes
from .lowering import lower
from .operations import NUMPY
from .program import ARITHMETIC, COMPARISONS, LOGIC, Node, Program

# At an edge the verifier accepts either branch, so points a little further out are
# needed to show which was taken.
_STEPS_FROM_EDGE = (2.0**-40, 2.0**-13)
_SECTIONS = 32
_CROSSINGS_TRIED = 12
_INFIX = ARITHMETIC | COMPARISONS | {"and": "and", "or": "or"}


def needed_at(program: Program, outcomes: Mapping[Node, Mask], count: int) -> dict[Node, Mask]:
    """At which of `count` points each node is needed, given each condition's outcomes there."""
    needed = dict.fromkeys(program.outputs, np.ones(count, dtype=bool))
    for node in reversed(program.nodes()):
        for side, operand in enumerate(node.operands):
            here = needed[node]
            if node.operation == "where" and side:
                here = here & (outcomes[node.operands[0]] == (side == 1))
            needed[operand] = here | needed.get(operand, False)
    return needed


class Branches:
    """The conditions of a program, evaluated in float64 as the generated code will."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.order = program.nodes()
        self.choices = [node for node in self.order if node.operation == "where"]
        self.comparisons = [node for node in self.order if node.operation in COMPARISONS]
        self.conditions = list(dict.fromkeys(node.operands[0] for node in self.choices))

    def _trace(self, points: ArrayLike) -> tuple[dict[Node, Mask], dict[Node, Mask]]:
        """At which points each node is needed, and each condition's outcomes there."""
        rows = np.asarray(points)
        if not self.program.has_solver:
            outcomes = dict(
                zip(self.conditions, evaluate_nodes(self.conditions, rows), strict=True)
            )
            return needed_at(self.program, outcomes, len(rows)), outcomes
        # A solver is slow to fail outside its branch, so a condition is tried only where it counts.
        outcomes = {condition: np.zeros(len(rows), dtype=bool) for condition in self.conditions}
        for choice in reversed(self.choices):
            here, condition = (
                needed_at(self.program, outcomes, len(rows))[choice],
                choice.operands[0],
            )
            if here.any():
                outcomes[condition][here] = evaluate_nodes([condition], rows[here])[0]
        return needed_at(self.program, outcomes, len(rows)), outcomes

    def unreached(self, points: Sequence[Point]) -> list[str]:
        """The author's branches that none of the points takes, in words."""
        if not self.choices:
            return []
        needed, outcomes = self._trace(points)
        missed = []
        for condition, outcome in itertools.product(self.conditions, (True, False)):
            users = [node for node in self.choices if node.operands[0] is condition]
            sides = [node.operands[1 if outcome else 2] for node in users]
            # A Piecewise with no default case ends in NaN, which no point should reach.
            if self._is_optional(condition) or all(math.isnan(side.value) for side in sides):
                continue
            if not any((needed[node] & (outcomes[condition] == outcome)).any() for node in users):
                missed.append(f"{self._text(condition)} is {str(outcome).lower()}")
        return missed

    def _is_optional(self, condition: Node) -> bool:
        if condition.operation in LOGIC:
            return all(map(self._is_optional, condition.operands))
        return condition in self.program.optional

    def _text(self, node: Node, parent: Node | None = None) -> str:
        """A node in the author's names, for a message."""
        operation = node.operation
        if operation == "argument":
            return self.program.arguments[int(node.value)]
        if operation == "constant":
            return repr(node.value)
        if node in self.program.names:
            return self.program.names[node]
        parts = [self._text(operand, node) for operand in node.operands]
        if operation == "negative":
            return f"-{parts[0]}"
        if operation not in _INFIX:
            return f"{operation}({'...' if node.bodies else ', '.join(parts)})"
        text = f" {_INFIX[operation]} ".join(parts)
        is_nested = parent and any(
            parent.operation in kind and operation in kind for kind in (ARITHMETIC, ("and", "or"))
        )
        return f"({text})" if is_nested else text

    def points(self, space: Space, seed: object, each: int, edges: int) -> list[Point]:
        """`each` points in every branch and at every tie, and `edges` crossings of every edge."""
        if not self.choices:
            return []
        drawn = _candidates(space, seed)
        needed, outcomes = self._trace(drawn)
        # Every term of a branch counts where the arguments are near 1 in size and none is round.
        penalty = strangeness(drawn)
        found: list[Floats] = []
        for node, outcome in itertools.product(self.choices, (True, False)):
            taken = np.flatnonzero(needed[node] & (outcomes[node.operands[0]] == outcome))
            most_typical = taken[np.argsort(penalty[taken], kind="stable")[:1]]
            found += [*drawn[most_typical], *drawn[taken[:each]]]
        rng = random.Random(f"edges {seed}")
        for comparison in self.comparisons if edges else ():
            inside = drawn[needed[comparison]]
            left, right = evaluate_nodes(comparison.operands, inside)
            tied = inside[left == right]
            found += [*tied[:each], *self._decisive_ties(comparison, tied)]
            crossings = _crossings(comparison, inside, left, right, space, rng)
            found += [point for group in itertools.islice(crossings, edges) for point in group]
        distinct = dict.fromkeys(tuple(map(float, point)) for point in found)
        return [point for point in distinct if point in space]

    def _decisive_ties(self, comparison: Node, tied: Floats) -> Iterator[Floats]:
        """Ties of a comparison that pick between different values, and the tie with most zeros."""
        if not len(tied):
            return
        # Two branches that meet at a tie may still differ there by a 0/0.
        yield tied[np.argmin((tied != 0).sum(axis=1))]
        if self.program.has_solver:
            return
        values = dict(zip(self.order, evaluate_nodes(self.order, tied), strict=True))
        needed = needed_at(self.program, values, len(tied))

        def if_flipped(node: Node) -> Mask:
            """A condition's outcomes, had the comparison gone the other way."""
            if node.operation in LOGIC:
                return np.asarray(NUMPY[node.operation](*map(if_flipped, node.operands)))
            return np.asarray(values[node] ^ (node is comparison))

        for node in self.choices:
            condition, first, second = node.operands
            with np.errstate(all="ignore"):
                same = np.isclose(values[first], values[second], rtol=1e-6, atol=0, equal_nan=True)
            yield from tied[needed[node] & (if_flipped(condition) != values[condition]) & ~same][:1]


def _candidates(space: Space, seed: object) -> Floats:
    """Some thousands of drawn points that satisfy the space's conditions in float64."""
    drawn: Floats = np.array(space.candidates(f"branches {seed}"))
    if space.conditions:
        holds = evaluate(lower(space.conditions, space.symbols), drawn)
        drawn = drawn[np.logical_and.reduce(holds)]
    return drawn


def _crossings(
    comparison: Node, points: Floats, left: Floats, right: Floats, space: Space, rng: random.Random
) -> Iterator[Floats]:
    """Groups of points that straddle a comparison's edge, each along one argument.

    `left` and `right` are the sides of the comparison at `points`.
    """
    compare = np.greater if (left > right).any() else np.greater_equal
    above = compare(left, right)

    def is_below(trials: Floats) -> Mask:
        return np.asarray(~compare(*evaluate_nodes(comparison.operands, trials)))

    def straddle(start: Floats, end: Floats) -> Floats:
        # Walk from one side to the other an argument at a time, to find one that crosses alone.
        order = rng.sample(range(len(start)), len(start))
        moved = np.argsort(order) < np.arange(len(start) + 1)[:, None]
        path = np.where(moved, end, start)
        step = int(np.argmax(is_below(path)))
        index, before = order[step - 1], path[step - 1]
        axis = space.axes[index]

        def along(values: ArrayLike) -> Floats:
            return np.where(np.arange(len(start)) == index, np.reshape(values, (-1, 1)), before)

        whole = axis.domain.whole
        ranks = bisect(
            lambda cuts: is_below(along(cuts))[:, None], before[index], end[index], whole, _SECTIONS
        )
        values = value_of(ranks, whole).ravel().tolist()
        if not whole:
            values += [values[0] * (1 + s * step) for step in _STEPS_FROM_EDGE for s in (1, -1)]
        return along([axis.clear_of_zero(value) for value in values]) + 0.0

    pairs = zip(points[above], points[~above], strict=False)
    for group in itertools.starmap(straddle, itertools.islice(pairs, _CROSSINGS_TRIED)):
        if any(tuple(point) in space for point in group):
            yield group


def strangeness(points: Floats) -> Integers:
    """How far each point is from one whose arguments are near 1 in size, with none round."""
    penalty = abs(np.frexp(points)[1]) + 4 * (points % 0.25 == 0) + 20 * (points == 0)
    return np.asarray(penalty.sum(axis=1))
