"""The quick tests of a domain let no bad element through, and refuse no good one."""

import itertools
import math
import sys
from typing import Annotated

import numpy as np
import pytest

from perdure.runtime import Domain, DomainError, Values, kernel, threads
from perdure_formulas import regression

LARGEST = sys.float_info.max
ODD = [0.0, -0.0, 1.0, -1.0, 0.5, 2.0, 5e-324, -5e-324, LARGEST, math.inf, -math.inf, math.nan]
DOMAINS = [
    (-math.inf, math.inf, "()"),
    (0.0, math.inf, "()"),
    (0.0, math.inf, "[)"),
    (0.0, math.inf, "[)", True),
    (0.0, 1.0, "()"),
    (0.5, 2.0, "[]"),
    (-math.inf, 0.0, "(]"),
]


def is_inside(value, low, high, ends, whole=False):
    above = low <= value if ends[0] == "[" else low < value
    below = value <= high if ends[1] == "]" else value < high
    return above and below and (not whole or value.is_integer())


@pytest.mark.parametrize("domain", DOMAINS, ids=str)
def test_a_call_is_refused_just_where_an_element_is_outside(domain):
    @kernel()
    def reciprocal(x: Annotated[Values, Domain(*domain)]) -> Values:
        return 1.0 / x

    usual = next(x for x in ODD if x and is_inside(x, *domain))
    for size, odd in itertools.product((0, 1, 5, 16_100), ODD):
        given = np.append(np.full(size - 1, usual), odd) if size else odd
        if math.isnan(odd) or is_inside(odd, *domain):
            sign = 1 if domain[0] == 0 else math.copysign(1, odd)
            np.testing.assert_equal(
                np.ravel(reciprocal(given))[-1], 1 / odd if odd else sign * math.inf
            )
        else:
            with pytest.raises(DomainError) as caught:
                reciprocal(given)
            assert caught.value.index == ((size - 1,) if size else ())


@pytest.mark.parametrize("size", [3, 70_000])
def test_a_result_that_overflows_is_no_fault_of_the_input(size):
    assert (regression.trend_level(1, np.full(size, 1e200), 1e200) == math.inf).all()


def test_workers_that_take_turns_do_not_overlap_and_an_error_frees_the_turn():
    events = []

    def work(part):
        threads.run_exclusively()
        events.append(part)
        np.sort(np.random.default_rng(part).random(100_000))
        threads.run_exclusively()
        events.append(part)
        if part == 1:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.run_in_threads(work, range(3), 3)
    assert events[::2] == events[1::2]
    assert sorted(events[::2]) == [0, 1, 2]
