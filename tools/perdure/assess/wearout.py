"""`perdure assess wearout`: its columns and flags, its words and its plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..methods import Bounds
from ..methods.wearout import Extension, Wearout, assess
from .adapter import Adapter, Column, Demo, Option
from .wording import Summary, Table, Wording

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


def describe(result: Wearout, words: Wording) -> Summary:
    rows = []
    if result.onset.estimate is not None:
        rows.append(("onset (two-sided)", *words.bounds(result.onset)))
    if result.extension:
        rows.append(("extension", *words.bounds(result.extension)))
    if result.extension_without_onset:
        rows.append(("if there is no onset", *words.bounds(result.extension_without_onset)))
    figures = Table("Figures", ("", *words.bounds_header(result.confidence)), rows)
    answer = _onset_answer(result, words)
    if result.extension:
        answer += " " + _extension_answer(result.extension, result.confidence, words)
    tables = [table for table in (figures, _fit_table(result, words)) if table.rows]
    return Summary(answer, tables, _assumptions(result))


def _onset_answer(result: Wearout, words: Wording) -> str:
    onset = result.onset
    if onset.estimate is None:
        searched = result.test or result.rate
        return (
            f"No onset of wear-out {'is found' if searched else 'can be sought'}: {onset.reason}."
        )
    if onset.lower is None:
        return f"The published method puts the onset of wear-out at {words.moment(onset.estimate)}."
    between = (
        f"between {words.moment(onset.lower, 'down')} and {words.moment(onset.upper, 'up')} "
        f"with {words.percent(result.confidence)} confidence"
    )
    if not onset.located:
        return f"Wear-out begins {between}, and cannot be located more closely."
    return f"Wear-out begins at age {words.moment(onset.estimate)}, {between}."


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


def _fit_table(result: Wearout, words: Wording) -> Table:
    rows = [("route", _ROUTES[result.route]), ("failures", str(result.failures))]
    if result.rate:
        terms = [(value, _power("t", power)) for power, value in enumerate(result.rate.normal)]
        hinge = f"(t - {words.number(result.onset.estimate)})+"
        terms += [(value, _power(hinge, power)) for power, value in enumerate(result.rate.wear, 1)]
        text = " + ".join(f"{words.number(value)} {term}".strip() for value, term in terms if value)
        name = "mean rate up to age t" if result.rate.averaged else "failure rate at age t"
        if result.onset.estimate is not None and not result.rate.wear:
            name += ", before the onset"
        rows.append((name, text.replace("+ -", "- ") or "0"))
    if test := result.test:
        p_value = words.number(test.p_value, "up", digits=2)
        rows.append(
            ("test of no onset", f"p = {p_value}, from {test.replicates} simulated samples")
        )
    return Table("Fit", (), rows)


def _power(base: str, power: int) -> str:
    return ("", base)[power] if power < 2 else f"{base}^{power}"


def _assumptions(result: Wearout) -> list[str]:
    assumptions = [_LAYOUTS[result.layout]]
    if result.route == "likelihood":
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
    return assumptions


def plot(result: Wearout, figure: "Figure", words: Wording) -> None:
    """The rate with its onset, and under it the likelihood that gives the onset's interval."""
    curves = result.curves
    if curves.onsets is None or curves.fall is None or curves.drop is None:
        axes = bottom = figure.subplots()
    else:
        figure.set_figheight(5.8)
        axes, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        bottom.plot(curves.onsets, curves.fall, color="C1")
        if result.onset.estimate is not None:
            level = f"Limit of the {words.percent(result.confidence)} interval"
            bottom.axhline(curves.drop, color="C3", linestyle=":", label=level)
        bottom.set_ylim(3 * curves.drop, -0.2 * curves.drop)
        bottom.set_ylabel("Log-likelihood\nlost at this onset")
    _draw_rates(axes, result)
    _draw_ages(axes, result, words)
    axes.set_ylabel(
        f"Failure rate, per {words.unit.removesuffix('s')}" if words.unit else "Failure rate"
    )
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.12 * axes.get_ylim()[1])
    figure.legend(loc="outside lower center", ncols=3)
    bottom.set_xlabel(words.time_label("Age"))


def _draw_rates(axes: "Axes", result: Wearout) -> None:
    curves, finite = result.curves, np.isfinite(result.curves.observed)
    label = "Mean rate up to each check" if result.layout == "checks" else "Rate in each interval"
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
        lost = curves.observed_at[~finite]
        top: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "label": "Every unit failed",
        }
        axes.plot(lost, np.ones(len(lost)), marker="^", ms=size + 1, **top, **marks)
    if curves.ages is None:
        return
    if curves.mean_rate is not None:
        axes.plot(curves.ages, curves.mean_rate, color="C0", linewidth=1, label="Fitted mean rate")
    if curves.rate is not None:
        axes.plot(curves.ages, curves.rate, color="C1", label="Fitted failure rate")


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


def _headline(result: Wearout) -> dict[str, Bounds]:
    return {"onset": result.onset} | ({"extension": result.extension} if result.extension else {})


def _urgency(result: Wearout) -> tuple[float, ...]:
    """The shortest extension shown; then the longest time spent in wear-out."""
    extension, onset = result.extension, result.onset.estimate
    shown = 0.0
    if extension:
        shown = (extension.estimate if extension.lower is None else extension.lower) or 0.0
    return shown, np.inf if onset is None else onset - result.last_age


ADAPTER = Adapter(
    title="Onset of wear-out",
    columns=(
        Column("time", "time", "the age at a check, at an interval's end, or at an event"),
        Column("checked", "count", "units checked at that age"),
        Column("failed", "count", "those of them found to have failed"),
        Column("hours", "number", "hours worked in the interval, by all units"),
        Column("failures", "count", "failures in the interval"),
        Column("event", "text", "repair or end, in one unit's log"),
    ),
    options=(
        Option("survival", "number", "the chance of no failure that an extension must keep", "P"),
        Option("age", "moment", "the age from which to extend (default: the last)", "T"),
        Option("usage", "number", "hours that a unit works in one unit of age", "H"),
        Option("normal_degree", "integer", "degree of the normal rate, 0 to 3 (default: 1)", "N"),
        Option("wear_degree", "integer", "degree of the added wear, 1 to 3 (default: 1)", "N"),
        Option("seed", "integer", "seed of the test's calibration (default: 0)", "S"),
        Option(
            "as_published", "switch", "use the paper's least squares, which place the onset late"
        ),
        Option("normal_until", "moment", "with --as-published, the end of normal operation", "T"),
    ),
    assess=assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "wearout.csv",
        ("--survival", "0.9", "--age", "10"),
        "Simulated: 200 units checked at each age, with wear-out from 12 years.",
    ),
    life="extension",
    life_flag="--survival",
    headline=_headline,
    urgency=_urgency,
    ages=True,
    takes_unit=True,
)
