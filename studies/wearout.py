"""Wear-out: the onset's error and coverage, false onsets, and the extension's lower bound.

The true hazards are written out here, apart from the formulas that the method uses.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from perdure.methods import InputError, wearout

from .figures import Figure, Table, median, share
from .sampling import Sampler

AGES = np.arange(1.0, 21.0)
ONSET = 12.0
SURVIVAL = 0.9


@dataclass(frozen=True)
class Cell:
    """`size` is the units in a check, the hours in an interval, or the multiple of a log's rate."""

    layout: str
    size: int
    wear: float
    degree: int = 1
    age: float = 20.0
    error_target: float | None = None

    def __str__(self) -> str:
        data = {
            "checks": f"{self.size} units a check",
            "intervals": f"{self.size} hours an interval",
            "log": f"log, rate × {self.size}",
        }[self.layout]
        return f"{data}, b = {self.wear:g}" + ("" if self.degree == 1 else ", quadratic")

    def hazard(self, time: Any) -> Any:
        worn = np.maximum(time - ONSET, 0) ** (self.degree + 1) / (self.degree + 1)
        total = 0.005 * time + 0.0002 * time**2 / 2 + self.wear * worn
        return total * self.size if self.layout == "log" else total

    def extension(self) -> float:
        end = self.hazard(self.age) - math.log(SURVIVAL)
        return float(brentq(lambda span: self.hazard(self.age + span) - end, 0, 100))

    def data(self, generator: np.random.Generator) -> dict[str, Any]:
        sizes = np.full(len(AGES), self.size)
        if self.layout == "checks":
            failed = generator.binomial(sizes, -np.expm1(-self.hazard(AGES)))
            return {"time": AGES, "checked": sizes, "failed": failed}
        if self.layout == "intervals":
            failures = generator.poisson(sizes * (self.hazard(AGES) - self.hazard(AGES - 1)))
            return {"time": AGES, "hours": sizes, "failures": failures}
        grid = np.linspace(0, AGES[-1], 4001)
        hazards = self.hazard(grid)
        levels = generator.uniform(0, hazards[-1], generator.poisson(hazards[-1]))
        times = np.append(np.interp(levels, hazards, grid), AGES[-1])
        return {"time": times, "event": ["repair"] * len(levels) + ["end"]}


WITH_WEAR = (
    Cell("checks", 100, 0.02, error_target=0.7),
    Cell("checks", 500, 0.02, age=10, error_target=0.3),
    Cell("checks", 500, 0.004, degree=2),
    Cell("intervals", 100, 0.02),
    Cell("log", 100, 0.02),
)
WEAK_WEAR = Cell("checks", 100, 0.002)
WITHOUT_WEAR = (
    Cell("checks", 100, 0),
    Cell("checks", 500, 0, age=10),
    Cell("intervals", 100, 0),
    Cell("log", 100, 0),
)


def sample(generator: np.random.Generator, cell: Cell) -> dict[str, float]:
    data = cell.data(generator)
    seed = int(generator.integers(2**32))
    result = wearout.assess(
        data, age=cell.age, survival=SURVIVAL, wear_degree=cell.degree, seed=seed
    )
    onset, extension = result.onset, result.extension
    assert extension is not None
    outcome = {
        "converged": result.converged,
        "found": onset.estimate is not None,
        "error": _error(onset.estimate),
        "covered": onset.lower is not None and onset.lower <= ONSET <= (onset.upper or 0),
        # A missing bound counts as one that does not cover.
        "lower": math.inf if extension.model_lower is None else extension.model_lower,
    }
    if cell.error_target:
        outcome["least-squares"] = _published_error(data, None)
        outcome["integral"] = _published_error(data, ONSET)
    return outcome


def _error(estimate: float | None) -> float:
    return math.inf if estimate is None else abs(estimate - ONSET)


def _published_error(data: dict[str, Any], normal_until: float | None) -> float:
    try:
        result = wearout.assess(data, as_published=True, normal_until=normal_until)
    except InputError:
        return math.inf
    return _error(result.onset.estimate)


def run(sampler: Sampler) -> Iterator[Table]:
    drawn = {}
    for cell in (*WITH_WEAR, WEAK_WEAR, *WITHOUT_WEAR):
        outcomes = sampler.draw(str(cell), sample, cell)
        drawn[cell] = {key: np.array([each[key] for each in outcomes]) for key in outcomes[0]}

    rows: list[dict[str, Figure | str]] = []
    for cell in WITH_WEAR:
        error = median(drawn[cell]["error"])
        row: dict[str, Figure | str] = {
            "Data": str(cell),
            "Median error": error.at_most(cell.error_target) if cell.error_target else error,
            "Coverage": share(drawn[cell]["covered"]).at_least(0.87),
        }
        if cell.error_target:
            row["Error, least squares"] = median(drawn[cell]["least-squares"])
            row["Error, integral"] = median(drawn[cell]["integral"])
        rows.append(row)
    yield Table(
        "The onset and its 90% interval",
        rows,
        "A sample with no onset counts as an infinite error and as a miss. The integral route is "
        "told the true end of normal operation.",
    )

    rows = [
        {"Data": str(cell), "Onset reported": share(drawn[cell]["found"]).at_most(0.12)}
        for cell in WITHOUT_WEAR
    ]
    rows.append({"Data": str(WEAK_WEAR), "Onset reported": share(drawn[WEAK_WEAR]["found"])})
    yield Table("False onsets at confidence 0.9, and a weak true one", rows)

    rows = [
        {
            "Data": str(cell),
            "From age": f"{cell.age:g}",
            "Coverage": share(outcome["lower"] <= cell.extension()).at_least(0.88),
            "Median bound ÷ truth": median(outcome["lower"] / cell.extension()),
            "Fits that failed": str(np.count_nonzero(~outcome["converged"])),
        }
        for cell, outcome in drawn.items()
    ]
    yield Table("The extension's plain 90% lower bound, for a survival of 0.9", rows)
