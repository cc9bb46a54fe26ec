"""Batches by ICH Q1E, the later test, and the least cost rate."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.cli import main
from perdure.data.messages import InputError
from perdure.methods.residual_life import assess

TIME = np.tile([0.0, 3, 6, 9, 12, 18], 3)
BATCH = np.repeat(["a", "b", "c"], 6)
NOISE = np.random.default_rng(1).normal(0, 0.2, 18)
PARALLEL = np.repeat([103, 100.5, 102], 6) - 0.2 * TIME + np.tile(NOISE[:6], 3)
Q1E = {"limit": 95, "form": "linear", "now": 0}


@pytest.mark.parametrize(
    ("batches", "pooling", "lower"),
    [
        ("b2,b5,b7", "pooled", 25.99576),
        ("b3,b4,b5", "common-slope", 23.39727),
        ("b4,b5,b8", "separate", 15.84487),
    ],
)
def test_the_reference_shelf_lives(public_data, capsys, batches, pooling, lower):
    flags = "--column time=month --indicator potency --limit 95 --form linear --now 0 --band trend"
    flags += f" --confidence 0.95 --where batch={batches} --json"
    main(["assess", "residual-life", str(public_data("potency_stability.csv")), *flags.split()])
    result = json.loads(capsys.readouterr().out)
    assert result["pooling"] == pooling
    assert result["residual_life"]["lower"] == pytest.approx(lower, abs=5e-5)
    assert "mixed-units" not in [each["check"] for each in result["doubts"]]


@pytest.mark.parametrize("form", ["linear", "exponential"])
@pytest.mark.parametrize("band", ["trend", "prediction"])
def test_a_common_slope_is_bounded_as_in_its_linear_model(band, form):
    scale = np.log if form == "exponential" else np.positive
    design = np.column_stack([BATCH[:, None] == np.array(["a", "b", "c"]), TIME])
    fit, (squares,), *_ = np.linalg.lstsq(design, scale(PARALLEL))

    def edge(time):
        row = np.array([0, 1, 0, time])
        variance = (band == "prediction") + row @ np.linalg.solve(design.T @ design, row)
        return row @ fit - stats.t.ppf(0.9, 14) * math.sqrt(squares / 14 * variance) - scale(95)

    order, options = np.argsort(NOISE), Q1E | {"band": band, "form": form}
    result = assess(time=TIME[order], indicator=PARALLEL[order], batch=BATCH[order], **options)
    assert (result.pooling, result.criteria["indicator"].worst_batch) == ("common-slope", "b")
    assert result.residual_life.lower == pytest.approx(optimize.brentq(edge, 0, 100))


@pytest.mark.slow
def test_each_product_of_a_fleet_pools_its_own_batches(tmp_path, capsys):
    steep = PARALLEL - 0.2 * TIME * (BATCH == "c")
    rows = [
        f"{name},{batch},{time},{value}\n"
        for name, values in (("P", PARALLEL), ("Q", steep))
        for batch, time, value in zip(BATCH, TIME, values, strict=True)
    ]
    (file := tmp_path / "lots.csv").write_text("product,batch,time,assay\n" + "".join(rows))
    command = ["assess", "residual-life", str(file), "--indicator", "assay", "--limit", "90"]
    main([*command, "--by", "product", "--json"])
    found = {each["group"]: each["pooling"] for each in json.loads(capsys.readouterr().out)}
    assert found == {"P": "common-slope", "Q": "separate"}
    main([*command, "--where", "product=Q", "--report", str(page := tmp_path / "page.html")])
    assert "The life of each batch" in page.read_text(encoding="utf-8")


def test_a_batch_too_short_to_stand_alone_is_named():
    level = PARALLEL - 0.4 * TIME * (BATCH == "a")
    with pytest.raises(InputError, match="c has too few rows"):
        assess(time=TIME[:14], indicator=level[:14], batch=BATCH[:14], **Q1E)


def test_counts_of_several_batches_are_doubted():
    result = assess(time=TIME, hours=TIME * 0 + 99, failures=TIME, batch=BATCH, mtbf_limit=2)
    assert result.pooling is None
    assert "mixed-units" in [each.check for each in result.doubts]


def test_a_new_batch_in_each_row_is_one_record():
    record = {"time": np.arange(18), "indicator": 100 - 0.1 * np.arange(18) + NOISE, "limit": 95}
    named = assess(**record, batch=[f"lot {each}" for each in range(18)])
    assert (named.pooling, named.residual_life) == (None, assess(**record).residual_life)


@pytest.mark.parametrize(("shift", "doubted"), [(-2, True), (2, False)])
def test_a_later_test_is_compared_with_its_forecast(shift, doubted):
    time = np.append(np.arange(15.0), [20, 20, 20])
    level = 100 - 0.1 * time + NOISE + shift * (time == 20)
    result = assess(time=time, indicator=level, limit=90, test_since=15)
    line = stats.linregress(time[:15] - 20, level[:15])
    scatter = line.stderr**2 * 280
    statistic = (level[15:].mean() - line.intercept) / math.sqrt(
        line.intercept_stderr**2 + scatter / 3
    )
    test = result.criteria["indicator"].later_test
    assert (test.forecast, test.statistic) == pytest.approx((line.intercept, statistic))
    assert test.p_value == pytest.approx(2 * stats.t.sf(abs(statistic), 13))
    assert any("later test" in each.detail for each in result.doubts) == doubted
    with pytest.raises(InputError, match="after the last row"):
        assess(time=time, indicator=level, limit=90, test_since=21)


@pytest.mark.parametrize("trend", ["mtbf", "log", "rate"])
@pytest.mark.parametrize(("last", "passed"), [(21, True), (60, False)])
def test_a_later_count_is_compared_with_its_forecast(trend, last, passed):
    record = {"time": np.arange(1, 13), "hours": [400] * 12, "failures": [20] * 11 + [last]}
    result = assess(**record, mtbf_limit=5, trend=trend, test_since=11)
    test = result.criteria["mtbf"].later_test
    assert (test.forecast, test.observed) == pytest.approx((20, 400 / last))
    assert test.statistic < 0
    assert test.passed == passed


@pytest.mark.parametrize("write_off_in", [40, 5])
def test_the_least_cost_rate(write_off_in):
    def rate(time):
        repairs = 1e4 * (5 * time + 8 * time**2 / 2)
        return (2e6 * (1 - time / write_off_in) + 5e4 * time + repairs) / time

    costs = {"value": 2e6, "repair_cost": 1e4, "failure_growth": 8, "write_off_in": write_off_in}
    record = {"time": [1, 2, 3], **costs}
    cost = assess(**record, running_cost=5e4, failure_rate=5).criteria["economic"].least_cost
    least = rate(np.linspace(0.01, write_off_in, 100_000)).min()
    assert (cost.rate, cost.left_out) == (pytest.approx(least), ())
    assert assess(**record).criteria["economic"].least_cost.left_out == (
        "running_cost",
        "failure_rate",
    )
