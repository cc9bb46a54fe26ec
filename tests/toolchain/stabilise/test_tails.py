"""Ratios, differences and logarithms of tails, as a textbook prints them, far into those tails."""

from typing import Annotated

import mpmath as mp
import pytest
import sympy as sp

from perdure import Count, Range, Real, formula, special
from perdure.toolchain import precise
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import StageOptions, run_stages
from perdure.toolchain.reference import Reference
from perdure.toolchain.targets import load_target
from studies import life_formulas
from studies._life_formulas import declared

pytestmark = pytest.mark.usefixtures("forty_digits")


@pytest.fixture
def build(tmp_path):
    package = ScratchPackage(tmp_path, load_target("numpy"))
    return lambda formula: run_stages(formula, package, StageOptions(points=20)).emitted.loaded


def inverse_gaussian_hazard(t, mu, lam):
    def exponent(u):
        return -lam * (u - mu) ** 2 / (2 * mu**2 * u) - 1.5 * mp.log(u)

    t = mp.mpf(t)
    return 1 / mp.quad(lambda s: mp.exp(exponent(t + s) - exponent(t)), [0, 1, 10, 100, 1000])


def truncated_normal_cdf(t, mu, sigma):
    return mp.quad(lambda u: mp.npdf(u, mu, sigma), [0, t]) / mp.ncdf(mp.mpf(mu) / sigma)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "domain", "point", "true"),
    [
        ("lognormal.hazard", "natural", (5, -1, 0.25), lambda t, mu, sigma: (
            mp.npdf(mp.log(t), mu, sigma) / t / mp.ncdf((mu - mp.log(t)) / sigma))),
        ("gamma.hazard", "natural", (4000, 2.5, 2), lambda t, k, theta: (
            mp.power(t / theta, k - 1) * mp.exp(-t / theta) / theta / mp.gammainc(k, t / theta))),
        ("inverse_gaussian.hazard", "natural", (1e8, 1, 2), inverse_gaussian_hazard),
        ("truncated_normal.cdf", "engineering", (1e-3, 5e4, 1e5), truncated_normal_cdf),
        ("truncated_normal.quantile", "engineering", (1e-9, 100, 100), lambda p, mu, sigma: (
            mp.findroot(lambda t: truncated_normal_cdf(t, mu, sigma) - p, 1e-7))),
        ("exponentiated_weibull.cdf", "natural", (0.5, 1, 1e30, 1e-30), lambda t, scale, k, a: (
            mp.mpf(t) ** (mp.mpf(k) * a))),
    ],
)  # fmt: skip
def test_a_life_formula_builds_as_printed(build, name, domain, point, true):
    function = build(declared(*name.split("."), domain))
    assert function(*map(float, point)) == pytest.approx(float(true(*point)), rel=1e-12, abs=0)


@pytest.mark.slow
def test_a_mean_residual_life_by_the_incomplete_gamma_function(build):
    @formula
    def left(t: Annotated[Real, Range(0, 10)], r: Annotated[Real, Range(0.5, 5)]):
        return sp.exp(t**r) * sp.uppergamma(1 + 1 / r, t**r) - t

    assert build(left)(10.0, 5.0) == pytest.approx(1.999984000288e-5, rel=1e-12, abs=0)


@pytest.mark.slow
def test_the_logarithm_of_a_beta_tail(build):
    @formula
    def evidence(
        k: Annotated[Count, Range(0, 500)],
        n: Annotated[Count, Range(1, 500)],
        p: Annotated[Real, Range(0.001, 0.999)],
    ):
        return sp.log(special.beta_cdf(n, k + 1, p))

    assert build(evidence)(4, 250, 0.02) == pytest.approx(-959.1386849784445, rel=1e-14)


@pytest.mark.slow
def test_a_normal_mean_excess_spelled_with_erfc(build):
    @formula
    def excess(z: Real):
        return special.normal_pdf(z) / (sp.erfc(z / sp.sqrt(2)) / 2) - z

    true = mp.npdf(1e4) / mp.ncdf(-1e4) - 1e4
    assert build(excess)(1e4) == pytest.approx(float(true), rel=1e-13, abs=0)


@pytest.mark.slow
def test_the_gamma_distribution_has_a_derivative_in_its_shape(build):
    @formula(gradient=("shape",))
    def mass(shape: Annotated[Real, Range(0.5, 50)], x: Annotated[Real, Range(0.1, 100)]):
        return special.gamma_cdf(shape, x)

    true = mp.diff(lambda a: mp.gammainc(a, 0, 3, regularized=True), 2.5)
    assert build(mass.gradient)(2.5, 3.0).shape == pytest.approx(float(true), rel=1e-13)


@pytest.mark.parametrize("x", [0.3, 9])
def test_the_means_over_a_tail_are_their_integrals(x):
    def normal(f):
        return mp.quad(lambda u: f(u) * mp.exp(-x * u - u * u / 2), [0, 2, 20])

    def gamma(f):
        return mp.quad(lambda u: f(u) * u**1.5 * mp.exp(-u), [x, 20, 150]) / mp.gammainc(2.5, x)

    x = mp.mpf(x)
    pairs = [
        (precise.mills_moment(2, x), normal(lambda u: u**2)),
        (precise.mills_difference(1, x, 1e-20), normal(lambda u: -u * mp.expm1(-1e-20 * u))),
        (precise.gamma_mean_excess(2.5, x), gamma(lambda u: u - x)),
        (precise.gamma_log_excess(2.5, x), gamma(lambda u: mp.log(u / x))),
    ]
    assert all(abs(found / true - 1) < 1e-18 for found, true in pairs)


def test_the_reference_does_not_take_a_ratio_of_far_tails_for_zero():
    t = sp.Symbol("t", positive=True)
    hazard = sp.exp(-t / 6) / sp.sqrt(2 * sp.pi) / special.normal_cdf(-sp.sqrt(t / 3))
    (found,) = Reference([1 + hazard], [t]).at([3e60]).values
    assert float(found) == pytest.approx(1e30, rel=1e-14)


@pytest.mark.slow
def test_the_study_runs_a_named_subset(capsys):
    assert life_formulas.main(["gompertz.cdf", "--domain", "engineering"]) == 0
    assert "| gompertz.cdf | 1 |" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        life_formulas.main(["gompertz.mode"])
    assert "no formula is named 'gompertz.mode'" in capsys.readouterr().err
