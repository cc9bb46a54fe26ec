"""A claim that is false anywhere on its range, or that applies nowhere, is never proved."""

from typing import Annotated

import pytest
import sympy as sp

from perdure import Count, Positive, Probability, Range, Real, claim, formula
from perdure.system.errors import UsageError
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.prove import algebra
from perdure.toolchain.prove.claims import FalseClaimError, settle

positive = sp.Symbol("t", positive=True)
whole = sp.Symbol("n", integer=True)
even = sp.Symbol("m", even=True)
y = sp.Symbol("y", real=True)


def between(low, high):
    return Annotated[Real, Range(low, high)]


def standing(statement, domain=Positive, where=lambda x: sp.true, over=None):
    @formula
    def f(x: domain):
        claim("it", statement(x), where=where(x), over=over)
        return x

    return settle(f, derive(f).claims[0], seed=0)


@pytest.mark.parametrize(
    ("statement", "over"),
    [
        (positive > 0, {positive: between(-5, -1)}),
        (positive > 0, {positive: between(0, 1)}),
        (sp.Eq(sp.sin(sp.pi * whole), 0), {whole: Real}),
        (sp.Eq((-1) ** even, 1), {even: Count}),
    ],
)
def test_a_symbols_assumptions_must_cover_its_range(statement, over):
    with pytest.raises(FalseClaimError, match="do not cover"):
        standing(lambda x: statement, over=over)


def test_a_range_for_a_namesake_is_refused():
    with pytest.raises(FalseClaimError, match="another symbol of that name"):
        standing(lambda x: positive + 1 > sp.log(positive), over={sp.Symbol("t"): Real})


@pytest.mark.parametrize(
    ("domain", "where"),
    [
        (between(0, 1), lambda x: x > 2),
        (Real, lambda x: (x > y) & (y > x + 1)),
        (Real, lambda x: (x > y) & sp.Eq(x, y)),
        (Probability, lambda x: sp.Eq(x, 1)),
        (Count, lambda x: (x > 3) & (2 * x < 7)),
        (Count, lambda x: sp.Eq(x**2, 2, evaluate=False)),
        (Positive, lambda x: sp.Eq(sp.tanh(x), 1)),
    ],
)
@pytest.mark.parametrize("statement", [lambda x: x > 1, lambda x: sp.true])
def test_a_claim_that_applies_nowhere_is_refused(domain, where, statement):
    with pytest.raises(FalseClaimError, match="applies nowhere"):
        standing(statement, domain, where)


@pytest.mark.parametrize(
    "where",
    [
        lambda x: (x > 2000) & (x < 2000.001),
        lambda x: sp.Eq(x, 1234),
        lambda x: sp.Eq(x, sp.Rational(37, 10)),
        lambda x: sp.Eq(x**2, 7) & sp.Eq(y, sp.pi * x),
    ],
)
def test_a_claim_on_a_thin_part_of_the_domain_is_proved(where):
    assert standing(lambda x: sp.Eq((x + 1) ** 2, x**2 + 2 * x + 1), where=where) == "proved"


@pytest.mark.parametrize(
    ("statement", "domain"),
    [
        (lambda x: (x - 2000) * (x - 3000) >= 0, Positive),
        (lambda x: sp.expand((x - 2000) * (x - 2001)) >= 0, Positive),
        (lambda x: sp.expand((x - 2500) ** 2) > 0, Positive),
        (lambda x: sp.Ne(x**2, 1234**2), Count),
        (lambda x: sp.log(x / 777) ** 2 >= sp.Rational(1, 10**9), Positive),
        (lambda x: (x * y - 5000) ** 2 >= sp.Rational(1, 100), Positive),
        (lambda x: sp.Eq(sp.Abs((x - 2000) * (x - 2001)), (x - 2000) * (x - 2001)), Positive),
        (lambda x: sp.exp(x) <= 1 + x, between(0, 1e-20)),
    ],
)
def test_a_claim_that_fails_in_a_narrow_region_is_false(statement, domain):
    with pytest.raises(FalseClaimError, match="is false at x="):
        standing(statement, domain)


@pytest.mark.parametrize(
    "statement",
    [lambda x: sp.exp(x) > 1 + x, lambda x: sp.tanh(x) < 1, lambda x: sp.log(x) <= x - 1],
)
def test_a_true_inequality_holds_where_its_sides_round_alike(statement):
    assert standing(statement) in ("proved", "checked")


@pytest.mark.parametrize(
    "derivative",
    [
        lambda x: sp.exp(x).diff(sp.Symbol("x")),
        lambda x: sp.diff(x**3, sp.Symbol("x", real=True), 2),
        lambda x: sp.Derivative(x**3, (sp.Dummy("x"), 2)).doit(),
        lambda x: sp.Matrix([x**2]).jacobian([sp.Symbol("x")])[0],
    ],
)
def test_a_derivative_with_respect_to_a_namesake_is_refused(derivative):
    with pytest.raises(UsageError, match=r"respect to \w+\('x'.* that name, .*'x'.*positive"):
        standing(lambda x: sp.Eq(derivative(x), 0))


def test_a_range_beyond_an_arguments_domain_is_held_to():
    def below(limit):
        @formula
        def f(x: between(0, 1)):
            claim("it", x**2 <= limit, over={x: between(0, 5)})
            return x

        return settle(f, derive(f).claims[0], seed=0)

    assert below(25) in ("proved", "checked")
    with pytest.raises(FalseClaimError, match="is false at"):
        below(1)


def test_a_derivative_with_respect_to_another_name_is_0():
    assert standing(lambda x: sp.Eq(sp.exp(x).diff(y), 0)) == "proved"
    assert sp.exp(positive).diff(sp.Symbol("t")) == 0  # Outside a derivation SymPy is as it was.


def test_an_inequality_holds_at_a_tie_between_inexact_sides():
    assert standing(lambda x: sp.log(x + 2) >= sp.log(3), between(1, 2)) in ("proved", "checked")


def test_a_claim_with_no_real_value_is_not_proved():
    with pytest.raises(FalseClaimError, match="a real value at no point"):
        standing(
            lambda x: sp.Eq(sp.sqrt(1 - x) * (x + 1), sp.sqrt(1 - x) * x + sp.sqrt(1 - x)),
            between(2, 3),
        )


def test_an_attempt_is_limited_by_a_count_of_calls(monkeypatch):
    monkeypatch.setattr(algebra, "CALLS", 100)

    def calls(count):
        return algebra.attempt(lambda: len(list(map(lambda n: n, range(count)))))  # noqa: C417

    assert (calls(90), calls(110), calls(90)) == (90, None, 90)
