"""A derivative that is kept although it fails at an open step says so wherever it is described."""

import dataclasses

import pytest
import sympy as sp

from perdure import Positive, formula
from perdure.toolchain.emit.docstrings import docstring
from perdure.toolchain.pipeline import stages
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.targets import load_target
from perdure.toolchain.verify.checks import OpenStepError


@formula(gradient=True)
def spread(x: Positive):
    return sp.exp(-x * x)


@pytest.mark.slow
def test_a_failure_at_an_open_step_is_listed_as_unchecked(tmp_path, monkeypatch):
    verify = stages.verify_formula

    def failing_at_open_steps(formula, *others):
        if others[-1]:
            raise OpenStepError("the code differs at x=27", formula, [(27.0,)])
        return verify(formula, *others)

    monkeypatch.setattr(stages, "verify_formula", failing_at_open_steps)
    package = ScratchPackage(tmp_path, load_target("numpy"))
    gradient = spread.gradient
    verified = stages.run_stages(gradient, package)
    report = verified.report
    (unchecked,) = report.as_json()["unchecked"]
    assert "wrong at one or more" in unchecked
    assert f"unchecked: {unchecked}" in report.line()
    assert "x=27" in report.warnings[0]
    function = verified.emitted.function
    assert "Warnings" not in docstring(function, [])
    marked = dataclasses.replace(function, fails_at_open_step=report.fails_at_open_step)
    assert "known to be wrong" in " ".join(docstring(marked, []).split())
