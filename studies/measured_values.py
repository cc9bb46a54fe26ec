"""The default bounds of a residual life from measured values, on lines and on what is no line."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from perdure.data.columns import Floats
from perdure.methods.residual_life import assess

from ._backtests import BATTERIES, CRACKS, LASERS
from .figures import Figure, Table
from .sampling import Sampler
from .verdicts import KEPT, Outcome, coverage, price

SAMPLES = 1000

PERIODS, LIMIT, NOISE = 20, 12, 0.48
OF_TREND = ", band of the trend"
AHEAD = np.linspace(0, 200, 20_001)

CURVES: dict[str, Callable[[Floats], Floats]] = {
    "line": lambda t: 16.5 - 0.19 * t,
    "long line": lambda t: 16.5 - 0.15 * t,
    "slow line": lambda t: 13.6 - 0.04 * t,
    "quadratic": lambda t: 16.5 - 0.008 * t**2,
    "exponential": lambda t: 30 - np.exp(0.12 * t),
    "knee": lambda t: 20 - 0.05 * t - 0.7 * np.maximum(t - 15, 0),
    "cubic": lambda t: 24 - 0.0007 * t**3,
    "crack": lambda t: 34 - 4 / np.maximum(1 - t / 45, 1e-9) ** 2,
    "dome": lambda t: 20 - 0.03 * (t - 11) ** 2,
    "root": lambda t: 23 - 2 * np.sqrt(t),
}
ERRORS: dict[str, Callable[[Generator, int], Floats]] = {
    "normal": lambda generator, rows: generator.normal(size=rows),
    "heavy": lambda generator, rows: generator.standard_t(3, size=rows) / np.sqrt(3),
    "0.5": lambda generator, rows: _autocorrelated(generator, rows, 0.5),
    "0.8": lambda generator, rows: _autocorrelated(generator, rows, 0.8),
}

# A label, the curve, the errors, the rows, and the share of the plain median bound to keep.
LINES = (
    ("A line with a life of 10", "long line", "normal", 20, 0.85),
    ("The same, 5 rows", "long line", "normal", 5, KEPT),
    ("The same, 8 rows", "long line", "normal", 8, None),
    ("Line like Table 1", "line", "normal", 20, KEPT),
    ("Line like Table 1" + OF_TREND, "line", "normal", 20, KEPT),
    ("A slope barely established", "slow line", "normal", 20, KEPT),
    ("The same" + OF_TREND, "slow line", "normal", 20, KEPT),
)
# The same, with the target of the lower bound's coverage.
DEPARTURES = (
    ("Exponential growth", "exponential", "normal", 20, 0.88),
    ("A late knee", "knee", "normal", 20, 0.88),
    ("Autocorrelation 0.8", "long line", "0.8", 20, 0.88),
    ("16.5 - 0.008 t²", "quadratic", "normal", 20, 0.75),
    ("A cubic", "cubic", "normal", 20, None),
    ("A crack by Paris's law", "crack", "normal", 20, None),
    ("A rise and then a fall", "dome", "normal", 20, None),
    ("A square root, which slows", "root", "normal", 20, None),
    ("Autocorrelation 0.5", "long line", "0.5", 20, None),
    ("Errors with heavy tails", "long line", "heavy", 20, None),
)
# The targets are of the coverage and of the median bound over the truth.
BACKTESTS = (
    ("Alloy-A cracks", CRACKS, 0.8, 0.6),
    ("Lasers", LASERS, 0.88, 0.55),
    ("Batteries", BATTERIES, 0.88, None),
)


def _autocorrelated(generator: Generator, rows: int, correlation: float) -> Floats:
    shocks = generator.normal(size=rows)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return np.asarray(lfilter([1], [1, -correlation], shocks))


def curve_sample(
    generator: Generator, curve: str, errors: str, rows: int, band: str, life: float
) -> Outcome:
    time = (np.arange(rows) + 0.5) * PERIODS / rows
    level = CURVES[curve](time) + NOISE * ERRORS[errors](generator, rows)
    result = assess(time=time, indicator=level, limit=LIMIT, now=PERIODS, band=band)
    return Outcome.of(result, result.residual_life, life)


def path_sample(generator: Generator, gamma: bool) -> Outcome:
    """Wear in random steps, which ends its life when the path itself first reaches the limit."""
    time = np.arange(1, 1501) / 10
    while True:
        normal = generator.normal(0.1, 0.5 * np.sqrt(0.1), len(time))
        path = np.cumsum(generator.gamma(0.4, 0.25, len(time)) if gamma else normal)
        if (life := float(time[np.argmax(path >= 28)]) - PERIODS) > 0:
            break
    rows = slice(9, 10 * PERIODS, 10)
    result = assess(time=time[rows], indicator=path[rows], limit=28, rising=True)
    return Outcome.of(result, result.residual_life, life)


def run(sampler: Sampler) -> Iterator[Table]:
    def draw(label: str, curve: str, errors: str, rows: int) -> list[Outcome]:
        life = float(AHEAD[np.argmax(CURVES[curve](PERIODS + AHEAD) <= LIMIT)])
        band = "trend" if label.endswith(OF_TREND) else "prediction"
        return sampler.draw(label, curve_sample, curve, errors, rows, band, life)

    # Each case has its outcomes, the target of its coverage, and those of its median bound.
    cases: list[tuple[str, list[Outcome], float | None, float | None, float | None]] = []
    cases += [(line[0], draw(*line[:4]), 0.88, line[4], None) for line in LINES]
    cases += [(case[0], draw(*case[:4]), case[4], None, None) for case in DEPARTURES]
    for label, gamma in (("A Wiener process", False), ("A gamma process", True)):
        cases.append((label, sampler.draw(label, path_sample, gamma), None, None, None))
    for label, data, goal, least in BACKTESTS:
        outcomes = []
        for cut in data.cuts() if data.available else ():
            result = assess(
                time=cut.time, indicator=cut.level, limit=data.limit, rising=data.rising
            )
            outcomes.append(Outcome.of(result, result.residual_life, cut.life))
        if outcomes:
            cases.append((f"{label}, {len(outcomes)} cuts", outcomes, goal, None, least))

    missing = [data.file for _, data, *_ in BACKTESTS if not data.available]
    note = f"Not beside the checkout, and so left out: {', '.join(missing)}." if missing else ""
    rows: list[dict[str, Figure | str]]
    rows = [{"Case": label, **coverage(found, goal)} for label, found, goal, *_ in cases]
    yield Table("How often the 90% bounds hold", rows, note)
    rows = [{"Case": label, **price(found, *goals)} for label, found, _, *goals in cases]
    yield Table("The price of caution", rows)
