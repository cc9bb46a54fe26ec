"""From counts of starts to a decision, with its bounds and observed risks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..formula_set import FormulaSet
from ..inputs import Floats, InputError, at_most, confidence_level, counts, one_of, take
from ..results import Result
from .characteristic import Characteristic, characterise
from .densities import Densities, sample_densities
from .plan import LARGEST_PLAN, Plan, Requirement, least_plan
from .scheme import Counts, Model, Ruling, Scheme

KINDS = ("field", "test")
MOST_TRIALS = 1e9

_PLAINLY = 0.05  # the significance at which rows of one kind are called unlike


@dataclass(frozen=True, kw_only=True)
class StartupResult(Result):
    """The decision, and the chance of a failure-free start with its one-sided bounds.

    `leaning` is the decision that the data point to and `observed_risk` its risk. It becomes the
    `decision` if that risk is within the planned one. `classical_lower` is the least of `lower` and
    the Clopper-Pearson bound of all the trials, which keeps its confidence whatever the model.
    """

    method: ClassVar[str] = "startup"

    model: str
    decision: str
    leaning: str | None
    estimate: float | None
    lower: float | None
    upper: float | None
    classical_lower: float | None
    reason: str | None
    observed_risk: float | None
    observed_consumer_risk: float | None
    observed_producer_risk: float | None
    additional_trials: int
    plan: Plan
    requirement: Requirement
    field_data: Counts
    test_data: Counts
    posterior: str
    prior_bound: float | None
    prior_confidence: float
    significance: float
    characteristic: Characteristic | None
    densities: Densities = field(repr=False, compare=False)


def assess(
    data: Any = None,
    /,
    *,
    trials: ArrayLike | None = None,
    failures: ArrayLike | None = None,
    kind: ArrayLike | None = None,
    accept: float,
    reject: float,
    producer_risk: float = 0.1,
    consumer_risk: float = 0.1,
    confidence: float = 0.9,
    prior_confidence: float = 0.9,
    significance: float = 0.1,
    posterior: str | None = None,
    characteristic: bool = False,
    as_published: bool = False,
    formulas: Any = None,
) -> StartupResult:
    """Decide whether the chance of a failure-free start is at `accept` or only at `reject`.

    Each row has `trials`, `failures` and a `kind`, "field" (the default) or "test". `posterior`
    is "fiducial" (the default) or "uniform", which `as_published` selects. `characteristic` adds
    the scheme's exact operating characteristic for this many field trials.
    """
    confidence = confidence_level(confidence)
    if as_published and posterior not in (None, "uniform"):
        raise InputError("the published equations use the uniform one", option="posterior")
    posterior = ("uniform" if as_published else "fiducial") if posterior is None else posterior
    requirement = Requirement.checked(accept, reject, producer_risk, consumer_risk)
    scheme = Scheme.checked(requirement, prior_confidence, significance, posterior, formulas)

    rows = _rows_by_kind(data, trials, failures, kind)
    in_field, in_test = (Counts(*(int(column.sum()) for column in rows[each])) for each in KINDS)
    scheme.formulas.offer(field_trials=in_field.trials, field_failures=in_field.failures)
    plan = least_plan(requirement, scheme.formulas)
    ruling = scheme.rule(in_field.trials, in_field.failures, in_test.trials, in_test.failures)
    model, stands = Model(ruling.model[0]), bool(ruling.stands[0])
    leaning = "accept" if ruling.accepts[0] else "reject"
    risks = {"accept": float(ruling.consumer_risk[0]), "reject": float(ruling.producer_risk[0])}
    observed = in_field.trials + in_test.trials > 0
    estimate, lower, upper, prior_bound = (
        _estimates(scheme, model, in_field, in_test, confidence) if observed else (None,) * 4
    )
    more = 0 if stands else scheme.additional_trials(model, in_field.trials, in_test.trials)

    warnings = [text for each in KINDS for text in _unlike_rows(scheme, each, *rows[each])]
    warnings += _cautions(requirement, ruling, in_field, in_test)
    classical_lower = lower
    if model != Model.POOLED and in_field.trials and in_test.trials and lower is not None:
        both = (in_field.trials + in_test.trials, in_field.failures + in_test.failures)
        pooled = float(scheme.formulas.startup.clopper_pearson_lower(*both, confidence))
        if pooled < lower:
            classical_lower = pooled
            warnings.append(
                "The lower bound claims more than all the trials together would show, and such "
                "bounds hold less often than stated. Unless the unit has improved since the field "
                "data, quote the classical lower bound."
            )
    curve = characterise(scheme, plan, in_field.trials) if characteristic else None
    if curve:
        warnings += _exceeded_risks(requirement, curve)
    # The plot's formulas get a record of their own, since no figure rests on them.
    plotting = FormulaSet(scheme.formulas)
    plotting.offer(field_trials=in_field.trials, field_failures=in_field.failures)
    prior = None if prior_bound is None else (prior_bound, scheme.prior_confidence)
    densities = sample_densities(plotting, requirement, model, in_field, in_test, prior)
    return StartupResult(
        model=model.word,
        decision=leaning if stands else "more-tests",
        leaning=leaning if observed else None,
        estimate=estimate,
        lower=lower,
        upper=upper,
        classical_lower=classical_lower,
        reason=None if observed else "there are no trials",
        observed_risk=risks[leaning] if observed else None,
        observed_consumer_risk=risks["accept"] if observed else None,
        observed_producer_risk=risks["reject"] if observed else None,
        additional_trials=more,
        plan=plan,
        requirement=requirement,
        field_data=in_field,
        test_data=in_test,
        posterior=scheme.posterior,
        prior_bound=prior_bound,
        prior_confidence=scheme.prior_confidence,
        significance=scheme.significance,
        characteristic=curve,
        densities=densities,
        confidence=confidence,
        warnings=(*warnings, *scheme.formulas.warnings),
        formulas=scheme.formulas.used,
    )


def _rows_by_kind(
    data: Any, trials: ArrayLike | None, failures: ArrayLike | None, kind: ArrayLike | None
) -> dict[str, tuple[Floats, Floats]]:
    columns = take(data, {"trials": trials, "failures": failures, "kind": kind}, texts=["kind"])
    columns.need("trials", "failures")
    counts(columns, "trials", "failures")
    at_most(columns, "failures", "trials")
    if (over := np.cumsum(columns["trials"]) > MOST_TRIALS).any():
        cause = f"the trials add up to more than {MOST_TRIALS:,.0f}"
        raise InputError(cause, "trials", int(np.argmax(over)))
    kinds = one_of(columns, "kind", KINDS) if "kind" in columns else np.full(columns.rows, "field")
    return {k: (columns["trials"][kinds == k], columns["failures"][kinds == k]) for k in KINDS}


def _estimates(
    scheme: Scheme, model: Model, in_field: Counts, in_test: Counts, confidence: float
) -> tuple[float, float, float, float | None]:
    """The estimate, its two bounds, and the prior's bound where the model has one."""
    f = scheme.formulas.startup
    if model == Model.BAYESIAN:
        bound, level = scheme.prior(in_field.trials, in_field.failures)
        data = (in_test.trials, in_test.failures, float(bound), level)
        fiducial = scheme.posterior == "fiducial"
        lower = (f.fiducial_lower if fiducial else f.posterior_lower)(*data, confidence)
        upper = (f.fiducial_upper if fiducial else f.posterior_upper)(*data, confidence)
        return float(f.posterior_mean(*data)), float(lower), float(upper), float(bound)
    if model == Model.POOLED:
        sample = (in_field.trials + in_test.trials, in_field.failures + in_test.failures)
        estimate = f.pooled_estimate(
            in_field.trials, in_field.failures, in_test.trials, in_test.failures
        )
    else:
        used = in_field if model == Model.FIELD else in_test
        sample = (used.trials, used.failures)
        estimate = f.point_estimate(*sample)
    lower = f.clopper_pearson_lower(*sample, confidence)
    return float(estimate), float(lower), float(f.clopper_pearson_upper(*sample, confidence)), None


def _unlike_rows(scheme: Scheme, kind: str, trials: Floats, failures: Floats) -> Iterator[str]:
    """Each row's exact tail under the common estimate, allowing for the number of rows."""
    rows = np.count_nonzero(trials)
    if rows < 2 or not 0 < failures.sum() < trials.sum():
        return
    f = scheme.formulas.startup
    common = f.point_estimate(trials.sum(), failures.sum())
    tail, tried, failed = min(
        (min(f.consumer_risk(*row, common), f.producer_risk(*row, common)), *row)
        for row in set(zip(trials.tolist(), failures.tolist(), strict=True))
    )
    if 2 * rows * tail < _PLAINLY:
        yield (
            f"The {kind} rows are not alike: one has {failed:.0f} of {tried:.0f} "
            f"failed, against {failures.sum():.0f} of {trials.sum():.0f} in all. They were added "
            "up, which assumes one chance of failure. Assess them apart if conditions changed."
        )


def _cautions(
    requirement: Requirement, ruling: Ruling, in_field: Counts, in_test: Counts
) -> Iterator[str]:
    total = in_field.trials + in_test.trials
    if not total:
        yield "There are no trials, so there is no estimate. The plan says how many to run."
    if total > LARGEST_PLAN:
        yield f"The formulas are verified up to {LARGEST_PLAN:,} trials, and there are {total:,}."
    if in_field.trials and ruling.model[0] == Model.TESTS_ONLY:
        yield (
            "The field data have no failure, so their estimate is 1 and a single failure in the "
            "test discards them. Only the test data were used."
            if not in_field.failures
            else f"The field data ({in_field.failures} of {in_field.trials} failed) disagree with "
            f"the test ({in_test.failures} of {in_test.trials}) and were discarded."
        )
    elif in_field.trials and not in_field.failures and not ruling.stands[0]:
        yield (
            "The field data have no failure, so their estimate is 1. A single failure in the "
            "tests will discard them, and the whole plan will then have to be run."
        )
    if (
        ruling.consumer_risk[0] <= requirement.consumer_risk
        and ruling.producer_risk[0] <= requirement.producer_risk
    ):
        yield (
            f"The data put the chance between the two levels: above {requirement.reject:.15g} and "
            f"below {requirement.accept:.15g}. Either decision keeps its risk, and the one with "
            "the wider margin was taken."
        )


def _exceeded_risks(requirement: Requirement, curve: Characteristic) -> Iterator[str]:
    for whose, real, planned in (
        ("consumer", curve.consumer_risk, requirement.consumer_risk),
        ("producer", curve.producer_risk, requirement.producer_risk),
    ):
        if real > planned:
            yield (
                f"Over the whole scheme the {whose}'s real risk is {real:.4g}, above the planned "
                f"{planned:g}. Plan a smaller risk to hold it."
            )
