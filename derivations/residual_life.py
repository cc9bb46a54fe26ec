"""The time left until an indicator's trend, or an edge of its band, falls to a limit.

For an indicator that rises to its limit, change the signs of intercept, slope and limit.
"""

from typing import Annotated

import mpmath as mp
import sympy as sp

from perdure import Count, NonNegative, Positive, Range, Real, claim, formula, named

from ._band import (
    FALLING,
    FALLING_CONJUGATE,
    RISING,
    RISING_CONJUGATE,
    Band,
    contact_by_search,
    least_satisfying,
)
from ._domains import Confidence
from ._student import student_point
from .regression import PAPER, band_scale, line_variance

Points = Annotated[Count, Range(3, sp.oo)]
FEW_POINTS = {"count": Range(3, 200)}

TABLE_1_LINE = {"intercept": 16.454473684210526, "slope": -0.18894736842105264, "limit": 12}
TABLE_1 = TABLE_1_LINE | {
    "sigma": 0.4798300137603557,
    "count": 20,
    "mean_time": 10,
    "time_spread": 665,
    "confidence": 0.8,
}


@formula(source=f"{PAPER}, (14), (18)", sensitivity=True)
def residual_life(intercept: Real, slope: Real, limit: Real, now: Real) -> sp.Expr:
    """The time from `now` until the line falls to `limit`.

    It is 0 if the line is there already, and infinite if it never falls.
    """
    ahead, above = sp.symbols("ahead above", real=True)
    margin = named("margin", named("headroom", intercept - limit) + slope * now)
    life = sp.solve(above + slope * ahead, ahead)[0].subs(above, margin)
    claim(
        "at the end of the life the line is at the limit",
        sp.Eq(intercept + slope * (now + life), limit),
        where=slope < 0,
    )
    return sp.Piecewise((0, margin <= 0), (sp.oo, slope >= 0), (life, True))


@residual_life.definition
def _residual_life(intercept: mp.mpf, slope: mp.mpf, limit: mp.mpf, now: mp.mpf) -> mp.mpf:
    def reached(life: mp.mpf) -> bool:
        return bool(intercept + slope * (now + life) <= limit)

    with mp.workdps(200):
        last = mp.mpf("1e200")
        return 0 if reached(0) else least_satisfying(reached, last) if reached(last) else mp.inf


residual_life.published(3.575208913649, at=TABLE_1_LINE | {"now": 20}, source="Table 1, recomputed")
residual_life.published(
    "3.7", at=TABLE_1_LINE | {"now": 20}, source=PAPER, superseded="Table 1 gives 3.575"
)
START_LINE = {"intercept": 0.974, "slope": -1.212e-3, "limit": 0.948, "now": 20}
residual_life.published("1.45", at=START_LINE, source="the line (24), recomputed")
residual_life.published("4.9", at=START_LINE, source=PAPER, superseded="the line (24) gives 1.45")


@formula(source=f"{PAPER}, (15), (16), for a general variance")
def band_life_lower(
    intercept: Real,
    slope: Real,
    limit: Real,
    now: Real,
    mean_time: Real,
    level_variance: Positive,
    slope_variance: Positive,
    scale: NonNegative,
) -> sp.Expr:
    """The time from `now` until the lower edge of a band about the line first reaches `limit`.

    The half-width at T is scale sqrt(level_variance + slope_variance (T - mean_time)^2). The
    result is 0 if the edge is at the limit already. It is finite even on a rising line, unless
    the line rises at least as fast as the band widens.
    """
    band = Band(intercept, slope, limit, mean_time, level_variance, slope_variance, scale)
    band.claim_roots(now, FALLING, FALLING_CONJUGATE, rising=False)
    return sp.Piecewise(
        (0, band.spent(now)), (sp.oo, slope >= band.flare), *band.lower_life(now).args
    )


@band_life_lower.definition
def _band_life_lower(**at: mp.mpf) -> mp.mpf:
    now = at.pop("now")
    return contact_by_search(Band(**at), now, side=-1)


band_life_lower.published(
    2.413273372436,
    at=TABLE_1_LINE
    | {
        "now": 20,
        "mean_time": 10,
        "level_variance": 1 / 20,
        "slope_variance": 1 / 665,
        "scale": 0.4136368242235455,
    },
    source="Table 1 and the band of its trend at 0.8, recomputed",
)


@formula(source=f"{PAPER}, (15), (16), for the other edge")
def band_life_upper(
    intercept: Real,
    slope: Real,
    limit: Real,
    now: Real,
    mean_time: Real,
    level_variance: Positive,
    slope_variance: Positive,
    scale: NonNegative,
) -> sp.Expr:
    """The time from `now` until the upper edge of a band about the line first reaches `limit`.

    The band is that of `band_life_lower`. The result is often infinite, and can be positive
    where the line itself is past the limit.
    """
    band = Band(intercept, slope, limit, mean_time, level_variance, slope_variance, scale)
    about = band.quadratic(now)
    band.claim_roots(now, RISING, RISING_CONJUGATE, rising=True)
    # An edge that rises in the end can still dip to the limit on its way, near the data.
    falls_now = slope * about.width + band.flare**2 * about.offset < 0
    dips = falls_now & (band.centred.margin < 0) & (band.radicand >= 0)
    contact = named("contact_offset", band.rising_root(band.centred))
    return sp.Piecewise(
        (0, about.margin <= -about.width),
        (named("steep_life", band.rising_root(about)), band.steep),
        (sp.Max(contact - about.offset, 0, evaluate=False), (slope < -band.flare) | dips),
        (sp.oo, True),
    )


@band_life_upper.definition
def _band_life_upper(**at: mp.mpf) -> mp.mpf:
    now = at.pop("now")
    return contact_by_search(Band(**at), now, side=1)


UNIT_BAND = {"limit": 0, "mean_time": 0, "level_variance": 1, "slope_variance": 1, "scale": 1}
band_life_upper.example(intercept=10, slope=-3, now=1, **UNIT_BAND)
band_life_upper.example(intercept=10, slope=-1.5, now=1, **UNIT_BAND)
band_life_upper.example(intercept=-2, slope=0.5, now=-10, **UNIT_BAND)  # a dip
band_life_upper.example(intercept=-2, slope=-1, now=-10, **UNIT_BAND)  # A = 0
band_life_lower.example(intercept=10, slope=-3, now=1, **UNIT_BAND)
band_life_lower.example(intercept=10, slope=-1, now=1, **UNIT_BAND)  # A = 0
band_life_lower.example(intercept=10, slope=0.5, now=1, **UNIT_BAND)  # a rising line
band_life_lower.example(intercept=10, slope=1, now=1, **UNIT_BAND)  # A = 0, and no contact
# An edge that levels out under the limit, so long before the data that rounding lifts it above.
LEVEL_EDGE = {"slope": -0.5, "slope_variance": 0.5, "scale": 0.7071067811865475}
band_life_lower.example(intercept=-1, now=-4.3357955365548625e29, **UNIT_BAND | LEVEL_EDGE)
band_life_lower.example(intercept=-1, now=-4.5831956707019903e24, **UNIT_BAND | LEVEL_EDGE)
# A level line whose edge nearly touches the limit, where one form of the root divides by 0.
band_life_lower.example(
    intercept=2.5,
    slope=0,
    limit=0.9999999999999999,
    now=-5.395178607788752e-09,
    mean_time=-5.162347964134882e-09,
    level_variance=0.24999999999999994,
    slope_variance=1.562237121602634,
    scale=3,
)
# A slope that equals the band's rate of widening in float64.
band_life_upper.example(
    intercept=-1550857323029525.8,
    slope=-1.2672385457757136e29,
    limit=-0.007188443683770785,
    now=71082749162681.2,
    mean_time=-1.2238085151158298e-14,
    level_variance=0.9213951681176068,
    slope_variance=6743.799036685806,
    scale=1.5431426138703605e27,
)


def prediction_band(
    sigma: sp.Expr, count: sp.Expr, time_spread: sp.Expr, confidence: sp.Expr
) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The variances and the scale of the band for one new point, after an unweighted fit."""
    of_line = line_variance(count, time_spread)
    level_variance = named("level_variance", 1 + of_line.level_variance)
    scale = named("scale", band_scale(sigma, count - 2, confidence))
    claim("with no scatter the band closes on the line", sp.Eq(scale.subs(sigma, 0), 0))
    return level_variance, of_line.slope_variance, scale


def prediction_contact(at: dict[str, mp.mpf], side: int) -> mp.mpf:
    """The paper's (16), searched for its first contact with the limit."""
    scale = at["sigma"] * student_point(at["count"] - 2, at["confidence"])
    line = at["intercept"], at["slope"], at["limit"], at["mean_time"]
    band = Band(*line, 1 + 1 / at["count"], 1 / at["time_spread"], scale)
    return contact_by_search(band, at["now"], side)


@formula(source=f"{PAPER}, (15)-(17)")
def residual_life_lower(
    intercept: Real,
    slope: Real,
    limit: Real,
    now: Real,
    sigma: NonNegative,
    count: Points,
    mean_time: Real,
    time_spread: Positive,
    confidence: Confidence,
) -> sp.Expr:
    """The lower limit of the residual life: when the prediction band first reaches `limit`.

    The line was fitted to `count` points with the scatter `sigma`. `time_spread` is the sum of
    the squared distances of their times from `mean_time`.
    """
    band = prediction_band(sigma, count, time_spread, confidence)
    return band_life_lower(intercept, slope, limit, now, mean_time, *band)


@residual_life_lower.definition(within=FEW_POINTS)
def _residual_life_lower(**at: mp.mpf) -> mp.mpf:
    return prediction_contact(at, side=-1)


residual_life_lower.published(
    1.140762314466, at=TABLE_1 | {"now": 20}, source="Table 1, recomputed"
)
residual_life_lower.published(
    "2",
    at=TABLE_1 | {"now": 20},
    source=PAPER,
    superseded='the paper\'s "about 2" is nearer the band of the trend, 2.41, than its own (16)',
)
residual_life_lower.example(now=20, **TABLE_1)
# A level edge, whose line meets the limit at the mean time in float64 alone.
residual_life_lower.example(
    intercept=-0.005530029708629047,
    slope=-0.00043807926940069003,
    limit=1.0762519356421359e-12,
    now=-28061770965779.582,
    sigma=0.036734771205083325,
    count=13,
    mean_time=-12.623354027390066,
    time_spread=5854.070077545349,
    confidence=0.8094500705870791,
)


@formula(source=f"{PAPER}, (15)-(17), for the other edge")
def residual_life_upper(
    intercept: Real,
    slope: Real,
    limit: Real,
    now: Real,
    sigma: NonNegative,
    count: Points,
    mean_time: Real,
    time_spread: Positive,
    confidence: Confidence,
) -> sp.Expr:
    """The upper limit of the residual life: when the whole prediction band has reached `limit`."""
    band = prediction_band(sigma, count, time_spread, confidence)
    return band_life_upper(intercept, slope, limit, now, mean_time, *band)


@residual_life_upper.definition(within=FEW_POINTS)
def _residual_life_upper(**at: mp.mpf) -> mp.mpf:
    return prediction_contact(at, side=1)


residual_life_upper.published("2.206740", at=TABLE_1 | {"now": 24}, source="Table 1, recomputed")

residual_life_upper.example(now=24, **TABLE_1)

# Exact ties, which a search in float64 cannot find through Student's factor.
# At 0.75 that is 1 for three points, and sqrt(2/3) for four.
TIED = {"sigma": 1, "time_spread": 4, "confidence": 0.75}
residual_life_upper.example(
    intercept=1, slope=-0.5, limit=1.0312500000000002, now=1, count=3, mean_time=0, **TIED
)
residual_life_upper.example(intercept=-1, slope=-1, limit=0, now=-2, count=4, mean_time=-1, **TIED)
# A level edge in float64 alone, so long after the data that rounding hides its dip.
residual_life_upper.example(
    intercept=-3,
    slope=-2.4931510298178656e22,
    limit=0.001083068250803633,
    now=1.2764933272667472e25,
    sigma=2.0509725276464334e27,
    count=3,
    mean_time=5.0137459470553643e-23,
    time_spread=288638301.0542451,
    confidence=0.5648265151111025,
)
