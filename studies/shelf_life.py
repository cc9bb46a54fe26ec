"""Coverage, accuracy and tightness of the shelf-life bounds, in the paper's own experiment.

100 items are inspected every 4 years, and one good one is withdrawn each time.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import log_ndtr

from perdure.methods import FormulaSet
from perdure.methods.shelf_life import calibrated
from perdure.methods.shelf_life.bootstrap import published_bootstrap, simulate_inspections
from perdure.methods.shelf_life.indicators import Indicator, five_indicators
from perdure.methods.shelf_life.models import choose_model
from perdure.methods.shelf_life.observations import LifeTable, pool
from perdure.methods.shelf_life.published import RestoredDistribution

from .figures import Figure, Table, median, share
from .sampling import Sampler

UNITS, PERIOD, AGE, SURVIVAL = 100, 4.0, 12.0, 0.9
HORIZONS = (20, 28, 36)
REPLICATES = 200  # of the paper's bootstrap

# The least coverage at each level: 1.58 standard errors of 1,000 samples below it.
LEVELS = {0.9: 0.885, 0.8: 0.78, 0.95: 0.939}

TRUE_HAZARDS: dict[str, Callable[[float], float]] = {
    "(t/30)^3": lambda t: (t / 30) ** 3,
    "0.01t + (t/32)^5": lambda t: 0.01 * t + (t / 32) ** 5,
    "0.005t + (t/30)^3.5": lambda t: 0.005 * t + (t / 30) ** 3.5,
    "(t/30)^7": lambda t: (t / 30) ** 7,
    "t/40": lambda t: t / 40,
    "lognormal 26, 0.4": lambda t: -log_ndtr(-math.log(t / 26) / 0.4) if t else 0.0,
}
HEADINGS = ("Mean", "T90", "Mean at 12", "Truncated at 12", "T90 at 12")
MAX_ERRORS = (0.03, 0.065, 0.045, 0.035, 0.095)
MIN_RATIOS = (0.93, 0.83, 0.90, 0.91, 0.66)

Floats = NDArray[np.float64]


def indicators_at(horizon: int) -> dict[str, Indicator]:
    return five_indicators(AGE, horizon - AGE, SURVIVAL)


def true_value(hazard: Callable[[float], float], indicator: Indicator) -> float:
    """From the indicator's definition, with none of the method's code."""

    def surviving(life: float) -> float:
        return math.exp(hazard(indicator.age) - hazard(indicator.age + life))

    if indicator.kind == "percent":
        return brentq(lambda life: surviving(life) - indicator.survival, 0, 100)
    return quad(surviving, 0, min(indicator.span, 2000), points=[4, 8], limit=200)[0]


def simulate(generator: np.random.Generator, truth: str, horizon: int) -> LifeTable:
    time = np.arange(PERIOD, horizon + 1, PERIOD)
    probabilities = -np.expm1(-np.diff([TRUE_HAZARDS[truth](age) for age in time], prepend=0))
    return simulate_inspections(generator, time, UNITS, np.ones(len(time)), probabilities)


def assess_sample(generator: np.random.Generator, truth: str, horizon: int) -> dict[str, Floats]:
    """Each kind of figure for the five indicators, NaN where none is given.

    These are the stages that `assess` runs, without its plot and its other models, and with one
    fit serving all three levels.
    """
    sample = pool("reinspected", [simulate(generator, truth, horizon)])
    indicators, formulas = indicators_at(horizon), FormulaSet()
    by_level = calibrated.estimate(
        sample, choose_model("auto", formulas), indicators, list(LEVELS)
    ).figures
    found: dict[str, list[float | None]] = {}
    for level, figures in by_level.items():
        found[f"lower {level}"] = [each.lower for each in figures.values()]
        found[f"upper {level}"] = [each.upper for each in figures.values()]
        found["estimate"] = [each.estimate for each in figures.values()]
    if sample.failures and sample.table is not None:
        restored = RestoredDistribution(sample.table, 3, formulas)
        greenwood = restored.figures(indicators, 0.9).values()
        seed = int(generator.integers(2**32))
        bootstrap = published_bootstrap(
            sample.table, restored, indicators, 0.9, REPLICATES, seed, formulas
        )
        found["published"] = [each.estimate for each in greenwood]
        found["greenwood"] = [each.lower for each in greenwood]
        found["bootstrap"] = [each.lower for each in bootstrap.indicators.values()]
    return {kind: np.array(values, dtype=float) for kind, values in found.items()}


@dataclass(frozen=True)
class Cell:
    truth: str
    horizon: int
    true_values: Floats
    outcomes: list[dict[str, Floats]]

    def ratios(self, kind: str) -> Floats:
        """Figure ÷ truth: a row an indicator, a column a sample."""
        missing = np.full(len(HEADINGS), np.nan)
        return (np.array([each.get(kind, missing) for each in self.outcomes]) / self.true_values).T

    def coverage(self, kind: str) -> list[Figure]:
        """Among the samples that gave a bound, so that a missing one does not count."""
        holds = np.greater_equal if kind.startswith("upper") else np.less_equal
        return [share(holds(row[~np.isnan(row)], 1)) for row in self.ratios(kind)]

    def row(self, figures: list[Figure]) -> dict[str, Figure | str | float]:
        labels: dict[str, str | float] = {"Truth Λ": self.truth, "Horizon": self.horizon}
        return labels | dict(zip(HEADINGS, figures, strict=True))


def run(sampler: Sampler) -> Iterator[Table]:
    cells = [
        Cell(
            truth,
            horizon,
            np.array([true_value(hazard, each) for each in indicators_at(horizon).values()]),
            sampler.draw(f"{truth} to {horizon}", assess_sample, truth, horizon),
        )
        for truth, hazard in TRUE_HAZARDS.items()
        for horizon in HORIZONS
    ]
    for level, least in LEVELS.items():
        rows = [
            cell.row([each.at_least(least) for each in cell.coverage(f"lower {level}")])
            for cell in cells
        ]
        yield Table(f"Coverage of the default lower bounds at {level}", rows)
    yield _accuracy(next(cell for cell in cells if cell.horizon == HORIZONS[-1]))
    rows = [
        cell.row([median(np.nan_to_num(row)) for row in cell.ratios("lower 0.9")]) for cell in cells
    ]
    yield Table("Median lower bound ÷ truth at 0.9", rows, "A missing bound counts as 0.")
    for kind, title in (
        ("upper 0.9", "the default model's own upper bounds"),
        ("greenwood", "the published Greenwood lower bounds"),
        ("bootstrap", "the published bootstrap's lower percentiles"),
    ):
        yield Table(f"Coverage of {title} at 0.9", [c.row(c.coverage(kind)) for c in cells])
    rows = [
        {
            "Truth Λ": cell.truth,
            "Horizon": cell.horizon,
            "Default: no estimate": share(np.isnan(cell.ratios("estimate")[0])),
            "Default: no bound": share(np.isnan(cell.ratios("lower 0.9")[0])),
            "Published: infinite mean": share(np.isinf(cell.ratios("published")[0])),
        }
        for cell in cells
    ]
    yield Table("Samples that give no figure", rows, "Coverage is among those that give a bound.")


def _accuracy(cell: Cell) -> Table:
    def errors(kind: str) -> list[Figure]:
        relative_errors = np.abs(cell.ratios(kind) - 1)
        return [
            median(np.where(np.isnan(row), np.inf, row), percent=True) for row in relative_errors
        ]

    ratios = [median(np.nan_to_num(row)) for row in cell.ratios("lower 0.9")]
    rows = [
        {
            "Indicator": heading,
            "Median error": error.at_most(most),
            "Median lower bound ÷ truth": ratio.at_least(least),
            "Median error as published": published,
        }
        for heading, error, most, ratio, least, published in zip(
            HEADINGS,
            errors("estimate"),
            MAX_ERRORS,
            ratios,
            MIN_RATIOS,
            errors("published"),
            strict=True,
        )
    ]
    note = "A missing estimate counts as an infinite error, and a missing bound as 0."
    return Table(
        f"Accuracy and tightness for Λ = {cell.truth} at horizon {cell.horizon}", rows, note
    )
