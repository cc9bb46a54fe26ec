"""Two bootstraps: the paper's, which never refits, and a parametric one, which does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from ...data.messages import InputError
from ..fitting.iteration import NotConvergedError
from ..formula_set import FormulaSet
from ..results import Bounds
from .indicators import Indicator
from .models import FittedModel, Model
from .observations import LifeTable, Sample, pool
from .published import RestoredDistribution


@dataclass(frozen=True)
class Resampled(Bounds):
    """The mean over replicates, and their percentiles. `formula_lower` is (41) or (42)."""

    formula_lower: float | None = None


@dataclass(frozen=True)
class DistributionBand:
    """(44): the central interval of the replicates' distribution functions at each inspection."""

    time: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Bootstrap:
    """`failed` of the `replicates` gave no figure for some indicator."""

    replicates: int
    failed: int
    seed: int
    indicators: Mapping[str, Resampled]
    distribution: DistributionBand | None = None


def parametric_bootstrap(
    sample: Sample,
    model: Model,
    fit: FittedModel,
    indicators: Mapping[str, Indicator],
    confidence: float,
    replicates: int,
    seed: int,
) -> Bootstrap:
    """Inspect items drawn from `fit` as the real ones were, and fit the model again."""
    if sample.has_exact_times:
        cause = "replays a plan of inspections, and exact failure times have none"
        raise InputError(cause, option="bootstrap")
    if not sample.plan:
        cause = "overlapping intervals do not say when each item was inspected, so there is no plan"
        raise InputError(f"{cause} to replay", option="bootstrap")
    generator = np.random.default_rng(seed)
    # The order in which batches were listed must not change the draws.
    plan = sorted(sample.plan, key=lambda g: (list(g.time), list(g.at_risk), list(g.failed)))
    probabilities = [-np.expm1(-fit.added_hazard(g.start, g.time - g.start)) for g in plan]
    values = np.full((replicates, len(indicators)), np.nan)
    for row in values:
        groups = [
            simulate_inspections(
                generator, group.time, group.at_risk[0], group.withdrawn, probability
            )
            for group, probability in zip(plan, probabilities, strict=True)
        ]
        profile, obstacle = model.fit(pool(sample.layout, groups), quick=True, start=fit.values)
        if profile is not None and obstacle is None:
            try:
                row[:] = profile.estimates(list(indicators.values()))
            except NotConvergedError:
                continue
    figures = {name: _summarise(values[:, k], confidence) for k, name in enumerate(indicators)}
    return Bootstrap(replicates, int(np.isnan(values).any(axis=1).sum()), seed, figures)


def simulate_inspections(
    generator: np.random.Generator,
    time: Floats,
    units: float,
    withdrawn: Floats,
    probabilities: Floats,
) -> LifeTable:
    """Simulate one group, whose items fail in each interval with the given probabilities."""
    at_risk, failed, left = np.zeros(len(time)), np.zeros(len(time)), int(units)
    for k, probability in enumerate(probabilities):
        at_risk[k], failed[k] = left, generator.binomial(left, probability)
        left = max(0, left - int(failed[k] + withdrawn[k]))
    return LifeTable(time, at_risk, failed)


def published_bootstrap(
    table: LifeTable,
    restored: RestoredDistribution,
    indicators: Mapping[str, Indicator],
    confidence: float,
    replicates: int,
    seed: int,
    formulas: FormulaSet,
) -> Bootstrap:
    """(38)-(44): complete samples of lifetimes, drawn from the restored distribution."""
    generator, units = np.random.default_rng(seed), int(table.at_risk[0])
    knots = restored.knots
    ages = np.interp(np.arange(16 * len(knots) - 15) / 16, np.arange(len(knots)), knots)
    hazards = np.maximum.accumulate(restored.hazard(ages))
    drawn = np.sort(generator.standard_exponential((replicates, units)), axis=1)
    lives = np.interp(drawn, hazards, ages, right=math.inf if restored.defective else ages[-1])
    figures, failed = {}, np.zeros(replicates, bool)
    for name, indicator in indicators.items():
        alive = np.count_nonzero(lives > indicator.age, axis=1)
        usable = alive > 0
        failed |= ~usable
        left = np.maximum(lives[usable] - indicator.age, 0)
        if indicator.kind == "mean" and restored.defective:
            figures[name] = Resampled(math.inf, reason="the fitted cumulative hazard stops rising")
            continue
        values, lowers = _replicate_figures(left, alive[usable], indicator, confidence, formulas)
        figures[name] = _summarise(values, confidence, lowers)
    found = np.stack([np.count_nonzero(lives <= age, axis=1) for age in table.time]) / units
    lower, upper = _percentiles(found, (1 - confidence) / 2)
    return Bootstrap(
        replicates, int(failed.sum()), seed, figures, DistributionBand(table.time, lower, upper)
    )


def _replicate_figures(
    left: Floats, alive: np.ndarray, indicator: Indicator, confidence: float, formulas: FormulaSet
) -> tuple[Floats, Floats | None]:
    """Each replicate's estimate and bound, from its sorted residual lives (0 once failed)."""
    shelf_life, units = formulas.shelf_life, left.shape[1]
    if indicator.kind == "mean":
        return shelf_life.resampled_mean_life(left.sum(axis=1), alive, units), None
    if indicator.kind == "truncated":  # (39)
        values = np.minimum(left, indicator.span).sum(axis=1) / alive
        return values, shelf_life.resampled_mean_lower(values, alive, confidence)
    # (40) needs the first life at which the share left is down to `survival`, and the one before.
    rank = alive * (1 - indicator.survival)
    steps = np.maximum(np.ceil(rank - 1e-9), 1).astype(int)
    rows, column = np.arange(len(left)), units - alive + steps - 1
    after, before = left[rows, column], np.where(steps > 1, left[rows, column - 1], 0)
    values, lowers, finite = after.copy(), after.copy(), np.isfinite(after)
    left_before, left_after = (
        (alive - failed)[finite] / alive[finite] for failed in (steps - 1, steps)
    )
    values[finite] = shelf_life.resampled_percent_life(
        before[finite], after[finite], left_before, left_after, indicator.survival
    )
    lowers[finite] = shelf_life.resampled_percent_lower(
        values[finite], alive[finite], indicator.survival, confidence
    )
    return values, lowers


def _summarise(values: Floats, confidence: float, lowers: Floats | None = None) -> Resampled:
    values = values[~np.isnan(values)]
    if not values.size:
        return Resampled(reason="no replicate gave a figure")
    lower, upper = _percentiles(values, 1 - confidence)
    formula_lower = None if lowers is None else float(lowers.mean())
    return Resampled(
        float(values.mean()), _finite(lower), float(upper), None, _finite(formula_lower)
    )


def _finite(bound: Floats | float | None) -> float | None:
    """An infinite lower bound is no bound."""
    return None if bound is None or math.isinf(bound) else float(bound)


def _percentiles(values: Floats, tail: float) -> tuple[Floats, Floats]:
    """The order statistics of rank [M·tail] and [M·(1 - tail)], along the last axis."""
    ordered, count = np.sort(values), values.shape[-1]
    low, high = (max(int(count * share + 1e-9), 1) - 1 for share in (tail, 1 - tail))
    return ordered[..., low], ordered[..., high]
