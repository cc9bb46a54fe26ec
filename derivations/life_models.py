"""The textbook laws of life. Each is written once, and Perdure derives its other functions.

`perdure assess shelf-life` and `wearout` fit any of them, or one of your own, by `--model NAME`.
A closed form only saves time. If you revise a law, delete its closed form: the build refuses one
that no longer holds, and without one it integrates numerically.
"""

from typing import Annotated

import sympy as sp

from perdure import NonNegative, Positive, Range, Real, life_model, named, special, stable

from ._domains import Shape

Sigma = Annotated[Real, Range(1e-6, 100)]
OddsShape = Annotated[Real, Range(0.01, 1000)]
FatigueShape = Annotated[Real, Range(1e-3, 20)]
# The shapes at which the coefficient of variation runs from 10 down to 0.01.
WideShape = Annotated[Real, Range(0.01, 1e4)]

# Outside these values of (time/scale)^shape, a mean residual life equals its limit to 30 digits.
NEW, ANCIENT = sp.Float("1e-30"), sp.Float("1e30")
# Fewer than 1e-32 of the units fail this many standard deviations early.
EARLY = 12


@life_model
def exponential(time: NonNegative, rate: Positive) -> sp.Expr:
    """Failures come at a steady rate: a unit that is still good is as good as new."""
    return rate


@life_model(gives="cumulative_hazard")
def weibull(time: Positive, scale: Positive, shape: Shape) -> sp.Expr:
    """The hazard is a power of the age. It falls for a shape below 1, and rises for one above.

    By the age `scale`, 63.2% of the units have failed.
    """
    return (time / scale) ** shape


@life_model(gives="cdf")
def lognormal(time: Positive, median: Positive, sigma: Sigma) -> sp.Expr:
    """The logarithm of the life is normal, with the standard deviation `sigma`.

    The hazard rises from 0 to a peak, and then falls.
    """
    return special.normal_cdf(sp.log(time / median) / sigma)


@life_model(gives="cdf")
def loglogistic(time: Positive, scale: Positive, shape: OddsShape) -> sp.Expr:
    """The odds of having failed are a power of the age, and are even at the age `scale`.

    The mean life is infinite for a shape of 1 or less.
    """
    odds = (time / scale) ** shape
    return odds / (1 + odds)


@life_model(gives="cdf")
def gamma(time: Positive, scale: Positive, shape: WideShape) -> sp.Expr:
    """For a whole `shape`, the time to that many shocks, which come `scale` apart on average.

    The hazard tends to 1/scale: from above for a shape below 1, and from below for one above.
    """
    return sp.lowergamma(shape, time / scale) / sp.gamma(shape)


@life_model(gives="cdf")
def inverse_gaussian(time: Positive, mean: Positive, shape: WideShape) -> sp.Expr:
    """The time at which wear that grows as a Brownian motion with drift first reaches its limit.

    The coefficient of variation is 1/sqrt(shape). Where a book has the parameters μ and λ, `mean`
    is μ and `shape` is λ/μ.
    """
    below, above = _passage_scores(time, mean, shape)
    return special.normal_cdf(below) + sp.exp(2 * shape) * special.normal_cdf(-above)


@life_model(gives="cdf")
def birnbaum_saunders(time: Positive, scale: Positive, shape: FatigueShape) -> sp.Expr:
    """The time at which a fatigue crack, which grows by a random step each cycle, is too long.

    The median life is `scale`, and a small `shape` is the coefficient of variation.
    """
    return special.normal_cdf((sp.sqrt(time / scale) - sp.sqrt(scale / time)) / shape)


def _passage_scores(time: sp.Expr, mean: sp.Expr, shape: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    spread = sp.sqrt(shape * mean / time)
    return spread * (time / mean - 1), spread * (time / mean + 1)


@weibull.closed_form("mean_residual_life")
def _weibull_life_left(time: sp.Expr, scale: sp.Expr, shape: sp.Expr) -> sp.Expr:
    relative_age = named("relative_age", time / scale)
    reached = named("reached", relative_age**shape)
    textbook = scale / shape * sp.exp(reached) * sp.uppergamma(1 / shape, reached)
    # The power enters as two square roots, since it can underflow.
    root = named("root", relative_age ** ((1 - shape) / 2))
    form = sp.Piecewise(
        (scale * sp.gamma(1 + 1 / shape) - time, reached < NEW),
        (
            time / (shape * reached) * special.uppergamma_scaled(1 / shape, reached),
            reached < ANCIENT,
        ),
        (named("halfway", scale / shape * root) * root, True),
    )
    return stable(textbook, form)


@lognormal.closed_form("mean_residual_life")
def _lognormal_life_left(time: sp.Expr, median: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    mean = named("mean", median * sp.exp(sigma**2 / 2))
    score = named("score", sp.log(time / median) / sigma)
    shifted = named("shifted", score - sigma)
    textbook = mean * special.normal_cdf(-shifted) / special.normal_cdf(-score) - time
    # Both tails underflow, and then their ratio nears 1. Far out, the normal hazard at z is z plus
    # a continued fraction.
    scaled = [special.erfcx(z / sp.sqrt(2)) for z in (shifted, score)]
    excess = [sp.S.Zero, sp.S.Zero]
    for depth in range(10, 0, -1):
        excess = [depth / (z + rest) for z, rest in zip((shifted, score), excess, strict=True)]
    form = sp.Piecewise(
        (textbook, score < 0),
        (time * (scaled[0] / scaled[1] - 1), shifted < 16),
        (time * (sigma + excess[1] - excess[0]) / (shifted + excess[0]), True),
    )
    return sp.Piecewise((stable(textbook, form), time > 0), (mean, True))


@loglogistic.closed_form("mean_residual_life")
def _loglogistic_life_left(time: sp.Expr, scale: sp.Expr, shape: sp.Expr) -> sp.Expr:
    a, b = 1 / shape, named("complement", (shape - 1) / shape)
    mean = named("mean", scale / shape * sp.beta(a, b))
    odds = named("odds", (time / scale) ** shape)
    early = mean * (1 + odds) * special.beta_sf(a, b, odds / (1 + odds))
    late = mean * (1 + odds) * special.beta_cdf(b, a, 1 / (1 + odds))
    return sp.Piecewise(
        (sp.oo, shape <= 1),
        (stable(early, mean - time, where=odds < NEW), time < scale),
        (stable(late, time / (shape - 1), where=odds > ANCIENT), True),
    )


@gamma.closed_form("mean_residual_life")
def _gamma_life_left(time: sp.Expr, scale: sp.Expr, shape: sp.Expr) -> sp.Expr:
    return scale * special.gamma_mean_excess(shape, time / scale)


@inverse_gaussian.closed_form("mean_residual_life")
def _inverse_gaussian_life_left(time: sp.Expr, mean: sp.Expr, shape: sp.Expr) -> sp.Expr:
    below, above = _passage_scores(time, mean, shape)
    direct, reflected = special.normal_sf(below), sp.exp(2 * shape) * special.normal_sf(above)
    textbook = ((mean - time) * direct + (mean + time) * reflected) / (direct - reflected)
    # Both tails are the density at `below` times Mills' ratio M, and z M(z) is 1 less M's moment.
    score, gap = named("score", below), named("gap", 2 * sp.sqrt(shape * mean / time))
    moments = [special.mills_difference(order, score, gap) for order in (0, 1)]
    form = sp.Piecewise(
        (2 * mean * moments[1] / (gap * moments[0]), score > -EARLY), (mean - time, True)
    )
    return sp.Piecewise((stable(textbook, form), time > 0), (mean, True))


@birnbaum_saunders.closed_form("percent_life")
def _fatigue_percent_life(survival: sp.Expr, scale: sp.Expr, shape: sp.Expr) -> sp.Expr:
    return scale * sp.exp(2 * sp.asinh(shape * special.normal_isf(survival) / 2))


@birnbaum_saunders.closed_form("mean_residual_life")
def _fatigue_life_left(time: sp.Expr, scale: sp.Expr, shape: sp.Expr) -> sp.Expr:
    mean = named("mean", scale * (1 + shape**2 / 2))
    below, above = _passage_scores(time, scale, 1 / shape**2)
    score, both = named("score", below), named("both", 2 * sp.sqrt(time / scale) / shape)
    survival = special.normal_sf(score)
    reflected = sp.exp(2 / shape**2) * special.normal_sf(above)
    late = scale * shape**2 / 2 * (both * special.normal_pdf(score) + reflected)
    textbook = mean + late / survival - time
    # With each tail as the density times Mills' ratio, the age cancels and no term is negative.
    ratios = special.mills_ratio(above) + both * special.mills_moment(1, score)
    form = scale * shape**2 / 2 * (1 + ratios / special.mills_ratio(score))
    form = sp.Piecewise((form, score > -EARLY), (mean - time, True))
    return sp.Piecewise((stable(textbook, form), time > 0), (mean, True))
