"""A decision on start-up reliability, in words and as a plot."""

from typing import TYPE_CHECKING

from ..methods.doubts import named
from ..methods.results import Bounds
from ..methods.startup import Characteristic, Counts, StartupResult
from .wording import Summary, TextTable, Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MODELS = {
    "field": "field data only",
    "pooled": "field and test data agree closely, and count as one sample",
    "bayesian": "field and test data are compatible; the field data serve as a prior",
    "tests-only": "test data only",
}
_CURVES = {
    "field": "field data",
    "pooled": "pooled data",
    "bayesian": "posterior",
    "tests-only": "test data",
}


def describe(result: StartupResult, words: Wording) -> Summary:
    requirement, plan = result.working_requirement, result.plan
    held = requirement != result.requirement
    chance = TextTable(
        "Chance of a failure-free start",
        words.bounds_header(result.confidence),
        [words.bounds(chance_bounds(result), life=False)],
    )
    risks = TextTable(
        "Risks",
        ("of", "observed", "working" if held else "planned"),
        [
            (
                f"accepting a unit at {requirement.reject:.15g} (consumer's)",
                _risk(result.observed_consumer_risk, words),
                f"{requirement.consumer_risk:g}",
            ),
            (
                f"rejecting a unit at {requirement.accept:.15g} (producer's)",
                _risk(result.observed_producer_risk, words),
                f"{requirement.producer_risk:g}",
            ),
        ],
    )
    model = _MODELS[result.model]
    if result.field_is_worse and result.model == "pooled":
        model = "the field data are worse than the tests, and all the trials count"
    basis = [
        ("model", f"{result.model}: {model}"),
        ("field data", _counts(result.field_data)),
        ("test data", _counts(result.test_data)),
        ("plain plan", f"{plan.trials} starts; accept with at most {plan.allowed_failures} failed"),
    ]
    assumptions = ["Starts are independent, and the chance does not change within these data."]
    if result.prior_bound is not None:
        level, bound = words.percent(result.prior_confidence), words.number(result.prior_bound)
        basis.append(("prior", f"{level} above {bound}; {result.posterior} posterior"))
        assumptions.append("The bounds and risks lean on the field data, through the prior.")
    if held:
        planned = result.requirement
        risks_planned = (
            f"consumer's {planned.consumer_risk:g}, producer's {planned.producer_risk:g}"
        )
        basis.append(("planned risks", f"{risks_planned}, which the working risks keep"))
    if result.repaired and result.field_is_worse:
        assumptions.append("The unit was repaired after the field data, which no longer count.")
    if result.model_lower != result.lower:
        basis.append(("the scheme's own lower bound", words.number(result.model_lower, "down")))
    if result.test_lower is not None and result.model != "tests-only":
        alone = words.number(result.test_lower, "down")
        basis.append(("lower bound of the tests alone", f"{alone}; it holds if the unit worsened"))
    if result.classical_lower != result.lower:
        classical = words.number(result.classical_lower, "down")
        basis.append(("classical lower bound", f"{classical}, from all the trials and no prior"))
    tables = [chance, risks, TextTable("Basis", (), basis)]
    if result.characteristic:
        tables += _characteristic_tables(result.characteristic, words)
    else:
        assumptions.append(
            "Each risk is that of one look at the data. Testing on until a decision stands adds "
            "to it; --characteristic gives the real risks."
        )
    return Summary(_answer(result, words), tables, assumptions)


def _answer(result: StartupResult, words: Wording) -> str:
    requirement, level = result.working_requirement, words.percent(result.confidence)
    risk = _risk(result.observed_risk, words)
    if result.decision == "accept":
        why = (
            f"the chance of a failure-free start is above {requirement.reject:.15g}, "
            f"at a risk of {risk}. With {level} confidence it is at least "
            f"{words.number(result.lower, 'down')}."
        )
        if result.verdict != "yes":
            standing = named(each for each in result.doubts if not each.accepted)
            return (
                f"It is not shown that the unit may be accepted, because of {standing}. The "
                f"scheme alone would accept: {why}"
            )
        accepted = f" The user has accepted {named(result.doubts)}." if result.doubts else ""
        return f"Accept: {why}{accepted}"
    if result.decision == "reject":
        return (
            f"Reject: the chance of a failure-free start is below {requirement.accept:.15g}, "
            f"at a risk of {risk}. With {level} confidence it is at most "
            f"{words.number(result.upper, 'up')}."
        )
    starts = "start" if result.additional_trials == 1 else "starts"
    advice = f"More tests are needed: run {result.additional_trials} more test {starts}"
    if result.leaning is None:
        return f"{advice}. There are no trials yet."
    planned = requirement.consumer_risk if result.leaning == "accept" else requirement.producer_risk
    allowed = "planned" if requirement == result.requirement else "the working risk"
    return (
        f"{advice} and assess again. The data lean to {result.leaning}, but at a risk of {risk} "
        f"where {planned:g} is {allowed}."
    )


def _characteristic_tables(curve: Characteristic, words: Wording) -> list[TextTable]:
    rows = [
        (
            f"{point.probability:.15g}",
            *(f"{chance:.3f}" for chance in (point.accept, point.reject, *point.models.values())),
            f"{point.expected_tests:.1f}",
            f"{point.saving:.0%}",
        )
        for point in curve.points
    ]
    header = ("true chance", "accept", "reject", *_MODELS, "tests", "saving")
    real = [
        ("consumer's", words.number(curve.consumer_risk)),
        ("producer's", words.number(curve.producer_risk)),
    ]
    return [
        TextTable(
            f"Operating characteristic, from {curve.field_trials} field starts", header, rows
        ),
        TextTable("Real risks of the whole scheme", (), real),
    ]


def chance_bounds(result: StartupResult) -> Bounds:
    return Bounds(result.estimate, result.lower, result.upper, result.reason)


def _risk(risk: float | None, words: Wording) -> str:
    return "under 1e-300" if risk is not None and risk < 1e-300 else words.number(risk, "up", 3)


def _counts(counts: Counts) -> str:
    return f"{counts.failures} of {counts.trials} failed" if counts.trials else "none"


def plot(result: StartupResult, figure: "Figure", words: Wording) -> None:
    if result.characteristic:
        figure.set_size_inches(7.5, 7)
        axes, below = figure.subplots(2)
        _plot_characteristic(result, result.characteristic, below)
    else:
        axes = figure.subplots()
    curves = result.densities
    for (name, density), style in zip(curves.sources.items(), ("--", ":"), strict=False):
        axes.plot(curves.probability, density, style, color="C0", label=name)
    name = _CURVES[result.model] if result.estimate is not None else "no data"
    axes.plot(curves.probability, curves.used, color="C1", linewidth=2, label=name)
    if result.lower is not None and result.upper is not None:
        label = words.band(result.confidence)
        axes.axvspan(result.lower, result.upper, color="C1", alpha=0.13, linewidth=0, label=label)
    _mark_levels(result, axes)
    axes.set(xlabel="Chance of a failure-free start", ylabel="Density")
    axes.set_xlim(curves.probability[0], 1)
    axes.set_ylim(
        0, 2.5 * curves.used.max() if axes.get_ylim()[1] > 3 * curves.used.max() else None
    )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _plot_characteristic(result: StartupResult, curve: Characteristic, axes: "Axes") -> None:
    probabilities = [point.probability for point in curve.points]
    accepted = [point.accept for point in curve.points]
    untested = [point.models["field"] for point in curve.points]
    axes.plot(probabilities, accepted, "o-", color="C1", label="is accepted")
    axes.plot(probabilities, untested, ".--", color="C0", label="needs no special test")
    axes.legend()
    _mark_levels(result, axes)
    axes.set(xlabel="True chance of a failure-free start", ylabel="Chance that the unit")


def _mark_levels(result: StartupResult, axes: "Axes") -> None:
    requirement = result.requirement
    axes.axvline(requirement.reject, color="C3", label=f"reject level {requirement.reject:.15g}")
    axes.axvline(requirement.accept, color="C2", label=f"accept level {requirement.accept:.15g}")
