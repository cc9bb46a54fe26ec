"""A probability plot beside the residuals, as every method's report has them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy.special import ndtri

from ...data.columns import Floats
from .parts import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PEARSON = "Pearson residual"
PEARSON_MEANING = (
    "A Pearson residual is a count less its expected value, in standard deviations. Most should "
    "lie within 2, in no pattern; with few events in a row they are skewed."
)

_MOST_POINTS = 1000  # of a panel, which keeps the page small
_SHARES = (1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99)


class ProbabilityPlot(Protocol):
    @property
    def meaning(self) -> str: ...

    def draw(self, axes: "Axes") -> None: ...


@dataclass(frozen=True)
class Residuals:
    """Residuals by time. `standardised` ones have a deviation of 1 if the model holds."""

    time: Floats
    values: Floats
    time_label: str
    label: str = PEARSON
    standardised: bool = True

    def draw(self, axes: "Axes") -> None:
        finite = np.isfinite(self.values)
        time, values = self.time[finite], self.values[finite]
        _dots(axes, time, values, by=values)
        axes.axhline(0, color="C1", linewidth=1)
        for level in (-2, 2) if self.standardised else ():
            axes.axhline(level, color="C7", linewidth=1, linestyle=":")
        axes.set(title="Residuals", xlabel=self.time_label, ylabel=self.label)


@dataclass(frozen=True)
class NormalPlot:
    residuals: Residuals
    meaning = "Normal residuals follow the line of the probability plot."

    def points(self) -> tuple[Floats, Floats]:
        """The normal quantiles at Blom's positions, and the residuals in order."""
        values = np.sort(self.residuals.values[np.isfinite(self.residuals.values)])
        return ndtri((np.arange(len(values)) + 0.625) / (len(values) + 0.25)), values

    def draw(self, axes: "Axes") -> None:
        quantiles, values = self.points()
        _dots(axes, quantiles, values, by=quantiles)
        centre, spread = 0.0, 1.0
        if not self.residuals.standardised:
            centre, spread = values.mean(), values.std(ddof=1) if len(values) > 1 else 0.0
        ends = np.array([min(quantiles[0], -1), max(quantiles[-1], 1)])
        axes.plot(ends, centre + spread * ends, color="C1", linewidth=1)
        axes.set(title="Normal probability plot", xlabel="Normal quantile")
        axes.set_ylabel(self.residuals.label)


@dataclass(frozen=True)
class ExponentialPlot:
    """`gaps` are the failures that a model expects between one repair and the next."""

    gaps: Floats
    meaning = (
        "Under the model, the failures expected between one repair and the next are exponential "
        "with mean 1, and follow the line."
    )

    def draw(self, axes: "Axes") -> None:
        count = len(self.gaps)
        quantiles = np.cumsum(1 / np.arange(count, 0, -1))  # the means of the order statistics
        _dots(axes, quantiles, np.sort(self.gaps), by=quantiles)
        axes.plot([0, quantiles[-1]], [0, quantiles[-1]], color="C1", linewidth=1)
        axes.set(title="Exponential probability plot", xlabel="Exponential quantile")
        axes.set_ylabel("Expected failures\nbetween repairs")


@dataclass(frozen=True)
class WeibullPlot:
    """The cumulative hazard that the data show at each age, and the model's, on Weibull paper."""

    ages: Floats
    observed: Floats
    model_ages: Floats
    model: Floats
    age_label: str

    @property
    def drawn(self) -> np.ndarray:
        return (self.observed > 0) & np.isfinite(self.observed) & (self.ages > 0)

    @property
    def meaning(self) -> str:
        text = (
            "On Weibull paper the dots should follow the model, which a Weibull law makes straight."
        )
        if missing := np.count_nonzero(~self.drawn):
            text += f" Ages by which none or all had failed have no place on it: {missing:,} here."
        return text

    def draw(self, axes: "Axes") -> None:
        from matplotlib.ticker import LogLocator, NullLocator

        ages, observed = self.ages[self.drawn], self.observed[self.drawn]
        axes.set(title="Weibull probability plot", xlabel=self.age_label, ylabel="Share failed")
        if not len(ages):
            return
        left, right = ages.min() / 1.3, ages.max() * 1.3
        kept = (self.model > 0) & np.isfinite(self.model) & (self.model_ages > 0)
        within = self.model[kept & (self.model_ages >= ages.min()) & (self.model_ages <= right)]
        shown = np.append(observed, within.clip(observed.min() / 10, observed.max() * 10))
        bottom, top = shown.min() / 2, shown.max() * 2
        axes.set(xscale="log", yscale="log", xlim=(left, right), ylim=(bottom, top))
        _dots(axes, ages, observed, by=ages, label="data")
        axes.plot(self.model_ages[kept], self.model[kept], color="C1", label="model")
        ticks = {-np.log1p(-share): f"{100 * share:g}%" for share in _SHARES}
        ticks = {at: text for at, text in ticks.items() if bottom <= at <= top}
        axes.set_yticks(list(ticks), list(ticks.values()))
        steps = (1.0, 2.0, 5.0) if right / left < 200 else (1.0,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
        axes.xaxis.set_major_formatter("{x:g}")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_locator(NullLocator())
        axes.legend(loc="upper left")


def fit_chart(
    residuals: Residuals, meaning: str, probability: ProbabilityPlot | None = None, title: str = ""
) -> list[Chart]:
    """The chart, if there is any residual. The probability plot is by default a normal one."""
    count = np.count_nonzero(np.isfinite(residuals.values))
    if not count:
        return []
    left = probability or NormalPlot(residuals)

    def draw(figure: "Figure") -> None:
        figure.set_figheight(3.1)
        first, second = figure.subplots(1, 2)
        left.draw(first)
        residuals.draw(second)

    caption = f"{left.meaning} {meaning}"
    if count > _MOST_POINTS:
        caption += f" Of {count:,} points {_MOST_POINTS:,} are drawn, the extremes among them."
    return [Chart(draw, caption, title)]


def _dots(axes: "Axes", x: Floats, y: Floats, by: Floats, label: str | None = None) -> None:
    """Of too many points, those at even steps in the order of `by`."""
    ranks = np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).round().astype(int)
    kept = np.argsort(by, kind="stable")[ranks]
    size = 4 if len(x) < 100 else 2
    axes.plot(x[kept], y[kept], "o", color="C0", markersize=size, zorder=3, label=label)
