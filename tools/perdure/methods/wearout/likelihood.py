"""The default route: the exact likelihood, a calibrated test and profile bounds."""

from dataclasses import asdict, replace

import numpy as np
from scipy.special import chdtrc, chdtri

from .calibration import onset_test
from .curves import drawn_ages, observed_curves
from .extension import Mission, best_extension, extension_bounds, likelihood_drops
from .model import Model
from .newton import NotConverged
from .profile import Profile, normal_fit, scan
from .records import Checks, Record, RepairLog
from .result import Curves, Extension, Onset, Rate, Wearout


def assess_by_likelihood(
    record: Record, model: Model, confidence: float, mission: Mission | None, seed: int
) -> Wearout:
    blank = Wearout(
        layout=record.layout,
        route="likelihood",
        failures=int(record.failures.sum()),
        last_age=record.end,
        onset=Onset(),
        curves=observed_curves(record, model.f),
        confidence=confidence,
    )
    if isinstance(record, Checks) and (record.failures == record.checked).all():
        return _without_figures(blank, mission, "every unit had failed at every check")
    try:
        return _fitted(blank, record, model, mission, seed)
    except NotConverged:
        return _without_figures(
            replace(blank, converged=False), mission, "the fit did not converge"
        )


def _without_figures(blank: Wearout, mission: Mission | None, reason: str) -> Wearout:
    return replace(
        blank,
        onset=Onset(reason=reason),
        extension=Extension(reason=reason, **asdict(mission)) if mission else None,
        warnings=(f"Nothing can be estimated: {reason}.",),
    )


def _fitted(
    blank: Wearout, record: Record, model: Model, mission: Mission | None, seed: int
) -> Wearout:
    confidence = blank.confidence
    drop = float(chdtri(model.freedom, 1 - confidence)) / 2
    normal = normal_fit(record, model)
    thin = _too_thin(record, model)
    test = None if thin else onset_test(record, model, confidence, seed)
    profile = scan(normal, model)
    # A log is tested in bins, which can show wear where the log itself has none to fit.
    found = bool(test and test.significant and profile.value.max() > normal.value[0] + 1e-6)
    if found or (mission and record.failures.any()):
        profile = profile.sharpened(drop)
    chosen = profile if found else normal

    if found:
        onset, warnings = _onset(profile, drop)
    elif thin:
        onset, warnings = Onset(reason=thin), [f"No onset could be sought: {thin}."]
    else:
        onset, warnings = Onset(reason="the data are consistent with normal operation"), []
    unknown = thin or (
        None if onset.located or not found else "the wear-out's steepness is unknown"
    )
    if not unknown:
        warnings += _misfit(chosen)

    extension = without_onset = None
    if mission and found:
        extension = _extension(_into_last_interval(profile, confidence), mission, confidence)
    elif mission:
        without_onset = _extension(normal, mission, confidence)
        extension = _widened(without_onset, extension_bounds(profile, mission, confidence))
    if extension and unknown:
        extension = replace(extension, estimate=None, reason=unknown)
        without_onset = without_onset and replace(without_onset, estimate=None, reason=unknown)

    result = replace(
        blank,
        onset=onset,
        extension=_flagged(extension, record),
        extension_without_onset=_flagged(without_onset, record),
        test=test,
        warnings=tuple(warnings),
    )
    if thin:
        return result
    coefficients = chosen.coefficients[:, chosen.peak].tolist()
    size = model.normal_size
    curves = _curves(blank.curves, chosen, extension, whole=not unknown)
    return replace(
        result,
        rate=Rate(tuple(coefficients[:size]), () if unknown else tuple(coefficients[size:])),
        log_likelihood=float(chosen.value.max()),
        curves=replace(
            curves, onsets=profile.onsets, fall=profile.value.max() - profile.value, drop=drop
        ),
    )


def _too_thin(record: Record, model: Model) -> str | None:
    """Why the record cannot carry an onset, if it cannot."""
    if not record.failures.any():
        return "no failure was seen"
    if isinstance(record, RepairLog):
        least, what = max(3, model.size), "repair times"
    else:
        least, what = model.size + 1, "ages"
    if len(record.time) < least:
        return f"this model needs {least} different {what}, and the data have {len(record.time)}"
    return None


def _onset(profile: Profile, drop: float) -> tuple[Onset, list[str]]:
    record = profile.record
    estimate = float(profile.onsets[profile.peak])
    if record.latest_onset - estimate < 1e-4 * (record.end - estimate):
        estimate = record.latest_onset
    lower, upper = profile.interval(drop)
    open_ended = upper >= record.latest_onset * (1 - 1e-9)
    reason = _why_unlocated(profile, estimate, open_ended)
    warnings = []
    if reason:
        warnings.append(
            f"Wear-out has begun, but its onset cannot be located: {reason}. The estimate is "
            "the earliest age that fits best, and the steepness is unknown."
        )
    elif open_ended:
        where = "after the third-last repair" if record.layout == "log" else "in the last interval"
        warnings.append(f"The onset may lie {where}, where it cannot be located.")
    if isinstance(record, Checks) and lower < record.time[0] > 0.25 * record.end:
        warnings.append("Wear-out may have begun before the first check.")
    upper = record.end if open_ended else upper
    return Onset(estimate, lower, upper, reason, located=not reason), warnings


def _why_unlocated(profile: Profile, estimate: float, open_ended: bool) -> str | None:
    """An onset and a steepness are two unknowns, and need two rows that speak of them."""
    record, peak = profile.record, [profile.peak]
    if isinstance(record, RepairLog):
        return None
    later = record.time > estimate + 1e-4 * (record.end - estimate)
    # An onset in the last interval is drawn a little before it whenever the row before is high.
    if open_ended and np.count_nonzero(later) <= 2:
        return "the data fit one anywhere in the last interval"
    if isinstance(record, Checks):
        # Wear of any steepness explains a check at which the fit leaves no unit working.
        problem = record.likelihoods(profile.model, profile.onsets[peak])
        spared = problem.predict(profile.coefficients[:, peak])[:, 0] < np.log(1e4 * record.checked)
        if np.count_nonzero(later & (spared | (record.failures < record.checked))) < 2:
            return "fewer than two checks after it found a working unit"
    return None


def _misfit(fitted: Profile) -> list[str]:
    """A warning where Pearson's statistic rejects the model at 1%."""
    table, peak = fitted.record.condensed(), [fitted.peak]
    problem = table.likelihoods(fitted.model, fitted.onsets[peak])
    mean, variance = table.moments(problem.predict(fitted.coefficients[:, peak])[:, 0])
    used = variance >= 2  # below that the chi-squared law is a poor guide
    freedom = np.count_nonzero(used) - fitted.model.size - bool(fitted.model.wear_degree)
    statistic = np.sum((table.failures - mean)[used] ** 2 / variance[used])
    if freedom < 1 or chdtrc(freedom, statistic) >= 0.01:
        return []
    return [
        f"The model fits poorly (chi-squared {statistic:.1f} on {freedom} degrees of freedom). "
        "The rate may fall with age or need a higher degree, or the units may differ. "
        "The test and the bounds may then be too confident."
    ]


def _into_last_interval(profile: Profile, confidence: float) -> Profile:
    """The profile with the last interval's onsets, if they fit. A later one means steeper wear."""
    record = profile.record
    drop = likelihood_drops(profile, confidence)[0]
    if isinstance(record, RepairLog) or profile.value[-1] < profile.value.max() - drop:
        return profile
    gap = record.end - record.latest_onset
    return profile.including(record.end - gap * 0.5 ** np.arange(1, 11))


def _extension(profile: Profile, mission: Mission, confidence: float) -> Extension:
    record = profile.record
    estimate = best_extension(profile, mission)
    lower, upper = extension_bounds(profile, mission, confidence)
    if profile.onsets[-1] > record.latest_onset * (1 + 1e-9):
        # As the onset nears the last age, the wear after it becomes a wall.
        lower = min(lower, max(record.end - mission.age, 0.0))
    point = Extension(estimate, estimate, estimate, age=mission.age, survival=mission.survival)
    return _widened(point, (lower, upper))


def _widened(extension: Extension, bounds: tuple[float, float]) -> Extension:
    ends = [end for end in (extension.lower, extension.upper, *bounds) if end is not None]
    return replace(extension, lower=min(ends), upper=max(ends))


def _flagged(extension: Extension | None, record: Record) -> Extension | None:
    if extension is None:
        return None
    reach = extension.age + (extension.estimate or extension.lower or 0)
    return replace(extension, extrapolated=reach > record.end)


def _curves(curves: Curves, fitted: Profile, extension: Extension | None, whole: bool) -> Curves:
    ages = drawn_ages(fitted.record, extension)
    onset, coefficients = fitted.onsets[fitted.peak], fitted.coefficients[:, fitted.peak]
    if not whole:
        ages = ages[ages <= max(onset, ages[0])]
    rate = coefficients @ fitted.model.rates(ages, onset)
    if not isinstance(fitted.record, Checks):
        return replace(curves, ages=ages, rate=rate)
    mean_rate = coefficients @ fitted.model.hazards(0.0, ages, onset) / ages
    return replace(curves, ages=ages, rate=rate, mean_rate=mean_rate)
