"""Repair logs as they come, forecasts, the envelope, a jump and run-in."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import gammaincinv, ndtr, stdtrit, xlogy

from perdure.cli import main
from perdure.methods import InputError, residual_life
from perdure.methods.wearout import assess, dispersion, observations
from perdure.report.wearout import describe
from perdure.report.wording import Wording

AGES = np.arange(1.0, 21.0)
REPAIRS = [4.0, 9, 12, 14, 15]
VALVES = ("--column", "time=days", "--column", "unit=engine")
WORK_ORDERS = """Start date,Asset,Type
2021-03-04,P1,CM
2021-06-01,P1,PM
2021-09-17,P2,CM
2021-11-30,P1,CM
2022-04-12,P2,CM
2022-08-23,P1,CM
2022-12-02,P2,CM
2023-10-03,P1,CM
"""
ORDER_FLAGS = ("--column", "time=Start date", "--where", "Type=CM", "--origin", "2021-01-01")


def run(capsys, path, *flags, method="wearout"):
    main(["assess", method, str(path), *flags, "--json"])
    return json.loads(capsys.readouterr().out)


def checks(hazards, size):
    failed = np.round(-size * np.expm1(-hazards))
    return {"time": AGES, "checked": np.full(20, size), "failed": failed}


def quadratic(t):
    return 0.005 * t + 0.0001 * t**2 + 0.004 * np.maximum(t - 12, 0) ** 3 / 3


def fleet(units, seed=0):
    """Each unit's expected repairs are t/4 + (t - 6)²/4 past 6."""
    generator, grid = np.random.default_rng(seed), np.linspace(0, 10, 1001)
    total = grid / 4 + np.maximum(grid - 6, 0) ** 2 / 4
    ends = generator.uniform(5, 10, units)
    owner = np.repeat(np.arange(units), generator.poisson(np.interp(ends, grid, total)))
    ages = np.interp(generator.uniform(0, np.interp(ends[owner], grid, total)), total, grid)
    return {
        "time": np.append(ages, ends),
        "unit": np.append(owner, np.arange(units)).astype(str),
        "event": np.array(["repair"] * len(ages) + ["end"] * units),
    }


def test_quadratic_wear_is_allowed_for():
    result = assess(checks(quadratic(AGES), 500), survival=0.9)
    truth = brentq(lambda span: quadratic(20 + span) - quadratic(20) + math.log(0.9), 0, 9)
    life = result.extension
    assert (life.lower, truth, life.model_lower) == pytest.approx(
        (0.3258, 0.3798, 0.4048), abs=1e-4
    )
    assert life.lower_from == "quadratic-wear"
    assert life.answer(0.39, result.asked(0.39).doubts) == "not-shown"


def test_scatter_raises_the_level_of_the_bounds():
    data = {"time": AGES[:12], "hours": [100] * 12, "failures": [9, 31, 29, 11] * 3}
    result = assess(data, normal_degree=0, survival=math.exp(-1))
    # About the constant rate Pearson's statistic is 60.6, and wear takes hardly any of it.
    assert result.dispersion == pytest.approx(60.6 / 9, rel=0.02)
    level = ndtr(math.sqrt(result.dispersion) * stdtrit(9, 0.9))
    life = result.extension_without_onset
    assert life.model_lower == pytest.approx(1200 / gammaincinv(241, 0.9), rel=1e-4)
    assert life.lower == pytest.approx(1200 / gammaincinv(241, level), rel=1e-4)
    assert (life.lower_from, result.doubts) == ("dispersion", ())


def test_a_falling_rate_and_a_far_span_are_doubts():
    result = assess(checks(0.1 * AGES**0.5, 2000), survival=0.9)
    assert [each.check for each in result.doubts] == ["fit"]
    assert [each.check for each in result.asked(21).doubts] == ["fit", "reach"]


def test_a_rising_rate_with_no_onset_is_named():
    rising, steady = (assess(checks(0.01 * AGES**power, 200)) for power in (2, 1))
    assert (rising.onset.estimate, rising.rising, steady.rising) == (None, True, False)
    assert "is rising" in describe(rising, Wording()).answer


def test_every_way_of_writing_a_log_gives_one_result():
    def figures(**columns):
        result = assess(**columns, survival=0.9)
        return result.extension, result.trend, result.test

    expected = figures(time=[*REPAIRS, 16], event=["repair"] * 5 + ["end"])
    words = ["Failure", "REPLACEMENT", "1", "repair", "repair", "Censored"]
    assert figures(time=[*REPAIRS, 16], event=words) == expected
    assert figures(time=[*REPAIRS, 16], event=[1, 1, 1, 1, 1, 0]) == expected
    assert figures(time=REPAIRS, until=16) == expected
    assert figures(gap=[4, 5, 3, 2, 1, 1], event=words) == expected
    assert figures(gap=[4, 5, 3, 2, 1], unit=["a"] * 5, until=16) == expected


def test_the_repair_that_ends_a_log_is_no_evidence_of_wear():
    stopped, timed = assess(time=REPAIRS), assess(time=REPAIRS[:-1], until=15)
    assert (stopped.test, stopped.trend) == (timed.test, timed.trend)
    assert stopped.trend.statistic == pytest.approx((39 / 4 - 7.5) / (15 / math.sqrt(48)))


def test_gaps_that_were_read_as_ages_draw_a_warning():
    assert "look like times between" in " ".join(assess(time=[194, 15, 41, 29, 33, 181]).warnings)
    assert "look like" not in " ".join(assess(time=REPAIRS[::-1]).warnings)


@pytest.mark.parametrize(
    ("columns", "column", "row", "cause"),
    [
        ({"time": [1, 2], "event": ["repair", "service"]}, "event", 1, "replacement"),
        ({"time": [9, 5, 6], "event": [0, 0, 1], "unit": list("abb")}, "time", 2, "'b' at 5"),
        ({"time": [9, 5, 6], "event": [0, 0, 0], "unit": list("aba")}, "event", 2, "second end"),
        ({"time": [1, 7], "until": 5}, "time", 1, "follow the end"),
        ({"gap": [1, -2, 3]}, "gap", 1, "negative"),
        ({"gap": [1, None, 3]}, "gap", 1, "empty"),
        ({"time": [1, 2, 3], "unit": ["a", "", "b"]}, "unit", 1, "no unit"),
    ],
)
def test_a_bad_row_is_named(columns, column, row, cause):
    until = columns.pop("until", None)
    with pytest.raises(InputError, match=cause) as caught:
        assess(columns, until=until)
    assert (caught.value.column, caught.value.row) == (column, row)


@pytest.mark.parametrize("model", [None, "exponential", "power-law"])
def test_no_failure_gives_bounds_with_no_estimate(model):
    data = {"time": [10, 20, 30], "event": ["end"] * 3, "unit": list("abc")}
    result = assess(data, survival=0.9, forecast=1, model=model)
    assert (result.extension.estimate, result.forecast.estimate) == (None, None)
    assert 0 < result.extension.lower < 60 * math.log(0.9) / math.log(0.1) * (1 + 1e-4)
    assert result.forecast.expected.upper > 3 * -math.log(0.1) / 60 * (1 - 1e-4)
    assert result.forecast.lower == 0


@pytest.mark.slow
def test_a_pooled_fit_and_its_forecast_agree_with_a_general_optimiser():
    data = fleet(40)
    ages, ends = (data["time"][data["event"] == word] for word in ("repair", "end"))

    def total(t, x):
        return x[0] * t + x[1] * t**2 / 2 + x[2] * np.maximum(t - x[3], 0) ** 2 / 2

    def loss(x):
        rates = x[0] + x[1] * ages + x[2] * np.maximum(ages - x[3], 0)
        return (total(ends, x).sum() - np.log(rates).sum()) / 100

    def expected(x):
        return (total(ends + 1, x) - total(ends, x)).sum()

    def top(*constraints):
        limits = [(1e-6, None), (0, None), (0, None), (0, 9)]
        options = {"bounds": limits, "constraints": constraints, "tol": 1e-12, "method": "SLSQP"}
        fits = [minimize(loss, [0.2, 0.01, 0.5, at], **options) for at in np.arange(5, 8, 0.25)]
        return min((each for each in fits if each.success), key=lambda each: each.fun)

    result, best = assess(data, forecast=1), top()
    assert result.log_likelihood == pytest.approx(-100 * best.fun, abs=1e-4)
    assert result.forecast.estimate == pytest.approx(expected(best.x), rel=1e-3)
    plain = assess(data, forecast=1, model="delayed_wear").forecast.expected
    held = top({"type": "eq", "fun": lambda x: expected(x) / plain.upper - 1})
    mean, count = gammaincinv(len(ages) + 1, 0.9), len(ages)
    drop = mean - count - xlogy(count, mean / count)
    assert 100 * (held.fun - best.fun) == pytest.approx(drop, abs=5e-3)
    assert result.forecast.upper > result.forecast.expected.upper >= plain.upper * (1 - 1e-3)


@pytest.mark.slow
def test_merging_a_long_log_hardly_moves_a_figure(monkeypatch):
    def figures():
        result = assess(fleet(900), survival=0.9, forecast=1)
        each = result.onset, result.extension, result.forecast.expected
        return [value for one in each for value in (one.estimate, one.lower, one.upper)]

    merged = figures()
    monkeypatch.setattr(observations.RepairLog, "merged", lambda log: log)
    assert merged == pytest.approx(figures(), rel=1e-3)


def test_the_forecast_of_a_table():
    counted = assess(time=AGES, hours=[50] * 20, failures=[10] * 20, forecast=2).forecast
    assert (counted.estimate, counted.units) == (pytest.approx(20, rel=1e-4), 50)
    data = checks(0.05 * AGES, 1e6)
    good = (data["checked"] - data["failed"]).sum()
    assert assess(data, forecast=2).forecast.estimate == pytest.approx(good * 0.09516, rel=1e-3)


def test_nelsons_mean_counts_the_units_still_watched():
    result = assess(time=[1, 2, 3, 4, 5], event=[1, 0, 1, 1, 0], unit=list("aabbb"))
    assert result.curves.record.mean_cumulative().tolist() == [0.5, 1.5, 2.5]
    assert any("cumulative" in axes.get_ylabel() for axes in result.figure().axes)


@pytest.mark.slow
def test_valve_seats(public_data, capsys, tmp_path):
    flags = (*VALVES, "--model", "power-law", "--forecast", "365")
    page = tmp_path / "valves.html"
    result = run(capsys, public_data("valve_seat.csv"), *flags, "--report", str(page))
    assert result["parameters"] == pytest.approx({"scale": 553.6430, "shape": 1.399579}, rel=1e-6)
    assert result["forecast"]["estimate"] == pytest.approx(43.729, abs=5e-4)
    assert (result["units"], result["doubts"]) == (41, [])
    assert "next 365 days" in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_air_conditioning(public_data, capsys):
    flags = ("--column", "gap=time", "--where", "aircraft=7912,7916")
    path = public_data("air_conditioning.csv")
    found = {each["group"]: each for each in run(capsys, path, *flags, "--by", "aircraft")}
    assert found["7912"]["trend"]["statistic"] == pytest.approx(2.2065, abs=5e-5)
    assert found["7916"]["trend"]["statistic"] == pytest.approx(0.6897, abs=5e-5)
    assert (found["7912"]["rising"], found["7916"]["onset"]["estimate"]) == (True, None)
    doubts = run(capsys, path, "--column", "gap=time")["doubts"]
    assert "mixed-units" in [each["check"] for each in doubts]


def test_work_orders_run_with_flags_alone(capsys, tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text(WORK_ORDERS, encoding="utf-8")
    flags = (*ORDER_FLAGS, "--until", "2024-01-01")
    pooled = run(capsys, path, *flags, "--column", "unit=Asset")
    assert (pooled["failures"], pooled["units"], pooled["doubts"]) == (7, 2, [])
    assert pooled["last_age"] == pytest.approx(1095 / 365.25)
    assert [each["check"] for each in run(capsys, path, *flags)["doubts"]] == ["mixed-units"]


def test_failure_times_are_not_read_as_a_log(capsys, tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("time,status\n1,F\n3,S\n4,F\n5,S\n", encoding="utf-8")
    assert main(["assess", "wearout", str(path)]) == 2
    assert "assess shelf-life" in capsys.readouterr().err


def test_the_hours_of_a_repair_are_no_exposure():
    assert assess({"time": REPAIRS, "hours": [2] * 5}, until=16).layout == "log"


def test_residual_life_counts_a_log_into_periods():
    log = [0.5, 2, 3, 4.5, 5, 6.2, 7, 7.9, 8.3, 8.6, 9]
    found = residual_life.assess(time=log, until=9, period=2, usage=100, mtbf_limit=20)
    table = {"start": [0, 2, 4, 6, 8], "end": [2, 4, 6, 8, 9], "failures": [2, 1, 2, 3, 3]}
    expected = residual_life.assess(table, hours=[200] * 4 + [100], mtbf_limit=20)
    assert found.residual_life == expected.residual_life
    with pytest.raises(InputError, match="periods"):
        residual_life.assess(time=log, until=9, period=5, mtbf_limit=20)


def test_residual_life_takes_work_orders(capsys, tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text(WORK_ORDERS, encoding="utf-8")
    flags = (*ORDER_FLAGS, "--until", "2024-01-01", "--period", "1q", "--mtbf-limit", "100")
    both = run(capsys, path, *flags, "--usage", "4000", method="residual-life")
    assert "mixed-units" in [each["check"] for each in both["doubts"]]
    apart = run(capsys, path, *flags, "--by", "Asset", method="residual-life")
    assert [each["now"] for each in apart] == pytest.approx([1095 / 365.25] * 2)


def test_the_published_route_may_jump():
    rates = 0.01 + 0.001 * AGES + (0.02 + 0.003 * (AGES - 12)) * (AGES > 12)
    result = assess(checks(rates * AGES, 1e12), as_published=True, jump=True)
    found = (result.onset.estimate, *result.rate.normal, *result.rate.wear, result.rate.jump)
    assert found == pytest.approx((12, 0.01, 0.001, 0.003, 0.02), rel=1e-6)
    smooth = checks((0.01 + 0.003 * np.maximum(AGES - 12.4, 0)) * AGES, 1e12)
    result = assess(smooth, as_published=True, jump=True)
    assert (result.onset.estimate, result.rate.jump) == pytest.approx((12.4, 0), abs=1e-6)


def test_run_in_is_left_out_of_checks():
    def total(t):
        return 0.05 * np.minimum(t, 2.5) + 0.005 * t + 0.01 * np.maximum(t - 12, 0) ** 2

    result = assess(checks(total(AGES), 1e9), run_in=3, age=5, survival=0.98)
    assert (result.onset.estimate, result.rate.run_in) == pytest.approx((12, 0.125), rel=1e-4)
    assert result.extension.estimate == pytest.approx(-math.log(0.98) / 0.005, rel=1e-3)
    assert result.doubts == ()
    with pytest.raises(InputError, match="at least 3"):
        assess(checks(total(AGES), 1e9), run_in=3, age=1, survival=0.98)


def test_a_date_ends_each_unit_at_its_own_age(tmp_path, capsys):
    dates, made = ["2021-01-01", "2022-01-01", "2023-01-01"], ["2020-01-01"] * 2 + ["2022-01-01"]
    rows = map(",".join, zip(dates, "AAB", made, strict=True))
    (path := tmp_path / "log.csv").write_text("\n".join(["time,unit,made", *rows]))
    flags = ("--origin", "made", "--until", "2024-01-01", "--model", "exponential")
    rate = 3 / ((1461 + 730) / 365.25)
    assert run(capsys, path, *flags)["parameters"]["rate"] == pytest.approx(rate)
    options = {"time": dates, "origin": made, "until": "2024-01-01", "model": "exponential"}
    assert assess(unit=list("AAB"), **options).parameters["rate"] == pytest.approx(rate)
    with pytest.raises(InputError, match="a second origin of unit 'B'"):
        assess(unit=list("ABB"), **options)


def test_a_log_with_late_wear_is_tested_in_all_its_intervals():
    """Most repairs come late. Intervals of equal length would leave too few to test the fit."""
    generator, grid = np.random.default_rng(0), np.linspace(0, 25, 1001)
    total = 0.7 * grid + 0.55 * np.maximum(grid - 16, 0) ** 2
    ages = np.interp(generator.uniform(0, total[-1], 72), total, grid)
    record = assess(time=ages, until=25).curves.record

    def hazard(age, span):
        return np.interp(age + span, grid, total) * 72 / total[-1]

    counts = np.bincount((np.interp(ages, grid, total) / total[-1] * 18).astype(int), minlength=18)
    test = dispersion.by_age(record, hazard, 0)
    assert (test.freedom, test.statistic) == (
        18,
        pytest.approx(((counts - 4) ** 2).sum() / 4, 0.01),
    )


def test_halfbeak_keeps_a_clear_onset_and_few_spares(public_data, capsys):
    found = run(
        capsys, public_data("halfbeak.csv"), "--column", "time=kilohours", "--forecast", "1"
    )
    assert 12 < found["onset"]["lower"] < 16.145 < found["onset"]["upper"] < 20
    assert found["forecast"]["upper"] < 2.5 * found["forecast"]["estimate"]
