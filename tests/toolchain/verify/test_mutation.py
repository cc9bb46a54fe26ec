"""The verifier catches planted faults, and the study that says so can tell when it does not."""

from pathlib import Path

import pytest

from perdure.toolchain.verify import coverage
from studies.mutation.command import main

BUNDLED = str(Path(__file__).resolve().parents[3] / "derivations")
SCRIPT = """
@formula
def fee(load: NonNegative, limit: Positive, units: Count):
    require(load < 3 * limit)
    return sp.Piecewise((units + 1 - sp.exp(-load), load < limit), (sp.log(1 + load) / 7, True))
"""
DEFINITION = """
@fee.definition
def _fee(load, limit, units):
    return units - mp.expm1(-load) if load < limit else mp.log1p(load) / 7
"""


def study(capsys, folder, *arguments):
    """The exit status, and each row of the table: mutants, caught, equivalent, within, missed."""
    status = main(["--derivations", str(folder), "--fresh", "500", *arguments])
    printed = capsys.readouterr()
    assert not printed.err
    rows = [line.strip("| ").split(" | ") for line in printed.out.splitlines() if line[:1] == "|"]
    return status, {name: list(map(int, counts)) for name, *counts in rows[2:]}


@pytest.mark.slow
def test_no_seeded_mutant_of_bundled_formulas_is_missed(capsys):
    names = ["weibull.added_hazard", "weibull.percent_life"]
    status, rows = study(capsys, BUNDLED, *names, "--sample", "18", "--workers", "2")
    assert (status, rows["All"][0], rows["All"][-1]) == (0, 36, 0)
    assert rows["All"][1] > 20


def test_every_kind_is_caught_at_a_jump_and_at_a_relation(project, capsys):
    project.write("fees", SCRIPT + DEFINITION)
    status, rows = study(capsys, project.derivations)
    assert status == 0
    assert all(caught and not missed for _, caught, *_, missed in rows.values())


def test_a_formula_with_no_definition_has_its_mistakes_reported(project, capsys):
    project.write("fees", SCRIPT)
    status, rows = study(capsys, project.derivations, "--sample", "30")
    assert status == 1
    assert rows["In the derivation"][-1] == rows["All"][-1] > 0


def test_a_weak_verifier_is_reported_as_missing_mutants(project, capsys, monkeypatch):
    monkeypatch.setattr(
        coverage, "choose_points", lambda *_, **__: coverage.Coverage([(0.5, 1.0, 2.0)])
    )
    project.write("fees", SCRIPT + DEFINITION)
    status, rows = study(capsys, project.derivations, "--sample", "40")
    assert status == 1
    assert rows["In the body"][-1]


def test_an_unknown_name_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["--derivations", BUNDLED, "weibull.nothing"])
    assert "weibull has no formula named 'nothing'" in capsys.readouterr().err


def test_a_mutant_with_no_real_value_is_never_called_harmless(project, capsys):
    project.write("roots", "\n@formula\ndef f(x: Probability):\n    return sp.sqrt(x + 2)")
    _, rows = study(capsys, project.derivations)
    mutants, caught, *_, missed = rows["In the derivation"]
    assert (caught, missed) == (1, mutants - 1)
