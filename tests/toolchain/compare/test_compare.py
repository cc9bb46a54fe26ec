"""Two versions of one formula, compared in this process."""

import math
from typing import Annotated, NamedTuple

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from perdure import Count, NonNegative, Positive, Probability, Range, Real, formula, require, stable
from perdure import root as root_of
from perdure.system.errors import UsageError
from perdure.toolchain.compare import formulas as comparing


def compare(old, new, **held):
    return comparing.compare(old, new, held)


def of_x(body, domain=Positive):
    @formula
    def f(x: domain):
        return body(x)

    return f


def of_x_and_y(body):
    @formula
    def f(x: Positive, y: Positive):
        return body(x, y)

    return f


def where(condition, inside, outside):
    return sp.Piecewise((inside, condition), (outside, True))


def test_a_scaling_moves_every_point_by_its_size():
    found = compare(of_x(sp.sqrt), of_x(lambda x: sp.sqrt(x) * sp.Rational(11, 10)))
    values = found.values
    assert (found.change, found.equivalence) == ("changed", None)
    assert values.moved == values.points >= 200
    assert (values.median, values.largest.relative) == pytest.approx((0.1, 0.1))
    assert values.largest.old == pytest.approx(math.sqrt(values.largest.at["x"]))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda x: (1 + x) ** 2, lambda x: 1 + 2 * x + x**2),
        (lambda x: 1 - sp.exp(-x), lambda x: stable(1 - sp.exp(-x), 2 / (1 + sp.coth(x / 2)))),
        (
            lambda x: where(x < 1, (1 + x) ** 2, sp.oo),
            lambda x: where(x < 1, 1 + x * (2 + x), sp.oo),
        ),
    ],
)
def test_a_rearrangement_is_proved(old, new):
    found = compare(of_x(old), of_x(new))
    assert (found.change, found.equivalence) == ("equivalent", "proved")


def test_what_sympy_cannot_prove_is_only_checked(monkeypatch):
    monkeypatch.setattr(comparing, "prove", lambda statement, space: False)
    found = compare(of_x(lambda x: (1 + x) ** 2), of_x(lambda x: 1 + 2 * x + x**2))
    assert (found.change, found.equivalence) == ("equivalent", "checked")
    assert found.values.points >= 200


def test_a_fraction_written_as_a_decimal_is_no_change():
    def version(tenth):
        return of_x(lambda x: where(x < tenth, 7, x - 3 * tenth))

    assert compare(version(sp.Rational(1, 10)), version(0.1)).change == "equivalent"
    assert compare(version(0.1), version(0.1000000000001)).change == "changed"


@pytest.mark.parametrize(
    ("old", "new", "low", "high"),
    [
        (lambda x: x, lambda x: x + sp.Float(1e-45), 1e-30, 1e-25),
        (lambda x: x, lambda x: sp.Min(x, 10**29), 1e29, 1e30),
        (lambda x: where(x < 3, 1, 2), lambda x: where(x < 3.000000001, 1, 2), 3, 3.000000001),
        (lambda x: where(x < 37, 1, 2), lambda x: where(x <= 37, 1, 2), 37, 37),
        (lambda x: x, lambda x: where((x > 4321) & (x < 4321.001), 2 * x, x), 4321, 4321.001),
        (lambda x: x, lambda x: x + sp.Max(0, 1 - abs(sp.sqrt(x) - 5000)), 4999**2, 5001**2),
        (lambda x: x, lambda x: x + sp.exp(-((x - 987654) ** 2)), 987650, 987660),
    ],
    ids=["lower tail", "upper tail", "threshold", "tie", "window", "kink", "smooth bump"],
)
def test_a_change_in_a_small_region_is_found(old, new, low, high):
    found = compare(of_x(old), of_x(new))
    assert found.change == "changed"
    assert low <= found.values.largest.at["x"] <= high
    assert found.values.median == 0


def test_a_branch_that_is_narrow_in_two_arguments_is_found():
    def revised(x, y):
        return where((x**2 > 700) & (x**2 < 701) & (y**3 > 5e9) & (y**3 < 5.1e9), 0, x + y)

    largest = compare(of_x_and_y(lambda x, y: x + y), of_x_and_y(revised)).values.largest
    assert (largest.new, largest.relative) == (0, 1)


def test_a_change_at_one_count_or_near_a_probability_of_one_is_found():
    found = compare(
        of_x(lambda n: n, Count), of_x(lambda n: where(sp.Eq(3 * n, 4113), 0, n), Count)
    )
    assert found.values.largest.at == {"x": 1371}
    capped = of_x(lambda p: sp.log(sp.Max(1 - p, 1e-15)), Probability)
    assert compare(of_x(lambda p: sp.log(1 - p), Probability), capped).values.largest.at["x"] > 0.99


@settings(max_examples=10)
@given(st.floats(1e-25, 1e25), st.floats(1e-11, 1))
def test_any_move_of_a_threshold_is_found(edge, share):
    moved = edge * (1 + share)
    found = compare(of_x(lambda x: where(x < edge, 1, 2)), of_x(lambda x: where(x < moved, 1, 2)))
    assert edge <= found.values.largest.at["x"] < moved


def test_a_value_that_becomes_infinite_or_complex_is_an_unbounded_change():
    infinite = compare(of_x(lambda x: x), of_x(lambda x: where(x > 5, sp.oo, x))).strict()
    assert (
        infinite["values"]["largest"]["new"] == infinite["values"]["largest"]["relative"] == "inf"
    )
    lost = compare(of_x(lambda x: sp.sqrt(abs(x - 1))), of_x(lambda x: sp.sqrt(x - 1))).strict()
    assert lost["values"]["largest"]["new"] is None


def test_formulas_with_no_closed_form_are_compared():
    t, near = sp.Symbol("t", positive=True), Annotated[Real, Range(1, 4)]
    found = compare(of_x(lambda x: root_of(t**2 - x, t, 0, 3), near), of_x(lambda x: x, near))
    assert found.values.largest.at == pytest.approx({"x": 4})
    assert (found.values.largest.old, found.values.largest.new) == pytest.approx((2, 4))


def test_a_new_argument_stays_at_its_default_unless_set():
    @formula
    def new(x: Positive, rate: NonNegative = 0):
        return where(rate > 0, (1 - sp.exp(-rate * x)) / rate, x)

    old = of_x(lambda x: x)
    old.published(2.0, at={"x": 2}, source="a table")
    unset, held = compare(old, new), compare(old, new, rate=0.5)
    assert (unset.change, unset.held, unset.published) == ("equivalent", {"rate": 0}, [])
    assert "rate stays at its default, 0" in unset.notes[0]
    (value,) = held.published
    assert (held.change, value.old, value.still_agrees) == ("changed", 2, False)
    assert value.new == pytest.approx((1 - math.exp(-1)) / 0.5, rel=1e-15)
    with pytest.raises(UsageError, match=r"rate must be a number in \[0, inf\), not -1"):
        compare(old, new, rate=-1.0)


def test_a_new_argument_with_no_default_varies():
    found = compare(of_x(lambda x: x), of_x_and_y(lambda x, y: x * y))
    assert list(found.values.ranges) == ["x", "y"]
    assert "y has no default" in found.notes[0]


def test_a_moved_default_shows_what_it_does_to_calls_that_rely_on_it():
    def version(default):
        @formula
        def f(x: Positive, margin: Positive = default):
            return x * margin

        return f

    found = compare(version(2), version(3))
    assert (found.change, found.equivalence) == ("changed", "proved")
    assert found.signature == ["margin has default 3, and had default 2"]
    assert found.at_defaults.median == 0.5


def test_renaming_and_reordering_change_the_signature_but_not_the_values():
    @formula
    def renamed(load: Positive, y: Positive):
        return load / y

    @formula
    def swapped(y: Positive, x: Positive):
        return x / y

    old = of_x_and_y(lambda x, y: x / y)
    for new, text in ((renamed, "x is renamed load"), (swapped, "the order is now (y, x)")):
        found = compare(old, new)
        assert (found.change, found.equivalence, found.signature) == ("changed", "proved", [text])


def test_a_new_domain_is_reported_with_the_published_values_that_it_excludes():
    @formula
    def new(x: Annotated[Real, Range(0, 10)], y: Positive):
        require(y <= x)
        return x + y

    old = of_x_and_y(lambda x, y: x + y)
    old.published(3, at={"x": 1, "y": 2})
    found = compare(old, new)
    assert (found.change, found.equivalence) == ("changed", "proved")
    assert found.domain[0] == "x is a number in [0, 10], and was a number in (0, inf)"
    assert found.domain[1] == "it now requires y <= x"
    assert found.published[0].new is None


def test_values_set_against_a_relation_are_refused():
    old, new = (of_x_and_y(lambda x, y, k=k: require(y <= x) or k * x) for k in (1, 2))
    with pytest.raises(UsageError, match="satisfies the stated relations"):
        compare(old, new, x=1.0, y=2.0)


def test_a_relation_written_the_other_way_round_is_the_same():
    old = of_x_and_y(lambda x, y: require(y <= x) or x)
    assert compare(old, of_x_and_y(lambda x, y: require(x - y >= 0) or x)).domain == []


def test_domains_that_do_not_meet_are_never_equivalent():
    old, new = (of_x(lambda x: x, Annotated[Real, Range(n, n + 1)]) for n in (0, 5))
    found = compare(old, new)
    assert (found.change, found.equivalence, found.values) == ("changed", None, None)


def test_results_are_matched_by_name():
    class Before(NamedTuple):
        low: sp.Expr
        high: sp.Expr

    class After(NamedTuple):
        high: sp.Expr
        low: sp.Expr

    found = compare(of_x(lambda x: Before(x, 2 * x)), of_x(lambda x: After(3 * x, x)))
    assert (found.values.largest.result, found.values.largest.relative) == ("high", 0.5)
    assert found.signature == ["it returns (high, low), and returned (low, high)"]
