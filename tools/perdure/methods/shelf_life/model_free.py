"""Bounds that assume no distribution: one free hazard in each interval, or a binomial count."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, xlog1py

from ..formula_set import FormulaSet
from ..inputs import Floats
from .indicators import Indicator
from .roots import rising_root
from .sample import LifeTable, Sample


def lower_bound(
    table: LifeTable, indicator: Indicator, confidence: float, formulas: FormulaSet
) -> float:
    """For a percent life or a truncated mean. It never reaches past the last inspection."""
    if indicator.age >= table.time[-1]:
        return 0.0
    if indicator.kind == "percent":
        return _percent_life(table, indicator, ndtri(confidence) ** 2 / 2)
    span = min(indicator.span, table.time[-1] - indicator.age)
    # The margin keeps a sum such as 0.1 + 0.2 from reaching into the next interval.
    within = (table.time > indicator.age) & (table.start - indicator.age < span * (1 - 1e-12))
    if table.failed[within].any():
        area = product_limit_area(table, indicator.age, span, formulas)
        if area.error > 0 and area.mean < span * (1 - 1e-14):
            return formulas.shelf_life.truncated_mean_lower(span, area.mean, area.error, confidence)
        if not table.good[within][-1]:  # all failed, perhaps at the very start of that interval
            span = max(0.0, table.start[-1] - indicator.age)
    seen_through = table.at_risk[within][-1]
    return span * formulas.startup.clopper_pearson_lower(seen_through, 0, confidence)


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


def _percent_life(table: LifeTable, indicator: Indicator, drop: float) -> float:
    """The shortest life that the likelihood ratio does not reject."""
    later, allowed = table.time > indicator.age, -math.log(indicator.survival)
    start, time = table.start[later], table.time[later]
    at_risk, failed = table.at_risk[later], table.failed[later]
    opening, width = np.maximum(start, indicator.age) - indicator.age, time - start
    longest = time - indicator.age
    if failed[-1] == at_risk[-1]:  # an infinite hazard is then the best fit of the last interval
        longest[-1] = opening[-1]

    def margin(life: float) -> float:
        count = int(np.searchsorted(opening, life))
        shares = (np.minimum(life, longest[:count]) - opening[:count]) / width[:count]
        return _most_hazard(at_risk[:count], failed[:count], shares, drop) - allowed

    if margin(longest[-1]) <= 0:
        return float(longest[-1])
    # Searching the inspections first leaves a smooth function, linear in the first interval.
    low, high = 0, len(longest) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if margin(longest[middle]) < 0 else (low, middle)
    before = longest[low - 1] if low else 0.0
    return rising_root(margin, before, longest[low])


def _most_hazard(at_risk: Floats, failed: Floats, shares: Floats, drop: float) -> float:
    """The greatest Σ share·hazard among the hazards within `drop` of the best log-likelihood.

    With a Lagrange multiplier m, an interval's hazard is ln(1 + failed/(good - m·share)). One with
    no failures stays at 0 until m·share reaches its count, and then takes up all that is left.
    """
    if not shares.size:
        return 0.0
    good, some = at_risk - failed, failed > 0
    limits = good / shares
    ceiling = float(limits[~some].min(initial=np.inf))
    if not some.any():
        return drop / ceiling
    failed, good, shares, pole = failed[some], good[some], shares[some], float(limits[some].min())
    at_risk, best = failed + good, xlog1py(good, failed / good).sum()
    multiplier = min(pole * math.sqrt(2 * drop / failed.sum()), pole * 0.9, ceiling)
    for _ in range(100):
        pull = multiplier * shares
        hazards = np.log1p(failed / (good - pull))
        lost = failed @ np.log1p(-pull / at_risk) + good @ hazards - best
        # By duality this is an upper bound at any multiplier, and stationary at the right one.
        most = shares @ hazards + (drop - lost) / multiplier
        slope = multiplier * (shares * shares) @ (failed / ((good - pull) * (at_risk - pull)))
        step = min((drop - lost) / slope, 0.9 * (pole - multiplier), ceiling - multiplier)
        if abs(step) <= 1e-7 * min(multiplier, pole - multiplier) or step + multiplier >= pole:
            break
        multiplier += step
    return float(most)


@dataclass(frozen=True)
class SurvivalBound:
    """At least a share `lower` survives to `age`, from `failures` among `trials` items."""

    age: float
    trials: int
    failures: int
    lower: float


def survival_bound(sample: Sample, confidence: float, formulas: FormulaSet) -> SurvivalBound:
    """Clopper-Pearson at the last inspection.

    Items withdrawn earlier are left out and every failure is counted, which can only lower it.
    """
    age = sample.last_inspection
    trials = sample.failures + sample.good[sample.last_seen == age].sum()
    lower = formulas.startup.clopper_pearson_lower(trials, sample.failures, confidence)
    return SurvivalBound(age, int(trials), int(sample.failures), float(lower))
