"""The profile log-likelihood of the onset: its maximum and its confidence interval."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.columns import Floats
from .likelihood import Maxima, maximise, rounding_error
from .model import Model
from .observations import Record, RepairLog

_REFINEMENT = np.linspace(0, 1, 18)[1:-1]
# Rows times onsets in one batch: bounds the memory for long records.
_BATCH = 200_000


@dataclass(frozen=True)
class Profile:
    """The best coefficients, in columns, and their log-likelihood, at each of the sorted onsets."""

    record: Record
    model: Model
    onsets: Floats
    coefficients: Floats
    log_likelihood: Floats

    @property
    def best_index(self) -> int:
        """The index of the best onset; where several fit alike, the earliest, which is safest."""
        top = self.log_likelihood.max()
        return int(np.argmax(self.log_likelihood >= top - rounding_error(top)))

    def rate(self, ages: Floats) -> Floats:
        """The failure rate of the best fit."""
        best = self.best_index
        return self.coefficients[:, best] @ self.model.rates(ages, self.onsets[best])

    def hazard(self, age: Floats | float, span: Floats) -> Floats:
        """Its integral over each span."""
        best = self.best_index
        return self.coefficients[:, best] @ self.model.hazards(age, span, self.onsets[best])

    def start_at(self, onsets: Floats) -> Floats:
        """Coefficients from which to fit these onsets."""
        start = np.array([np.interp(onsets, self.onsets, row) for row in self.coefficients])
        # Wear alone cannot explain a failure before the onset.
        wear_only = ~start[: self.model.normal_size].any(axis=0)
        start[0, wear_only] = 1e-3 * _constant_rate(self.record)
        return start

    def including(self, onsets: Floats) -> "Profile":
        fitted = fit(self.record, self.model, onsets, self.start_at(onsets))
        merged = np.append(self.onsets, onsets)
        keep = _distinct(merged)
        return replace(
            self,
            onsets=merged[keep],
            coefficients=np.append(self.coefficients, fitted.coefficients, axis=1)[:, keep],
            log_likelihood=np.append(self.log_likelihood, fitted.log_likelihood)[keep],
        )

    def edges(self, drop: float) -> list[tuple[int, int]]:
        """For each end of the onsets within `drop` of the maximum: the last in, and the first out.

        They are equal where the range runs to an end of the profile.
        """
        inside = np.flatnonzero(self.log_likelihood >= self.log_likelihood.max() - drop)
        first, last = int(inside[0]), int(inside[-1])
        return [(first, max(first - 1, 0)), (last, min(last + 1, len(self.log_likelihood) - 1))]

    def interval(self, drop: float) -> tuple[float, float]:
        """The least and the greatest onset within `drop` of the maximum."""
        level = self.log_likelihood.max() - drop
        lower, upper = (
            float(
                np.interp(level, self.log_likelihood[[outer, inner]], self.onsets[[outer, inner]])
            )
            for inner, outer in self.edges(drop)
        )
        return lower, upper

    def refined(self, drop: float) -> "Profile":
        """With more onsets near the highest maxima and near the ends of the interval."""
        profile = self
        for peaks in (3, 3, 1, 1, 1):
            padded = np.concatenate([[-np.inf], profile.log_likelihood, [-np.inf]])
            local = np.flatnonzero(
                (profile.log_likelihood > padded[:-2]) & (profile.log_likelihood >= padded[2:])
            )
            maxima = {
                profile.best_index,
                *local[np.argsort(-profile.log_likelihood[local])[:peaks]],
            }
            last = len(profile.log_likelihood) - 1
            pairs = [
                (top, side) for top in maxima for side in (max(top - 1, 0), min(top + 1, last))
            ]
            ends = profile.onsets[np.array(pairs + profile.edges(drop))]
            added = ends[:, :1] + np.diff(ends) * _REFINEMENT
            profile = profile.including(np.unique(added))
        return profile


def fit(record: Record, model: Model, onsets: Floats, start: Floats) -> Maxima:
    """The best coefficients at each onset."""
    parts = [
        maximise(record.likelihoods(model, onsets[part]), start[:, part])
        for part in batches(record, len(onsets))
    ]
    return Maxima(
        np.concatenate([part.coefficients for part in parts], axis=1),
        np.concatenate([part.log_likelihood for part in parts]),
    )


def batches(record: Record, count: int) -> list[slice]:
    ends = len(record.last_seen) if isinstance(record, RepairLog) else 0
    size = max(1, _BATCH // max(1, len(record.time), ends))
    return [slice(first, first + size) for first in range(0, count, size)]


def normal_fit(record: Record, model: Model) -> Profile:
    """The fit with no wear-out: a profile of one point."""
    normal, onsets = replace(model, wear_degree=0), np.zeros(1)
    start = np.zeros((normal.size, 1))
    start[0] = _constant_rate(record)
    fitted = fit(record, normal, onsets, start)
    return Profile(record, normal, onsets, fitted.coefficients, fitted.log_likelihood)


def scan(normal: Profile, model: Model) -> Profile:
    """The profile on a grid over every onset that the record can locate."""
    record = normal.record
    knots = np.append(0.0, record.time[record.time <= record.latest_onset])
    # The profile can have a maximum between any two ages, and the sharpest lie near the end.
    last = len(knots) - 1
    ranks = np.append(np.linspace(0, last, min(2 * last, 160) + 1), last - np.arange(0, 8, 0.25))
    onsets = np.append(
        np.interp(ranks, np.arange(len(knots)), knots), np.linspace(0, record.latest_onset, 48)
    )
    onsets = onsets[_distinct(onsets)]
    start = np.zeros((model.size, len(onsets)))
    start[: model.normal_size] = normal.coefficients
    fitted = fit(record, model, onsets, start)
    return Profile(record, model, onsets, fitted.coefficients, fitted.log_likelihood)


def _constant_rate(record: Record) -> float:
    return float(record.failures.sum() / record.total_exposure)


def _distinct(onsets: Floats) -> np.ndarray:
    """Indices that sort the onsets, without those that differ only by rounding."""
    order = np.argsort(onsets, kind="stable")
    return order[np.diff(onsets[order], prepend=-np.inf) > 1e-12 * onsets.max()]
