"""The plot of a residual life: each indicator's data, trend, band, limit and crossing."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..methods.residual_life import Criterion, ResidualLife
from ..methods.residual_life.result import PlotData
from .wording import Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {"mtbf": "MTBF", "startup": "Start probability", "economic": "Economic life"}
_FURTHEST = 3  # times the record's length; a later crossing would make the data too small to see


def title(name: str) -> str:
    """A criterion's name as a heading."""
    return _TITLES.get(name, name)


def plot(result: ResidualLife, figure: "Figure", words: Wording) -> None:
    plotted = {name: each for name, each in result.criteria.items() if each.picture}
    heights = [3.4] * len(plotted)
    compared = len(result.criteria) > 1 or not plotted
    if compared:
        heights.append(0.6 + 0.35 * len(result.criteria))
    figure.set_size_inches(7.5, 0.8 + sum(heights))
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (name, criterion) in zip(panels, plotted.items(), strict=False):
        assert criterion.picture
        _draw_trend(axes, criterion, criterion.picture, result, words)
        axes.set_ylabel(words.headers.get(name, title(name)))
    if compared:
        _draw_lives(panels[-1], result, words)


def _draw_trend(
    axes: "Axes", criterion: Criterion, picture: PlotData, result: ResidualLife, words: Wording
) -> None:
    now, limit = result.now, criterion.limit or 0.0
    first, last = min(picture.time[0], now), max(picture.time[-1], now)
    span = last - first
    lives = (criterion.lower, criterion.estimate, criterion.upper)
    ends = [now + life for life in lives if life is not None and life <= _FURTHEST * span]
    until = max([last + 0.15 * span, *ends]) + 0.06 * span
    times = np.linspace(first, until, 400)
    low, middle, high = picture.curve.edges(times)

    # The view holds the data and the limit. A band from counts can run off to infinity.
    finite = np.isfinite(picture.level)
    shown = np.concatenate([picture.level[finite], [limit]])
    if criterion.basis == "estimates" or not finite.any():
        within = (times >= picture.time[0]) & (times <= picture.time[-1])
        edges = np.concatenate([low[within], high[within]])
        shown = np.append(shown, edges[np.isfinite(edges)])
    margin = 0.12 * (np.ptp(shown) or abs(limit) or 1)
    bottom, top = shown.min() - margin, shown.max() + margin
    low, middle, high = (
        np.clip(each, bottom - 50 * margin, top + 50 * margin) for each in (low, middle, high)
    )

    level = words.percent(result.confidence)
    axes.fill_between(
        times, low, high, color="C1", alpha=0.18, lw=0, label=words.band(result.confidence)
    )
    if criterion.trend:
        axes.plot(times, middle, color="C1", label="trend")
    if picture.worse_edge:
        edge = np.clip(picture.worse_edge(times), bottom - 50 * margin, top + 50 * margin)
        axes.plot(times, edge, "-.", color="C1", label=f"{level} bound of a {criterion.lower_from}")
    if finite.any():
        axes.plot(picture.time[finite], picture.level[finite], "o", color="C0", ms=4, label="data")
    if not finite.all():
        without_failure = picture.time[~finite]
        height = np.full(len(without_failure), top - margin / 3)
        axes.plot(without_failure, height, "^", color="C0", mfc="none", ms=5, label="no failure")
    axes.axhline(limit, color="C3", ls="--", lw=1.2, label=f"limit {limit:.12g}")
    axes.axvline(now, color="0.4", ls=":", lw=1.2, label="now")
    marks = (
        (criterion.lower, "s", f"lower bound {words.life(criterion.lower, 'down')}"),
        (criterion.estimate, "D", f"estimate {words.life(criterion.estimate)}"),
    )
    for life, marker, text in marks:
        if life is not None and now + life <= until:
            fill = "white" if marker == "s" else "C3"
            axes.plot([now + life], [limit], marker, color="C3", mfc=fill, zorder=5, label=text)
    axes.set(xlim=(first - 0.03 * span, until), ylim=(bottom, top), xlabel=words.time_label())
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, fontsize="small", frameon=False)


def _draw_lives(axes: "Axes", result: ResidualLife, words: Wording) -> None:
    criteria = list(result.criteria.values())
    figures = [life for each in criteria for life in (each.lower, each.estimate, each.upper)]
    finite = [life for life in figures if life is not None and math.isfinite(life)]
    least = min((life for life in finite if life > 0), default=1.0)
    until = 1.15 * min(max([least, *finite]), 20 * max(least, result.residual_life.lower or 0))
    until = until if math.isfinite(until) else 1.0
    for row, (name, criterion) in enumerate(result.criteria.items()):
        colour = "C3" if name == result.governed_by else "C0"
        lower, upper = (min(life or 0, until) for life in (criterion.lower, criterion.upper))
        axes.plot([lower, upper], [row, row], color=colour, lw=5, alpha=0.35, solid_capstyle="butt")
        if upper == until:
            axes.plot([until], [row], ">", color=colour, clip_on=False)
        if criterion.estimate is not None and criterion.estimate < until:
            axes.plot([criterion.estimate], [row], "D", color=colour, clip_on=False)
    axes.set_yticks(range(len(criteria)), [title(name) for name in result.criteria])
    unit = f", {words.unit}" if words.unit else ""
    label = f"Residual life with one-sided {words.percent(result.confidence)} bounds{unit}"
    axes.set(xlim=(0, until), ylim=(len(criteria) - 0.4, -0.6), xlabel=label)
