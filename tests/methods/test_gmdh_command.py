"""`perdure assess gmdh`."""

import json

import pytest

from perdure.cli import main
from perdure.methods import gmdh

LINE = "time,starts,y\n" + "".join(f"{t},{t * t},{20 - t}\n" for t in range(1, 9))


@pytest.fixture
def run(tmp_path, capsys):
    def run(table, flags):
        path = tmp_path / "record.csv"
        path.write_text(table, encoding="utf-8")
        return main(["assess", "gmdh", str(path), *flags.split()]), *capsys.readouterr()

    return run


def test_json_and_the_verdict(run):
    flags = "--factors time,starts --target y --limit 7 --usage starts=10 --require 4 --json"
    status, out, _ = run(LINE, flags)
    record = json.loads(out)
    assert (status, record["verdict"], record["terms"]) == (0, "yes", [{}, {"time": 1}])
    assert record["coefficients"] == pytest.approx([20, -1])
    assert record["residual_life"]["estimate"] == pytest.approx(5)
    assert record["residual_life_by_factor"]["starts"]["estimate"] == pytest.approx(50)


def test_longley_takes_any_numbers_as_factors(run, public_data):
    table = public_data("nist_longley.csv").read_text(encoding="utf-8")
    out = run(table, "--target y --all-terms --factors x1,x2,x3,x4,x5,x6 --degree 1 --json")[1]
    assert json.loads(out)["coefficients"][0] == pytest.approx(-3482258.63459582, rel=1e-10)


@pytest.mark.parametrize(
    ("flags", "answer"),
    [
        ("", "The chosen model is y = 20 - 1 * time."),
        ("--limit 7", "The residual life is about 5, until y falls to 7."),
        ("--limit 15", "No life is left"),
        ("--limit 30 --rising", "No crossing"),
    ],
)
def test_the_text_leads_with_the_answer(run, flags, answer):
    assert run(LINE, f"--factors time --target y {flags}")[1].startswith(answer)


def test_quarters_count_in_years(run):
    rows = "".join(f"{2020 + q // 4}Q{q % 4 + 1},500,{1000 * (2 * q + 1)}\n" for q in range(8))
    record = json.loads(
        run(f"time,hours,failures\n{rows}", "--factors time --limit 0.02 --json")[1]
    )
    assert record["time_unit"] == "years"
    assert record["residual_life"]["estimate"] == pytest.approx(50 / 16 - 2)


def test_no_failure_is_explained(run):
    status, out, _ = run("time,hours,failures\n1,5,0\n2,5,0\n3,5,0\n", "--factors time --limit 9")
    assert status == 0
    assert "no failure" in out.splitlines()[0]


def test_negative_hours(run):
    status, _, error = run("time,hours,failures\n1,5,1\n2,-5,0\n3,5,2\n", "--factors time")
    assert status == 2
    assert all(part in error for part in ("row 3", "hours", "negative"))


def test_the_plot_marks_the_crossing():
    result = gmdh.assess(factors={"time": range(1, 9)}, target=range(19, 11, -1), limit=7)
    (mark,) = (line for line in result.figure().axes[0].lines if line.get_label() == "life 5")
    assert mark.get_xydata()[0] == pytest.approx([13, 7])
