"""From counts of starts to a decision, with its bounds and observed risks."""

from typing import Any

from numpy.typing import ArrayLike

from ...data.messages import InputError
from ...data.options import confidence_level
from ...data.reading import read_columns
from ...data.schema import column_keywords
from .. import doubts
from ..formula_set import FormulaSet, refuse
from . import cautions
from .characteristic import characterise, with_risks_held
from .inputs import KINDS, SCHEMA, read_rows_by_kind
from .observations import Counts
from .plan import Requirement, shortest_plan
from .plot_data import sample_densities
from .result import StartupResult
from .scheme import Model, Scheme


@column_keywords(SCHEMA)
def assess(
    data: object = None,
    /,
    *,
    accept: float,
    reject: float,
    producer_risk: float = 0.1,
    consumer_risk: float = 0.1,
    confidence: float = 0.9,
    prior_confidence: float = 0.9,
    significance: float = 0.1,
    posterior: str | None = None,
    characteristic: bool = False,
    repaired: bool = False,
    hold_risks: bool = False,
    as_published: bool = False,
    formulas: Any = None,
    **arrays: ArrayLike | None,
) -> StartupResult:
    """Decide whether the chance of a failure-free start is at `accept` or only at `reject`.

    Parameters
    ----------
    data : DataFrame or mapping, optional
        A table with the columns below. A column given by keyword comes first.
    trials, failures, kind : array_like
        Each row's starts, those that failed, and "field" (the default) or "test".
    accept, reject : float
        The chance at which a unit should pass, and the lower one at which it should fail.
    producer_risk, consumer_risk : float
        The planned risks of rejecting at `accept`, and of accepting at `reject`.
    confidence, prior_confidence : float
        Of the result's one-sided bounds, and of the bound that the field data give as a prior.
    significance : float
        Of the test that the field data and the tests are alike.
    posterior : {"fiducial", "uniform"}, optional
        The Bayesian kernel. The default is "fiducial", or "uniform" as published.
    characteristic : bool
        Add the scheme's exact operating characteristic for this many field trials.
    hold_risks : bool
        Lower the working risks until the scheme's real risks keep the planned ones.
    repaired : bool
        Discard field data that are significantly worse than the tests.
    as_published : bool
        Follow the paper's scheme, which always discards such field data.
    formulas : module or FormulaSet, optional
        A generated package to use in place of `perdure_formulas`.

    Returns
    -------
    StartupResult

    Raises
    ------
    InputError
        With the row and the cause, for data or options that cannot be used.

    Examples
    --------
    >>> from perdure.methods import startup
    >>> result = startup.assess(trials=[60, 40], failures=[0, 1], accept=0.98, reject=0.92)
    >>> print(result.decision, round(result.lower, 3))
    accept 0.962
    """
    confidence = confidence_level(confidence)
    if as_published and posterior not in (None, "uniform"):
        raise InputError("the published equations use the uniform one", option="posterior")
    posterior = ("uniform" if as_published else "fiducial") if posterior is None else posterior
    requirement = Requirement.checked(accept, reject, producer_risk, consumer_risk)
    discards = repaired or as_published
    scheme = Scheme.checked(
        requirement, prior_confidence, significance, posterior, formulas, discards
    )

    columns = read_columns(data, SCHEMA, arrays)
    rows = read_rows_by_kind(columns)
    in_field, in_test = (Counts(*(int(column.sum()) for column in rows[each])) for each in KINDS)
    scheme.formulas.offer(field_trials=in_field.trials, field_failures=in_field.failures)
    if hold_risks:
        scheme = with_risks_held(scheme, in_field.trials)
        scheme.formulas.offer(field_trials=in_field.trials, field_failures=in_field.failures)
    plan = shortest_plan(scheme.requirement, scheme.formulas)
    decisions = scheme.decide(in_field.trials, in_field.failures, in_test.trials, in_test.failures)
    model, is_final = Model(decisions.model[0]), bool(decisions.is_final[0])
    leaning = "accept" if decisions.accepts[0] else "reject"
    risks = {
        "accept": float(decisions.consumer_risk[0]),
        "reject": float(decisions.producer_risk[0]),
    }
    observed = in_field.trials + in_test.trials > 0
    estimate, model_lower, upper, prior_bound = (
        _estimates(scheme, model, in_field, in_test, confidence) if observed else (None,) * 4
    )
    more = 0 if is_final else scheme.additional_trials(model, in_field.trials, in_test.trials)

    classical_lower, test_lower = _classical_bounds(
        scheme, model_lower, in_field, in_test, confidence
    )
    field_is_worse = bool(decisions.field_is_worse[0])
    all_count = not (repaired and field_is_worse)
    lower = model_lower if as_published or not all_count else classical_lower

    warnings, found = [], doubts.mixed_units(columns.warnings)
    fit_tests = {}
    for kind in KINDS:
        p_value, warning = cautions.homogeneity_of_rows(scheme, kind, *rows[kind])
        warnings += [warning] if warning else []
        # Field rows that were discarded have no part in the decision.
        if kind == "test" or model != Model.TESTS_ONLY:
            tests = {"the exact test of each row": p_value}
            if rows[kind][0].any():
                fit_tests[f"the exact test that the {kind} rows are alike"] = p_value
            found += doubts.fit(f"one chance of failure for all the {kind} rows", tests)
    if is_final and leaning == "accept" and all_count:
        found += cautions.unsupported_acceptance(scheme, in_field, in_test)
    warnings += cautions.general(scheme.requirement, decisions, in_field, in_test)
    if classical_lower != model_lower and all_count:
        warnings.append(cautions.optimistic_scheme(as_published))
    curve = characterise(scheme, plan, in_field.trials) if characteristic or hold_risks else None
    if curve:
        warnings += cautions.exceeded_risks(requirement, curve)
    # The plot's formulas get a record of their own, since no figure rests on them.
    plotting = FormulaSet(scheme.formulas)
    plotting.offer(field_trials=in_field.trials, field_failures=in_field.failures)
    prior = None if prior_bound is None else (prior_bound, scheme.prior_confidence)
    densities = sample_densities(plotting, requirement, model, in_field, in_test, prior)
    return StartupResult(
        model=model.label,
        decision=leaning if is_final else "more-tests",
        leaning=leaning if observed else None,
        estimate=estimate,
        lower=lower,
        upper=upper,
        model_lower=model_lower,
        model_upper=upper,
        test_lower=test_lower,
        classical_lower=classical_lower,
        reason=None if observed else "there are no trials",
        observed_risk=risks[leaning] if observed else None,
        observed_consumer_risk=risks["accept"] if observed else None,
        observed_producer_risk=risks["reject"] if observed else None,
        additional_trials=more,
        plan=plan,
        requirement=requirement,
        working_requirement=scheme.requirement,
        repaired=bool(repaired),
        field_is_worse=field_is_worse,
        field_data=in_field,
        test_data=in_test,
        posterior=scheme.posterior,
        prior_bound=prior_bound,
        prior_confidence=scheme.prior_confidence,
        significance=scheme.significance,
        characteristic=curve,
        densities=densities,
        confidence=confidence,
        doubts=tuple(found),
        fit_tests=fit_tests,
        warnings=(*columns.warnings, *warnings, *scheme.formulas.warnings),
        formulas=scheme.formulas.used,
        settings=scheme.formulas.settings,
    )


def _classical_bounds(
    scheme: Scheme, own: float | None, in_field: Counts, in_test: Counts, confidence: float
) -> tuple[float | None, float | None]:
    """The least of the scheme's `own` lower bound and all the trials'; and the tests' alone."""
    if own is None or not in_test.trials:
        return own, None
    bound = scheme.formulas.startup.clopper_pearson_lower
    trials, failures = in_field.trials + in_test.trials, in_field.failures + in_test.failures
    return (
        min(own, float(bound(trials, failures, confidence))),
        float(bound(in_test.trials, in_test.failures, confidence)),
    )


def _estimates(
    scheme: Scheme, model: Model, in_field: Counts, in_test: Counts, confidence: float
) -> tuple[float, float, float, float | None]:
    """The estimate, its two bounds, and the prior's bound where the model has one."""
    f = scheme.formulas.startup
    if model == Model.BAYESIAN:
        for density in ("startup.prior_density", "startup.posterior_density"):
            refuse(scheme.formulas.unfollowed(density, "startup.posterior_mean"))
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
