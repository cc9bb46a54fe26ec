"""Coverage of the residual life's lower bounds, from ready estimates, counts and costs."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from perdure.data.columns import Floats
from perdure.methods.residual_life import assess

from .figures import Figure, Table, median, share
from .sampling import Sampler
from .verdicts import KEPT, Outcome, coverage, price

SAMPLES = 1000
TARGET = 0.88

PERIODS = 20
END = np.arange(1.0, PERIODS + 1)
MIDDLE = END - 0.5
LINES = {"mtbf": "MTBF", "log": "log rate", "rate": "rate"}


CURVES = {
    "line": lambda time: 16.5 - 0.19 * time,
    "slow line": lambda time: 13.6 - 0.04 * time,
    "quadratic": lambda time: 16.5 - 0.008 * time**2,
    "exponential": lambda time: 30 * np.exp(-0.035 * time),
}
# A label, the true curve, the rows, whether variances differ and are given, and the form.
ESTIMATE_CASES = (
    ("Line like Table 1, 20 rows", "line", 20, False, "linear"),
    ("The same, 5 rows", "line", 5, False, "linear"),
    ("A slope barely established", "slow line", 20, False, "linear"),
    ("Variances 1 to 16, given", "line", 20, True, "linear"),
    ("Quadratic, form given", "quadratic", 20, False, "quadratic"),
    ("Exponential, form given", "exponential", 20, False, "exponential"),
    ("Line, form searched", "line", 20, False, "search"),
    ("Quadratic, form searched", "quadratic", 20, False, "search"),
)


def true_life(curve: str) -> float:
    ahead = np.linspace(0, 40, 40_001)
    return float(np.interp(-12, -CURVES[curve](PERIODS + ahead), ahead))


def estimate_sample(
    generator: Generator, curve: str, rows: int, weighted: bool, form: str
) -> list[float | None]:
    """The lower bound by the prediction band, and by the band of the trend."""
    time = (np.arange(rows) + 0.5) * PERIODS / rows
    spread = 0.48 * (np.geomspace(0.5, 2, rows) if weighted else np.ones(rows))
    level, noise = CURVES[curve](time), spread * generator.normal(size=rows)
    level = level * np.exp(noise / 15) if curve == "exponential" else level + noise
    variance = spread**2 if weighted else None
    return [
        assess(
            time=time,
            mtbf=level,
            variance=variance,
            mtbf_limit=12,
            now=PERIODS,
            form=form,
            band=band,
        ).residual_life.lower
        for band in ("prediction", "trend")
    ]


def relative_rate(truth: str, life: float) -> Floats:
    """The rate over its limit: a third at time 0, and 1 at `life` after the record."""
    progress = MIDDLE / (PERIODS + life)
    if truth == "mtbf":
        return 1 / (3 - 2 * progress)
    return 3.0 ** (progress - 1) if truth == "log" else (1 + 2 * progress) / 3


def count_sample(
    generator: Generator, rate: Floats, expected: float, binomial: bool
) -> dict[str, float]:
    """Each line's lower bound and the default's plain one, with `expected` events in all."""
    if binomial:
        starts = np.full(PERIODS, round(expected / (0.05 * rate.sum())))
        failed = generator.binomial(starts, 0.05 * rate)
        result = assess(time=END, starts=starts, failed_starts=failed, startup_limit=0.95)
    else:
        hours = np.full(PERIODS, 12 * expected / rate.sum())
        failures = generator.poisson(hours * rate / 12)
        result = assess(time=END, hours=hours, failures=failures, mtbf_limit=12)
    assert result.other_trends
    return {**result.other_trends, "plain": result.residual_life.model_lower or 0.0}


# The rate at a time, in any unit. The limit is the rate at the end of the true life.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "MTBF line": lambda time: 1 / (42 - time),
    "log-rate line": lambda time: np.exp(time / 25),
    "rate line": lambda time: 14 + time,
    "bathtub": lambda time: 1 + ((time - 9) / 9) ** 2,
    "late knee": lambda time: 1 + np.maximum(time - 14, 0) / 5,
    "square": lambda time: 1 + (time / 16) ** 2,
    "step, then a line": lambda time: 14 + time + 10 * (time > 12),
}
# The shape, the failures expected, their variance over Poisson's, the true life, and the target.
VERDICT_CASES = (
    ("MTBF line", 20, 1, 8, TARGET),
    ("MTBF line", 100, 1, 4, TARGET),
    ("MTBF line", 100, 1, 8, TARGET),
    ("MTBF line", 500, 1, 12, TARGET),
    ("MTBF line", 200, 2, 8, 0.85),
    ("MTBF line", 200, 4, 8, 0.85),
    ("log-rate line", 500, 1, 8, TARGET),
    ("rate line", 500, 1, 8, TARGET),
    ("bathtub", 200, 1, 8, None),
    ("late knee", 200, 1, 8, 0.85),
    ("square", 200, 2, 8, 0.85),
    ("step, then a line", 200, 1, 8, 0.85),
)


def verdict_sample(
    generator: Generator, shape: str, expected: float, dispersion: float, life: float
) -> Outcome:
    rate = SHAPES[shape](MIDDLE) / SHAPES[shape](np.array(PERIODS + life))
    hours = np.full(PERIODS, 12 * expected / rate.sum())
    mean = hours * rate / 12
    if dispersion > 1:
        mean = generator.gamma(mean / (dispersion - 1), dispersion - 1)
    result = assess(time=END, hours=hours, failures=generator.poisson(mean), mtbf_limit=12)
    return Outcome.of(result, result.residual_life, life)


def _verdicts(sampler: Sampler) -> Iterator[Table]:
    safety: list[dict[str, str | Figure]] = []
    caution: list[dict[str, str | Figure]] = []
    for shape, expected, dispersion, life, target in VERDICT_CASES:
        name = f"{shape}, {expected} failures, life {life}"
        name += f", variance × {dispersion}" * (dispersion > 1)
        outcomes = sampler.draw(name, verdict_sample, shape, expected, dispersion, life)
        upper = 0.85 if shape in list(SHAPES)[:3] else None
        safety.append({"Truth": name, **coverage(outcomes, target, upper)})
        if (shape, dispersion) == ("MTBF line", 1):
            caution.append({"Truth": name, **price(outcomes, KEPT)})
    yield Table("Counts: the envelope's 90% bounds, and wrong verdicts", safety)
    yield Table("Counts: the price of the envelope", caution)


def cost_sample(generator: Generator, scale: float) -> float | None:
    """The lower bound of the economic life, with both growths fitted."""
    return assess(
        time=END,
        failures=generator.poisson(scale * (3 + 0.15 * MIDDLE)),
        restorations=generator.poisson(scale * (0.5 + 0.05 * MIDDLE)),
        value=2e6,
        repair_cost=1e4,
        restoration_cost=1e5,
    ).residual_life.lower


def run(sampler: Sampler) -> Iterator[Table]:
    yield _estimates(sampler)
    yield _counts(sampler)
    yield from _verdicts(sampler)
    yield _steady(sampler)
    yield _costs(sampler)


def _estimates(sampler: Sampler) -> Table:
    rows: list[dict[str, str | Figure]] = []
    for name, curve, *case in ESTIMATE_CASES:
        bounds, life = np.array(sampler.draw(name, estimate_sample, curve, *case)), true_life(curve)
        prediction, trend = (share(column <= life).at_least(TARGET) for column in bounds.T)
        rows.append({"Case": name, "Prediction band": prediction, "Band of the trend": trend})
    return Table("Ready estimates: coverage of the lower 90% bound", rows)


def _counts(sampler: Sampler) -> Table:
    rows: list[dict[str, str | Figure]] = []
    cases = [(False, 5, 4), (False, 20, 4), (False, 100, 4), (False, 500, 12), (True, 50, 4)]
    for binomial, expected, life in cases:
        for truth, name in LINES.items():
            kind = "failed starts" if binomial else "failures"
            rate = relative_rate(truth, life)
            lowers = sampler.draw(
                f"{expected} {kind}, {truth}", count_sample, rate, expected, binomial
            )
            row: dict[str, str | Figure] = {
                "Expected": f"{expected} {kind}",
                "True life": str(life),
                "True line": name,
            }
            for line, title in LINES.items():
                key = "plain" if line == "mtbf" else line
                holds = share([each[key] <= life for each in lowers])
                has_target = line in ("mtbf", truth)
                row[f"By {title} line"] = holds.at_least(TARGET) if has_target else holds
            rows.append(row)
    return Table("Counts: coverage of each line's plain lower 90% bound", rows)


def _steady(sampler: Sampler) -> Table:
    # Ten times the limit's MTBF is a tenth of its rate.
    lowers = sampler.draw("steady", count_sample, np.full(PERIODS, 0.1), 5, False)
    row = {
        f"By {title} line": share([each[line] >= 8 for each in lowers])
        for line, title in LINES.items()
    }
    title = "A steady unit at ten times its limit, 5 failures expected: cleared for 8 more periods"
    return Table(title, [row])


def _costs(sampler: Sampler) -> Table:
    rows: list[dict[str, str | Figure]] = []
    for scale in (1, 5):
        life = math.sqrt(2 * 2e6 / (scale * (1e4 * 0.15 + 1e5 * 0.05)))
        lowers = np.array(sampler.draw(f"costs {scale}", cost_sample, scale))
        rows.append(
            {
                "Expected": f"{90 * scale} failures, {20 * scale} restorations",
                "Coverage": share(lowers <= life).at_least(TARGET),
                "Median bound over the true life": median(lowers / life),
            }
        )
    return Table("Economic life with fitted growth: the lower 90% bound", rows)
