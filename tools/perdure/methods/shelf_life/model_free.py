"""Bounds that assume no distribution: one free hazard in each interval, or a binomial count."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, xlog1py

from ...data.columns import Floats
from ..fitting.iteration import iterations
from ..fitting.poisson import drop_at_lower_limit, drop_at_upper_limit
from ..fitting.roots import first_integer, rising_root
from ..formula_set import FormulaSet
from .indicators import Indicator
from .observations import LifeTable, Sample

_FEW_FAILURES = 3

# How far below its best the log-likelihood may be, given the failures that a life rests on.
_Drop = Callable[[float], float]


def lower_bound(
    table: LifeTable,
    indicator: Indicator,
    confidence: float,
    formulas: FormulaSet,
    exact: bool = False,
) -> float:
    """For a percent life or a truncated mean. It never reaches past the last inspection.

    With `exact` a percent life takes the drop of the exact Poisson limit, and not the usual u²/2.
    """
    if indicator.age >= table.time[-1]:
        return 0.0
    if indicator.kind == "percent":
        usual = ndtri(confidence) ** 2 / 2
        return _Ahead(table, indicator).shortest(
            lambda failures: drop_at_upper_limit(failures, confidence) if exact else usual
        )
    span = min(indicator.span, table.time[-1] - indicator.age)
    # The margin keeps a sum such as 0.1 + 0.2 from reaching into the next interval.
    within = (table.time > indicator.age) & (table.start - indicator.age < span * (1 - 1e-12))
    if table.failed[within].any():
        area = product_limit_area(table, indicator.age, span, formulas)
        if area.error > 0 and area.mean < span * (1 - 1e-14):
            return formulas.shelf_life.truncated_mean_lower(span, area.mean, area.error, confidence)
        if not table.good[within][-1]:  # all failed, perhaps at the very start of that interval
            span = max(0.0, table.start[-1] - indicator.age)
    observed_throughout = table.at_risk[within][-1]
    return span * formulas.startup.clopper_pearson_lower(observed_throughout, 0, confidence)


@dataclass(frozen=True)
class Area:
    """A truncated mean and its standard error."""

    mean: float
    error: float


def product_limit_area(table: LifeTable, age: float, span: float, formulas: FormulaSet) -> Area:
    """The area under the product-limit points joined by straight lines, for items good at `age`."""
    later = table.time > age
    start, time = table.start[later], table.time[later]
    at_risk, failed = table.at_risk[later], table.failed[later]
    survival = np.append(1.0, np.cumprod(1 - failed / at_risk))
    # The area and the survival at `age` are both weighted sums of the points.
    entry = np.maximum(start, age)
    width = np.clip(span - (entry - age), 0, time - entry)
    begin, middle = (entry - start) / (time - start), (entry - start + width / 2) / (time - start)
    parts = (np.append(width * (1 - middle), 0) + np.append(0, width * middle)) * survival
    alive = 1 - begin[0] * (1 - survival[1])
    mean = parts.sum() / alive
    # How the mean moves with the logarithm of each interval's survival.
    slopes = np.cumsum(parts[::-1])[::-1][1:] / alive
    slopes[0] -= mean * begin[0] * survival[1] / alive
    some_left = failed < at_risk
    terms = formulas.shelf_life.greenwood_term(at_risk[some_left], failed[some_left])
    return Area(min(float(mean), span), math.sqrt(slopes[some_left] ** 2 @ terms))


def few_failures_lower(table: LifeTable, indicator: Indicator, confidence: float) -> float:
    """The shortest percent life that rests on very few failures and that their exact limit allows.

    It is infinite if there is none.
    """
    first = int(np.searchsorted(table.time, indicator.age, side="right"))
    met = np.cumsum(table.failed[first:])
    for failures in np.unique(met[met < _FEW_FAILURES]):
        rows = slice(first + int(np.searchsorted(met, failures, side="right")))
        ahead = _Ahead(
            LifeTable(table.time[rows], table.at_risk[rows], table.failed[rows]), indicator
        )
        drop = drop_at_upper_limit(failures, confidence)
        if (life := ahead.shortest(lambda _, drop=drop: drop)) < ahead.end[-1]:  # type: ignore[misc]
            return life
    return math.inf


def percent_life_upper(
    table: LifeTable, indicator: Indicator, confidence: float, exact: bool
) -> float:
    """The mirror of the lower bound. It is infinite if the life may outlast the last inspection."""
    if indicator.age >= table.time[-1]:
        return math.inf

    def drop(failures: float) -> float:
        usual = float(ndtri(confidence) ** 2 / 2)
        if exact or failures < _FEW_FAILURES:
            return max(usual, drop_at_lower_limit(failures, confidence))
        return usual

    return _Ahead(table, indicator).longest(drop)


class _Ahead:
    """The intervals that lie ahead of an item, whose `start` and `end` count from its age."""

    def __init__(self, table: LifeTable, indicator: Indicator) -> None:
        later, self._allowed = table.time > indicator.age, -math.log(indicator.survival)
        start, time = table.start[later], table.time[later]
        self._at_risk, self._failed = table.at_risk[later], table.failed[later]
        entry = np.maximum(start, indicator.age)
        self.start, self.end = entry - indicator.age, time - indicator.age
        self._shares = (time - entry) / (time - start)

    def shortest(self, drop: _Drop) -> float:
        """The shortest percent life that the likelihood ratio does not reject."""
        ends = self.end.copy()
        if self._failed[-1] == self._at_risk[-1]:  # an infinite hazard then fits the last best
            ends[-1] = self.start[-1]
        return min(self._reached(_max_cumulative_hazard, drop, ends), float(ends[-1]))

    def longest(self, drop: _Drop) -> float:
        return self._reached(_min_cumulative_hazard, drop, self.end)

    def _reached(
        self, extreme: Callable[[Floats, Floats, Floats, float], float], drop: _Drop, ends: Floats
    ) -> float:
        """The life over which the `extreme` cumulative hazard is that allowed, or inf."""

        def margin(life: float) -> float:
            count = int(np.searchsorted(self.start, life))
            shares, failed = self._shares[:count].copy(), self._failed[:count]
            if count and life < self.end[last := count - 1]:
                shares[last] *= (life - self.start[last]) / (self.end[last] - self.start[last])
            hazard = extreme(self._at_risk[:count], failed, shares, drop(failed.sum()))
            return hazard - self._allowed

        if margin(ends[-1]) <= 0:
            return math.inf
        # Searching the inspections first leaves a smooth function, linear in the first interval.
        index = first_integer(lambda k: margin(ends[k]) >= 0, 0, last=len(ends) - 2)
        return rising_root(margin, ends[index - 1] if index else 0.0, ends[index])


def _min_cumulative_hazard(at_risk: Floats, failed: Floats, shares: Floats, drop: float) -> float:
    """The least Σ share·hazard within `drop`: as the greatest, but with the multiplier negated."""
    at_risk, shares, failed = (each[failed > 0] for each in (at_risk, shares, failed))
    if not failed.size:
        return 0.0
    good = at_risk - failed

    def excess(log_multiplier: float) -> float:
        shift = math.exp(log_multiplier) * shares
        loss = xlog1py(failed, shift / at_risk)
        loss += xlog1py(good, -shift / (good + shift) * failed / at_risk)
        return float(loss.sum() - drop)

    low = high = math.log((at_risk / shares).min() / math.sqrt(failed.sum()))
    for _ in iterations(100, "the model-free bound"):
        if excess(low) < 0 <= excess(high) or high - low > 100:
            break
        low, high = low - 2, high + 2
    root = rising_root(excess, low, high) if excess(low) < 0 else low
    return float(shares @ np.log1p(failed / (good + math.exp(root) * shares)))


def _max_cumulative_hazard(at_risk: Floats, failed: Floats, shares: Floats, drop: float) -> float:
    """The greatest Σ share·hazard among the hazards within `drop` of the best log-likelihood.

    With a Lagrange multiplier m, an interval's hazard is ln(1 + failed/(good - m·share)). One with
    no failures stays at 0 until m·share reaches its count, and then takes up all that is left.
    """
    if not shares.size:
        return 0.0
    good, has_failures = at_risk - failed, failed > 0
    limits = good / shares
    max_multiplier = float(limits[~has_failures].min(initial=np.inf))
    if not has_failures.any():
        return drop / max_multiplier
    failed, good, shares, pole = (
        failed[has_failures],
        good[has_failures],
        shares[has_failures],
        float(limits[has_failures].min()),
    )
    at_risk, best = failed + good, xlog1py(good, failed / good).sum()
    multiplier = min(pole * math.sqrt(2 * drop / failed.sum()), pole * 0.9, max_multiplier)
    for _ in iterations(100, "the model-free bound"):
        shift = multiplier * shares
        hazards = np.log1p(failed / (good - shift))
        loss = failed @ np.log1p(-shift / at_risk) + good @ hazards - best
        # By duality this is an upper bound at any multiplier, and stationary at the right one.
        maximum = shares @ hazards + (drop - loss) / multiplier
        slope = multiplier * (shares * shares) @ (failed / ((good - shift) * (at_risk - shift)))
        step = min((drop - loss) / slope, 0.9 * (pole - multiplier), max_multiplier - multiplier)
        if abs(step) <= 1e-7 * min(multiplier, pole - multiplier) or step + multiplier >= pole:
            break
        # With huge counts, or beside the pole, rounding stops progress short of that tolerance.
        if abs(drop - loss) <= 2e-15 * best or abs(step) <= 1e-15 * multiplier:
            break
        multiplier += step
    return float(maximum)


@dataclass(frozen=True)
class SurvivalBound:
    """At least a share `lower` survives to `age`, from `failures` among `trials` items.

    `estimate` is the product-limit one. Its bound also counts the time that withdrawn items lived.
    """

    age: float
    trials: int
    failures: int
    lower: float
    estimate: float | None = None
    product_limit_lower: float | None = None


def survival_bound(sample: Sample, confidence: float, formulas: FormulaSet) -> SurvivalBound:
    """Clopper-Pearson at the last inspection.

    Items withdrawn earlier are left out and every failure is counted, which can only lower it.
    """
    age, table = sample.last_inspection, sample.table
    trials = sample.failures + sample.good[sample.last_seen == age].sum()
    lower = formulas.startup.clopper_pearson_lower(trials, sample.failures, confidence)
    plain = (age, int(trials), int(sample.failures), float(lower))
    if table is None:
        return SurvivalBound(*plain)
    estimate = float(np.prod(table.good / table.at_risk)) if sample.failures else None
    return SurvivalBound(*plain, estimate, _beta_product_lower(table, confidence, formulas))


def _beta_product_lower(table: LifeTable, confidence: float, formulas: FormulaSet) -> float:
    """A quantile of a product of betas: one an interval, and one for a failure that is next.

    The product is taken as the beta of the same mean and variance. With no withdrawals it is one,
    and this is the Clopper-Pearson bound.
    """
    if not table.good[-1]:
        return 0.0
    good, failed = np.append(table.good + 1, table.good[-1]), np.append(table.failed, 1)
    log_mean = -np.log1p(failed / good).sum()
    variance = np.expm1(np.log1p(formulas.life_tables.beta_relative_variance(good, failed)).sum())
    size = np.expm1(-log_mean) / variance - 1
    return float(betaincinv(size * np.exp(log_mean), -size * np.expm1(log_mean), 1 - confidence))
