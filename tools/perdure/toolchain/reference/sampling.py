"""Seeded points of a domain: its corners, its tails on a log scale, and its ordinary middle.

Only exact float operations are used, so a seed gives the same points on every machine.
"""

import copy
import functools
import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import sympy as sp

from ...system.errors import CheckError
from ..language.declare import Formula
from ..language.domains import Domain, number_text
from ..language.traversal import nodes
from . import Reference

Point = tuple[float, ...]
_Item = TypeVar("_Item")

LARGEST = 1e30
SMALLEST = 1e-30
SMALLEST_PROBABILITY = 1e-100
LARGEST_COUNT = 1e7
LARGEST_TERM_COUNT = 1e3  # mpmath adds a Sum term by term.
_CORNERS = 64
_CANDIDATES = 4_000
# Values whose sums and products are exact, so that conditions tie.
_ROUND = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 8.0, 0.5, 0.25, 0.75, -1.0, -2.0, -3.0, -0.5)
# Points take these mixes in turn, and each argument is drawn in one of its point's ways:
# within a factor of 100 of 1 (ordinary), of 1e6 (large) or at any size (wide), at a round value,
# at a corner, or beside an earlier argument (neighbour).
_REACH = {"ordinary": 100.0, "large": 1e6, "wide": math.inf}
_MIXES = (
    ("ordinary",),
    ("wide",),
    ("round",),
    ("ordinary", "wide"),
    ("large",),
    ("ordinary", "ordinary", "corner"),
    ("wide", "corner", "round"),
    ("ordinary", "large", "neighbour"),
    ("wide", "neighbour"),
    ("ordinary", "large", "wide"),
)


def _choice(rng: random.Random, items: Sequence[_Item]) -> _Item:
    """What `rng.choice` gives, in half the time. A build makes millions of these."""
    count = len(items)
    while (index := rng.getrandbits(count.bit_length())) >= count:
        pass
    return items[index]


class Axis:
    """The part of one argument's domain that is sampled. `tiny` is its least nonzero size.

    `typical` is the axis of the range where the argument is used, if one is stated.
    """

    def __init__(
        self, domain: Domain, largest_count: float = LARGEST_COUNT, typical: Domain | None = None
    ) -> None:
        self.domain = domain
        far = largest_count if domain.whole else LARGEST
        self.low, self.high = domain.least, domain.greatest
        ends = [abs(end) for end in (domain.low, domain.high) if math.isfinite(end)]
        # A domain that only begins out there is sampled well past its beginning.
        far = min(max([far, *(end * 1e3 for end in ends if not domain.whole or end >= far)]), 1e308)
        if math.isinf(domain.low):
            self.low = -far
        if math.isinf(domain.high):
            self.high = far
        size = max(abs(self.low), abs(self.high))
        is_probability = self.low >= 0 and self.high <= 1
        tiny = SMALLEST_PROBABILITY if is_probability else SMALLEST
        self.tiny = 1.0 if domain.whole else max(tiny * (size if size < 1e-10 else 1), 5e-324)
        if domain.low == 0 and domain.open_low:
            self.low = self.tiny
        if domain.high == 0 and domain.open_high:
            self.high = -self.tiny
        self.typical: Axis | None = None
        if typical:
            # Longer sums cost too much to check, but any other stated range is reached.
            is_limited = domain.whole and largest_count < LARGEST_COUNT
            typical &= domain & Domain(self.low, self.high) if is_limited else domain
        if typical and typical.least <= typical.greatest:
            self.typical = part = Axis(typical)
            self.low, self.high = min(self.low, part.low), max(self.high, part.high)
            self.tiny = min(filter(None, (self.tiny, abs(part.low), abs(part.high))))
        inner = (0.0, self.tiny, -self.tiny, self.low + 1 if domain.whole else self.low)
        self.corners = sorted({self.low, self.high, *filter(self.includes, inner)})
        self.round_values = list(filter(self.includes, _ROUND))
        inwards = [(domain.low, 1), (domain.high, -1)]
        self._ends = [(end, inward) for end, inward in inwards if end and math.isfinite(end)]
        self._sides = {way: self._sides_within(reach) for way, reach in _REACH.items()}

    def _sides_within(self, reach: float) -> list[tuple[int, float, float, range]]:
        """For each sign, the least and greatest size within `reach` of 1, and their exponents."""
        sides = [(1, self.low, self.high)] * (self.high > 0)
        sides += [(-1, -self.high, -self.low)] * (self.low < 0)
        found = []
        for sign, near, far in sides:
            near = near if near > 0 else min(self.tiny, far)
            least, greatest = max(near, min(1, far) / reach), min(far, max(1, near) * reach)
            exponents = range(math.frexp(least)[1], math.frexp(greatest)[1] + 1)
            found.append((sign, least, greatest, exponents))
        return found

    def includes(self, value: float) -> bool:
        return self.low <= value <= self.high and value in self.domain

    def clear_of_zero(self, value: float) -> float:
        """The value, unless it is nonzero and smaller than any sampled, as beside an edge at 0."""
        return math.copysign(self.tiny, value) if 0 < abs(value) < self.tiny else value

    def __str__(self) -> str:
        near_zero = self.low <= 0 <= self.high and not self.domain.whole
        tail = f" (in size from {number_text(self.tiny)})" if near_zero else ""
        return f"{number_text(self.low)} to {number_text(self.high)}{tail}"

    def draw(self, rng: random.Random, way: str, earlier: Sequence[float]) -> float:
        if way == "typical" and self.typical:
            return self.typical.draw(rng, rng.choice(("wide", "wide", "wide", "corner")), earlier)
        if way == "corner":
            return _choice(rng, self.corners)
        if way == "round" and self.round_values:
            return _choice(rng, self.round_values)
        if way == "neighbour" and earlier:
            step = rng.choice((0, 1, -1, rng.randint(-30, 30)))
            other = rng.choice(earlier)
            value = other + (
                step if self.domain.whole else other * math.ldexp(step, -rng.randint(2, 52))
            )
            if self.includes(value):
                return value
        way = way if way in _REACH else "ordinary"
        near = None if way == "ordinary" else self._near_an_end(rng)
        value = self._between(rng, way) if near is None else near
        value = float(round(value)) if self.domain.whole else value
        return min(max(value, self.low), self.high)

    def _near_an_end(self, rng: random.Random) -> float | None:
        """Now and then a value close to a stated end, where 1 - x and the like lose digits."""
        if not self._ends or rng.random() > 0.35:
            return None
        end, inward = _choice(rng, self._ends)
        span = min(abs(end), self.high - self.low)
        return end + inward * math.ldexp(span * (1 + rng.random()), -rng.randint(1, 52))

    def _between(self, rng: random.Random, way: str) -> float:
        """A value whose size is spread on a log scale, within reach of 1 if the domain allows."""
        if not (sides := self._sides[way]):
            return 0.0
        if self.high - self.low <= 1e3 and rng.random() < (0.6 if way == "ordinary" else 0.15):
            return self.low + (self.high - self.low) * rng.random()
        sign, least, greatest, exponents = _choice(rng, sides)
        exponent = _choice(rng, exponents)
        start = math.ldexp(0.5, exponent)
        start, stop = max(least, start), min(greatest, 2 * start)
        return sign * (start + (stop - start) * rng.random())


_axis = functools.lru_cache(maxsize=1_024)(Axis)


@functools.lru_cache(maxsize=128)
def _draws(axes: tuple[Axis, ...], seed: str) -> Iterator[Point]:
    """An iterator that each of its copies reads from the start, since formulas share domains."""

    def points() -> Iterator[Point]:
        rng = random.Random(seed)
        mixes: list[tuple[str, ...]] = list(_MIXES)
        if any(axis.typical for axis in axes):
            # Every third point has all its arguments in their typical ranges.
            for position in range(len(_MIXES), 0, -2):
                mixes.insert(position, ("typical",))
        for mix in itertools.cycle(mixes):
            point: list[float] = []
            for axis in axes:
                point.append(axis.draw(rng, _choice(rng, mix), point) + 0.0)
            yield tuple(point)

    return itertools.tee(points(), 1)[0]


@functools.lru_cache(maxsize=4)
def _tester(
    conditions: tuple[sp.Basic, ...], symbols: tuple[sp.Symbol, ...]
) -> Callable[[Point], bool]:
    """Whether conditions hold at a point. Every stage asks about many of the same points."""
    reference = Reference(conditions, symbols)

    @functools.cache
    def holds(point: Point) -> bool:
        try:
            truth = reference.at(point)
        except ArithmeticError:
            return False
        # Where rounding decides whether a relation holds, the code may fairly refuse the point.
        return all(truth.values) and not any(truth.evaluation.near_ties())

    return holds


class Space:
    """Some symbols' domains, and the conditions that tie them together."""

    def __init__(self, axes: Mapping[sp.Symbol, Axis], conditions: Sequence[sp.Basic]) -> None:
        self.symbols, self.axes = tuple(axes), tuple(axes.values())
        self.conditions = tuple(conditions)
        self._holds = _tester(self.conditions, self.symbols)

    @classmethod
    def of(cls, formula: Formula, within: Mapping[str, Domain] | None = None) -> "Space":
        """A formula's domain, or its part `within` narrower ranges."""
        derivation, counting = formula.derivation, _counting_symbols(formula)
        axes = {}
        for parameter in formula.parameters:
            domain = parameter.domain & (within or {}).get(parameter.name, Domain())
            if domain.least > domain.greatest:
                raise CheckError(f"the range stated for {parameter.name} is outside its domain")
            count = LARGEST_TERM_COUNT if parameter.symbol in counting else LARGEST_COUNT
            axes[parameter.symbol] = _axis(domain, count, parameter.typical)
        return cls(axes, [relation.condition for relation in derivation.relations])

    def __contains__(self, point: Point) -> bool:
        pairs = zip(self.axes, point, strict=True)
        return all(value in axis.domain for axis, value in pairs) and self.satisfies_conditions(
            point
        )

    def satisfies_conditions(self, point: Point) -> bool:
        """Whether the conditions hold, whatever the domains say."""
        return not self.conditions or self._holds(tuple(point))

    def draws(self, seed: object) -> Iterator[Point]:
        """Endless points, which need not satisfy the conditions."""
        return copy.copy(_draws(self.axes, str(seed)))

    def candidates(self, seed: object) -> list[Point]:
        """Some thousands of the draws, among which to look for rare points."""
        return list(itertools.islice(self.draws(seed), _CANDIDATES))

    def with_conditions(self, conditions: Sequence[sp.Basic]) -> "Space":
        """The same ranges, tied by other conditions."""
        return Space(dict(zip(self.symbols, self.axes, strict=True)), conditions)

    def corners(self, seed: object, most: int = _CORNERS) -> list[Point]:
        """Every corner of the domain, or `most` of them where it has more."""
        choices = [axis.corners for axis in self.axes]
        if math.prod(map(len, choices)) <= most:
            return [point for point in itertools.product(*choices) if point in self]
        rng = random.Random(f"corners {seed}")
        extremes = [tuple(corners[end] for corners in choices) for end in (0, -1)]
        others = (tuple(map(rng.choice, choices)) for _ in range(20 * most))
        return self._first(most, itertools.chain(extremes, others))

    def sample(self, count: int, seed: object) -> list[Point]:
        """`count` distinct points, or as many as can be found."""
        return self._first(count, itertools.islice(self.draws(seed), 100 * count))

    def points(self, count: int, seed: object) -> list[Point]:
        """The corners, and `count` points besides."""
        corners = self.corners(seed, max(min(_CORNERS, count // 3), 2))
        points = list(dict.fromkeys(corners + self.sample(count + len(corners), seed)))
        if not points:
            raise CheckError("no point that was tried satisfies the stated conditions")
        return points[: count + len(corners)]

    def _first(self, count: int, candidates: Iterator[Point]) -> list[Point]:
        verdicts: dict[Point, bool] = {}
        found = 0
        for point in candidates:
            if point not in verdicts:
                verdicts[point] = point in self
                found += verdicts[point]
            if found == count:
                break
        return [point for point, inside in verdicts.items() if inside]


def sum_limits(formula: Formula) -> tuple[tuple[str, int], ...]:
    """Each count that sets a sum's length and is not sampled to its end, with the largest tried."""
    counting = _counting_symbols(formula)
    pairs = zip(formula.parameters, Space.of(formula).axes, strict=True) if counting else ()
    return tuple(
        (parameter.name, int(axis.high))
        for parameter, axis in pairs
        if parameter.symbol in counting and axis.domain.whole and axis.high < axis.domain.greatest
    )


def _counting_symbols(formula: Formula) -> set[sp.Symbol]:
    sums = [node for node in nodes(*formula.derivation.outputs) if isinstance(node, sp.Sum)]
    return {symbol for node in sums for limit in node.limits for symbol in limit.free_symbols}


def remoteness(point: Point) -> float:
    """How many binary orders of magnitude a point lies from 1. Messages show the nearest."""
    return sum(abs(math.frexp(value)[1]) for value in point)
