"""What `build`, `verify` and the handbook say of a pass."""

import io
import json
import re
from contextlib import redirect_stderr

import pytest
import sympy as sp

from perdure import Positive, Real, claim, formula, named
from perdure.cli import main
from perdure.toolchain.language.statements import claim_source, claim_statement, statement
from perdure.toolchain.verify.reports import percent

SCRIPT = """
    @formula
    def life(value: Positive, discount_rate: Annotated[Real, Range(0, 1)] = 0):
        return value * (1 + 1000 * discount_rate)

    @life.definition
    def _(value):
        return value

    @formula
    def line(a: Real, b: Real, t: Real):
        claim("its slope is b", sp.Eq((a + b * t).diff(t), b))
        return a + b * t

    @formula
    def triangle(n: Count):
        k = sp.Symbol("k", integer=True)
        return sp.Sum(k, (k, 0, n))

    @triangle.definition
    def _(n):
        return n * (n + 1) / 2

    @formula
    def half(x: Annotated[Real, Range(-1, 1)]):
        return sp.Piecewise((x / 2, x > 0), (sp.nan, True))

    @half.definition(within={"x": Range(0.1, 1)})
    def _(x):
        return x / 2
"""


@pytest.fixture(scope="module")
def built(module_project):
    module_project.write("m", SCRIPT)
    module_project.build()
    return module_project


def entries(project, command):
    status, out, _ = project.run(command, "--json")
    assert status == 0
    return {entry["formula"]: entry for entry in json.loads(out)}


def test_a_line_leads_with_the_outcome_and_ends_with_what_is_unchecked(built):
    _, out, err = built.run("build")
    lines = dict(line.split(": ", 1) for line in out.splitlines())
    assert all(re.match(r"passed, using [<\d.]+% of the allowance; ", x) for x in lines.values())
    assert lines["m.life"].endswith("discount_rate held at its default in the definition")
    assert lines["m.triangle"].endswith("unchecked: sums beyond n = 1000")
    assert "unchecked" not in lines["m.half"]
    # Beside its own zero a line has no correct digit, which says nothing against the code.
    assert float(re.search(r"well-conditioned error (\S+);", lines["m.line"])[1]) < 1e-13
    (summary,) = err.splitlines()
    assert summary.startswith("4 formulas passed")
    assert summary.endswith(f"3 formulas with something unchecked; {built.out} is up to date")


def test_build_and_verify_give_the_same_json(built):
    found = entries(built, "build")
    assert found == entries(built, "verify")
    assert found["m.line"]["claims"] == [{"text": "its slope is b", "standing": "proved"}]
    assert found["m.line"]["unchecked"] == ["no definition"]
    assert all(0 <= entry["allowance_used"] <= 1 for entry in found.values())
    assert f"; {found['m.half']['points']} points, and " in built.printed


def test_the_share_of_the_allowance_is_measured(project):
    project.write("m", "\n@formula\ndef f(x: Annotated[Real, Range(1, 2)]):\n    return 2 * x\n")
    project.build()
    # The allowance of 2x is 1e-12 of its value.
    project.edit(project.out / "m.py", "2.0 * x", "2.000000000001 * x")
    assert entries(project, "verify")["m.f"]["allowance_used"] == pytest.approx(0.5, abs=1e-3)


def test_the_handbook_has_the_same_columns_and_both_values(built, perdure, tmp_path):
    assert perdure("handbook", tmp_path, "--derivations", built.derivations)[0] == 0
    page = (tmp_path / "handbook.html").read_text(encoding="utf-8")
    row = re.search(r'<tr>\n<td><a href="#m.life">.*?</tr>', page, re.DOTALL)[0]
    assert "discount_rate held at its default" in row
    assert f"<td>{entries(built, 'build')['m.life']['points']}</td>" in row
    pattern = r"value=(\S+), discount_rate=(\S+)\. There the code gives (\S+) and the \w+ (\S+)\. "
    value, rate, code, expression = map(float, re.search(pattern, page).groups())
    assert [code, expression] == pytest.approx([value * (1 + 1000 * rate)] * 2, rel=1e-14, abs=0)


def test_a_terminal_shows_progress_and_a_failure_ends_with_a_summary(project):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    project.write("m", "\n@formula\ndef f(x: Real):\n    return x\n")
    project.write("n", "\nimport time\ntime.sleep(1)\nraise ValueError('unfinished')\n")
    with redirect_stderr(Terminal()) as err:
        assert main(project.arguments("build")) == 2
    assert "of 2 scripts done" in err.getvalue()
    assert err.getvalue().endswith("\n1 failure, and 1 formula passed; nothing is written\n")


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1e-9, "<0.01%"), (0.000234, "0.023%"), (1, "100%")]
)
def test_a_share_reads_as_a_percentage(share, text):
    assert percent(share) == text


def test_a_statement_has_its_result_first_and_keeps_its_calls():
    @formula
    def hazard(t: Real, scale: Positive):
        return named("ratio", t / scale) ** 2

    @formula
    def survival(t: Real):
        claim("the hazard is not negative", hazard(t, 3) >= 0)
        return sp.exp(-named("exposure", 2 * hazard(t + 1, 3)))

    lines = [f"{name} = {value}" for name, value in statement(survival)]
    assert lines == ["survival = exp(-exposure)", "exposure = 2*hazard(t + 1, 3)"]
    (stated,) = survival.derivation.claims
    assert stated.statement is sp.true
    assert str(claim_statement(stated)) == "t**2/9 >= 0"
    assert claim_source(stated) == "hazard(t, 3) >= 0"
