"""The warnings that go with a result."""

import math
from collections.abc import Iterator

import numpy as np

from .result import GmdhResult

_CORRELATED = 0.9
_FEW_FAILURES = 10
_OVERDISPERSED = 3  # standard deviations of the chi-squared statistic


def cautions(result: GmdhResult) -> Iterator[str]:
    history, terms = result.history, result.terms or ()
    if len(terms) == 1:
        yield "No term does better than a constant, so no trend is established."
    varying = np.flatnonzero(np.ptp(history.points, axis=0) > 0)
    if len(terms) > 1 and len(varying) > 1:
        correlation = np.abs(np.triu(np.corrcoef(history.points[:, varying].T), 1))
        pair = varying[list(np.unravel_index(correlation.argmax(), correlation.shape))]
        if correlation.max() > _CORRELATED:
            yield (
                f"The factors move together ({result.factors[pair[0]]} and "
                f"{result.factors[pair[1]]} correlate at {correlation.max():.4f}), so the chosen "
                "terms show no cause: another factor could fit as well."
            )
    if history.hours is not None:
        failures = round(float(history.observed @ history.hours))
        if failures < _FEW_FAILURES:
            yield f"The record has few failures ({failures}), so the model is largely chance."
        variance, freedom = (result.residual_sd or 0) ** 2, len(history.hours) - len(terms)
        if variance > 1 + _OVERDISPERSED * math.sqrt(2 / freedom):
            yield (
                f"The counts vary about the model {variance:.2g} times as much as Poisson counts "
                "would. The bounds were widened for that, but the model may miss a change."
            )
        if any(outlook.estimate == 0 for outlook in result.forecast):
            yield "The model's failure rate falls to 0, which no real unit does. It cannot last."
    life, length = result.residual_life, np.ptp(history.totals[:, 0])
    if life and life.estimate is not None and life.lower is not None:
        if length / 2 < (life.estimate if math.isfinite(life.estimate) else life.lower):
            yield (
                "The forecast reaches beyond half the length of the record. That far out it rests "
                "on the form of the model, which the data cannot check."
            )
        if life.estimate == 0 and _began_past_the_limit(result):
            way, other = ("above", "falls") if result.rising else ("below", "rises")
            yield (
                f"The indicator was {way} the limit from the first row. Check the direction, if "
                f"it is one that {other} to its limit."
            )


def _began_past_the_limit(result: GmdhResult) -> bool:
    if result.target is None or result.limit is None:
        return False
    return bool((result.history.observed[0] > result.limit) == result.rising)
