"""Textbook formulas, built with no help from their author, against their own text in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest

from benchmarks._textbook import CLASSIC, OTHERS
from benchmarks._textbook_checks import as_written, script, worst_error

KINDS = (
    "log(a) - log(b)",
    "log(1 - exp(-x))",
    "(-b + sqrt(b**2 + 4*a*c))/(2*a)",
    "(x - sin(x))/(x - tan(x))",
    "1/r - t/(exp(r*t) - 1)",
    "log(x) - digamma(x)",
    "sqrt(x**2 + y**2)",
    "exp(x)/(1 + exp(x))**2",
    "t**200/factorial(200)",
)
CASES = (*CLASSIC, *(case for case in OTHERS if case.text in KINDS))

OWN = """
Shape = Annotated[Real, Range(0.1, 50)]
Unit = Annotated[Real, Range(0, 1)]

class Roots(NamedTuple):
    low: sp.Expr
    high: sp.Expr

@formula
def roots(b: Real, c: Positive):
    reach = named("reach", sp.sqrt(b**2 + c))
    return Roots(-b - reach, -b + reach)

@formula
def branched(x: Real):
    return sp.Piecewise((sp.sqrt(x + 1) - sp.sqrt(x), x > 0), (1 - sp.cos(x), x > -1), (0, True))

@formula
def mass(n: Count, k: Count, p: Probability):
    require(k <= n)
    return sp.binomial(n, k) * p**k * (1 - p) ** (n - k)

@formula
def poisson(k: Count, mean: Positive):
    return mean**k * sp.exp(-mean) / sp.factorial(k)

@formula
def residual_life(scale: Positive, shape: Shape, age: NonNegative):
    hazard = named("hazard", (age / scale) ** shape)
    return scale / shape * sp.exp(hazard) * sp.uppergamma(1 / shape, hazard)

@formula
def narrow(x: Annotated[Real, Range(1, 100)]):
    require(sp.Ne(x, 37))
    return (1 - sp.cos((x - 37) / 64)) / (x - 37) ** 2

@formula
def summed(x: Positive):
    k = sp.Symbol("k", integer=True, positive=True)
    return sp.Sum(sp.sqrt(x + k) - sp.sqrt(x), (k, 1, 3))

@formula
def line(a: Real, b: Real, t: Real):
    return a + b * t

@formula
def chosen(x: Unit):
    return stable(1 - sp.cos(x), sp.sin(x) ** 2 / (1 + sp.cos(x)))

@formula
def halves(x: Annotated[Real, Range(0, 7)], sign: Real):
    angle = named("angle", sp.Piecewise((x, sign > 0), (x / 2, True)))
    form = sp.sin(angle) ** 2 / (1 + sp.cos(angle))
    return stable(1 - sp.cos(angle), form, where=sp.cos(angle) > 0)

@formula
def sinc(x: Annotated[Real, Range(-3, 3)]):
    textbook = sp.Piecewise((1, sp.Eq(x, 0)), (sp.sin(x) / x, True))
    return stable(textbook, 1 - x**2 / 6, where=abs(x) < sp.Rational(1, 10**5))

@formula
def settled(x: Unit):
    return x * halves(1, 1) + halves(3, 1)
"""


@pytest.fixture(scope="module")
def built(module_project):
    (module_project.derivations / "textbook.py").write_text(script(CASES), encoding="utf-8")
    module_project.write("own", OWN)
    return module_project.build()


def line_of(project, name):
    return next(line for line in project.printed.splitlines() if f"{name}:" in line)


def code_of(project, name):
    text = (project.out / "own.py").read_text(encoding="utf-8")
    return text.split(f"def {name}(")[1].split('"""')[2].split("\n\n\n")[0]


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case.text for case in CASES])
def test_a_textbook_formula_keeps_its_digits(built, number):
    function = getattr(built.textbook, f"case_{number}")
    assert worst_error(CASES[number], function, count=240, seed=number) <= 1e-13


def test_the_naive_form_fails_the_same_measurement():
    assert len(CASES) == len(CLASSIC) + len(KINDS)
    assert worst_error(CLASSIC[0], as_written(CLASSIC[0]), count=30, seed=0) > 0.1


def test_the_build_says_what_it_did(built, module_project):
    assert "stabilised by a conjugate" in line_of(module_project, "textbook.case_0")
    assert "stabilised by a series in x" in line_of(module_project, "textbook.case_7")


def test_each_output_takes_its_own_branch_and_names_survive(built, module_project):
    assert built.own.roots(1e9, 1.0) == pytest.approx((-2e9, 5e-10), rel=1e-14, abs=0)
    assert built.own.roots(-1e9, 1.0) == pytest.approx((-5e-10, 2e9), rel=1e-14, abs=0)
    assert "reach = " in code_of(module_project, "roots")


def test_each_of_the_authors_branches_is_stabilised(built):
    found = built.own.branched(np.array([1e20, -1e-10, -2]))
    assert found == pytest.approx([5e-11, 5e-21, 0], rel=1e-14, abs=0)


def test_masses_hold_where_every_factor_leaves_the_float_range(built):
    with mp.workdps(50):
        p, mean = mp.mpf(0.3), mp.mpf(1e6)
        mass = mp.binomial(10**6, 300_000) * p**300_000 * (1 - p) ** 700_000
        poisson = mean**1_000_000 * mp.exp(-mean) / mp.factorial(1_000_000)
    assert built.own.mass(1e6, 3e5, 0.3) == pytest.approx(float(mass), rel=1e-13, abs=0)
    assert built.own.poisson(1e6, 1e6) == pytest.approx(float(poisson), rel=1e-13, abs=0)


@pytest.mark.parametrize(("shape", "age"), [(3, 0), (3, 1), (3, 50), (50, 1e-7), (12, 1e26)])
def test_the_textbook_mean_residual_life_holds_at_any_age(built, shape, age):
    with mp.workdps(400):
        hazard, a = mp.mpf(age) ** shape, 1 / mp.mpf(shape)
        true = a * mp.exp(hazard) * mp.gammainc(a, hazard)
    assert built.own.residual_life(1, shape, age) == pytest.approx(float(true), rel=1e-13, abs=0)


def test_a_narrow_bad_region_inside_the_domain_is_found(built):
    assert built.own.narrow(37 + 1e-9) == pytest.approx(0.5 / 64**2, rel=1e-14, abs=0)


def test_the_body_of_a_sum_is_stabilised(built):
    assert built.own.summed(1e24) == pytest.approx(3e-12, rel=1e-14, abs=0)


def test_a_formula_that_is_only_ill_conditioned_stays_as_written(built, module_project):
    assert "stabilised" not in line_of(module_project, "own.line")
    assert code_of(module_project, "line").rstrip().endswith("return a + t * b")


def test_an_authors_stable_form_is_kept(built, module_project):
    assert "stabilised" not in line_of(module_project, "own.chosen")
    assert "np.cos(x) + 1.0" in code_of(module_project, "chosen")
    assert built.own.chosen(1.0) == pytest.approx(1 - math.cos(1), rel=1e-15)


def test_where_no_form_passes_the_failure_shows_the_region_and_the_step(project):
    project.write(
        "hard",
        """
        @formula
        def gap(x: Annotated[Real, Range(1e-20, 1)]):
            return 2 * named("shortfall", x - sp.LambertW(x))

        @formula
        def insisted(x: Annotated[Real, Range(1e-20, 1)]):
            return stable(2 * sp.sin(x / 2) ** 2, 1 - sp.cos(x))
        """,
    )
    status, _, errors = project.run("build")
    assert status == 1
    assert errors.count("No form that was tried is accurate for x from 1e-20 to ") == 2
    assert "The digits are lost in shortfall = x - LambertW(x): terms of size" in errors
    assert "The digits are lost in 1 - cos(x)" in errors


def test_an_own_form_serves_only_where_its_condition_holds(built):
    x = np.array([1e-12, 1, math.pi])
    assert built.own.halves(x, 1) == pytest.approx(2 * np.sin(x / 2) ** 2, rel=1e-14, abs=0)
    assert built.own.settled(1.0) == pytest.approx(2 - math.cos(1) - math.cos(3), rel=1e-14)
    assert built.own.sinc([0, 1e-6, 2]) == pytest.approx(np.sinc(np.array([0, 1e-6, 2]) / np.pi))
