"""`assess`: check the options, read the record and choose the procedure."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.checks import check
from ...data.columns import Columns
from ...data.messages import InputError, Message, OptionName
from ...data.options import confidence_level, number, probability
from ...data.reading import read_columns
from ...data.schema import column_keywords
from ..doubts import Extent, mixed_units
from ..formula_set import FormulaSet
from ..results import Assumption
from .calibrated import assess_by_likelihood
from .extension import Mission
from .forecast import Period
from .inputs import SCHEMA, after_run_in, read_record, schema_for
from .model import Model
from .observations import Checks, Intervals, Record, RepairLog
from .published import assess_as_published
from .result import Wearout
from .routes import POWER_LAW, choose_model
from .significance import HIGHEST_CONFIDENCE


@column_keywords(SCHEMA)
def assess(
    data: object = None,
    /,
    *,
    age: object = None,
    survival: float | None = None,
    forecast: float | None = None,
    until: object = None,
    run_in: object = None,
    usage: float | None = None,
    unit_hours: float | None = None,
    model: str | None = None,
    normal_degree: int = 1,
    wear_degree: int = 1,
    confidence: float = 0.9,
    seed: int = 0,
    as_published: bool = False,
    normal_until: object = None,
    jump: bool = False,
    origin: object = None,
    formulas: Any = None,
    **arrays: ArrayLike | None,
) -> Wearout:
    """Find the onset of wear-out, and how long a unit's life can be extended.

    Parameters
    ----------
    data
        A DataFrame or mapping with the columns below. A column given by keyword comes first.
    time, checked, failed
        Independent checks: the age, the units checked, and those found to have failed.
    time, hours, failures
        Repairable units: the age at each interval's end, and its hours and failures.
    time, event, unit
        A log: the age at each "repair", and at the "end" of observation. Without `event` every row
        is a repair. With `unit` the units are pooled, each with its own end.
    gap
        In place of a log's `time`: the time since the unit's row before.
    until
        The end of a log, or of each unit in it, that has no end row.
    run_in
        Leave out the checks before this age, and allow in the others for the failures of run-in.
    forecast
        Also count the failures in this further span, among the units in service.
    age, survival
        With `survival`, also give the life extension: how long from `age`, by default the last
        in the data, the chance of no failure stays above it.
    usage, unit_hours
        The hours that one unit works in one unit of `time`, and the hours that pass in it. By
        default work is continuous, and the unit comes from the dates or from a header such as
        "time (years)". With neither, `hours` is taken to be in the unit of the times.
    model
        The name of a life model in the formulas, whose hazard is taken as the failure rate. Its
        parameter `onset`, if it has one, is the onset. The default is `delayed_wear`, and
        "power-law" is the model of Crow and AMSAA.
    normal_degree, wear_degree
        The degrees of the rate's polynomial before the onset (0 to 3), and of the one that is
        added after it (1 to 3).
    confidence
        Of the onset's two-sided interval and the extension's one-sided bounds. The test for an
        onset is at the level 1 - `confidence`.
    seed
        Of the simulation that calibrates that test.
    as_published, normal_until
        Use the paper's least squares; with `normal_until`, its integral least squares.
    jump
        Let the paper's least squares jump at the onset.
    origin
        The date of age zero, where the times are dates.
    formulas
        A generated package to use in place of `perdure_formulas`.

    Returns
    -------
    Wearout

    Raises
    ------
    InputError
        With the row and the cause, for data or options that cannot be used.

    Examples
    --------
    >>> from perdure.methods import wearout
    >>> failures = [10, 9, 11, 10, 10, 20, 40, 60]
    >>> result = wearout.assess(time=range(1, 9), hours=[1000] * 8, failures=failures)
    >>> print(f"{result.onset.estimate:.1f}")
    5.0
    """
    columns = read_columns(data, schema_for({"until": until}), arrays, origin=origin)
    confidence = confidence_level(confidence)
    f = FormulaSet(formulas)
    degrees = (
        int(number(normal_degree, "normal_degree", at_least=0, at_most=3, whole=True)),
        int(number(wear_degree, "wear_degree", at_least=1, at_most=3, whole=True)),
    )
    hours_per_unit, usage_warning = _usage(columns, usage, unit_hours, survival is not None)
    record, warnings = read_record(columns, hours_per_unit, until)
    settled = 0.0
    if run_in is not None:
        settled = number(columns.moment(run_in, "run_in"), "run_in", above=0)
        record = after_run_in(record, settled)
    mission = _mission(columns, record, age, survival, settled, f)
    if mission:
        warnings += usage_warning
    period = None
    if forecast is not None:
        span = number(forecast, "forecast", at_least=1e-6 * record.end, at_most=1e3 * record.end)
        period = Period(record, span)
    if jump and (normal_until is not None or not as_published):
        cause = "applies only to the published least squares, and not to their integral form"
        raise InputError(cause, option="jump")

    if as_published:
        if period:
            raise InputError("needs bounds, which the published route lacks", option="forecast")
        normal = None if normal_until is None else columns.moment(normal_until, "normal_until")
        table = _checked_for_published(columns, record, degrees, model)
        result = assess_as_published(table, f, confidence, mission, normal, bool(jump))
    elif normal_until is not None:
        raise InputError("applies only to the published route", option="normal_until")
    else:
        number(confidence, "confidence", at_most=HIGHEST_CONFIDENCE)
        seed = int(number(seed, "seed", at_least=0, whole=True))
        chosen = choose_model(f, model, degrees, record.end, run_in is not None)
        if isinstance(record, RepairLog) and not isinstance(chosen, Model):
            cause = "a life model cannot be fitted to a repair at age 0; give its age, or drop it"
            above_zero = np.ones(columns.rows, bool)
            above_zero[record.log.rows] = record.log.ages > 0
            check(above_zero, "time" if "time" in columns else "gap", cause)
        result = assess_by_likelihood(record, f, chosen, confidence, mission, period, seed)

    warnings += result.warnings
    if result.extension and result.extension.extrapolated:
        warnings.append(
            Assumption(
                f"The extension reaches past the last age in the data, {record.end:g}. It assumes "
                "that the fitted rate goes on, and that no new wear-out begins."
            )
        )
    return replace(
        result,
        model=POWER_LAW if model == POWER_LAW else result.model,
        doubts=(*result.doubts, *mixed_units(columns.warnings)),
        extent=Extent(settled, record.end, mission.age if mission else record.end),
        warnings=(*columns.warnings, *warnings, *f.warnings),
        formulas=f.used,
        settings=f.settings,
        clock=columns.clock,
        time_unit=columns.unit_name,
    )


def _usage(
    columns: Columns, usage: float | None, unit_hours: float | None, extends: bool
) -> tuple[float, list[str]]:
    if usage is not None:
        if "hours" not in columns:
            raise InputError("applies only to data with a column of hours", option="usage")
        return number(usage, "usage", at_least=1e-15, at_most=1e15), []
    if "hours" not in columns:
        return 1.0, []
    if columns.unit and (columns.clock or unit_hours is None):
        age, work = columns.unit, columns.work_unit
        unit_hours = age.in_units_of(work)
        if unit_hours is None and extends:
            cause = f"the ages are in {age.name}, so give the {work.name} worked in one of them"
            raise InputError(cause, option="usage")
        if unit_hours and age.measure != "time":  # Cycles and miles pass only during work.
            return unit_hours, []
    if unit_hours is not None:
        unit_hours = number(unit_hours, "unit_hours", at_least=1e-15, at_most=1e15)
        continuous = Message(
            f"A unit is taken to work all the time, {unit_hours:g} hours in one unit of age. ",
            "If it works less, give ",
            OptionName("usage"),
            ": the extension is then longer.",
        )
        return unit_hours, [] if unit_hours == 1 else [continuous]
    unknown_unit = Message(
        "The hours are taken to be in the unit of the ages. If they are not, the extension is "
        "wrong, and may be far too long: give ",
        OptionName("usage"),
        ", the hours that a unit works in one unit of age.",
    )
    return 1.0, [unknown_unit]


def _mission(
    columns: Columns,
    record: Record,
    age: object,
    survival: float | None,
    least_age: float,
    f: FormulaSet,
) -> Mission | None:
    if survival is None:
        if age is not None:
            cause = "the life extension needs the required chance of no failure too"
            raise InputError(cause, option="survival")
        return None
    start = record.end if age is None else columns.moment(age, "age")
    return Mission(
        number(start, "age", at_least=least_age, at_most=1e3 * record.end),
        probability(survival, "survival"),
        record.end,
        f,
    )


def _checked_for_published(
    columns: Columns, record: Record, degrees: tuple[int, int], model: str | None
) -> Checks | Intervals:
    if model is not None:
        raise InputError("fits only the paper's hinge, and no life model", option="as_published")
    if degrees != (1, 1):
        raise InputError("fits only pieces of degree 1", option="as_published")
    if isinstance(record, RepairLog):
        cause = "needs rates, so count the log's repairs by interval: time, hours and failures"
        raise InputError(cause, option="as_published")
    if isinstance(record, Checks):
        lost = record.time[record.failures == record.checked]
        check(
            ~np.isin(columns["time"], lost),
            "failed",
            "every unit failed, so the published estimate of the rate is infinite; "
            "the default route can use this check",
        )
    return record
