import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perdure_formulas import DomainError
from perdure_formulas import residual_life as lives

LINE = {"intercept": 16.454473684210526, "slope": -0.18894736842105264, "limit": 12}
FIT = {"sigma": 0.4798300137603557, "count": 20, "mean_time": 10, "time_spread": 665}
TABLE_1 = LINE | FIT | {"now": 20, "confidence": 0.8}


def test_table_1():
    assert lives.residual_life(**LINE, now=20) == pytest.approx(3.575208913649, abs=1e-12)
    assert lives.residual_life_lower(**TABLE_1) == pytest.approx(1.140762314466, abs=1e-12)
    scale = stats.t.ppf(0.8, 18) * FIT["sigma"]
    of_trend = lives.band_life_lower(*LINE.values(), 20, 10, 1 / 20, 1 / 665, scale)
    assert of_trend == pytest.approx(2.413273372436, abs=1e-12)


def test_the_upper_limit_can_outlast_the_estimate():
    assert lives.residual_life(**LINE, now=24) == 0
    assert lives.residual_life_upper(**TABLE_1 | {"now": 24}) == pytest.approx(2.206740, abs=5e-7)


def test_the_papers_line_of_the_start_probability():
    assert lives.residual_life(0.974, -1.212e-3, 0.948, 20) == pytest.approx(1.45, abs=5e-3)


def test_the_sum_of_squares_in_place_of_sigma_leaves_no_life():
    assert lives.residual_life_lower(**TABLE_1 | {"sigma": 18 * FIT["sigma"] ** 2}) == 0


@pytest.mark.parametrize(
    ("intercept", "slope", "life"),
    [(12, -1, 0), (12, 1, 0), (11, 1, 0), (13, 0, math.inf), (13, 1, math.inf), (13, -4, 0.25)],
)
def test_with_no_scatter_all_three_lives_are_the_lines(intercept, slope, life):
    assert lives.residual_life(intercept, slope, 12, 0) == life
    for edge in (lives.residual_life_lower, lives.residual_life_upper):
        assert edge(intercept, slope, 12, 0, 0, 20, -10, 665, 0.9) == life


def test_a_tiny_scatter_keeps_its_digits():
    # The two roots nearly merge, and B² - AC would be all rounding.
    life = lives.residual_life(**LINE, now=20)
    width = stats.t.ppf(0.8, 18) * 1e-9 * math.sqrt(1.05 + (10 + life) ** 2 / 665)
    lower = lives.residual_life_lower(**TABLE_1 | {"sigma": 1e-9})
    assert life - lower == pytest.approx(width / -LINE["slope"], rel=1e-5)


# The band is intercept + slope T ± sqrt(9 + T²), and each contact is on a 3-4-5 triangle.
@pytest.mark.parametrize(
    ("intercept", "slope", "now", "lower", "upper"),
    [
        pytest.param(13, -2, 0, 4, (26 + math.sqrt(196)) / 3, id="leading coefficient above 0"),
        pytest.param(9, -1, 0, 4, math.inf, id="leading coefficient 0"),
        pytest.param(7, -0.5, 0, 4, math.inf, id="leading coefficient below 0"),
        pytest.param(5, 0, 0, 4, math.inf, id="a level line"),
        pytest.param(5, 0, -3, 7, math.inf, id="a band that first narrows"),
        pytest.param(3.5, 0.375, 0, 4, math.inf, id="a rising line whose band falls"),
        pytest.param(5, 1, 0, math.inf, math.inf, id="a band that levels off"),
        pytest.param(5, 2, 0, math.inf, math.inf, id="a band that rises"),
        pytest.param(3, 2, 0, 0, math.inf, id="a band at the limit"),
        pytest.param(-5, 0, -10, 0, 6, id="an upper edge that dips"),
        pytest.param(-5, 0, 10, 0, math.inf, id="after the dip"),
        pytest.param(-9, -1, -10, 0, 6, id="an upper edge that levels off"),
        pytest.param(-3, -2, 0, 0, 0, id="all at the limit"),
    ],
)
def test_every_case_of_the_quadratic(intercept, slope, now, lower, upper):
    band = (intercept, slope, 0, now, 0, 9, 1, 1)
    assert lives.band_life_lower(*band) == pytest.approx(lower, rel=1e-14)
    assert lives.band_life_upper(*band) == pytest.approx(upper, rel=1e-14)


@pytest.mark.parametrize("step", [-1e-13, 1e-13])
def test_no_digit_is_lost_beside_a_leading_coefficient_of_zero(step):
    assert lives.band_life_lower(9, -1 + step, 0, 0, 0, 9, 1, 1) == pytest.approx(4, rel=1e-12)


def test_an_edge_that_is_nearly_level_long_before_the_data():
    # The line and the band's half-width are both 1e15 at now, and differ by 9.
    assert lives.band_life_lower(9, -1, 0, -1e15, 0, 9, 1, 1) == pytest.approx(1e15 + 4, rel=1e-15)
    assert lives.band_life_upper(-9, -1, 0, -1e15, 0, 9, 1, 1) == pytest.approx(1e15 - 4, rel=1e-15)


def test_two_points_leave_no_freedom():
    with pytest.raises(DomainError, match="count"):
        lives.residual_life_lower(**TABLE_1 | {"count": 2})


def rounded(low, high):
    return st.floats(low, high).map(lambda value: round(value, 6))


@given(rounded(-5, 30), rounded(-1, 1), rounded(-20, 40), rounded(0, 5))
def test_the_lives_are_ordered_and_spread_with_confidence(intercept, slope, now, sigma):
    confidence = np.array([0.5, 0.6, 0.9, 0.999])
    line = (intercept, slope, 12, now)
    lower = lives.residual_life_lower(*line, sigma, 20, 10, 665, confidence)
    upper = lives.residual_life_upper(*line, sigma, 20, 10, 665, confidence)
    ordered = np.array([*lower[::-1], lives.residual_life(*line), *upper])
    assert (ordered[:-1] <= ordered[1:] * (1 + 1e-12)).all()
