"""Wear-out outside its model, the price of the envelope, and a forecast's spares."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from perdure.methods import wearout

from .figures import Figure, Table, median, share
from .sampling import Sampler
from .verdicts import KEPT, Outcome, coverage, price
from .wearout import AGES, SURVIVAL, Cell

_DISPERSION = 4.0


def _data(generator: np.random.Generator, cell: Cell, departure: str) -> dict[str, Any]:
    data = cell.data(generator)
    if departure == "scatter":
        mean = cell.size * (cell.hazard(AGES) - cell.hazard(AGES - 1))
        data["failures"] = generator.negative_binomial(mean / (_DISPERSION - 1), 1 / _DISPERSION)
    if departure == "stopped":
        return {"time": generator.exponential(size=15).cumsum()}
    return data


def life(generator: np.random.Generator, cell: Cell, departure: str) -> Outcome:
    data, seed = _data(generator, cell, departure), int(generator.integers(2**32))
    result = wearout.assess(data, age=cell.age, survival=SURVIVAL, seed=seed)
    assert result.extension
    return Outcome.of(result, result.extension, cell.extension())


def false_onset(generator: np.random.Generator, cell: Cell, departure: str) -> bool:
    data, seed = _data(generator, cell, departure), int(generator.integers(2**32))
    return wearout.assess(data, seed=seed).onset.estimate is not None


@dataclass(frozen=True)
class Fleet:
    """Units watched for 0.5 to 1, which expect `failures` in all, by a power law of age."""

    units: int
    failures: int
    shape: float
    model: str | None
    span: float = 0.5


def spares(generator: np.random.Generator, fleet: Fleet) -> tuple[bool, bool, float]:
    """Whether each bound holds, and the upper one as a multiple of the expected count."""
    ends = generator.uniform(0.5, 1, fleet.units)
    level = fleet.failures / (ends**fleet.shape).sum()
    owner = np.repeat(np.arange(fleet.units), generator.poisson(level * ends**fleet.shape))
    ages = ends[owner] * generator.uniform(size=len(owner)) ** (1 / fleet.shape)
    forecast = wearout.assess(
        time=np.append(ages, ends),
        unit=np.append(owner, np.arange(fleet.units)),
        event=["repair"] * len(ages) + ["end"] * fleet.units,
        model=fleet.model,
        forecast=fleet.span,
    ).forecast
    assert forecast
    expected = level * ((ends + fleet.span) ** fleet.shape - ends**fleet.shape).sum()
    count = generator.poisson(expected)
    # A missing bound counts as one that does not cover.
    upper = -1.0 if forecast.upper is None else forecast.upper
    return count <= upper, forecast.lower is not None and count >= forecast.lower, upper / expected


def run(sampler: Sampler) -> Iterator[Table]:
    truths = {
        "Linear wear, 100 units a check": (Cell("checks", 100, 0.02), "own"),
        "Quadratic wear, 500 units a check": (Cell("checks", 500, 0.004, degree=2), ""),
        "4 times Poisson's variance, 500 hours": (Cell("intervals", 500, 0.02), "scatter"),
        "Linear wear, a log of about 15 repairs": (Cell("log", 19, 0.02), ""),
        "Linear wear, a log of about 80 repairs": (Cell("log", 100, 0.02), ""),
    }
    rows: list[dict[str, Figure | str]] = []
    prices: list[dict[str, Figure | str]] = []
    for name, (cell, departure) in truths.items():
        outcomes = sampler.draw(name, life, cell, departure)
        rows.append({"Truth": name, **coverage(outcomes, lower=0.85)})
        prices.append({"Truth": name, **price(outcomes, KEPT if departure == "own" else None)})
    yield Table("The extension from age 20, for a survival of 0.9", rows)
    yield Table("The price of the envelope", prices)

    steady = {
        "4 times Poisson's variance, 500 hours": (Cell("intervals", 500, 0), "scatter"),
        "A steady log that ends at its 15th repair": (Cell("log", 1, 0), "stopped"),
    }
    rows = [
        {"Truth": name, "Onset reported": share(sampler.draw(f"no wear: {name}", false_onset, *c))}
        for name, c in steady.items()
    ]
    yield Table("False onsets outside the model", rows)

    yield forecast_table(sampler)


def forecast_table(sampler: Sampler) -> Table:
    rows: list[dict[str, Figure | str]] = []
    for fleet in (Fleet(20, 5, 1.5, "power-law"), Fleet(20, 5, 2, None)):
        above, below, ratio = zip(*sampler.draw(str(fleet), spares, fleet), strict=True)
        rows.append(
            {
                "Model": fleet.model or "the default",
                "True shape": f"{fleet.shape:g}",
                "Failures expected in the log": str(fleet.failures),
                "Upper holds": share(above).at_least(0.88),
                "Lower holds": share(below),
                "Median spares ÷ expected": median(ratio),
            }
        )
    return Table("The forecast for 20 units, half the longest record ahead", rows)
