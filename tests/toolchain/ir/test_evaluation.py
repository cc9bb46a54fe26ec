"""The float64 evaluator, with NumPy's operations and with the ideal ones."""

import math

import numpy as np
import pytest
import sympy as sp

from perdure import argmin, root
from perdure.toolchain.ir.branches import Branches
from perdure.toolchain.ir.evaluation import Evaluation, evaluate, evaluate_ideal
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.ir.operations import IDEAL
from perdure.toolchain.language.markers import named

x, y, u = sp.symbols("x y u", real=True)
k = sp.Symbol("k", integer=True)


@pytest.mark.parametrize(
    ("expression", "at", "expected"),
    [
        (sp.sqrt(x + 1) - sp.sqrt(x), 1e20, 0.0),
        (sp.exp(x), 710.0, math.inf),
        (sp.exp(x), -745.0, 5e-324),
        (sp.exp(x), -746.0, 0.0),
        (-1 / x, 0.0, -math.inf),
        (sp.log(x), 0.0, -math.inf),
        (sp.log(x), -1.0, math.nan),
        (sp.exp(x) / (1 + sp.exp(x)), 800.0, math.nan),
        (sp.Piecewise((1 / x, x > 0), (7, True)), 0.0, 7.0),
    ],
)
def test_both_tables_round_and_overflow_as_float64_does(expression, at, expected):
    assert repr(evaluate_ideal(lower([expression], [x]), [at])[0]) == repr(expected)
    assert repr(evaluate(lower([expression], [x]), [[at]])[0].item()) == repr(expected)


def test_a_branch_that_is_not_taken_is_not_computed():
    program = lower([sp.Piecewise((sp.exp(x), x > 0), (sp.sin(x), True))], [x])
    evaluation = Evaluation(IDEAL, [1.0])
    assert evaluation.value(program.outputs[0]) == math.e
    assert {node.operation for node in evaluation.values} == {"greater", "exp", "where"}


def test_every_output_has_a_value_for_each_point():
    found = evaluate(lower([sp.Integer(3), y, sp.gamma(x)], [x, y]), [[4, 1], [5, 2]])
    np.testing.assert_allclose(found, [[3, 3], [1, 2], [6, 24]], rtol=1e-15)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (sp.Integral(y * u**2, (u, 0, x)), [2 * 8 / 3, 5 * 27 / 3]),
        (sp.Sum(y * k, (k, 1, x)), [2 * 3, 5 * 6]),
        (root(u**2 - y, u, 0, x), [math.sqrt(2), math.sqrt(5)]),
        (argmin(y * u + x / u, u, 0.1, 9), [1, math.sqrt(3 / 5)]),
    ],
)
def test_a_solver_evaluates_its_body_with_the_values_that_it_captures(expression, expected):
    (found,) = evaluate(lower([expression], [x, y]), [[2, 2], [3, 5]])
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("condition", "text"),
    [
        (x * (x + y) > 9, "x * (x + y) > 9.0 is true"),
        (named("load", x * y) > sp.exp(-x), "load > exp(-x) is true"),
        ((x > 2) & ((y > 3) | (y < 1)), "x > 2.0 and (y > 3.0 or y < 1.0) is true"),
    ],
)
def test_an_unreached_branch_is_described_in_the_authors_names(condition, text):
    program = lower([sp.Piecewise((1, condition), (0, True), evaluate=False)], [x, y])
    assert Branches(program).unreached([(0.1, 0.1)]) == [text]
