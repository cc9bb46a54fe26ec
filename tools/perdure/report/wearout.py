"""An onset of wear-out and a life extension, in words and as a plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.columns import Floats
from ..methods.wearout import Extension, Wearout
from ..methods.wearout.observations import RepairLog
from ..methods.wearout.routes import POWER_LAW
from .forecast import forecast_sentence, forecast_table
from .wording import Summary, TextTable, Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUTES = {
    "likelihood": "exact likelihood",
    "least-squares": "least squares, as published",
    "integral": "integral least squares, as published",
}
_LAYOUTS = {
    "checks": "Each check is of its own units, or of units whose failures no other row counts.",
    "intervals": "A repair leaves a unit as old as it was, and the units are alike.",
    "log": "The unit was watched from age 0, and a repair leaves it as old as it was.",
}
_POOLED = "The units are alike and were watched from age 0. A repair leaves one as old as it was."
_ALTERNATIVES = {
    "quadratic-wear": "wear that grows as the square of the time since the onset",
    "dispersion": "counts that scatter more than the model's",
}


def describe(result: Wearout, words: Wording) -> Summary:
    rows = []
    if result.onset.estimate is not None:
        rows.append(("onset (two-sided)", *words.bounds(result.onset)))
    if result.extension:
        rows.append(("extension", *words.bounds(result.extension)))
    if result.extension_without_onset:
        rows.append(("if there is no onset", *words.bounds(result.extension_without_onset)))
    figures = TextTable("Figures", ("", *words.bounds_header(result.confidence)), rows)
    answer = _onset_answer(result, words) + _trend_answer(result, words)
    if result.extension:
        answer += " " + _extension_answer(result.extension, result.confidence, words)
    tables = [figures, _parameter_table(result, words), _fit_table(result, words)]
    if result.forecast:
        answer += " " + forecast_sentence(result.forecast, result.confidence, words)
        tables.insert(1, forecast_table(result.forecast, result.confidence, words))
    return Summary(answer, [table for table in tables if table.rows], _assumptions(result))


def scope(result: Wearout, words: Wording) -> str:
    """What the life in a verdict means."""
    assert result.extension
    return (
        f"That is the time from age {words.moment(result.extension.age)} in which the chance of no "
        f"failure stays above {words.percent(result.extension.survival)}."
    )


def _onset_answer(result: Wearout, words: Wording) -> str:
    onset = result.onset
    if result.model == POWER_LAW and (shape := (result.parameters or {}).get("shape")):
        return f"The failure rate follows a power law of shape {words.number(shape)}."
    if result.model == POWER_LAW and not result.failures:
        return "The power law cannot be fitted: no failure was seen."
    if onset.estimate is None:
        searched = result.test or result.rate
        return (
            f"No onset of wear-out {'is found' if searched else 'can be sought'}: {onset.reason}."
        )
    if onset.lower is None:
        return f"The published method puts the onset of wear-out at {words.moment(onset.estimate)}."
    if onset.lower == onset.upper and onset.reason and onset.located:
        return f"The onset of wear-out is held at age {words.moment(onset.estimate)}."
    between = (
        f"between {words.moment(onset.lower, 'down')} and {words.moment(onset.upper, 'up')} "
        f"with {words.percent(result.confidence)} confidence"
    )
    if not onset.located:
        return f"Wear-out begins {between}, and cannot be located more closely."
    return f"Wear-out begins at age {words.moment(onset.estimate)}, {between}."


def _trend_answer(result: Wearout, words: Wording) -> str:
    """No onset is not yet a steady rate."""
    if not result.rising or result.onset.estimate is not None:
        return ""
    if result.trend is None:
        return " The rate is rising with age, though."
    p_value = words.number(result.trend.p_value, "up", digits=2)
    though = "" if result.model == POWER_LAW else ", though"
    return f" The rate is rising with age{though} (p = {p_value} in Laplace's test)."


def _extension_answer(extension: Extension, confidence: float, words: Wording) -> str:
    start = (
        f"From age {words.moment(extension.age)}, the chance of no failure stays above "
        f"{words.percent(extension.survival)} for"
    )
    if extension.lower == 0:
        return f"No extension from age {words.moment(extension.age)} can be shown."
    if extension.lower is not None:
        least = words.life(extension.lower, "down")
        return f"{start} at least {least}, with {words.percent(confidence)} confidence."
    if extension.estimate is not None:
        return f"{start} an estimated {words.life(extension.estimate)}, with no bound."
    return f"The life extension cannot be estimated: {extension.reason}."


def _parameter_table(result: Wearout, words: Wording) -> TextTable:
    rows = [
        (name, *words.bounds(bounds, life=False), bounds.reason or "")
        for name, bounds in (result.parameter_bounds or {}).items()
    ]
    header = ("", *words.bounds_header(result.confidence), "")
    return TextTable("Parameters (two-sided)", header, rows, of_fit=True)


def _fit_table(result: Wearout, words: Wording) -> TextTable:
    rows = [("route", _ROUTES[result.route]), ("failures", str(result.failures))]
    if result.units and result.units > 1:
        rows.append(("units pooled", str(result.units)))
    if result.model and not result.rate:
        rows.append(("model", result.model))
    if result.parameter_bounds:
        rows.append(("log-likelihood", f"{result.log_likelihood:.2f}"))
    if result.rate:
        terms = [(value, _power("t", power)) for power, value in enumerate(result.rate.normal)]
        hinge = f"(t - {words.number(result.onset.estimate)})+"
        terms += [(value, _power(hinge, power)) for power, value in enumerate(result.rate.wear, 1)]
        terms.append((result.rate.jump, "after the onset"))
        text = " + ".join(f"{words.number(value)} {term}".strip() for value, term in terms if value)
        name = "mean rate up to age t" if result.rate.averaged else "failure rate at age t"
        if result.onset.estimate is not None and not result.rate.wear:
            name += ", before the onset"
        rows.append((name, text.replace("+ -", "- ") or "0"))
        if result.rate.run_in is not None:
            rows.append(("cumulative hazard of run-in", words.number(result.rate.run_in)))
    if (trend := result.trend) and trend.statistic is not None:
        p_value = words.number(trend.p_value, "up", digits=2)
        rows.append(("Laplace's test of trend", f"{words.number(trend.statistic)}, p = {p_value}"))
    if result.dispersion > 1:
        rows.append(("variance ÷ the model's", words.number(result.dispersion, digits=3)))
    if test := result.test:
        p_value = words.number(test.p_value, "up", digits=2)
        rows.append(
            ("test of no onset", f"p = {p_value}, from {test.replicates} simulated samples")
        )
    return TextTable("Fit", (), rows)


def _power(base: str, power: int) -> str:
    return ("", base)[power] if power < 2 else f"{base}^{power}"


def _assumptions(result: Wearout) -> list[str]:
    assumptions = [_POOLED if (result.units or 1) > 1 else _LAYOUTS[result.layout]]
    if result.model == POWER_LAW:
        assumptions.append("The failures expected of a unit by age t are (t/scale)^shape.")
    elif result.model and not result.rate:
        assumptions.append(f"The failure rate is the hazard of the life model {result.model}.")
    elif result.route == "likelihood":
        assumptions.append(
            "The failure rate never falls with age, and wear-out adds to it gradually from one "
            "onset."
        )
    if result.extension_without_onset:
        latest = "the third-last repair" if result.layout == "log" else "the last age but one"
        assumptions.append(
            "The extension's bounds allow for wear-out that the data cannot rule out, beginning "
            f"as late as {latest}. Nothing in the data speaks of a later onset."
        )
    if (extension := result.extension) and extension.lower_from:
        alternative = _ALTERNATIVES[extension.lower_from]
        assumptions.append(f"The extension's lower bound allows for {alternative}.")
    if result.forecast and result.layout == "intervals":
        assumptions.append("The forecast takes the work to go on at the last interval's pace.")
    if result.forecast and result.test and result.onset.estimate is None:
        assumptions.append("The spares allow for wear-out that the data cannot rule out.")
    elif result.forecast and result.test and result.rate and len(result.rate.wear) < 2:
        assumptions.append(f"The spares allow for {_ALTERNATIVES['quadratic-wear']}.")
    return assumptions


def plot(result: Wearout, figure: "Figure", words: Wording) -> None:
    """The rate with its onset, and under it the likelihood that gives the onset's interval.

    Checks show the mean rate from age 0, so the failure rate itself then has a panel of its own.
    A log has one for the mean cumulative repairs.
    """
    curves, averaged = result.curves, result.layout == "checks"
    own_panel = averaged and curves.rate is not None
    log = curves.record if isinstance(curves.record, RepairLog) else None
    heights = [2.6] + [1.3] * own_panel + [2.0] * bool(log) + [1.1] * (curves.fall is not None)
    figure.set_figheight(1.4 + sum(heights))
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    axes, bottom = panels[0], panels[-1]
    per = f",\nper {words.unit.removesuffix('s')}" if words.unit else ""
    _draw_observed(axes, result)
    name = "Mean rate from age 0" if averaged else "Failure rate"
    _draw_fitted(axes, result, curves.mean_rate if averaged else curves.rate, name + per, "Fitted")
    _draw_ages(axes, result, words)
    if own_panel:
        _draw_fitted(panels[1], result, curves.rate, f"Failure rate{per}")
    if log:
        _draw_cumulative(panels[1], result, log)
    if curves.onsets is not None and curves.fall is not None and curves.drop is not None:
        bottom.plot(curves.onsets, curves.fall, color="C1")
        if result.onset.estimate is not None:
            level = f"Limit of the {words.percent(result.confidence)} interval"
            bottom.axhline(curves.drop, color="C3", linestyle=":", label=level)
        bottom.set_ylim(3 * curves.drop, -0.2 * curves.drop)
        bottom.set_ylabel("Log-likelihood\nlost at this onset", fontsize="small")
    axes.set_xlim(left=0)
    figure.legend(loc="outside lower center", ncols=3)
    bottom.set_xlabel(words.time_label("Age"))


def _draw_cumulative(axes: "Axes", result: Wearout, log: RepairLog) -> None:
    curves, mean = result.curves, np.append(0.0, log.mean_cumulative())
    ages, means = np.concatenate([[0], log.time, [log.end]]), np.append(mean, mean[-1])
    shown = np.unique(np.linspace(0, len(ages) - 1, 2000).round().astype(int))
    axes.step(ages[shown], means[shown], where="post", color="C0", label="Repairs in the log")
    if curves.ages is not None and curves.cumulative_hazard is not None:
        axes.plot(curves.ages, curves.cumulative_hazard, color="C1")
    axes.set_ylabel("Mean cumulative\nrepairs of a unit")
    axes.set_ylim(bottom=0)


def _draw_fitted(
    axes: "Axes", result: Wearout, rate: Floats | None, name: str, label: str | None = None
) -> None:
    curves, highest = result.curves, np.inf
    if rate is not None and curves.ages is not None:
        axes.plot(curves.ages, rate, color="C1", label=label)
        if rate[0] > rate[-1]:  # A model's rate may be infinite at age 0.
            shown = np.append(rate[2:], curves.observed)
            highest = 1.5 * float(shown[np.isfinite(shown)].max(initial=0)) or np.inf
    axes.set_ylabel(name)
    axes.set_ylim(0, 1.12 * min(axes.get_ylim()[1], highest))


def _draw_observed(axes: "Axes", result: Wearout) -> None:
    curves, finite = result.curves, np.isfinite(result.curves.observed)
    label = "At each check" if result.layout == "checks" else "In each interval"
    marks: dict[str, Any] = {"color": "C0", "linestyle": "", "clip_on": False, "zorder": 3}
    size = 5 if len(finite) < 100 else 2
    axes.plot(
        curves.observed_at[finite],
        curves.observed[finite],
        marker="o",
        ms=size,
        label=label,
        **marks,
    )
    if not finite.all():
        all_failed_at = curves.observed_at[~finite]
        top: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "label": "Every unit failed",
        }
        axes.plot(
            all_failed_at, np.ones(len(all_failed_at)), marker="^", ms=size + 1, **top, **marks
        )


def _draw_ages(axes: "Axes", result: Wearout, words: Wording) -> None:
    onset, extension, level = result.onset, result.extension, words.percent(result.confidence)
    if onset.estimate is not None and (onset.located or onset.lower is None):
        label = f"Onset, {words.life(onset.estimate)}"
        axes.axvline(onset.estimate, color="C3", linestyle="--", label=label)
    if onset.lower is not None and onset.upper is not None:
        label = f"{level} interval of the onset"
        axes.axvspan(onset.lower, onset.upper, color="C3", alpha=0.12, linewidth=0, label=label)
    if extension and extension.lower:
        end = extension.age + min(extension.lower, 3 * result.last_age)
        label = f"Extension, at least {words.life(extension.lower, 'down')}"
        axes.axvspan(extension.age, end, 0.92, 0.96, color="C2", label=label)
