"""The paper's two routes, which fit a line with a hinge to the observed rates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formula_set import FormulaSet
from ..inputs import Floats, InputError, take
from .curves import drawn_ages, observed_curves
from .extension import Mission
from .hinge import Hinge, fit_line, hinge_fit
from .integral import solve_delay
from .model import Model, first_crossing
from .records import Checks, Intervals
from .result import Extension, Onset, Rate, Wearout

_NO_BOUNDS = "the published method gives no bounds"


def integral_fit(
    times: ArrayLike, values: ArrayLike, normal_until: float, *, formulas: Any = None
) -> Hinge:
    """A line through the values up to `normal_until`, and the integral hinge of their excess."""
    columns = take(None, {"times": times, "values": values})
    columns.need("times", "values")
    time = columns["times"]
    return _integral_fit(time, columns["values"], time <= normal_until, FormulaSet(formulas))


def _integral_fit(times: Floats, values: Floats, normal: Any, f: FormulaSet) -> Hinge:
    if len(np.unique(times[normal])) < 2:
        cause = "the line of normal operation needs at least two ages up to this one"
        raise InputError(cause, option="normal_until")
    if normal.all():
        raise InputError("must lie before the last age", option="normal_until")
    line, excess = fit_line(times, values, normal)
    delay, bend = solve_delay(times, excess, f)
    return line if math.isnan(delay) else replace(line, bend=bend, delay=delay)


def assess_as_published(
    record: Checks | Intervals,
    f: FormulaSet,
    confidence: float,
    mission: Mission | None,
    normal_until: float | None,
) -> Wearout:
    curves, averaged = observed_curves(record, f), isinstance(record, Checks)
    if normal_until is not None:
        normal = record.time <= normal_until * (1 + 1e-12)
        hinge = _integral_fit(curves.observed_at, curves.observed, normal, f)
    elif len(record.time) < 4:
        raise InputError("a line with a hinge needs at least four different ages", "time")
    else:
        hinge = hinge_fit(curves.observed_at, curves.observed)

    warnings = []
    onset = Onset(reason="no hinge that bends upward fits better than a line")
    if hinge.bend:
        located = bool(hinge.delay < curves.observed_at[-2] * (1 - 1e-9))
        onset = Onset(hinge.delay, reason=_NO_BOUNDS, located=located)
        warnings.append(
            "The published method has no test, so it finds an onset in mere scatter too."
            + (" It places a true onset late, which is the unsafe side." if averaged else "")
        )
        if not located:
            warnings.append("The onset falls in the last interval, where it cannot be located.")
        if normal_until is not None and hinge.delay < normal_until:
            warnings.append("The onset falls within the period that was taken as normal.")

    extension = _extension(record, f, hinge, onset, mission) if mission else None
    ages = drawn_ages(record, extension)
    line = _hinged_line(f, hinge, ages)
    return Wearout(
        layout=record.layout,
        route="least-squares" if normal_until is None else "integral",
        failures=int(record.failures.sum()),
        last_age=record.end,
        onset=onset,
        extension=extension,
        rate=Rate((hinge.intercept, hinge.slope), (hinge.bend,) if hinge.bend else (), averaged),
        curves=replace(
            curves, ages=ages, rate=None if averaged else line, mean_rate=line if averaged else None
        ),
        confidence=confidence,
        warnings=tuple(warnings),
    )


def _hinged_line(f: FormulaSet, hinge: Hinge, time: Any) -> Floats:
    delay = hinge.delay if hinge.bend else 0.0
    return f.wearout.hinged_line(hinge.intercept, hinge.slope, hinge.bend, delay, time)


def _extension(
    record: Checks | Intervals, f: FormulaSet, hinge: Hinge, onset: Onset, mission: Mission
) -> Extension:
    age = mission.age
    blank = Extension(age=age, survival=mission.survival)
    if not record.failures.any():
        return replace(blank, reason="no failure was seen")
    if hinge.bend and not onset.located:
        return replace(blank, reason="the steepness of the wear-out is not known")

    def hazard(span: Floats) -> Floats:
        if isinstance(record, Checks):
            later = age + span
            return later * _hinged_line(f, hinge, later) - age * _hinged_line(f, hinge, age)
        terms = Model(f).hazards(age, span, onset.estimate or 0.0)
        return np.tensordot([hinge.intercept, hinge.slope, hinge.bend], terms, 1)

    budget = f.wearout.hazard_budget(mission.survival)
    span = float(first_crossing(hazard, budget, np.array([record.end]))[0])
    # Least squares lets the coefficients take either sign.
    if math.isinf(span) or (np.diff(hazard(np.linspace(0, span, 65))) < 0).any():
        return replace(blank, reason="the fitted failure rate turns negative")
    return replace(blank, estimate=span, reason=_NO_BOUNDS, extrapolated=age + span > record.end)
