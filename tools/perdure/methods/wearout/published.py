"""The paper's two procedures, which fit a line with a hinge to the observed rates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.reading import read_numbers
from ..formula_set import FormulaSet, refuse
from .extension import Mission
from .hinge import Hinge, fit_line, require_straight_hinge, solve_hinge, solve_jump
from .integral import solve_delay
from .model import Model, span_reaching_budget
from .observations import Checks, Intervals
from .plot_data import observed_curves, plot_ages
from .result import Extension, Onset, Rate, Wearout

_NO_BOUNDS = "the published method gives no bounds"


def integral_fit(
    times: ArrayLike, values: ArrayLike, normal_until: float, *, formulas: Any = None
) -> Hinge:
    """A line through the values up to `normal_until`, and the integral hinge of their excess.

    Examples
    --------
    >>> from perdure.methods.wearout import integral_fit
    >>> print(f"{integral_fit(range(7), [1, 1, 1, 1, 3, 5, 7], normal_until=2).delay:.2f}")
    3.00
    """
    columns = read_numbers(times=times, values=values)
    time = columns["times"]
    return _integral_fit(time, columns["values"], time <= normal_until, FormulaSet(formulas))


def _integral_fit(times: Floats, values: Floats, normal: NDArray[np.bool_], f: FormulaSet) -> Hinge:
    if len(np.unique(times[normal])) < 2:
        cause = "the line of normal operation needs at least two ages up to this one"
        raise InputError(cause, option="normal_until")
    if normal.all():
        raise InputError("must lie before the last age", option="normal_until")
    require_straight_hinge(f)
    line, excess = fit_line(times, values, normal)
    delay, bend = solve_delay(times, excess, f)
    return line if math.isnan(delay) else replace(line, bend=bend, delay=delay)


def assess_as_published(
    record: Checks | Intervals,
    f: FormulaSet,
    confidence: float,
    mission: Mission | None,
    normal_until: float | None,
    jump: bool,
) -> Wearout:
    curves, averaged = observed_curves(record, f), isinstance(record, Checks)
    if normal_until is not None:
        normal = record.time <= normal_until * (1 + 1e-12)
        hinge = _integral_fit(curves.observed_at, curves.observed, normal, f)
    elif len(record.time) < 4:
        raise InputError("a line with a hinge needs at least four different ages", "time")
    else:
        hinge = solve_hinge(curves.observed_at, curves.observed, f)
    if jump:
        ages, rates = curves.observed_at, curves.observed
        # Where the best two lines fall at the onset, the best that do not may be the hinge.
        fits = (hinge, solve_jump(ages, rates, f))
        hinge = min(fits, key=lambda each: np.sum((_hinged_line(f, each, ages) - rates) ** 2))

    warnings = []
    onset = Onset(reason="no hinge that bends upward fits better than a line")
    if not math.isnan(hinge.delay):
        located = bool(hinge.delay < curves.observed_at[-2] * (1 - 1e-9))
        onset = Onset(hinge.delay, reason=_NO_BOUNDS, located=located)
        warnings.append(
            "The published method has no test, so it finds an onset in mere scatter too."
            + (" It places a true onset late, which is the unsafe side." if averaged else "")
        )
        if hinge.jump:
            warnings.append("The jump fits alike up to the next age, and is put at the earliest.")
        if not located:
            warnings.append("The onset falls in the last interval, where it cannot be located.")
        if normal_until is not None and hinge.delay < normal_until:
            warnings.append("The onset falls within the period that was taken as normal.")

    extension = _extension(record, f, hinge, onset, mission) if mission else None
    ages = plot_ages(record, extension)
    line = _hinged_line(f, hinge, ages)
    if averaged:
        curves = replace(curves, ages=ages, mean_rate=line, cumulative_hazard=line * ages)
    else:
        # No figure rests on this, so its formulas get a record of their own.
        hazard = _hazard_of_rate(FormulaSet(f), hinge, 0.0, ages)
        curves = replace(curves, ages=ages, rate=line, cumulative_hazard=hazard)
    return Wearout(
        layout=record.layout,
        route="least-squares" if normal_until is None else "integral",
        failures=int(record.failures.sum()),
        last_age=record.end,
        onset=onset,
        extension=extension,
        rate=Rate(
            (hinge.intercept, hinge.slope),
            (hinge.bend,) if hinge.bend else (),
            averaged,
            hinge.jump,
        ),
        curves=curves,
        confidence=confidence,
        warnings=tuple(warnings),
    )


def _hinged_line(f: FormulaSet, hinge: Hinge, time: Floats | float) -> Floats:
    delay = 0.0 if math.isnan(hinge.delay) else hinge.delay
    line = f.wearout.hinged_line(hinge.intercept, hinge.slope, hinge.bend, delay, time)
    return np.asarray(line + hinge.jump * np.greater(time, delay))


def _hazard_of_rate(f: FormulaSet, hinge: Hinge, age: float, span: Floats) -> Floats:
    """The integral of a hinged failure rate over each span from `age`."""
    delay = 0.0 if math.isnan(hinge.delay) else hinge.delay
    terms = Model(f).hazards(age, span, delay)
    jumped = hinge.jump * f.wearout.hazard_terms(age, span, delay).constant
    return np.asarray(np.tensordot([hinge.intercept, hinge.slope, hinge.bend], terms, 1) + jumped)


def _extension(
    record: Checks | Intervals, f: FormulaSet, hinge: Hinge, onset: Onset, mission: Mission
) -> Extension:
    age = mission.age
    base = Extension(age=age, survival=mission.survival)
    if not record.failures.any():
        return replace(base, reason="no failure was seen")
    if hinge.bend and not onset.located:
        return replace(base, reason="the steepness of the wear-out is not known")
    if isinstance(record, Intervals) and f.revised("wearout.hazard_terms"):
        refuse("wearout.hazard_terms is revised, but the fitted line that it integrates is not")

    def hazard(span: Floats) -> Floats:
        if isinstance(record, Checks):
            later = age + span
            return later * _hinged_line(f, hinge, later) - age * _hinged_line(f, hinge, age)
        return _hazard_of_rate(f, hinge, age, span)

    budget = f.wearout.hazard_budget(mission.survival)
    span = float(span_reaching_budget(hazard, budget, np.array([record.end]))[0])
    # Least squares lets the coefficients take either sign.
    if math.isinf(span) or (np.diff(hazard(np.linspace(0, span, 65))) < 0).any():
        return replace(base, reason="the fitted failure rate turns negative")
    return replace(base, estimate=span, reason=_NO_BOUNDS, extrapolated=age + span > record.end)
