"""Life and residual life under the Weibull law, P(t) = exp(-(t/scale)^shape).

The textbook forms multiply exp(Λ) by an incomplete gamma function that vanishes as fast, and
subtract nearly equal lives. Each is therefore paired with a form that holds at any age.
"""

import functools
from collections.abc import Callable

import mpmath as mp
import sympy as sp
from sympy.integrals.quadrature import gauss_legendre

from perdure import (
    NonNegative,
    Positive,
    Probability,
    claim,
    formula,
    named,
    plain,
    special,
    stable,
)

from ._domains import Shape

PAPER = "Lanetskii et al. 2021, doi:10.15587/1729-4061.2021.248291"

# Outside these values of Λ a formula equals its limit to 30 digits, and Λ may not be a float.
NEW, ANCIENT = sp.Float("1e-30"), sp.Float("1e30")

t, z = sp.symbols("t z", positive=True)


def _hazard(scale: sp.Expr, shape: sp.Expr, age: sp.Expr) -> sp.Expr:
    """The cumulative hazard Λ."""
    return (age / scale) ** shape


def _age_at(scale: sp.Expr, shape: sp.Expr, hazard: sp.Expr) -> sp.Expr:
    """The age at which Λ reaches `hazard`."""
    (age,) = sp.solve(sp.expand_log(sp.log(_hazard(scale, shape, t) / z)), t)
    return sp.powdenest(sp.expand(age), force=True).subs(z, hazard)


@functools.cache
def _gamma_tail() -> sp.Lambda:
    """(a, x) -> the integral of z^(a-1) e^-z from x on."""
    a, x = sp.symbols("a x", positive=True)
    area = sp.gammasimp(sp.integrate(z ** (a - 1) * sp.exp(-z), z, meijerg=True))
    area = area.subs(sp.lowergamma(a, z), sp.gamma(a) - sp.uppergamma(a, z))
    return sp.Lambda((a, x), sp.expand(area.subs(z, sp.oo) - area.subs(z, x)))


def _tail_moment(scale: sp.Expr, shape: sp.Expr, order: int, hazard: sp.Expr) -> sp.Expr:
    """The integral of P d(t^order) from the age at which Λ is `hazard`, by the change z = Λ(t)."""
    weight = sp.diff(_age_at(scale, shape, z) ** order, z)
    factor = sp.powsimp(sp.expand(weight / z ** (order / shape - 1)))
    return factor * _gamma_tail()(order / shape, hazard)


def _over_hazard_rate(factor: sp.Expr, scale: sp.Expr, shape: sp.Expr, age: sp.Expr) -> sp.Expr:
    """`factor` ÷ Λ'(age). The power enters as two square roots, since it can underflow."""
    root = named("root", named("relative_age", age / scale) ** ((1 - shape) / 2))
    return named("halfway", factor * scale / shape * root) * root


@formula(source=f"{PAPER}, (45)")
def added_hazard(scale: Positive, shape: Shape, age: NonNegative, span: NonNegative) -> sp.Expr:
    """Cumulative hazard that an item of a given age meets over a further span.

    The chance that it survives the span is exp(-added_hazard).
    """
    total = _hazard(scale, shape, age + span)
    added = total - _hazard(scale, shape, age)
    claim("no time adds no hazard", sp.Eq(added.subs(span, 0), 0, evaluate=False))
    share = named("share", -special.expm1(-shape * special.log1p(span / age)))
    # Λ can overflow while a small fraction of it does not, so it enters as two square roots.
    root = named("hazard_root", named("relative_end", (age + span) / scale) ** (shape / 2))
    form = sp.Piecewise(
        (_hazard(scale, shape, span), sp.Eq(age, 0)),
        (named("half_added", share * root) * root, True),
    )
    return sp.Piecewise((0, sp.Eq(span, 0)), (stable(added, form), True))


@formula(source=f"{PAPER}, (46)")
def mean_life(scale: Positive, shape: Shape) -> sp.Expr:
    """Mean life of a new item."""
    mean = _tail_moment(scale, shape, 1, 0)
    claim("shape 1 is the exponential law", sp.Eq(mean.subs(shape, 1), scale, evaluate=False))
    return mean


@formula(source=f"{PAPER}, (47)")
def percent_life(scale: Positive, shape: Shape, survival: Probability) -> sp.Expr:
    """Age that a share `survival` of new items outlasts: T90 for 0.9."""
    life = _age_at(scale, shape, z)
    claim("Λ takes the value asked for", sp.Eq(_hazard(scale, shape, life), z), over={z: Positive})
    return life.subs(z, -sp.log(survival))


@formula(source=f"{PAPER}, (50)")
def life_variance(scale: Positive, shape: Shape) -> sp.Expr:
    """Variance of the life of a new item."""
    variance = _tail_moment(scale, shape, 2, 0) - named("mean", mean_life(scale, shape)) ** 2
    claim(
        "shape 1 is the exponential law",
        sp.Eq(plain(variance).subs(shape, 1), scale**2, evaluate=False),
    )
    return variance


@formula(source=f"{PAPER}, (48)")
def mean_residual_life(scale: Positive, shape: Shape, age: NonNegative) -> sp.Expr:
    """Mean life left to an item that is still good at `age`."""
    by_hazard = sp.exp(z) * _tail_moment(scale, shape, 1, z)
    claim(
        "it solves m' = Λ'm - 1, here with z = Λ as the variable",
        sp.Eq(sp.diff(by_hazard, z), by_hazard - sp.diff(_age_at(scale, shape, z), z)),
        over={z: Positive},
    )
    claim(
        "at age 0 it is the mean life",
        sp.Eq(by_hazard.subs(z, 0), mean_life(scale, shape), evaluate=False),
    )
    hazard = named("hazard", named("relative_age", age / scale) ** shape)
    form = sp.Piecewise(
        (mean_life(scale, shape) - age, hazard < NEW),
        (age / (shape * hazard) * special.uppergamma_scaled(1 / shape, hazard), hazard < ANCIENT),
        (_over_hazard_rate(1, scale, shape, age), True),
    )
    return stable(by_hazard.subs(z, _hazard(scale, shape, age)), form)


@formula(source=f"{PAPER}, (49)")
def percent_residual_life(
    scale: Positive, shape: Shape, age: NonNegative, survival: Probability
) -> sp.Expr:
    """Further life that a share `survival` of the items still good at `age` outlasts."""
    allowed = named("allowed", -sp.log(survival))
    hazard = named("hazard", named("relative_age", age / scale) ** shape)
    life = _age_at(scale, shape, hazard + allowed) - age
    ahead = _age_at(scale, shape, _hazard(scale, shape, age) + z)
    claim(
        "it adds the hazard allowed",
        sp.Eq(_hazard(scale, shape, ahead) - _hazard(scale, shape, age), z),
        over={z: Positive},
    )
    # Once Λ exceeds what is allowed, the life left is a small difference of two ages.
    form = sp.Piecewise(
        (life, hazard < allowed),
        (age * special.expm1(special.log1p(allowed / hazard) / shape), hazard < ANCIENT),
        (_over_hazard_rate(allowed, scale, shape, age), True),
    )
    return stable(life, form)


@formula(source=f"{PAPER}, (51), with its exponent mended")
def residual_life_variance(scale: Positive, shape: Shape, age: NonNegative) -> sp.Expr:
    """Variance of the life left to an item that is still good at `age`."""
    mean = named("mean", mean_residual_life(scale, shape, age))
    reached = _hazard(scale, shape, age)
    variance = sp.exp(reached) * _tail_moment(scale, shape, 2, reached) - 2 * age * mean - mean**2
    claim(
        "at age 0 it is the variance of life",
        sp.Eq(plain(variance).subs(age, 0), plain(life_variance(scale, shape)), evaluate=False),
    )
    hazard = named("hazard", named("relative_age", age / scale) ** shape)
    stride = named("stride", age / (shape * hazard))
    scaled = functools.partial(special.uppergamma_scaled, evaluate=False)
    gap = named("gap", scaled(2 / shape, hazard) - scaled(1 / shape, hazard))
    # Both scaled functions tend to 1. The recurrence U(a) = 1 + (a - 1) U(a - 1)/Λ removes it.
    second, first = ((k / shape - 1) * scaled(k / shape - 1, hazard) for k in (2, 1))
    form = sp.Piecewise(
        (life_variance(scale, shape), hazard < NEW),
        (2 * age * stride * gap - mean**2, hazard < 4),
        (2 * shape * stride**2 * named("far_gap", second - first) - mean**2, hazard < ANCIENT),
        (mean**2, True),
    )
    return stable(variance, form)


@formula(source=f"{PAPER}, (23) and (45)")
def truncated_residual_life(
    scale: Positive, shape: Shape, age: NonNegative, span: Positive
) -> sp.Expr:
    """Mean time for which an item that is good at `age` stays good within a further `span`."""
    start, stop = _hazard(scale, shape, age), _hazard(scale, shape, age + span)
    area = _tail_moment(scale, shape, 1, start) - _tail_moment(scale, shape, 1, z)
    claim(
        "it grows at the rate at which items survive, here with z = Λ at the span's end",
        sp.Eq(sp.diff(area, z), sp.exp(-z) * sp.diff(_age_at(scale, shape, z), z)),
        over={z: Positive},
    )
    end = named("end", age + span)
    added = named("added", added_hazard(scale, shape, age, span))
    hazard, end_hazard = named("hazard", start), named("end_hazard", stop)
    # The area is a difference of two areas from age 0, or of two tails: whichever are the smaller.
    from_zero = [special.lowergamma_scaled(1 / shape, each) for each in (hazard, end_hazard)]
    tails = [mean_residual_life(scale, shape, each) for each in (age, end)]
    # Over a short span either would cancel, but there eight Gauss nodes are exact to rounding.
    growth = special.expm1(shape * special.log1p(t * named("relative_span", span / age)))
    short = (4 * span * (shape + 3) < 3 * age) & (4 * hazard * growth.subs(t, 1) < 1)
    nodes = zip(*gauss_legendre(8, 20), strict=True)
    average = sum(w / 2 * sp.exp(-hazard * growth.subs(t, (1 + x) / 2)) for x, w in nodes)
    form = sp.Piecewise(
        (span * named("average", average), short),
        (end * sp.exp(-added) * from_zero[1] - age * from_zero[0], end_hazard < 1 + 1 / shape),
        (named("tail", tails[0]) - sp.exp(-added) * named("end_tail", tails[1]), True),
    )
    return stable(sp.exp(start) * area.subs(z, stop), form)


# Definitions: the survival function integrated or inverted numerically.


def _hazard_increase(scale: mp.mpf, shape: mp.mpf, age: mp.mpf, life: mp.mpf) -> mp.mpf:
    with mp.extraprec(max(0, mp.mag(age / life)) if age and life else 0):
        return ((age + life) / scale) ** shape - (age / scale) ** shape


def _expected(
    slope: Callable[[mp.mpf], mp.mpf],
    scale: mp.mpf,
    shape: mp.mpf,
    age: mp.mpf,
    span: mp.mpf = mp.inf,
) -> mp.mpf:
    """The mean of g(life left, at most `span`), where g(0) = 0 and g' is `slope`."""
    reached = (age / scale) ** shape
    with mp.workdps(20):
        # The range is split where Λ has grown by these amounts, so the nodes resolve the decay.
        cuts = [
            age * mp.expm1(mp.log1p(added / reached) / shape)
            if age
            else scale * added ** (1 / shape)
            for added in map(mp.mpf, (0.01, 1, 6, 20, 45, 130))
        ]
        unit = min(span, cuts[1])

        def integrand(share: mp.mpf) -> mp.mpf:
            life = share * unit
            added = (
                reached * mp.expm1(shape * mp.log1p(life / age)) if age else (life / scale) ** shape
            )
            return slope(life) / slope(unit) * mp.exp(-added)

        points = sorted({0, *(min(cut, span) / unit for cut in cuts)})
        return unit * slope(unit) * mp.quad(integrand, points, maxdegree=5)


@added_hazard.definition
def _added_hazard(scale: mp.mpf, shape: mp.mpf, age: mp.mpf, span: mp.mpf) -> mp.mpf:
    return _hazard_increase(scale, shape, age, span)


@mean_residual_life.definition
def _mean_residual_life(scale: mp.mpf, shape: mp.mpf, age: mp.mpf) -> mp.mpf:
    return _expected(lambda life: 1, scale, shape, age)


@truncated_residual_life.definition
def _truncated_residual_life(scale: mp.mpf, shape: mp.mpf, age: mp.mpf, span: mp.mpf) -> mp.mpf:
    return _expected(lambda life: 1, scale, shape, age, span)


@residual_life_variance.definition
def _residual_life_variance(scale: mp.mpf, shape: mp.mpf, age: mp.mpf) -> mp.mpf:
    return (
        _expected(lambda life: 2 * life, scale, shape, age)
        - _mean_residual_life(scale, shape, age) ** 2
    )


@mean_life.definition
def _mean_life(scale: mp.mpf, shape: mp.mpf) -> mp.mpf:
    return _mean_residual_life(scale, shape, mp.mpf(0))


@life_variance.definition
def _life_variance(scale: mp.mpf, shape: mp.mpf) -> mp.mpf:
    return _residual_life_variance(scale, shape, mp.mpf(0))


@percent_life.residual
def _percent(life: mp.mpf, scale: mp.mpf, shape: mp.mpf, survival: mp.mpf) -> mp.mpf:
    return mp.exp(-((life / scale) ** shape)) - survival


@percent_residual_life.residual
def _percent_left(
    life: mp.mpf, scale: mp.mpf, shape: mp.mpf, age: mp.mpf, survival: mp.mpf
) -> mp.mpf:
    return _hazard_increase(scale, shape, age, life) + mp.log(survival)


# The paper's reference distribution, in its Tables 1 and 3.
_NEW_ITEM = {"scale": 30, "shape": 3}
_AT_12 = {**_NEW_ITEM, "age": 12}
mean_life.published("26.79", at=_NEW_ITEM, source="Table 1")
percent_life.published("14.17", at={**_NEW_ITEM, "survival": 0.9}, source="Table 1")
mean_residual_life.published("15.97", at=_AT_12, source="Table 1")
percent_residual_life.published("4.60", at={**_AT_12, "survival": 0.9}, source="Table 1")
truncated_residual_life.published(
    "7.27",
    at={**_AT_12, "span": 8},
    source="Table 1",
    superseded="the table cuts 7.2753 short instead of rounding it",
)
truncated_residual_life.published(
    "14.94", at={**_AT_12, "span": 24}, source="Table 3, whose label says 8 for 24"
)


truncated_residual_life.example(scale=30, shape=3, age=12, span=8)
