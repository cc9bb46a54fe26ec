"""Follow every path through a program's branches on a box, with the range of each value."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from . import counts
from . import intervals as iv
from .graph import Graph
from .intervals import INF, Interval, Range
from .steps import OPERATIONS, Term, UndefinedError, rule

Box: TypeAlias = tuple[Range, ...]
Reason: TypeAlias = Literal["cancellation", "range", "branch", "undefined", "budget"]

# The signs of left - right at which each comparison holds.
_HOLDS = {
    "less": frozenset({-1}),
    "less_equal": frozenset({-1, 0}),
    "greater": frozenset({1}),
    "greater_equal": frozenset({0, 1}),
    "equal": frozenset({0}),
    "not_equal": frozenset({-1, 1}),
}
_ANY_SIGN = frozenset({-1, 0, 1})
_KEEP_WHOLE = ("add", "subtract", "multiply", "negative", "abs", "min", "max")


class OpenError(Exception):
    """There is no proof on this box, because of the step with the number `step`."""

    def __init__(self, reason: Reason, step: int) -> None:
        super().__init__(reason, step)
        self.reason, self.step = reason, step


class Step(NamedTuple):
    """A value on one path. An empty range is a NaN that the formula states.

    `error` is its own rounding, which holds unless it `leaves_range`.
    """

    range: Range
    operands: tuple[int, ...] = ()
    terms: tuple[Term, ...] = ()
    error: int = 0
    is_whole: bool = False
    leaves_range: bool = False


class Comparison(NamedTuple):
    """Two values that were compared. At a tie their errors have to be equal."""

    left: int
    right: int
    is_tie: bool


@dataclass(frozen=True)
class Facts:
    """What a path has assumed: the signs of differences, and the intervals that values lie in."""

    signs: Mapping[tuple[int, int], frozenset[int]]
    allowed: Mapping[int, tuple[Sequence[Interval], ...]]


class _UndecidedError(Exception):
    def __init__(self, sides: Sequence[Facts]) -> None:
        self.sides = sides


class _InfeasibleError(Exception):
    pass


class Budget:
    """A count of the work that is left, in steps."""

    def __init__(self, steps: int) -> None:
        self.left = steps

    def spend(self, steps: int, at: int) -> None:
        self.left -= steps
        if self.left < 0:
            raise OpenError("budget", at)


class Path:
    """The steps and comparisons that lead to one output, under some facts.

    `related` holds the comparisons of the relations, and `pinned` the arguments of any relation
    that could not be followed.
    """

    def __init__(
        self, graph: Graph, box: Box, whole: Sequence[bool], facts: Facts, budget: Budget
    ) -> None:
        self._graph, self._box, self._whole = graph, box, whole
        self._facts, self._budget = facts, budget
        self.steps: dict[int, Step] = {}
        self.comparisons: list[Comparison] = []
        self.related: list[Comparison] = []
        self.pinned: set[int] = set()
        self._sums: dict[int, counts.Combination] = {}

    def follow(self, output: int) -> None:
        for relation in self._graph.relations:
            try:
                if not self._holds(relation, self.related):
                    raise _InfeasibleError
            except OpenError:
                self.pinned |= self._graph.arguments[relation]
        self._step(output)

    def _holds(self, number: int, record: list[Comparison]) -> bool:
        operation, operands, _, _ = self._graph.vertices[number]
        if operation == "not":
            return not self._holds(operands[0], record)
        if operation in ("and", "or"):
            return (all if operation == "and" else any)(self._holds(o, record) for o in operands)
        if operation not in _HOLDS:
            raise OpenError("undefined", number)
        left, right = operands
        pairs = [(a, b) for a in self._range(left) for b in self._range(right)]
        signs = {-1 for a, b in pairs if a[0] < b[1]} | {1 for a, b in pairs if a[1] > b[0]}
        signs |= {0 for a, b in pairs if a[0] <= b[1] and b[0] <= a[1]}
        signs &= self._known_signs(left, right)
        if not signs:
            raise _InfeasibleError
        true, false = signs & _HOLDS[operation], signs - _HOLDS[operation]
        if true and false:
            raise _UndecidedError([self._assuming(left, right, side) for side in (true, false)])
        is_strict = (
            record is self.related
            or operation in ("equal", "not_equal")
            or frozenset(operands) in self._graph.strict
        )
        record.append(Comparison(left, right, is_strict and any(iv.are_near(*p) for p in pairs)))
        return bool(true)

    def _known_signs(self, left: int, right: int) -> frozenset[int]:
        return frozenset({0}) if left == right else self._facts.signs.get((left, right), _ANY_SIGN)

    def _assuming(self, left: int, right: int, signs: set[int]) -> Facts:
        known, allowed = dict(self._facts.signs), dict(self._facts.allowed)
        for number, other, side in ((left, right, signs), (right, left, {-s for s in signs})):
            known[number, other] = frozenset(side)
            low, high = self._range(other)[0][0], self._range(other)[-1][1]
            by_sign = {
                -1: (-INF, math.nextafter(high, -INF)),
                0: (low, high),
                1: (math.nextafter(low, INF), INF),
            }
            parts = [by_sign[sign] for sign in sorted(side)]
            while True:
                allowed[number] = (*allowed.get(number, ()), parts)
                operation, operands, _, _ = self._graph.vertices[number]
                if operation not in ("abs", "negative"):
                    break
                if operation == "abs":
                    parts = [(max(start, 0.0), end) for start, end in parts if end >= 0]
                parts = [*map(iv.negated, parts), *(parts if operation == "abs" else ())]
                number = operands[0]
        return Facts(known, allowed)

    def _range(self, number: int) -> Range:
        """The range of an operand. A NaN fails every comparison, so it is never followed."""
        if found := self._step(number).range:
            return found
        raise OpenError("undefined", number)

    def _step(self, number: int) -> Step:
        if number not in self.steps:
            self._budget.spend(1, number)
            self.steps[number] = self._computed(number)
        return self.steps[number]

    def _narrowed(self, number: int, values: Range) -> Range:
        for parts in self._facts.allowed.get(number, ()):
            values = iv.common(values, parts)
        return values

    def _computed(self, number: int) -> Step:
        operation, operands, value, meanings = self._graph.vertices[number]
        if operation == "constant":
            if len(meanings) > 1 or (meanings and not iv.is_normal((value, value))):
                raise OpenError("undefined", number)
            values: Range = () if math.isnan(value) else ((value + 0.0, value + 0.0),)
            return self._checked(Step(values, error=len(meanings), is_whole=value % 1 == 0))
        if operation == "argument":
            step = Step(self._box[int(value)], is_whole=self._whole[int(value)])
        elif operation == "where":
            chosen = operands[1 if self._holds(operands[0], self.comparisons) else 2]
            inner = self._step(chosen)
            step = Step(inner.range, (chosen,), (Term((1,)),), is_whole=inner.is_whole)
            if not inner.range:
                return step
        else:
            return self._applied(number, operation, operands)
        if not (values := self._narrowed(number, step.range)):
            raise _InfeasibleError
        step = step._replace(range=values)
        return self._checked(step) if operation == "argument" else step

    @staticmethod
    def _checked(leaf: Step) -> Step:
        is_normal = all(iv.is_normal(part) for part in leaf.range if iv.is_regular(part))
        return leaf if is_normal else leaf._replace(leaves_range=True)

    def _applied(self, number: int, operation: str, operands: tuple[int, ...]) -> Step:
        if operation not in OPERATIONS:
            raise OpenError("undefined", number)
        is_square = operation == "multiply" and operands[0] == operands[1]
        try:
            rounded, exact, terms, error = rule(
                operation, tuple(map(self._range, operands)), is_square
            )
        except (UndefinedError, ArithmeticError):
            raise OpenError("undefined", number) from None
        rounded, exact = self._narrowed(number, rounded), self._narrowed(number, exact)
        if operation == "subtract" and (signs := self._known_signs(*operands)) != _ANY_SIGN:
            rounded, exact = (tuple(p for p in r if iv.sign(p) in signs) for r in (rounded, exact))
        values = iv.merged((*rounded, *exact)) if rounded and exact else rounded or exact
        if not values:
            raise _InfeasibleError
        is_whole = operation in ("floor", "ceiling", "sign") or (
            operation in _KEEP_WHOLE and all(self.steps[o].is_whole for o in operands)
        )
        if is_whole:
            values = tuple(part for whole in values for part in iv.split(*whole, 1.0))
            is_exact = all(iv.greatest(part) < 2.0**53 for part in values)
            error = 0 if is_exact else error
            is_sum = operation in ("add", "subtract")
            if is_exact and is_sum and all(map(self._is_finite_whole, operands)):
                values = self._whole_sum(number, values)
            if not values:
                raise _InfeasibleError
        return Step(values, operands, terms, error, is_whole, not all(map(iv.is_normal, rounded)))

    def _whole_sum(self, number: int, values: Range) -> Range:
        """The range of an exact sum, less its negative part if the facts rule that out."""
        operation, (left, right), _, _ = self._graph.vertices[number]
        total = self._sums[number] = self._combination(left, right, 1 if operation == "add" else -1)
        if not values or not values[0][0] < 0 <= values[-1][1]:
            return values
        known = [
            self._combination(greater, less, -1)
            for (greater, less), signs in self._facts.signs.items()
            if -1 not in signs and self._is_finite_whole(greater) and self._is_finite_whole(less)
        ]
        ranges = {key: self.steps[key].range for part in (total, *known) for key in part}
        if counts.is_nonnegative(total, known, ranges):
            return tuple(part for part in values if iv.sign(part) >= 0)
        return values

    def _combination(self, left: int, right: int, sign: int) -> counts.Combination:
        first, second = (self._sums.get(number, {number: 1}) for number in (left, right))
        return counts.added(first, second, sign)

    def _is_finite_whole(self, number: int) -> bool:
        step = self.steps.get(number)
        return bool(step and step.is_whole and all(iv.greatest(p) < INF for p in step.range))


def paths(
    graph: Graph, output: int, box: Box, whole: Sequence[bool], budget: Budget
) -> Iterator[Path]:
    """Paths that between them cover every point of the box at which the relations hold."""
    pending = [Facts({}, {})]
    while pending:
        path = Path(graph, box, whole, pending.pop(), budget)
        try:
            path.follow(output)
        except _UndecidedError as undecided:
            pending += undecided.sides
        except _InfeasibleError:
            pass
        else:
            yield path
