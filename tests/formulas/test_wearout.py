"""The generated wear-out formulas at values worked out by hand or by quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from perdure_formulas import DomainError, wearout

CASE = (0.005, 0.0002, 0.02, 12)


def test_the_model_at_age_20():
    assert wearout.failure_rate(*CASE, 20) == pytest.approx(0.005 + 0.004 + 0.16)
    assert wearout.cumulative_hazard(*CASE, 20) == pytest.approx(0.1 + 0.04 + 0.64)
    assert wearout.mean_rate(*CASE, [10, 20]) == pytest.approx([0.006, 0.039])


def test_the_estimate_of_the_mean_rate():
    assert wearout.mean_rate_estimate(100, 20, 4) == pytest.approx(-math.log(0.8) / 4)
    assert wearout.mean_rate_estimate(1e15, 1, 1) == pytest.approx(1e-15, rel=1e-12, abs=0)
    assert wearout.mean_rate_estimate(50, 0, 5) == 0
    with pytest.raises(DomainError):
        wearout.mean_rate_estimate(10, 10, 1)


def test_a_segment_passes_through_its_points():
    # The paper's intercept would be (5 * 7 - 2 * 1)/3 = 11.
    assert tuple(wearout.segment_line(2, 5, 1, 7)) == pytest.approx((2, -3))


def test_a_short_span_at_a_great_age_does_not_cancel():
    terms = wearout.hazard_terms(1e9, 1e-9, 0)
    assert tuple(terms) == pytest.approx((1e-9, 1, 1e9, 1e18), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("model", "expected"),
    [((0.5, 0, 0, 3), 2), ((0, 2, 0, 3), 1), ((0, 0, 2, 3), 4), ((0, 0, 0, 3), math.inf)],
)
def test_the_extension_where_terms_vanish(model, expected):
    assert wearout.life_extension(*model, 0, math.exp(-1)) == pytest.approx(expected)


@given(st.floats(0, 30), st.floats(0.01, 0.999))
def test_the_extension_leaves_the_required_chance(age, survival):
    end = age + wearout.life_extension(*CASE, age, survival)
    hazard, _ = quad(
        lambda t: 0.005 + 0.0002 * t + 0.02 * max(t - 12, 0),
        age,
        end,
        points=[np.clip(12, age, end)],
    )
    assert math.exp(-hazard) == pytest.approx(survival, rel=1e-10)


@given(st.floats(0, 1))
def test_the_cubic_is_the_delay_equation(step):
    times, excess = [1, 2, 4, 7], [0.3, -0.5, 1.0, 2.5]
    delay = 2 - step

    def integral(weight, start):
        return quad(lambda t: np.interp(t, times, excess) * weight(t), start, 7, points=[2, 4])[0]

    cubic = wearout.delay_cubic(
        -0.5, -0.8, integral(lambda t: 1, 2), integral(lambda t: t - 2, 2), 5
    )
    expected = integral(lambda t: t - 2 * 7 / 3 - delay / 3, delay)
    assert np.polyval(tuple(cubic), step) == pytest.approx(expected, abs=1e-11)
