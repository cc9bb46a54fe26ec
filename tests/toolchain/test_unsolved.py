"""Integrals, sums, roots and minima compile, pass the verifier and give known values."""

import math

import mpmath as mp
import numpy as np
import pytest

INTEGRALS = """
u = sp.Symbol("u", positive=True)
k = sp.Symbol("k", integer=True)

@formula
def area(t: NonNegative):
    return sp.Integral(sp.exp(-(u**3)), (u, 0, t))

@formula
def mean_life(scale: Positive):
    return sp.Integral(sp.exp(-((u / scale) ** 2)), (u, 0, sp.oo))

@formula
def at_most(failures: Annotated[Count, Range(0, 30)], mean: Annotated[Real, Range(1e-3, 50)]):
    return sp.exp(-mean) * sp.Sum(mean**k / sp.factorial(k), (k, 0, failures))
"""
SEARCHES = """
x = sp.Symbol("x", real=True)

@formula
def cubic(c: Positive):
    return root(x**3 + x - c, x, 0, c)

@formula
def twice_applied(c: Annotated[Real, Range(1, 1e6)]):
    return cubic(cubic(c))

@formula
def least(price: Annotated[Real, Range(1e-3, 1e3)]):
    return minimum(x + price / x, x, 1, 10)

@formula
def guarded(level: Annotated[Real, Range(-5, 5)]):
    return sp.Piecewise((root(sp.Eq(sp.exp(x), 1 + level), x, 0, 2), level > 1e-3), (0, True))
"""


@pytest.fixture(scope="module")
def package(module_project):
    module_project.write("integrals", INTEGRALS)
    module_project.write("searches", SEARCHES)
    return module_project.build()


def test_an_integral_takes_an_array(package):
    limits = [0, 1e-20, 0.5, 2, 1e20]
    expected = [float(mp.gammainc(mp.mpf(1) / 3, 0, mp.mpf(t) ** 3) / 3) for t in limits]
    np.testing.assert_allclose(package.integrals.area(limits), expected, rtol=1e-13)
    assert package.integrals.mean_life(1e9) == pytest.approx(5e8 * math.sqrt(math.pi), rel=1e-13)


def test_a_sums_length_may_differ_by_element(package):
    expected = np.array([1, 3, 5, 19 / 3]) * math.exp(-2)
    np.testing.assert_allclose(package.integrals.at_most([0, 1, 2, 3], 2), expected, rtol=1e-14)


def test_a_bracket_may_depend_on_the_arguments_and_roots_may_nest(package):
    np.testing.assert_allclose(package.searches.cubic([2, 10, 1e-20]), [1, 2, 1e-20], rtol=1e-14)
    assert package.searches.twice_applied(1010) == pytest.approx(2, rel=1e-14)


def test_a_minimum_may_lie_inside_or_at_either_end(package):
    np.testing.assert_allclose(package.searches.least([0.25, 9, 400]), [1.25, 6, 50], rtol=1e-14)


def test_a_root_is_not_sought_in_a_branch_that_is_not_taken(package):
    assert package.searches.guarded(-3) == 0
    np.testing.assert_allclose(package.searches.guarded([-3, 1]), [0, math.log(2)], rtol=1e-14)


def test_an_element_that_does_not_converge_fails_the_build_at_its_point(project):
    script = """
        x = sp.Symbol("x")
        @formula
        def f(c: Probability):
            return root(x - 2 * c, x, 0, 1)
    """
    project.write("unbracketed", script)
    status, _, errors = project.run("build")
    assert status == 1
    assert "unbracketed.py:5: f: " in errors
    assert "c=" in errors


@pytest.mark.parametrize(
    ("integral", "cause"),
    [
        ("1 / (u - x) ** 2, (u, 0, 3)", "from 0.0 to 3.0 diverges"),
        ("sp.exp(x * u), (u, 0, sp.oo)", "from 0.0 to +inf diverges"),
        ("1 / u, (u, 0, x)", "does not converge"),
    ],
)
def test_a_divergent_integral_is_named_at_the_first_point(project, integral, cause):
    tried = project.top / "tried"
    script = f"""
        from perdure.toolchain.precise import solvers
        def counted(*arguments, integral=solvers.integral):
            with open({str(tried)!r}, "a") as file:
                file.write(".")
            return integral(*arguments)
        solvers.integral = counted
        u = sp.Symbol("u", positive=True)
        @formula
        def f(x: Annotated[Real, Range(1, 2)]):
            return 1 + sp.Integral({integral})
    """
    project.write("endless", script)
    status, _, errors = project.run("build")
    assert status == 1
    assert "endless.py:11: f: " in errors
    assert cause in errors
    assert len(tried.read_text(encoding="utf-8")) <= 2
