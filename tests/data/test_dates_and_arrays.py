"""Dates and periods in their spellings, and columns that come as frames or arrays."""

import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from perdure.data.clock import Clock, Span
from perdure.data.dates import span_readings
from perdure.data.reading import read_columns, read_numbers
from perdure.data.schema import Column, Schema
from perdure.methods import InputError

FIRST_QUARTER = Span(dt.datetime(2024, 1, 1), dt.datetime(2024, 4, 1))
MARCH = Span(dt.datetime(2024, 3, 1), dt.datetime(2024, 4, 1))
DAY = Span(dt.datetime(2024, 3, 15), dt.datetime(2024, 3, 15))
SPELLINGS = {
    FIRST_QUARTER: "2024Q1|2024-Q1|2024 q1|Q1 2024|Q1/2024|Q1'24|1Q2024|1Q24|1st quarter 2024"
    "|I кв. 2024|1 квартал 2024 р.",
    MARCH: "2024-03|2024/3|03/2024|2024M03|Mar 2024|March 2024|Mar-24|березень 2024|März 2024",
    DAY: "2024-03-15|2024/3/15|15.03.2024|15/03/24|3/15/2024|15 Mar 2024|15-Mar-24"
    "|March 15th, 2024|Fri, 15 Mar 2024|15 марта 2024 г.|2024-03-15T00:00:00Z"
    "|2024-03-15 02:00+02:00|3/15/2024 12:00 AM|14.03.2024 24:00"
    "|15 Mar 2024 02:00 GMT+02:00",
}


@pytest.mark.parametrize("span", SPELLINGS)
def test_usual_spellings(span):
    for text in SPELLINGS[span].split("|"):
        assert set(span_readings(text).values()) == {span}, text


@pytest.mark.parametrize(
    "text",
    [
        "2024Q5",
        "2024H3",
        "2024-13",
        "31.04.2024",
        "12.5",
        "marked 12",
        "March 15",
        "",
        "45 Mar 12",
        "15 Mar 2024 25:00",
        "2024-03-15 10:00 EST",
        "2024-03-15 10:00 May 3",
    ],
)
def test_text_that_is_not_a_date(text):
    assert span_readings(text) == {}


@pytest.mark.parametrize("by_months", [False, True])
def test_a_clock_converts_in_both_directions(by_months):
    clock, moment = Clock(dt.datetime(2020, 1, 1), by_months), dt.datetime(2024, 1, 1)
    assert clock.years(moment) == 4
    assert clock.date(4) == moment
    assert clock.date(1e9) is None


def times(*names, ages=False):
    return Schema(tuple(Column(name, "time") for name in names), ages)


def test_periods_in_a_frame_count_in_years():
    frame = pd.DataFrame({"Time": pd.period_range("2024Q1", periods=3, freq="Q")})
    ends = read_columns(frame, times("time"))
    assert ends["time"].tolist() == [0.25, 0.5, 0.75]
    assert ends.moment("2025Q4", "now") == 2
    intervals = read_columns(frame, times("time", "start", "end"))
    assert {name: each.tolist() for name, each in intervals.items()} == {
        "start": [0, 0.25, 0.5],
        "end": [0.25, 0.5, 0.75],
    }


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_dates_are_ages_only_with_an_origin(zone):
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-01-01", "2028-01-01"]).tz_localize(zone)})
    schema = times("time", ages=True)
    assert read_columns(frame, schema, origin="2020-01-01")["time"].tolist() == [4, 8]
    with pytest.raises(InputError, match=r"^origin"):
        read_columns(frame, schema)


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
        read_numbers(hours=values)
    assert pickle.loads(pickle.dumps(caught.value)).row == 1
