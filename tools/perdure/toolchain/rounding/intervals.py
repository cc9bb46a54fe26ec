"""Sets of floats, as up to five intervals: -inf, negative, 0, positive and +inf.

Keeping the signs apart is what lets a relative error be bounded on a range that holds 0.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from typing import TypeAlias

Interval: TypeAlias = tuple[float, float]
Range: TypeAlias = tuple[Interval, ...]

INF = math.inf
ZERO: Interval = (0.0, 0.0)
SUBNORMAL = 5e-324
# Every step's exact value is shown to lie within half of this, relatively, of the computed one.
MARGIN = 1e-9
# The normal floats, with room for that margin.
LEAST_NORMAL, GREATEST_NORMAL = 2.3e-308, 1.7e308
_GREATEST = sys.float_info.max


def sign(interval: Interval) -> int:
    return (interval[0] > 0) - (interval[0] < 0)


def least(interval: Interval) -> float:
    """The least size in an interval of one sign."""
    return interval[0] if interval[0] > 0 else -interval[1]


def greatest(interval: Interval) -> float:
    """The greatest size in an interval of one sign."""
    return interval[1] if interval[0] > 0 else -interval[0]


def is_regular(interval: Interval) -> bool:
    """Whether it is finite and not 0, so that its values can have a relative error."""
    return 0 < least(interval) < INF


def is_normal(interval: Interval) -> bool:
    return least(interval) >= LEAST_NORMAL and greatest(interval) <= GREATEST_NORMAL


def negated(interval: Interval) -> Interval:
    return -interval[1] + 0.0, -interval[0] + 0.0


def widened(interval: Interval, share: float = MARGIN) -> Interval:
    low, high = interval
    low *= 1 - share if low > 0 else 1 + share
    high *= 1 + share if high > 0 else 1 - share
    return low, high


def are_near(first: Interval, second: Interval) -> bool:
    """Whether errors within the margin could change which of two values is the greater."""
    if not (is_regular(first) and is_regular(second)):
        return False
    first, second = widened(first), widened(second)
    return first[0] <= second[1] and second[0] <= first[1]


def hull(values: Iterable[float]) -> Interval:
    ordered = sorted(values)
    return ordered[0], ordered[-1]


def split(low: float, high: float, gap: float = SUBNORMAL) -> Iterator[Interval]:
    """The parts of an interval by sign, where no value but 0 is smaller than `gap`."""
    if low == -INF:
        yield -INF, -INF
    if (start := max(low, -_GREATEST)) <= (end := min(high, -gap)):
        yield start, end
    if low <= 0 <= high:
        yield ZERO
    if (start := max(low, gap)) <= (end := min(high, _GREATEST)):
        yield start, end
    if high == INF:
        yield INF, INF


def merged(intervals: Iterable[Interval]) -> Range:
    """The least range that holds some intervals, each of one sign."""
    by_class: dict[int, Interval] = {}
    for interval in intervals:
        key = sign(interval) * (2 if least(interval) == INF else 1)
        known = by_class.get(key, interval)
        by_class[key] = min(known[0], interval[0]), max(known[1], interval[1])
    return tuple(sorted(by_class.values()))


def common(intervals: Iterable[Interval], allowed: Iterable[Interval]) -> Range:
    """The part of some intervals, each of one sign, that lies in any of those allowed."""
    parts = ((max(a[0], b[0]), min(a[1], b[1])) for b in allowed for a in intervals)
    return merged(part for part in parts if part[0] <= part[1])
