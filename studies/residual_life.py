"""Coverage of the residual life's lower bounds, from ready estimates, counts and costs."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from perdure.methods.inputs import Floats
from perdure.methods.residual_life import assess

from .figures import Figure, Table, median, share
from .sampling import Sampler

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
READY = (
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


def ready_sample(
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
    """The lower bound under each line, with `expected` events in the whole record."""
    if binomial:
        starts = np.full(PERIODS, round(expected / (0.05 * rate.sum())))
        failed = generator.binomial(starts, 0.05 * rate)
        result = assess(time=END, starts=starts, failed_starts=failed, startup_limit=0.95)
    else:
        hours = np.full(PERIODS, 12 * expected / rate.sum())
        failures = generator.poisson(hours * rate / 12)
        result = assess(time=END, hours=hours, failures=failures, mtbf_limit=12)
    assert result.other_trends
    return dict(result.other_trends)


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
    yield _ready(sampler)
    yield _counts(sampler)
    yield _steady(sampler)
    yield _costs(sampler)


def _ready(sampler: Sampler) -> Table:
    rows: list[dict[str, str | Figure]] = []
    for name, curve, *case in READY:
        bounds, life = np.array(sampler.draw(name, ready_sample, curve, *case)), true_life(curve)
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
                coverage = share([each[line] <= life for each in lowers])
                held = line in ("mtbf", truth)
                row[f"By {title} line"] = coverage.at_least(TARGET) if held else coverage
            rows.append(row)
    return Table("Counts: coverage of the lower 90% bound", rows)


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
