import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from perdure_formulas import DomainError
from perdure_formulas.economics import cost_rate, economic_life


def test_the_papers_example():
    assert economic_life(2e6, 1e4, 1.23, 1e5, 0.6) == pytest.approx(7.438080033056, abs=1e-12)


@pytest.mark.parametrize("growths", [(0, 0), (-1, 0), (10, -1), (1, -1)])
def test_costs_that_do_not_grow_set_no_limit(growths):
    assert economic_life(2e6, 1e4, growths[0], 1e5, growths[1]) == math.inf


def test_one_growth_may_be_negative():
    assert economic_life(2e6, 1e4, -1, 1e5, 0.5) == pytest.approx(10)


def test_a_unit_of_no_value_has_no_economic_life():
    assert economic_life(0, 1e4, 1.23, 1e5, 0.6) == 0


def test_the_cost_rate_by_hand():
    # Value left 750, running 50, repairs 2 (15 + 12.5), restorations 10 (5 + 2.5).
    assert cost_rate(5, 1000, 20, 10, 2, 3, 1, 10, 1, 0.2) == pytest.approx(930 / 5)


def test_the_cost_model_ends_at_write_off():
    with pytest.raises(DomainError, match="write_off_in"):
        cost_rate(21, 1000, 20, 10, 2, 3, 1, 10, 1, 0.2)


@given(st.floats(1, 1e7), st.floats(0.01, 10), st.floats(0, 10))
def test_the_cost_rate_is_least_at_the_economic_life(value, failure_growth, restoration_growth):
    life = economic_life(value, 100, failure_growth, 500, restoration_growth)
    times = [0.99 * life, life, 1.01 * life]
    rates = cost_rate(times, value, 1e6, 50, 100, 2, failure_growth, 500, 1, restoration_growth)
    assert rates.argmin() == 1
