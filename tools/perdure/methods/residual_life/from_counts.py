"""The life by one indicator, from counts of failures or of failed starts."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs import Floats
from . import diagnostics
from .history import Counts
from .likelihood import Lines, Region
from .records import TRENDS, Criterion, Picture, Question, Trend
from .sensitivity import line_indices

_QUANTITIES = {
    False: {"mtbf": "mtbf", "log": "log failure rate", "rate": "failure rate"},
    True: {
        "mtbf": "starts per failed start",
        "log": "log share of failed starts",
        "rate": "share of failed starts",
    },
}


@dataclass(frozen=True)
class Envelope:
    """The best line and the envelope of the region's lines, as an MTBF or a start probability."""

    region: Region

    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        region = self.region
        worst = region.border(1).rates(times).max(axis=0)
        likeliest, best = np.full(len(times), np.nan), np.zeros(len(times))
        if region.events:
            likeliest, best = (
                region.best.rates(times)[0],
                region.border(-1).rates(times).min(axis=0),
            )
        low, middle, high = _indicator(np.array([worst, likeliest, best]), region.counts.binomial)
        return low, middle, high


def _indicator(rate: Floats, binomial: bool) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.clip(1 - rate, 0, 1) if binomial else 1 / rate


def life_from_counts(counts: Counts, limit: float, trend: str, question: Question) -> Criterion:
    """`limit` is an MTBF, or for binomial counts a start probability."""
    f, zero = question.formulas, question.zero
    worst = 1 - limit if counts.binomial else 1 / limit
    limits = {
        "mtbf": 1 / worst if counts.binomial else limit,
        "log": math.log(worst),
        "rate": worst,
    }
    signs = {"mtbf": 1, "log": -1, "rate": -1}

    def lives(lines: Lines) -> Floats:
        sign = signs[lines.trend]
        intercept = f.regression.trend_level(lines.level, lines.slope, zero - lines.centre)
        result: Floats = f.residual_life.residual_life(
            sign * intercept, sign * lines.slope, sign * limits[lines.trend], question.now - zero
        )
        return result

    regions = {each: Region(counts, each, question.confidence) for each in TRENDS}
    lowers = {each: region.least(lives, side=1) for each, region in regions.items()}
    region = regions[trend]
    observed = _indicator(counts.events / counts.exposure, counts.binomial)
    picture = Picture(counts.time, observed, Envelope(region))
    if not region.events:
        event = "failed start" if counts.binomial else "failure"
        return Criterion(
            None,
            lowers[trend],
            math.inf,
            f"there was no {event}, so no trend can be estimated",
            basis="counts",
            limit=limit,
            other_trends=lowers,
            events=0,
            picture=picture,
        )

    best = region.best
    estimate = float(lives(best)[0])
    lowers[trend] = min(lowers[trend], estimate)
    upper = -region.least(lambda lines: -lives(lines), side=-1)
    slope = float(best.slope[0]) + 0.0
    intercept = f.regression.trend_level(float(best.level[0]), slope, -best.centre)
    rate_now = best.rates(np.array([question.now]))[0]
    residuals, significance = region.residuals(), question.significance
    return Criterion(
        estimate,
        lowers[trend],
        max(estimate, upper),
        basis="counts",
        limit=limit,
        trend=Trend(
            form="linear",
            line_in=_QUANTITIES[counts.binomial][trend],
            coefficients=(intercept, slope),
            points=len(counts.time),
            level_now=float(_indicator(rate_now, counts.binomial)[0]),
        ),
        checks={
            "significance": region.significance(significance),
            "dispersion": diagnostics.dispersion(residuals, significance),
            "runs": diagnostics.runs(counts.time, residuals, significance),
        },
        other_trends=lowers,
        events=int(region.events),
        sensitivity=tuple(line_indices(intercept, slope, limits[trend], signs[trend], question)),
        picture=picture,
    )
