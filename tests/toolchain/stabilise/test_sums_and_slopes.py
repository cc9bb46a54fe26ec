"""Sums over a count, a likelihood's slope and inverse functions near -1 build as written."""

from fractions import Fraction
from math import comb, factorial
from typing import Annotated

import mpmath as mp
import pytest
import sympy as sp

from perdure import Count, Positive, Probability, Range, Real, formula, require
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.reference import Reference
from perdure.toolchain.targets import load_target

J = sp.Symbol("j", integer=True, nonnegative=True)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    package = ScratchPackage(tmp_path_factory.mktemp("package"), load_target("numpy"))
    return lambda declared: run_stages(declared, package).emitted.loaded


def close(value, digits=13):
    return pytest.approx(float(value), rel=10.0**-digits, abs=0)


@pytest.mark.slow
def test_the_negative_binomial_slope_in_its_dispersion(build):
    def log_mass(y, m, a, lib):
        gammas = lib.loggamma(y + 1 / a) - lib.loggamma(1 / a)
        return gammas - (y + 1 / a) * lib.log(1 + a * m) + y * lib.log(a * m)

    @formula
    def slope(
        y: Annotated[Real, Range(0, 1000)],
        m: Annotated[Real, Range(0.01, 1000)],
        a: Annotated[Real, Range(1e-12, 10)],
    ):
        return log_mass(y, m, a, sp).diff(a)

    function = build(slope)
    assert function(3, 2, 1e-9) == close(-0.9999999983333333, 14)
    with mp.workdps(80):
        for y, m, a in [(0, 0.01, 1e-12), (1e-9, 0.01, 0.3), (700, 20, 1e-4), (5, 900, 10)]:
            truth = mp.diff(lambda a, y=y, m=m: log_mass(y, m, a, mp), a)
            assert function(y, m, a) == close(truth)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["acos", "asin"])
def test_an_inverse_function_of_a_value_near_minus_one(build, name, forty_digits):
    @formula
    def angle(v: Annotated[Real, Range(-0.57, 0.57)]):
        return getattr(sp, name)((1 - 5 * v**2) / (v**2 - 1))

    function = build(angle)
    for v in map(mp.mpf, (0, 1e-9, -2.5e-6, 0.57)):
        assert function(float(v)) == close(getattr(mp, name)((1 - 5 * v**2) / (v**2 - 1)), 14)


@pytest.mark.slow
def test_k_out_of_n(build):
    @formula
    def system(k: Count, n: Count, p: Probability):
        require(k <= n)
        return sp.Sum(sp.binomial(n, J) * p**J * (1 - p) ** (n - J), (J, k, n))

    function = build(system)
    assert function(2, 3, 0.9) == close(0.972)
    assert function(1100, 2000, 0.5) == close(
        Fraction(sum(comb(2000, j) for j in range(1100, 2001)), 2**2000)
    )


@pytest.mark.slow
def test_erlang_b(build):
    @formula
    def blocking(n: Count, a: Positive):
        return a**n / sp.factorial(n) / sp.Sum(a**J / sp.factorial(J), (J, 0, n))

    function = build(blocking)
    for servers, load in [(0, 3), (10, 5), (1000, 950), (1000, 10**6), (200, 20)]:
        truth = Fraction(1)
        for n in range(1, servers + 1):
            truth = load * truth / (n + load * truth)
        assert function(servers, load) == close(truth, 12)


@pytest.mark.slow
def test_poisson_spares_with_the_exponential_outside_the_sum(build, forty_digits):
    @formula
    def enough(spares: Count, rate: Positive, hours: Positive):
        mean = rate * hours
        return sp.exp(-mean) * sp.Sum(mean**J / sp.factorial(J), (J, 0, spares))

    function = build(enough)
    for spares, mean in [(3, 2), (900, 880)]:
        terms = sum(Fraction(mean**j, factorial(j)) for j in range(spares + 1))
        assert function(spares, 0.5, 2 * mean) == close(
            mp.exp(-mean) * terms.numerator / terms.denominator
        )


@pytest.mark.slow
def test_a_risk_that_is_one_less_a_sum(build, forty_digits):
    @formula
    def shortage(spares: Count, mean: Positive):
        return 1 - sp.Sum(mean**J * sp.exp(-mean) / sp.factorial(J), (J, 0, spares))

    @formula
    def outage(k: Count, n: Count, p: Probability):
        require(k <= n)
        return 1 - sp.Sum(sp.binomial(n, J) * p**J * (1 - p) ** (n - J), (J, k, n))

    beyond = sum(Fraction(1, factorial(j)) for j in range(21, 60))
    assert build(shortage)(20, 1.0) == close(mp.exp(-1) * beyond.numerator / beyond.denominator)
    assert build(outage)(1, 8, 1 - 2.0**-10) == close(2.0**-80)


@pytest.mark.slow
def test_an_exponential_integral_times_the_exponential_that_it_falls_by(build):
    @formula
    def mean_life(z: Positive):
        return sp.exp(z) * sp.E1(z)

    assert build(mean_life)(2000.0) == close(mp.exp(2000) * mp.e1(2000))


@pytest.mark.parametrize(
    "term",
    [
        sp.binomial(30, J) / 3**J,
        sp.binomial(12, J),
        sp.binomial(2 * J, J) * (J + sp.Rational(1, 3)) / 5**J,
        sp.factorial(40 - J) / sp.factorial(J) ** 2,
        (-7) ** J / sp.factorial(J),
        (J - 9) * 2**J,
        (J - sp.Rational(19, 2)) ** 2,
    ],
)
def test_the_reference_sums_by_a_recurrence_only_where_it_holds(term, forty_digits):
    exact = sum(term.subs(J, j) for j in range(26))
    (found,) = Reference([sp.Sum(term, (J, 0, 25))], []).at([]).values
    assert abs(found - mp.mpf(exact.p) / exact.q) <= 1e-24 * abs(found)
