"""`gradient=`, `hessian=` and `sensitivity=`, against derivatives worked by hand."""

import math
from typing import Annotated, NamedTuple

import numpy as np
import pytest
import sympy as sp

from perdure import (
    Count,
    Data,
    NonNegative,
    Positive,
    Range,
    Real,
    formula,
    minimum,
    named,
    require,
    root,
    special,
    stable,
    total,
)
from perdure.system.errors import CheckError, UsageError
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.reference import Reference

Middling = Annotated[Real, Range(0.5, 20)]
x = sp.Symbol("x", positive=True)


def values(declared, *point):
    return [
        float(v) for v in Reference(derive(declared).outputs, declared.symbols).at(point).values
    ]


@pytest.mark.slow
def test_a_power_has_its_derivatives_at_zero_too(build):
    @formula(gradient=("scale", "shape"), hessian=("shape", "scale"))
    def reached(time: NonNegative, scale: Middling, shape: Middling = 2):
        return named("relative", time / scale) ** shape

    gradient, hessian = build(reached.gradient), build(reached.hessian)
    log = math.log(3)
    assert gradient(6, 2)._asdict() == pytest.approx({"scale": -9, "shape": 9 * log})
    assert gradient(0, 2, 0.5) == (0, 0)
    mixed = -4.5 - 9 * log
    np.testing.assert_allclose(hessian(6, 2), [[9 * log**2, mixed], [mixed, 13.5]], rtol=1e-14)
    assert hessian([1, 2, 3], 2).shape == (3, 2, 2)


@pytest.mark.slow
def test_an_index_where_the_result_or_the_argument_is_zero(build):
    @formula(sensitivity=("intercept", "slope"))
    def level(intercept: Real, slope: Real, time: Real):
        return intercept + slope * time

    index = build(level.sensitivity)
    assert index(3, -1, 1) == (1.5, 0.5)
    assert index(0, 2, 1) == (0, 1)
    assert index(2, -1, 2) == (math.inf, math.inf)
    assert np.isnan(index(0, 1, 0)).all()


@pytest.mark.slow
def test_a_log_likelihood_is_differentiated_through_its_total(build):
    @formula(gradient=True, hessian=True)
    def likelihood(rate: Middling, time: Data[Middling]):
        return total(sp.log(rate) - rate * time)

    assert build(likelihood.gradient)(2, [1, 2, 3])._asdict() == {"rate": 1.5 - 6}
    assert build(likelihood.hessian)(2, [1, 2, 3]).tolist() == [[-0.75]]


@pytest.mark.slow
def test_a_case_at_one_value_takes_the_limit_of_the_slope():
    @formula(gradient=True)
    def area(time: Middling, growth: Real):
        return sp.Piecewise((time, sp.Eq(growth, 0)), (special.expm1(growth * time) / growth, True))

    assert values(area.gradient, 3, 0) == [1, 4.5]


def test_derivatives_reach_through_calls_stable_forms_and_extremes():
    @formula
    def worn(time: Real, onset: Real):
        return sp.Max(time - onset, 0) ** 2

    @formula(gradient=True)
    def risk(time: Real, onset: Real):
        return stable(1 - sp.exp(-worn(time, onset)), -special.expm1(-worn(time, onset)))

    assert values(risk.gradient, 3, 2) == pytest.approx([2 / math.e, -2 / math.e])
    assert values(risk.gradient, 1, 2) == [0, 0]


def test_derivatives_reach_through_a_root_a_minimum_and_an_integral():
    class Solved(NamedTuple):
        side: sp.Expr
        least: sp.Expr
        area: sp.Expr

    @formula(gradient=("a",))
    def solved(a: Middling):
        least = minimum(x + a / x, x, sp.Rational(1, 10), 3)
        return Solved(root(x**2 - a, x, 0, 9), least, sp.Integral(sp.exp(a * x), (x, 0, 1 / a)))

    assert derive(solved.gradient).fields == ("side_by_a", "least_by_a", "area_by_a")
    assert values(solved.gradient, 4) == pytest.approx([1 / 4, 1 / 2, (1 - math.e) / 16])
    assert values(solved.gradient, 16)[1] == pytest.approx(1 / 3)  # The least is at the end.


def test_a_further_formula_keeps_the_relations_and_leaves_out_counts():
    @formula(gradient=True)
    def spread(units: Count, low: Real, high: Real):
        require(low < high)
        return units * (high - low)

    assert derive(spread.gradient).fields == ("low", "high")
    assert derive(spread.gradient).relations == derive(spread).relations


@pytest.mark.slow
def test_the_automatic_definition_catches_a_wrong_derivative(build, monkeypatch):
    monkeypatch.setattr(sp.atan, "fdiff", lambda self, argindex=1: 1 / (2 + self.args[0] ** 2))

    @formula(gradient=True)
    def angle(slope: Middling):
        return sp.atan(slope)

    with pytest.raises(CheckError, match="disagrees with its definition"):
        build(angle.gradient)


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (lambda a: special.beta_cdf(a, 2, 0.5), "beta_cdf, in its first"),
        (lambda a: special.student_cdf(a, 2), "student_cdf, in its first"),
    ],
)
def test_a_derivative_that_the_language_lacks_is_refused_by_name(body, name):
    @formula(gradient=True)
    def mass(shape: Positive):
        return body(shape)

    with pytest.raises(UsageError, match=f"in shape needs that of {name}"):
        derive(mass.gradient)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("hours",), "no argument"),
        (("units",), "a whole number"),
        (("time",), "is data"),
        (("rate", "rate"), "twice"),
        (3, "takes a tuple"),
    ],
)
def test_a_bad_choice_of_arguments_is_refused(names, cause):
    def exposure(units: Count, rate: Positive, time: Data[Positive]):
        return units * rate * total(time)

    with pytest.raises(UsageError, match=cause):
        formula(gradient=names)(exposure)
