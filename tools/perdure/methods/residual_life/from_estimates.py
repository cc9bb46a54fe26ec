"""The life by one indicator, from ready estimates: where its trend and band reach the limit."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import polynomial

from ...data.columns import Floats
from ...data.messages import InputError
from .. import doubts
from ..fitting.departures import bend_p_value
from ..fitting.roots import first_crossing
from ..formula_set import FormulaSet
from ..results import Bounds
from . import diagnostics
from .alternatives import Alternative, alternatives, readings_about, under_revised_life
from .cautions import label
from .least_squares import Polynomial, TrendFit, fit_form, search_forms
from .observations import Estimates
from .result import Criterion, Index, PlotData, Scatter, Settings
from .revised_trend import least_on_circle
from .sensitivity import indices_of, line_indices, unavailable

_LIFE = "residual_life.residual_life"
_BAND_PARTS = ("regression.band_scale", "regression.line_variance")


@dataclass(frozen=True)
class TrendBand:
    """A trend with its band. `new_point` is 1 for a prediction, and 0 for the trend itself."""

    scaled: Polynomial
    new_point: int
    scale: float
    logarithmic: bool

    def edge(self, x: Floats, side: int) -> Floats:
        """The lower edge (`side` -1), the trend (0) or the upper edge (1), as fitted."""
        powers = polynomial.polyvander(x, len(self.scaled.coefficients) - 1)
        variance = self.new_point + ((powers @ self.scaled.covariance_root) ** 2).sum(axis=-1)
        values: Floats = powers @ self.scaled.coefficients + side * self.scale * np.sqrt(variance)
        return values

    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        x = (times - self.scaled.centre) / self.scaled.half_range
        values = np.array([self.edge(x, side) for side in (-1, 0, 1)])
        low, middle, high = np.exp(np.minimum(values, 700)) if self.logarithmic else values
        return low, middle, high


@dataclass(frozen=True)
class BandEnvelope:
    """The first band's trend, within the widest edges of them all."""

    bands: tuple[TrendBand, ...]

    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        low, middle, high = np.array([band.edges(times) for band in self.bands]).swapaxes(0, 1)
        return low.min(axis=0), middle[0], high.max(axis=0)


def life_from_estimates(
    record: Estimates, form: str, kind: str, settings: Settings, line: TrendFit | None = None
) -> Criterion:
    """`kind` is the kind of band: "prediction" or "trend". `line` is a fit made already."""
    if line:
        fits = [line]
    elif form == "search":
        fits = search_forms(record, settings)
    else:
        fits = [fit_form(record, "linear" if form == "auto" else form, settings)]
    if len({len(each.trend.coefficients) == 2 for each in fits}) > 1:
        _require_same_rule_for_curves(settings.formulas)
    bands, lives, tables = zip(
        *(_lives(record, each, kind, settings) for each in fits), strict=True
    )
    fit, estimate, significance = fits[0], lives[0][0], settings.significance
    lowers = {each.trend.form: life[1] for each, life in zip(fits, lives, strict=True)}
    checks = {
        "significance": fit.significance,
        "zero_mean": diagnostics.zero_mean(fit.raw_residuals, significance),
        "normality": diagnostics.normality(fit.residuals, significance),
        "runs": diagnostics.runs(record.time, fit.residuals, significance),
    }
    p_values = {"the test of runs": checks["runs"].p_value}
    others: list[Alternative] = []
    if fit.trend.form == "linear" and fit.sigma:
        readings = readings_about(record, fit)
        if (towards := bend_p_value(readings)) is not None:
            p_values["the test for a bend"] = 2 * min(towards, 1 - towards)
        if form == "auto":
            quadratic = partial(_quadratic_alternative, record, kind, settings)
            others += alternatives(
                record, readings, towards, quadratic, bands[0].new_point, settings
            )
    if others and settings.formulas.revised(_LIFE):
        others = [under_revised_life(each, record, fit, settings) for each in others]

    name, turn = label(record.name), None
    if len(fit.trend.coefficients) > 2:
        turn = doubts.turning_point(partial(_excess, record, bands[0]), settings.extent)
    residuals = [each.residuals for each in others] + [each.residuals for each in fits[1:]]
    # A walk has a residual for each step, and so none for the first row.
    rivals = (diagnostics.runs(record.time[-len(r) :], r, significance).p_value for r in residuals)
    criterion = Criterion(
        estimate,
        # With no scatter the three are one number, rounded in three ways.
        min(estimate, *lowers.values()),
        max(estimate, *(life[2] for life in lives)),
        basis="estimates",
        limit=record.limit,
        rising=record.rising,
        trend=fit.trend,
        checks=checks,
        other_forms=lowers if form == "search" else None,
        alternatives={each.name: Bounds(None, each.lower, each.upper) for each in others},
        doubts=(
            *doubts.at_limit(name, record.time, record.level, record.limit, record.rising),
            *doubts.turning(name, turn),
            *doubts.fit(f"the {fit.trend.form} trend of {name}", p_values, rivals),
        ),
    ).ended_at(turn)
    for each in others:
        criterion = criterion.widened(each.name, each.lower, each.upper)
    # The indices of the lower bound are those of the first form's own bound.
    own = min(lowers.values()) == lives[0][1]
    edge = next((each.worse_edge for each in others if each.name == criterion.lower_from), None)
    scatter = Scatter(record.time, fit.residuals, fit.freedom)
    return replace(
        criterion,
        sensitivity=tuple(each for each in tables[0] if own or each.figure != "lower"),
        picture=PlotData(record.time, record.level, BandEnvelope(bands), edge, scatter),
    )


def _quadratic_alternative(
    record: Estimates, kind: str, settings: Settings, side: int
) -> list[Alternative]:
    """The quadratic's lower bound (`side` -1) or its upper bound (1)."""
    try:
        fit = fit_form(record, "quadratic", settings)
    except InputError as error:
        if error.option != "form":
            raise
        return []  # The times or their weights allow no quadratic.
    band, sign = _band(fit, kind, settings), -1 if record.rising else 1
    life = _curve_life(band, record.limit, sign, side, settings.now)
    lower, upper = (life, None) if side < 0 else (None, life)
    return [Alternative("quadratic", lower, upper, fit.residuals)]


def _band(fit: TrendFit, kind: str, settings: Settings) -> TrendBand:
    scale = settings.formulas.regression.band_scale(fit.sigma, fit.freedom, settings.confidence)
    return TrendBand(fit.scaled, int(kind == "prediction"), scale, fit.trend.form == "exponential")


def _excess(record: Estimates, band: TrendBand, times: Floats) -> Floats:
    """How far the trend is past the limit."""
    return (band.edges(times)[1] - record.limit) * (1 if record.rising else -1)


def _require_same_rule_for_curves(f: FormulaSet) -> None:
    """A search sets lines beside curves, whose lives do not come from the formulas for lines."""
    revised = f.revised(_LIFE, "residual_life.band_life_*er", "regression.fitted_line")
    if not f.revised(*_BAND_PARTS):  # These reach curves too, and change the formulas below.
        revised += f.revised("residual_life.residual_life_*er")
    if revised:
        raise InputError(
            f"the revised {', '.join(revised)} holds only for a line, and the search also takes "
            "curves. Choose one form with --form",
            option="formulas",
        )


def _lives(
    record: Estimates, fit: TrendFit, kind: str, settings: Settings
) -> tuple[TrendBand, tuple[float, ...], list[Index]]:
    """One form's band; its estimate, lower and upper bound; and their sensitivity indices."""
    band = _band(fit, kind, settings)
    limit = math.log(record.limit) if band.logarithmic else record.limit
    sign = -1 if record.rising else 1
    if len(fit.trend.coefficients) == 2:
        return band, *_line_lives(fit, band, limit, sign, settings)
    return (
        band,
        tuple(_curve_life(band, limit, sign, side, settings.now) for side in (0, -1, 1)),
        [],
    )


def _line_lives(
    fit: TrendFit, band: TrendBand, limit: float, sign: int, settings: Settings
) -> tuple[tuple[float, float, float], list[Index]]:
    f, sums, time_origin = settings.formulas, fit.sums, settings.time_origin
    intercept, slope = fit.trend.coefficients
    start, central = intercept, float(fit.scaled.coefficients[0])
    if time_origin:
        start = f.regression.trend_level(central, slope, time_origin - sums.mean_time)
    line = sign * start, sign * slope, sign * limit, settings.now - time_origin
    given = sign * intercept, sign * slope, sign * limit, settings.now

    at_mean, of_slope = f.regression.line_variance(sums.total_weight, sums.time_spread)
    spread = band.new_point + at_mean, of_slope, band.scale
    # The paper's own formulas serve where they apply, and where a revision reaches them whole.
    ordinary = not fit.trend.weighted and fit.freedom == sums.total_weight - 2
    if band.new_point and ordinary and _prediction_follows(f):
        before: tuple[float, ...] = fit.sigma, sums.total_weight
        after: tuple[float, ...] = sums.time_spread, settings.confidence
        name = "residual_life"
    else:
        before, after, name = (), spread, "band_life"
    centre, bounds = sums.mean_time - time_origin, []
    indices = line_indices(intercept, slope, limit, sign, settings)
    for side, edge in ((1, "lower"), (-1, "upper")):
        own = f.revised(f"residual_life.band_life_{edge}")
        if name == "residual_life" and not f.revised(*_BAND_PARTS):
            own += f.revised(f"residual_life.residual_life_{edge}")
        reason = None if own else f.unfollowed(_LIFE, f"residual_life.band_life_{edge}")
        if reason:
            bound = _bound_over_lines(line, centre, spread, side, f)
            if bound == _bound_over_lines(line, centre, spread, side, FormulaSet()):
                reason = None  # The revision leaves this bound alone, so the closed form holds.
        if reason:
            bounds.append(bound)
        else:
            bounds.append(
                getattr(f.residual_life, f"{name}_{edge}")(*line, *before, centre, *after)
            )
        if edge == "lower":
            arguments = *given, *before, sums.mean_time, *after
            found = indices_of("lower", f"residual_life.{name}_lower", f, *arguments)
            parameters = [each.parameter for each in found]
            indices += unavailable("lower", parameters, reason) if reason else found
    return (f.residual_life.residual_life(*line), bounds[0], bounds[1]), indices


def _prediction_follows(f: FormulaSet) -> bool:
    """Whether the paper's bounds follow every revision of the formulas that they are made of."""
    return not any(
        f.unfollowed(source, f"residual_life.residual_life_{edge}")
        for edge in ("lower", "upper")
        for source in (*_BAND_PARTS, f"residual_life.band_life_{edge}")
    )


def _bound_over_lines(
    line: tuple[float, float, float, float],
    mean_time: float,
    spread: tuple[float, float, float],
    side: int,
    f: FormulaSet,
) -> float:
    """The least (`side` 1) or the greatest life among the lines whose envelope is the band.

    This bounds a revised life, of which the closed forms for the band's edges know nothing.
    """
    (intercept, slope, limit, now), (level_variance, slope_variance, scale) = line, spread

    def lives(angles: Floats) -> Floats:
        turn = scale * math.sqrt(slope_variance) * np.sin(angles)
        shift = scale * math.sqrt(level_variance) * np.cos(angles) - turn * mean_time
        lines = zip((intercept + shift).tolist(), (slope + turn).tolist(), strict=True)
        return side * np.array([f.residual_life.residual_life(*each, limit, now) for each in lines])

    return side * least_on_circle(lives)


def _curve_life(band: TrendBand, limit: float, sign: int, side: int, now: float) -> float:
    """The time until a curved trend (`side` 0), or its worse (-1) or better edge, first fails."""
    scaled = band.scaled
    start = (now - scaled.centre) / scaled.half_range

    def excess(x: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return sign * (limit - band.edge(x, sign * side))

    # An edge can pass the limit only at a root of margin² = width². Those roots merge as the
    # scatter vanishes and are then inexact, so they serve only to tell where to look.
    margin = polynomial.polysub(scaled.coefficients, [limit])
    squared = polynomial.polysub(polynomial.polypow(margin, 2), [band.new_point * band.scale**2])
    for column in band.scale * scaled.covariance_root.T:
        squared = polynomial.polysub(squared, polynomial.polypow(column, 2))
    roots = np.concatenate([polynomial.polyroots(each).real for each in (margin, squared)])
    candidates = np.unique(np.append(roots[roots > start], start))
    probes = np.concatenate(
        [[start], (candidates[:-1] + candidates[1:]) / 2, [2 * abs(candidates[-1]) + 1]]
    )

    return (first_crossing(excess, probes, parts=32, rounds=14) - float(start)) * scaled.half_range
