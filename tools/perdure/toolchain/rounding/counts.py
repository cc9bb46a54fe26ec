"""The sign of an exact sum of whole numbers, where only the relations between them settle it."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from .intervals import Range

# Whole coefficients, by the number of a step.
Combination: TypeAlias = Mapping[int, int]

_MOST_RELATIONS = 6


def added(first: Combination, second: Combination, sign: int) -> Combination:
    total = Counter(first)
    total.update({key: sign * weight for key, weight in second.items()})
    return {key: weight for key, weight in total.items() if weight}


def is_nonnegative(
    total: Combination, nonnegative: Iterable[Combination], ranges: Mapping[int, Range]
) -> bool:
    """Whether it is a sum of some of those known to be, and of a rest that its ranges keep so."""
    known = list(nonnegative)[:_MOST_RELATIONS]
    for count in (1, 2, 3):
        for parts in itertools.combinations(known, count):
            rest = total
            for part in parts:
                rest = added(rest, part, -1)
            ends = ((w, ranges[k][0][0] if w > 0 else ranges[k][-1][1]) for k, w in rest.items())
            if sum(weight * int(end) for weight, end in ends) >= 0:
                return True
    return False
