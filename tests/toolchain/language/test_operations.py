"""Every supported function builds, passes the verifier, and gives mpmath's own value."""

import mpmath as mp
import numpy as np
import pytest


def inverse(function, value, start):
    return mp.findroot(lambda x: function(x) - value, start)


def beta_cdf(x):
    return mp.betainc(2, 5.5, 0, x, regularized=True)


def gamma_cdf(x):
    return mp.gammainc(2.5, 0, x, regularized=True)


def student_cdf(t):
    density = mp.gamma(2.5) / (mp.sqrt(4 * mp.pi) * mp.gamma(2))
    return 0.5 + mp.quad(lambda u: density * (1 + u * u / 4) ** -2.5, [0, t])


ABOVE_ONE = "Annotated[Real, Range(1, 1e30)]"
UNIT = "Annotated[Real, Range(-1, 1)]"
ANGLE = "Annotated[Real, Range(1e-9, 100)]"

# An expression in x, the domain of x, a point, and the value there.
CASES = [
    *(
        (f"sp.{n}(x)", ANGLE, 0.7, getattr(mp, n))
        for n in ("sin", "cos", "tan", "cot", "sec", "csc")
    ),
    *(
        (f"sp.{n}(x)", "Real", -0.7, getattr(mp, n))
        for n in ("sinh", "cosh", "tanh", "sech", "exp")
    ),
    *(
        (f"sp.{n}(x)", "Real", -0.7, getattr(mp, n))
        for n in ("atan", "acot", "asinh", "erf", "erfc")
    ),
    *((f"sp.{n}(x)", "Real", -1.5, getattr(mp, n)) for n in ("floor", "sign")),
    *((f"sp.{n}(x)", UNIT, -0.7, getattr(mp, n)) for n in ("asin", "acos", "atanh", "erfinv")),
    *((f"sp.{n}(x)", ABOVE_ONE, 1.7, getattr(mp, n)) for n in ("acosh", "asec", "acsc", "acoth")),
    *((f"sp.{n}(x)", "Positive", 0.7, getattr(mp, n)) for n in ("coth", "csch", "acsch", "log")),
    *((f"sp.{n}(x)", "Positive", 0.7, getattr(mp, n)) for n in ("gamma", "loggamma", "digamma")),
    *((f"sp.{n}(x)", "NonNegative", 0.7, getattr(mp, n)) for n in ("sqrt", "cbrt", "factorial")),
    ("sp.asech(x)", "Probability", 0.7, mp.asech),
    ("sp.ceiling(x / 3)", "Real", 4, lambda x: 2),
    ("sp.atan2(x, -2)", "Positive", 0.7, lambda x: mp.atan2(x, -2)),
    ("sp.log(x, 10)", "Positive", 1000, lambda x: 3),
    ("abs(x) + sp.Min(x, 1, x**2) * sp.Max(x, -1)", "Real", -3, lambda x: 6),
    ("sp.Heaviside(x)", "Real", 0, lambda x: 0.5),
    ("sp.real_root(x, 3)", "Real", -8, lambda x: -2),
    (
        "x**-1.5 + x ** sp.Rational(2, 7) + x**-9",
        "Positive",
        4,
        lambda x: 1 / 8 + x ** (2 / 7) + x**-9,
    ),
    ("(-1) ** x * x", "Count", 3, lambda x: -3),
    ("sp.erfcinv(x)", "Probability", 0.3, lambda x: mp.erfinv(1 - x)),
    ("sp.LambertW(x)", "NonNegative", 0.7, mp.lambertw),
    ("sp.LambertW(-x / sp.E, -1)", "Probability", 0.5, lambda x: mp.lambertw(-x / mp.e, -1)),
    ("sp.beta(x, 2.5)", "Positive", 0.7, lambda x: mp.beta(x, 2.5)),
    ("sp.betainc(2, 5.5, 0, x)", "Probability", 0.3, lambda x: mp.betainc(2, 5.5, 0, x)),
    (
        "sp.betainc_regularized(2, 5.5, x / 2, x)",
        "Probability",
        0.8,
        lambda x: beta_cdf(x) - beta_cdf(x / 2),
    ),
    ("sp.lowergamma(2.3, x)", "NonNegative", 0.7, lambda x: mp.gammainc(2.3, 0, x)),
    ("sp.uppergamma(2.3, x)", "NonNegative", 0.7, lambda x: mp.gammainc(2.3, x)),
    ("special.beta_quantile(2, 5.5, x)", "Probability", 0.3, lambda p: inverse(beta_cdf, p, 0.2)),
    ("special.beta_isf(2, 5.5, x)", "Probability", 0.7, lambda q: inverse(beta_cdf, 1 - q, 0.2)),
    ("special.chi2_cdf(5, x)", "NonNegative", 3, lambda x: gamma_cdf(x / 2)),
    ("special.chi2_sf(5, x)", "NonNegative", 3, lambda x: 1 - gamma_cdf(x / 2)),
    ("special.chi2_quantile(5, x)", "Probability", 0.3, lambda p: 2 * inverse(gamma_cdf, p, 1.5)),
    ("special.chi2_isf(5, x)", "Probability", 0.7, lambda q: 2 * inverse(gamma_cdf, 1 - q, 1.5)),
    ("special.student_cdf(4, x)", "Real", -0.7, student_cdf),
    ("special.student_quantile(4, x)", "Probability", 0.8, lambda p: inverse(student_cdf, p, 1)),
    ("special.normal_cdf(x)", "Real", -0.7, mp.ncdf),
    ("special.normal_quantile(x)", "Probability", 0.8, lambda p: inverse(mp.ncdf, p, 1)),
]


@pytest.fixture(scope="module")
def package(module_project):
    for half in (0, 1):
        formulas = [
            f"\n@formula\ndef case_{n}(x: {domain}):\n    return {expression}\n"
            for n, (expression, domain, _, _) in enumerate(CASES)
            if n % 2 == half
        ]
        module_project.write(f"half_{half}", "".join(formulas))
    return module_project.build()


@pytest.mark.parametrize("n", range(len(CASES)), ids=[case[0] for case in CASES])
def test_an_operation_gives_its_known_value(package, n):
    function = getattr(getattr(package, f"half_{n % 2}"), f"case_{n}")
    _, _, x, truth = CASES[n]
    with mp.workdps(30):
        expected = pytest.approx(float(mp.re(truth(mp.mpf(x)))), rel=1e-13)
    assert function(float(x)) == expected
    assert function(np.array([x, x]))[1] == expected
