"""The life by one indicator, from counts of failures or of failed starts."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...data.columns import Floats
from .. import doubts
from ..fitting.count_lines import ConfidenceRegion, Counts, Lines
from ..fitting.departures import BEND_LEVEL
from ..formula_set import refuse
from ..results import Bounds
from . import diagnostics
from .cautions import LINES
from .count_alternatives import bend, dispersed_drop, last_half
from .evidence import Evidence, evidence_needed
from .likelihood import is_bundled, line_key, slope_test
from .result import TRENDS, Check, Criterion, Index, PlotData, Settings, Trend
from .revised_trend import Curves, RevisedRegion
from .sensitivity import line_indices, unavailable

_DISPERSION_LEVEL = 0.1
_GREATEST_DROP = 200  # of the log-likelihood, for each event
_SIGNS = {"mtbf": 1, "log": -1, "rate": -1}  # -1 where the line rises to its limit
_QUANTITIES = {
    False: {"mtbf": "mtbf", "log": "log failure rate", "rate": "failure rate"},
    True: {
        "mtbf": "starts per failed start",
        "log": "log share of failed starts",
        "rate": "share of failed starts",
    },
}


Region = ConfidenceRegion | RevisedRegion


@dataclass(frozen=True)
class RegionEnvelope:
    """The best line and the envelope of the region's lines, as an MTBF or a start probability.

    From the last row on, the `worse` and `better` regions of the alternatives widen it.
    """

    region: Region
    worse: tuple[Region, ...] = ()
    better: tuple[Region, ...] = ()

    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        region, ahead = self.region, times >= self.region.counts.last
        worst = region.boundary(1).rates(times).max(axis=0)
        fitted, best = np.full(len(times), np.nan), np.zeros(len(times))
        if region.events:
            fitted, best = (
                region.best.rates(times)[0],
                region.boundary(-1).rates(times).min(axis=0),
            )
        for other in self.worse:
            np.fmax(worst, other.boundary(1).rates(times).max(axis=0), worst, where=ahead)
        for other in self.better:
            np.fmin(best, other.boundary(-1).rates(times).min(axis=0), best, where=ahead)
        low, middle, high = indicator_of(np.array([worst, fitted, best]), region.counts.binomial)
        return low, middle, high


def indicator_of(rate: Floats, binomial: bool) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.clip(1 - rate, 0, 1) if binomial else 1 / rate


class _BundledFit:
    """A bundled line through the counts. Its lives have a closed form."""

    def __init__(self, counts: Counts, limit: float, trend: str, settings: Settings) -> None:
        self.region = ConfidenceRegion(counts, trend, settings.confidence)
        self.settings, self.sign = settings, _SIGNS[trend]
        self.form, self.line_in = "linear", _QUANTITIES[counts.binomial][trend]
        worst = _worst_rate(counts, limit)
        mtbf = 1 / worst if counts.binomial else limit
        self.limit = {"mtbf": mtbf, "log": math.log(worst), "rate": worst}[trend]

    def lives(self, lines: Lines) -> Floats:
        f, origin, sign = self.settings.formulas, self.settings.time_origin, self.sign
        intercept = f.regression.trend_level(lines.level, lines.slope, origin - lines.centre)
        result: Floats = f.residual_life.residual_life(
            sign * intercept, sign * lines.slope, sign * self.limit, self.settings.now - origin
        )
        return result

    def estimate(self) -> float:
        return float(self.lives(self.region.best)[0])

    def bound(self, side: int) -> float:
        """The lower bound of the life, from the highest rates (`side` 1), or the upper (-1)."""
        return side * self.region.minimum(lambda lines: side * self.lives(lines), side)

    def coefficients(self) -> tuple[float, float]:
        best, f = self.region.best, self.settings.formulas
        slope = float(best.slope[0]) + 0.0
        return f.regression.trend_level(float(best.level[0]), slope, -best.centre), slope

    def indices(self) -> list[Index]:
        return line_indices(*self.coefficients(), self.limit, self.sign, self.settings)


class _RevisedFit:
    """A revised line through the counts. Its lives are found from its values."""

    def __init__(self, counts: Counts, limit: float, trend: str, settings: Settings) -> None:
        f, self.form, self.line_in = settings.formulas, "revised", line_key(trend)
        if closed_form := f.revised("residual_life.residual_life"):
            refuse(f"the revised {closed_form[0]} holds for a line, not for {self.line_in}")
        line = getattr(f.trends, f"{trend}_line")
        self.region = RevisedRegion(counts, trend, settings.confidence, line, self.line_in)
        self.until = _worst_rate(counts, limit), settings.now, counts.last - counts.first

    def lives(self, curves: Curves) -> Floats:
        return curves.lives(*self.until)

    def estimate(self) -> float:
        return float(self.lives(self.region.best)[0])

    def bound(self, side: int) -> float:
        return side * self.region.minimum(lambda curves: side * self.lives(curves), side)

    def coefficients(self) -> tuple[float, float]:
        return float(self.region.best.intercept[0]), float(self.region.best.slope[0])

    def indices(self) -> list[Index]:
        reason = f"the indices are those of a straight line, and {self.line_in} is revised"
        parameters = ("intercept", "slope", "now")
        return unavailable("level", parameters, reason) + unavailable(
            "estimate", ("intercept", "slope", "limit", "now"), reason
        )


_Fit = _BundledFit | _RevisedFit


def _worst_rate(counts: Counts, limit: float) -> float:
    return 1 - limit if counts.binomial else 1 / limit


def _fit(counts: Counts, limit: float, trend: str, settings: Settings) -> _Fit:
    f = settings.formulas
    refuse(f.unfollowed("regression.trend_level", line_key(trend)))
    f.record(line_key(trend))
    return (_BundledFit if is_bundled(trend, f) else _RevisedFit)(counts, limit, trend, settings)


def fitted_rates(
    counts: Counts, limit: float, trend: str, times: Floats, settings: Settings
) -> Floats:
    """The best line's rates at `times`. There must have been an event."""
    return np.asarray(_fit(counts, limit, trend, settings).region.best.rates(times)[0])


def _dispersed(fit: _Fit, settings: Settings) -> _Fit:
    """The fit with a region for the counts' own scatter, or `fit` if that is no wider."""
    region = fit.region
    if not region.events:
        return fit
    residuals = region.residuals()
    # Widening for every excess of scatter would cost Poisson counts over a quarter of a short life.
    if diagnostics.dispersion(residuals, _DISPERSION_LEVEL).passed:
        return fit
    drop = dispersed_drop(residuals, settings.confidence, settings.formulas)
    if drop <= region.drop:
        return fit
    wider = copy.copy(fit)
    # Beyond this the region holds rates so small that they underflow, and its lives move no more.
    wider.region = region.with_drop(min(drop, _GREATEST_DROP * region.events))
    return wider


def _checks(region: Region, trend: str, significance: float) -> dict[str, Check]:
    """The tests of a line's fit. There must have been an event."""
    counts, residuals = region.counts, region.residuals()
    checks = {
        "dispersion": diagnostics.dispersion(residuals, significance),
        "runs": diagnostics.runs(counts.time, residuals, significance),
    }
    if trend == "mtbf":
        checks["bend"] = bend(counts, region.best.rates(counts.time)[0], significance)
    return checks


def _least_p_of_shape(checks: Mapping[str, Check]) -> float | None:
    """Of the tests that an allowance for more scatter does not answer."""
    p_values = (checks[name].p_value for name in ("runs", "bend"))
    return min((p for p in p_values if p is not None), default=None)


def _worse_alternatives(
    fit: _Fit, checks: Mapping[str, Check], limit: float, settings: Settings
) -> Iterator[tuple[str, _Fit, float | None]]:
    """Each alternative to the MTBF line that may lower its bound, with its own least p-value."""
    if (wider := _dispersed(fit, settings)) is not fit:
        yield "dispersion", wider, _least_p_of_shape(checks)
    p_value = checks["bend"].p_value
    if p_value is not None and p_value < BEND_LEVEL and (half := last_half(fit.region.counts)):
        recent = _fit(half, limit, "mtbf", settings)
        tested = _checks(recent.region, "mtbf", 0) if recent.region.events else None
        yield (
            "last-half",
            _dispersed(recent, settings),
            _least_p_of_shape(tested) if tested else None,
        )


def _allowing_for(
    life: Criterion, name: str, lower: float | None = None, upper: float | None = None
) -> Criterion:
    known = life.alternatives.get(name, Bounds(lower=lower))
    alternatives = {**life.alternatives, name: replace(known, upper=upper)}
    return replace(life, alternatives=alternatives).widened(name, lower, upper)


def _with_longer_lives(
    life: Criterion, fits: Mapping[str, _Fit], settings: Settings
) -> tuple[Criterion, tuple[Region, ...]]:
    """With the greatest upper bound of the three lines, and the region that gives it."""
    regions: tuple[Region, ...] = ()
    # The rate line's is usually the greatest, and often infinite, which spares the others.
    for trend in reversed(TRENDS):
        if life.upper == math.inf:
            break
        fit = _dispersed(fits[trend], settings)
        if fit is not fits["mtbf"]:
            name = "dispersion" if trend == "mtbf" else f"{trend}-line"
            upper = max(fit.estimate(), fit.bound(-1))
            regions = (fit.region,) if upper > (life.upper or 0) else regions
            life = _allowing_for(life, name, upper=upper)
    return life, regions


def life_from_counts(counts: Counts, limit: float, trend: str, settings: Settings) -> Criterion:
    """`limit` is an MTBF, or for binomial counts a start probability."""
    fits = {each: _fit(counts, limit, each, settings) for each in TRENDS}
    lowers = {each: fit.bound(1) for each, fit in fits.items()}
    fit, region = fits[trend], fits[trend].region
    observed = indicator_of(counts.events / counts.exposure, counts.binomial)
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
            picture=PlotData(counts.time, observed, RegionEnvelope(region)),
        )

    estimate = fit.estimate()
    lowers[trend] = min(lowers[trend], estimate)
    rate_now = region.best.rates(np.array([settings.now]))[0]
    checks = _checks(region, trend, settings.significance)
    life = Criterion(
        estimate,
        lowers[trend],
        max(estimate, fit.bound(-1)),
        basis="counts",
        limit=limit,
        trend=Trend(
            form=fit.form,
            line_in=fit.line_in,
            coefficients=fit.coefficients(),
            points=len(counts.time),
            level_now=float(indicator_of(rate_now, counts.binomial)[0]),
        ),
        checks={"significance": slope_test(*region.slope_gain(), settings.significance), **checks},
        events=int(region.events),
        sensitivity=tuple(fit.indices()),
    )

    # Under any trend, `other_trends` holds the bound that choosing each line would give.
    of_default = checks if trend == "mtbf" else _checks(fits["mtbf"].region, "mtbf", 0)
    worse = list(_worse_alternatives(fits["mtbf"], of_default, limit, settings))
    for name, other, _ in worse:
        if lowers["mtbf"]:
            lower = other.bound(1)
            lowers["mtbf"] = min(lowers["mtbf"], lower)
            life = _allowing_for(life, name, lower) if trend == "mtbf" else life
    curve, answers = RegionEnvelope(region), []
    if trend == "mtbf":
        life, better = _with_longer_lives(life, fits, settings)
        curve = RegionEnvelope(region, tuple(other.region for _, other, _ in worse), better)
        answers = [p_value for _, _, p_value in worse]
    p_values = {f"the test of {name}": check.p_value for name, check in checks.items()}
    events = "failed starts" if counts.binomial else "failures"
    return replace(
        life,
        doubts=tuple(doubts.fit(f"{LINES[trend]} through the {events}", p_values, answers)),
        other_trends=lowers,
        picture=PlotData(counts.time, observed, curve),
    )


def evidence_to_clear(criterion: Criterion, required: float, confidence: float) -> Evidence | None:
    """What would settle a `required` life, where a bundled MTBF line shows no worsening."""
    curve = criterion.picture.curve if criterion.picture else None
    if not isinstance(curve, RegionEnvelope) or criterion.limit is None or not criterion.events:
        return None
    region, slope = curve.region, criterion.checks["significance"]
    if not isinstance(region, ConfidenceRegion) or region.trend != "mtbf":
        return None
    if slope.passed and (slope.statistic or 0) > 0:
        return None
    worst = _worst_rate(region.counts, criterion.limit)
    return evidence_needed(region.counts, worst, required, confidence)
