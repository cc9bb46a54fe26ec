import csv
import os
import signal
import subprocess
import sys
import time
from importlib.resources import files
from pathlib import Path

import openpyxl
import pytest

from perdure.assess.adapter import METHODS, load_adapter

# Exact lines 100 - 10 t up to t = 3, so a unit with the limit L has (70 - L)/10 left.
LIMITS = {"=1+1": 20, "B": 60, "bad": 50, "D": 40}
FLEET = "unit,time,mtbf,floor\n" + "".join(
    f"{name},{t},{'?' if (name, t) == ('bad', 2) else 100 - 10 * t},{limit if t == 1 else ''}\n"
    for t in (1, 2, 3)
    for name, limit in LIMITS.items()
)
FLAGS = ("--by", "unit", "--mtbf-limit", "floor")

REVISION = """
from perdure_formulas import residual_life as bundled

def residual_life(intercept, slope, limit, now, longest=1e9):
    return min(bundled.residual_life(intercept, slope, limit, now), longest)
"""

DERIVATION = """
from perdure import Real, formula

@formula
def residual_life(intercept: Real, slope: Real, limit: Real, now: Real):
    "A life that is a multiple of the age."
    return {} * now
"""


def test_each_unit_has_its_own_limit_and_a_bad_one_stops_no_other(assess):
    run = assess(FLEET, *FLAGS, "--json")
    found = {each["group"]: each for each in run.json}
    assert "row 8, column 'mtbf': '?'" in found.pop("bad")["error"]
    lives = {name: each["residual_life"]["estimate"] for name, each in found.items()}
    assert lives == pytest.approx({"=1+1": 5, "B": 1, "D": 3})
    assert run.status == 1


@pytest.mark.slow
def test_workers_do_not_change_the_result(assess):
    one, two = (assess(FLEET, *FLAGS, "--json", "--workers", count) for count in "12")
    assert one.out == two.out and len(one.json) == 4


def test_the_most_urgent_come_first_in_text_and_files(assess):
    run = assess(FLEET, *FLAGS, "--require", "2", "--output", "fleet.xlsx")
    table = run.out.split("Most urgent first\n")[1].split("\n\n")[0].splitlines()[1:]
    assert [row.split()[:2] for row in table] == [["B", "no"], ["D", "yes"], ["=1+1", "yes"]]
    sheet = openpyxl.load_workbook("fleet.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
        (name, "s") for name in ("B", "D", "=1+1", "bad")
    ]
    assess(FLEET, *FLAGS, "--output", "fleet.csv")
    rows = list(csv.DictReader(Path("fleet.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["residual_life"]) for row in rows[:3]] == pytest.approx([1, 3, 5])
    assert rows[2]["group"] == "'=1+1" and rows[3]["error"]


def test_an_error_that_all_units_share_is_reported_once(assess):
    run = assess(FLEET.replace("?", "80"), *FLAGS, "--confidence", "0.2", "--json")
    assert (run.status, run.out, run.err.count("--confidence")) == (2, "", 1)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_unit_what_it_gives_alone(assess, method):
    demo = load_adapter(method).demo
    sample = (files("perdure") / "samples" / demo.sample).read_text(encoding="utf-8")
    header, *rows = [row for row in sample.splitlines() if not row.startswith("#")]
    fleet = "\n".join([f"site,{header}", *(f"{site},{row}" for row in rows for site in "AB")])
    alone = assess(sample, *demo.flags, "--json", method=method).json
    flags = (*demo.flags, "--by", "site", "--workers", "1")
    found = assess(fleet, *flags, "--json", "--output", "o.csv", method=method).json
    assert found == [{"group": site} | alone for site in "AB"]
    assert assess(fleet, *flags, method=method).out.startswith("2 units assessed")


@pytest.fixture
def revision(tmp_path):
    folder = tmp_path / "capped"
    folder.mkdir()
    exports = '__version__ = "1.0+test"\nFINGERPRINTS = {"residual_life.residual_life": "capped"}\n'
    (folder / "__init__.py").write_text(exports, encoding="utf-8")
    (folder / "residual_life.py").write_text(REVISION, encoding="utf-8")
    return folder


def test_a_comparison_lists_only_the_units_that_change(assess, revision):
    fleet = FLEET.replace("?", "80")
    flags = (*FLAGS, "--formulas", str(revision), "--against", "bundled")
    assert "changes no figure or decision" in assess(fleet, *flags).out
    (changed,) = assess(fleet, *flags, "--set", "longest=4", "--json").json
    assert changed["group"] == "=1+1"
    assert {"key": "residual_life.estimate", "old": pytest.approx(5), "new": 4} in changed[
        "changes"
    ]
    assert changed["formulas"]["residual_life.residual_life"] == "capped"
    assert changed["versions"]["formulas"] == "1.0+test"
    assert "changes the figures of 1 of 4 units" in assess(fleet, *flags, "--set", "longest=4").out


@pytest.mark.parametrize("flag", ["--formulas", "--against"])
def test_a_signature_that_does_not_fit_stops_the_whole_fleet(assess, revision, flag):
    (revision / "residual_life.py").write_text(REVISION.replace("now,", "at,"), encoding="utf-8")
    run = assess(FLEET, *FLAGS, flag, str(revision))
    assert run.status == 2 and f"{flag}: residual_life.residual_life(" in run.err


@pytest.mark.slow
def test_a_dead_worker_is_reported(assess, revision):
    dying = f"import os\n{REVISION}".replace("return min(", "return os._exit(9) or min(")
    (revision / "residual_life.py").write_text(dying, encoding="utf-8")
    run = assess(FLEET, *FLAGS, "--formulas", str(revision), "--workers", "2")
    assert (run.status, run.out) == (1, "") and "a worker died" in run.err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups")
@pytest.mark.parametrize("stop", ["interrupt", "kill"])
def test_workers_end_with_the_command(revision, tmp_path, stop):
    started = tmp_path / "started"
    body = f"open({str(started)!r}, 'w').close() or time.sleep(300) or"
    waiting = f"import time\n{REVISION}".replace("return min(", f"return {body} min(")
    (revision / "residual_life.py").write_text(waiting, encoding="utf-8")
    (tmp_path / "data.csv").write_text(FLEET, encoding="utf-8")
    command = [sys.executable, "-m", "perdure", "assess", "residual-life", "data.csv", *FLAGS]
    command += ["--formulas", str(revision), "--workers", "2"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that run in the background would hand down a Ctrl-C that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not started.exists():
            assert process.poll() is None
            time.sleep(0.05)
        if stop == "interrupt":
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        else:
            process.kill()
        # The workers hold the pipe too, so it closes only when all of them have ended.
        errors = process.communicate(timeout=60)[1]
    if stop == "interrupt":
        assert process.returncode == 130 and len(errors.splitlines()) <= 1, errors


@pytest.mark.slow
def test_a_stale_workspace_never_gives_its_old_numbers(assess, tmp_path):
    package = tmp_path / "site" / "generated" / "site_formulas"
    script = tmp_path / "site" / "derivations" / "residual_life.py"
    script.parent.mkdir(parents=True)
    settings = '[tool.perdure]\npackage = "site_formulas"\n'
    (tmp_path / "site" / "pyproject.toml").write_text(settings, encoding="utf-8")
    for life, path in ((2, "site"), (3, str(package))):
        script.write_text(DERIVATION.format(life), encoding="utf-8")
        result = assess(
            FLEET, "--where", "unit=D", "--mtbf-limit", "40", "--formulas", path, "--json"
        )
        assert result.json["residual_life"]["estimate"] == 3 * life
        assert result.json["versions"]["workspace"] == path
