"""How the paper judges its own procedure: the estimate's moments, and the parametric bounds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ...data.columns import Floats
from ..formula_set import FormulaSet
from ..results import Bounds
from .alternatives import Candidate
from .general import quantity
from .indicators import Indicator
from .observations import LifeTable, Sample

_MOST_TERMS = 3e6  # inspections times the square of the number of items
_STEP = 1e-4  # of the differences of an indicator


@dataclass(frozen=True)
class Moments:
    """Of the share failed by (7) at each inspection, if the restored distribution is the true one.

    `bias` is by (24), and `variance` by (27); both are None for very many items. The paper works
    out only `second_bias`, (26), and takes the variance as that of a complete sample, (28), (29).
    """

    time: Floats
    bias: Floats | None
    variance: Floats | None
    second_bias: float | None
    complete_variance: Floats


def moments(table: LifeTable, survival: Floats, formulas: FormulaSet) -> Moments:
    """`survival` is the true one at each inspection. The withdrawals are taken as planned."""
    units, withdrawn, share = table.at_risk[0], table.withdrawn, 1 - survival
    bias = variance = second = None
    if len(share) * units**2 <= _MOST_TERMS:
        bias, variance = _exact_moments(int(units), withdrawn, survival)
    if len(share) > 1 and not withdrawn[0]:
        second = 0.0
    elif len(share) > 1 and 0 < share[0] <= share[1] < 1 and withdrawn[0] < units <= 10_000:
        second = float(formulas.life_tables.second_estimate_bias(units, withdrawn[0], *share[:2]))
    complete = formulas.life_tables.share_variance(share, units)
    return Moments(table.time, bias, variance, second, complete)


def _exact_moments(units: int, withdrawn: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """Sum over the number at risk, for each value of which the estimate's powers are carried on."""
    at_risk, good = np.tril_indices(units + 1)
    failed = at_risk - good
    log_ways = gammaln(at_risk + 1) - gammaln(good + 1) - gammaln(failed + 1)
    factor = np.where(at_risk > 0, good / np.maximum(at_risk, 1), 1.0)
    powers = np.zeros((2, units + 1))
    powers[:, units] = 1
    lasting = np.minimum(survival / np.maximum(np.append(1, survival[:-1]), 1e-300), 1)
    found = []
    for chance, gone in zip(lasting, withdrawn.astype(int), strict=True):
        weights = np.exp(log_ways + xlogy(good, chance) + xlog1py(failed, -chance))
        left = np.maximum(good - gone, 0)
        for row in range(2):
            terms = powers[row, at_risk] * weights * factor ** (row + 1)
            powers[row] = np.bincount(left, terms, units + 1)
        found.append(powers.sum(axis=1))
    mean, square = np.transpose(found)
    return survival - mean, np.maximum(square - mean**2, 0)


@dataclass(frozen=True)
class Parametric:
    """An indicator under a fitted Weibull law, with the normal bound (55) or (56).

    The errors (60) say by how many percent the Greenwood and the bootstrap bound differ from it.
    """

    estimate: float
    lower: float
    greenwood_error: float | None
    bootstrap_error: float | None


def parametric(
    sample: Sample,
    weibull: Candidate | None,
    indicators: Mapping[str, Indicator],
    greenwood: Mapping[str, Bounds],
    bootstrap: Mapping[str, Bounds],
    confidence: float,
) -> dict[str, Parametric]:
    """The paper takes the variances from handbooks. These are by the delta method."""
    if weibull is None or weibull.fit.warnings:
        return {}
    fit = weibull.model.general(sample, True, weibull.fit.values).fit
    formulas = weibull.model.formulas.life_tables
    box, information = fit.surface.coordinates, fit.surface.curvature(fit.point)[1]
    moved, widths = box.stencil(fit.point, _STEP)
    found = {}
    for name, indicator in indicators.items():
        values = box.measure(quantity(weibull.model.distribution, indicator), moved)
        if not np.isfinite(values).all():
            continue
        up, down = np.split(values[1:], 2)
        slope = (up - down) / widths
        variance = slope @ np.linalg.pinv(information) @ slope
        if not 0 <= variance < np.inf:
            continue
        lower = float(formulas.normal_life_lower(values[0], variance, confidence))
        others = (greenwood[name].lower, bootstrap.get(name, Bounds()).lower)
        errors = (
            float(formulas.percent_error(lower, each)) if lower and each is not None else None
            for each in others
        )
        found[name] = Parametric(float(values[0]), lower, *errors)
    return found
