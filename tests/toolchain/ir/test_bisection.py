"""Ranks follow the order of the floats, and bisection finds an edge at any scale."""

import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perdure.toolchain.ir.bisection import bisect, rank_of, value_of

LARGEST = sys.float_info.max


@given(st.floats(-1e308, 1e308))
def test_the_next_rank_is_the_next_float(value):
    rank = rank_of(value, whole=False)
    assert value_of(rank, whole=False) == value
    assert value_of(rank + 1, whole=False) == math.nextafter(value, math.inf)


@pytest.mark.parametrize("value", [-1e30, -(2.0**53), -1.0, 0.0, 7.0, 2.0**53 - 1, 2.0**53, 1e300])
def test_the_next_whole_rank_is_the_next_whole_float(value):
    following = max(value + 1, math.nextafter(value, math.inf))
    assert value_of(rank_of(value, whole=True) + 1, whole=True) == following


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sections", [2, 8, 32])
@pytest.mark.parametrize("sign", [1, -1])
def test_edges_are_found_together_across_the_whole_float_range(sections, sign):
    edges = np.array([-1e300, -math.pi, 5e-324, 1e-100, 12.5, 1e25])
    whole = np.array([False, False, False, False, True, True])
    ends = np.full(len(edges), sign * LARGEST)
    near, far = bisect(lambda cuts: sign * cuts >= edges, -ends, ends, whole, sections)
    below = np.nextafter(edges, -np.inf)
    assert (sign * value_of(near, whole)).tolist() == [*below[:4], 12.0, below[5]]
    assert (sign * value_of(far, whole)).tolist() == [*edges[:4], 13.0, edges[5]]


def test_bisection_stops_at_the_width_that_is_asked_for():
    near, far = bisect(lambda cut: cut > 3, 0.0, 1e30, whole=False, width=16)
    assert 8 <= far - near <= 16
    assert value_of(near, whole=False) <= 3 < value_of(far, whole=False)
