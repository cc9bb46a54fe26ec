"""The reference does not take a cancellation for a value. Arb's balls give the true values."""

import operator
import random

import mpmath as mp
import pytest
import sympy as sp

from perdure import root, special
from perdure.toolchain.precise import solvers
from perdure.toolchain.reference import NotRealError, Reference

x, e = sp.symbols("x e", positive=True)
t = sp.Symbol("t", real=True)
k = sp.Symbol("k", integer=True)
FUNCTIONS = (sp.exp, sp.log, sp.sqrt, sp.atan, sp.sin, sp.cosh, sp.erf, sp.gamma)


def value(expression, *point):
    return Reference([expression], [x, e]).at(point).values[0]


@pytest.mark.parametrize(
    ("expression", "point", "truth"),
    [
        (
            ((1 + 1 / e) * sp.exp(-x * (1 - e)) - (1 / e - 1) * sp.exp(-x * (1 + e))) / 2,
            (4, 1e-100),
            5 * mp.exp(-4),
        ),
        (sp.tanh((sp.exp(x + e) - sp.exp(x) * sp.cos(e)) / e), (0.5, 1e-100), mp.tanh(mp.exp(0.5))),
        (1 + e / (sp.log(x / 3 + e) - sp.log(x) + sp.log(3)), (2, 1e-100), 5 / 3),
        (sp.Sum((-x) ** k / sp.factorial(k), (k, 0, 600)), (100, 1), mp.exp(-100)),
        (sp.Sum((-1) ** k * sp.exp(x + k * e), (k, 0, 1)) / e, (1, 1e-100), -mp.e),
        (
            sp.log(special.gamma_sf(x, e)),
            (70, 1),
            -mp.gammainc(70, 0, 1, regularized=True),
        ),
        (root((e * t - 1 + sp.exp(-e * t)) / e**2 - 1, t, 1, 3), (1, 1e-30), 2**0.5),
        (root((e * t - 1 + sp.exp(-e * t)) / e**2 - 1, t, 1, 4), (1, 1e-100), 2**0.5),
    ],
)
def test_a_cancellation_raises_the_precision(expression, point, truth):
    assert float(value(expression, *point)) == pytest.approx(float(truth), rel=1e-14, abs=0)


def test_a_root_is_not_sought_in_rounding_noise_nor_sought_twice(monkeypatch):
    tried, search = [], solvers.root
    monkeypatch.setattr(
        solvers, "root", lambda f, *ends: search(lambda at: tried.append(at) or f(at), *ends)
    )
    life = root((e * t - 1 + sp.exp(-e * t)) / e**2 - x, t, 0, sp.oo)
    assert float(value(life, 8, 1e-30)) == 4
    count = len(tried)
    assert 0 < count < 200  # Bisection would take a step for each of the 200 bits that cancel.
    assert float(value(life / 2, 8, 1e-30)) == 2
    assert len(tried) == count


def test_large_terms_that_cancel_exactly_do_not_hide_a_root():
    added = sp.exp(x + t * (e - 1)) - sp.exp(x)
    assert float(value(root(added + t**2 - 2, t, 0, 9), 300, 1)) == pytest.approx(2**0.5, rel=1e-15)


def test_a_bracket_with_no_root_is_still_refused():
    with pytest.raises(ArithmeticError, match="does not change sign"):
        value(root(sp.exp(t) + x, t, 1, 3), 1, 1)


def test_a_piecewise_has_no_value_beyond_its_cases_unless_it_states_nan():
    assert mp.isnan(value(sp.Piecewise((x, x < 1), (sp.nan, True)), 2, 1))
    with pytest.raises(NotRealError, match="no case"):
        value(sp.Piecewise((x, x < 1)), 2, 1)


def cancelling(rng):
    """A difference quotient of a random function, inside a step that may hide its noise."""
    inner, outer = rng.choices(FUNCTIONS, k=2)
    scale = rng.choice((1, 2, sp.Rational(1, 3), sp.pi))

    def f(at):
        return outer(scale * inner(at) ** 2 + 1) if scale != 2 else inner(at)

    quotient = rng.choice(
        [
            (f(x + e) - f(x)) / e,
            (f(x * (1 + e)) - f(x * (1 - e))) / (2 * e),
            (f(x + e) - 2 * f(x) + f(x - e)) / e**2,
            (f(x + 3 * e) - 3 * f(x + 2 * e) + 3 * f(x + e) - f(x)) / e**3,
            ((1 + 1 / e) * f(x * (1 - e)) - (1 / e - 1) * f(x * (1 + e))) / 2,
            (f(x * sp.exp(e)) / f(x) - 1) / e,
            sp.log(f(x + sp.sin(e)) / f(x / sp.cos(e))) / e,
        ]
    )
    hiding = (sp.tanh, sp.atan, lambda q: 1 + 1 / q, lambda q: sp.exp(-(q**2)), lambda q: q)
    return rng.choice(hiding)(quotient)


def ball(expression, given, flint):
    if expression.is_Symbol:
        return flint.arb(given[expression])
    if expression.is_Rational:
        return flint.arb(expression.p) / expression.q
    if expression is sp.pi:
        return flint.arb.pi()
    first, *rest = (ball(part, given, flint) for part in expression.args)
    for part in rest:
        first = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: pow}[expression.func](
            first, part
        )
    return first if rest else getattr(first, expression.func.__name__.lower())()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_reference_lies_in_arbs_ball(seed, monkeypatch):
    flint = pytest.importorskip("flint")
    monkeypatch.setattr(flint.ctx, "prec", 2_000)
    rng, compared = random.Random(seed), 0
    for _ in range(40):
        expression = cancelling(rng)
        point = rng.choice((0.5, 1.5, rng.uniform(0.2, 1.6))), 10.0 ** -rng.randint(8, 100)
        truth = ball(expression, {x: point[0], e: point[1]}, flint)
        if truth.rel_accuracy_bits() > 100 and abs(truth) > 1e-300:
            found = value(expression, *point)
            mantissa, exponent = found.man_exp
            found = flint.arb(int(mantissa) * int(mp.sign(found))) * flint.arb(2) ** int(exponent)
            assert abs(found / truth - 1) < 1e-22, (expression, point)
            compared += 1
    assert compared >= 30
