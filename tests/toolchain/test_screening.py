"""The quick tests of a domain let no bad element through, whatever the formula makes of it."""

import itertools
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perdure_formulas import regression
from perdure_formulas._runtime import Domain, DomainError, kernel, passes, screening, threads
from perdure_formulas._runtime.tracing import record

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
UNARY = [np.negative, np.abs, np.sqrt, np.log, np.log1p, np.exp, np.expm1]
BINARY = [np.add, np.subtract, np.multiply, np.divide, np.divide, np.maximum, np.power]
trees = st.recursive(
    st.sampled_from([0, 1, 2, 0.0, 2.0]),
    lambda parts: (
        st.tuples(st.sampled_from(UNARY), parts) | st.tuples(st.sampled_from(BINARY), parts, parts)
    ),
    max_leaves=7,
)


def value_of(tree, arguments):
    if isinstance(tree, tuple):
        return tree[0](*(value_of(part, arguments) for part in tree[1:]))
    return arguments[tree] if type(tree) is int else tree


def is_inside(value, low, high, ends, whole=False):
    above = low <= value if ends[0] == "[" else low < value
    below = value <= high if ends[1] == "]" else value < high
    return above and below and (not whole or value.is_integer())


@given(trees)
def test_a_witness_is_never_finite_beside_a_fault_that_it_is_said_to_show(tree):
    columns = np.array(list(itertools.product(ODD, repeat=3))).T
    with np.errstate(all="ignore"):
        tape = record(lambda *arguments: value_of(tree, arguments), lambda *_: [], 3)
        finite = np.isfinite(value_of(tree, columns))
    for place, fault in screening.faults_shown(tape)[tape.outputs[0]]:
        x = columns[place]
        assert not (
            finite & {"infinite": ~np.isfinite(x), "zero": x == 0, "negative": x < 0}[fault]
        ).any()


@given(trees, st.tuples(*[st.sampled_from(DOMAINS)] * 3), st.data())
def test_a_call_is_refused_just_where_an_element_is_outside(tree, domains, data):
    def public():
        pass

    declared = [Domain(name, *domain) for name, domain in zip("abc", domains, strict=True)]
    function = kernel(public, *declared)(lambda *arguments: value_of(tree, arguments))
    usual = [data.draw(st.sampled_from([x for x in ODD if is_inside(x, *d)])) for d in domains]
    for size, place, odd in itertools.product((5, 16_100), range(3), ODD):
        arrays = [np.full(size, value) for value in usual]
        arrays[place][-1] = odd
        if math.isnan(odd):
            assert math.isnan(function.apply(arrays, None, 1, "raise")[-1])
        elif is_inside(odd, *domains[place]):
            tidy = [domain.tidy(array) for domain, array in zip(declared, arrays, strict=True)]
            with np.errstate(all="ignore"):
                expected = np.broadcast_to(value_of(tree, tidy), size)
            found = function.apply(arrays, None, 1, "raise")
            np.testing.assert_allclose(found, expected, rtol=1e-14)
        else:
            with pytest.raises(DomainError, match=rf"{'abc'[place]}\[{size - 1}\]"):
                function.apply(arrays, None, 1, "raise")


def test_one_witness_stands_for_three_arguments():
    tape = record(lambda a, b, t: a + b * t, lambda *_: [], 3)
    real = Domain("x", *DOMAINS[0])
    tests = screening.screen(tape, dict.fromkeys(range(3), real), range(3, 5), ())
    assert tests == [("finite", tape.outputs[0], None)]


@pytest.mark.parametrize("size", [3, 70_000])
def test_a_result_that_overflows_is_no_fault_of_the_input(size):
    assert (regression.trend_level(1, np.full(size, 1e200), 1e200) == math.inf).all()


@pytest.mark.parametrize("size", [*range(1, 10), 16_383, 16_384, 16_385, 32_769, 65_535])
def test_the_pass_for_finite_values_reads_every_element(size):
    values = np.zeros(size)
    assert passes.finite(values)
    edges = {size * part // 8 + step for part in range(9) for step in range(-3, 4)}
    for place, odd in itertools.product(edges & set(range(size)), (math.inf, math.nan)):
        values[place] = odd
        with np.errstate(all="ignore"):
            assert not passes.finite(values)
        values[place] = 0


def test_workers_that_take_turns_do_not_overlap_and_an_error_frees_the_turn():
    events = []

    def work(part):
        threads.take_turns()
        events.append(part)
        np.sort(np.random.default_rng(part).random(100_000))
        threads.take_turns()
        events.append(part)
        if part == 1:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.spread(work, range(3), 3)
    assert events[::2] == events[1::2]
    assert sorted(events[::2]) == [0, 1, 2]
