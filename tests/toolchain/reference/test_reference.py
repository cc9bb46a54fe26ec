"""The reference must be right where a fixed precision is not."""

import mpmath as mp
import pytest
import sympy as sp

from perdure import special
from perdure.toolchain.reference import NotRealError, Reference
from perdure.toolchain.reference.tolerance import Expectations

x, y = sp.symbols("x y", real=True)
n = sp.Symbol("n", integer=True)


def value(expression, *point):
    return Reference([expression], [x, y][: len(point)]).at(point).values[0]


@pytest.mark.parametrize(
    ("expression", "at", "truth"),
    [
        (sp.betainc_regularized(2, 5, 0, x), 0.5, 0.890625),
        (sp.betainc(2, 5, 0, x), 0.5, 0.0296875),
        # Fewer than two successes in 201 fair trials.
        (sp.betainc_regularized(2, 200, x, 1), 0.5, 202 / 2**201),
        (1 - special.beta_cdf(2, 200, x), 0.5, 202 / 2**201),
        ((1 + x) ** (1 / x), 1e-100, 2.718281828459045),
        (sp.exp(x) ** (1 / sp.sin(x)), 1e-100, 2.718281828459045),
        ((sp.exp(x) - 1 - x) / x**2, 1e-120, 0.5),
        (sp.log(sp.cos(x)) / x**2, 1e-120, -0.5),
        (x**2 / (1 - sp.cos(x)), 1e-120, 2),
        (sp.Piecewise((1, sp.cos(x) < 1), (2, True)), 1e-40, 1),
        (sp.floor(sp.cos(x)), 1e-40, 0),
        (sp.Max(0, sp.cosh(x) - 1) / x**2, 1e-40, 0.5),
        (sp.exp(-sp.exp(x)), 1e30, 0),
        (sp.log(1 - special.normal_cdf(x)), 1e20, -5e39),
        (sp.log(sp.S.Half + sp.erf(x) / 2), -1e20, -1e40),
        (sp.log(1 - special.gamma_cdf(2, x)), 1e20, -1e20),
        (sp.exp(x + 1e5) - sp.exp(2 * x + 1e5), 0, 0),
        (sp.ceiling(x / 49), 49.0 * 2**80, 2.0**80),
    ],
)
def test_cancellation_and_absorption_are_noticed(expression, at, truth):
    assert float(value(expression, at)) == pytest.approx(truth, rel=1e-15, abs=0)


def test_a_float_argument_is_not_computed_in_double_precision():
    with mp.workdps(40):
        assert abs(value(sp.exp(x) * x, 0.5) / (mp.exp(0.5) / 2) - 1) < 1e-24


def test_both_beta_shapes_may_be_large():
    assert float(value(special.beta_cdf(5_000_000, 5_000_000, x), 0.5)) == pytest.approx(0.5, 1e-15)


def test_a_complex_value_is_an_error():
    with pytest.raises(NotRealError):
        value(sp.sqrt(x), -1)


def test_the_allowance_follows_conditioning_in_real_arguments_only():
    (real,) = Expectations(Reference([sp.exp(x)], [x]), [50]).primary
    (whole,) = Expectations(Reference([sp.exp(n)], [n]), [50]).primary
    assert float(real.allowance / real.value) == pytest.approx(50e-12, rel=1e-6, abs=0)
    assert float(whole.allowance / whole.value) == pytest.approx(1e-12, rel=1e-6, abs=0)


@pytest.mark.parametrize("age", [1e10, 1e30, 3.3e25])
def test_the_allowance_is_not_noise_where_the_value_happens_to_be_exact(age):
    # This falls as 1/age, so its condition number is 1.
    mean_residual_life = sp.exp(x**2) * sp.uppergamma(sp.Rational(1, 4), x**2) * sp.sqrt(x)
    (found,) = Expectations(Reference([mean_residual_life], [x]), [age]).primary
    assert float(found.value) == pytest.approx(1 / age, rel=1e-15, abs=0)
    assert float(found.allowance / found.value) == pytest.approx(1e-12, rel=1e-3, abs=0)


def test_a_jump_does_not_widen_the_allowance():
    for jump in (sp.floor(x), sp.Piecewise((0, x < 1), (1, True))):
        assert Expectations(Reference([jump], [x]), [1.0]).match(0, 0.0) is None


def test_either_branch_passes_only_where_rounding_decides():
    step = Reference([sp.Piecewise((1, x * y < 1), (2, True))], [x, y])
    near, exact, clear = (Expectations(step, p) for p in ([3, 1 / 3], [4, 0.25], [3, 0.33333333]))
    assert near.match(0, 1.0) and near.match(0, 2.0)
    assert exact.match(0, 2.0) and not exact.match(0, 1.0)
    assert clear.match(0, 1.0) and not clear.match(0, 2.0)


def test_a_branch_with_a_pole_at_its_edge_may_be_taken_at_a_near_tie():
    life = Reference([sp.Piecewise((sp.oo, x * y <= 1), (1 / sp.log(x * y) ** 0.25, True))], [x, y])
    near, clear = (Expectations(life, point) for point in ([3, 1 / 3], [3, 0.33333333]))
    assert near.match(0, float("inf")) and near.match(0, 2.0 ** (52 / 4))
    assert not clear.match(0, 2.0 ** (52 / 4))


def test_a_maximum_is_a_branch_like_any_other():
    excess = Reference([sp.Max(x * y - 1, 0)], [x, y])
    near, clear = (Expectations(excess, point) for point in ([3, 1 / 3], [3, 0.33333333]))
    assert near.primary[0].value == 0
    assert near.match(0, 2.0**-53) and not near.match(0, 1e-11)
    assert not clear.match(0, 2.0**-53)


def test_past_the_float_range_only_the_right_infinity_passes():
    beyond, within = (Expectations(Reference([-sp.exp(x)], [x]), [at]) for at in (800, 700))
    assert beyond.match(0, -float("inf"))
    assert not any(beyond.match(0, float(wrong)) for wrong in ("inf", "nan", "-1.7e308"))
    assert not within.match(0, -float("inf"))
