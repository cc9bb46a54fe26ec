"""Choose the fewest passes over a block that prove its arguments to lie in their domains.

A pass costs as much as an operation of the formula, so the formula's own values do part of the
work: if `a + b / c` is finite, then so are `a` and `b`, and `c` is not 0. Such a value is a
witness. A test may fail on good input, as when the sum overflows, and the exact check then decides.
It never passes on bad input.
"""

import math
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from .domain import Domain
from .tracing import Tape

_LARGEST, _SMALLEST = sys.float_info.max, math.ulp(0.0)

# What may be wrong with the argument at a place. "infinite" includes NaN.
Fault = tuple[int, Literal["infinite", "zero", "negative"]]
Faults = frozenset[Fault]


class Test(NamedTuple):
    """A pass over the value at `place`. `kind` names a function in the module `passes`."""

    kind: str
    place: int
    bound: Any = None


def screen(
    tape: Tape, domains: Mapping[int, Domain], computed: Iterable[int], integers: Collection[int]
) -> list[Test]:
    """Tests for the arguments in `domains`, and for the relations.

    `computed` are the values that exist for every element. `integers` are known to be whole.
    """

    def ranges(excluded: Faults) -> list[Test]:
        return [t for place, d in domains.items() for t in _range_tests(place, d, excluded)]

    shown, excluded, tests = faults_shown(tape), Faults(), []
    candidates = sorted({*computed, *domains}, reverse=True)
    while candidates:
        best = min(candidates, key=lambda place: len(ranges(excluded | shown[place])))
        # A witness takes a pass too, so it must save more than one.
        if len(ranges(excluded)) - len(ranges(excluded | shown[best])) < 2:
            break
        excluded |= shown[best]
        tests.append(Test("finite", best))
    tests += [Test("whole", p) for p, d in domains.items() if d.whole and p not in integers]
    return tests + ranges(excluded) + [Test("true", place) for place in tape.conditions]


def _range_tests(place: int, domain: Domain, excluded: Faults) -> list[Test]:
    """What is left to test of one range, once witnesses have ruled out the `excluded` faults."""
    finite, nonzero, not_negative = (
        (place, f) in excluded for f in ("infinite", "zero", "negative")
    )
    begins_past_zero = domain.least == _SMALLEST
    low_end_proved = (finite and domain.least == -_LARGEST) or (
        begins_past_zero and nonzero and not_negative
    )
    high_end_proved = finite and domain.greatest == _LARGEST
    if domain.least == 0 or (begins_past_zero and nonzero and not low_end_proved):
        return [Test("unsigned_at_most", place, domain.greatest_bits)]
    # Either test finds a NaN, and where both are spared the argument is known to be finite.
    tests = [] if low_end_proved else [Test("at_least", place, domain.least)]
    return tests if high_end_proved else [*tests, Test("at_most", place, domain.greatest)]


def faults_shown(tape: Tape) -> list[Faults]:
    """For each value, the faults that make it infinite or NaN, whatever the other arguments are."""
    shown: list[Faults] = []
    zeroing: list[Faults] = []  # Those that make it 0 or NaN.
    for place, entry in enumerate(tape.entries):
        shows = zeroes = Faults()
        action, operands = entry.action, entry.operands
        if entry.kind == "argument":
            shows, zeroes = Faults({(place, "infinite")}), Faults({(place, "zero")})
        elif entry.kind == "ufunc":
            first, last = operands[0], operands[-1]
            if action in (np.add, np.subtract):
                shows = shown[first] | shown[last]
            elif action is np.multiply:
                shows, zeroes = shown[first] | shown[last], zeroing[first] | zeroing[last]
            elif action is np.divide:
                # An infinite divisor gives 0, which hides it.
                shows, zeroes = shown[first] | zeroing[last], zeroing[first]
            elif action in (np.negative, np.abs, np.sqrt, np.log1p):
                shows, zeroes = shown[first], zeroing[first]
            elif action is np.log:
                shows = shown[first] | zeroing[first]
            if action in (np.sqrt, np.log) and tape.entries[first].kind == "argument":
                shows |= {(first, "negative")}
        shown.append(shows)
        zeroing.append(zeroes)
    return shown
