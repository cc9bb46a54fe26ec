"""`perdure assess residual-life`, on the sample, on public data and on bad input."""

import json
import math
from importlib.resources import files

import numpy as np
import pytest

from perdure.cli import main
from perdure.data.messages import InputError
from perdure.methods.residual_life import assess

SAMPLE = files("perdure") / "samples" / "residual-life.csv"
QUIET = "time,hours,failures\n" + "".join(f"{period},300,0\n" for period in range(1, 21))


@pytest.fixture
def command(capsys, tmp_path):
    def run(file, flags):
        if isinstance(file, str):
            (tmp_path / "unit.csv").write_text(file, encoding="utf-8")
            file = tmp_path / "unit.csv"
        status = main(["assess", "residual-life", str(file), *flags.split()])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in flags else " ".join(out.split()), err

    return run


def test_the_papers_case(command):
    flags = "--mtbf-limit 12 --confidence 0.8 --value 2e6 --repair-cost 1e4 --failure-growth 1.23"
    flags += " --restoration-cost 1e5 --restoration-growth 0.6"
    status, result, _ = command(SAMPLE, flags + " --json")
    assert (status, result["governed_by"], result["now"]) == (0, "mtbf", 20)
    assert result["residual_life"]["estimate"] == pytest.approx(3.575208913649)
    assert result["criteria"]["mtbf"]["lower"] == pytest.approx(1.140762314466)
    assert result["criteria"]["economic"]["estimate"] == pytest.approx(7.438080033056)
    assert command(SAMPLE, flags)[1].startswith(
        "The residual life is about 3.575 quarters from time 20, governed by the MTBF. "
        "At 80% confidence it is at least 1.14 quarters."
    )


@pytest.mark.parametrize(
    ("name", "flags", "expected", "digits"),
    [
        (
            "potency_stability.csv",
            "--column time=month --where batch=b2,b5,b7 --indicator potency --limit 95 "
            "--band trend --confidence 0.95",
            {"lower": 25.99576, "estimate": 28.84488},
            5,
        ),
        (
            "crystal.csv",
            "--indicator weight --limit 5 --rising --band trend --confidence 0.95",
            {"lower": 8.65, "estimate": 9.93, "upper": 11.05},
            2,
        ),
        *(
            (
                "thermometer.csv",
                "--column time=temp --indicator read --limit 104 --rising --confidence 0.975",
                expected,
                digits,
            )
            for expected, digits in (
                ({"estimate": 103.995}, 3),
                ({"lower": 103.4, "upper": 104.6}, 1),
            )
        ),
    ],
)
def test_public_data(command, public_data, name, flags, expected, digits):
    _, result, _ = command(public_data(name), flags + " --now 0 --json")
    assert {key: round(result["residual_life"][key], digits) for key in expected} == expected


def test_no_failure_gives_null_and_a_reason(command):
    _, result, _ = command(QUIET, "--mtbf-limit 20 --json")
    life = result["residual_life"]
    assert (life["estimate"], life["upper"]) == (None, "inf")
    assert "no failure" in life["reason"]
    assert list(result["other_trends"]) == ["mtbf", "log", "rate"]
    text = command(QUIET, "--mtbf-limit 20")[1]
    assert text.startswith("The residual life cannot be estimated")
    assert "grows by the same amount each period" in text


def test_the_verdict_names_another_trend_that_would_give_the_required_life(command):
    status, result, _ = command(QUIET, "--mtbf-limit 20 --require 8 --json")
    assert (status, result["verdict"]) == (1, "not-shown")
    assert "cleared by the rate line" in result["verdict_reason"]
    assert command(QUIET, "--mtbf-limit 20 --require 8 --trend rate")[0] == 0


def test_a_column_that_no_option_needs_is_not_read(command):
    file = "time,mtbf,starts\n1,20,?\n2,19,\n3,17,many\n"
    assert command(file, "--mtbf-limit 12")[0] == 0


def test_a_bad_row_exits_2_and_is_named(command):
    status, _, error = command(QUIET.replace("3,300", "3,-300"), "--mtbf-limit 20")
    assert status == 2
    assert all(part in error for part in ("hours", "row 4", "negative"))


GOOD = {"time": [1, 2, 3, 4], "hours": [9, 9, 9, 9], "failures": [1, 0, 2, 3], "mtbf_limit": 2}
READY = {"hours": None, "failures": None, "mtbf": [9, 8, 8, 6]}
STARTS = {"starts": [12] * 4, "failed_starts": [0, 1, 2, 3], "startup_limit": 0.5}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": None}, "column time: this column is missing"),
        ({"time": None, "start": [0, 1, 2, 3]}, "column end: this column is missing"),
        ({"hours": None}, "column hours: this column is missing"),
        ({"hours": None, "failures": None}, "column mtbf: this column is missing"),
        ({"hours": [9, -1, 9, 9]}, "column hours, row 2: must not be negative"),
        ({"hours": [9, 9, 0, 9]}, "column failures, row 3: there are failures but no hours"),
        ({"hours": [9, 9, math.nan, 9]}, "column hours, row 3: must be a finite number"),
        ({"failures": [1, 0.5, 2, 3]}, "column failures, row 2: must be a whole number"),
        (
            STARTS | {"failed_starts": [0, 13, 0, 0]},
            "column failed_starts, row 2: .* cannot exceed",
        ),
        (STARTS | {"startup_limit": 1}, "startup_limit: must be below 1"),
        ({"time": [1, 2], "hours": [9, 9], "failures": [1, 1]}, "too few rows"),
        ({"time": [5, 5, 5, 5]}, "column time: .* two distinct times"),
        ({"start": [0, 1, 3, 3], "end": [1, 2, 3, 4]}, "column end, row 3: must be later"),
        ({"since": 2}, "since: leaves 2 of the rows"),
        ({"mtbf_limit": 0}, "mtbf_limit: must be above 0"),
        ({"mtbf_limit": None}, "mtbf_limit: nothing ends the life"),
        ({"confidence": 0.5}, "confidence: must be above 0.5"),
        ({"now": math.inf}, "now: must be a finite number"),
        ({"trend": "cubic"}, "trend: must be one of"),
        ({"limit": 3}, "indicator: name the column"),
        ({"indicator": "wear"}, "limit: the indicator needs a limit"),
        ({"indicator": "wear", "limit": 3}, "column wear: this column is missing"),
        (READY | {"mtbf": [9, 8, 1e200, 6]}, "column mtbf, row 3: must be within"),
        (READY | {"variance": [1, 0, 1, 1]}, "column variance, row 2: must be positive"),
        (READY | {"form": "cubic"}, "form: .* at least 5 rows"),
        (
            READY | {"indicator": [1, 2, 3, 5], "limit": 9, "variance": [1] * 4},
            "column variance: could belong to",
        ),
        ({"repair_cost": 1}, "value: the economic life needs"),
        ({"value": 1}, "repair_cost: the economic life needs"),
        ({"value": 1, "restoration_cost": 1}, "restoration_growth: give the growth"),
        ({"value": -1, "repair_cost": 1}, "value: must be at least 0"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        assess(**GOOD | change)


def test_an_option_with_no_effect_is_reported():
    assert any("band applies only" in each for each in assess(**GOOD, band="trend").warnings)


@pytest.mark.parametrize(
    "change",
    [READY, STARTS | {"failures": [0] * 4}, {"mtbf_limit": None, "value": 9, "repair_cost": 1}],
)
def test_the_plot_marks_each_criterion(change):
    result = assess(**GOOD | change)
    panels = result.figure().axes
    for axes, criterion in zip(panels, result.criteria.values(), strict=False):
        if criterion.limit is None:
            assert [label.get_text() for label in axes.get_yticklabels()] == ["Economic life"]
        else:
            mark = next(line for line in axes.lines if line.get_label().startswith("lower bound"))
            assert np.allclose(mark.get_xydata(), [result.now + criterion.lower, criterion.limit])
    assert len(panels) == len(result.criteria) + (len(result.criteria) > 1)
