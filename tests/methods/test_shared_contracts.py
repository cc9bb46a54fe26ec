import dataclasses
import datetime as dt
import json
import math
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from perdure.methods import Bounds, FormulaSet, InputError, Result
from perdure.methods.clock import Clock, Span
from perdure.methods.dates import span_readings
from perdure.methods.inputs import take

FIRST_QUARTER = Span(dt.datetime(2024, 1, 1), dt.datetime(2024, 4, 1))
MARCH = Span(dt.datetime(2024, 3, 1), dt.datetime(2024, 4, 1))
DAY = Span(dt.datetime(2024, 3, 15), dt.datetime(2024, 3, 15))
SPELLINGS = {
    FIRST_QUARTER: "2024Q1|2024-Q1|2024 q1|Q1 2024|Q1/2024|Q1'24|1Q2024|1Q24|1st quarter 2024"
    "|I кв. 2024|1 квартал 2024 р.",
    MARCH: "2024-03|2024/3|03/2024|2024M03|Mar 2024|March 2024|Mar-24|березень 2024|März 2024",
    DAY: "2024-03-15|2024/3/15|15.03.2024|15/03/24|3/15/2024|15 Mar 2024|15-Mar-24"
    "|March 15th, 2024|Fri, 15 Mar 2024|15 марта 2024 г.|2024-03-15T00:00:00Z"
    "|2024-03-15 02:00+02:00|3/15/2024 12:00 AM",
}


@pytest.mark.parametrize("span", SPELLINGS)
def test_usual_spellings(span):
    for text in SPELLINGS[span].split("|"):
        assert set(span_readings(text).values()) == {span}, text


@pytest.mark.parametrize(
    "text", ["2024Q5", "2024H3", "2024-13", "31.04.2024", "12.5", "marked 12", "March 15", ""]
)
def test_what_is_no_date(text):
    assert span_readings(text) == {}


@pytest.mark.parametrize("by_months", [False, True])
def test_a_clock_runs_both_ways(by_months):
    clock, moment = Clock(dt.datetime(2020, 1, 1), by_months), dt.datetime(2024, 1, 1)
    assert clock.years(moment) == 4
    assert clock.date(4) == moment
    assert clock.date(1e9) is None


def test_periods_in_a_frame_count_in_years():
    frame = pd.DataFrame({"Time": pd.period_range("2024Q1", periods=3, freq="Q")})
    ends = take(frame, {"time": None}, times=["time"])
    assert ends["time"].tolist() == [0.25, 0.5, 0.75]
    assert ends.moment("2025Q4", "now") == 2
    intervals = take(frame, dict.fromkeys(["time", "start", "end"]), times=["time"])
    assert {name: each.tolist() for name, each in intervals.items()} == {
        "start": [0, 0.25, 0.5],
        "end": [0.25, 0.5, 0.75],
    }


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_dates_are_ages_only_with_an_origin(zone):
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-01-01", "2028-01-01"]).tz_localize(zone)})
    options = {"times": ["time"], "ages": True}
    assert take(frame, {"time": None}, origin="2020-01-01", **options)["time"].tolist() == [4, 8]
    with pytest.raises(InputError, match=r"^origin"):
        take(frame, {"time": None}, **options)


@pytest.mark.parametrize(
    "values",
    [
        [1, math.nan],
        [1, None],
        [1, math.inf],
        [1, "many"],
        pd.array([1, None], dtype="Int64"),
        np.ma.array([1, 2], mask=[0, 1]),
    ],
)
def test_a_bad_value_is_named_by_column_and_row(values):
    with pytest.raises(InputError, match=r"^column hours, row 2: ") as caught:
        take(None, {"hours": values})
    assert pickle.loads(pickle.dumps(caught.value)).row == 1


def test_results_are_strict_json():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Sample(Result):
        method = "sample"
        life: Bounds
        curve: object = dataclasses.field(repr=False)

    result = Sample(confidence=0.9, life=Bounds(math.nan, np.float32(2), math.inf), curve=object())
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == {
        "method": "sample",
        "life": {"estimate": None, "lower": 2, "upper": "inf", "reason": None},
        "confidence": 0.9,
        "warnings": [],
        "formulas": {},
    }


def revised(function, **settings):
    package = SimpleNamespace(
        startup=SimpleNamespace(clopper_pearson_lower=function),
        FINGERPRINTS={"startup.clopper_pearson_lower": "revised"},
    )
    return FormulaSet(package, settings)


def test_a_revision_gets_its_arguments_by_name():
    def lower(failures, confidence, trials, field_trials, margin=0, spare=7):
        return trials, failures, confidence, field_trials, margin, spare

    formulas = revised(lower, margin=5)
    with pytest.raises(InputError, match="--set field_trials=VALUE"):
        formulas.startup.clopper_pearson_lower(10, 2, 0.9)
    formulas.offer(field_trials=30)
    assert formulas.startup.clopper_pearson_lower(10, 2, 0.9) == (10, 2, 0.9, 30, 5, 7)
    assert formulas.used == {"startup.clopper_pearson_lower": "revised"}
    assert formulas.added_arguments() == {"field_trials", "margin", "spare"}


def test_a_revision_that_lost_an_argument_is_refused():
    with pytest.raises(InputError, match="does not fit: the method passes confidence"):
        revised(lambda trials, failures: 0).startup.clopper_pearson_lower(10, 2, 0.9)


def test_a_missing_formula_falls_back_with_a_warning():
    formulas = revised(None)
    assert formulas.startup.clopper_pearson_lower(12, 0, 0.9) == pytest.approx(0.1 ** (1 / 12))
    assert "lack startup.clopper_pearson_lower" in formulas.warnings[0]
    assert formulas.used["startup.clopper_pearson_lower"] != "revised"
