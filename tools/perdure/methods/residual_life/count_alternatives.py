"""Two ways in which counts leave the MTBF line: more scatter than chance gives, and a bend."""

import math

import numpy as np
from scipy.special import ndtr

from ...data.columns import Floats
from ..fitting.count_lines import Counts, pearson_residuals
from ..fitting.least_squares import weighted_least_squares
from ..formula_set import FormulaSet
from .observations import FEWEST_ROWS
from .result import Check

# The logarithm of the rate changes with each line in proportion to this power of the rate.
_POWERS = {"mtbf": 1, "log": 0, "rate": -1}


def dispersed_drop(residuals: Floats, confidence: float, f: FormulaSet) -> float:
    """The drop of the log-likelihood at a bound, with the variance from Pearson's residuals."""
    freedom = len(residuals) - 2
    sigma = f.regression.residual_sigma(float(residuals @ residuals), freedom)
    return float(f.regression.band_scale(sigma, freedom, confidence) ** 2 / 2)


def added_term_score(counts: Counts, rates: Floats, trend: str, term: Floats) -> float | None:
    """The score statistic of one more term in a line, positive if the rate rises with the term.

    `rates` are those of the fitted line. The result is None where the counts allow no such term.
    """
    residuals, freedom = pearson_residuals(counts, rates), len(rates) - 3
    if freedom < 1:
        return None
    relative = np.maximum(rates / rates.max(), 1e-100)
    information = counts.exposure / counts.exposure.max() * relative
    if counts.binomial:
        information /= np.maximum(1 - rates, 1e-12)
    root = np.sqrt(information) * relative ** _POWERS[trend]
    design = np.column_stack([np.ones(len(rates)), _position(counts), term])
    fit = weighted_least_squares(root[:, None] * design, residuals, np.ones(len(rates)))
    if not fit.independent:
        return None
    score = float(fit.coefficients[2] / abs(fit.root[2, 2]))
    # Scatter beyond chance would pass for the term. What the term explains is not scatter.
    return score / math.sqrt(max(1.0, (float(residuals @ residuals) - score**2) / freedom))


def _position(counts: Counts) -> Floats:
    return (counts.time - counts.last) / (counts.last - counts.first)


def bend(counts: Counts, rates: Floats, significance: float) -> Check:
    """The one-sided test of a square term that bends the MTBF line towards its limit."""
    score = added_term_score(counts, rates, "mtbf", _position(counts) ** 2)
    if score is None:
        return Check()
    p_value = float(ndtr(-score))
    return Check(score, p_value, p_value >= significance)


def last_half(counts: Counts) -> Counts | None:
    """The later half of the record, or as many more rows as a line needs. None if that is all."""
    time = counts.time
    start = min((counts.first + counts.last) / 2, time[-FEWEST_ROWS], time[time < time[-1]][-1])
    return None if start <= time[0] else counts.rows(time >= start)
