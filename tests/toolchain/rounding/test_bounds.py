"""What is proved of formulas, what must stay open, and where the result is shown."""

import math
from typing import Annotated

import numpy as np
import pytest
import sympy as sp

from benchmarks._textbook import CLASSIC
from perdure import Count, Probability, Range, Real, formula, require, stable
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.language.domains import Domain
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.reference.sampling import Axis, Space
from perdure.toolchain.rounding.formulas import bound_rounding
from perdure.toolchain.rounding.functions import LIBRARY
from perdure.toolchain.rounding.search import analyse
from perdure.toolchain.targets import load_target
from perdure.toolchain.verify.library import library_fault
from perdure.toolchain.verify.search import FaultSearch

x, y, z = sp.symbols("x y z", real=True)


def bound_of(expression, *ranges, relations=(), symbols=(x, y, z)):
    symbols = symbols[: len(ranges)]
    program = lower([expression], symbols)
    axes = [Axis(Domain(*map(float, ends))) for ends in ranges]
    return analyse(program, lower(relations, symbols), program, axes).bound


def kind_of(*arguments, **options):
    bound = bound_of(*arguments, **options)
    return bound and bound.kind


def as_written(function):
    declared = formula(function)
    return bound_rounding(declared, lower(derive(declared).outputs, declared.symbols))


@pytest.fixture
def package(tmp_path):
    return ScratchPackage(tmp_path / "package", load_target())


def test_each_rounding_is_counted_once_and_the_bound_is_rounded_up():
    assert bound_of(x / y, (1, 9), (1, 9)).bound == 1.2e-16  # 2**-53 is 1.11e-16.
    assert bound_of(x * y / z, (1, 9), (1, 9), (1, 9)).bound == 2.3e-16
    assert bound_of(4 * x, (1, 9)).bound == 0
    assert bound_of(sp.exp(x), (1, 9)).bound == 8.9e-16


@pytest.mark.parametrize("case", CLASSIC, ids=lambda case: case.text)
def test_a_formula_that_cancels_has_no_plain_bound(case):
    symbols = sp.symbols(list(case.domains), positive=True)
    expression = sp.sympify(case.text, dict(zip(case.domains, symbols, strict=True)))
    assert kind_of(expression, *case.domains.values(), symbols=symbols) != "plain"


def test_a_sum_that_may_cancel_has_a_backward_bound():
    whole_line = (-math.inf, math.inf)
    assert kind_of(x * y + z, whole_line, whole_line, whole_line) == "backward"
    assert kind_of(x - y, whole_line, whole_line) == "plain"


def test_an_inexact_constant_has_an_error_even_if_its_float_is_short():
    assert kind_of(x - 1, (0.5, 2)) == "plain"
    assert kind_of(x - 1 - sp.Rational(1, 10**30), (0.5, 2)) != "plain"
    assert bound_of(x * (1 + sp.exp(-80)), (1, 2)).bound > 0


def test_two_constants_with_one_float_are_not_taken_as_equal():
    nearly = sp.pi + sp.Rational(1, 10**30)
    assert bound_of(sp.sin(x * sp.pi) - sp.sin(x * nearly), (0.1, 0.2)) is None


def test_an_argument_is_not_moved_out_of_its_domain():
    assert kind_of(sp.log(x * sp.pi), (0.1, 1)) == "backward"
    assert kind_of(sp.log(x * sp.pi), (1 / math.pi, 1)) is None


def test_arguments_are_not_moved_across_a_relation():
    ranges = [(0, math.inf, 1)] * 2
    assert kind_of(1 / x - 1 / y, *ranges) == "backward"
    assert kind_of(1 / x - 1 / y, *ranges, relations=[x < y]) is None


def test_a_jump_at_a_rounded_condition_has_no_plain_bound():
    assert kind_of(sp.Piecewise((1, x < y), (2, True)), (0.5, 2), (0.5, 2)) == "plain"
    assert kind_of(sp.Piecewise((1, x * y < 1), (2, True)), (0.5, 2), (0.5, 2)) != "plain"
    assert kind_of(sp.floor(x * y), (0.5, 2), (0.5, 2)) != "plain"


@pytest.mark.parametrize(
    "expression",
    [x / y, sp.sqrt(x), sp.Piecewise((1, x / y > 0), (2, True)), sp.Max(sp.log(x), 0)],
    ids=str,
)
def test_a_step_that_may_give_nan_is_open(expression):
    assert bound_of(expression, (-1, 1), (-1, 1)) is None


def test_only_the_last_step_may_leave_the_floats():
    assert not bound_of(sp.exp(x), (1, 700)).may_leave_range
    assert bound_of(sp.exp(x), (1, 800)).may_leave_range
    assert bound_of(y * sp.exp(x), (1, 800), (1e-30, 1)) is None
    assert bound_of(y * sp.exp(-x), (1, 720), (1, 1e30)) is None


def test_relations_between_counts_settle_a_sign():
    def related(n: Count, k: Count, m: Count, j: Count, w: Probability):
        require(k <= n)
        require(j <= m)
        return w + sp.sqrt(n + m - k - j)

    def unrelated(n: Count, k: Count, m: Count, j: Count, w: Probability):
        require(k <= n)
        return w + sp.sqrt(n + m - k - j)

    assert as_written(related).bound.kind == "plain"
    assert as_written(unrelated).bound is None


def test_what_has_no_rule_or_is_too_large_is_open():
    assert bound_of(sp.erfc(x), (1, 2)) is None
    assert bound_of(sp.Add(*(sp.sqrt(x + n) for n in range(200))), (1, 2)) is None


def test_an_open_step_leads_to_the_points_at_which_it_fails():
    def decay(x: Annotated[Real, Range(1, 744)], y: Annotated[Real, Range(1, 1e30)]):
        return y * sp.exp(-x)

    declared = formula(decay)
    program, space = lower(derive(declared).outputs, declared.symbols), Space.of(declared)
    open_steps = bound_rounding(declared, program).open_steps
    assert [(step.node.operation, step.reason) for step in open_steps] == [("exp", "range")]
    points = FaultSearch(program, space, [(1.0, 1.0)], 0).open_step_points(open_steps)
    assert points
    assert all(math.exp(-x) < 1e-311 and y > 1e3 for x, y in points)


@pytest.mark.slow
def test_the_library_is_as_accurate_as_is_assumed(package):
    assert package.library.fault(LIBRARY) == ""


def test_a_function_that_is_inaccurate_on_one_path_is_found():
    def exp(x):
        return math.exp(x) if isinstance(x, float) else np.exp(x) * (1 + 2e-15 * (x.size > 1000))

    assert "on the blocked path" in library_fault("exp", exp)


@pytest.mark.slow
def test_an_inaccurate_library_costs_the_bound_and_not_the_build(package, monkeypatch):
    @formula
    def growth(x: Probability):
        return sp.sinh(x)

    monkeypatch.setattr(np, "sinh", lambda x, true=np.sinh: true(x) * (1 + 4e-15))
    report = run_stages(growth, package).report
    assert report.as_json()["rounding"] is None
    assert "on the scalar path" in report.warnings[0]


@pytest.mark.slow
def test_a_form_that_is_not_quite_its_formula_gets_no_bound(package):
    @formula
    def short_series(x: Annotated[Real, Range(1e-9, 1e-6)]):
        return stable(sp.sin(x), x)

    report = run_stages(short_series, package).report
    assert report.rounding is None
    assert "exceeds" in report.warnings[0]
