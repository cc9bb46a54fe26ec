"""`perdure diff`, on git revisions and folders."""

import json
import math
import shutil

import pytest

from perdure.system import bundled

BASE = """
    @formula
    def hazard(rate: Positive):
        return 2 * rate

    hazard.published("6.00", at={"rate": 3}, source="a table")

    @formula
    def untouched(x: Real):
        return x

    @formula
    def dropped(x: Real):
        return -x
"""
CALLER = """
    from .base import hazard

    @formula
    def risk(rate: Positive):
        return hazard(rate) / (1 + hazard(rate))
"""


@pytest.fixture
def diff(project, perdure):
    return lambda *words: perdure("diff", "--derivations", project.derivations, *words)


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def test_a_revision_that_fails_the_build_is_compared_and_nothing_is_touched(project, diff, commit):
    project.write("base", BASE)
    project.write("caller", CALLER)
    commit(project.top)
    project.write(
        "base",
        BASE.replace("2 * rate", "3 * rate").replace("dropped(x", "fresh(y").replace("-x", "y"),
    )
    before = contents(project.top)
    status, out, _ = diff("--json")
    assert status == 0
    found = {each["formula"]: each for each in json.loads(out)}
    assert {name: each["change"] for name, each in found.items()} == {
        "base.hazard": "changed",
        "base.fresh": "added",
        "base.dropped": "removed",
        "caller.risk": "changed",
    }
    (value,) = found["base.hazard"]["published"]
    assert (value["published"], value["old"], value["new"]) == ("6.00", 6, 9)
    assert found["caller.risk"]["through"] == ["base.hazard"]
    assert found["caller.risk"]["values"]["largest"]["relative"] == pytest.approx(0.5)
    assert contents(project.top) == before


def test_a_change_of_wording_is_no_difference_and_a_cached_folder_needs_no_process(
    project, diff, monkeypatch
):
    project.write("base", BASE)
    old = shutil.copytree(project.derivations, project.top / "old")
    project.write("base", BASE.replace("a table", "another table"))
    assert diff(old)[:2] == (0, "No formula differs.\n")
    shutil.copy(project.derivations / "base.py", old)
    monkeypatch.setattr("perdure.toolchain.pipeline.jobs._Process", None)
    assert diff(old, "--json")[:2] == (0, "[]\n")


def test_data_beside_the_scripts_is_read_as_it_was_committed(project, diff, commit):
    factor = project.top / "factor.txt"
    factor.write_text("2", encoding="utf-8")
    script = """
        from pathlib import Path

        @formula
        def scaled(x: Positive):
            return x * int((Path(__file__).parent.parent / "factor.txt").read_text())
    """
    project.write("data", script)
    commit(project.top)
    factor.write_text("5", encoding="utf-8")
    assert "largest change: 150%" in diff()[1]


def test_a_broken_script_is_named_on_its_own_side(project, diff, commit):
    project.write("base", "\nx = 1 / 0")
    commit(project.top)
    project.write("base", BASE)
    status, _, err = diff("HEAD")
    assert status == 2
    assert "HEAD:scripts/base.py:2: ZeroDivisionError" in err.replace("\\", "/")
    project.write("base", "\n\ndef (")
    status, _, err = diff()
    assert (status, "HEAD:" in err) == (2, False)
    assert "base.py:3: SyntaxError" in err


def test_a_script_that_hangs_is_stopped(project, diff, commit):
    project.write("base", BASE)
    commit(project.top)
    project.write("base", "\nwhile True: pass")
    status, _, err = diff("--time-limit", 0.5)
    assert status == 1
    assert "base.py: running it took over 0.5 s" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere"], "'nowhere' is no git revision"),
        (["--", "--output=x"], "is no git revision"),
        (["--set", "rate"], "NAME=VALUE"),
        (["--set", "rate=nan"], "finite number"),
        (["--set", "rate=1", "--set", "rate=2"], "two values"),
    ],
)
def test_bad_input_is_refused(project, diff, commit, words, cause):
    project.write("base", BASE)
    commit(project.top)
    status, _, err = diff(*words)
    assert status == 2
    assert cause in err


@pytest.mark.slow
def test_a_discount_rate_in_a_workspace_outside_git(tmp_path, perdure, monkeypatch):
    """With a cost of `growth * t` a period, the life is where the discounted mean cost meets it."""
    scripts = tmp_path / "bundled" / "derivations"
    scripts.mkdir(parents=True)
    folder = bundled.folder
    for path in (folder("derivations") / "economics.py", *folder("derivations").glob("_*.py")):
        shutil.copy(path, scripts)
    monkeypatch.setattr(bundled, "folder", lambda n: scripts if n == "derivations" else folder(n))
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    assert perdure("init", tmp_path / "ours")[0] == 0
    monkeypatch.chdir(tmp_path / "ours")
    revision = """
_undiscounted = economic_life.function


@formula
def economic_life(
    value: NonNegative,
    repair_cost: NonNegative,
    failure_growth: Real,
    restoration_cost: NonNegative,
    restoration_growth: Real,
    discount_rate: NonNegative = 0,
):
    life = _undiscounted(value, repair_cost, failure_growth, restoration_cost, restoration_growth)
    growth = repair_cost * failure_growth + restoration_cost * restoration_growth
    c = discount_rate**2 * value / growth
    discounted = (1 + c + sp.LambertW(-sp.exp(-1 - c))) / discount_rate
    return sp.Piecewise((discounted, (discount_rate > 0) & (growth > 0)), (life, True))
"""
    with open("derivations/economics.py", "a", encoding="utf-8") as script:
        script.write(revision)
    status, out, err = perdure("diff")
    assert (status, err) == (0, "Comparing with the bundled derivations\n")
    assert out.startswith("economics.economic_life: equivalent (proved)")
    assert "discount_rate stays at its default, 0" in out

    found, indices = json.loads(perdure("diff", "--set", "discount_rate=0.08", "--json")[1])
    assert indices["change"] == "removed"  # The new declaration asks for no sensitivity.
    value = found["published"][0]
    assert (found["change"], value["old"]) == ("changed", pytest.approx(7.438080033056))
    life, rate, growth = value["new"], 0.08, 72_300
    annuity = (1 - math.exp(-rate * life)) / rate
    spent = growth * (annuity - life * math.exp(-rate * life)) / rate
    assert (2e6 + spent) / annuity == pytest.approx(growth * life, rel=1e-12)

    status, _, err = perdure("diff", "--set", "discount=0.08")
    assert status == 2
    assert (
        "no revised formula has an argument discount. The new arguments are: discount_rate" in err
    )
