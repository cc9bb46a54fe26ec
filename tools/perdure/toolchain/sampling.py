"""Seeded points of a domain: its corners, its tails on a log scale, and its ordinary middle.

Only exact float operations are used, so a seed gives the same points on every machine.
"""

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from ..errors import CheckError
from .language.declare import Formula
from .language.domains import Domain, number_text
from .language.traversal import nodes
from .reference import Reference

Point = tuple[float, ...]

LARGEST = 1e30
SMALLEST = 1e-30
SMALLEST_PROBABILITY = 1e-100
LARGEST_COUNT = 1e7
LARGEST_TERM_COUNT = 1e3  # mpmath adds a Sum term by term.
_CORNERS = 64
_CANDIDATES = 4_000
# Values whose sums and products are exact, so that conditions tie.
_ROUND = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 8.0, 0.5, 0.25, 0.75, -1.0, -2.0, -3.0, -0.5)
# The ways in which a point's arguments are drawn. Each argument picks one from the point's mix.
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


class Axis:
    """The part of one argument's domain that is sampled."""

    def __init__(self, domain: Domain, largest_count: float = LARGEST_COUNT) -> None:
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
        inner = (0.0, self.tiny, -self.tiny, self.low + 1 if domain.whole else self.low)
        self.corners = sorted({self.low, self.high, *filter(self.holds, inner)})
        self.round_values = list(filter(self.holds, _ROUND))

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high and value in self.domain

    def __str__(self) -> str:
        near_zero = self.low <= 0 <= self.high and not self.domain.whole
        tail = f" (in size from {number_text(self.tiny)})" if near_zero else ""
        return f"{number_text(self.low)} to {number_text(self.high)}{tail}"

    def draw(self, rng: random.Random, way: str, earlier: Sequence[float]) -> float:
        if way == "corner":
            return rng.choice(self.corners)
        if way == "round" and self.round_values:
            return rng.choice(self.round_values)
        if way == "neighbour" and earlier:
            step = rng.choice((0, 1, -1, rng.randint(-30, 30)))
            other = rng.choice(earlier)
            value = other + (
                step if self.domain.whole else other * math.ldexp(step, -rng.randint(2, 52))
            )
            if self.holds(value):
                return value
        reach = {"wide": math.inf, "large": 1e6}.get(way, 100.0)
        near = self._near_an_end(rng) if way in ("wide", "large") else None
        value = self._between(rng, reach) if near is None else near
        value = float(round(value)) if self.domain.whole else value
        return min(max(value, self.low), self.high)

    def _near_an_end(self, rng: random.Random) -> float | None:
        """Now and then a value close to a stated end, where 1 - x and the like lose digits."""
        ends = [(self.domain.low, 1), (self.domain.high, -1)]
        ends = [(end, inward) for end, inward in ends if end and math.isfinite(end)]
        if not ends or rng.random() > 0.35:
            return None
        end, inward = rng.choice(ends)
        span = min(abs(end), self.high - self.low)
        return end + inward * math.ldexp(span * (1 + rng.random()), -rng.randint(1, 52))

    def _between(self, rng: random.Random, reach: float) -> float:
        """A value whose size is spread on a log scale, within `reach` of 1 if the domain allows."""
        sides = [(1, self.low, self.high)] * (self.high > 0)
        sides += [(-1, -self.high, -self.low)] * (self.low < 0)
        if not sides:
            return 0.0
        if self.high - self.low <= 1e3 and rng.random() < (0.6 if reach <= 100 else 0.15):
            return self.low + (self.high - self.low) * rng.random()
        sign, least, greatest = rng.choice(sides)
        least = least if least > 0 else min(self.tiny, greatest)
        least, greatest = (
            max(least, min(1, greatest) / reach),
            min(greatest, max(1, least) * reach),
        )
        exponent = rng.randint(math.frexp(least)[1], math.frexp(greatest)[1])
        start = math.ldexp(0.5, exponent)
        start, stop = max(least, start), min(greatest, 2 * start)
        return sign * (start + (stop - start) * rng.random())


class Space:
    """Some symbols' domains, and the conditions that tie them together."""

    def __init__(self, axes: Mapping[sp.Symbol, Axis], conditions: Sequence[sp.Basic]) -> None:
        self.symbols, self.axes = tuple(axes), tuple(axes.values())
        self.conditions = tuple(conditions)
        self._conditions = Reference(self.conditions, self.symbols)
        self._candidates: dict[object, list[Point]] = {}

    @classmethod
    def of(cls, formula: Formula, within: Mapping[str, Domain] | None = None) -> "Space":
        """A formula's domain, or its part `within` narrower ranges."""
        derivation = formula.derivation
        sums = [node for node in nodes(*derivation.outputs) if isinstance(node, sp.Sum)]
        counting = {s for node in sums for limit in node.limits for s in limit.free_symbols}
        axes = {}
        for parameter in formula.parameters:
            domain = parameter.domain & (within or {}).get(parameter.name, Domain())
            if domain.least > domain.greatest:
                raise CheckError(f"the range stated for {parameter.name} is outside its domain")
            count = LARGEST_TERM_COUNT if parameter.symbol in counting else LARGEST_COUNT
            axes[parameter.symbol] = Axis(domain, count)
        return cls(axes, [relation.condition for relation in derivation.relations])

    def __contains__(self, point: Point) -> bool:
        pairs = zip(self.axes, point, strict=True)
        return all(value in axis.domain for axis, value in pairs) and self.relates(point)

    def relates(self, point: Point) -> bool:
        """Whether the conditions hold, whatever the domains say."""
        if not self.conditions:
            return True
        try:
            truth = self._conditions.at(point)
        except ArithmeticError:
            return False
        # Where rounding decides whether a relation holds, the code may fairly refuse the point.
        return all(truth.values) and not any(truth.run.near_ties())

    def draws(self, seed: object) -> Iterator[Point]:
        """Endless points, which have not been held to the conditions."""
        rng = random.Random(str(seed))
        for mix in itertools.cycle(_MIXES):
            point: list[float] = []
            for axis in self.axes:
                point.append(axis.draw(rng, rng.choice(mix), point) + 0.0)
            yield tuple(point)

    def candidates(self, seed: object) -> list[Point]:
        """Some thousands of the draws, among which to look for rare points."""
        if seed not in self._candidates:
            self._candidates[seed] = list(itertools.islice(self.draws(seed), _CANDIDATES))
        return self._candidates[seed]

    def under(self, conditions: Sequence[sp.Basic]) -> "Space":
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

    def some(self, count: int, seed: object) -> list[Point]:
        """`count` distinct points, or as many as can be found."""
        return self._first(count, itertools.islice(self.draws(seed), 100 * count))

    def points(self, count: int, seed: object) -> list[Point]:
        """The corners, and `count` points besides."""
        corners = self.corners(seed, max(min(_CORNERS, count // 3), 2))
        points = list(dict.fromkeys(corners + self.some(count + len(corners), seed)))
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


def remoteness(point: Point) -> float:
    """How many binary orders a point lies from 1. The nearest is the easiest to think about."""
    return sum(abs(math.frexp(value)[1]) for value in point)


def rank_of(value: float, whole: bool) -> int:
    """A number's place among the floats, or among the whole numbers."""
    if whole:
        return int(value)
    return int(np.float64(abs(value)).view(np.int64)) * (-1 if value < 0 else 1)


def value_of(rank: int, whole: bool) -> float:
    return float(rank) if whole else math.copysign(np.int64(abs(rank)).view(np.float64), rank)
