"""Several processes share a script's formulas, and `--only` takes some of them."""

import json

import pytest

from perdure.toolchain.pipeline import jobs

# With MEET set, the first formula's check cannot end until the second's has begun.
MEETING = """
import os, pathlib, time
print("loaded")

@formula
def first(x: Real):
    return x + 1

@first.definition
def _(x):
    while "MEET" in os.environ and not pathlib.Path(os.environ["MEET"]).exists():
        time.sleep(0.05)
    return x + 1

@formula
def second(x: Positive):
    return 1 - sp.exp(-x)

@second.definition
def _(x):
    if "MEET" in os.environ:
        pathlib.Path(os.environ["MEET"]).touch()
    return -mp.expm1(-x)
"""
MIXED = """
@formula
def good(x: Real):
    return 2 * x

@formula
def also_good(x: Real):
    return 3 * x

@formula
def wrong(x: Real):
    claim("it is false", x**2 < 0)
    return x
"""


@pytest.fixture
def meeting(project, monkeypatch):
    project.write("pair", MEETING)
    monkeypatch.setattr(jobs, "_cores", lambda: 2)
    monkeypatch.setenv("MEET", str(project.top / "met"))
    return project


def test_two_formulas_run_at_once_and_give_the_bytes_of_one_process(meeting, monkeypatch):
    status, printed, errors = meeting.run("build", "--no-cache")
    assert status == 0, errors
    assert errors.count("loaded") == 1
    shared = meeting.files()
    monkeypatch.delenv("MEET")
    monkeypatch.setattr(jobs, "_cores", lambda: 1)
    assert meeting.run("build", "--no-cache")[:2] == (0, printed)
    assert meeting.files() == shared


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("os._exit(7)", "comparing second with its definition ended the process with status 7"),
        ("return x", "second: it disagrees with its definition"),
    ],
)
def test_a_fault_in_a_further_process_fails_the_build_by_name(meeting, line, cause):
    meeting.edit(meeting.derivations / "pair.py", "return -mp.expm1(-x)", line)
    status, _, errors = meeting.run("build", "--no-cache")
    assert status == 1
    assert cause in errors
    assert not meeting.out.exists()


def test_only_checks_the_named_formulas_and_writes_nothing(project):
    project.write("mixed", MIXED)
    project.write("broken", "\n1 / 0")
    status, out, errors = project.run("build", "--json", "--only=good", "--only=mixed.also_good")
    assert status == 0, errors
    assert [entry["formula"] for entry in json.loads(out)] == ["mixed.good", "mixed.also_good"]
    status, _, errors = project.run("build", "--only", "wrong")
    assert status == 1
    assert "it is false" in errors
    assert not project.out.exists()


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("goood", "Did you mean mixed.good"),
        ("other.good", "Did you mean mixed.good"),
        ("good_gradient", "there is no formula good_gradient"),
        ("mixed", "That script has: mixed.also_good, mixed.good, mixed.wrong"),
    ],
)
def test_only_refuses_an_unknown_name(project, name, advice):
    project.write("mixed", MIXED)
    status, _, errors = project.run("build", "--only", name)
    assert status == 2
    assert advice in errors
