"""Bounds and verdicts where the data leave the default model. The counts are made up."""

import math

import numpy as np
import pytest
from scipy import stats

from perdure.cli import main
from perdure.methods import FormulaSet
from perdure.methods.shelf_life import assess

AGES = [4, 8, 12, 16, 20, 24, 28]
WORKED = {"time": AGES, "failed": [3, 4, 4, 6, 8, 12, 15], "withdrawn": [1] * 7}
BATHTUB = {"time": AGES, "failed": [15, 6, 4, 5, 7, 10, 14]}
TEN_ITEMS = {"time": [1, 2, 3, 4, 5], "failed": [0, 0, 0, 0, 6]}
CLEAN = {"time": [5, 10], "failed": [0, 0]}


def verdict(result, required):
    return result.percent_residual_life.answer(required, result.asked(required).doubts)


def test_few_failures_take_the_exact_poisson_drop():
    result = assess(TEN_ITEMS, units=10)
    life = result.percent_life
    assert (life.model_free_lower, life.lower) == pytest.approx((4.024845, 0.457575), abs=1e-6)
    assert (life.lower_from, verdict(result, 3.5)) == ("few-failures", "not-shown")


def test_early_failures_shorten_a_life_from_new_only_where_the_hazard_falls():
    life = assess(BATHTUB, units=100).percent_life
    assert life.model_free_lower == pytest.approx(1.894344, abs=1e-6)
    assert (life.lower, life.lower_from) == (pytest.approx(0.6174, abs=1e-4), "early-failures")
    steady = assess(time=AGES[:4], failed=[15, 13, 11, 9], units=100).percent_life
    assert steady.lower == steady.model_lower < 4


@pytest.mark.parametrize(("data", "upper"), [(WORKED, 6.975303), (BATHTUB, 7.316781)])
def test_the_upper_bound_on_a_percent_life_allows_for_any_hazard(data, upper):
    result = assess(data, units=100, age=12)
    life = result.percent_residual_life
    assert (life.upper, life.upper_from) == (pytest.approx(upper, abs=1e-6), "model-free")
    assert life.model_upper < life.upper
    assert verdict(result, 5.5) != "no"


def test_the_upper_bound_on_a_mean_allows_for_a_long_tail_that_fits():
    counts = np.diff(100 * stats.lognorm.cdf([0, *AGES], 0.4, scale=26)).round()
    data = {"time": AGES, "failed": counts}
    life = assess(data, units=100).mean_life
    named = [assess(data, units=100, model=each).mean_life for each in ("lognormal", "loglogistic")]
    assert life.upper == pytest.approx(max(each.upper for each in named), rel=1e-5)
    assert life.model_upper < life.upper
    assert assess(BATHTUB, units=100).mean_life.upper_from is None


@pytest.mark.parametrize("options", [{"model": "weibull"}, {"as_published": True, "bootstrap": 0}])
def test_a_named_model_and_the_paper_keep_their_own_bounds_and_can_be_doubted(options):
    result = assess(time=AGES, failed=[150, 20, 10, 5, 7, 200, 14], units=1000, **options)
    life = result.percent_life
    assert (life.lower, life.upper) == (life.model_lower, life.model_upper)
    assert [each.check for each in result.doubts] == ["fit"]
    assert not assess(WORKED, units=100, **options).doubts


def test_a_span_far_past_the_record_is_doubted():
    result = assess(time=[1, 2, 3], failed=[2, 2, 2], units=1000, model="exponential")
    assert (verdict(result, 6), verdict(result, 6.5)) == ("yes", "not-shown")
    assert result.percent_life.lower > 6.5


@pytest.mark.parametrize("model", ["auto", "weibull"])
def test_no_failure_gives_a_bound_and_no_estimate(model):
    result = assess(CLEAN, units=200, model=model)
    life = result.percent_life
    assert (life.estimate, life.lower, life.model_lower, life.upper) == (None, 10, None, None)
    assert verdict(result, 5) == "yes"


@pytest.mark.slow
@pytest.mark.parametrize("units", [5, 20, 22, 200])
def test_a_clean_record_is_not_worse_than_one_with_a_failure(units):
    clean = assess(time=[5, 10, 15], failed=[0, 0, 0], units=units).percent_life.lower
    for failed in np.eye(3):
        assert clean >= assess(time=[5, 10, 15], failed=failed, units=units).percent_life.lower


def test_no_failure_bounds_a_model_with_one_free_parameter():
    known_shape = FormulaSet(None, {"shape": 2})
    result = assess(CLEAN, units=200, model="weibull", formulas=known_shape, forecast=5)
    scale = math.sqrt(200 * 10**2 / math.log(10))
    assert result.percent_life.lower == pytest.approx(scale * math.sqrt(-math.log(0.9)))
    assert result.percent_life.extrapolated
    chance = -math.expm1(-(15**2 - 10**2) / scale**2)
    assert (result.forecast.estimate, result.forecast.lower) == (None, 0)
    assert result.forecast.upper == stats.binom.ppf(0.9, 200, chance)
    mean = assess(CLEAN, units=200, model="exponential").mean_life
    assert (mean.estimate, mean.lower) == (None, pytest.approx(2000 / math.log(10)))


def test_with_no_withdrawal_the_product_limit_bound_is_clopper_pearsons():
    bound = assess(BATHTUB, units=100).survival_bound
    assert bound.estimate == pytest.approx(0.39)
    assert bound.product_limit_lower == pytest.approx(stats.beta.ppf(0.1, 39, 62))


def test_with_withdrawals_it_is_a_quantile_of_a_product_of_betas():
    bound = assess(time=[1, 2], failed=[30, 2], withdrawn=[940, 0], units=1000).survival_bound
    draws = np.random.default_rng(0).beta([971, 28], [30, 3], (100_000, 2)).prod(axis=1)
    assert bound.product_limit_lower == pytest.approx(np.quantile(draws, 0.1), abs=0.003)
    assert bound.lower < 0.4


def test_an_upper_bound_past_the_last_inspection_is_marked():
    life = assess(time=AGES[:3], failed=[3, 4, 4], units=100, model="weibull").percent_life
    assert life.estimate < 12 < life.upper
    assert (life.extrapolated, life.upper_extrapolated) == (False, True)


def test_the_verdict_states_the_share_and_the_age(tmp_path, capsys):
    path = tmp_path / "clean.csv"
    path.write_text("time,failed,withdrawn\n5,0,0\n10,0,0\n")
    command = ["assess", "shelf-life", str(path), "--units", "200", "--require", "5"]
    assert main(command) == 0
    text = " ".join("".join(capsys.readouterr()).split())
    assert "90% of the items outlast, from new" in text
    assert "still good are aged 10" in text
    assert main([*command, "--age", "0"]) == 0
    assert "are aged" not in "".join(capsys.readouterr())
