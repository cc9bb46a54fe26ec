"""A pass means what it says: each of these formulas once passed, or failed for a wrong reason."""

import math
from typing import Annotated

import mpmath as mp
import pytest
import sympy as sp

from perdure import Count, Positive, Range, Real, formula, require, root, stable
from perdure.system.errors import CheckError
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.targets import load_target

pytestmark = pytest.mark.slow
k = sp.Symbol("k", integer=True)
t = sp.Symbol("t", real=True)
C = sp.Rational(37, 10)


def between(low, high):
    return Annotated[Real, Range(low, high)]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    package = ScratchPackage(tmp_path_factory.mktemp("package"), load_target())

    def run(body, domain=None):
        def f(x: domain):
            return body(x)

        return run_stages(formula(f) if domain else body, package)

    return run


def valued(built):
    accuracy = built.report.accuracy
    return len(accuracy.errors) - accuracy.undefined


def slope_of_gamma(x):
    return (sp.gamma(x) - sp.gamma(C)) / (x - C)


@pytest.mark.parametrize(
    ("body", "zero", "limit"),
    [
        (slope_of_gamma, 3.7, lambda: mp.diff(mp.gamma, 3.7)),
        (
            lambda x: sp.Sum(slope_of_gamma(x) / k, (k, 1, 2)),
            3.7,
            lambda: 1.5 * mp.diff(mp.gamma, 3.7),
        ),
        (
            lambda x: sp.Sum(slope_of_gamma(x + k), (k, 3, 4)),
            0.7,
            lambda: mp.diff(mp.gamma, 3.7) + mp.gamma(4.7) - mp.gamma(3.7),
        ),
        (
            lambda x: sp.Integral(t * slope_of_gamma(x), (t, 0, 1)),
            3.7,
            lambda: mp.diff(mp.gamma, 3.7) / 2,
        ),
        # This denominator touches 0 without changing sign, and the next is no sum.
        (
            lambda x: (sp.gamma(x) - sp.gamma(C)) ** 2 / sp.expand((x - C) ** 2),
            3.7,
            lambda: mp.diff(mp.gamma, 3.7) ** 2,
        ),
        (
            lambda x: (sp.gamma(x) - sp.gamma(C)) / sp.log(x / C),
            3.7,
            lambda: 3.7 * mp.diff(mp.gamma, 3.7),
        ),
    ],
)
def test_a_removable_singularity_is_right_or_there_is_no_build(build, body, zero, limit):
    try:
        function = build(body, between(0.1, 10)).emitted.loaded
    except CheckError as error:
        assert "the code differs" in str(error) and error.points
        assert any(abs(point[0] - zero) < 1e-3 for point in error.points)
    else:
        for x in (zero, zero + 1e-13):
            assert function(x) == pytest.approx(float(limit()), rel=1e-10)


@pytest.mark.parametrize(
    "body", [lambda x: 1 / (x - C), lambda x: sp.log(abs(x - C)), lambda x: 1 / (x**2 - 7)]
)
def test_a_true_pole_builds_and_is_checked_close_by(build, body):
    points = [x for (x,), _ in build(body, between(0.1, 10)).report.accuracy.errors]
    assert min(min(abs(x - 3.7), abs(x - 7**0.5)) for x in points) < 1e-10


def test_a_piecewise_with_no_default_fails(build):
    with pytest.raises(CheckError, match="no case of a Piecewise applies"):
        build(lambda x: sp.Piecewise((x, x < 1e-25)), Positive)
    with pytest.raises(CheckError, match="at x=2: no case"):
        build(lambda x: sp.Piecewise((x, x < 2), (2 * x, x > 2)), Positive)
    build(lambda x: sp.Piecewise((x, x < 2), (2 * x, x >= 2)), Positive)


@pytest.mark.parametrize("where", [lambda x: x < 1e-25, lambda x: abs(x - 3) < 0.001])
def test_enough_points_have_a_value_where_most_are_nan(build, where):
    assert valued(build(lambda x: sp.Piecewise((x, where(x)), (sp.nan, True)), Positive)) >= 200


def test_a_formula_with_a_value_at_one_point_fails(build):
    with pytest.raises(CheckError, match="only 1 points with a value"):
        build(lambda x: sp.Piecewise((x, sp.Eq(x, 2)), (sp.nan, True)), Positive)


def test_every_point_of_a_small_domain_is_checked(build):
    @formula
    def share(part: Count, whole: Count):
        require(part <= whole)
        require(whole <= 17)
        return part / (whole + 1)

    assert valued(build(share)) == math.comb(19, 2)


def test_a_check_that_cannot_fail_is_no_pass(build):
    with pytest.raises(CheckError, match="its check is lax at"):
        build(lambda x: stable(sp.sin(x), sp.sin(x) + sp.Rational(1, 10)), between(1e14, 1e15))


@formula
def life(rate: Positive):
    return 1 / rate


@formula
def left(stock: Count, issued: Count):
    require(issued <= stock)
    return stock - issued


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        (lambda x: 3 * life(x - 2), "calls life outside its domain: rate must be"),
        (lambda x: x * life(-2), "but is -2"),
        (lambda x: left(x, 0) ** 2, "stock must be a whole number"),
        (lambda x: left(5, sp.floor(x)), "it requires issued <= stock"),
        (lambda x: sp.Piecewise((3 * life(x - 2), x > 2), (sp.oo, True)), None),
        (lambda x: life(sp.exp(-x)), None),
    ],
)
def test_a_call_outside_the_callees_domain_is_a_warning_with_a_point(build, body, warning):
    warnings = build(body, Positive).report.warnings
    if warning:
        assert len(warnings) == 1 and warning in warnings[0] and warnings[0].startswith("At x=")
    else:
        assert not warnings


@pytest.mark.parametrize("others", [(t - 6) * (t - 9), t - 6])
def test_a_bracket_with_several_roots_is_named(build, others):
    with pytest.raises(CheckError, match="The bracket of t holds several roots at x="):
        build(lambda x: root((t - x) * others, t, 0, 10), between(1, 5))


def test_a_root_is_found_where_its_function_cancels(build):
    built = build(
        lambda r: root((r * t - 1 + sp.exp(-r * t)) / r**2 - 1, t, 1, 3), between(1e-30, 1)
    )
    assert built.emitted.loaded(1e-30) == pytest.approx(math.sqrt(2), rel=1e-14)
    assert not built.report.warnings


def test_right_code_passes_where_the_textbook_form_cancels(build):
    @formula
    def survival(x: between(0.1, 10), e: between(1e-100, 0.5)):
        textbook = ((1 + 1 / e) * sp.exp(-x * (1 - e)) - (1 / e - 1) * sp.exp(-x * (1 + e))) / 2
        return stable(textbook, sp.exp(-x) * (sp.cosh(x * e) + sp.sinh(x * e) / e))

    survival.example(x=4, e=1e-100)
    assert build(survival).emitted.loaded(4, 1e-100) == pytest.approx(5 * math.exp(-4), rel=1e-14)
