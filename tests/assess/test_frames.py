"""A DataFrame gives what its file gives, in every method."""

import inspect
import io
import pickle

import pandas as pd
import pytest

from perdure.assess.adapter import METHODS, load_adapter
from perdure.data.messages import flag, for_command
from perdure.methods import InputError, gmdh, residual_life, startup, wearout


def csv(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


def frame(content):
    return pd.read_csv(io.StringIO(content))


STEPS = range(1, 7)
HOURS, FAILURES = [4000] * 6, (2, 3, 4, 6, 9, 14)
FALLING = (99, 98.2, 96.9, 96.1, 94.8, 94.1)
QUARTERS = ("2023Q1", "2023Q2", "2023Q3", "2023Q4", "2024Q1", "2024Q2")
DATES = [f"{day}/0{month}/2024" for day, month in zip((1, 2, 13, 4, 5, 6), STEPS, strict=True)]
DIGITS = [20240015 + 100 * month for month in STEPS]
YEARS = csv("time (years),hours,failures", STEPS, HOURS, FAILURES)
CHECKS = ([50] * 6, (1, 2, 4, 9, 16, 30))
STARTS = {"accept": 0.98, "reject": 0.92}
WEIBULL = {"model": "weibull"}


def counts(header, times):
    return csv(f"{header},hours,failures", times, HOURS, FAILURES)


CASES = {
    "startup, headers": ("startup", "Trials (n),Failures,Kind\n40,1,Field\n20,0,test\n", STARTS),
    "startup, thousands": ("startup", 'trials,failures\n"1,200",9\n"2,100",20\n', STARTS),
    "residual life, units": (
        "residual-life",
        csv("Time (q),Hours (kh),failures", STEPS, [4] * 6, FAILURES),
        {"mtbf_limit": 0.1},
    ),
    "residual life, percent header": (
        "residual-life",
        csv("time,Start probability (%)", STEPS, FALLING),
        {"startup_limit": 0.9},
    ),
    "residual life, percent cells": (
        "residual-life",
        csv("time,y", STEPS, [f"{value}%" for value in FALLING]),
        {"indicator": "y", "limit": 0.9},
    ),
    "residual life, dates": ("residual-life", counts("time", DATES), {"mtbf_limit": 100}),
    "residual life, digits": ("residual-life", counts("time", DIGITS), {"mtbf_limit": 100}),
    "residual life, periods": (
        "residual-life",
        counts("time", QUARTERS) + ",,\n",
        {"mtbf_limit": 100, "now": "2024Q3", "value": 99, "repair_cost": 1, "failure_growth": 2},
    ),
    "residual life, empty column": (
        "residual-life",
        csv("time,mtbf,variance", STEPS, FALLING, [""] * 6),
        {"mtbf_limit": 90, "trend": "log"},
    ),
    "shelf life, units": (
        "shelf-life",
        "Lower (mo),Upper (mo),Count\n0,4,3\n4,8,9\n8,12,20\n12,,18\n",
        WEIBULL,
    ),
    "shelf life, periods": ("shelf-life", csv("time,checked,failed", QUARTERS, *CHECKS), WEIBULL),
    "shelf life, calendar years": (
        "shelf-life",
        csv("time,checked,failed", range(2015, 2021), *CHECKS),
        WEIBULL | {"origin": 2010},
    ),
    "gmdh, dates": ("gmdh", counts("time", DATES), {"factors": "time", "limit": 100}),
    "gmdh, periods": ("gmdh", counts("time", QUARTERS), {"factors": "time", "limit": 100}),
    "gmdh, percent header": (
        "gmdh",
        csv("Age (years),Potency (%)", STEPS, FALLING),
        {"factors": "age", "target": "potency", "limit": 90},
    ),
    "wearout, years": ("wearout", YEARS, {"survival": 0.9}),
    "wearout, kilohours": (
        "wearout",
        csv("time (months),hours (kh),failures", STEPS, [4] * 6, FAILURES),
        {"survival": 0.9},
    ),
    "wearout, dates": ("wearout", counts("time", DATES), {"survival": 0.9, "origin": "2023-12-01"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_frame_gives_what_its_file_gives(assess, case):
    method, content, options = CASES[case]
    flags = [text for name, value in options.items() for text in (flag(name), str(value))]
    run = assess(content, *flags, "--json", method=method)
    assert run.status == 0, run.err
    result = load_adapter(method).assess(frame(content), **options)
    record = result.to_dict() | {"warnings": list(map(for_command, result.warnings))}
    assert record == {key: run.json[key] for key in record}
    assert result.time_unit == run.json["time_unit"]


def test_a_header_in_years_counts_8766_hours_to_the_year():
    life = wearout.assess(frame(YEARS), survival=0.9).extension.lower
    stated = wearout.assess(time=STEPS, hours=HOURS, failures=FAILURES, usage=8766, survival=0.9)
    assert life == stated.extension.lower == pytest.approx(0.00159, abs=5e-6)


@pytest.mark.parametrize(
    ("method", "content", "options", "cause"),
    [
        ("startup", "trials,failures (%)\n40,5\n", STARTS, "counts, not percentages"),
        ("residual-life", counts("time", range(202401, 202407)), {"mtbf_limit": 9}, "or a month"),
        (
            "residual-life",
            csv("time,y (%)", STEPS, FALLING),
            {"indicator": "y", "limit": 0.9},
            "another scale",
        ),
        (
            "gmdh",
            csv("time,y", STEPS, [f"{value}%" for value in FALLING]),
            {"factors": "time", "target": "y", "limit": 90},
            "another scale",
        ),
        ("wearout", counts("time", [f"01/0{m}/2024" for m in STEPS]), {}, "2 January 2024"),
    ],
)
def test_a_frame_is_refused_where_its_file_is(assess, method, content, options, cause):
    flags = [text for name, value in options.items() for text in (flag(name), str(value))]
    run = assess(content, *flags, method=method)
    assert run.status == 2 and cause in run.err
    with pytest.raises(InputError, match=cause) as caught:
        load_adapter(method).assess(frame(content), **options)
    assert "--" not in str(caught.value)


def test_an_array_of_numbers_is_never_read_as_dates():
    line = {"mtbf": [100, 90, 80], "mtbf_limit": 50}
    life = residual_life.assess(time=[202401, 202402, 202403], **line).residual_life
    assert life.estimate == pytest.approx(3)


def test_a_dataset_s_coordinate_is_a_column():
    data = pd.DataFrame({"time": [1, 2, 3], "mtbf": [100, 90, 80]}).set_index("time").to_xarray()
    assert residual_life.assess(data, mtbf_limit=50).residual_life.estimate == pytest.approx(3)


def test_durations_are_in_the_unit_of_their_header():
    days = pd.to_timedelta([1, 2, 3], unit="D")
    data = pd.DataFrame({"time (days)": days, "mtbf": pd.to_timedelta([100, 90, 80], unit="h")})
    result = residual_life.assess(data, mtbf_limit=50)
    assert (result.residual_life.estimate, result.time_unit) == (pytest.approx(3), "days")


def test_a_frame_s_last_row_of_totals_is_skipped():
    result = startup.assess(frame("unit,trials,failures\nA,40,1\nB,30,1\nTotal,70,2\n"), **STARTS)
    assert (result.field_data.trials, result.field_data.failures) == (70, 2)
    assert result.warnings[0] == "A row of totals was skipped: row 3."


def test_a_subtotal_inside_a_frame_is_refused():
    content = "unit,trials,failures\nA,40,1\nB,30,1\nSubtotal,70,2\nC,9,0\nD,9,0\nE,9,0\n"
    with pytest.raises(InputError, match="row 3: this row adds up"):
        startup.assess(frame(content), **STARTS)


def test_a_prediction_refuses_dates():
    result = gmdh.assess(frame(counts("time", QUARTERS)), factors=["time"])
    with pytest.raises(InputError, match="must be numbers"):
        result.predict({"time": QUARTERS[2:]})


@pytest.mark.parametrize("method", METHODS)
def test_the_schema_gives_the_keyword_arguments(method):
    adapter = load_adapter(method)
    assert set(adapter.schema.names) <= set(inspect.signature(adapter.assess).parameters)
    with pytest.raises(TypeError, match="unexpected keyword argument 'falures'"):
        adapter.assess(falures=[1])


def test_a_warning_names_its_option_and_leaves_the_user_s_text_alone(assess):
    name = "the option limit"
    content = csv(f"time,{name}", (1, 2, 3), (1, 2.1, 3))
    start = f"Every value of {name} is already below the limit. If it rises to it, give "
    run = assess(content, "--indicator", name, "--limit", "5", "--json")
    assert f"{start}--rising." in run.json["warnings"]
    result = residual_life.assess(frame(content), indicator=name, limit=5)
    assert result.warnings[-1] == f"{start}the option rising."
    assert for_command(pickle.loads(pickle.dumps(result.warnings[-1]))) == f"{start}--rising."
    assert {type(text) for text in result.to_dict()["warnings"]} == {str}
