"""`assess`: check the options, read the record and choose the route."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..clock import YEAR
from ..formula_set import FormulaSet
from ..inputs import Columns, InputError, check, confidence_level, number, probability, take
from .calibration import HIGHEST_CONFIDENCE
from .extension import Mission
from .layouts import read_record
from .likelihood import assess_by_likelihood
from .model import Model
from .published import assess_as_published
from .records import Checks, Intervals, Record, RepairLog
from .result import Wearout


def assess(
    data: Any = None,
    /,
    *,
    time: ArrayLike | None = None,
    checked: ArrayLike | None = None,
    failed: ArrayLike | None = None,
    hours: ArrayLike | None = None,
    failures: ArrayLike | None = None,
    event: ArrayLike | None = None,
    age: Any = None,
    survival: float | None = None,
    usage: float | None = None,
    unit_hours: float | None = None,
    normal_degree: int = 1,
    wear_degree: int = 1,
    confidence: float = 0.9,
    seed: int = 0,
    as_published: bool = False,
    normal_until: Any = None,
    origin: Any = None,
    formulas: Any = None,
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
    time, event
        One unit's log: the age at each "repair", and at the "end" of observation.
    age, survival
        With `survival`, also give the life extension: how long from `age`, by default the last
        in the data, the chance of no failure stays above it.
    usage, unit_hours
        The hours that one unit works in one unit of `time`, and the hours that pass in it. By
        default work is continuous, and unless the times are dates `hours` is in their unit.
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
    origin
        The date of age zero, where the times are dates.
    formulas
        A generated package to use in place of `perdure_formulas`.

    Raises
    ------
    InputError
        With the row and the cause, for data or options that cannot be taken.
    """
    given = {"checked": checked, "failed": failed, "hours": hours, "failures": failures}
    columns = take(
        data,
        {"time": time, **given, "event": event},
        times=["time"],
        texts=["event"],
        ages=True,
        origin=origin,
    )
    confidence = confidence_level(confidence)
    f = FormulaSet(formulas)
    model = Model(
        f,
        int(number(normal_degree, "normal_degree", at_least=0, at_most=3, whole=True)),
        int(number(wear_degree, "wear_degree", at_least=1, at_most=3, whole=True)),
    )
    hours_a_unit, usage_warning = _usage(columns, usage, unit_hours)
    record, warnings = read_record(columns, hours_a_unit)
    mission = _mission(columns, record, age, survival)
    if mission:
        warnings += usage_warning

    if as_published:
        until = None if normal_until is None else columns.moment(normal_until, "normal_until")
        table = _publishable(columns, record, model)
        result = assess_as_published(table, f, confidence, mission, until)
    elif normal_until is not None:
        raise InputError("applies only to the published route", option="normal_until")
    else:
        number(confidence, "confidence", at_most=HIGHEST_CONFIDENCE)
        seed = int(number(seed, "seed", at_least=0, whole=True))
        result = assess_by_likelihood(record, model, confidence, mission, seed)

    warnings += result.warnings
    if result.extension and result.extension.extrapolated:
        warnings.append(
            f"The extension reaches past the last age in the data, {record.end:g}. It assumes "
            "that the fitted rate goes on, and that no new wear-out begins."
        )
    return replace(
        result,
        warnings=(*columns.warnings, *warnings, *f.warnings),
        formulas=f.used,
        clock=columns.clock,
    )


def _usage(
    columns: Columns, usage: float | None, unit_hours: float | None
) -> tuple[float, list[str]]:
    if usage is not None:
        if "hours" not in columns:
            raise InputError("applies only to data with a column of hours", option="usage")
        return number(usage, "usage", at_least=1e-15, at_most=1e15), []
    if "hours" not in columns:
        return 1.0, []
    if columns.clock:
        unit_hours = YEAR / timedelta(hours=1)
    if unit_hours is not None:
        unit_hours = number(unit_hours, "unit_hours", at_least=1e-15, at_most=1e15)
        continuous = (
            f"A unit is taken to work all the time, {unit_hours:g} hours in one unit of age. "
            "If it works less, give the option usage: the extension is then longer."
        )
        return unit_hours, [] if unit_hours == 1 else [continuous]
    return 1.0, [
        "The hours are taken to be in the unit of the ages. If they are not, the extension is "
        "wrong, and may be far too long: give the option usage, the hours that a unit works in one "
        "unit of age."
    ]


def _mission(columns: Columns, record: Record, age: Any, survival: float | None) -> Mission | None:
    if survival is None:
        if age is not None:
            cause = "the life extension needs the required chance of no failure too"
            raise InputError(cause, option="survival")
        return None
    start = record.end if age is None else columns.moment(age, "age")
    return Mission(
        number(start, "age", at_least=0, at_most=1e3 * record.end),
        probability(survival, "survival"),
    )


def _publishable(columns: Columns, record: Record, model: Model) -> Checks | Intervals:
    if (model.normal_degree, model.wear_degree) != (1, 1):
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
