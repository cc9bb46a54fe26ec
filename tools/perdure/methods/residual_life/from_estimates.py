"""The life by one indicator, from ready estimates: where its trend and band reach the limit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..inputs import Floats
from . import diagnostics
from .history import Estimates
from .least_squares import Fit, Polynomial, fit_form, search_forms
from .records import Criterion, Index, Picture, Question
from .sensitivity import graded, line_indices


@dataclass(frozen=True)
class Band:
    """A trend with its band. `new_point` is 1 for a prediction, and 0 for the trend itself."""

    shape: Polynomial
    new_point: int
    scale: float
    logarithmic: bool

    def height(self, x: Floats, side: int) -> Floats:
        """The lower edge (`side` -1), the trend (0) or the upper edge (1), as fitted."""
        powers = polynomial.polyvander(x, len(self.shape.coefficients) - 1)
        variance = self.new_point + ((powers @ self.shape.root) ** 2).sum(axis=-1)
        heights: Floats = powers @ self.shape.coefficients + side * self.scale * np.sqrt(variance)
        return heights

    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        x = (times - self.shape.centre) / self.shape.reach
        heights = np.array([self.height(x, side) for side in (-1, 0, 1)])
        low, middle, high = np.exp(np.minimum(heights, 700)) if self.logarithmic else heights
        return low, middle, high


@dataclass(frozen=True)
class Bands:
    """The first band's trend, within the widest edges of them all."""

    bands: tuple[Band, ...]

    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        low, middle, high = np.array([band.edges(times) for band in self.bands]).swapaxes(0, 1)
        return low.min(axis=0), middle[0], high.max(axis=0)


def life_from_estimates(record: Estimates, form: str, kind: str, question: Question) -> Criterion:
    """`kind` is the kind of band: "prediction" or "trend"."""
    fits = (
        search_forms(record, question) if form == "search" else [fit_form(record, form, question)]
    )
    bands, lives, tables = zip(
        *(_lives(record, each, kind, question) for each in fits), strict=True
    )
    fit, estimate = fits[0], lives[0][0]
    lowers = {each.trend.form: life[1] for each, life in zip(fits, lives, strict=True)}
    lower, upper = min(lowers.values()), max(life[2] for life in lives)
    indices = [each for each in tables[0] if each.figure != "lower" or lower == lives[0][1]]
    significance = question.significance
    return Criterion(
        estimate,
        # With no scatter the three are one number, rounded in three ways.
        min(lower, estimate),
        max(upper, estimate),
        basis="estimates",
        limit=record.limit,
        rising=record.rising,
        trend=fit.trend,
        checks={
            "significance": fit.significance,
            "zero_mean": diagnostics.zero_mean(fit.misses, significance),
            "normality": diagnostics.normality(fit.residuals, significance),
            "runs": diagnostics.runs(record.time, fit.residuals, significance),
        },
        other_forms=lowers if form == "search" else None,
        sensitivity=tuple(indices),
        picture=Picture(record.time, record.level, Bands(bands)),
    )


def _lives(
    record: Estimates, fit: Fit, kind: str, question: Question
) -> tuple[Band, tuple[float, ...], list[Index]]:
    """One form's band; its estimate, lower and upper bound; and their sensitivity indices."""
    scale = question.formulas.regression.band_scale(fit.sigma, fit.freedom, question.confidence)
    band = Band(fit.shape, int(kind == "prediction"), scale, fit.trend.form == "exponential")
    limit = math.log(record.limit) if band.logarithmic else record.limit
    sign = -1 if record.rising else 1
    if len(fit.trend.coefficients) == 2:
        return band, *_line_lives(fit, band, limit, sign, question)
    return (
        band,
        tuple(_curve_life(band, limit, sign, side, question.now) for side in (0, -1, 1)),
        [],
    )


def _line_lives(
    fit: Fit, band: Band, limit: float, sign: int, question: Question
) -> tuple[tuple[float, float, float], list[Index]]:
    f, sums, zero = question.formulas, fit.sums, question.zero
    intercept, slope = fit.trend.coefficients
    start = intercept
    if zero:
        start = f.regression.trend_level(sums.mean_level, slope, zero - sums.mean_time)
    line = sign * start, sign * slope, sign * limit, question.now - zero
    given = sign * intercept, sign * slope, sign * limit, question.now

    if band.new_point and not fit.trend.weighted:
        before: tuple[float, ...] = fit.sigma, sums.total_weight
        after: tuple[float, ...] = sums.time_spread, question.confidence
        edges = f.residual_life.residual_life_lower, f.residual_life.residual_life_upper
        of_lower = f.band_sensitivity.residual_life_lower_sensitivity
    else:
        at_mean, of_slope = f.regression.line_variance(sums.total_weight, sums.time_spread)
        before, after = (), (band.new_point + at_mean, of_slope, band.scale)
        edges = f.residual_life.band_life_lower, f.residual_life.band_life_upper
        of_lower = f.band_sensitivity.band_life_lower_sensitivity
    lower, upper = (edge(*line, *before, sums.mean_time - zero, *after) for edge in edges)
    indices = line_indices(intercept, slope, limit, sign, question)
    indices += graded("lower", of_lower(*given, *before, sums.mean_time, *after)._asdict())
    return (f.residual_life.residual_life(*line), lower, upper), indices


def _curve_life(band: Band, limit: float, sign: int, side: int, now: float) -> float:
    """The time until a curved trend (`side` 0), or its worse (-1) or better edge, first fails."""
    shape = band.shape
    start = (now - shape.centre) / shape.reach

    def failed(x: Floats) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return sign * (band.height(x, sign * side) - limit) <= 0

    # An edge can pass the limit only at a root of margin² = width². Those roots merge as the
    # scatter vanishes and are then inexact, so they serve only to tell where to look.
    margin = polynomial.polysub(shape.coefficients, [limit])
    squared = polynomial.polysub(polynomial.polypow(margin, 2), [band.new_point * band.scale**2])
    for column in band.scale * shape.root.T:
        squared = polynomial.polysub(squared, polynomial.polypow(column, 2))
    roots = np.concatenate([polynomial.polyroots(each).real for each in (margin, squared)])
    marks = np.unique(np.append(roots[roots > start], start))
    probes = np.concatenate([[start], (marks[:-1] + marks[1:]) / 2, [2 * abs(marks[-1]) + 1]])

    hits = failed(probes)
    if hits[0] or not hits.any():
        return 0.0 if hits[0] else math.inf
    for _ in range(14):
        first = max(1, int(np.argmax(hits))) if hits.any() else len(hits) - 1
        probes = np.linspace(probes[first - 1], probes[first], 33)
        hits = failed(probes)
    return max(0.0, float(probes[0] - start) * shape.reach)
