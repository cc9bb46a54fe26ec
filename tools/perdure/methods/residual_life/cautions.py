"""The warnings that go with a result."""

from collections.abc import Iterator, Mapping

from ...data.columns import Columns
from ...data.messages import Message, OptionName
from ..formula_set import FormulaSet
from ..results import Bounds
from . import inputs
from .observations import History
from .result import Criterion

LINES = {"mtbf": "the MTBF line", "log": "the log-rate line", "rate": "the rate line"}

GROWTH_IN_YEARS = (
    "Dates and periods count in years, so a growth that was given is in events a year, each year. "
    "Multiply one that is by the quarter by 16, and one by the month by 144."
)

_FEW_EVENTS = 10
_FAILED_CHECKS = {
    "zero_mean": "The residuals of {label} do not average to zero (p = {p:.2g}), so the trend may "
    "be off centre.",
    "normality": "The residuals of {label} do not look normal (Cramér-von Mises p = {p:.2g}): "
    "look for outliers. The bounds are approximate.",
    "runs": "The residuals of {label} come in long runs of one sign (p = {p:.2g}), so the trend "
    "may bend or an overhaul may have changed it. The bounds may be too narrow.",
    "dispersion": "The counts behind {label} scatter more than chance explains (p = {p:.2g}). "
    "Only the MTBF line's bounds allow for that.",
    "bend": "The counts behind {label} bend towards the limit (p = {p:.2g}), so the estimate may "
    "be too long.",
}


def label(name: str) -> str:
    """A criterion's name within a sentence."""
    known = {"mtbf": "the MTBF", "startup": "the start probability", "economic": "cost"}
    return known.get(name, name)


def cautions(name: str, criterion: Criterion, trend: str) -> Iterator[str]:
    for reason in dict.fromkeys(index.reason for index in criterion.sensitivity if index.reason):
        yield f"Some sensitivity indices for {label(name)} are not given: {reason}."
    if criterion.basis == "costs":
        yield from _of_costs(criterion)
        return
    what = label(name)
    for check, outcome in criterion.checks.items():
        if outcome.passed is not False:
            continue
        if check == "significance":
            chance = "" if outcome.p_value is None else f" (p = {outcome.p_value:.2g})"
            yield (
                f"The trend of {what} is not established{chance}: chance alone could explain it. "
                "Rely on the lower bound, not on the estimate."
            )
        elif check in _FAILED_CHECKS:
            yield _FAILED_CHECKS[check].format(label=what, p=outcome.p_value)
    if (test := criterion.later_test) and test.passed is False:
        yield (
            f"The later test of {what} differs from its forecast by more than chance explains "
            f"(p = {test.p_value:.2g}), so the trend may have changed."
        )
    if criterion.trend and criterion.trend.sigma == 0:
        yield (
            f"The values of {what} lie exactly on the trend, so the bounds equal the estimate. "
            "Check that they are measurements."
        )
    if criterion.trend and (forms := criterion.other_forms):
        chosen, least = criterion.trend.form, min(forms, key=forms.__getitem__)
        if forms[least] < forms[chosen]:
            yield (
                f"For {what} the search chose the {chosen} form, but cannot rule out the {least} "
                "one, which gives the lower bound."
            )
    if criterion.events == 0:
        yield f"For {what} {criterion.reason}. Only a lower bound is given."
    elif criterion.events is not None and criterion.events < _FEW_EVENTS:
        events = "failed start" if name == "startup" else "failure"
        plural = "" if criterion.events == 1 else "s"
        yield (
            f"The trend of {what} rests on {criterion.events} {events}{plural}, so the estimate "
            "is rough and the bounds are approximate."
        )
    if criterion.other_trends and criterion.lower == 0:
        others = [LINES[each] for each, lower in criterion.other_trends.items() if lower > 0]
        if others:
            yield (
                f"For {what}, {LINES[trend]} cannot clear the unit for any further service, but "
                f"{' and '.join(others)} can. Choose another trend only if you know that the unit "
                "ages in that way."
            )


def _of_costs(criterion: Criterion) -> Iterator[str]:
    for column, growth in (criterion.growth or {}).items():
        if growth.significance and not growth.significance.passed:
            yield (
                f"The growth of {column} is not significant, so it counts as 0 in the estimate of "
                "the economic life. The lower bound allows for the growth that the counts leave "
                "possible."
            )
    if criterion.capped:
        yield "The cost a period is still falling at write-off, which caps the economic life."


def revision_warnings(criteria: Mapping[str, Criterion], formulas: FormulaSet) -> Iterator[str]:
    """A revised bound is written for a line, so the alternatives to the line cannot follow it."""
    moved = [
        n
        for n, each in criteria.items()
        if each.basis == "estimates" and {each.lower_from, each.upper_from} & {*each.alternatives}
    ]
    if not moved or formulas.revised("residual_life.residual_life"):  # They do follow this one.
        return
    if revised := formulas.revised("residual_life.*life_lower", "residual_life.*life_upper"):
        yield (
            f"The revised {revised[0]} holds for the line. For {' and '.join(map(label, moved))} "
            "a bound comes from an alternative to the line, which does not follow that revision."
        )


def extrapolation_warning(life: Bounds, history: History, now: float) -> str | None:
    horizon = history.last + (history.last - history.first) / 2
    if life.lower is not None and now + life.lower > horizon:
        figure = "Even the lower bound"
    elif life.estimate is not None and now + life.estimate > horizon:
        figure = "The estimate"
    else:
        return None
    return (
        f"{figure} is an extrapolation: it reaches beyond the record by more than half the "
        "history's length, and the trend may not hold that long. Assess the unit again before then."
    )


def unused_input_warnings(
    columns: Columns, bases: set[str], options: Mapping[str, str | None]
) -> list[str]:
    """Warnings for options and columns that were given and had no effect."""
    notes: list[str] = []
    for option, given in options.items():
        basis = "counts" if option == "trend" else "estimates"
        if given is not None and basis not in bases:
            fitted = "a fit to raw counts" if basis == "counts" else "ready estimates"
            cause = f" applies only to {fitted}, so it had no effect."
            notes.append(Message(OptionName(option), cause))
    for estimates, exposure in (("mtbf", "hours"), ("start_probability", "starts")):
        if estimates in columns and exposure in columns:
            notes.append(
                f"The ready estimates in {estimates} were fitted, not the counts beside them. "
                "Leave that column out to fit the counts."
            )
    if "estimates" not in bases and any(name in columns for name in inputs.VARIANCES):
        notes.append("The variances were not used: counts carry their own.")
    return notes
