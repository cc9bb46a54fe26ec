"""Cut the arguments' ranges into boxes until each has a bound, or the budget is spent."""

import decimal
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..ir.program import COMPARISONS, LOGIC, Node, Program
from ..reference.sampling import Axis
from . import intervals as iv
from .bounds import RoundingBound
from .errors import UNIT, Errors, needed
from .graph import Graph
from .intervals import INF, Range
from .paths import Box, Budget, Comparison, OpenError, Path, Reason, paths
from .steps import OPERATIONS

# A bound is of use only if it is well under the 1e-12 that sampling checks.
_LARGEST = 9.9e-14 / UNIT
# Above this many units, a plain bound may be worth exchanging for a backward one.
_LOOSE = 32
_STEPS = 4_000
_DEPTH = 12
_CUTS_FOR_PLAIN = 8
_CUTS_TO_TIGHTEN = 4
_LARGEST_PROGRAM = 400
_DEEPEST_PROGRAM = 100  # Paths are followed by recursion.
_KNOWN = OPERATIONS | {*COMPARISONS, *LOGIC, "where", "constant", "argument"}
# These pass their operand on, so they do not count as a last step.
_PASSING = ("where", "negative", "abs")


class OpenStep(NamedTuple):
    """A step that stood in the way of a proof."""

    node: Node
    reason: Reason


@dataclass(frozen=True)
class Analysis:
    """A bound, or else the steps at which points should be sought."""

    bound: RoundingBound | None = None
    open_steps: tuple[OpenStep, ...] = ()


class _Leaf(NamedTuple):
    """A box with its bounds, in units of the unit roundoff. `best` is the less of the two kinds."""

    box: Box
    depth: int
    plain: float
    best: float
    may_leave_range: bool
    blamed: OpenError


def can_analyse(program: Program) -> bool:
    """Whether the program is elementary, and small enough."""
    return (
        program.operations() <= _KNOWN
        and len(program.nodes()) <= _LARGEST_PROGRAM
        and _depth(program) <= _DEEPEST_PROGRAM
    )


def _depth(program: Program) -> int:
    depths: dict[Node, int] = {}
    for node in program.nodes():
        depths[node] = 1 + max((depths[operand] for operand in node.operands), default=0)
    return max(depths.values(), default=0)


def analyse(
    program: Program, relations: Program, textbook: Program, axes: Sequence[Axis]
) -> Analysis:
    """Bound the rounding error of every output, wherever on `axes` the relations hold.

    `textbook` is the formula before it was stabilised, and says where its value may jump.
    """
    if not can_analyse(program) or _depth(relations) > _DEEPEST_PROGRAM:
        return Analysis()
    graph, budget = Graph(program, relations, textbook), Budget(_STEPS)
    searches = [_Search(graph, output, axes, budget) for output in dict.fromkeys(graph.outputs)]
    steps: list[OpenStep] = []
    is_open = False
    for search in searches:
        if not search.cover():
            own = [(number, why) for number, why in search.open_steps if number < graph.size]
            steps += (OpenStep(graph.nodes[number], why) for number, why in own)
            is_open = True
    if is_open:
        return Analysis(open_steps=tuple(dict.fromkeys(steps)))
    is_plain = all(search.tighten("plain", _CUTS_FOR_PLAIN, _LARGEST) for search in searches)
    measure: Literal["plain", "best"] = "plain" if is_plain else "best"
    for _ in range(_CUTS_TO_TIGHTEN):
        max(searches, key=lambda search: search.worst(measure)).tighten(measure, 1, 4)
    bound = RoundingBound(
        "plain" if is_plain else "backward",
        _rounded_up(max(search.worst(measure) for search in searches) * UNIT),
        {name: str(axis) for name, axis in zip(program.arguments, axes, strict=True)},
        any(leaf.may_leave_range for search in searches for leaf in search.leaves),
    )
    return Analysis(bound)


def _rounded_up(bound: float) -> float:
    """Two digits. The bounds have more slack than the conversion back to a float can lose."""
    context = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING)
    return float(context.create_decimal_from_float(bound))


class _Search:
    """The boxes of one output."""

    def __init__(self, graph: Graph, output: int, axes: Sequence[Axis], budget: Budget) -> None:
        self._graph, self._output, self._axes, self._budget = graph, output, axes, budget
        self._whole = [axis.domain.whole for axis in axes]
        self.leaves: list[_Leaf] = []
        self.open_steps: dict[tuple[int, Reason], None] = {}

    def cover(self) -> bool:
        """Find a bound for every box. Going deep first gives up soonest where there is none."""
        box = tuple(tuple(iv.split(axis.low, axis.high, axis.tiny)) for axis in self._axes)
        pending = [self._leaf(box, 0)]
        while pending:
            leaf = pending.pop()
            if leaf.best <= _LARGEST:
                self.leaves.append(leaf)
                continue
            self.open_steps[leaf.blamed.step, leaf.blamed.reason] = None
            if not (halves := self._halves(leaf)):
                return False
            pending += halves
        return True

    def worst(self, measure: str) -> float:
        return float(max(getattr(leaf, measure) for leaf in self.leaves))

    def tighten(self, measure: str, cuts: int, goal: float) -> bool:
        """Cut the worst box a number of times, and say whether the goal is reached."""
        for _ in range(cuts):
            leaf = max(self.leaves, key=lambda leaf: (getattr(leaf, measure), leaf.depth))
            if getattr(leaf, measure) <= goal or not (halves := self._halves(leaf)):
                break
            self.leaves.remove(leaf)
            for half in halves:
                # What holds on a box holds on its halves.
                may_leave = leaf.may_leave_range and half.may_leave_range
                plain, best = min(half.plain, leaf.plain), min(half.best, leaf.best)
                self.leaves.append(half._replace(plain=plain, best=best, may_leave_range=may_leave))
        return self.worst(measure) <= goal

    def _halves(self, leaf: _Leaf) -> list[_Leaf]:
        box = leaf.box
        candidates = [i for i in sorted(self._graph.arguments[leaf.blamed.step]) if _width(box[i])]
        if not candidates or leaf.depth >= _DEPTH or self._budget.left <= 0:
            return []
        axis = max(candidates, key=lambda i: _width(box[i]))
        parts = _cut(box[axis], self._whole[axis])
        return [self._leaf((*box[:axis], p, *box[axis + 1 :]), leaf.depth + 1) for p in parts]

    def _leaf(self, box: Box, depth: int) -> _Leaf:
        plain = best = 0.0
        may_leave, blamed = False, OpenError("cancellation", self._output)
        try:
            for path in paths(self._graph, self._output, box, self._whole, self._budget):
                may_leave |= self._check_range(path, path.comparisons)
                fixed, cause = self._bound(path, path.comparisons, ())
                least = fixed
                if fixed > _LOOSE:
                    for moved, why in self._backward_bounds(path):
                        least = min(least, moved)
                        cause = why if least > _LARGEST else cause
                if least > _LARGEST:
                    raise cause
                if (fixed, least) > (plain, best):
                    blamed = cause
                plain, best = max(plain, fixed), max(best, least)
        except OpenError as error:
            return _Leaf(box, depth, INF, INF, True, error.with_traceback(None))
        return _Leaf(box, depth, plain, best, may_leave, blamed)

    def _check_range(self, path: Path, comparisons: Sequence[Comparison]) -> bool:
        """Refuse a step before the last that may leave the normal floats. Say if the last may."""
        last = self._output
        while self._graph.vertices[last].operation in _PASSING:
            last = path.steps[last].operands[0]
        compared = (side for comparison in comparisons for side in comparison[:2])
        for number in needed(path.steps, [*path.steps[last].operands, *compared]):
            if path.steps[number].leaves_range:
                raise OpenError("range", number)
        return path.steps[last].leaves_range

    def _bound(
        self, path: Path, comparisons: Sequence[Comparison], movable: Sequence[int]
    ) -> tuple[float, OpenError]:
        """The error and the movement together, and the step that most needs a smaller box."""
        self._budget.spend(len(path.steps) + len(path.steps) ** 2 // 64, self._output)
        try:
            errors = Errors(path.steps, self._output, comparisons, movable)
            return math.fsum(errors.bound()), OpenError("cancellation", errors.worst_step)
        except OpenError as error:
            return INF, error.with_traceback(None)
        except OverflowError:  # A coefficient is too large for a float.
            return INF, OpenError("cancellation", self._output)

    def _backward_bounds(self, path: Path) -> Iterator[tuple[float, OpenError]]:
        """The relations must hold after the move: their arguments stay, or their sides agree."""
        movable = {
            number: position
            for number, step in path.steps.items()
            if self._graph.vertices[number].operation == "argument"
            and (position := int(self._graph.vertices[number].value)) not in path.pinned
            and _can_move(self._axes[position], step.range)
        }
        related = set[int]().union(*(self._graph.arguments[r] for r in self._graph.relations))
        if unrelated := [number for number, position in movable.items() if position not in related]:
            yield self._bound(path, path.comparisons, unrelated)
        if len(unrelated) < len(movable):
            comparisons = [*path.comparisons, *path.related]
            try:
                self._check_range(path, comparisons)
            except OpenError:
                return
            yield self._bound(path, comparisons, list(movable))


def _can_move(axis: Axis, values: Range) -> bool:
    """Whether an argument is no count, and stays in its domain however it is moved."""
    ends = (end for part in values for end in iv.widened(part))
    return not axis.domain.whole and all(end in axis.domain for end in ends)


def _position(size: float) -> float:
    """A scale that is finest near 1, where sums cancel: about the signed root of log2(size)."""
    mantissa, exponent = math.frexp(size)
    octaves = exponent + 2 * mantissa - 2
    return math.copysign(math.sqrt(abs(octaves) + 1) - 1, octaves)


def _width(values: Range) -> float:
    spans = (_position(iv.greatest(p)) - _position(iv.least(p)) for p in values if iv.sign(p))
    return math.fsum(spans) + len(values) - 1


def _cut(values: Range, is_whole: bool) -> tuple[Range, Range]:
    if len(values) > 1:
        return values[:-1], values[-1:]
    low, high = part = values[0]
    middle = (_position(iv.least(part)) + _position(iv.greatest(part))) / 2
    root = abs(middle) + 1
    octaves = math.copysign(root * root - 1, middle)
    cut = iv.sign(part) * math.ldexp(1 + octaves % 1, math.floor(octaves))
    cut = min(max(cut, low), math.nextafter(high, -INF))
    if is_whole:
        cut = float(math.floor(cut))
    above = cut + 1 if is_whole and abs(cut) < 2.0**53 else math.nextafter(cut, INF)
    return ((low, cut),), ((above, high),)
