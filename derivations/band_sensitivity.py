"""Sensitivity indices of the lower limit of the residual life.

The limit is a root of the band's equation, so the operator works on that equation, by implicit
differentiation. The derivative of the root's closed form is the same number, but cancels badly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Real, claim, formula, named, plain, stable

from ._band import Band
from ._domains import Confidence
from ._elasticity import by_nudging
from .regression import PAPER
from .residual_life import (
    TABLE_1,
    UNIT_BAND,
    Points,
    band_life_lower,
    prediction_band,
    residual_life_lower,
)


class BandIndices(NamedTuple):
    intercept: sp.Expr
    slope: sp.Expr
    limit: sp.Expr
    now: sp.Expr
    mean_time: sp.Expr
    level_variance: sp.Expr
    slope_variance: sp.Expr
    scale: sp.Expr


class LowerIndices(NamedTuple):
    intercept: sp.Expr
    slope: sp.Expr
    limit: sp.Expr
    now: sp.Expr
    sigma: sp.Expr
    mean_time: sp.Expr
    time_spread: sp.Expr


def contact_indices(band: Band, now: sp.Symbol, parameters: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The index of the time to the lower edge's contact in each of `parameters`."""
    time, offset = sp.symbols("time offset", real=True)
    gap = band.margin(time) - band.width(offset)

    def rate(symbol: sp.Symbol) -> sp.Expr:
        return gap.diff(symbol) + gap.diff(offset) * (time - band.mean_time).diff(symbol)

    # On a steep line the contact's time is a root of its own quadratic, as the life is: taking one
    # count from another would cancel where the origins lie far apart.
    life, from_centre = named("life", band.lower_life(now)), band.lower_contact()
    from_zero = named("steep_time", band.falling_root(band.quadratic(sp.S.Zero, "initial_")))
    cases = (from_zero, band.steep), (from_centre + band.mean_time, True)

    def beside_life(count: sp.Expr, lead: sp.Expr) -> sp.Expr:
        """A count that is `lead` more than the life.

        Where the two are nearly equal, an index depends on their ratio and hardly on either. Both
        may have lost digits, and the ratio holds only if they share one rounding.
        """
        return stable(count, sp.Piecewise((life + lead, 2 * abs(lead) < life), (count, True)))

    at_contact = {
        time: named("contact_time", beside_life(sp.Piecewise(*cases), now)),
        offset: named("reach", beside_life(from_centre, band.quadratic(now).offset)),
    }

    # The quadratic is the product of both edges' heights, and falls through its root at 2 R. There
    # the upper edge is two half-widths up, so the lower one descends at R over the half-width.
    descent = named("descent", band.radical.value / band.width(from_centre))

    claim(
        "the edge's height above the limit is in the indicator's unit",
        sp.Eq(
            plain(sum(each * rate(each) for each in (band.intercept, band.slope, band.limit))),
            plain(gap + band.width(offset)),
        ),
        over={time: Real, offset: Real},
    )
    undefined = band.spent(now) | (band.slope >= band.flare)
    changes = (rate(each).xreplace(at_contact) / descent - now.diff(each) for each in parameters)
    return [
        sp.Piecewise((sp.nan, undefined), (sp.Abs(each * change / life, evaluate=False), True))
        for each, change in zip(parameters, changes, strict=True)
    ]


@formula(source=f"{PAPER}, section 5.3, applied to (15)")
def band_life_lower_sensitivity(
    intercept: Real,
    slope: Real,
    limit: Real,
    now: Real,
    mean_time: Real,
    level_variance: Positive,
    slope_variance: Positive,
    scale: NonNegative,
) -> BandIndices:
    """The indices of `band_life_lower`. They are NaN where it is 0 or infinite."""
    spread = mean_time, level_variance, slope_variance, scale
    band = Band(intercept, slope, limit, *spread)
    return BandIndices(*contact_indices(band, now, (intercept, slope, limit, now, *spread)))


@band_life_lower_sensitivity.definition
def _band_life_lower_sensitivity(**at: mp.mpf) -> tuple[mp.mpf, ...]:
    return by_nudging(band_life_lower, at, BandIndices._fields)


band_life_lower_sensitivity.example(intercept=10, slope=-3, now=1, **UNIT_BAND)
band_life_lower_sensitivity.example(intercept=10, slope=0.5, now=1, **UNIT_BAND)


@formula(source=f"{PAPER}, section 5.3, applied to (15)-(17)")
def residual_life_lower_sensitivity(
    intercept: Real,
    slope: Real,
    limit: Real,
    now: Real,
    sigma: NonNegative,
    count: Points,
    mean_time: Real,
    time_spread: Positive,
    confidence: Confidence,
) -> LowerIndices:
    """The indices of `residual_life_lower`. They are NaN where it is 0 or infinite."""
    spread = prediction_band(sigma, count, time_spread, confidence)
    band = Band(intercept, slope, limit, mean_time, *spread)
    parameters = intercept, slope, limit, now, sigma, mean_time, time_spread
    return LowerIndices(*contact_indices(band, now, parameters))


@residual_life_lower_sensitivity.definition
def _residual_life_lower_sensitivity(**at: mp.mpf) -> tuple[mp.mpf, ...]:
    return by_nudging(residual_life_lower, at, LowerIndices._fields)


residual_life_lower_sensitivity.example(now=20, **TABLE_1)
residual_life_lower_sensitivity.example(now=20, **TABLE_1 | {"slope": 0.01})
