"""Failure times with suspensions. The reference values are from R's survival package or SciPy."""

import functools
import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.cli import main
from perdure.data.messages import InputError
from perdure.methods.shelf_life import assess, general, models

TIME = [3.0, 5, 5, 8, 9, 12, 14, 20, 21, 25]
FAILED = [1, 0, 1, 1, 0, 1, 1, 0, 1, 0]


def simulated(count, seed=0):
    generator = np.random.default_rng(seed)
    lives, ends = 30 * generator.weibull(2.5, count), generator.uniform(0, 60, count)
    return {"time": np.minimum(lives, ends), "status": lives < ends}


@pytest.fixture
def run(capsys):
    def command(path, flags=""):
        main(["assess", "shelf-life", str(path), *flags.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    return command


@pytest.mark.slow
def test_bearing_cage(public_data, run):
    flags = "--column time=hours --model weibull --confidence 0.975 --forecast 300"
    found = run(public_data("bearing_cage.csv"), flags)
    assert found["parameters"] == pytest.approx({"scale": 11792.18, "shape": 2.035319}, rel=1e-6)
    assert found["log_likelihood"] == pytest.approx(-76.436896, abs=1e-6)
    assert found["percent_life"]["estimate"] == pytest.approx(3903, abs=0.5)
    assert found["percent_life"]["lower"] == pytest.approx(2094.3, abs=0.05)
    assert found["forecast"]["estimate"] == pytest.approx(5.0582, abs=5e-5)
    assert (found["forecast"]["units"], found["doubts"]) == (1697, [])
    assert found["survival_bound"]["estimate"] == pytest.approx(0.945, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters", "log_likelihood"),
    [
        ("weibull", {"scale": 27718.72, "shape": 3.160470}, -123.995361),
        ("lognormal", {"median": 25457.63, "sigma": 0.530068}, -124.608550),
    ],
)
def test_shock_absorbers(public_data, run, model, parameters, log_likelihood):
    found = run(public_data("shock_absorber.csv"), f"--column time=miles --model {model}")
    assert found["parameters"] == pytest.approx(parameters, rel=1e-6)
    assert found["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-6)
    ranked = {each["model"]: each["aic"] for each in found["comparison"]}
    assert ranked.keys() == {
        *("weibull", "lognormal", "loglogistic", "exponential", "auto"),
        *("gamma", "inverse_gaussian", "birnbaum_saunders"),
    }
    assert list(ranked.values()) == sorted(ranked.values())
    assert ranked["weibull"] == min(ranked.values()) == pytest.approx(4 + 2 * 123.995361)
    assert found["fit_test"]["p_value"] > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "law", "parameters"),
    [
        ("gamma", stats.gamma, lambda k, scale: {"scale": scale, "shape": k}),
        ("inverse_gaussian", stats.invgauss, lambda m, scale: {"mean": m * scale, "shape": 1 / m}),
        ("birnbaum_saunders", stats.fatiguelife, lambda c, scale: {"scale": scale, "shape": c}),
    ],
)
def test_censored_times_give_the_fit_of_scipy(model, law, parameters):
    data = simulated(60)
    failed, good = data["time"][data["status"]], data["time"][~data["status"]]
    closely = functools.partial(optimize.fmin, xtol=1e-7, ftol=1e-12)
    censored = stats.CensoredData(failed, right=good)
    shape, _, scale = law.fit(censored, 1, floc=0, scale=20, optimizer=closely)
    fitted = law(shape, scale=scale)
    result = assess(**data, model=model, survival=0.9)
    assert result.parameters == pytest.approx(parameters(shape, scale), rel=1e-5)
    best = fitted.logpdf(failed).sum() + fitted.logsf(good).sum()
    assert result.log_likelihood == pytest.approx(best, abs=1e-8)
    for life, true in ((result.mean_life, fitted.mean()), (result.percent_life, fitted.isf(0.9))):
        assert life.lower < life.estimate == pytest.approx(true, rel=1e-5)


def test_automotive(public_data, run, capsys):
    path, flags = public_data("automotive.csv"), "--model weibull --survival 0.5 --require 120000"
    found = run(path, flags)
    assert found["parameters"] == pytest.approx({"scale": 134651.0, "shape": 1.154427}, rel=1e-6)
    assert found["percent_life"]["estimate"] == pytest.approx(98023, abs=0.5)
    assert found["verdict"] != "yes"
    assert main(["assess", "shelf-life", str(path), *flags.split(), "--units", "31"]) == 2
    assert "can be read in two ways" in capsys.readouterr().err


@pytest.mark.slow
def test_every_way_to_write_the_same_times_gives_one_result():
    failures = iter(["F", "fail", "Failed", "FAILURE", "yes", "True"])
    suspensions = iter(["S", "censored", "Running", "no"])
    words = [next(failures if each else suspensions) for each in FAILED]
    layouts = [
        {"time": TIME, "status": FAILED},
        {"time": TIME, "status": np.array(FAILED, bool)},
        {"time": TIME[::-1], "event": words[::-1], "count": [1] * 10},
        {"time": TIME, "failed": FAILED},
        {"lower": TIME, "upper": np.where(FAILED, TIME, np.nan), "count": [1] * 10},
    ]
    exposure, failed = sum(TIME), sum(FAILED)
    for data in layouts:
        result = assess(data, model="exponential")
        assert result.mean_life.estimate == pytest.approx(exposure / failed)
        assert result.log_likelihood == pytest.approx(failed * (math.log(failed / exposure) - 1))


def test_left_means_failed_before():
    result = assess(time=[*TIME, 6], status=[*map(str, FAILED), "left"], model="weibull")
    time, failed = np.array(TIME), np.array(FAILED, bool)
    data = stats.CensoredData(time[failed], left=[6], right=time[~failed])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert result.parameters == pytest.approx({"scale": scale, "shape": shape}, rel=1e-3)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"status": ["F", "broken", "S"]}, {}, "'broken' is no status.*failure.*suspended.*left"),
        ({"status": ["F", "", "S"]}, {}, "empty"),
        ({"status": [1, 0, 1], "time": [0, 1, 2]}, {}, "failure at age 0"),
        ({"status": [1, 0, 1], "count": [1, -1, 2]}, {}, "negative"),
        ({"status": [1, 0, 1], "failed": [1, 0, 1]}, {}, "two layouts"),
        ({"status": [1, 0, 1]}, {"units": 3}, "the rows count them"),
        ({"failed": [1, 0, 1]}, {"units": 3}, "two ways"),
        ({"status": [1, 0, 1]}, {"as_published": True}, "not exact failure times"),
        ({"status": [1, 1, 0]}, {"bootstrap": 5}, "exact failure times have none"),
        ({"status": [1, 1, 0]}, {"forecast": -1}, "forecast"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        assess({"time": [1, 2, 3], **data}, **options)


def test_a_file_of_failure_times_is_suggested_once(tmp_path, capsys):
    path = tmp_path / "parts.csv"
    path.write_text("miles,event\n100,F\n200,suspended\n")
    assert main(["assess", "wearout", str(path)]) == 2
    lines = [each for each in capsys.readouterr().err.splitlines() if "assess shelf-life" in each]
    assert [each.partition("parts.csv")[2].strip("' ") for each in lines] == ["--column time=miles"]


def test_a_life_table_stays_one_beside_units_or_a_remark():
    data = {"time": [1, 2, 3], "failed": [1, 0, 1], "status": ["checked", "", "late"]}
    result = assess(data, units=20, model="exponential")
    assert (result.layout, result.units) == ("reinspected", 20)


def test_no_failure_gives_the_age_that_enough_items_have_reached():
    life = assess(time=[100, 200, 300], status=["S"] * 3, count=[50, 21, 1]).percent_life
    # Clopper-Pearson needs 22 items for 90% at 90%.
    assert life.estimate is None
    assert 200 <= life.lower < 300


@pytest.mark.slow
def test_the_model_free_bounds_of_a_complete_sample_are_order_statistics():
    time = np.sort(30 * np.random.default_rng(1).weibull(2, 200))
    life = assess(time=time, status=np.ones(200)).percent_life
    rank = int(np.searchsorted(time, life.model_free_lower * (1 - 1e-9))) + 1
    assert life.model_free_lower == pytest.approx(time[rank - 1])
    assert 0.9 <= stats.binom.sf(rank - 1, 200, 0.1) < 0.96
    below = np.searchsorted(time, life.upper * (1 - 1e-9))
    assert stats.binom.cdf(below, 200, 0.1) == pytest.approx(0.9, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "module", "name", "value"),
    [(40, models, "_FAST_ROUTE_TIMES", 0), (2500, general, "MOST_AGES", math.inf)],
)
def test_the_quicker_routes_agree_with_the_plain_one(count, module, name, value, monkeypatch):
    data = simulated(count)
    quick = assess(data, age=10, forecast=5)
    monkeypatch.setattr(module, name, value)
    plain = assess(data, age=10, forecast=5)
    assert quick.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    for key in ("mean_life", "percent_residual_life", "forecast"):
        ours, theirs = (getattr(each, key) for each in (quick, plain))
        for figure in ("estimate", "lower", "upper"):
            assert getattr(ours, figure) == pytest.approx(getattr(theirs, figure), rel=1e-4)


@pytest.mark.slow
def test_the_test_of_fit_rejects_a_wrong_model_and_not_the_true_one():
    data = simulated(110)
    assert [each.check for each in assess(data, model="exponential").doubts] == ["fit"]
    assert assess(data, model="weibull").fit_test.p_value > 0.01


def test_a_forecast_counts_each_item_from_its_own_age_and_new_ones_too():
    known = {"time": [*TIME, 0], "status": [*FAILED, 0], "count": [1] * 10 + [7]}
    result = assess(known, model="weibull", forecast=4)
    law = stats.weibull_min(result.parameters["shape"], scale=result.parameters["scale"])
    ages = np.array([5, 9, 20, 25, *[0] * 7])
    forecast = result.forecast
    assert forecast.estimate == pytest.approx((1 - law.sf(ages + 4) / law.sf(ages)).sum(), rel=1e-5)
    assert forecast.lower <= forecast.expected.lower < forecast.expected.upper < forecast.upper
    assert (forecast.units, forecast.extrapolated) == (11, True)


def test_withdrawn_items_are_not_in_service():
    data = {"time": [4, 8], "failed": [3, 4], "withdrawn": [10, 83]}
    assert assess(data, units=100, model="exponential", forecast=1).forecast.units == 83


@pytest.mark.slow
def test_a_fleet_and_its_report(tmp_path, capsys):
    rows = [f"{u};{t},5;{'F' if f else 'S'}" for u in "AB" for t, f in enumerate(FAILED)]
    path, page = tmp_path / "times.csv", tmp_path / "page.html"
    path.write_text("\n".join(["site;time (years);status", *rows]), encoding="utf-16")
    command = ["assess", "shelf-life", str(path), "--forecast", "18m"]
    assert main([*command, "--by", "site"]) == 0
    assert "forecast upper" in capsys.readouterr().out
    assert main([*command, "--report", str(page)]) == 0
    text = page.read_text(encoding="utf-8")
    assert "in the next 18 months among the 8 units" in text
    assert "AIC" in text


FIVE = np.array([12.0, 19, 27, 31, 44])


def test_few_lognormal_times_get_the_exact_tolerance_bound():
    result, logs = assess(time=FIVE, status=[1] * 5, model="lognormal"), np.log(FIVE)
    factor = stats.nct.ppf(0.9, 4, stats.norm.ppf(0.9) * 5**0.5) / 5**0.5
    exact = math.exp(logs.mean() - factor * logs.std(ddof=1))
    assert result.percent_life.lower == pytest.approx(exact, rel=0.01)
    assert result.percent_life.profile_lower > 1.3 * exact
    sigma = logs.std(ddof=1) * math.sqrt(4 / stats.chi2.ppf(0.1, 4))
    assert result.parameter_bounds["sigma"].upper == pytest.approx(sigma, rel=0.002)


def test_few_exponential_times_get_the_exact_upper_bound():
    result = assess(time=[*FIVE, 44], status=[1] * 5 + [0], model="exponential")
    exact = 2 * (FIVE.sum() + 44) / stats.chi2.ppf(0.1, 10)
    assert result.mean_life.upper == pytest.approx(exact, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("survivors", [0, 1000])
@pytest.mark.parametrize("unit", [1, 1e9])
def test_few_weibull_times_get_the_conditional_bounds(survivors, unit):
    """Given the shape, the hazard at any age has a gamma law, which leaves one integral."""
    shapes = np.geomspace(1e-3, 60, 4000)[:, None]
    totals = ((FIVE / 44) ** shapes).sum(axis=1) + survivors
    weights = (shapes * (FIVE / 44) ** shapes).prod(axis=1) / shapes[:, 0] / totals**5

    def share_below(life):
        hazard = -math.log(0.9) * totals * (44 * unit / life) ** shapes[:, 0]
        return weights @ stats.gamma.sf(hazard, 5) / weights.sum()

    data = {"time": unit * np.append(FIVE, 44), "status": [1] * 5 + [0]}
    life = assess(data, count=[1] * 5 + [survivors], model="weibull").percent_life
    # The bias of the shape lowers the bound on an early life, and raises that on a late one.
    if survivors:
        assert share_below(life.upper) == pytest.approx(0.9, abs=0.003)
        assert life.lower == life.profile_lower
    else:
        assert share_below(life.lower) == pytest.approx(0.1, abs=0.003)
