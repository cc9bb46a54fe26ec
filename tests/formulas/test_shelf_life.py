import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perdure_formulas import DomainError, shelf_life

U = 1.2815515655446004  # the normal quantile of 0.9


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("rank_probability", (100, 3), 3 / 101),
        ("step_offset", (4, 0), 4),
        ("step_offset", (4, 1), 2),
        ("step_offset", (3, 2), 2),
        ("tail_hazard", (5, 3), 1 / 5 + 1 / 4 + 1 / 3),
        ("tail_hazard", (10**12, 2), 2e-12),
        ("resampled_mean_life", (6, 2, 4), 3 / (1 - 1 / 16)),
        ("resampled_percent_life", (2, 6, 1, 0.8, 0.95), 3),
        ("greenwood_term", (57, 15), 15 / (57 * 42)),
        ("expected_failures", (40, math.log(4)), 30),
        ("survival_lower", (0.8, 0.01, 0.9), 0.8 - U * 0.08),
        ("survival_lower", (0.8, 4, 0.9), 0),
        ("survival_upper", (0.8, 0.01, 0.9), 0.8 + U * 0.08),
        ("survival_upper", (0.99, 0.01, 0.9), 1),
        ("resampled_mean_lower", (7, 100, 0.9), 7 / (1 + U / 10)),
        ("percent_life_variation", (0.9, 100), 1 / 30 / math.log(1 / 0.9)),
        ("resampled_percent_lower", (4, 100, 0.9, 0.9), 4 / (1 + U / 30 / math.log(1 / 0.9))),
        ("added_hazard", (0.01, 32, 5, 16, 16), 0.16 + 31 / 32),
        ("hazard_rate", (0.01, 32, 5, 16), 0.01 + 5 / 512),
        ("loglogistic_mean_life", (10, 0.5), 5 * math.pi),
        ("loglogistic_mean_life", (10, 1), math.inf),
    ],
)
def test_values_worked_by_hand(name, arguments, expected):
    assert getattr(shelf_life, name)(*arguments) == pytest.approx(expected, rel=1e-13)


def test_the_worked_examples_truncated_bound():
    bound = shelf_life.truncated_mean_lower(16, 12.856744, 0.473752, 0.9)
    assert bound == pytest.approx(12.187005, abs=1e-6)


def test_no_more_fail_than_are_at_risk():
    assert shelf_life.expected_failures(10, 3) < 10  # as printed, (37) gives 30
    with pytest.raises(DomainError):
        shelf_life.rank_probability(12, 13)


@given(st.floats(1, 100), st.floats(0.2, 3), st.floats(0.5, 200))
def test_the_other_laws_agree_with_scipy(median, sigma, age):
    lognormal, loglogistic = (
        stats.lognorm(sigma, scale=median),
        stats.logistic(math.log(median), sigma),
    )
    assert shelf_life.lognormal_mean_life(median, sigma) == pytest.approx(lognormal.mean())
    hazard = shelf_life.lognormal_cumulative_hazard(median, sigma, age)
    assert hazard == pytest.approx(-lognormal.logsf(age), rel=1e-10, abs=0)
    hazard = shelf_life.loglogistic_cumulative_hazard(median, sigma, age)
    assert hazard == pytest.approx(-loglogistic.logsf(math.log(age)), rel=1e-10, abs=0)
