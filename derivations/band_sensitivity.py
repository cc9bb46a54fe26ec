"""Sensitivity indices of the lower limit of the residual life.

The limit is a root of the band's equation, so its indices come from that equation, by implicit
differentiation. `sensitivity=` would differentiate the root's closed form, which cancels badly.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Real, claim, formula, named, plain, stable

from ._band import Band
from ._differences import by_differences
from ._domains import Confidence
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


def product_error(a: sp.Expr, b: sp.Expr, product: sp.Expr) -> sp.Expr:
    """What rounding took from `product`, which is a b, by Dekker's splitting into halves."""
    halves = []
    for factor in (a, b):
        spread = named("spread", (2**27 + 1) * factor)
        high = named("high", spread - named("excess", spread - factor))
        halves.append((high, named("low", factor - high)))
    error = -product
    names = ("error_of_highs", "error_with_one_low", "error_with_both_lows", "product_error")
    for name, (first, second) in zip(names, itertools.product(*halves), strict=True):
        error = named(name, error + first * second)
    return error


class CompensatedBand(Band):
    """A band whose margin at the mean time keeps its digits where the line is near the limit.

    An edge that is nearly level turns its corner there, and the indices change by orders of
    magnitude within the rounding of the margin, though the life hardly moves.
    """

    def margin(self, time: sp.Expr) -> sp.Expr:
        if time != self.mean_time:
            return super().margin(time)
        headroom = named("headroom", self.intercept - self.limit)
        rise = named("rise", self.slope * time)
        rounded = named("rounded_margin", headroom + rise)
        # Knuth's two-sum gives what rounding took from the headroom.
        part = named("part", headroom - self.intercept)
        lost = named("lost_of_intercept", self.intercept - named("rest", headroom - part))
        lost -= named("lost_of_limit", self.limit + part)
        correction = named(
            "correction", product_error(self.slope, time, rise) + named("sum_error", lost)
        )
        return stable(super().margin(time), rounded + correction)


def contact_indices(band: Band, now: sp.Symbol, parameters: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The index of the time to the lower edge's contact in each of `parameters`."""
    time, offset = sp.symbols("time offset", real=True)
    gap = band.margin(time) - band.width(offset)

    def rate(symbol: sp.Symbol) -> sp.Expr:
        return gap.diff(symbol) + gap.diff(offset) * (time - band.mean_time).diff(symbol)

    # On a steep line the contact's time is a root of its own quadratic, as the life is. Deriving
    # one from the other would cancel where their origins lie far apart.
    life, from_centre = named("life", band.lower_life(now)), band.lower_contact()
    from_zero = named("steep_time", band.falling_root(band.quadratic(sp.S.Zero, "initial_")))
    cases = (from_zero, band.steep), (from_centre + band.mean_time, True)

    def consistent_with_life(elapsed: sp.Expr, difference: sp.Expr) -> sp.Expr:
        """A time that exceeds the life by `difference`.

        Where the two are nearly equal, an index depends on their ratio and hardly on either. Both
        may have lost digits, and the ratio holds only if they share one rounding error.
        """
        return stable(elapsed, life + difference, where=2 * abs(difference) < life)

    at_contact = {
        time: named("contact_time", consistent_with_life(sp.Piecewise(*cases), now)),
        offset: named("reach", consistent_with_life(from_centre, band.quadratic(now).offset)),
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
    # Where the edge is within rounding of the limit, its life can be rounded to 0.
    reported = named("reported_life", Band(**vars(band)).lower_life(now))
    base = named("positive_life", stable(life, sp.nan, where=(life <= 0) | (reported <= 0)))
    changes = (rate(each).xreplace(at_contact) / descent - now.diff(each) for each in parameters)
    return [
        sp.Piecewise((sp.nan, undefined), (sp.Abs(each * change / base, evaluate=False), True))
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
    band = CompensatedBand(intercept, slope, limit, *spread)
    return BandIndices(*contact_indices(band, now, (intercept, slope, limit, now, *spread)))


@band_life_lower_sensitivity.definition
def _band_life_lower_sensitivity(**at: mp.mpf) -> tuple[mp.mpf, ...]:
    return by_differences(band_life_lower, at, BandIndices._fields)


band_life_lower_sensitivity.example(intercept=10, slope=-3, now=1, **UNIT_BAND)
band_life_lower_sensitivity.example(intercept=10, slope=0.5, now=1, **UNIT_BAND)
# A line that falls as fast as the band widens, where the form for a steep line cancels.
band_life_lower_sensitivity.example(
    intercept=-2667.9245443013147,
    slope=-28.29002702503526,
    limit=1.1368683772029252e-12,
    now=-2667.924544301315,
    mean_time=-94.30618577854246,
    level_variance=1e-30,
    slope_variance=192498.2744436455,
    scale=0.06447924475097237,
)
# Nearly that line, so long before the data that the life rounds to 0.
band_life_lower_sensitivity.example(
    intercept=-2667.9245748188932,
    slope=-28.29002702503526,
    limit=6.82121026329903e-13,
    now=-3374709.652205703,
    mean_time=-94.30618577848425,
    level_variance=106.32687001658836,
    slope_variance=192498.27444364547,
    scale=0.06447924475095176,
)
# A life far longer than the time since the mean time, so `reach` must share its rounding error.
band_life_lower_sensitivity.example(
    intercept=1.1180339887498938,
    slope=-95013340909.23389,
    limit=1e-30,
    now=-4.523765473547352e-22,
    mean_time=-4.523765475519502e-22,
    level_variance=4.999999999999989,
    slope_variance=0.49727174032090726,
    scale=0.5,
)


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
    band = CompensatedBand(intercept, slope, limit, mean_time, *spread)
    parameters = intercept, slope, limit, now, sigma, mean_time, time_spread
    return LowerIndices(*contact_indices(band, now, parameters))


@residual_life_lower_sensitivity.definition
def _residual_life_lower_sensitivity(**at: mp.mpf) -> tuple[mp.mpf, ...]:
    return by_differences(residual_life_lower, at, LowerIndices._fields)


residual_life_lower_sensitivity.example(now=20, **TABLE_1)
residual_life_lower_sensitivity.example(now=20, **TABLE_1 | {"slope": 0.01})
# Each of these tests one branch or tie, in a region too small for the verifier's search to find.
for _line, _fit in (
    # `contact_time` is computed from the mean time, and `reach` from now.
    (
        (1.2539062574468285, -1.9999999999992422, 0.4999999998024734, 0.374969486145346),
        (6.395448450208635e-12, 8, 0.37695312695967526, 3.264630799035327e-25, 0.5679651932046321),
    ),
    (
        (0.5303300858899107, -2069901387014.7617, 0, -1e-30),
        (0.6968075859192817, 8, -2.7818258869480116e-29, 3.66444786165381e-15, 0.75),
    ),
    # A life that rounds to 0, and one that is only just above it.
    (
        (0, -14.326063107944323, 0.4143082260753436, -786784535.2659303),
        (0.772166415917005, 329865, -0.02891989398357921, 0.011449176519733373, 0.9764381720323141),
    ),
    (
        (-2.8030123308326638, -98.49005396383423, 0.3881175171826481, -0.42094707928570096),
        (9.145947218903096, 27, -0.6055901923423435, 0.011449176519733373, 0.9764381720323141),
    ),
    # An edge that levels out under the limit, where rounding lifts it above.
    (
        (-1128.0142601278878, -2, 1128.0142601278878, -3.9236801824376015e23),
        (5.229492113916255, 5, 0.2499847374805422, 4.000000000000001, 0.7500000787764203),
    ),
    # Each form of the root where the other is 0/0.
    ((5, -1, -1, -1), (1, 3, 0, 1, 0.75)),
    ((1e30, -1e30, 1e30, -1e30), (0, 10**7, 0, 1e-30, 0.999999999999)),
):
    _names = (symbol.name for symbol in residual_life_lower_sensitivity.symbols)
    residual_life_lower_sensitivity.example(**dict(zip(_names, _line + _fit, strict=True)))
