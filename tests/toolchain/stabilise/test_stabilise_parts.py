"""The stabiliser's parts: ranges, series, error sources, and that rewrites are identities."""

import math
from typing import Annotated

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from perdure import Count, Range, Real, formula, require, root, special
from perdure.toolchain.ir.evaluation import evaluate_ideal
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.reference import Reference
from perdure.toolchain.reference.sampling import Space
from perdure.toolchain.stabilise import stabilise
from perdure.toolchain.stabilise.algebra import Site, as_fraction
from perdure.toolchain.stabilise.bounds import Bounds
from perdure.toolchain.stabilise.differences import complements
from perdure.toolchain.stabilise.error_sources import ErrorSource, error_sources
from perdure.toolchain.stabilise.expansion import Expansion
from perdure.toolchain.stabilise.rewrites import rewrites

x, y = sp.symbols("x y", real=True)


def true_value(expression, *point):
    return Reference([expression], [x, y][: len(point)]).at(point).values[0]


@given(st.floats(-2, 3), st.floats(0.5, 4))
def test_bounds_enclose_the_value(a, b):
    bounds = Bounds({x: (-2, 3), y: (0.5, 4)}, ())
    for expression in (x * y - y, x**2 / y, y**x - 1, sp.exp(-x) * sp.log(y), abs(x) - sp.atan(x)):
        low, high = bounds(expression)
        assert low - 1e-12 <= true_value(expression, a, b) <= high + 1e-12


def test_a_sign_is_known_only_from_the_domain_or_a_relation():
    ranges = {x: (0, 9), y: (0, 9)}
    assert not Bounds(ranges, ()).nonnegative(x - y)
    assert Bounds(ranges, [y <= x]).positive(x - y + 1)
    assert not Bounds(ranges, [y <= x]).positive(x - y)


@pytest.mark.parametrize(
    "expression",
    [
        sp.tan(x) - sp.asin(x),
        sp.log(sp.cos(x)) / sp.sinh(x),
        (1 + x) ** (1 / x),
        sp.erf(x) * sp.cbrt(8 + x),
        sp.gamma(1 + x) - sp.atanh(x),
        sp.digamma(1 / x) + sp.log(x),
        special.erfcx(1 / x) + sp.atan(1 / x),
    ],
)
def test_a_series_agrees_with_its_function_to_its_order(expression):
    small = sp.Symbol("small", positive=True)
    series = Expansion(small, 8)(expression.subs(x, small))
    at = sp.Rational(1, 1024)
    total = sum(c * at ** sp.Rational(n) for n, c in series.terms.items()).subs("_frozen", at)
    assert series.order >= 6
    true = sp.Float(true_value(expression, float(at)), 40)
    assert abs(total.evalf(40) - true) < 10 * at**series.order


@pytest.mark.parametrize(
    "function",
    [
        *(sp.erf, sp.erfc, sp.tanh, sp.atan, sp.asin, sp.acos, sp.cos, sp.cosh, sp.sin),
        *(special.expm1, special.normal_cdf),
        lambda x: special.student_cdf(3, x),
        lambda x: special.gamma_cdf(3, x**2),
        lambda x: special.beta_sf(2, 5, x**2),
        lambda x: sp.lowergamma(sp.Rational(1, 3), x**2),
    ],
)
def test_a_complement_is_the_distance_to_its_limit(function):
    found = complements(function(x))
    assert found
    for limit, (_, form) in found.items():
        for at in (-0.7, 0.3):
            assert mp.almosteq(true_value(form, at), true_value(limit - function(x), at), 1e-15)


@pytest.mark.parametrize(
    ("step", "out_of_range"),
    [
        *((f(x) - f(y), False) for f in (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)),
        *((f(x) - f(y), False) for f in (sp.atan, sp.asinh, sp.exp, sp.erf)),
        (x**3 - y**3, False),
        (sp.sqrt(x**2 + 1) - y, False),
        (x * sp.exp(x) - y * sp.exp(y), False),
        (x**3 * sp.sinh(y) / (sp.exp(x) - 2), True),
        (sp.erfc(x) * sp.exp(y) / y, True),
        (sp.log(sp.exp(x) + sp.cosh(y)), True),
    ],
)
def test_every_rewrite_is_an_identity_whatever_the_signs(step, out_of_range):
    bounds = Bounds({x: (-1e3, 1e3), y: (-1e3, 1e3)}, ())
    failing_point = (800.0, 800.001) if out_of_range else (3.0, 3.001)
    source = ErrorSource(
        step, 1.0, out_of_range, Reference([step], [x, y]).at(failing_point).evaluation
    )
    offered = rewrites(source, step, bounds, series=False)
    assert offered
    for point in ((0.5, 2.0), (-3.0, 1.5), (2.5, -0.25), (-1.0, -4.0)):
        for phrase, form in offered:
            assert mp.almosteq(true_value(form, *point), true_value(step, *point), 1e-15), phrase


def test_the_error_source_is_the_step_that_cancels_and_not_its_operands():
    step = sp.cbrt(x + 1) - sp.cbrt(x)
    assert error_sources(sp.exp(y) * step, [x, y], (1e20, 1.0))[0].step == step
    assert error_sources(sp.exp(y) * step, [x, y], (0.5, 1.0)) == []


@pytest.mark.parametrize(
    "call",
    [
        *(x**y, 2**x, x**-2, sp.cbrt(x), abs(x - y), sp.Max(x, y, 1), sp.floor(y), sp.sign(x)),
        *(sp.cot(x), sp.acot(x), sp.atan2(x, y), sp.Heaviside(x), sp.factorial(x), sp.erfc(x)),
        *(sp.LambertW(-x / 2, -1), sp.beta(x, y), sp.binomial(y, x), sp.polygamma(2, x)),
        *(sp.betainc(2, y, x / 2, x), sp.betainc_regularized(2, y, 0, x), sp.uppergamma(y, x)),
        *(special.log1p(x), special.gamma_quantile(y, x), special.student_cdf(y, x)),
    ],
)
def test_a_well_conditioned_call_is_no_error_source(call):
    assert error_sources(call, [x, y], (0.3, 2.5)) == []


def test_a_power_that_overflows_on_the_way_is_out_of_range():
    sources = error_sources(y / x**2, [x, y], (1e155, 1e300))
    assert {source.step: source.out_of_range for source in sources}[x**-2]


def test_nearness_is_judged_at_the_point():
    site = Site(x, Bounds({}, ()), lambda expression: true_value(expression, 100.0))
    assert site.near(x, x + 1)
    assert not site.near(x, -x)


def stabilised(declared):
    reference = Reference(declared.derivation.outputs, declared.symbols)
    return stabilise(declared, reference, Space.of(declared).points(40, 0))


@pytest.mark.parametrize(
    "solver",
    [
        lambda body, u, t: sp.Integral(body, (u, 0, t)),
        lambda body, u, t: root(body - t**2 / 8, u, 0, t),
    ],
)
def test_the_body_of_an_integral_or_a_root_is_stabilised(solver):
    @formula
    def solved(t: Annotated[Real, Range(1e-12, 1)]):
        u = sp.Symbol("u", nonnegative=True)
        return solver(1 - sp.cos(u), u, t)

    (node,) = lower(stabilised(solved).outputs, solved.symbols).outputs
    (body,) = node.bodies
    captured = [0.0] * (len(body.arguments) - 1)
    assert evaluate_ideal(body, [1e-10, *captured])[0] == pytest.approx(5e-21, rel=1e-15, abs=0)


def test_a_ratio_of_factorials_keeps_its_digits_just_below_overflow():
    @formula
    def ways(n: Count, k: Count):
        require(k <= n)
        return sp.factorial(n) / (sp.factorial(k) * sp.factorial(n - k))

    (found,) = evaluate_ideal(lower(stabilised(ways).outputs, ways.symbols), (412151.0, 74.0))
    assert found == pytest.approx(math.comb(412151, 74), rel=1e-14)


def test_the_choice_does_not_depend_on_what_ran_before():
    @formula
    def excess(x: Annotated[Real, Range(1e-30, 10)]):
        return x - sp.log(1 + x)

    first = stabilised(excess)
    sp.core.cache.clear_cache()
    with mp.workdps(200):
        assert stabilised(excess) == first


def test_a_fraction_is_taken_apart_without_random_trials(monkeypatch):
    monkeypatch.setattr(sp.Expr, "_random", lambda *_: pytest.fail("a random trial can hang"))
    x, y, k = sp.symbols("x y k", positive=True)
    decay = sp.exp(-((x / y) ** k))
    above, below = as_fraction(2 * x * decay / (3 * y**2 * (x + 1)))
    assert (set(above.args), set(below.args)) == ({2, x, decay}, {3, y**2, x + 1})
    assert as_fraction(decay) == (decay, 1)
