"""`perdure assess shelf-life`: its columns, flags, text and plot."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..methods.shelf_life import Life, ShelfLife, assess
from ..methods.shelf_life.profile import MODELS
from ..methods.shelf_life.result import Published
from .adapter import Adapter, Column, Demo, Option
from .wording import Summary, Table, Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MODEL_NAMES = {
    "auto": "steady hazard and wear-out",
    "weibull": "Weibull",
    "exponential": "exponential",
    "polynomial": "published polynomial",
}


def describe(result: ShelfLife, words: Wording) -> Summary:
    labels = _labels(result, words)
    rows: list[tuple[str, ...]] = [
        (label, *words.bounds(life), "extrapolated" if life.extrapolated else "")
        for name, label in labels.items()
        if (life := getattr(result, name)).estimate is not None or life.lower is not None
    ]
    header = ("indicator", *words.bounds_header(result.confidence), "")
    tables = [Table("Lives", header, rows)] if rows else []
    tables.append(Table("Data and model", (), list(_facts(result, words))))
    if others := [each for each in result.alternatives if each.model != result.model]:
        flagged = [name for name in labels if name in others[0].estimates]
        heights = [f"{each.log_likelihood:.2f}" for each in others]
        rows = [(labels[k], *(words.life(each.estimates[k]) for each in others)) for k in flagged]
        names = ("indicator", *(_MODEL_NAMES.get(each.model, each.model) for each in others))
        title = "Extrapolated figures under other models"
        tables.append(Table(title, names, [*rows, ("log-likelihood", *heights)]))
    if result.bootstrap:
        tables.append(_bootstrap(result, labels, words))
    if result.published:
        tables.append(_inspections(result.published, words))
    return Summary(_answer(result, words), tables, list(_assumptions(result)))


def _labels(result: ShelfLife, words: Wording) -> dict[str, str]:
    """By JSON key. At age 0 the residual lives would only repeat the full ones."""
    share, age = words.percent(result.survival), words.life(result.age)
    labels = {"mean_life": "mean life", "percent_life": f"{share} life"}
    if result.age:
        labels["mean_residual_life"] = f"mean residual life at {age}"
        labels["percent_residual_life"] = f"{share} residual life at {age}"
    if result.span:
        within = "the next" if result.age else "the first"
        labels["truncated_residual_life"] = f"mean life within {within} {words.life(result.span)}"
    return labels


def _answer(result: ShelfLife, words: Wording) -> str:
    life, bound = result.percent_residual_life, result.survival_bound
    level, share = words.percent(result.confidence), words.percent(result.survival)
    items = f"the items that are good at {words.life(result.age)}" if result.age else "new items"
    more = " more" if result.age else ""
    if life.estimate is not None:
        text = f"{share} of {items} last an estimated {words.life(life.estimate)}{more}"
        if life.lower is None:
            return f"{text}; there is no bound, because {life.reason}."
        text += f", and with {level} confidence at least {words.life(life.lower, 'down')}."
        return text + " The estimate reaches past the last inspection." * life.extrapolated
    text = (
        f"No life can be estimated, because {life.reason}. With {level} confidence, the share of "
        f"items that survive to {words.life(bound.age)} is at least "
        f"{words.number(bound.lower, 'down', 6)}"
    )
    if life.lower:
        text += f", and {share} of {items} last at least {words.life(life.lower, 'down')}{more}"
    return text + "."


def _facts(result: ShelfLife, words: Wording) -> Iterator[tuple[str, str]]:
    yield "items", f"{result.units}, of which {result.failures} failed"
    yield "last inspection", words.life(result.last_inspection)
    lower = words.number(result.survival_bound.lower, "down", 6)
    yield "survival to it", f"at least {lower}, by Clopper-Pearson"
    yield "model", _MODEL_NAMES[result.model]
    for name, value in result.parameters.items():
        if isinstance(value, tuple):
            yield name, ", ".join(words.number(each, digits=6) for each in value)
        elif value is not None:
            yield name, words.number(value, digits=6)
    if result.log_likelihood is not None:
        yield "log-likelihood", f"{result.log_likelihood:.2f}"
    if result.published:
        yield "tail correction of Λ", words.number(result.published.tail_correction)


def _bootstrap(result: ShelfLife, labels: dict[str, str], words: Wording) -> Table:
    assert result.bootstrap is not None
    header = ["indicator", "mean", *words.bounds_header(result.confidence)[1:]]
    figures = result.bootstrap.indicators
    rows = [[label, *words.bounds(figures[name])] for name, label in labels.items()]
    if result.published:
        header.append("lower by formula")
        for row, name in zip(rows, labels, strict=True):
            row.append(words.life(figures[name].formula_lower, "down"))
    counts = f"{result.bootstrap.replicates} replicates, {result.bootstrap.failed} failed"
    return Table(f"Bootstrap: {counts}", header, rows)


def _inspections(published: Published, words: Wording) -> Table:
    band = published.kolmogorov_band
    rows = [
        (words.life(age), words.number(rank), words.number(low, "down"), words.number(high, "up"))
        for age, rank, low, high in zip(
            band.time, published.rank_estimate.distribution, band.lower, band.upper, strict=True
        )
    ]
    header = ("age", "rank estimate", "band from", "band to")
    return Table("Share failed, with the 90% Kolmogorov band", header, rows)


def _assumptions(result: ShelfLife) -> Iterator[str]:
    yield "Items fail independently, and all batches are alike at equal ages."
    yield "An inspection finds every failed item, and those withdrawn are typical of the good."
    if result.model == "auto":
        yield (
            "The hazard is a steady rate plus Weibull wear-out, whose shape is taken to be at most "
            "12, and at least 1.2 (0.4 with no steady rate). A sharper onset of failures after the "
            "last inspection is not allowed for."
        )
        yield "The hazard does not level off. If it does, upper bounds on the means are too low."
    elif result.model == "polynomial":
        yield "The fitted polynomial goes on past the last inspection, and is taken as exact."
    else:
        yield f"Lives follow the {_MODEL_NAMES[result.model]} law at every age."
    yield "Each bound is one-sided."


def plot(result: ShelfLife, figure: "Figure", words: Wording) -> None:
    """Survival with its band, the inspections, and where the percent life is read off."""
    axes, last, life = figure.subplots(), result.last_inspection, result.percent_residual_life
    reach = max(1.6 * last, 1.15 * (result.age + min(life.estimate or 0, 3 * last)))
    level = words.percent(result.confidence)
    axes.axvspan(last, reach, color="0.5", alpha=0.1, linewidth=0, label="past the last inspection")
    lowest = _plot_data(axes, result)
    if curve := result.curve:
        axes.fill(
            np.append(curve.lower.time, curve.upper.time[::-1]),
            np.append(curve.lower.survival, curve.upper.survival[::-1]),
            color="C1",
            alpha=0.2,
            linewidth=0,
            label=f"the model's {level} bounds",
        )
        lowest = min(lowest, np.interp(reach, curve.lower.time, curve.lower.survival))
        if fit := curve.estimate:
            axes.plot(fit.time, fit.survival, color="C1", label=_MODEL_NAMES[result.model])
            alive = float(np.interp(result.age, fit.time, fit.survival))
            _plot_life(axes, result, life, alive, words)
    if not (curve and curve.estimate):
        bound = result.survival_bound
        axes.plot(bound.age, bound.lower, "^", color="C3", label=f"{level} binomial lower bound")
        lowest = min(lowest, bound.lower)
    margin = 0.04 * max(1 - lowest, 1e-6)
    axes.set(xlim=(0, reach), ylim=(lowest - 3 * margin if lowest > 0.3 else 0, 1 + margin))
    axes.set(xlabel=words.time_label("Age"), ylabel="Share still good")
    axes.legend(loc="best" if result.sample.plan else "center left")


def _plot_data(axes: "Axes", result: ShelfLife) -> float:
    """Draw what the inspections found, and return the lowest point."""
    sample = result.sample
    tables = [sample.table] if sample.table else [t for t in sample.plan if t.at_risk[0]]
    if not tables:  # intervals that overlap have no points to show
        ends = np.column_stack([sample.lower, sample.upper, np.full_like(sample.lower, np.nan)])
        heights = np.linspace(0.02, 0.1, len(ends)).repeat(3)
        axes.plot(ends.ravel(), heights, color="C0", label="intervals with failures")
        return 0.0
    ages = np.concatenate([table.time[table.at_risk > 0] for table in tables])
    shares = np.concatenate(
        [np.cumprod(t.good[t.at_risk > 0] / t.at_risk[t.at_risk > 0]) for t in tables]
    )
    axes.plot(ages, shares, "o", color="C0", markersize=5, zorder=3, label="inspections")
    return float(shares.min())


def _plot_life(axes: "Axes", result: ShelfLife, life: Life, alive: float, words: Wording) -> None:
    if life.estimate is None or life.lower is None:
        return
    height, age = alive * result.survival, result.age
    name = f"{words.percent(result.survival)} {'residual life' if age else 'life'}"
    axes.plot([age, age, age + life.estimate], [alive, height, height], ":", color="C3")
    label = f"{name}: at least {words.life(life.lower, 'down')}"
    axes.plot(
        [age, age + life.lower],
        [height, height],
        color="C3",
        linewidth=3,
        label=label,
        solid_capstyle="butt",
    )


ADAPTER = Adapter(
    title="Shelf life",
    columns=(
        Column("time", "time", "age at the inspection"),
        Column("failed", "count", "items found failed"),
        Column(
            "withdrawn",
            "count",
            "good items taken out after the inspection",
            also_called=("removed", "censored", "suspended", "suspensions", "withdrawals"),
        ),
        Column("at_risk", "count", "items that entered the interval"),
        Column("batch", "text", "the batch, where there are several"),
        Column("checked", "count", "items inspected, where each is inspected once"),
        Column("lower", "time", "age at which the items were last seen good"),
        Column("upper", "time", "age at which they were found failed, if so", open_ended=True),
        Column("count", "count", "items between lower and upper"),
    ),
    options=(
        Option("units", "integer", "items at the start of each batch, in place of at_risk", "N"),
        Option("age", "moment", "the age from which residual life counts (default 0)"),
        Option("span", "duration", "truncate the mean here (default: at the last inspection)", "T"),
        Option("survival", "number", "the share that outlasts a percent life (default 0.9)"),
        Option("model", "choice", "the distribution (default auto)", choices=tuple(MODELS)),
        Option("as_published", "switch", "run the paper's procedure instead"),
        Option("max_degree", "integer", "of the published polynomial (default 3)", "K"),
        Option("bootstrap", "integer", "replicates (default none; 1000 as published)", "N"),
        Option("seed", "integer", "of the bootstrap (default 0)", "S"),
    ),
    assess=assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "shelf-life.csv",
        ("--age", "12", "--require", "2"),
        "Simulated: three batches inspected every 4 years, with Λ = 0.005 t + (t/30)^3.5.",
    ),
    life="percent_residual_life",
    ages=True,
)
