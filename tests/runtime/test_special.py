"""The NumPy special functions, on every path, against the mpmath reference."""

import itertools
import math
import random
import tracemalloc

import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mp, mpf

from perdure.runtime import special
from perdure.runtime.errors import ConvergenceError
from perdure.toolchain import precise

pytestmark = pytest.mark.usefixtures("forty_digits")
# Long enough for the paths that only large arrays take.
LONG = 512


class Draw(random.Random):
    def decades(self, low, high):
        return 10 ** self.uniform(low, high)

    def shape(self):
        wide = [self.decades(-30, 30), self.decades(-2, 3), self.decades(2, 12)]
        return float(
            self.choice([*wide, int(self.decades(0, 7)), self.randint(1, 21), self.randint(1, 45)])
        )

    def probability(self):
        near_half = 0.5 + self.sign() * self.decades(-16, -0.5)
        small = [self.decades(-300, 0), self.decades(-10, 0), self.decades(-3, 0)]
        return self.choice([*small, self.random(), 1 - self.decades(-16, 0), near_half])

    def sign(self):
        return self.choice([-1, 1])

    def real(self):
        return self.sign() * self.choice([self.decades(-30, 30), self.decades(-2, 2.3)])

    def beta_point(self):
        a, b = self.shape(), self.shape()
        inverse = self.choice([precise.beta_quantile, precise.beta_isf])
        return a, b, float(inverse(a, b, self.probability()))

    def gamma_point(self):
        a, inverse = self.shape(), self.choice([precise.gamma_quantile, precise.gamma_isf])
        inside = float(inverse(a, self.probability()))
        return a, self.choice([inside, inside, self.decades(-30, 30), self.decades(-2, 3)])

    def any_gamma_point(self):
        shapes = [self.decades(-1.7, 1.5), -self.decades(-3, 2.5), -float(self.randint(0, 40))]
        return self.choice([self.gamma_point(), (self.choice(shapes), self.decades(-3, 3))])

    def student_point(self):
        df = self.shape()
        far = float(precise.student_quantile(df, self.probability()))
        return df, self.choice([self.real(), max(-1e300, min(far, 1e300))])

    def above_branch_point(self):
        return self.choice([self.decades(-17, -0.5) - math.exp(-1), -self.decades(-300, -0.44)])


SAMPLES = {
    "gamma digamma erf erfc erfcx normal_cdf normal_logcdf": lambda draw: (draw.real(),),
    "ei si": lambda draw: (draw.real(),),
    "ci": lambda draw: (abs(draw.real()),),
    "expint": lambda draw: (float(draw.randint(0, 60)), abs(draw.real())),
    "rising_factorial": lambda draw: (draw.shape(), draw.shape()),
    "loggamma": lambda draw: (draw.shape(),),
    "polygamma": lambda draw: (float(draw.randint(0, 12)), draw.real()),
    "beta log_beta": lambda draw: (draw.shape(), draw.shape()),
    "binomial": lambda draw: tuple(draw.shape() * draw.choice([1, 1, -1]) for _ in range(2)),
    "lowergamma lowergamma_scaled gamma_pdf gamma_cdf gamma_sf": Draw.gamma_point,
    "gamma_logpdf gamma_logcdf gamma_logsf": Draw.gamma_point,
    "gamma_shape_slope gamma_log_excess gamma_mean_excess": Draw.gamma_point,
    "mills_moment": lambda draw: (float(draw.randint(0, 4)), draw.real()),
    "mills_difference": lambda draw: (float(draw.randint(0, 3)), draw.real(), abs(draw.real())),
    "beta_logcdf beta_logsf": lambda draw: (draw.shape(), draw.shape(), draw.probability()),
    "uppergamma uppergamma_scaled": Draw.any_gamma_point,
    "gamma_quantile gamma_isf student_quantile": lambda draw: (draw.shape(), draw.probability()),
    "beta_pdf beta_cdf beta_sf": Draw.beta_point,
    "beta_quantile beta_isf": lambda draw: (draw.shape(), draw.shape(), draw.probability()),
    "student_cdf": Draw.student_point,
    "erfinv": lambda draw: (draw.sign() * draw.probability(),),
    "erfcinv": lambda draw: (2 * draw.probability(),),
    "normal_quantile": lambda draw: (draw.probability(),),
    "lambert_w0": lambda draw: (draw.choice([draw.above_branch_point(), draw.decades(-9, 300)]),),
    "lambert_wm1": lambda draw: (draw.above_branch_point(),),
}
SAMPLE_OF = {name: sample for names, sample in SAMPLES.items() for name in names.split()}


def on_arrays(name, *columns):
    with np.errstate(all="ignore"):
        return getattr(special, name)(*columns)


def on_every_path(name, points):
    """A row for each point: its value from floats, from a short array and from a long one."""
    columns = np.array(points, dtype=float).T
    floats = [getattr(special, name)(*map(float, point)) for point in points]
    assert all(type(value) is float for value in floats)
    short = [
        on_arrays(name, *part) for part in np.array_split(columns, len(points) // 50 + 1, axis=1)
    ]
    long = np.tile(columns, LONG // len(points) + 1)
    long.flags.writeable = False
    result = on_arrays(name, *long)
    assert not np.shares_memory(result, long)
    return np.column_stack([floats, np.concatenate(short), result[: len(points)]])


def assert_accurate(name, points):
    reference = getattr(precise, name)
    for point, values in zip(points, on_every_path(name, points), strict=True):
        exact = reference(*point)
        if not math.isfinite(exact):
            np.testing.assert_array_equal(values, float(exact), err_msg=f"{name}{point}")
            continue
        assert np.isfinite(values).all(), (point, values)
        error = max(abs(value - exact) for value in values.tolist()) - 2.3e-308
        if error <= 1e-13 * abs(exact):
            continue
        sensitivity = 0
        for place, argument in enumerate(point):
            if argument % 1 or abs(argument) > 1e7:
                moved = [*point[:place], argument * (1 - mpf(2) ** -90), *point[place + 1 :]]
                sensitivity += abs(reference(*moved) - exact) * 2**90
        assert error <= 2e-13 * max(abs(exact), sensitivity), (point, values, float(exact))


def test_every_routine_is_sampled():
    public = {name for name in vars(special) if not name.startswith("_")}
    assert public == set(SAMPLE_OF)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLE_OF)
def test_accuracy_over_the_domain(name):
    draw = Draw(name)
    assert_accurate(name, [SAMPLE_OF[name](draw) for _ in range(60)])


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("beta_quantile", (1000, 9109, 0.95)),
        ("beta_cdf", (2, 4592906, 6.5194e-7)),
        ("beta_cdf", (36, 4235000, 9.99e-6)),
        ("beta_sf", (36, 1e9, 4e-8)),
        ("beta_sf", (34, 2722000, 2.752e-4)),
        ("beta_sf", (19, 5.224e9, 3.645e-9)),
        ("beta_sf", (0.5, 0.5, 1e-20)),
        ("student_cdf", (1, -1.5e-8)),
        ("student_quantile", (1e-17, 0.5 + 2.0**-52)),
        ("beta_cdf", (1709, 29.12, 0.6254)),
        ("beta_cdf", (7.341e21, 5.231e21, 7.341 / 12.572)),
        ("beta_quantile", (3, 0.01, 1e-250)),
        ("beta_isf", (0.01, 3, 1e-250)),
        ("beta_pdf", (3e6, 7e6, 0.3)),
        ("binomial", (1e6, 20)),
        ("binomial", (1e-20, 1)),
        ("log_beta", (3, 9e5)),
        ("gamma_cdf", (8.273e7, 8.268e7)),
        ("gamma_quantile", (1e8, 1e-8)),
        ("lowergamma", (100, 0.01)),
        ("lowergamma", (200, 10)),
        ("uppergamma", (200, 2000)),
        ("student_quantile", (5, 1e-290)),
        ("student_quantile", (4, 0.5 + 1e-8)),
        ("student_cdf", (1, -1e200)),
        ("lambert_wm1", (1e-10 - math.exp(-1),)),
        ("lambert_wm1", (-math.exp(-1),)),
        ("polygamma", (1, 0.25 - 1e15)),
    ],
)
def test_where_scipy_fails(name, point):
    exact = float(getattr(precise, name)(*point))
    # Only the bell of two huge shapes is so steep that rounding x shows.
    tolerance = 1e-4 if min(point[:2]) > 1e20 else 1e-11 if point[0] > 1e7 else 3e-13
    np.testing.assert_allclose(on_every_path(name, [point]), exact, rtol=tolerance)


def test_published_values():
    assert special.beta_quantile(1000.0, 9109.0, 0.95) == pytest.approx(0.103850520868, abs=5e-13)
    assert special.beta_sf(2.0, 200.0, 0.5) == pytest.approx(202 / 2**201, rel=1e-14, abs=0)
    assert special.binomial(200.0, 3.0) == 1313400


@pytest.mark.parametrize("name", ["beta_quantile", "beta_isf"])
def test_few_failures(name):
    levels = (1e-200, 1e-7, 0.003, 0.005, 0.1, 0.5, 0.95, 0.9999, 1 - 1e-12)
    shapes = [(few, many) for few in (1, 2, 7, 21) for many in (few, 33.5, 1e7)]
    points = [(*pair, level) for a, b in shapes for pair in ((a, b), (b, a)) for level in levels]
    assert_accurate(name, points)
    inverse, forward = getattr(precise, name), {"beta_quantile": "beta_cdf", "beta_isf": "beta_sf"}
    assert_accurate(forward[name], [(a, b, float(inverse(a, b, level))) for a, b, level in points])


@pytest.mark.parametrize("level", [1e-9, 0.001, 0.1, 0.95, 0.999])
def test_few_failures_at_one_level(level):
    shapes = [(many, few) for few in (1, 2, 7, 21) for many in (21, 60, 400, 1e7)]
    a, b = np.repeat(np.array(shapes, dtype=float).T, LONG, axis=1)
    for name in ("beta_quantile", "beta_isf"):
        for first, second in ((a, b), (b, a)):
            pairs = zip(first[::LONG], second[::LONG], strict=True)
            exact = [float(getattr(precise, name)(*pair, level)) for pair in pairs]
            found = on_arrays(name, first, second, level)
            np.testing.assert_allclose(found, np.repeat(exact, LONG), rtol=1e-13)


@pytest.mark.parametrize("name", ["beta_quantile", "beta_isf", "beta_cdf", "beta_sf"])
def test_floats_mix_with_arrays(name):
    for point in ((3.0, 500.0, 0.005), (500.0, 3.0, 0.9), (1.0, 9.0, 0.2), (2.5, 3.5, 0.9)):
        exact = float(getattr(precise, name)(*point))
        for place in range(3):
            mixed = [np.full(LONG, value) if k == place else value for k, value in enumerate(point)]
            np.testing.assert_allclose(on_arrays(name, *mixed), exact, rtol=1e-13)


def test_scaled_upper_gamma_on_the_weibull_range():
    shapes = (0.02, 0.4, 1.0, 1.001, 2.5, 10.0, 30.0)
    points = [(a, x) for a in shapes for x in (1e-9, 0.5, 1.99, 2, a + 1.99, a + 2, 11, 50, 1e4)]
    exact = [float(mp.gammainc(a, x) * mp.exp(x) * mpf(x) ** (1 - mpf(a))) for a, x in points]
    for values in on_every_path("uppergamma_scaled", points).T:
        np.testing.assert_allclose(values, exact, rtol=1e-13)


def test_scaled_upper_gamma_keeps_its_last_digits_at_a_tiny_argument():
    # The variance of a steep Weibull life multiplies this error by 1,500.
    points = [(a, x) for a in (0.02, 0.0200004, 0.04, 0.3) for x in (1e-30, 1e-23, 1e-200)]
    exact = [float(precise.uppergamma_scaled(*point)) for point in points]
    for values in on_every_path("uppergamma_scaled", points).T:
        np.testing.assert_allclose(values, exact, rtol=1.5e-15)


@pytest.mark.parametrize("name", SAMPLE_OF)
def test_ends_and_garbage(name):
    count = len(SAMPLE_OF[name](Draw(0)))
    shapes = (math.nan, -1.5, 0.5, 1.0, 3.0)
    ends = (math.nan, -math.inf, -2.0, 0.0, 0.5, 1.0, 2.0, math.inf)
    assert_accurate(name, list(itertools.product(*[shapes] * (count - 1), ends)))


def test_an_inverse_that_cannot_be_checked_raises(monkeypatch):
    monkeypatch.setattr(scipy.special, "gammainc", lambda a, x: np.full(x.shape, np.nan))
    with pytest.raises(ConvergenceError, match=r"gamma distribution at probability 0\.25 .* 3\.0"):
        on_arrays("gamma_quantile", np.array([3.0]), 0.25)


@pytest.mark.parametrize(
    "name", ["beta_isf", "beta_sf", "beta_pdf", "uppergamma_scaled", "gamma_isf"]
)
def test_scratch_is_bounded(name):
    generator = np.random.default_rng(0)
    first = generator.integers(1, 22, 8192).astype(float)
    middle = [first + generator.integers(0, 5000, 8192)] if name.startswith("beta") else []
    last = generator.uniform(0, 1, 8192) * (30 if name == "uppergamma_scaled" else 1)
    tracemalloc.start()
    on_arrays(name, first, *middle, last)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1e6


@given(st.integers(1, 40), st.integers(1, 10**7), st.floats(1e-12, 0.5))
def test_beta_inverses_undo_their_tails(a, b, p):
    for inverse, forward in (("beta_quantile", "beta_cdf"), ("beta_isf", "beta_sf")):
        x = on_arrays(inverse, np.full(LONG, float(a)), float(b), p)
        beside = [
            on_arrays(forward, float(a), float(b), np.minimum(x * k, 1))[0]
            for k in (1 - 1e-12, 1 + 1e-12)
        ]
        assert min(beside) <= p <= max(beside)


def test_many_samples_at_one_confidence_get_each_their_own_student_quantile():
    freedom, p = np.resize([2.0, 1.0, 2.0, 40.0], 1_000), 0.8
    found = special.student_quantile(freedom, p)
    np.testing.assert_allclose(found[1::4], math.tan(math.pi * (p - 0.5)), rtol=1e-14)
    np.testing.assert_allclose(found[::2], (2 * p - 1) / math.sqrt(2 * p * (1 - p)), rtol=1e-14)
    np.testing.assert_allclose(found[3::4], special.student_quantile(40.0, p), rtol=1e-14)
