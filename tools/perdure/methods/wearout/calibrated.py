"""The default procedure: the exact likelihood, a calibrated test and profile bounds."""

from dataclasses import replace

from scipy.special import chdtri

from .. import doubts
from ..fitting.distribution import Distribution
from ..fitting.iteration import NotConvergedError
from ..formula_set import FormulaSet
from ..results import Envelope
from . import cautions
from .dispersion import by_age
from .envelope import WearFit, life_with_onset, lives_without_onset
from .extension import Goal, Mission
from .forecast import Period
from .life_model import ModelAssessment
from .model import Model
from .observations import Checks, Record, RepairLog
from .onset import NO_ONSET, located_onset, why_too_few_data
from .plot_data import fitted_curves, observed_curves
from .profile import Profile, normal_fit
from .result import Onset, Rate, Wearout
from .routes import DEFAULT_MODEL, PARAMETERS
from .significance import onset_test
from .trend import drift_trend, laplace_trend, rises


def assess_by_likelihood(
    record: Record,
    f: FormulaSet,
    model: Model | Distribution,
    confidence: float,
    mission: Mission | None,
    period: Period | None,
    seed: int,
) -> Wearout:
    if isinstance(model, Distribution):
        name: str | None = model.name
    else:
        name = DEFAULT_MODEL if model.normal_degree == model.wear_degree == 1 else None
    base = Wearout(
        layout=record.layout,
        route="likelihood",
        failures=int(record.failures.sum()),
        last_age=record.end,
        onset=Onset(),
        curves=observed_curves(record, f),
        model=name,
        confidence=confidence,
    )
    if isinstance(record, RepairLog):
        trend = laplace_trend(record, f)
        base = replace(base, trend=trend, rising=rises(trend, confidence), units=len(record.ends))
    if isinstance(record, Checks) and (record.failures == record.checked).all():
        return _without_figures(base, mission, period, "every unit had failed at every check")
    try:
        if isinstance(model, Distribution):
            return ModelAssessment(base, record, f, model, mission, period).result(seed)
        return _fitted(base, record, model, mission, period, seed)
    except NotConvergedError as error:
        result = _without_figures(base, mission, period, "the fit did not converge")
        cause = f"Nothing can be estimated, since the fit did not converge: {error}."
        return replace(result, converged=False, warnings=(cause,))


def _without_figures(
    base: Wearout, mission: Mission | None, period: Period | None, reason: str
) -> Wearout:
    life = Envelope(reason=reason)
    return replace(
        base,
        onset=Onset(reason=reason),
        extension=mission.extension(life) if mission else None,
        forecast=period.forecast(life, None, base.confidence) if period else None,
        warnings=(f"Nothing can be estimated: {reason}.",),
    )


def _fitted(
    base: Wearout,
    record: Record,
    model: Model,
    mission: Mission | None,
    period: Period | None,
    seed: int,
) -> Wearout:
    """The faster route, for polynomial pieces."""
    confidence = base.confidence
    drop = float(chdtri(model.degrees_of_freedom, 1 - confidence)) / 2
    too_few_data = why_too_few_data(record, model.size)
    normal = normal_fit(record.merged() if isinstance(record, RepairLog) else record, model)
    worn = WearFit.of(normal, model.wear_degree, drop)
    # In a log's few wide intervals, wear of another shape would pass for scatter, and be missed.
    profile, scatter = worn.profile, 1.0 if isinstance(record, RepairLog) else worn.ages.dispersion
    test = None if too_few_data else onset_test(record, model, confidence, seed, scatter)
    # A log is tested in bins, which can show wear where the log itself has none to fit.
    found = bool(
        test and test.significant and profile.log_likelihood.max() > normal.log_likelihood[0] + 1e-6
    )
    chosen = profile if found else normal
    if found:
        onset, warnings = _onset(worn, drop, confidence)
    elif too_few_data:
        onset, warnings = Onset(reason=too_few_data), [f"No onset could be sought: {too_few_data}."]
    else:
        onset, warnings = NO_ONSET, []
    unknown = too_few_data or (
        None if onset.located or not found else "the wear-out's steepness is unknown"
    )
    result = replace(base, onset=onset, test=test, dispersion=worn.dispersion)
    if not too_few_data and not isinstance(record, RepairLog):
        result = replace(result, rising=found or rises(drift_trend(normal, scatter), confidence))

    quadratic = None
    if found and model.wear_degree == 1 and (mission or period):
        quadratic = WearFit.of(normal, 2, drop)
    if not unknown:
        ages = worn.ages if found else by_age(record, normal.hazard, normal.model.size)
        fit_tests = cautions.fit_tests(ages, worn.units)
        warnings += cautions.poor_fit(ages, worn.units, worn.dispersion)
        # Scatter about the fit with wear is an alternative too, with or without an onset.
        others = [each.ages.p_value for each in (worn, quadratic) if each]
        others.append(worn.ages.p_value_as_scatter(confidence))
        doubted = doubts.fit("the fitted rate", {"Pearson's test": ages.p_value}, others)
        result = replace(result, fit_tests=fit_tests, doubts=tuple(doubted))

    def lives(goal: Goal) -> list[Envelope]:
        """The life and, where no onset is found, the life if there is none."""
        if found:
            each = [life_with_onset(worn, quadratic, goal, confidence)]
        else:
            each = [*lives_without_onset(normal, worn, goal, confidence)]
        return [replace(life, estimate=None, reason=unknown) for life in each] if unknown else each

    if mission:
        extension, *assumed = map(mission.extension, lives(mission))
        result = replace(
            result, extension=extension, extension_without_onset=next(iter(assumed), None)
        )
    if period:
        forecast = period.forecast(lives(period)[0], chosen.hazard, confidence)
        result = replace(result, forecast=forecast)
        # With few failures any model's bound is far above its estimate.
        warnings += cautions.many_spares(forecast) if result.failures >= 10 else []
    result = replace(result, warnings=tuple(warnings))
    if too_few_data:
        return result
    return _with_rate(result, record, chosen, profile, worn.ages.drop(drop, confidence), unknown)


def _onset(fit: WearFit, drop: float, confidence: float) -> tuple[Onset, list[str]]:
    profile, record = fit.profile, fit.profile.record
    estimate = float(profile.onsets[profile.best_index])

    def within(profile: Profile, drop: float) -> tuple[Onset, list[str]]:
        interval = profile.interval(drop)
        return located_onset(record, estimate, interval, lambda ages: profile.hazard(0.0, ages))

    onset, warnings = within(profile, drop)
    if (wider := fit.ages.drop(drop, confidence)) > drop:
        other, warnings = within(profile.refined(wider), wider)
        onset = replace(other, lower=onset.lower, upper=onset.upper)
        onset = onset.widened("dispersion", other.lower, other.upper)
    return onset, warnings


def _with_rate(
    result: Wearout,
    record: Record,
    chosen: Profile,
    profile: Profile,
    drop: float,
    unknown: str | None,
) -> Wearout:
    """With the coefficients and the curves. Where the wear is `unknown`, only up to the onset."""
    model, best, onset = chosen.model, [chosen.best_index], result.onset.estimate
    coefficients = chosen.coefficients[:, best[0]].tolist()
    rate = Rate(
        tuple(coefficients[: model.normal_degree + 1]),
        () if unknown else tuple(coefficients[model.normal_size :]),
        run_in=coefficients[model.normal_size - 1] if model.run_in else None,
    )
    values = (*rate.normal, *(rate.wear or [None]), onset)
    curves = fitted_curves(
        result.curves,
        record,
        chosen.rate,
        lambda ages: chosen.hazard(0.0, ages),
        result.extension,
        until=onset if unknown else None,
        since=float(record.time[0]) if model.run_in else 0.0,
    )
    # The search may have run on a merged log.
    exact = record.likelihoods(model, chosen.onsets[best]).evaluate(chosen.coefficients[:, best])
    return replace(
        result,
        rate=rate,
        parameters=dict(zip(PARAMETERS, values, strict=True)) if result.model else None,
        log_likelihood=float(exact[0][0]),
        curves=replace(
            curves,
            onsets=profile.onsets,
            fall=profile.log_likelihood.max() - profile.log_likelihood,
            drop=drop,
        ),
    )
