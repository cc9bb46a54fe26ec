"""The plot of a fleet: the bounds of its most urgent units."""

import math

from matplotlib.figure import Figure

from ..methods.results import Bounds
from .fleet import Fleet

MOST_UNITS = 30

_VERDICT_COLOURS = {"yes": "C2", "no": "C3", "not-shown": "C5"}
_DECISION_COLOURS = {"accept": "C2", "reject": "C3", "more-tests": "C5"}


def plotted_key(fleet: Fleet) -> str | None:
    """The first figure with bounds that some unit has, the life if possible."""
    keys = {
        key: None
        for unit in fleet.ranked[:MOST_UNITS]
        for key, value in unit.headline.items()
        if isinstance(value, Bounds) and (value.lower, value.estimate) != (None, None)
    }
    return fleet.life if fleet.life in keys else next(iter(keys), None)


def bars_meaning(fleet: Fleet, key: str) -> str:
    levels = {unit.confidence or 0 for unit in fleet.ranked[:MOST_UNITS]}
    if len(levels) > 1:
        return "Each bar is at its unit's own confidence."
    level, words = levels.pop(), fleet.words
    if key == "onset":  # the one figure with a two-sided interval
        return f"Each bar is a {words.percent(level)} interval."
    return f"Each bar is the unit's {words.band(level)}."


def plot(fleet: Fleet, key: str, figure: Figure) -> None:
    units = fleet.ranked[:MOST_UNITS]
    bounds = [b if isinstance(b := unit.headline.get(key), Bounds) else Bounds() for unit in units]
    required = [unit.verdict.required for unit in units if unit.verdict and key == fleet.life]
    left, right = _range(bounds, required, from_zero=fleet.life is not None)
    figure.set_size_inches(7.5, 1.5 + 0.26 * len(units))
    axes = figure.add_subplot()
    legend = {}
    for row, (unit, each) in enumerate(zip(units, bounds, strict=True)):
        answer = unit.verdict.answer if unit.verdict else str(unit.headline.get("decision"))
        colour = (_VERDICT_COLOURS | _DECISION_COLOURS).get(answer, "C1")
        if each.lower is None:
            axes.text(0.01, row, "no bound", va="center", transform=axes.get_yaxis_transform())
        else:
            upper = math.inf if each.upper is None else each.upper
            ends = [min(each.lower, right), min(upper, right)]
            label = "bounds" if colour == "C1" else answer
            (legend[label],) = axes.plot(
                ends, [row, row], color=colour, lw=3, solid_capstyle="butt"
            )
            axes.plot(ends[0], row, "|", color=colour, ms=9, mew=2, clip_on=False)
            axes.plot(ends[1], row, ">" if upper > right else "|", color=colour, clip_on=False)
        if each.estimate is not None and each.estimate <= right:
            (legend["estimate"],) = axes.plot(
                each.estimate, row, "o", color="C0", ms=5, clip_on=False
            )
    if required:
        edges = [row - 0.5 for row in range(len(units) + 1)]
        steps = [*required, required[-1]]
        (legend["required"],) = axes.step(steps, edges, "--", color="C0", lw=1, where="pre")
    names = [unit.name or "" for unit in units]
    axes.set_yticks(range(len(units)), [n if len(n) <= 24 else f"{n[:23]}…" for n in names])
    axes.set(xlim=(left, right), ylim=(len(units) - 0.5, -0.5))
    label = key.replace("_", " ").capitalize()
    axes.set_xlabel(f"{label}, {fleet.words.unit}" if fleet.life and fleet.words.unit else label)
    axes.grid(False, axis="y")
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=5)


def _range(bounds: list[Bounds], required: list[float], *, from_zero: bool) -> tuple[float, float]:
    """The range of the axis. It may cut off distant values, to keep the lower bounds legible."""

    def finite(*values: float | None) -> list[float]:
        return [value for value in values if value is not None and math.isfinite(value)]

    lowers = finite(*(each.lower for each in bounds), *required)
    others = finite(*(value for each in bounds for value in (each.estimate, each.upper)))
    low, high = min(lowers + others, default=0.0), max(lowers + others, default=1.0)
    if from_zero:
        low, high = 0.0, min(high, 3 * max(lowers, default=0.0) or high)
    margin = 0.05 * (high - low) or 1.0
    return (0.0 if from_zero else low - margin), high + margin
