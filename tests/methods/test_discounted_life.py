"""A real revision of the economic life: costs are discounted, and its indices must follow."""

import json
from importlib.resources import files
from pathlib import Path

import pytest

from perdure.cli import main
from perdure.methods import FormulaSet
from perdure.methods.residual_life import assess
from tests.methods.stand_ins import bundled, revised_package

SAMPLE = str(files("perdure") / "samples" / "residual-life.csv")
COSTS = {"value": 2e6, "repair_cost": 1e4, "failure_growth": 1.23}
COSTS |= {"restoration_cost": 1e5, "restoration_growth": 0.6}
REVISION = {
    "plain, require\n": "plain, require, root\n",
    '''Real,
) -> sp.Expr:
    """The further''': '''Real,
    discount_rate: NonNegative = 0,
) -> sp.Expr:
    """The further''',
    "    return sp.Piecewise((life, ": """\
    x = discount_rate * time
    saving = cost_growth * (x - 1 + sp.exp(-x)) / discount_rate**2
    discounted = root(saving - value, time, 0, sp.oo)
    life = sp.Piecewise((discounted, discount_rate > 0), (life, True))
    return sp.Piecewise((life, """,
}


def indices(criterion):
    return {each["parameter"]: each for each in criterion["sensitivity"]}


@pytest.mark.slow
def test_the_indices_follow_and_every_output_records_the_setting(project, tmp_path, capsys):
    assert sum(new.count("\n") - old.count("\n") or 1 for old, new in REVISION.items()) <= 10
    script = (Path(__file__).parents[2] / "derivations" / "economics.py").read_text("utf-8")
    for old, new in REVISION.items():
        assert script.count(old) == 1
        script = script.replace(old, new)
    (project.derivations / "economics.py").write_text(script, "utf-8")
    project.build()
    flags = [word for k, v in COSTS.items() for word in (f"--{k.replace('_', '-')}", str(v))]
    flags += ["--formulas", str(project.out), "--set", "discount_rate=0.08"]
    table, report = tmp_path / "table.csv", tmp_path / "report.html"

    capsys.readouterr()
    assert main(["assess", "residual-life", SAMPLE, *flags, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["residual_life"]["estimate"] == pytest.approx(8.255, abs=5e-4)
    assert indices(result["criteria"]["economic"])["value"]["index"] == pytest.approx(
        0.555, abs=5e-4
    )
    assert result["settings"] == {"discount_rate": 0.08}

    outputs = ["--output", str(table), "--report", str(report)]
    assert main(["assess", "residual-life", SAMPLE, *flags, *outputs]) == 0
    assert "Settings\n  discount_rate  0.08" in capsys.readouterr().out
    header, row = (line.split(",") for line in table.read_text("utf-8-sig").splitlines())
    assert row[header.index("settings.discount_rate")] == "0.08"
    assert "Settings" in report.read_text("utf-8")


def test_a_stored_index_that_the_setting_cannot_reach_is_null():
    def economic_life(
        value, repair_cost, failure_growth, restoration_cost, restoration_growth, discount_rate=0
    ):
        return 8.255 if discount_rate else 7.438

    by_hand = "sensitivity.economic_life_sensitivity"
    package = revised_package(
        {"economics.economic_life": economic_life, by_hand: bundled(by_hand)},
        without=["economics.economic_life_sensitivity"],
    )
    result = assess(time=[1, 2, 3], **COSTS, formulas=FormulaSet(package, {"discount_rate": 0.08}))
    assert result.residual_life.estimate == 8.255
    found = indices(result.to_dict()["criteria"]["economic"])
    assert found.keys() == COSTS.keys()
    assert all(
        each["index"] is None and "discount_rate" in each["reason"] for each in found.values()
    )
    assert any("discount_rate" in warning for warning in result.warnings)
