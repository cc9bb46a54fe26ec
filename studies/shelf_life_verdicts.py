"""The shelf-life envelope: its bounds and verdicts outside the model, and its price inside it.

Items are inspected every 4 years, and one good one in 100 is withdrawn each time.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from perdure.methods import FormulaSet, Result
from perdure.methods.doubts import Extent
from perdure.methods.shelf_life import Life, calibrated, envelope, no_failure
from perdure.methods.shelf_life.alternatives import fit_candidates
from perdure.methods.shelf_life.bootstrap import simulate_inspections
from perdure.methods.shelf_life.indicators import Indicator
from perdure.methods.shelf_life.models import choose_model
from perdure.methods.shelf_life.observations import Sample, pool

from .figures import Table
from .sampling import Sampler
from .shelf_life import AGE, MIN_RATIOS, PERIOD, TRUE_HAZARDS, true_value
from .verdicts import KEPT, Outcome, coverage, price

HAZARDS: dict[str, Callable[[float], float]] = {
    **TRUE_HAZARDS,
    "bathtub": lambda t: (t / 200) ** 0.5 + (t / 32) ** 5,
    "15% weak": lambda t: -math.log(0.15 * math.exp(-t / 2) + 0.85) + (t / 32) ** 4,
}
T90, T90_LATER = (Indicator("percent", age, survival=0.9) for age in (0.0, AGE))
MEAN = Indicator("mean", 0.0)
NAMES = {T90: "T90", T90_LATER: "T90 at 12", MEAN: "Mean"}

# Each is a truth, the number of items, the horizon and the indicator.
OUTSIDE = [
    ("bathtub", 100, 28, T90),
    ("bathtub", 100, 28, T90_LATER),
    ("15% weak", 100, 28, T90),
    ("15% weak", 100, 28, T90_LATER),
    ("(t/30)^3", 12, 28, T90),
    ("t/40", 12, 28, T90),
    ("lognormal 26, 0.4", 100, 28, MEAN),
]
INSIDE = {
    ("(t/30)^3", 100, 36, T90): MIN_RATIOS[1],
    ("(t/30)^3", 100, 36, T90_LATER): MIN_RATIOS[4],
    ("(t/30)^7", 100, 28, T90_LATER): None,
    ("0.01t + (t/32)^5", 100, 20, T90): None,
    ("t/40", 100, 28, T90): None,
}


def default_outcome(sample: Sample, indicator: Indicator, truth: float) -> Outcome:
    """The stages that `assess` runs for one indicator at 0.9, without its plot."""
    formulas, indicators = FormulaSet(), {"life": indicator}
    model = choose_model("auto", formulas)
    profiled = calibrated.estimate(sample, model, indicators, [0.9])
    lives = {"life": Life()}
    if not sample.failures:
        lives = no_failure.lives(sample, model, indicators, 0.9)
    elif profiled.profile:
        lives = {"life": Life(**vars(profiled.figures[0.9]["life"]))}
        others = fit_candidates(sample, envelope.LONG_TAILED * (indicator.kind == "mean"), formulas)
        best = profiled.profile.log_likelihood
        lives = envelope.widened(lives, indicators, sample, best, others, 0.9, formulas)
    result = Result(confidence=0.9, extent=Extent(0, sample.last_inspection, indicator.age))
    return Outcome.of(result, lives["life"], truth)


def inspect(
    generator: np.random.Generator, truth: str, units: int, horizon: int, indicator: Indicator
) -> Outcome:
    time, hazard = np.arange(PERIOD, horizon + 1, PERIOD), HAZARDS[truth]
    chances = -np.expm1(-np.diff([hazard(age) for age in time], prepend=0))
    table = simulate_inspections(generator, time, units, np.full(len(time), units // 100), chances)
    return default_outcome(pool("reinspected", [table]), indicator, true_value(hazard, indicator))


def run(sampler: Sampler) -> Iterator[Table]:
    def draw(cell: tuple[str, int, int, Indicator]) -> tuple[dict[str, str | float], list[Outcome]]:
        truth, units, horizon, indicator = cell
        # A mean needs two more models, and takes several times as long.
        count = max(sampler.samples // 4, 2) if indicator is MEAN else sampler.samples
        name = f"{truth}, {units} items to {horizon}, {NAMES[indicator]}"
        return {"Case": name, "Samples": count}, replace(sampler, samples=count).draw(
            name, inspect, *cell
        )

    rows = [
        {**label, **coverage(found, lower=0.85, upper=0.85), **price(found)}
        for label, found in map(draw, OUTSIDE)
    ]
    yield Table("Outside the model, or with few items", rows)
    rows = [
        {**label, **coverage(found, lower=0.885, upper=0.85), **price(found, KEPT, least)}
        for (label, found), least in zip(map(draw, INSIDE), INSIDE.values(), strict=True)
    ]
    yield Table("On the model", rows)
