import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perdure_formulas import DomainError, weibull

magnitudes = st.floats(-30, 30).map(lambda power: 10.0**power)
shapes = st.floats(0.1, 50)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("mean_life", (30, 3), 26.78938534708),
        ("percent_life", (30, 3, 0.9), 14.16926155709),
        ("life_variance", (30, 3), 94.79959638163),
        ("mean_residual_life", (30, 3, 12), 15.96785335643),
        ("residual_life_variance", (30, 3, 12), 78.30342505274),
        ("percent_residual_life", (30, 3, 12, 0.9), 4.598110205782),
        ("truncated_residual_life", (30, 3, 12, 8), 7.275309127898),
        ("truncated_residual_life", (30, 3, 12, 24), 14.94273481101),
        ("mean_residual_life", (1, 2, 30), 0.01665742279681),
    ],
)
def test_reference_values(name, arguments, expected):
    assert getattr(weibull, name)(*arguments) == pytest.approx(expected, rel=5e-13, abs=0)


@given(magnitudes, shapes)
def test_at_age_zero_residual_life_is_full_life(scale, shape):
    for residual, full in [
        (weibull.mean_residual_life(scale, shape, 0), weibull.mean_life(scale, shape)),
        (weibull.residual_life_variance(scale, shape, 0), weibull.life_variance(scale, shape)),
        (
            weibull.percent_residual_life(scale, shape, 0, 0.9),
            weibull.percent_life(scale, shape, 0.9),
        ),
    ]:
        assert residual == pytest.approx(full, rel=1e-12, abs=0)


@given(magnitudes, magnitudes, magnitudes)
def test_the_exponential_law_has_no_memory(scale, age, span):
    for value, expected in [
        (weibull.mean_residual_life(scale, 1, age), scale),
        (weibull.residual_life_variance(scale, 1, age), scale**2),
        (weibull.percent_residual_life(scale, 1, age, 0.5), scale * np.log(2)),
        (weibull.truncated_residual_life(scale, 1, age, span), -scale * np.expm1(-span / scale)),
    ]:
        assert value == pytest.approx(expected, rel=2e-12, abs=0)


@given(magnitudes, shapes, magnitudes, magnitudes)
def test_a_truncated_mean_is_below_both_its_span_and_the_mean(scale, shape, age, span):
    limit = min(span, weibull.mean_residual_life(scale, shape, age))
    assert (
        0
        <= weibull.truncated_residual_life(scale, shape, age, span)
        <= limit * (1 + 1e-11) + 1e-307
    )


def test_a_cumulative_hazard_past_the_float_range_still_gives_a_life():
    scale, shape, age = 1e20, 32, 1e30  # Λ = 1e320, and the life is 1/Λ'
    expected = float(mp.mpf(age) / shape / (mp.mpf(age) / scale) ** shape)
    assert weibull.mean_residual_life(scale, shape, age) == pytest.approx(
        expected, rel=1e-12, abs=0
    )
    life = weibull.percent_residual_life(scale, shape, age, np.exp(-2))
    assert life == pytest.approx(2 * expected, rel=1e-12, abs=0)
    assert weibull.added_hazard(scale, shape, age, 1e-30) == pytest.approx(32e260, rel=1e-12)


def test_a_negative_age_is_refused():
    with pytest.raises(DomainError, match="age"):
        weibull.mean_residual_life(30, 3, -1)


@pytest.mark.slow
@settings(max_examples=15)
@given(magnitudes, shapes, st.floats(-3, 300))
def test_great_ages_keep_their_relative_accuracy(scale, shape, log_hazard):
    age = min(1e30, scale * 10 ** min(log_hazard / shape, 60))
    with mp.workdps(25):
        hazard = (mp.mpf(age) / scale) ** shape

        def left(added):  # the life at which Λ has grown by a unit exponential variable
            return mp.expm1(mp.log1p(added / hazard) / shape) * hazard

        mean, square = (
            mp.quad(lambda u, k=k: left(u) ** k * mp.exp(-u), [0, 0.1, 4, 30, 160], maxdegree=4)
            * (age / hazard) ** k
            for k in (1, 2)
        )
        expected = [float(mean), float(square - mean**2)]
    found = [
        f(scale, shape, age) for f in (weibull.mean_residual_life, weibull.residual_life_variance)
    ]
    assert found == pytest.approx(expected, rel=2e-11, abs=1e-307)
