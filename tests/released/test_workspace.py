"""A workspace written for the release must keep working. Never edit it to make these pass."""

import json
import math
import shutil
from importlib.resources import files
from pathlib import Path

import pytest

from perdure.cli import main
from perdure.system.packages import load_package


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    top = tmp_path_factory.mktemp("released") / "depot"
    shutil.copytree(Path(__file__).with_name("workspace"), top)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        assert main(["build"]) == 0
    return top


@pytest.mark.slow
def test_it_builds_the_same_functions(workspace):
    folder = workspace / "generated" / "depot_formulas"
    package = load_package(folder)
    assert package.spares.shares(8, 2)._asdict() == {"issued": 0.25, "left": 0.75}
    assert package.spares.proving_hours(10, 1e-3) == pytest.approx(100 * math.log(10), rel=1e-12)
    assert package.economics.mean_cost(8, 3, [2, 4]).tolist() == [7, 8]
    with pytest.raises(package.DomainError):
        package.spares.shares(2, 3)
    listed = (folder / "formulas.txt").read_text(encoding="utf-8").splitlines()
    assert "depot_formulas.spares.shares(stock, issued)" in listed


@pytest.mark.slow
def test_its_version_stays_the_one_that_services_have_pinned(workspace):
    assert load_package(workspace / "generated" / "depot_formulas").__version__ == "1.0+1059ae8"


@pytest.mark.slow
def test_a_method_runs_on_it(workspace, capsys):
    sample = files("perdure") / "samples" / "residual-life.csv"
    flags = [
        "--value",
        "6",
        "--repair-cost",
        "1",
        "--failure-growth",
        "2",
        "--set",
        "disposal_cost=3",
        "--json",
    ]
    assert main(["assess", "residual-life", str(sample), "--formulas", str(workspace), *flags]) == 0
    life = json.loads(capsys.readouterr().out)["criteria"]["economic"]["estimate"]
    assert life == pytest.approx(math.sqrt(2 * (6 + 3) / 2))
