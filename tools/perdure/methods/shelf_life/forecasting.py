"""How many of the items in service will fail, each from its own age."""

import functools
import math

import numpy as np
from scipy.special import ndtri

from ...data.columns import Floats
from ..fitting.distribution import Values, with_last_axis
from ..fitting.iteration import NotConvergedError
from ..forecast import Forecast, predict
from ..results import Bounds
from .condensing import condensed
from .general import GeneralProfile
from .models import NO_FAILURE, FittedModel, Model
from .no_failure import worst_fit
from .observations import Sample

# An exact Poisson limit from r failures lies about this over √r standard errors further out.
_FEW_FAILURES_ALLOWANCE = 2 / 3


def forecast_failures(
    sample: Sample,
    model: Model,
    fit: FittedModel | None,
    obstacle: str | None,
    span: float,
    confidence: float,
) -> Forecast:
    """`fit` and `obstacle` are as `Model.fit` gives them."""
    ages, counts = sample.in_service
    try:
        expected = _expected(sample, model, fit, obstacle, span, confidence)
    except NotConvergedError as error:
        expected = Bounds(reason=str(error))
    beyond = bool(ages.size and ages[-1] + span > sample.last_inspection * (1 + 1e-12))
    units = int(counts.sum())
    return predict(
        expected, confidence, span=span, units=units, repaired=False, extrapolated=beyond
    )


def _expected(
    sample: Sample,
    model: Model,
    fit: FittedModel | None,
    obstacle: str | None,
    span: float,
    confidence: float,
) -> Bounds:
    ages, counts = sample.in_service
    if not ages.size:
        return Bounds(0.0, 0.0, 0.0)
    expected = functools.partial(_failures, model, span, ages, counts)
    if obstacle == NO_FAILURE and (worst := worst_fit(sample, model, confidence)):
        return Bounds(None, 0.0, _known(expected(worst)), obstacle)
    if fit is None:
        return Bounds(reason=obstacle)
    new = int(ages[0] == 0)  # Condensing works on logarithms.
    few_ages, weights = condensed(ages[new:], counts[new:])
    few = np.append(ages[:new], few_ages), np.append(counts[:new], weights)
    quick = functools.partial(_failures, model, span, *few)
    deviate = ndtri(confidence) + _FEW_FAILURES_ALLOWANCE / math.sqrt(sample.failures)
    lower, upper = (_known(fit.extreme(quick, sign * deviate)) for sign in (-1, 1))
    if obstacle or (isinstance(fit, GeneralProfile) and fit.fit.estimate(quick) is None):
        return Bounds(None, lower, upper, obstacle or "equally good fits differ on them")
    return Bounds(_known(expected(fit.values)), lower, upper)


def _failures(model: Model, span: float, ages: Floats, counts: Floats, values: Values) -> Floats:
    columns = with_last_axis(values)
    added = model.distribution.added_hazard(ages, span, columns).clip(0, 1e3)
    failures = model.formulas.shelf_life.expected_failures(counts, added, invalid="nan")
    return np.asarray(failures.sum(axis=-1))


def _known(value: Floats | float) -> float | None:
    return None if math.isnan(value) else float(value)
