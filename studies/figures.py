"""A study's figures, each with its standard error and its target, and their tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Figure:
    """A measured value with its standard error, and the limits that it should keep."""

    value: float
    error: float
    percent: bool = False
    least: float | None = None
    most: float | None = None
    exact: bool = False  # summed or counted, and not estimated from samples

    def at_least(self, target: float) -> "Figure":
        return replace(self, least=target)

    def at_most(self, target: float) -> "Figure":
        return replace(self, most=target)

    @property
    def missed(self) -> bool:
        """Whether the unrounded value misses a target. NaN misses every one."""
        return (self.least is not None and not self.value >= self.least) or (
            self.most is not None and not self.value <= self.most
        )

    def __str__(self) -> str:
        scale, unit = (100, "%") if self.percent else (1, "")
        value, error = self.value * scale, self.error * scale
        if self.percent:
            places = 2 if 0 < error < 0.095 else 1
        elif 0 < error < math.inf:
            places = max(0, 1 - math.floor(math.log10(error)))
        else:
            places = 3
        text = f"{value:.{places}f} ± {error:.{places}f}{unit}" if not math.isnan(value) else "none"
        if self.exact:
            text = f"{value:.{places}f}{unit}"
        limits = [
            f"{sign} {limit * scale:g}{unit}"
            for sign, limit in (("≥", self.least), ("≤", self.most))
            if limit is not None
        ]
        if limits:
            text += f" ({', '.join(limits)})"
        return f"**{text} missed**" if self.missed else text


def share(hits: ArrayLike) -> Figure:
    """The share of true values, with its binomial standard error."""
    values = np.asarray(hits, dtype=bool)
    if not values.size:
        return Figure(math.nan, math.nan, percent=True)
    value = float(values.mean())
    return Figure(value, math.sqrt(value * (1 - value) / values.size), percent=True)


def mean(values: ArrayLike, *, percent: bool = False) -> Figure:
    """The mean. One NaN makes it NaN: a study must say what a failed sample counts as."""
    sample = np.asarray(values, dtype=float)
    if sample.size < 2 or not np.isfinite(sample).all():
        return Figure(float(sample.mean()) if sample.size else math.nan, math.nan, percent)
    return Figure(float(sample.mean()), float(sample.std(ddof=1)) / math.sqrt(sample.size), percent)


def median(values: ArrayLike, *, percent: bool = False) -> Figure:
    """The median. One NaN makes it NaN; infinite values are ordinary.

    The count below the true median is binomial with deviation sqrt(n)/2, so the order
    statistics sqrt(n) either side of the middle lie four standard errors apart.
    """
    sample = np.sort(np.asarray(values, dtype=float), axis=None).tolist()
    count = len(sample)
    if not count or math.isnan(sample[-1]):
        return Figure(math.nan, math.nan, percent)
    value = (sample[(count - 1) // 2] + sample[count // 2]) / 2
    low = max(0, round((count - 1) / 2 - math.sqrt(count)))
    ranks = count - 1 - 2 * low
    spread = sample[-1 - low] - sample[low]
    return Figure(value, spread * math.sqrt(count) / (2 * ranks) if ranks else math.nan, percent)


@dataclass(frozen=True)
class Table:
    """Rows that map a column's heading to a label or a figure."""

    title: str
    rows: Sequence[Mapping[str, Figure | str | float]]
    note: str = ""

    @property
    def targets(self) -> list[Figure]:
        """The figures that have a target."""
        cells = (cell for row in self.rows for cell in row.values() if isinstance(cell, Figure))
        return [cell for cell in cells if cell.least is not None or cell.most is not None]

    def markdown(self) -> str:
        headings = list(dict.fromkeys(heading for row in self.rows for heading in row))
        grid = [headings, ["---"] * len(headings)]
        grid += [[str(row.get(heading, "")) for heading in headings] for row in self.rows]
        lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in grid]
        return "\n\n".join(filter(None, [f"### {self.title}", "\n".join(lines), self.note]))
