"""The reference functions, against mpmath's own and against quadrature."""

import pytest
from mpmath import inf, mp, mpf

from perdure.toolchain import precise

pytestmark = pytest.mark.usefixtures("forty_digits")


def assert_close(found, expected, digits=38):
    assert expected != 0
    assert abs(found / expected - 1) < mpf(10) ** -digits


def finely(function, *arguments, **options):
    with mp.workdps(140):
        return function(*map(mpf, arguments), **options)


def upper_beta(a, b, x):
    return mp.betainc(b, a, 0, 1 - x, regularized=True)


def test_the_beta_tail_is_regularised():
    assert precise.beta_cdf(2, 5, 0.5) == mpf("0.890625")


@pytest.mark.parametrize(
    ("a", "b", "x"),
    [
        (2, 200, 0.5),
        (0.3, 40.5, 0.1),
        (1e-30, 3, 1e-9),
        (7, 1e-30, 0.5),
        (55.5, 70, 0.44),
        (0.5, 0.5, 1e-40),
    ],
)
def test_beta_tails(a, b, x):
    assert_close(precise.beta_sf(a, b, x), finely(upper_beta, a, b, x))
    assert_close(precise.beta_cdf(a, b, x), finely(mp.betainc, a, b, 0, x, regularized=True))


@pytest.mark.parametrize(("a", "b"), [(3e6, 7e6), (1e30, 3e29)])
@pytest.mark.parametrize("deviations", [0.1, 12])
def test_beta_tails_of_large_shapes(a, b, deviations):
    a, b = mpf(a), mpf(b)
    deviation = mp.sqrt(a * b / (a + b) ** 3)
    x = a / (a + b) - deviations * deviation

    def density(z):
        with mp.workdps(90):
            u = x - z * deviation
            return mp.exp((a - 1) * mp.log(u / x) + (b - 1) * mp.log((1 - u) / (1 - x)))

    with mp.workdps(90):
        at_x = x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b)
    area = mp.quad(density, [0, 1, 3, 8, 15], method="gauss-legendre")
    assert_close(precise.beta_pdf(a, b, x), at_x)
    assert_close(precise.beta_cdf(a, b, x), area * at_x * deviation, 36)


@pytest.mark.parametrize(
    ("a", "x"), [(0.5, 3), (1e-20, 2), (3.3, 500), (200, 1e-3), (30000, 30100), (30000, 28000)]
)
def test_incomplete_gamma(a, x):
    a, x = mpf(a), mpf(x)
    lower, upper = finely(mp.gammainc, a, 0, x), finely(mp.gammainc, a, x)
    assert_close(precise.lowergamma(a, x), lower)
    assert_close(precise.uppergamma(a, x), upper)
    assert_close(precise.gamma_cdf(a, x), lower / mp.gamma(a))
    assert_close(
        precise.gamma_pdf(a, x), finely(lambda a, x: x ** (a - 1) * mp.exp(-x) / mp.gamma(a), a, x)
    )
    assert_close(precise.gamma_sf(a, x), upper / mp.gamma(a))
    assert_close(precise.lowergamma_scaled(a, x), finely(mp.hyp1f1, 1, a + 1, x))
    assert_close(
        precise.uppergamma_scaled(a, x), finely(lambda a, x: upper * x ** (1 - a) * mp.exp(x), a, x)
    )


@pytest.mark.parametrize(("a", "x"), [(0, 0.1), (-2.5, 0.3), (-3, 40), (-200.5, 0.01)])
def test_upper_gamma_of_other_shapes(a, x):
    assert_close(precise.uppergamma(a, x), finely(mp.gammainc, a, x))


def test_enormous_arguments():
    x = mpf(10) ** 3000
    assert precise.uppergamma_scaled(0.4, x) == 1
    assert_close(precise.uppergamma(2, x), (1 + x) * mp.exp(-x))
    assert_close(precise.erfcx(x), 1 / (x * mp.sqrt(mp.pi)))


@pytest.mark.parametrize("x", [-30, -0.7, 1e-50, 2.5, 40])
def test_error_functions(x):
    assert_close(precise.erfc(x), finely(mp.erfc, x))
    assert_close(precise.erfcx(x), finely(lambda x: mp.erfc(x) * mp.exp(x * x), x))
    assert_close(precise.normal_cdf(x), finely(mp.ncdf, x))
    assert_close(precise.student_cdf(1, x), finely(lambda t: 0.5 + mp.atan(t) / mp.pi, x))


def test_complete_functions():
    assert precise.binomial(200, 3) == 1313400
    assert precise.binomial(-3, 3) == -10
    assert precise.binomial(3, 5) == 0
    assert_close(precise.log_beta(1e30, 2), -mp.log(mpf(1e30) * (mpf(1e30) + 1)))
    assert_close(precise.beta(1e-30, 1e30), finely(mp.beta, 1e-30, 1e30))
    assert_close(precise.polygamma(3, -7.25), finely(mp.zeta, 4, -7.25) * 6)
    assert_close(precise.polygamma(2, 1e30), finely(lambda x: -1 / x**2 - 1 / x**3, 1e30))


@pytest.mark.parametrize(
    ("inverse", "forward", "shapes"),
    [
        *[
            (inverse, forward, shapes)
            for inverse, forward in (("beta_quantile", "beta_cdf"), ("beta_isf", "beta_sf"))
            for shapes in ((1000, 9109), (2, 1e7), (0.01, 0.5), (1e25, 1e30), (1e-20, 3))
        ],
        *[("gamma_quantile", "gamma_cdf", (a,)) for a in (1e-20, 0.4, 50, 1e30)],
        *[("gamma_isf", "gamma_sf", (a,)) for a in (1e-20, 0.4, 50, 1e30)],
        *[("student_quantile", "student_cdf", (df,)) for df in (0.1, 5, 1e20)],
        ("normal_quantile", "normal_cdf", ()),
        ("erfinv", "erf", ()),
        ("erfcinv", "erfc", ()),
    ],
)
def test_inverses_are_right_to_the_last_digits(inverse, forward, shapes):
    for p in (mpf("1e-400"), mpf(0.3), mpf(0.3) + mpf(2) ** -62, 0.5 + mpf(1e-20), 1 - mpf(1e-30)):
        x = getattr(precise, inverse)(*shapes, p)
        with mp.workdps(80):
            beside = [x * (1 - mpf(1e-38)), x * (1 + mpf(1e-38))]
            if inverse.startswith("beta"):
                beside[1] = min(beside[1], 1)
            ends = [getattr(precise, forward)(*shapes, point) for point in beside]
        assert min(ends) <= p <= max(ends)


def test_precision_follows_the_context():
    with mp.workprec(3000):
        assert_close(precise.beta_quantile(0.5, 0.5, 0.125), mp.sin(mp.pi / 16) ** 2, 900)
        assert_close(precise.gamma_sf(0.5, 9), mp.erfc(3), 900)


@pytest.mark.parametrize("w", ["-1e-30", "-0.999999", "-1.000001", "-700", "50"])
def test_lambert(w):
    with mp.workdps(80):
        w = mpf(w)
        x = w * mp.exp(w)
    assert_close((precise.lambert_w0 if w > -1 else precise.lambert_wm1)(x), w)


def test_ends_and_values_outside_the_domain():
    assert [precise.beta_quantile(2, 3, p) for p in (0, 1)] == [0, 1]
    assert [precise.beta_isf(2, 3, q) for q in (0, 1)] == [1, 0]
    assert [precise.gamma_isf(2, q) for q in (0, 1)] == [inf, 0]
    assert [precise.student_quantile(2, p) for p in (0, 0.5, 1)] == [-inf, 0, inf]
    assert mp.isnan(precise.beta_cdf(-1, 2, 0.5))
    assert mp.isnan(precise.lambert_w0(-1))
    assert mp.isnan(precise.erfinv(2))
