"""The three layouts, batches, bad input, and the command."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from perdure.cli import main
from perdure.methods import InputError
from perdure.methods.shelf_life import assess
from perdure.report.shelf_life import describe, plot
from perdure.report.wording import Wording

TABLE = {"time": [4, 8, 12], "at_risk": [50, 46, 40], "failed": [3, 5, 9], "withdrawn": [1, 1, 1]}
ONCE = {"time": [2, 5, 9, 14], "checked": [20, 20, 20, 20], "failed": [1, 3, 8, 15]}
OVERLAPPING = {"lower": [0, 3, 2, 6, 10], "upper": [4, 8, 9, 10, None], "count": [2, 4, 3, 6, 15]}


def lives(result):
    return result.mean_life, result.percent_life, result.truncated_residual_life


@pytest.mark.slow
@pytest.mark.parametrize(
    "same",
    [
        {"time": [4, 8, 12], "failed": [3, 5, 9], "withdrawn": [1, 1, 0], "units": 50},
        {**TABLE, "withdrawn": [1, 1, 31]},
        {
            "lower": [12, 0, 4, 8, 4, 8],
            "upper": [None, 4, 8, 12, None, None],
            "count": [31, 3, 5, 9, 1, 1],
        },
        {
            "batch": ["old", "new", "old", "old"],
            "time": [4, 4, 12, 8],
            "at_risk": [48, 2, 40, 46],
            "failed": [2, 1, 9, 5],
            "withdrawn": [0, 0, 0, 1],
        },
    ],
    ids=["units", "survivors listed", "intervals", "batches of two ages"],
)
@pytest.mark.parametrize("as_published", [False, True])
def test_other_ways_to_write_a_table_give_its_result(same, as_published):
    found, expected = (
        assess(**same, as_published=as_published),
        assess(TABLE, as_published=as_published),
    )
    assert lives(found) == lives(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "censored"),
    [
        (
            ONCE,
            {
                "left": np.repeat(ONCE["time"], ONCE["failed"]),
                "right": np.repeat(ONCE["time"], [19, 17, 12, 5]),
            },
        ),
        (
            OVERLAPPING,
            {
                "interval": np.repeat([[0, 4], [3, 8], [2, 9], [6, 10]], [2, 4, 3, 6], axis=0),
                "right": [10] * 15,
            },
        ),
    ],
    ids=["inspected once", "overlapping"],
)
def test_censored_layouts_agree_with_scipy_and_rest_on_the_model(data, censored):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(**censored), 2, floc=0, scale=10)
    fit = assess(data, model="weibull").parameters
    assert fit == pytest.approx({"scale": scale, "shape": shape}, rel=1e-4)
    result = assess(data)
    assert result.percent_life.model_free_lower is None
    assert "rest on the model alone" in " ".join(result.warnings)


def test_batches_inspected_at_different_ages_overlap():
    batches = {"batch": list("aabb"), "time": [4, 8, 5, 10], "failed": [1, 3, 2, 6]}
    intervals = {
        "lower": [0, 4, 8, 0, 5, 10],
        "upper": [4, 8, None, 5, 10, None],
        "count": [1, 3, 16, 2, 6, 12],
    }
    result = assess(batches, units=20, bootstrap=5)
    assert lives(result) == lives(assess(intervals))
    assert "Each of the 2 batches" in result.warnings[0]
    assert result.bootstrap.replicates == 5


def test_a_share_failed_that_falls_with_age_has_no_shape():
    result = assess({**ONCE, "failed": [8, 6, 5, 2]})
    assert result.mean_life.estimate is None
    assert "from the start" in result.mean_life.reason


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            {**TABLE, "at_risk": [50, 46, 41]},
            {},
            "at_risk, row 3: .*do not balance.*leave 40, not 41",
        ),
        ({**TABLE, "time": [12, 8, 4]}, {}, "at_risk, row 2: .*do not balance"),
        ({**TABLE, "withdrawn": [1, 1, 32]}, {}, "withdrawn, row 3: .*more than the 40 at risk"),
        ({"time": [1, 2], "failed": [3, 9]}, {"units": 10}, "failed, row 2: .*the 7 at risk"),
        (TABLE, {"units": 60}, "row 1: .*units is 60"),
        ({"time": [1, 2], "failed": [3, 4]}, {}, "units: give the number"),
        ({**TABLE, "time": [-4, 8, 12]}, {}, "time, row 1: must not be negative"),
        ({**TABLE, "time": [0, 8, 12]}, {}, "time, row 1: a failure at age 0"),
        ({**TABLE, "time": [4, 8, 8]}, {}, "time, row 3: two rows have the age 8"),
        ({**TABLE, "time": [4, 8, 1e200]}, {}, "time, row 3: must be between"),
        ({**TABLE, "failed": [3, 5, 0.5]}, {}, "failed, row 3: must be a whole number"),
        ({**TABLE, "checked": [1, 1, 1]}, {}, "at_risk and checked are columns of two layouts"),
        ({**OVERLAPPING, "time": [1] * 5}, {}, "lower and time are columns of two layouts"),
        ({"age": [1]}, {}, "no column of any layout"),
        ({"lower": [0], "upper": [1]}, {}, "count: this column is missing"),
        ({"lower": [0, 3], "upper": [1, 2], "count": [1, 1]}, {}, "upper, row 2: must be above"),
        ({"lower": [0], "upper": [1], "count": [0]}, {}, "no item was inspected"),
        ({**ONCE, "failed": [1, 3, 21, 15]}, {}, "failed, row 3: .*cannot exceed checked"),
        ({"lower": range(5001), "upper": [9999] * 5001, "count": [1] * 5001}, {}, "limit is 5000"),
        (ONCE, {"units": 80}, "units: applies only"),
        (ONCE, {"as_published": True}, "as_published: .*re-inspected"),
        (OVERLAPPING, {"bootstrap": 10}, "bootstrap: .*no plan"),
        (TABLE, {"age": -1}, "age: must be at least 0"),
        (TABLE, {"span": 0}, "span: must be above 0"),
        (TABLE, {"survival": 90}, "survival: must be below 1"),
        (TABLE, {"confidence": 0.5}, "confidence: must be above 0.5"),
        (TABLE, {"model": "no_such_law"}, "model: there is no life model"),
        (TABLE, {"model": "weibull", "as_published": True}, "model: .*own polynomial"),
        (TABLE, {"max_degree": 2}, "max_degree: applies only"),
    ],
)
def test_bad_input_names_its_place_and_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        assess(data, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options", "answer"),
    [
        (TABLE, {"age": 4, "bootstrap": 5}, "good at 4 years last an estimated"),
        (TABLE, {"as_published": True}, "the items last an estimated"),
        (TABLE, {"age": 500, "as_published": True}, "no item alive"),
        (ONCE, {}, "from new"),
        (OVERLAPPING, {"model": "exponential"}, "from new"),
        ({"time": [1, 2, 3], "failed": [0, 0, 2]}, {"units": 50}, "at least 0.89704"),
        ({"time": [5], "failed": [0]}, {"units": 50}, "at least 0.954992"),
    ],
)
def test_every_kind_of_result_has_a_summary_and_a_plot(data, options, answer):
    result, words, figure = assess(data, **options), Wording("years"), Figure()
    summary = describe(result, words)
    assert answer in summary.answer
    assert all(len(row) == (len(t.header) or 2) for t in summary.tables for row in t.rows)
    plot(result, figure, words)
    assert figure.axes[0].get_xlim()[1] > max(result.last_inspection, result.age)


def run(tmp_path, text, *flags):
    path = tmp_path / "stock.csv"
    path.write_text(text, encoding="utf-8")
    return main(["assess", "shelf-life", str(path), *flags])


@pytest.mark.slow
def test_the_command_judges_the_percent_residual_life(tmp_path, capsys):
    text = "time,failed,withdrawn\n4,3,1\n8,5,1\n12,9,1\n"
    life = assess(TABLE, age=4).percent_residual_life
    for required, verdict in [(life.lower * 0.99, "yes"), (life.estimate, "not-shown"), (9, "no")]:
        status = run(
            tmp_path, text, "--units", "50", "--age", "4", "--require", str(required), "--json"
        )
        found = json.loads(capsys.readouterr().out)
        assert (found["verdict"], status) == (verdict, int(verdict != "yes"))
    assert found["percent_residual_life"]["lower"] == life.lower
    assert {"estimate", "lower", "upper", "extrapolated"} <= found["mean_life"].keys()


def test_the_command_names_the_files_row(tmp_path, capsys):
    assert run(tmp_path, "time,at_risk,failed,withdrawn\n4,50,3,1\n8,47,5,1\n") == 2
    error = capsys.readouterr().err
    assert "row 3" in error
    assert "leave 46, not 47" in error
