import math

import numpy as np
import pytest

from perdure_formulas import band_sensitivity, economics, residual_life, sensitivity

LINE = {"intercept": 16.454473684210526, "slope": -0.18894736842105264, "limit": 12, "now": 20}
FIT = {"sigma": 0.48, "count": 20, "mean_time": 10, "time_spread": 665, "confidence": 0.8}
BAND = {"mean_time": 10, "level_variance": 0.05, "slope_variance": 1 / 665, "scale": 0.41}
COSTS = {"value": 2e6, "repair_cost": 1e4, "failure_growth": 1.23}
COSTS |= {"restoration_cost": 1e5, "restoration_growth": 0.6}


@pytest.mark.parametrize("line", [(16.458, -0.19), (0.974, -1.212e-3), (0.122, 4.29e-3)])
def test_the_papers_indices_of_its_three_lines(line):
    intercept, slope = line
    time = np.array([0, 5, 20, 100.0])
    level = abs(intercept + slope * time)
    assert sensitivity.intercept_sensitivity(*line, time) == pytest.approx(intercept / level)
    assert sensitivity.slope_sensitivity(*line, time) == pytest.approx(abs(slope * time) / level)
    assert sensitivity.time_sensitivity(*line, time) == pytest.approx(abs(slope * time) / level)


def test_the_slopes_index_passes_1_on_a_falling_line():
    assert list(sensitivity.slope_sensitivity(16, -1, [8, 12, 16])) == [1, 3, math.inf]


def test_the_lifes_index_in_the_slope_depends_on_what_is_held():
    indices = sensitivity.residual_life_sensitivity(**LINE)
    assert indices.slope_at_present_level == 1
    assert indices.slope == pytest.approx((20 + 3.575208913649) / 3.575208913649)
    assert round(indices.slope, 1) == 6.6


def test_the_papers_indices_of_the_economic_life():
    indices = sensitivity.economic_life_sensitivity(**COSTS)
    assert indices.failure_growth == pytest.approx(12300 / (2 * 72300))
    assert indices.restoration_growth == pytest.approx(60000 / (2 * 72300))


@pytest.mark.parametrize(
    ("figure", "indices", "at"),
    [
        (residual_life.residual_life, sensitivity.residual_life_sensitivity, LINE),
        (economics.economic_life, sensitivity.economic_life_sensitivity, COSTS),
        *(
            (figure, indices, LINE | spread | {"slope": slope})
            for slope in (-0.19, -0.01, 0.005)
            for figure, indices, spread in (
                (
                    residual_life.residual_life_lower,
                    band_sensitivity.residual_life_lower_sensitivity,
                    FIT,
                ),
                (residual_life.band_life_lower, band_sensitivity.band_life_lower_sensitivity, BAND),
            )
        ),
    ],
)
def test_every_real_parameter_has_the_index_that_a_nudge_shows(figure, indices, at):
    found = indices(**at)
    for name in at.keys() - {"count", "confidence"}:
        down, up = figure(**at | {name: at[name] * np.array([1 - 1e-6, 1 + 1e-6])})
        assert getattr(found, name) == pytest.approx(abs(up - down) / 2e-6 / figure(**at), rel=1e-4)


@pytest.mark.parametrize("change", [{"now": 30}, {"slope": 1}])
def test_a_life_of_zero_or_infinity_has_no_index(change):
    assert np.isnan(sensitivity.residual_life_sensitivity(**LINE | change)).all()
    assert np.isnan(band_sensitivity.residual_life_lower_sensitivity(**LINE | FIT | change)).all()


def test_the_slopes_index_keeps_its_digits_long_before_the_contact_and_after_the_data():
    at = {"intercept": 0.0, "slope": -1.0, "limit": -11185310259571.736, "now": 1.7987619783647744}
    at |= {"mean_time": -22370083648231.457, "level_variance": 0.5, "slope_variance": 1.0}
    life = residual_life.band_life_lower(**at, scale=0.5)
    # So far out the edge is straight, and falls at 1.5.
    index = band_sensitivity.band_life_lower_sensitivity(**at, scale=0.5).slope
    assert index == pytest.approx((1 + at["now"] / life) / 1.5, rel=1e-13, abs=0)


def test_an_index_keeps_its_digits_where_the_life_has_lost_them():
    at = {"intercept": 0.22821773229381928, "slope": -4.6958303702530835e-16, "now": 0.0}
    at |= {"limit": 1.3826750279596556e-28, "sigma": 0.25, "mean_time": 0.03135573767744939}
    at |= {"count": 4, "time_spread": 7.55829692364055e29, "confidence": 0.7499999999708962}
    index = band_sensitivity.residual_life_lower_sensitivity(**at).mean_time
    assert index == pytest.approx(1.6129461390586171e-17, rel=1e-8, abs=0)


def test_a_life_that_rounds_to_zero_has_no_index():
    at = {"intercept": 5.5510727714784194e-17, "slope": -0.39233305262267115, "now": 0.0}
    at |= {"limit": -0.6374488511418926, "mean_time": 1.0, "level_variance": 5.000000000000004}
    at |= {"slope_variance": 8.0029132103078, "scale": 0.17677669529663687}
    assert residual_life.band_life_lower(**at) == 0
    assert np.isnan(band_sensitivity.band_life_lower_sensitivity(**at)).all()


def test_an_index_is_right_where_a_nearly_level_edge_turns_its_corner():
    at = 0.0, -1.5540434234216927e-20, -0.17419548528031828, 0.0, 1.1209177469235362e19
    index = band_sensitivity.band_life_lower_sensitivity(*at, 1.0, 48527.0, 7.05457e-23).limit
    assert index == pytest.approx(0.5000005071241643, rel=1e-9)  # by bisection at 200 digits


def test_a_unit_of_no_value_has_the_indices_of_one_with_little():
    assert sensitivity.economic_life_sensitivity(0, 1, 1, 1, 1) == (0.5, 0.25, 0.25, 0.25, 0.25)
