"""A shelf life, in words and as a plot."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..methods.fitting.maximum import HELD
from ..methods.shelf_life import Life, ShelfLife
from ..methods.shelf_life.result import Published
from .forecast import forecast_sentence, forecast_table
from .wording import Summary, TextTable, Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MODEL_NAMES = {
    "auto": "steady hazard and wear-out",
    "weibull": "Weibull",
    "exponential": "exponential",
    "inverse_gaussian": "inverse Gaussian",
    "birnbaum_saunders": "Birnbaum-Saunders",
    "polynomial": "published polynomial",
}


def describe(result: ShelfLife, words: Wording) -> Summary:
    labels = _labels(result, words)
    rows: list[tuple[str, ...]] = [
        (label, *words.bounds(life), _note(life))
        for name, label in labels.items()
        if (life := getattr(result, name)).estimate is not None or life.lower is not None
    ]
    header = ("indicator", *words.bounds_header(result.confidence), "")
    tables = [TextTable("Lives", header, rows)] if rows else []
    answer = _answer(result, words)
    if forecast := result.forecast:
        answer += f" {forecast_sentence(forecast, result.confidence, words)}"
        tables.append(forecast_table(forecast, result.confidence, words))
    tables.append(TextTable("Data and model", (), list(_facts(result, words))))
    if table := _parameters(result, words):
        tables.append(table)
    if len(result.comparison) > 1:
        tables.append(_comparison(result))
    own = result.model.replace("loglogistic", "log-logistic")
    if others := [each for each in result.alternatives if each.model != own and not each.reason]:
        flagged = [name for name in labels if name in others[0].estimates]
        values = [f"{each.log_likelihood:.2f}" for each in others]
        rows = [(labels[k], *(words.life(each.estimates[k]) for each in others)) for k in flagged]
        names = ("indicator", *(_MODEL_NAMES.get(each.model, each.model) for each in others))
        title = "Extrapolated figures under other models"
        tables.append(TextTable(title, names, [*rows, ("log-likelihood", *values)]))
    if result.bootstrap:
        tables.append(_bootstrap(result, labels, words))
    if result.published:
        tables.append(_inspections(result.published, words))
        if result.published.parametric:
            tables.append(_parametric(result.published, labels, words))
    return Summary(answer, tables, list(_assumptions(result)))


def scope(result: ShelfLife, words: Wording) -> str:
    """Which life the verdict judges."""
    start = f"from an age of {words.life(result.age)}" if result.age else "from new"
    text = f"That is the life which {words.percent(result.survival)} of the items outlast, {start}"
    return text + ", and it is extrapolated" * result.percent_residual_life.extrapolated + "."


def _note(life: Life) -> str:
    notes = ["extrapolated"] if life.extrapolated else []
    if life.upper_extrapolated and not life.extrapolated:
        notes.append("upper extrapolated")
    sides = (("lower", life.lower_from), ("upper", life.upper_from))
    return "; ".join(notes + [f"{side}: {name}" for side, name in sides if name])


def _comparison(result: ShelfLife) -> TextTable:
    rows = [
        (
            _MODEL_NAMES.get(each.model, each.model).replace("loglogistic", "log-logistic"),
            str(each.free_parameters),
            f"{each.log_likelihood:.2f}",
            f"{each.aic:.2f}",
        )
        for each in result.comparison
    ]
    header = ("model", "parameters", "log-likelihood", "AIC")
    return TextTable("Life models, the best first", header, rows)


def _model_name(result: ShelfLife) -> str:
    if result.model == "polynomial" and result.parameter_bounds:
        return result.model  # A user's life model of that name.
    name = _MODEL_NAMES.get(result.model, result.model)
    return f"revised {name}" if result.revised_model else name


def _parameters(result: ShelfLife, words: Wording) -> TextTable | None:
    rows = [
        (
            name,
            words.number(each.estimate, digits=6),
            *words.bounds(each, life=False)[1:],
            each.reason or "",
        )
        for name, each in result.parameter_bounds.items()
        if each.estimate is not None or each.lower is not None
    ]
    header = ("parameter", *words.bounds_header(result.confidence), "")
    return TextTable("Parameters", header, rows, of_fit=True) if rows else None


def _labels(result: ShelfLife, words: Wording) -> dict[str, str]:
    """By JSON key. At age 0 the residual lives would only repeat the full ones."""
    share, age = words.percent(result.survival), words.life(result.age)
    labels = {"mean_life": "mean life", "percent_life": f"{share} life"}
    if result.age:
        labels["mean_residual_life"] = f"mean residual life at {age}"
        labels["percent_residual_life"] = f"{share} residual life at {age}"
    if result.span:
        within = "the next" if result.age else "the first"
        labels["truncated_residual_life"] = (
            f"mean life within {within} {words.span('span', result.span)}"
        )
    return labels


def _answer(result: ShelfLife, words: Wording) -> str:
    life, bound = result.percent_residual_life, result.survival_bound
    level, share = words.percent(result.confidence), words.percent(result.survival)
    items = f"the items that are good at {words.life(result.age)}" if result.age else "the items"
    more = " more" if result.age else " from new"
    if life.estimate is not None:
        text = f"{share} of {items} last an estimated {words.life(life.estimate)}{more}"
        if life.lower is None:
            return f"{text}; there is no bound, because {life.reason}."
        text += f", and with {level} confidence at least {words.life(life.lower, 'down')}."
        return text + " The estimate reaches past the last inspection." * life.extrapolated
    text = (
        f"No life can be estimated, because {life.reason}. With {level} confidence, the share of "
        f"items that survive to {words.life(bound.age)} is at least "
        f"{words.number(bound.product_limit_lower or bound.lower, 'down', 6)}"
    )
    if life.lower:
        text += f", and {share} of {items} last at least {words.life(life.lower, 'down')}{more}"
    else:
        text += f", and no life is shown for {share} of {items}{'' if result.age else more}"
    return text + "."


def _facts(result: ShelfLife, words: Wording) -> Iterator[tuple[str, str]]:
    yield "items", f"{result.units}, of which {result.failures} failed"
    bound, timed = result.survival_bound, result.layout == "failure-times"
    yield "greatest age" if timed else "last inspection", words.life(result.last_inspection)
    survival = f"at least {words.number(bound.lower, 'down', 6)}, by Clopper-Pearson"
    if bound.product_limit_lower is not None and bound.trials < result.units and bound.estimate:
        lower = words.number(bound.product_limit_lower, "down", 6)
        survival = f"{words.number(bound.estimate)}, and at least {lower}, allowing for withdrawals"
    yield "survival to it", survival
    yield "model", _model_name(result)
    for name, value in result.parameters.items():
        if isinstance(value, tuple):
            yield name, ", ".join(words.number(each, digits=6) for each in value)
        elif value is not None and name not in result.parameter_bounds:
            yield name, words.number(value, digits=6)
    if result.log_likelihood is not None:
        yield "log-likelihood", f"{result.log_likelihood:.2f}"
    if result.published:
        yield "tail correction of Λ", words.number(result.published.tail_correction)


def _bootstrap(result: ShelfLife, labels: dict[str, str], words: Wording) -> TextTable:
    assert result.bootstrap is not None
    header = ["indicator", "mean", *words.bounds_header(result.confidence)[1:]]
    figures = result.bootstrap.indicators
    rows = [[label, *words.bounds(figures[name])] for name, label in labels.items()]
    if result.published:
        header.append("lower by formula")
        for row, name in zip(rows, labels, strict=True):
            row.append(words.life(figures[name].formula_lower, "down"))
    counts = f"{result.bootstrap.replicates} replicates, {result.bootstrap.failed} failed"
    return TextTable(f"Bootstrap: {counts}", header, rows)


def _parametric(published: Published, labels: dict[str, str], words: Wording) -> TextTable:
    rows = [
        (
            label,
            words.life(each.estimate),
            words.life(each.lower, "down"),
            *(words.number(e, digits=2) for e in (each.greenwood_error, each.bootstrap_error)),
        )
        for name, label in labels.items()
        if (each := published.parametric.get(name))
    ]
    header = ("indicator", "estimate", "lower", "Greenwood differs, %", "bootstrap differs, %")
    return TextTable("Beside a Weibull law with normal bounds", header, rows)


def _inspections(published: Published, words: Wording) -> TextTable:
    band = published.kolmogorov_band
    rows = [
        (words.life(age), words.number(rank), words.number(low, "down"), words.number(high, "up"))
        for age, rank, low, high in zip(
            band.time, published.rank_estimate.distribution, band.lower, band.upper, strict=True
        )
    ]
    header = ("age", "rank estimate", "band from", "band to")
    return TextTable("Share failed, with the 90% Kolmogorov band", header, rows)


def _assumptions(result: ShelfLife) -> Iterator[str]:
    yield "Items fail independently, and all batches are alike at equal ages."
    if result.layout == "failure-times":
        yield "Suspended items are typical of those that are good at their age."
    else:
        yield "An inspection finds every failed item, and those withdrawn are typical of the good."
    if result.forecast:
        yield (
            "The forecast rests on the model alone. It counts "
            + (
                "each batch's last survivors"
                if result.layout == "reinspected"
                else "all good items"
            )
            + " as in service, and no failure of a replacement."
        )
    held = [name for name, each in result.parameter_bounds.items() if each.reason == HELD]
    if result.model == "auto" and (result.revised_model or held):
        yield f"Lives follow the {_model_name(result)} model at every age."
        if result.shape_limited:
            yield "Its shape is taken to be at most 12, and at least 1.2 (0.4 with a rate of 0)."
    elif result.model == "auto":
        yield (
            "The hazard is a steady rate plus Weibull wear-out, whose shape is taken to be at most "
            "12, and at least 1.2 (0.4 with no steady rate). A sharper onset of failures after the "
            "last inspection is not allowed for."
        )
        yield "The tail is no longer than that of a lognormal or log-logistic law that fits."
    elif result.model == "polynomial" and not result.parameter_bounds:
        yield "The fitted polynomial goes on past the last inspection, and is taken as exact."
    else:
        yield f"Lives follow the {_model_name(result)} law at every age."
    if held:
        values = ", ".join(f"{name} = {result.parameters[name]:g}" for name in held)
        yield f"These are taken as known, and were not fitted: {values}."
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
            label=f"the model's {words.band(result.confidence)}",
        )
        lowest = min(lowest, np.interp(reach, curve.lower.time, curve.lower.survival))
        if fit := curve.estimate:
            axes.plot(fit.time, fit.survival, color="C1", label=_model_name(result))
            alive = float(np.interp(result.age, fit.time, fit.survival))
            _plot_life(axes, result, life, alive, words)
    if not (curve and curve.estimate):
        bound = result.survival_bound
        axes.plot(bound.age, bound.lower, "^", color="C3", label=f"{level} binomial lower bound")
        lowest = min(lowest, bound.lower)
    margin = 0.04 * max(1 - lowest, 1e-6)
    axes.set(xlim=(0, reach), ylim=(lowest - 3 * margin if lowest > 0.3 else 0, 1 + margin))
    axes.set(xlabel=words.time_label("Age"), ylabel="Share still good")
    axes.legend(loc="best" if result.sample.plan or result.sample.table else "center left")


def _plot_data(axes: "Axes", result: ShelfLife) -> float:
    """Draw what the inspections found, and return the lowest point."""
    sample = result.sample
    if sample.has_exact_times and (table := sample.table):
        shares = np.cumprod(table.good / table.at_risk)
        # A plot cannot show more steps than these, and a page would grow with every row.
        rows = np.unique(np.linspace(0, len(shares) - 1, 2000).astype(int))
        steps = np.append(0, table.time[rows]), np.append(1, shares[rows])
        axes.step(*steps, where="post", color="C0", zorder=3, label="product-limit estimate")
        return float(shares[-1])
    tables = [sample.table] if sample.table else [t for t in sample.plan if t.at_risk[0]]
    if not tables:  # intervals that overlap have no points to show
        ends = np.column_stack([sample.lower, sample.upper, np.full_like(sample.lower, np.nan)])
        ends = ends[:: len(ends) // 500 + 1]
        values = np.linspace(0.02, 0.1, len(ends)).repeat(3)
        axes.plot(ends.ravel(), values, color="C0", label="intervals with failures")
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
