"""The procedure of Lanetskii et al. 2021, with misprints corrected. (n) is its equation n."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ...data.columns import Floats
from ..formula_set import FormulaSet
from ..results import Bounds
from .indicators import Indicator
from .observations import LifeTable
from .survival_function import SurvivalFunction

_EXTRAPOLATION_LIMIT = math.log(1000)  # Λ at the smallest survival to which the paper extrapolates
_NEGLIGIBLE = 30.0  # Λ past which no indicator is changed
_MAX_FORECASTS = 2000

# The paper's quantiles of Kolmogorov's statistic at 0.9, by the censored share of the sample.
KOLMOGOROV_QUANTILES = {0.0: 1.22, 0.24: 1.209, 0.43: 1.167, 0.73: 0.927}
# The fewest items for which they hold, up to each censored share.
KOLMOGOROV_UNITS = {0.24: 20, 0.43: 30, 0.73: 76}


@dataclass(frozen=True)
class RankEstimate:
    """The steps of the empirical distribution function: their ages (12) and heights (11)."""

    time: Floats
    distribution: Floats


def rank_estimate(table: LifeTable, formulas: FormulaSet) -> RankEstimate:
    shares = formulas.shelf_life.rank_probability(table.at_risk, table.failed)
    offsets = formulas.shelf_life.step_offset(table.time - table.start, table.failed)
    return RankEstimate(table.start + offsets, -np.expm1(np.cumsum(np.log1p(-shares))))


def fit_polynomial(time: Floats, hazard: Floats, max_degree: int, smoothing: float = 0) -> Floats:
    """(13): the coefficients of Λ in age ÷ last inspection, from the constant, which is 0.

    Each inspection's squared deviation weighs 1 - `smoothing` times as much as the next one's.
    """
    count, fits = len(time), []
    powers = polynomial.polyvander(time / time[-1], max(1, min(max_degree, count - 1)))[:, 1:]
    roots = np.sqrt(1 - smoothing) ** np.arange(count)[::-1]
    powers, hazard = powers * roots[:, None], hazard * roots
    for degree in range(1, powers.shape[1] + 1):
        coefficients = np.linalg.lstsq(powers[:, :degree], hazard)[0]
        squares = ((powers[:, :degree] @ coefficients - hazard) ** 2).sum()
        # Rounding must not choose among exact fits.
        variance = max(squares / max(count - degree, 1), (1e-12 * hazard[-1]) ** 2)
        fits.append((variance, degree, coefficients))
    return np.append(0.0, min(fits)[2])


class RestoredDistribution:
    """The restored distribution (14), with its tail corrected by (15). It needs a failure.

    A distribution cannot fall, so where the polynomial does, Λ is held level; `falls_at` is the
    first such age. If it never rises again the curve is `defective`, and the mean infinite.
    """

    def __init__(
        self, table: LifeTable, max_degree: int, formulas: FormulaSet, smoothing: float = 0
    ) -> None:
        self._table, self._formulas, self._unit = table, formulas, float(table.time[-1])
        self.ranks = rank_estimate(table, formulas)
        self._scaled_coefficients = fit_polynomial(
            table.time, -np.log1p(-self.ranks.distribution), max_degree, smoothing
        )
        self._turning_points = np.append(
            0.0, _positive_roots(polynomial.polyder(self._scaled_coefficients))
        )
        self._running_maxima = np.maximum.accumulate(
            polynomial.polyval(self._turning_points, self._scaled_coefficients)
        )
        self._end, self.defective = self._extent()
        self.falls_at = self._first_fall()
        self._forecasts = self._forecast_ages()
        self._extrapolated = self._fitted(self._forecasts)
        self._corrected = self._correct_tail(self._extrapolated)
        self._greenwood_ages, self._greenwood = self._greenwood_sums()
        ages = [
            np.linspace(0, self._end, 97),
            self._greenwood_ages,
            self._turning_points * self._unit,
        ]
        self.knots = np.unique(np.minimum(np.concatenate(ages), self._end))

    @property
    def coefficients(self) -> tuple[float, ...]:
        """a₁, a₂, ... of (13), in the data's unit of time."""
        with np.errstate(over="ignore"):
            return tuple(
                self._scaled_coefficients[1:]
                / self._unit ** np.arange(1, len(self._scaled_coefficients))
            )

    @property
    def tail_correction(self) -> float:
        """The most by which (15) lowers Λ."""
        return float((self._extrapolated - self._corrected).max())

    def hazard(self, age: Floats) -> Floats:
        fitted = self._fitted(age)
        return fitted - np.interp(fitted, self._extrapolated, self._extrapolated - self._corrected)

    def survival(self, age: Floats) -> Floats:
        return np.exp(-self.hazard(age))

    def survival_lower(self, age: Floats, confidence: float) -> Floats:
        """(30), with Greenwood's variance (36)."""
        total = np.interp(age, self._greenwood_ages, self._greenwood)
        return self._formulas.shelf_life.survival_lower(self.survival(age), total, confidence)

    def survival_upper(self, age: Floats, confidence: float) -> Floats:
        total = np.interp(age, self._greenwood_ages, self._greenwood)
        return self._formulas.shelf_life.survival_upper(self.survival(age), total, confidence)

    def figures(self, indicators: Mapping[str, Indicator], confidence: float) -> dict[str, Bounds]:
        """The estimates (16)-(23), the lower bounds (31)-(35), and their mirror images."""
        curves = [
            SurvivalFunction(survival, self.knots, self.defective)
            for survival in (
                self.survival,
                lambda age: self.survival_lower(age, confidence),
                lambda age: self.survival_upper(age, confidence),
            )
        ]
        figures = {}
        for name, indicator in indicators.items():
            alive = curves[0].at(indicator.age)
            if (
                indicator.age
                and not self.defective
                and (alive < 1e-6 or indicator.age >= self._end)
            ):
                figures[name] = Bounds(reason="the fitted curve leaves no item alive at this age")
            elif math.isinf(estimate := curves[0].value(indicator, alive)):
                figures[name] = Bounds(estimate, reason="the fitted cumulative hazard stops rising")
            else:
                lower, upper = (curve.value(indicator, alive) for curve in curves[1:])
                figures[name] = Bounds(estimate, lower, upper)
        return figures

    def _fitted(self, age: Floats) -> Floats:
        scaled = age / self._unit
        peak = self._running_maxima[np.searchsorted(self._turning_points, scaled, side="right") - 1]
        return np.maximum(polynomial.polyval(scaled, self._scaled_coefficients), peak)

    def _extent(self) -> tuple[float, bool]:
        """The age past which the curve is negligible or level, and whether items are then left."""
        roots = _positive_roots(polynomial.polysub(self._scaled_coefficients, [_NEGLIGIBLE]))
        if roots.size:
            return self._unit * max(roots[0], 1), False
        return self._unit * max(self._turning_points[-1], 1), bool(
            self._running_maxima[-1] < _EXTRAPOLATION_LIMIT
        )

    def _first_fall(self) -> float | None:
        after = np.append(self._turning_points[1:], self._turning_points[-1] + 1)
        falling = (
            polynomial.polyval(
                (self._turning_points + after) / 2, polynomial.polyder(self._scaled_coefficients)
            )
            < 0
        )
        ages = self._turning_points[falling] * self._unit
        return float(ages[0]) if ages.size and ages[0] <= self._end else None

    def _forecast_ages(self) -> Floats:
        """The last inspection, and those that would follow it at the last interval's length."""
        period = self._unit - self._table.start[-1]
        period = max(period, (self._end - self._unit) / _MAX_FORECASTS)
        return self._unit + period * np.arange(math.ceil((self._end - self._unit) / period) + 1)

    def _correct_tail(self, extrapolated: Floats) -> Floats:
        """(15): Λ at each forecast inspection is lowered to that of the last failure before it.

        Once all the survivors have failed, the polynomial's own increments take over.
        """
        survivors, added = self._table.good[-1], extrapolated - extrapolated[0]
        if not survivors:
            return extrapolated

        level = functools.partial(self._formulas.shelf_life.tail_hazard, survivors)
        # Bisection for the most failures whose level each forecast reaches.
        failures, too_many = np.zeros_like(added), np.full_like(added, survivors + 1)
        for _ in range(int(survivors + 1).bit_length()):
            middle = np.minimum((failures + too_many) // 2, survivors)
            reached = level(middle) <= added
            failures, too_many = (
                np.where(reached, middle, failures),
                np.where(reached, too_many, middle),
            )
        correction = added - level(failures)
        if (all_failed := failures == survivors).any():
            correction[all_failed] = correction[all_failed][0]
        return extrapolated - correction

    def _greenwood_sums(self) -> tuple[Floats, Floats]:
        """The sum in (36) at each inspection, with the counts of future ones forecast by (37)."""
        shelf_life, table = self._formulas.shelf_life, self._table
        # Where every item failed the term is infinite, and (11)'s one extra item stands in.
        terms = shelf_life.greenwood_term(table.at_risk + (table.good == 0), table.failed)
        ages = np.append(0.0, table.time)
        if table.good[-1] and len(self._forecasts) > 1:
            added = np.minimum(self._corrected - self._corrected[0], _NEGLIGIBLE)
            at_risk = table.good[-1] * np.exp(-added[:-1])
            failed = shelf_life.expected_failures(at_risk, np.maximum(np.diff(added), 0))
            terms = np.append(terms, shelf_life.greenwood_term(at_risk, failed))
            ages = np.append(ages, self._forecasts[1:])
        return ages, np.append(0.0, np.cumsum(terms))


def _positive_roots(coefficients: np.ndarray) -> Floats:
    roots = polynomial.polyroots(coefficients)
    return np.sort(roots.real[(roots.imag == 0) & (roots.real > 0)])


@dataclass(frozen=True)
class KolmogorovBand:
    """(57), (58): limits on the distribution function at each inspection, always at 0.9.

    It holds for at least `least_units` items.
    """

    censored_share: float
    quantile: float
    half_width: float
    time: Floats
    lower: Floats
    upper: Floats
    least_units: int


def kolmogorov_band(table: LifeTable, restored: RestoredDistribution) -> KolmogorovBand:
    units = float(table.at_risk[0])
    share = 1 - float(table.failed.sum()) / units
    shares, quantiles = zip(*KOLMOGOROV_QUANTILES.items(), strict=True)
    quantile = float(np.interp(share, shares, quantiles))
    width, fitted = quantile / math.sqrt(units), 1 - restored.survival(table.time)
    lower, upper = np.maximum(fitted - width, 0), np.minimum(fitted + width, 1)
    sizes = (size for most, size in KOLMOGOROV_UNITS.items() if share <= most + 1e-12)
    least = next(sizes, max(KOLMOGOROV_UNITS.values()))
    return KolmogorovBand(share, quantile, width, table.time, lower, upper, least)
