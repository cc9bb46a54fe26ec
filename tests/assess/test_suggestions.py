"""A refusal leads to the method that a file fits, and never to a wrong reading."""

import re
import shlex

import pytest

from perdure.assess.adapter import METHODS, load_adapter

VALUES = {"N": "60", "X": "0.5", "P0": "0.98", "P1": "0.92", "DATE": "2020-01-01", "T": "9"}
LOG = "\n1,repair\n3,repair\n4,repair\n5,end\n"


def commands(run):
    assert run.status == 2
    return re.findall(r"(?m)^  perdure assess (.*)", run.err)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "method", "flags", "expected"),
    [
        ("trials,failures\n40,1\n", "wearout", (), "startup data.csv --accept P0 --reject P1"),
        ("time,event" + LOG, "shelf-life", (), "wearout data.csv"),
        ("days,Type of work" + LOG, "wearout", (),
         "wearout data.csv --column time=days --column 'event=Type of work'"),
        ("lower;upper;count\n0;4;3\n4;8;9\n8;;20\n", "wearout", ("--decimal", "comma"),
         "shelf-life data.csv --decimal comma"),
        ("time,failed\n5,0\n7,1\n9,1\n12,0\n", "wearout", (), "shelf-life data.csv"),
        ("time,failed,withdrawn\n5,0,0\n7,1,0\n", "wearout", (), "shelf-life data.csv --units N"),
        ("time,event\n5,censored\n7,failure\n9,censored\n", "wearout", (), "shelf-life data.csv"),
        ("engine,time,event\nA,1,repair\nA,5,end\nB,4,end\n", "wearout", (),
         "wearout data.csv --column unit=engine"),
        ("Date,Asset\n2021-01-01,P1\n2022-01-01,P1\n", "wearout", (),
         "wearout data.csv --column time=Date --column unit=Asset --until T --origin DATE"),
        ("time,mtbf\n1,9\n2,8\n3,6\n", "shelf-life", (), "residual-life data.csv --mtbf-limit X"),
        ("time,start_probability\n1,.9\n2,.8\n3,.6\n", "residual-life", ("--mtbf-limit", "5"),
         "residual-life data.csv --startup-limit X"),
        ("Date,failed,withdrawn\n2021-01-01,2,0\n2022-01-01,5,9\n", "wearout", (),
         "shelf-life data.csv --column time=Date --units N --origin DATE"),
    ],
)  # fmt: skip
def test_the_suggested_command_runs(assess, content, method, flags, expected):
    run = assess(content, *flags, method=method)
    assert commands(run) == [expected]
    assert "=HEADER" not in run.err
    method, _, *flags = (VALUES.get(word, word) for word in shlex.split(expected))
    assert assess(content, *flags, method=method).status == 0


def test_every_method_that_fits_is_listed(assess):
    run = assess("time,hours,failures\n1,90,1\n2,90,3\n3,90,4\n", method="shelf-life")
    assert commands(run) == ["residual-life data.csv --mtbf-limit X", "wearout data.csv"]


def test_a_bad_cell_in_a_fitting_file_draws_no_suggestion(assess):
    assert not commands(assess("time,checked,failed\n1,9,1\n2,9,12\n", method="wearout"))


def test_other_events_are_not_taken_for_repairs(assess):
    assert not commands(assess("time,event\n1,delivered\n2,sold\n", "--mtbf-limit", "5"))


def test_failure_times_are_not_sent_to_a_life_table(assess):
    assert "--units" not in assess("time,failed\n5,0\n7,1\n9,0\n", method="wearout").err


def test_renaming_is_advised_only_for_a_spare_column_and_with_its_meaning(assess):
    assert "--column" not in assess("time,failures\n1,2\n2,3\n", method="wearout").err
    run = assess("time,failures,run\n1,2,9\n2,3,9\n", method="wearout")
    assert "is hours (hours worked in the interval" in run.err and "--column hours=" in run.err


def test_a_longer_word_is_no_misspelling(assess):
    content = "time,at_risk,failed,unchecked\n1,50,2,0\n2,48,5,0\n"
    assert "--column" not in assess(content, "--model", "exponential", method="shelf-life").err


@pytest.mark.parametrize("method", METHODS)
def test_layouts_name_their_method_s_columns_and_options(method):
    adapter = load_adapter(method)
    for layout in adapter.schema.layouts:
        assert set(layout.names) <= set(adapter.schema.names)
        assert set(layout.options) <= {option.name for option in adapter.options}


def test_a_flag_that_the_columns_make_needless_is_not_suggested(assess):
    run = assess("time,at_risk,failed,withdrawn\n1,50,2,8\n2,40,5,0\n", method="wearout")
    assert commands(run) == ["shelf-life data.csv"]
