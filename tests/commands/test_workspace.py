"""`perdure init`, a workspace's name, and the methods on a workspace's formulas."""

import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from perdure.assess.adapter import load_adapter
from perdure.system import bundled
from perdure.system.packages import load_package
from perdure.toolchain.pipeline.workspace import check_package_name, package_name_for

SCRIPT = """
from perdure import Positive, formula

@formula
def twice(x: Positive):
    return 2 * x
"""


@pytest.fixture
def workspace(tmp_path, perdure, monkeypatch):
    top = tmp_path / "plant"
    assert perdure("init", top, "--empty")[0] == 0
    (top / "derivations" / "simple.py").write_text(SCRIPT, encoding="utf-8")
    monkeypatch.chdir(top / "derivations")
    return top


def scripts(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.py")}


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("My Plant-2.0", "my_plant_2_0_formulas"),
        ("Grünstraße", "grunstrasse_formulas"),
        ("2025", "workspace_2025_formulas"),
    ],
)
def test_the_package_is_named_after_the_folder(folder, name):
    assert package_name_for(Path(folder)) == name


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0/\\"), min_size=1))
def test_any_folder_gives_a_usable_name(folder):
    check_package_name(package_name_for(Path("top", f"{folder}x")))


def test_folders_named_in_another_script_get_different_packages():
    assert package_name_for(Path("насоси")) != package_name_for(Path("котли"))


def test_init_overwrites_nothing(workspace, perdure):
    assert "overwrites nothing" in perdure("init", workspace, "--empty")[2]
    (workspace / "pyproject.toml").unlink()
    status, _, err = perdure("init", workspace)
    assert (status, "is not empty" in err) == (2, True)
    assert perdure("init", workspace, "--empty")[0] == 0
    assert list(scripts(workspace / "derivations")) == ["simple.py"]


@pytest.mark.parametrize(
    "name", ["perdure_formulas", "Perdure__Formulas", "numpy", "json", "a-b", ""]
)
def test_a_name_that_would_do_harm_is_refused_everywhere(workspace, perdure, name):
    settings = workspace / "pyproject.toml"
    attempts = [perdure("init", "other", "--package", name), perdure("build", "--package", name)]
    settings.write_text(f'[tool.perdure]\npackage = "{name}"\n', encoding="utf-8")
    for status, _, err in (*attempts, perdure("build")):
        assert status == 2
        assert "cannot be the name of a workspace's package" in err
    assert not Path("other").exists()
    assert not (workspace / "generated").exists()


def test_the_bundled_name_cannot_come_in_by_a_folder(workspace, perdure):
    assert "choose a name with --package" in perdure("init", "perdure")[2]
    assert "would overwrite" in perdure("build", "--out", "perdure_formulas")[2]


@pytest.mark.slow
def test_build_renames_the_package_for_pip_too(workspace, perdure):
    assert perdure("build", "--package", "pump_life")[0] == 0
    text = (workspace / "pyproject.toml").read_text(encoding="utf-8")
    assert "plant" not in text
    assert tomllib.loads(text)["project"]["name"] == "pump-life"
    assert (workspace / "generated" / "pump_life" / "simple.py").is_file()
    assert perdure("build", "--check")[0] == 0


@pytest.mark.slow
def test_init_works_from_a_wheel(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=bundled.checkout(), check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    code = "from perdure import cli; from perdure.system import bundled\n"
    code += "assert not bundled.checkout()\ncli.main(['init', '../w'])"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path / "site", check=True)
    assert scripts(tmp_path / "w" / "derivations") == scripts(bundled.folder("derivations"))
    assert "w_formulas" in (tmp_path / "w" / "pyproject.toml").read_text(encoding="utf-8")


@pytest.mark.slow
def test_assess_builds_a_workspace_and_uses_its_formulas(workspace, perdure):
    script = workspace / "derivations" / "economics.py"
    text = """
import sympy as sp
from perdure import Positive, formula

@formula
def economic_life(
    value: Positive,
    repair_cost: Positive,
    failure_growth: Positive,
    restoration_cost: Positive,
    restoration_growth: Positive,
    kept: Positive = 1,
):
    growth = repair_cost * failure_growth + restoration_cost * restoration_growth
    return sp.sqrt(2 * kept * value / growth)
"""
    script.write_text(text, encoding="utf-8")
    demo = load_adapter("residual-life").demo
    sample = bundled.checkout() / "tools" / "perdure" / "samples" / demo.sample
    words = ["assess", "residual-life", sample, *demo.flags, "--json", "--formulas", workspace]
    status, out, err = perdure(*words, "--set", "kept=0.25")
    assert status == 0, err
    result, package = json.loads(out), load_package(workspace / "generated" / "plant_formulas")
    assert result["criteria"]["economic"]["estimate"] == pytest.approx(7.438080033056 / 2)
    key = "economics.economic_life"
    assert result["formulas"][key] == package.FINGERPRINTS[key]
    assert result["versions"]["formulas"] == package.__version__
    assert any("the bundled one was used" in warning for warning in result["warnings"])

    script.write_text(f"{text}\nraise ValueError('unfinished')", encoding="utf-8")
    status, out, err = perdure(*words)
    assert (status, out, "unfinished" in err) == (2, "", True)
