"""`perdure assess startup`: its columns and flags, its result in words, and its plot."""

from typing import TYPE_CHECKING

from ..methods import startup
from ..methods.results import Bounds
from ..methods.startup import Characteristic, Counts, StartupResult
from ..methods.startup.scheme import POSTERIORS
from .adapter import Adapter, Column, Demo, Option
from .wording import Summary, Table, Wording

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
_URGENCY = {"reject": 0, "more-tests": 1, "accept": 2}


def describe(result: StartupResult, words: Wording) -> Summary:
    need, plan = result.requirement, result.plan
    chance = Table(
        "Chance of a failure-free start",
        words.bounds_header(result.confidence),
        [words.bounds(_chance(result), life=False)],
    )
    risks = Table(
        "Risks",
        ("of", "observed", "planned"),
        [
            (
                f"accepting a unit at {need.reject:.15g} (consumer's)",
                _risk(result.observed_consumer_risk, words),
                f"{need.consumer_risk:g}",
            ),
            (
                f"rejecting a unit at {need.accept:.15g} (producer's)",
                _risk(result.observed_producer_risk, words),
                f"{need.producer_risk:g}",
            ),
        ],
    )
    basis = [
        ("model", f"{result.model}: {_MODELS[result.model]}"),
        ("field data", _counts(result.field_data)),
        ("test data", _counts(result.test_data)),
        ("plain plan", f"{plan.trials} starts; accept with at most {plan.allowed_failures} failed"),
    ]
    assumptions = ["Starts are independent, and the chance does not change within these data."]
    if result.prior_bound is not None:
        level, bound = words.percent(result.prior_confidence), words.number(result.prior_bound)
        basis.append(("prior", f"{level} above {bound}; {result.posterior} posterior"))
        assumptions.append("The bounds and risks lean on the field data, through the prior.")
    if result.classical_lower != result.lower:
        classical = words.number(result.classical_lower, "down")
        basis.append(("classical lower bound", f"{classical}, from all the trials and no prior"))
    tables = [chance, risks, Table("Basis", (), basis)]
    if result.characteristic:
        tables += _characteristic_tables(result.characteristic, words)
    else:
        assumptions.append(
            "Each risk is that of one look at the data. Testing on until a decision stands adds "
            "to it; --characteristic gives the real risks."
        )
    return Summary(_answer(result, words), tables, assumptions)


def _answer(result: StartupResult, words: Wording) -> str:
    need, level = result.requirement, words.percent(result.confidence)
    risk = _risk(result.observed_risk, words)
    if result.decision == "accept":
        return (
            f"Accept: the chance of a failure-free start is above {need.reject:.15g}, at a risk "
            f"of {risk}. With {level} confidence it is at least "
            f"{words.number(result.lower, 'down')}."
        )
    if result.decision == "reject":
        return (
            f"Reject: the chance of a failure-free start is below {need.accept:.15g}, at a risk "
            f"of {risk}. With {level} confidence it is at most {words.number(result.upper, 'up')}."
        )
    starts = "start" if result.additional_trials == 1 else "starts"
    advice = f"More tests are needed: run {result.additional_trials} more test {starts}"
    if result.leaning is None:
        return f"{advice}. There are no trials yet."
    planned = need.consumer_risk if result.leaning == "accept" else need.producer_risk
    return (
        f"{advice} and assess again. The data lean to {result.leaning}, but at a risk of {risk} "
        f"where {planned:g} is planned."
    )


def _characteristic_tables(curve: Characteristic, words: Wording) -> list[Table]:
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
        Table(f"Operating characteristic, from {curve.field_trials} field starts", header, rows),
        Table("Real risks of the whole scheme", (), real),
    ]


def _chance(result: StartupResult) -> Bounds:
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
        label = f"between the {words.percent(result.confidence)} bounds"
        axes.axvspan(result.lower, result.upper, color="C1", alpha=0.13, linewidth=0, label=label)
    _mark_levels(result, axes)
    axes.set(xlabel="Chance of a failure-free start", ylabel="Density")
    axes.set_xlim(curves.probability[0], 1)
    axes.set_ylim(
        0, 2.5 * curves.used.max() if axes.get_ylim()[1] > 3 * curves.used.max() else None
    )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _plot_characteristic(result: StartupResult, curve: Characteristic, axes: "Axes") -> None:
    truths = [point.probability for point in curve.points]
    accepted = [point.accept for point in curve.points]
    spared = [point.models["field"] for point in curve.points]
    axes.plot(truths, accepted, "o-", color="C1", label="is accepted")
    axes.plot(truths, spared, ".--", color="C0", label="needs no special test")
    axes.legend()
    _mark_levels(result, axes)
    axes.set(xlabel="True chance of a failure-free start", ylabel="Chance that the unit")


def _mark_levels(result: StartupResult, axes: "Axes") -> None:
    need = result.requirement
    axes.axvline(need.reject, color="C3", label=f"reject level {need.reject:.15g}")
    axes.axvline(need.accept, color="C2", label=f"accept level {need.accept:.15g}")


ADAPTER = Adapter(
    title="Start-up reliability",
    columns=(
        Column("trials", "count", "starts attempted"),
        Column("failures", "count", "starts that failed"),
        Column(
            "kind",
            "text",
            "field or test; field if the column is absent",
            also_called=("type", "source", "stage", "phase"),
        ),
    ),
    options=(
        Option("accept", "number", "the chance at which a unit should pass", "P0", required=True),
        Option("reject", "number", "the lower chance at which it should fail", "P1", required=True),
        Option("producer_risk", "number", "planned risk of rejecting at P0 (default 0.1)"),
        Option("consumer_risk", "number", "planned risk of accepting at P1 (default 0.1)"),
        Option("prior_confidence", "number", "level of the field data's bound (default 0.9)"),
        Option("significance", "number", "of the test that the data are alike (default 0.1)"),
        Option("posterior", "choice", "the Bayesian kernel (default fiducial)", choices=POSTERIORS),
        Option("characteristic", "switch", "add the scheme's exact operating characteristic"),
        Option("as_published", "switch", "follow the paper's equations: --posterior uniform"),
    ),
    assess=startup.assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "startup.csv",
        ("--accept", "0.98", "--reject", "0.92", "--characteristic"),
        "Simulated starts of one unit.",
    ),
    headline=lambda result: {
        "decision": result.decision,
        "model": result.model,
        "probability": _chance(result),
        "observed_risk": result.observed_risk,
        "additional_trials": result.additional_trials,
    },
    urgency=lambda result: (_URGENCY[result.decision], result.lower or 0),
)
