import io
import math
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perdure.assess.adapter import METHODS, load_adapter
from perdure.assess.verdict import judge
from perdure.cli import main
from perdure.methods import Bounds
from perdure.report.wording import Wording

SAMPLES = files("perdure") / "samples"
LIMIT = ("--mtbf-limit", "50")


def line(times=(1, 2, 3, 4), header="time,mtbf", values=(100, 90, 80, 70)):
    """An exact line, which meets the limit two steps after its last row."""
    return "\n".join([header, *(f"{t},{v}" for t, v in zip(times, values, strict=True))]) + "\n"


def life(run):
    assert run.status < 2, run.err
    return run.json["residual_life"]["estimate"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_reads_a_european_export_as_its_clean_sample(assess, method):
    demo = load_adapter(method).demo
    clean = (SAMPLES / demo.sample).read_text(encoding="utf-8")
    saved = "Журнал випробувань\r\n\r\n" + clean.replace(",", ";").replace(".", ",").upper()
    flags = (*demo.flags, "--json")
    expected = assess(clean, *flags, method=method).json
    assert assess(saved.encode("cp1251"), *flags, method=method).json == expected


def test_columns_are_mapped_and_rows_chosen(assess):
    rows = [f"{t};{100 - 10 * t};{site}" for site in ("Київ", "Lviv") for t in (1, 2, 3)]
    content = "\n".join(["Вік, роки;Напрацювання (год);Site", *rows, "4;n/a;Odesa"])
    mapping = ("--column", "time=Вік, роки", "--column", "mtbf=напрацювання")
    run = assess(content.encode("cp1251"), *LIMIT, *mapping, "--where", "site=київ,Lviv", "--json")
    assert (life(run), run.json["time_unit"]) == (pytest.approx(2), "years")


def test_a_missing_header_names_the_encoding_that_was_used(assess):
    content = line(header="Zaman ışığı,mtbf").encode("cp1254")
    flags = (*LIMIT, "--column", "time=Zaman ışığı", "--json")
    run = assess(content, *flags)
    assert run.status == 2 and "(read as cp12" in run.err and "--encoding" in run.err
    assert life(assess(content, *flags, "--encoding", "cp1254")) == pytest.approx(2)


def test_standard_input(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(line().encode("utf-16"))))
    assert main(["assess", "residual-life", "-", *LIMIT, "--time-unit", "q"]) == 0
    assert "2 quarters" in capsys.readouterr().out.splitlines()[0]


def test_dates_and_periods_count_in_years(assess):
    days = line(["01.01.2024", "11.01.2024", "21.01.2024", "31.01.2024"])
    assert life(assess(days, *LIMIT, "--json")) == pytest.approx(20 / 365.25)
    assert life(assess(days, *LIMIT, "--now", "2024-02-15", "--json")) == pytest.approx(5 / 365.25)
    # A quarter's estimate stands at its middle, and now is the last quarter's end.
    quarters = line(["2024Q1", "Q2 2024", "2024-Q3", "4Q24"])
    assert life(assess(quarters, *LIMIT, "--json")) == pytest.approx(1.5 / 4)


def test_an_open_interval_is_empty_or_infinite(assess):
    content = "lower,upper,count\n0,4,3\n4,8,9\n8,12,20\n12,{},18\n"
    flags = ("--model", "exponential", "--json")
    runs = [assess(content.format(end), *flags, method="shelf-life") for end in ("", "Inf")]
    assert runs[0].json == runs[1].json


def test_ages_from_each_batch_s_own_date(assess):
    header, counts = "time,checked,failed", ["50,2", "50,9", "50,30"]
    aged = line([4, 8, 12], header, counts)
    made = [f"{row},{year}-01-01" for row, year in zip(counts, (2020, 2016, 2012), strict=True)]
    dated = line(["2024-01-01"] * 3, f"{header},made", made)
    flags = ("--model", "weibull", "--json")
    assert "--origin" in assess(dated, *flags, method="shelf-life").err
    found = assess(dated, *flags, "--origin", "made", method="shelf-life").json
    assert found["mean_life"] == assess(aged, *flags, method="shelf-life").json["mean_life"]


@pytest.mark.parametrize(
    ("header", "sign", "limit"),
    [("y", "%", "50%"), ("y", "%", "0.5"), ("y (%)", "", "50%"), ("y (%)", "", "50")],
)
def test_percentages_and_their_limit_share_a_scale(assess, header, sign, limit):
    content = line(header=f"time,{header}", values=[f"{v}{sign}" for v in (100, 90, 80, 70)])
    assert life(assess(content, "--indicator", "y", "--limit", limit, "--json")) == pytest.approx(2)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (
            "Log\n\n" + line(values=[9, "?", 8, 7]),
            LIMIT,
            "data.csv, row 5, column 'mtbf': '?' is not",
        ),
        (line(values=[9, "", 8, 7]), LIMIT, "row 3, column 'mtbf': the cell is empty"),
        ("time,Hours (h),failures\n\n3,9,1\n1,-5,1\n2,9,1\n", LIMIT, "row 4, column 'Hours (h)'"),
        (line(header="age,mtbf"), LIMIT, "The headers are 'age', 'mtbf'"),
        (line(["01/02/2024", "01/03/2024", "01/04/2024", "01/05/2024"]), LIMIT, "--date-order"),
        (line(["2024Q1", "2024Q2", "2024Q3", "2024Q4"]), (*LIMIT, "--now", "2025"), "give a date"),
        (line(), (*LIMIT, "--now", "2024Q1"), "--now is a date"),
        (line(), ("--mtbf-limit", "nan"), "--mtbf-limit: 'nan' is not a finite number"),
        (line(), ("--mtbf-limit", "1,234"), "ambiguous"),
        (line(), ("--mtbf-limit", "mtbf"), "needs one value"),
        (line(), (*LIMIT, "--confidence", "90"), "--confidence: must be below 1"),
        (line(), (*LIMIT, "--require", "2y"), "--time-unit"),
        (line(), (*LIMIT, "--require", "-1"), "--require: must be a positive"),
        (line(), (*LIMIT, "--where", "time=9"), "no row"),
        (line(), (*LIMIT, "--column", "tme=time"), "'tme' is not one of"),
        (line(), (*LIMIT, "--set", "margin=1"), "no new argument margin"),
        (line(), (*LIMIT, "--output", "./data.csv"), "is the input file"),
        (line(), (*LIMIT, "--report", "missing/r.html"), "no folder"),
        (line(), (*LIMIT, "--formulas", "nowhere"), "not a folder"),
        (
            line(values=["99%", "98%", "97%", "96%"]),
            ("--indicator", "mtbf", "--limit", "95"),
            "95%",
        ),
    ],
)
def test_bad_input_exits_2_with_its_location_and_cause(assess, content, flags, message):
    run = assess(content, *flags)
    assert (run.status, run.out) == (2, "")
    assert message in run.err
    assert Path("data.csv").read_text(encoding="utf-8") == content


def test_a_method_s_error_names_the_sheet_and_its_row(assess):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["Trials log"], [], ["Trials", "Failures"], [30, 1], [12, 13]]:
        book.active.append(row)
    book.save(content)
    run = assess(content.getvalue(), "--accept", "98%", "--reject", "92%", method="startup")
    assert "sheet 'Sheet', row 5, column 'Failures'" in run.err and "13" in run.err


def test_warnings_reach_the_text_the_json_and_standard_error(assess):
    content = line() + "Total,340\n"
    as_text, as_json = assess(content, *LIMIT), assess(content, *LIMIT, "--json")
    assert all("totals" in text for text in (as_text.out, as_json.err, as_json.json["warnings"][0]))


# The sample's life is 3.575 quarters, and at least 1.141 at confidence 0.8.
@pytest.mark.parametrize(
    ("required", "verdict", "status"),
    [("1.14", "yes", 0), ("3m", "yes", 0), ("1.15q", "not-shown", 1), ("2 years", "no", 1)],
)
def test_the_verdict(assess, required, verdict, status):
    content = (SAMPLES / "residual-life.csv").read_bytes()
    flags = ("--mtbf-limit", "12", "--confidence", "0.8", "--require", required)
    run = assess(content, *flags, "--json")
    assert (run.json["verdict"], run.status) == (verdict, status)
    assert assess(content, *flags).out.startswith(run.json["verdict_reason"])


@pytest.mark.parametrize(
    ("bounds", "answer", "words"),
    [
        (Bounds(3, 2, 4), "yes", "at least 2 years"),
        (Bounds(math.inf, math.inf, math.inf), "yes", "unbounded"),
        (Bounds(2, 2 - 4e-16, 2 - 4e-16), "yes", "at least 2 years"),
        (Bounds(1.5, 1, 2), "not-shown", "only 1 year"),
        (Bounds(reason="No failure."), "not-shown", "No failure"),
        (Bounds(1.5, 1, 1.99996), "no", "at most 1.99996 years"),
    ],
)
def test_the_verdict_at_its_edges(bounds, answer, words):
    verdict = judge(bounds, 2, 0.9, Wording("years"))
    assert verdict.answer == answer and words in verdict.reason


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_bounds_are_rounded_outward(value):
    down, up = (float(Wording().number(value, side)) for side in ("down", "up"))
    slack = 1e-13 * abs(value)
    assert down - slack <= value <= up + slack
    assert up - down <= 1.001e-3 * abs(value)


@pytest.mark.slow
def test_the_command_loads_nothing_heavy():
    demo = load_adapter("residual-life").demo
    words = ["assess", "residual-life", str(SAMPLES / demo.sample), *demo.flags]
    script = f"import sys, perdure.cli; perdure.cli.main({words!r}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    loaded = set(done.stdout.decode().splitlines()[-1].split())
    assert "perdure.methods.residual_life" in loaded
    heavy = {"sympy", "mpmath", "matplotlib", "pandas", "openpyxl", "joblib", "dateutil"}
    heavy.add("perdure.methods.wearout")
    assert not loaded & heavy
