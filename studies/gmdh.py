"""GMDH on simulated quarterly records: its forecast error, and the coverage of its lower bound."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from perdure.methods import Bounds, gmdh

from .figures import Figure, Table, median, share
from .sampling import Sampler

SAMPLES = 1000

AHEAD = 8  # quarters: the span of the forecast, and the true residual life
HOURS = 500.0  # in an average quarter
FACTORS = ("time", "total_hours", "total_starts")

# Of time, hours and starts, each scaled to 1 at the end of the data.
TRUTHS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "1": lambda time, hours, starts: 1 + 0 * time,
    "1 + time": lambda time, hours, starts: 1 + time,
    "1 + 1.5 hours²": lambda time, hours, starts: 1 + 1.5 * hours**2,
    "1 + 1.5 starts": lambda time, hours, starts: 1 + 1.5 * starts,
    "1 + 4 hours³": lambda time, hours, starts: 1 + 4 * hours**3,
}
TARGETS = {6.0: 0.8, 1.5: 1.05}  # failures a quarter: the most error, beside the straight line's


@dataclass(frozen=True)
class Unit:
    """A simulated record, the usage planned for it, and its true rate along that plan."""

    record: dict[str, Any]
    usage: dict[str, float]
    rate_ahead: Callable[[Any], Any]

    def factors_ahead(self, ahead: Any) -> dict[str, Any]:
        pace = {"time": 1.0} | self.usage
        return {name: self.record[name][-1] + pace[name] * ahead for name in FACTORS}


def simulate(generator: np.random.Generator, truth: str, failures: float) -> Unit:
    """20 to 40 quarters, in which a rate of 1 gives `failures` on average."""
    quarters = int(generator.integers(20, 41))
    time = np.arange(1.0, quarters + 1)
    hours = HOURS * generator.uniform(0.6, 1.4, quarters)
    # Starts per hour rise 2.5-fold after 60% of the history.
    starts = hours * np.where(time > 0.6 * quarters, 0.25, 0.1)
    totals = np.array([time, hours.cumsum(), starts.cumsum()])
    last, pace = totals[:, -1], np.array([1, HOURS, 0.25 * HOURS])
    begins = np.column_stack([np.zeros(3), totals[:, :-1]])
    # Simpson's rule is exact for the mean of a cubic over a quarter.
    shape = sum(
        weight * TRUTHS[truth](*(begins + part * (totals - begins)) / last[:, None])
        for part, weight in ((0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6))
    )
    level = failures / HOURS
    record = dict(zip(FACTORS, totals, strict=True))
    record |= {"hours": hours, "failures": generator.poisson(level * shape * hours)}
    return Unit(
        record,
        dict(zip(FACTORS[1:], pace[1:], strict=True)),
        lambda ahead: level * TRUTHS[truth](*(1 + np.multiply.outer(pace / last, ahead))),
    )


@dataclass(frozen=True)
class Outcome:
    error: float
    line_error: float
    lower: float
    upper: float


def from_counts(
    generator: np.random.Generator, truth: str, failures: float, degree: int
) -> Outcome:
    unit = simulate(generator, truth, failures)
    # The band is the same at degrees 2 and 3, and a steady unit has no finite life to cover.
    limit = 1 / unit.rate_ahead(AHEAD) if degree == 2 and truth != "1" else None
    options: dict[str, Any] = {"degree": degree, "limit": limit, "usage": unit.usage}
    return _judged(gmdh.assess(unit.record, factors=FACTORS, **options), unit)


def from_estimates(generator: np.random.Generator, truth: str, noise: float) -> Outcome:
    unit = simulate(generator, truth, 1.0)
    totals = np.array([unit.record[name] for name in FACTORS])
    rates = unit.rate_ahead(0.0) * TRUTHS[truth](*totals / totals[:, -1:]) / TRUTHS[truth](1, 1, 1)
    result = gmdh.assess(
        unit.record,
        factors=FACTORS,
        target=rates + generator.normal(0, noise * rates.mean(), len(rates)),
        limit=unit.rate_ahead(AHEAD),
        rising=True,
        usage=unit.usage,
    )
    return _judged(result, unit)


def _judged(result: gmdh.GmdhResult, unit: Unit) -> Outcome:
    if result.terms is None:  # no failure at all, so nothing is forecast and no life is claimed
        return Outcome(math.inf, math.inf, 0, math.inf)
    ahead = np.arange(AHEAD) + 0.5
    errors = (
        result.predict(unit.factors_ahead(ahead), model) / unit.rate_ahead(ahead) - 1
        for model in (None, result.straight_line)
    )
    error, line_error = (math.sqrt(np.mean(each**2)) for each in errors)
    life = result.residual_life or Bounds()
    return Outcome(
        error, line_error, life.lower or 0, math.inf if life.upper is None else life.upper
    )


def error_ratio(cells: list[list[Outcome]]) -> Figure:
    """The geometric mean, over cells, of the ratio of median errors; its error by the bootstrap."""
    generator, logs = np.random.default_rng(0), np.zeros(201)
    for outcomes in cells:
        errors = np.array([(each.error, each.line_error) for each in outcomes])
        picks = generator.integers(len(errors), size=(len(logs), len(errors)))
        picks[0] = np.arange(len(errors))
        medians = np.median(errors[picks], axis=1)
        logs += np.log(medians[:, 0] / medians[:, 1]) / len(cells)
    return Figure(math.exp(logs[0]), float(np.exp(logs[1:]).std(ddof=1)))


def _coverage(outcomes: list[Outcome]) -> dict[str, Figure]:
    return {
        "Lower bound covers": share([o.lower <= AHEAD for o in outcomes]).at_least(0.88),
        "Upper bound covers": share([o.upper >= AHEAD for o in outcomes]),
        "Median lower bound": median([o.lower for o in outcomes]),
    }


def run(sampler: Sampler) -> Iterator[Table]:
    def draw(truth: str, failures: float, degree: int = 2) -> list[Outcome]:
        return sampler.draw(f"{truth} at {failures:g}", from_counts, truth, failures, degree)

    cells = {
        (failures, degree, truth): draw(truth, failures, degree=degree)
        for failures in TARGETS
        for degree in (2, 3)
        for truth in TRUTHS
    }
    rows: list[dict[str, Figure | str]] = []
    for failures, most in TARGETS.items():
        for degree in (2, 3):
            own = {truth: cells[failures, degree, truth] for truth in TRUTHS}
            rows.append({"Failures": f"{failures:g}", "Degree": str(degree)})
            rows[-1] |= {truth: error_ratio([outcomes]) for truth, outcomes in own.items()}
            rows[-1]["Geometric mean"] = error_ratio(list(own.values())).at_most(most)
    yield Table("Median forecast error over 8 quarters, as a share of the straight line's", rows)

    rising = list(TRUTHS)[1:]
    cases = {
        (f"{failures:g} failures", truth): outcomes
        for (failures, degree, truth), outcomes in cells.items()
        if truth in rising and degree == 2
    }
    for failures in (0.15, 50):
        for truth in (rising[0], rising[-1]):
            cases[f"{failures:g} failures", truth] = draw(truth, failures)
    for truth in (rising[0], rising[-1]):
        outcomes = sampler.draw(f"{truth}, estimates", from_estimates, truth, 0.1)
        cases["estimates with 10% noise", truth] = outcomes
    yield Table(
        "Bounds at 90% on a true residual life of 8 quarters",
        [{"Data": data, "True rate": truth} | _coverage(o) for (data, truth), o in cases.items()],
    )
