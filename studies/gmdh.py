"""GMDH on simulated quarterly records: its forecast error, and its bounds and verdicts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from perdure.methods import gmdh

from ._backtests import BATTERIES, CRACKS, LASERS
from .figures import Figure, Table
from .sampling import Sampler
from .verdicts import KEPT, Outcome, coverage, price

SAMPLES = 1000

AHEAD = 8  # quarters: the span of the forecast, and the true residual life
HOURS = 500.0  # in an average quarter
FACTORS = ("time", "total_hours", "total_starts")

# Of time, hours and starts, each scaled to 1 at the end of the data.
TRUE_RATES: dict[str, Callable[[Any, Any, Any], Any]] = {
    "1": lambda time, hours, starts: 1 + 0 * time,
    "1 + time": lambda time, hours, starts: 1 + time,
    "1 + 1.5 hours²": lambda time, hours, starts: 1 + 1.5 * hours**2,
    "1 + 1.5 starts": lambda time, hours, starts: 1 + 1.5 * starts,
    "1 + 4 hours³": lambda time, hours, starts: 1 + 4 * hours**3,
}
LINE, CUBE = "1 + time", "1 + 4 hours³"
SHAPES: dict[str, Callable[[Any, Any, Any], Any]] = TRUE_RATES | {
    "MTBF line": lambda time, hours, starts: 1 / (3 - 1.8 * time),
    "exponential": lambda time, hours, starts: np.exp(1.5 * time),
    "knee": lambda time, hours, starts: 1 + 8 * np.maximum(time - 0.75, 0),
    "bathtub": lambda time, hours, starts: 1 + 6 * (time - 0.45) ** 2,
}
TARGETS = {6.0: 0.8, 1.5: 1.05}  # failures a quarter: the greatest error, over the straight line's


@dataclass(frozen=True)
class Unit:
    """A simulated record, the usage planned for it, and its true rate along that plan."""

    record: dict[str, Any]
    usage: dict[str, float]
    rate_ahead: Callable[[Any], Any]

    def factors_ahead(self, ahead: Any) -> dict[str, Any]:
        growth_rates = {"time": 1.0} | self.usage
        return {name: self.record[name][-1] + growth_rates[name] * ahead for name in FACTORS}


def simulate(generator: np.random.Generator, truth: str, failures: float) -> Unit:
    """20 to 40 quarters, in which a rate of 1 gives `failures` on average."""
    quarters = int(generator.integers(20, 41))
    time = np.arange(1.0, quarters + 1)
    hours = HOURS * generator.uniform(0.6, 1.4, quarters)
    # Starts per hour rise 2.5-fold after 60% of the history.
    starts = hours * np.where(time > 0.6 * quarters, 0.25, 0.1)
    totals = np.array([time, hours.cumsum(), starts.cumsum()])
    last, growth_rates = totals[:, -1], np.array([1, HOURS, 0.25 * HOURS])
    begins = np.column_stack([np.zeros(3), totals[:, :-1]])
    # Simpson's rule is exact for the mean of a cubic over a quarter.
    shape = sum(
        weight * SHAPES[truth](*(begins + part * (totals - begins)) / last[:, None])
        for part, weight in ((0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6))
    )
    level = failures / HOURS
    record = dict(zip(FACTORS, totals, strict=True))
    record |= {"hours": hours, "failures": generator.poisson(level * shape * hours)}
    return Unit(
        record,
        dict(zip(FACTORS[1:], growth_rates[1:], strict=True)),
        lambda ahead: level * SHAPES[truth](*(1 + np.multiply.outer(growth_rates / last, ahead))),
    )


def forecast_errors(
    generator: np.random.Generator, truth: str, failures: float, degree: int
) -> tuple[float, float]:
    """Of the chosen model, and of the straight line."""
    unit = simulate(generator, truth, failures)
    result = gmdh.assess(unit.record, factors=FACTORS, degree=degree, usage=unit.usage)
    if result.terms is None:  # no failure at all, so nothing is forecast
        return math.inf, math.inf
    ahead = np.arange(AHEAD) + 0.5
    errors = (
        result.predict(unit.factors_ahead(ahead), model) / unit.rate_ahead(ahead) - 1
        for model in (None, result.straight_line)
    )
    error, line_error = (math.sqrt(np.mean(each**2)) for each in errors)
    return error, line_error


def from_counts(generator: np.random.Generator, truth: str, failures: float) -> Outcome:
    unit = simulate(generator, truth, failures)
    limit = 1 / unit.rate_ahead(AHEAD)
    return _outcome(gmdh.assess(unit.record, factors=FACTORS, limit=limit, usage=unit.usage), AHEAD)


def from_estimates(
    generator: np.random.Generator, truth: str, noise: float, correlation: float
) -> Outcome:
    unit = simulate(generator, truth, 1.0)
    totals, shape = np.array([unit.record[name] for name in FACTORS]), SHAPES[truth]
    rates = unit.rate_ahead(0.0) * shape(*totals / totals[:, -1:]) / shape(1, 1, 1)
    errors = generator.normal(0, noise * rates.mean(), len(rates))
    for row in range(1, len(errors)):
        errors[row] = correlation * errors[row - 1] + math.sqrt(1 - correlation**2) * errors[row]
    options: dict[str, Any] = {"limit": unit.rate_ahead(AHEAD), "usage": unit.usage, "rising": True}
    return _outcome(
        gmdh.assess(unit.record, factors=FACTORS, target=rates + errors, **options), AHEAD
    )


def in_time_alone(generator: np.random.Generator, expected: float, life: float) -> Outcome:
    """20 periods of counts, on a line in the MTBF from three times its limit."""
    time = np.arange(1.0, 21)
    rate = 1 / (3 - 2 * (time - 0.5) / (20 + life))
    hours = np.full(20, expected / rate.sum())
    failures = generator.poisson(hours * rate)
    result = gmdh.assess(factors={"time": time}, hours=hours, failures=failures, limit=1)
    return _outcome(result, life)


def _outcome(result: gmdh.GmdhResult, life: float) -> Outcome:
    assert result.residual_life
    return Outcome.of(result, result.residual_life, life)


def _cases(sampler: Sampler) -> Iterator[tuple[str, bool, list[Outcome]]]:
    """Each case's name, whether its truth is within the model, and its outcomes."""
    counted = [(truth, failures) for failures in TARGETS for truth in list(TRUE_RATES)[1:]]
    counted += [(truth, failures) for failures in (0.15, 50) for truth in (LINE, CUBE)]
    counted += [("MTBF line", 6), ("MTBF line", 50), ("exponential", 20), ("knee", 6)]
    for truth, failures in [*counted, ("bathtub", 6)]:
        name = f"{truth} at {failures:g}"
        yield (
            f"{name} failures",
            truth in TRUE_RATES,
            sampler.draw(name, from_counts, truth, failures),
        )
    for expected, life in ((100, 4), (500, 12)):
        name = f"MTBF line in time alone, {expected} failures in all"
        yield name, False, sampler.draw(name, in_time_alone, expected, life)
    measured = [(truth, 0.1, correlation) for correlation in (0, 0.8) for truth in (LINE, CUBE)]
    measured += [("1 + 1.5 hours²", 0.05, 0.9), ("MTBF line", 0.03, 0), ("knee", 0.05, 0)]
    for truth, noise, correlation in measured:
        name = f"{truth}, {noise:.0%} noise" + f", autocorrelation {correlation}" * (
            correlation > 0
        )
        outcomes = sampler.draw(name, from_estimates, truth, noise, correlation)
        yield name, truth in TRUE_RATES and not correlation, outcomes
    for name, data in (("Cracks", CRACKS), ("Lasers", LASERS), ("Batteries", BATTERIES)):
        if data.available:
            options: dict[str, Any] = {"limit": data.limit, "rising": data.rising}
            outcomes = [
                _outcome(gmdh.assess(factors={"time": c.time}, target=c.level, **options), c.life)
                for c in data.cuts()
            ]
            yield f"{name}, {len(outcomes)} back-tests", False, outcomes


def verdict_tables(sampler: Sampler) -> Iterator[Table]:
    safety: list[dict[str, Figure | str]] = []
    caution: list[dict[str, Figure | str]] = []
    for name, within, outcomes in _cases(sampler):
        safety.append({"Truth": name, **coverage(outcomes, 0.88 if within else 0.85)})
        if within:
            caution.append({"Truth": name, **price(outcomes, KEPT)})
    yield Table("The 90% bounds, and wrong verdicts", safety)
    yield Table("The price of the envelope, where the truth is a polynomial", caution)


def error_ratio(cells: list[list[tuple[float, float]]]) -> Figure:
    """The geometric mean, over cells, of the ratio of median errors; its error by the bootstrap."""
    generator, logs = np.random.default_rng(0), np.zeros(201)
    for outcomes in cells:
        errors = np.array(outcomes)
        picks = generator.integers(len(errors), size=(len(logs), len(errors)))
        picks[0] = np.arange(len(errors))
        medians = np.median(errors[picks], axis=1)
        logs += np.log(medians[:, 0] / medians[:, 1]) / len(cells)
    return Figure(math.exp(logs[0]), float(np.exp(logs[1:]).std(ddof=1)))


def run(sampler: Sampler) -> Iterator[Table]:
    def draw(truth: str, failures: float, degree: int) -> list[tuple[float, float]]:
        return sampler.draw(f"{truth} at {failures:g}", forecast_errors, truth, failures, degree)

    cells = {
        (failures, degree, truth): draw(truth, failures, degree=degree)
        for failures in TARGETS
        for degree in (2, 3)
        for truth in TRUE_RATES
    }
    rows: list[dict[str, Figure | str]] = []
    for failures, most in TARGETS.items():
        for degree in (2, 3):
            own = {truth: cells[failures, degree, truth] for truth in TRUE_RATES}
            rows.append({"Failures": f"{failures:g}", "Degree": str(degree)})
            rows[-1] |= {truth: error_ratio([outcomes]) for truth, outcomes in own.items()}
            rows[-1]["Geometric mean"] = error_ratio(list(own.values())).at_most(most)
    yield Table("Median forecast error over 8 quarters, as a share of the straight line's", rows)

    yield from verdict_tables(sampler)
