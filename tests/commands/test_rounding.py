"""A bound appears, with its range, wherever a formula is described."""

import json

import pytest

SCRIPT = """
    @formula
    def rate(failures: Count, hours: Positive):
        return failures / hours

    @formula
    def line(a: Real, b: Real, t: Real):
        return a + b * t

    @formula
    def tail(x: Annotated[Real, Range(0, 5)]):
        return sp.erfc(x)
"""
RANGE = "for failures from 0 to 10000000 and hours from 1e-30 to 1e+30"


@pytest.fixture(scope="module")
def package(module_project):
    module_project.write("m", SCRIPT)
    return module_project.build()


def test_the_line_and_the_json(package, module_project):
    lines = dict(line.split(": ", 1) for line in module_project.printed.splitlines())
    assert f"rounding error at most 1.2e-16 (plain) {RANGE}" in lines["m.rate"]
    assert "rounding" not in lines["m.tail"]
    entries = json.loads(module_project.run("build", "--json")[1])
    found = {entry["formula"]: entry["rounding"] for entry in entries}
    assert (found["m.rate"]["kind"], found["m.rate"]["bound"]) == ("plain", 1.2e-16)
    assert found["m.line"]["kind"] == "backward"
    assert found["m.tail"] is None


def test_the_docstring_is_the_same_from_the_cache(package, module_project):
    text = " ".join(package.m.rate.__doc__.split())
    assert "relative error of at most 1.2e-16" in text
    assert RANGE in text
    assert "proved" not in package.m.tail.__doc__
    assert module_project.run("build", "--check")[0] == 0


def test_explain_and_the_handbook(package, module_project, perdure, tmp_path):
    folder = ("--derivations", module_project.derivations)
    assert RANGE in " ".join(perdure("explain", "rate", *folder)[1].split())
    assert perdure("handbook", tmp_path, *folder)[0] == 0
    page = (tmp_path / "handbook.html").read_text(encoding="utf-8")
    assert RANGE in page
    assert "No bound on the rounding error is proved" in page
