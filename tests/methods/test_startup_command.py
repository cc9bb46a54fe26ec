"""`perdure assess startup`, and the two example scripts."""

import json
import runpy
from pathlib import Path

import pytest

from perdure.cli import main
from perdure.methods import startup

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(tmp_path, capsys):
    def run(table, *flags):
        path = tmp_path / "starts.csv"
        path.write_text(table, encoding="utf-8")
        status = main(
            ["assess", "startup", str(path), "--accept", "0.98", "--reject", "0.92", *flags]
        )
        return status, *capsys.readouterr()

    return run


def test_json(run):
    status, out, _ = run(
        "kind,trials,failures\nField,30,1\ntest,35,3\n", "--json", "--characteristic"
    )
    record = json.loads(out)
    assert (status, record["model"], record["decision"]) == (0, "bayesian", "reject")
    assert record["model_lower"] == pytest.approx(0.88498672, abs=6e-9)
    assert {"estimate", "upper", "observed_risk", "additional_trials"} <= record.keys()
    assert record["characteristic"]["field_trials"] == 30
    assert "startup.fiducial_lower" in record["formulas"]


@pytest.mark.parametrize(
    ("row", "answer"),
    [
        ("82,1", "Accept: "),
        ("82,9", "Reject: "),
        ("12,0", "More tests are needed: run 70 more"),
        ("0,0", "More tests are needed: run 82 more"),
    ],
)
def test_the_text_leads_with_the_answer(run, row, answer):
    assert run(f"trials,failures\n{row}\n")[1].startswith(answer)


def test_worse_field_data_are_accepted_only_after_a_repair(run):
    table = "kind,trials,failures\nfield,40,10\ntest,30,0\n"
    assert run(table)[1].startswith("Reject: ")
    assert "give --repaired" in run(table)[1]
    assert run(table, "--repaired")[1].startswith("Accept: ")


def test_several_units_taken_as_one_are_a_doubt(run):
    assert "mixed-units: " in run("unit,trials,failures\nA,90,0\nB,90,2\n")[1]


def test_more_failures_than_trials(run):
    status, _, error = run("trials,failures\n12,0\n12,13\n")
    assert status == 2
    assert all(part in error for part in ("row 3", "failures", "cannot exceed"))


def test_a_fleet_puts_rejected_units_first(run):
    out = run("unit,trials,failures\ngood,90,0\nopen,12,0\nbad,90,9\n", "--by", "unit")[1]
    assert out.index("  bad") < out.index("  open") < out.index("  good")


@pytest.mark.parametrize(
    ("failures", "label"), [(1, "pooled data"), (3, "posterior"), (8, "test data")]
)
def test_the_plot_shows_the_density_that_the_model_uses(failures, label):
    data = {"trials": [30, 35], "failures": [1, failures], "kind": ["field", "test"]}
    result = startup.assess(data, accept=0.98, reject=0.92, characteristic=failures == 3)
    (line,) = (line for line in result.figure().axes[0].lines if line.get_label() == label)
    x, y = line.get_data()
    assert ((y[1:] + y[:-1]) / 2) @ (x[1:] - x[:-1]) == pytest.approx(1, abs=0.01)


def test_the_ageing_example(capsys):
    runpy.run_path(str(EXAMPLES / "startup_ageing.py"), run_name="__main__")
    years = [line.split() for line in capsys.readouterr().out.splitlines()[2:17]]
    assert [years[year][1] for year in (0, 10, 14)] == ["0.990", "0.900", "0.700"]
    accepted = [float(row[2]) for row in years]
    assert accepted == sorted(accepted, reverse=True)


def test_the_regions_example():
    figure = runpy.run_path(str(EXAMPLES / "startup_regions.py"))["draw"]()
    # With one test start and no failure, pooling takes an estimate of 1/2, and criterion 2 of 1/40.
    lowest = [area.get_paths()[0].vertices[:, 1].min() for area in figure.axes[0].collections]
    assert lowest == pytest.approx([0.025, 0.05, 0.1, 0.5])


def test_a_doubt_withholds_an_acceptance_until_it_is_accepted(run):
    table = "unit,trials,failures\nA,90,0\nB,90,2\n"
    assert run(table)[1].startswith("It is not shown that the unit may be accepted, because of")
    assert run(table, "--accept-doubt", "mixed-units")[1].startswith("Accept: ")
    for flags, verdict in (((), "not-shown"), (("--accept-doubt", "mixed-units"), "yes")):
        found = json.loads(run(table, "--json", *flags)[1])
        assert (found["decision"], found["verdict"]) == ("accept", verdict)
