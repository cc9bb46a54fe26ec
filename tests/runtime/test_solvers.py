"""The NumPy solvers and their mpmath twins, on the same problems with known answers."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import inf, mp, mpf, nan

from perdure.runtime import solvers, special
from perdure.runtime.errors import ConvergenceError
from perdure.toolchain.precise import solvers as twins

pytestmark = pytest.mark.usefixtures("forty_digits")


def step(m, condition, yes, no):
    return np.where(condition, yes, no) if m is np else yes if condition else no


def weibull_density(m, u, scale, shape):
    return shape / scale * (u / scale) ** (shape - 1) * m.exp(-((u / scale) ** shape))


def normal_density(m, u, mean, deviation):
    return m.exp(-(((u - mean) / deviation) ** 2) / 2) / (deviation * m.sqrt(2 * m.pi))


# Each is an integrand over the module `m`, its limits, its arguments and its value.
INTEGRALS = {
    **{
        f"cubic decay to {t}": (
            lambda m, u: m.exp(-(u**3)),
            (0, t),
            lambda t=t: mp.gammainc(1 / mpf(3), 0, min(mpf(t) ** 3, 1000)) / 3,
        )
        for t in (1e-30, 0.7, 5.0, 1e30)
    },
    **{
        f"Weibull life {s} {b}": (
            lambda m, u, s, b: m.exp(-((u / s) ** b)),
            (0, inf, s, b),
            lambda s=s, b=b: s * mp.gamma(1 + 1 / mpf(b)),
        )
        for s, b in ((1e-30, 0.1), (1e30, 0.1), (1e-30, 50), (1e30, 2.5), (1e-200, 1), (1e200, 1))
    },
    "density that overflows far out": (weibull_density, (0, inf, 3.0, 120.0), lambda: 1),
    "singular density": (weibull_density, (0, inf, 1e-20, 0.1), lambda: 1),
    "barely integrable": (lambda m, u: u**-0.984375, (0, 1), lambda: 64),
    "singular at both ends": (lambda m, u: ((u - 2) * (3 - u)) ** -0.5, (2, 3), lambda: mp.pi),
    "logarithm": (lambda m, u: m.log(1 - u), (0, 1), lambda: -1),
    "0/0 at an end": (lambda m, u: u**3 / m.expm1(u), (0, inf), lambda: mp.pi**4 / 15),
    "heavy tail": (lambda m, u: u**-1.03125, (1, inf), lambda: 32),
    "whole line": (lambda m, u: 1 / (1 + u * u), (-inf, inf), lambda: mp.pi),
    "long on both sides": (lambda m, u: m.exp(-u * u), (-1e30, 1e20), lambda: mp.sqrt(mp.pi)),
    "negative half": (lambda m, u: m.exp(u), (-inf, -3), lambda: mp.exp(-3)),
    "tiny value": (lambda m, u: m.exp(-u), (600, inf), lambda: mp.exp(-600)),
    "Gompertz": (lambda m, u: m.exp(-m.exp(u)), (0, inf), lambda: mp.e1(1)),
    "narrow peak": (normal_density, (0, inf, 1234.0, 1.0), lambda: 1),
    "two modes": (
        lambda m, u: weibull_density(m, u, 2.0**-20, 3) + weibull_density(m, u, 2.0**30, 3),
        (0, inf),
        lambda: 2,
    ),
    "oscillating": (lambda m, u: m.cos(u) ** 2, (0, 50), lambda: 25 + mp.sin(100) / 4),
    "kink": (lambda m, u: abs(u - 0.375), (0, 1), lambda: 17 / mpf(64)),
    "jump": (lambda m, u: step(m, u < 0.375, 1, 3), (0, 1), lambda: 2.25),
    "constant, reversed": (lambda m, u: 2.0, (5, 1), lambda: -8),
    "a few floats long": (lambda m, u: u, (1, 1 + 2.0**-50), lambda: 2.0**-50 + mpf(2) ** -101),
    "empty": (lambda m, u: 1 / u, (0, 0), lambda: 0),
    "zero": (lambda m, u: 0 * u, (0, 1), lambda: 0),
}

ROOTS = {
    "many decades": (lambda m, x: m.log(x) + 50, (1e-300, 1e300), lambda: mp.exp(-50)),
    "from zero": (lambda m, x, c: x**3 - c, (0, 1e30, 1e-75), lambda: mp.cbrt(1e-75)),
    "across zero": (lambda m, x, c: x + c, (-1e10, 1e30, 1e-200), lambda: -mpf(1e-200)),
    "at zero": (lambda m, x: m.sin(x), (-1, 2), lambda: 0),
    "at the low end": (lambda m, x: x * x - 4, (2, 9), lambda: 2),
    "at the high end": (lambda m, x: x * x - 4, (0, 2), lambda: 2),
    "a rounding outside": (lambda m, x: x * x - 2, (2**0.5, 3), lambda: mpf(2**0.5)),
    "reversed": (lambda m, x: m.cos(x), (3, 0), lambda: mp.pi / 2),
    "unbounded": (lambda m, x: m.exp(x) - 1e200, (0, inf), lambda: mp.log(1e200)),
    "undefined at an end": (lambda m, x: x * m.log(x) - 1, (0, 9), lambda: 1 / mp.lambertw(1)),
    "underflow at an end": (lambda m, x: (x - 7) * m.exp(-x), (0, 1e30), lambda: 7),
    "overflow at an end": (lambda m, x: m.exp(2 * x) - 3 * m.exp(x), (0, 1e30), lambda: mp.log(3)),
    "triple": (lambda m, x: (x - 3) ** 3, (0, 10), lambda: 3),
    "jump": (lambda m, x: step(m, x < 0.375, -1, 1), (0, 1), lambda: 0.375),
}

# Each is a function, its slope, its limits and the place of its least value.
MINIMA = {
    "deeper of two": (
        lambda m, x: x**4 / 4 - x**3 * 8 / 3 + x * x * 19 / 2 - 12 * x,
        lambda m, x: (x - 1) * (x - 3) * (x - 4),
        (-10, 10),
        1,
    ),
    "many decades": (
        lambda m, x: x + 2.0**-100 / x,
        lambda m, x: 1 - 2.0**-100 / x**2,
        (0, 1e30),
        2.0**-50,
    ),
    "low end": (lambda m, x: m.exp(x), lambda m, x: m.exp(x), (-3, 2), -3),
    "an end beats a dip": (lambda m, x: 3 * x - x**3, lambda m, x: 3 - 3 * x * x, (-2, 3), 3),
    "at infinity": (lambda m, x: 1 / x, lambda m, x: -1 / x**2, (1, inf), inf),
    "before a plateau": (
        lambda m, x: -x * m.exp(-x),
        lambda m, x: (x - 1) * m.exp(-x),
        (0, inf),
        1,
    ),
    "kink": (lambda m, x: abs(x + 0.3), lambda m, x: m.sign(x + 0.3), (-1, 1), -0.3),
    "cusp": (
        lambda m, x: abs(x - 0.3) ** 0.5,
        lambda m, x: m.sign(x - 0.3) / abs(x - 0.3) ** 0.5 / 2,
        (0, 1),
        0.3,
    ),
    "one point": (lambda m, x: x, lambda m, x: 1.0, (2, 2), 2),
}


def in_floats(solver, f, numbers, **slope):
    return solver(lambda *values: f(np, *values), *map(float, numbers), **slope)


def in_mpmath(solver, f, numbers, **slope):
    low, high, *arguments = map(mpf, numbers)
    return solver(lambda x: f(mp, x, *arguments), low, high, **slope)


def assert_close(found, expected, tolerance):
    assert found == expected or abs(found - expected) <= tolerance * abs(expected) < inf


@pytest.mark.parametrize("name", INTEGRALS)
def test_integral(name):
    f, numbers, value = INTEGRALS[name]
    found = in_floats(solvers.integral, f, numbers)
    assert type(found) is float
    assert_close(found, value(), 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", INTEGRALS)
def test_precise_integral(name):
    f, numbers, value = INTEGRALS[name]
    assert_close(
        in_mpmath(twins.integral, f, numbers), value(), 1e-21 if name in ("kink", "jump") else 1e-28
    )


def test_precise_integral_follows_a_perturbation():
    def life(rate, high):
        return twins.integral(lambda u: mp.exp(-rate * u), 0, high)

    nudge = 1 + mpf(2) ** -60
    for rate, high in (
        (mpf(3), mpf(2)),
        (3 * nudge, mpf(2)),
        (mpf(3), 2 * nudge),
        (3 + mpf(1e-13), 2),
    ):
        assert_close(life(rate, high), -mp.expm1(-rate * high) / rate, 1e-26)


@pytest.mark.parametrize(
    ("f", "numbers"),
    [
        (lambda m, u: 1 / u, (0, 1)),
        (lambda m, u: 1 / u, (1, inf)),
        (lambda m, u: 1 / (1 - u), (0, 1)),
        (lambda m, u: m.sqrt(1 - u), (0, 2)),
        (lambda m, u: m.sqrt(-u), (1, 2)),
    ],
)
def test_an_integral_with_no_value_is_refused(f, numbers):
    with pytest.raises(ConvergenceError, match="does not converge"):
        in_floats(solvers.integral, f, numbers)
    with pytest.raises(ArithmeticError, match="the integral from"):
        in_mpmath(twins.integral, f, numbers)


def test_an_integral_that_floats_cannot_resolve_is_refused():
    with pytest.raises(ConvergenceError):
        solvers.integral(np.sin, 0.0, np.inf)
    with pytest.raises(ConvergenceError):
        solvers.integral(lambda u: np.exp(1e20 - u), 1e20, np.inf)


def test_an_integral_past_the_float_range_is_infinite():
    assert solvers.integral(lambda u: -np.exp(u), 0.0, 1e5) == -np.inf


@pytest.mark.parametrize("name", ROOTS)
def test_root(name):
    f, numbers, value = ROOTS[name]
    assert_close(in_floats(solvers.root, f, numbers), value(), 1e-14)
    assert_close(in_mpmath(twins.root, f, numbers), value(), 1e-37)


@pytest.mark.parametrize(
    "f", [lambda m, x: x * x + 1, lambda m, x: m.tan(x), lambda m, x: m.sqrt(1.5 - x) + 1]
)
def test_a_bracket_with_no_root_is_refused(f):
    with pytest.raises(ConvergenceError, match=r"between 1\.0 and 2\.0"):
        in_floats(solvers.root, f, (1, 2))
    with pytest.raises(ArithmeticError, match=r"between 1\.0 and 2\.0"):
        in_mpmath(twins.root, f, (1, 2))


def test_a_refusal_names_the_element():
    with pytest.raises(ConvergenceError, match=r"not change sign.*\(-4\.0\)"):
        solvers.root(lambda x, c: x * x - c, 0.0, 9.0, np.array([4.0, -4.0]))


@pytest.mark.parametrize("name", MINIMA)
def test_argmin(name):
    f, slope, limits, place = MINIMA[name]
    assert_close(in_floats(solvers.argmin, f, limits, slope=lambda x: slope(np, x)), place, 1e-14)
    assert_close(in_floats(solvers.argmin, f, limits), place, 1e-7)
    assert_close(in_mpmath(twins.argmin, f, limits, slope=lambda x: slope(mp, x)), place, 1e-36)
    assert_close(in_mpmath(twins.argmin, f, limits), place, 1e-18)


def test_cheapest_replacement_age_by_nested_solvers():
    def uptime(age, scale):
        return solvers.integral(lambda u, scale: np.exp(-((u / scale) ** 2.5)), 0.0, age, scale)

    def cost(age, scale):
        return (5 - 4 * np.exp(-((age / scale) ** 2.5))) / uptime(age, scale)

    def slope(age, scale):
        hazard = 2.5 / scale * (age / scale) ** 1.5
        return (
            (4 * hazard - cost(age, scale)) * np.exp(-((age / scale) ** 2.5)) / uptime(age, scale)
        )

    scale = np.array([1000.0, 1e-9])
    ages = solvers.argmin(cost, 0.0, np.inf, scale, slope=slope)
    np.testing.assert_allclose(ages / scale, 0.49304696, rtol=1e-8)


@pytest.mark.parametrize(
    ("low", "high", "value"), [(1, 4, 30), (3, 3, 9), (3, 2, 0), (5, 1, -29), (-2, 1, 6)]
)
def test_total(low, high, value):
    assert solvers.total(lambda k: k * k, float(low), float(high)) == value
    assert twins.total(lambda k: k * k, mpf(low), mpf(high)) == value


def test_totals_of_unequal_length():
    high = np.array([0.0, 1e5, -1, 7, np.nan, 20000])
    np.testing.assert_array_equal(
        solvers.total(lambda k, c: c * k, 0.0, high, 2.0), high * (high + 1)
    )
    with pytest.raises(ConvergenceError, match="too many terms"):
        solvers.total(lambda k: 1.0, 0.0, np.inf)
    with pytest.raises(ArithmeticError, match="too many terms"):
        twins.total(lambda k: 1, 0, inf)


@pytest.mark.parametrize("name", ["integral", "total", "root", "argmin"])
def test_arrays_broadcast_and_nan_passes_through(name):
    def f(x, a, b):
        return (x - a) * (x + b)

    solver = getattr(solvers, name)
    a, b = np.array([[2.0], [np.nan], [3.0]]), np.array([0.5, 1.0])
    expected = [[solver(f, 0.0, 5.0, first, second) for second in b] for first in a[:, 0]]
    found = solver(f, 0.0, 5.0, a, b)
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    assert np.isnan(found).tolist() == [[False] * 2, [True] * 2, [False] * 2]
    assert solver(f, 0.0, np.empty(0), 1.0, 1.0).shape == (0,)
    assert mp.isnan(getattr(twins, name)(lambda x: x, nan, 1))


@pytest.mark.parametrize("name", ["integral", "total", "root", "argmin"])
def test_scratch_is_bounded(name):
    a = np.linspace(1, 4, 8192 if name in ("total", "root") else 600)
    tracemalloc.start()
    getattr(solvers, name)(lambda x, a: np.exp(-(x**a)) - 0.5, 0.0, 30.0, a)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5e6


@pytest.mark.slow
@given(st.floats(0.1, 50), st.floats(-30, 30), st.floats(1e-12, 0.99))
def test_root_of_a_special_function_is_its_inverse(shape, decades, p):
    scale = np.full((2, 2), 10.0**decades)
    found = solvers.root(lambda x, s: special.gamma_cdf(shape, x / s) - p, 0.0, np.inf, scale)
    np.testing.assert_allclose(found, scale * special.gamma_quantile(shape, p), rtol=1e-12)
