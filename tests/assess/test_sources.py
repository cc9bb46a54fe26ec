"""The same data give the same result from a file, a workbook, pandas, polars and Arrow."""

import csv
import datetime as dt
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from perdure.assess.adapter import load_adapter
from perdure.data.messages import flag, for_command
from perdure.methods import InputError, residual_life, startup

STARTS = {"accept": 0.98, "reject": 0.92}
FRAMES = (pd.DataFrame, pl.DataFrame, pa.table, lambda c: pd.DataFrame(c).convert_dtypes())


@st.composite
def cases(draw):
    """A method, its options and its columns, with headers and times in their several forms."""
    rows = draw(st.integers(4, 7))

    def column(values, **options):
        return draw(st.lists(values, min_size=rows, max_size=rows, **options))

    steps, failures = column(st.integers(1, 40), unique=True), column(st.integers(1, 9))
    unit = draw(st.sampled_from(["", " (years)", ", h", " [km]"]))
    ages = {f"Time{unit}": [step / 4 for step in steps]}
    times = draw(
        st.sampled_from(
            [
                ages,
                {"time": [dt.date(2020, 1, 1) + dt.timedelta(30 * step) for step in steps]},
                {"time": [f"{2000 + step // 4}Q{1 + step % 4}" for step in steps]},
            ]
        )
    )
    levels = column(st.integers(900, 999))
    kinds = column(st.sampled_from(["field", "Test"]))
    uppers = [*(step + 2 for step in steps[1:]), None]
    method, options, columns = draw(
        st.sampled_from(
            [
                ("startup", STARTS, {"Trials": levels, "failures": failures, "kind": kinds}),
                ("residual-life", {"mtbf_limit": 50},
                 times | {"hours": levels, "failures": failures}),
                ("residual-life", {"startup_limit": 0.8},
                 times | {"Start probability (%)": [level / 10 for level in levels]}),
                ("gmdh", {"factors": "time", "target": "y"}, times | {"y": levels}),
                ("shelf-life", {"model": "exponential"},
                 {f"lower{unit}": [*steps[1:], 50], f"upper{unit}": uppers, "count": failures}),
                ("wearout", {"as_published": True}, ages | {"checked": levels, "failed": failures}),
            ]
        )
    )  # fmt: skip
    columns = columns | {"remarks": column(st.sampled_from([None, 'a 6" pipe', "ok, dry\nsealed"]))}
    return method, options, dict(draw(st.permutations(list(columns.items()))))


def files(columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text := io.StringIO()).writerows(rows)
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return text.getvalue(), content.getvalue()


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(case=cases())
def test_every_source_gives_the_same_result(assess, case):
    method, options, columns = case
    flags = [flag(name) + ("" if value is True else f"={value}") for name, value in options.items()]
    text, workbook = (assess(each, *flags, "--json", method=method) for each in files(columns))
    assert text.status == 0, text.err
    assert workbook.json == text.json
    for frame in FRAMES:
        result = load_adapter(method).assess(frame(columns), **options)
        record = result.to_dict() | {"warnings": list(map(for_command, result.warnings))}
        assert record == {key: text.json[key] for key in record}
        assert result.time_unit == text.json["time_unit"]


@pytest.mark.parametrize("frame", FRAMES)
def test_durations_in_every_frame(frame):
    days = [dt.timedelta(days) for days in (1, 2, 3)]
    data = frame({"time (days)": days, "mtbf": [dt.timedelta(hours=h) for h in (100, 90, 80)]})
    assert residual_life.assess(data, mtbf_limit=50).residual_life.estimate == pytest.approx(3)


@pytest.mark.parametrize("name", ["failures", "kind"])
@pytest.mark.parametrize("frame", [*FRAMES, "categories"])
def test_a_missing_value_is_refused_in_every_frame(frame, name):
    columns = {"trials": [40, 30, 20], "failures": [1, 0, 2], "kind": ["field", "test", "test"]}
    columns[name][1] = None
    if frame == "categories":
        data = pa.table({key: pa.array(each).dictionary_encode() for key, each in columns.items()})
    else:
        data = frame(columns)
    with pytest.raises(InputError, match=f"column {name}, row 2"):
        startup.assess(data, **STARTS)


def test_series_are_paired_by_label():
    data = pd.DataFrame({"time": [1, 2, 3], "mtbf": [100, 90, 80]})

    def result(*frame, **columns):
        return residual_life.assess(*frame, **columns, mtbf_limit=50)

    backwards = data.mtbf[::-1]
    for each in (
        result(time=data.time, mtbf=backwards),
        result(data, time=data.time[::-1]),
        result({"time": data.time, "mtbf": backwards}),
        result(time=data.time.to_xarray(), mtbf=backwards.to_xarray()),
    ):
        assert each.residual_life.estimate == pytest.approx(3)
    with pytest.raises(InputError, match="labels do not match those of time"):
        result(time=data.time, mtbf=data.mtbf.set_axis([1, 2, 3]))
    assert "by position" in result(time=data.time, mtbf=data.mtbf.set_axis([*"abc"])).warnings[0]


@pytest.mark.slow
def test_a_quantity_does_not_lose_its_unit():
    with pytest.raises(InputError, match="column mtbf: has a unit"):
        residual_life.assess(
            time=[1, 2, 3], mtbf=pint.Quantity(np.array([4, 3, 2]), "day"), mtbf_limit=50
        )


@pytest.mark.parametrize(
    "content",
    [
        'trials,failures,remarks\n50,0,ok\n50,0,"\n20,9,"\n',
        'trials,remarks,failures\n50,ok,0\n50,",0\n20,",9\n',
        'remarks,trials,failures\nok,50,0\n",50,0\n",20,9\n',
        'trials,failures,remarks\n50,0,"\n20,9,a 6" pipe\n',
        'site,crew,trials,failures,year\nA,B,50,0,1\n",",20,9,1\n',
    ],
)
def test_ditto_marks_lose_no_row(assess, content):
    run = assess(content, "--accept", "0.98", "--reject", "0.92", method="startup")
    assert run.status == 2 and "quote" in run.err


@pytest.mark.parametrize(
    ("above", "warns"),
    [("time,hours\n1,100\n2,90\n", True), ("1,100\n", True), ("Pump 7\nSerial,1042\n", False)],
)
def test_a_table_above_the_header_draws_a_warning(assess, above, warns):
    content = above + "\ntime,hours,failures\n3,100,1\n4,100,2\n5,100,4\n"
    warnings = assess(content, "--mtbf-limit", "5", "--json").json["warnings"]
    assert any("another table" in warning for warning in warnings) == warns


def test_a_read_only_report_is_not_replaced(assess):
    report = Path("report.html")
    report.write_bytes(b"signed")
    report.chmod(0o444)
    run = assess("time,mtbf\n1,9\n2,8\n3,6\n", "--mtbf-limit", "5", "--report", report.name)
    assert run.status == 2 and "report.html is read-only" in run.err
    assert report.read_bytes() == b"signed"


def test_a_workbook_that_cannot_be_written_is_named(assess, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "no such folder")
    run = assess("time,mtbf\n1,9\n2,8\n3,6\n", "--mtbf-limit", "5", "--output", "fleet.xlsx")
    assert run.status == 2 and "cannot write fleet.xlsx" in run.err


@pytest.mark.parametrize("name", ["Süd\xa0A", "Su\u0308d A", "Süd A\u200b"])
def test_names_that_look_the_same_are_one_unit(assess, name):
    content = f"unit,time,mtbf\n{name},1,100\nSüd A,2,90\nSüd A,3,80\n"
    flags = ("--by", "unit", "--where", f"unit={name}", "--mtbf-limit", "50", "--json")
    (unit,) = assess(content, *flags).json
    assert (unit["group"], unit["residual_life"]["estimate"]) == ("Süd A", pytest.approx(3))
