"""Closed forms for estimates from a life table: their moments, and bounds that need no model."""

from typing import Annotated

import mpmath as mp
import sympy as sp

from perdure import (
    Count,
    NonNegative,
    Positive,
    Probability,
    Range,
    Real,
    claim,
    formula,
    require,
    special,
)

from ._domains import Confidence
from .weibull import PAPER

Items = Annotated[Count, Range(1, 10_000)]

unknown = sp.Symbol("unknown", positive=True)


@formula
def early_failure_life(
    first: Positive, life: NonNegative, shape: Annotated[Real, Range(0.1, 1)]
) -> sp.Expr:
    """A `life` that ends before the `first` inspection, if the hazard falls and is not steady.

    Λ keeps its value at that inspection, but grows as age to the power `shape`.
    """
    require(life <= first)
    shorter = first * (life / first) ** (1 / shape)
    claim("a steady hazard leaves it as it is", sp.Eq(shorter.subs(shape, 1), life))
    return shorter


@early_failure_life.definition
def _early_failure_life(first: mp.mpf, life: mp.mpf, shape: mp.mpf) -> mp.mpf:
    """The percent life of the Weibull law that has Λ = 1 at the inspection."""
    return mp.exp(mp.log(first) + mp.log(life / first) / shape) if life else mp.mpf(0)


early_failure_life.example(first=4, life=1.894344, shape=0.4)


@formula
def beta_relative_variance(good: Positive, failed: NonNegative) -> sp.Expr:
    """The variance of a beta variable with these two parameters, over the square of its mean."""
    mean = good / (good + failed)
    square = mean * (good + 1) / (good + failed + 1)
    return sp.factor(square / mean**2 - 1)


@beta_relative_variance.definition(within={"good": Range(0.1, 1e6), "failed": Range(0.1, 1e6)})
def _beta_relative_variance(good: mp.mpf, failed: mp.mpf) -> mp.mpf:
    with mp.extradps(30):
        total, first, second = (mp.beta(good + k, failed) for k in range(3))
        return second * total / first**2 - 1


# The moments of the estimate (7), which divides the failures by the number at risk.


@formula(source=f"{PAPER}, (25) and (26)")
def second_estimate_bias(
    units: Items, withdrawn: Items, first: Probability, second: Probability
) -> sp.Expr:
    """The bias of the share failed at the second inspection, where the true shares are given.

    The second interval is missed if no item is left once `withdrawn` good ones are taken out. The
    paper's sum over those cases is a binomial tail among one item fewer.
    """
    require(withdrawn < units)
    require(first <= second)
    return (first - second) * special.beta_cdf(units - withdrawn, withdrawn, first)


@second_estimate_bias.definition(within={"units": Range(2, 60), "withdrawn": Range(1, 60)})
def _second_estimate_bias(
    units: mp.mpf, withdrawn: mp.mpf, first: mp.mpf, second: mp.mpf
) -> mp.mpf:
    """The sum as the paper prints it."""
    missed = mp.fsum(
        (1 - s / units) * mp.binomial(units, s) * first**s * (1 - first) ** (units - s)
        for s in range(int(units - withdrawn), int(units))
    )
    return -(second - first) / (1 - first) * missed


second_estimate_bias.example(units=10, withdrawn=4, first=0.3, second=0.5)


@formula(source=f"{PAPER}, (28) and (29)")
def share_variance(share: Annotated[Real, Range(0, 1)], units: Positive) -> sp.Expr:
    """The variance of the share failed among `units` items, none of which is withdrawn."""
    generating = 1 - share + share * sp.exp(unknown)
    return sp.factor(sp.diff(sp.log(generating), unknown, 2).subs(unknown, 0)) / units


@share_variance.definition
def _share_variance(share: mp.mpf, units: mp.mpf) -> mp.mpf:
    """One item's mean square deviation, over the number of items."""
    return (share * (1 - share) ** 2 + (1 - share) * share**2) / units


# The parametric bounds against which the paper measures its own.


@formula(source=f"{PAPER}, (55) and (56)")
def normal_life_lower(life: NonNegative, variance: NonNegative, confidence: Confidence) -> sp.Expr:
    """Lower bound on a life whose estimate is taken as normal with this `variance`."""
    return sp.Max(0, life - special.normal_quantile(confidence) * sp.sqrt(variance))


@normal_life_lower.definition
def _normal_life_lower(life: mp.mpf, variance: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    return max(mp.mpf(0), life - mp.sqrt(2 * variance) * mp.erfinv(2 * confidence - 1))


@formula(source=f"{PAPER}, (59) and (60)")
def percent_error(reference: Positive, figure: NonNegative) -> sp.Expr:
    """How far an estimate or a bound is from its reference, in percent of that."""
    return 100 * sp.Abs(reference - figure) / reference


@percent_error.definition
def _percent_error(reference: mp.mpf, figure: mp.mpf) -> mp.mpf:
    return 100 * (max(reference, figure) - min(reference, figure)) / reference
