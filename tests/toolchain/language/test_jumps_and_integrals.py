"""Remainders, rising factorials, exponential integrals, derivatives at jumps, and refusals."""

import math
from typing import Annotated

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from perdure import Count, NonNegative, Positive, Range, Real, formula
from perdure.runtime import special as routines
from perdure.system.errors import UsageError
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import UnsupportedError, run_stages
from perdure.toolchain.targets import load_target

pytestmark = pytest.mark.slow
Small = Annotated[Real, Range(-100, 100)]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    package = ScratchPackage(tmp_path_factory.mktemp("package"), load_target("numpy"))
    return lambda declared: run_stages(declared, package).emitted.loaded


def of_x(body, domain=Small, **options):
    @formula(**options)
    def subject(x: domain):
        return body(x)

    return subject


@formula
def remainder(x: Real, period: Real):
    return sp.Mod(x, period)


@pytest.mark.parametrize("target", ["numpy", "c", "numba"])
def test_a_remainder_is_pythons_and_a_special_function_works_or_is_named(target, tmp_path):
    if target == "numba":
        pytest.importorskip("numba")
    package = ScratchPackage(tmp_path, load_target(target))
    function = run_stages(remainder, package).emitted.loaded
    for x, period in [(7.5, 2.0), (-7.5, 2.0), (7.5, -2.0), (-7.5, -2.0), (1e22, 0.1), (6.0, 3.0)]:
        assert function(x, period) == x % period
    assert math.isnan(function(1.0, 0.0))
    if target != "numpy":
        with pytest.raises(UnsupportedError, match=f"the {target} target has no si"):
            run_stages(of_x(sp.Si), package)


@pytest.mark.parametrize(
    ("body", "domain", "truth"),
    [
        (sp.Ei, Real, mp.ei),
        (sp.E1, Positive, mp.e1),
        (lambda x: sp.expint(3, x), NonNegative, lambda x: mp.expint(3, x)),
        (sp.Si, Real, mp.si),
        (sp.Ci, Positive, mp.ci),
        (lambda x: sp.rf(x, 2.5), Positive, lambda x: mp.rf(x, 2.5)),
    ],
)
def test_a_function_builds_on_its_natural_domain(build, body, domain, truth):
    points = np.array([1e-9, 0.7, 12.0, 48.0, 51.0, 690.0])
    expected = [float(truth(x)) for x in points]
    assert build(of_x(body, domain))(points) == pytest.approx(expected, rel=1e-13, abs=0)


def test_ei_is_finite_after_exp_has_overflowed():
    assert routines.ei(715.0) == pytest.approx(float(mp.ei(715)), rel=1e-14)


def test_a_rising_factorial_of_any_sign(build):
    @formula
    def rising(x: Real, n: Count):
        return sp.RisingFactorial(x, n)

    assert list(build(rising)([3, 100, -3, -3, 0], [4, 2, 3, 4, 0])) == [360, 10100, -6, 0, 1]
    rng = np.random.default_rng(0)
    x, n = rng.normal(size=(2, 300)) * 10 ** rng.uniform(-1, [[4], [1.5]], (2, 300))
    n[::2] = np.rint(n[::2])
    with mp.workdps(40), np.errstate(all="ignore"):
        expected = [float(mp.rf(*pair)) for pair in zip(x, n, strict=True)]
        assert routines.rising_factorial(x, n) == pytest.approx(expected, rel=5e-13, abs=0)


# A function, and its derivative at 2.5, 3 and 4.
SLOPES = [
    (sp.floor, [0, math.nan, math.nan]),
    (lambda x: x * sp.ceiling(x / 3), [1, math.nan, 2]),
    (lambda x: sp.floor(x - 3) ** 2, [0, math.nan, math.nan]),
    (lambda x: sp.Mod(2 * x, 3), [2, math.nan, 2]),
    (lambda x: x * sp.Heaviside(x - 3), [0, math.nan, 1]),
    (lambda x: sp.sign(x - 3), [0, math.nan, 0]),
    (lambda x: (x - 3) ** 2 * sp.Heaviside(x - 3), [0, 0, 2]),
]


@pytest.mark.parametrize(("body", "expected"), SLOPES)
def test_a_derivative_is_right_beside_a_jump_and_nan_at_it(build, body, expected):
    points = np.array([2.5, 3, 4])
    np.testing.assert_array_equal(build(of_x(lambda x: body(x).diff(x)))(points), expected)
    np.testing.assert_array_equal(build(of_x(body, gradient=True).gradient)(points).x, expected)


def test_paris_law_is_refused_with_a_remedy_that_works(build):
    def cycles(exponent, **options):
        crack = sp.Symbol("crack", positive=True)
        rate = (100 * sp.sqrt(sp.pi * crack)) ** exponent / 10**11
        return sp.integrate(1 / rate, (crack, sp.Rational(1, 1000), sp.Rational(1, 50)), **options)

    with pytest.raises(UsageError, match=r"meijerg is not supported.*meijerg=False"):
        derive(of_x(lambda x: x * sp.meijerg([[x], [1]], [[0], [x - 1]], x)))
    life = build(of_x(lambda m: cycles(m, meijerg=False), Annotated[Real, Range(1, 6)]))
    for m in (2, 2 + 1e-9, 3):
        truth = mp.quad(lambda a, m=m: 1e11 / (100 * mp.sqrt(mp.pi * a)) ** m, [0.001, 0.005, 0.02])
        assert life(m) == pytest.approx(float(truth), rel=1e-12)


T = sp.Symbol("t", real=True)


@pytest.mark.parametrize(
    ("body", "remedy"),
    [
        (sp.frac, r"sp\.Mod\(x, 1\)"),
        (sp.harmonic, "digamma"),
        (lambda x: sp.expint(x, 2), "order must be a whole number"),
        (lambda x: sp.besselj(0, x), r"sp\.Integral"),
        (lambda x: sp.Integral(T * sp.Heaviside(x - T).diff(x), (T, 0, 1)), "Split the integral"),
    ],
)
def test_a_refusal_says_what_to_write(body, remedy):
    with pytest.raises(UsageError, match=remedy):
        derive(of_x(body))
