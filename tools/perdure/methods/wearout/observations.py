"""The three layouts of data, each with its likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from ...data.columns import Floats
from ..fitting.likelihood import Term, interval_failures, repair_counts, repairs, suspensions
from ..repair_log import Log
from .likelihood import LikelihoodBatch
from .model import Model

# The test for an onset works on at most this many rows, so its cost is bounded.
_TEST_ROWS = 64
# The fit of polynomial pieces merges a log's repairs, and its ends, where they have more ages.
_MOST_REPAIRS, _MOST_ENDS = 2000, 256
_LAST_REPAIRS = 8  # that are never merged, since the latest onsets lie among them

# The integral of a failure rate over spans that start at given ages.
Hazard = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Checks:
    """At each age in `time`, `checked` units of which `failures` had failed."""

    layout: ClassVar[str] = "checks"

    time: Floats
    checked: Floats
    failures: Floats

    @property
    def end(self) -> float:
        return float(self.time[-1])

    @property
    def latest_onset(self) -> float:
        """The start of the last interval. Every later onset fits as this one does."""
        return float(self.time[-2]) if len(self.time) > 1 else 0.0

    @property
    def total_exposure(self) -> float:
        return float(self.checked @ self.time)

    def terms(self) -> list[Term]:
        failed = interval_failures(np.zeros_like(self.time), self.time, self.failures)
        return [*failed, *suspensions(self.time, self.checked - self.failures)]

    def predictor(self, hazard: Hazard) -> Floats:
        """The cumulative hazard at each check."""
        return hazard(np.zeros_like(self.time), self.time)

    def likelihoods(self, model: Model, onsets: Floats) -> LikelihoodBatch:
        design = model.hazards(0.0, self.time[:, None], onsets)
        failures = np.repeat(self.failures[:, None], len(onsets), axis=1)
        return LikelihoodBatch(True, design, failures, self.exposure(design, failures))

    def exposure(self, design: Floats, failures: Floats) -> Floats:
        return np.einsum("prn,rn->pn", design, self.checked[:, None] - failures)

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each row's failures."""
        mean = -self.checked * np.expm1(-predictor)
        return mean, mean * np.exp(-predictor)

    def simulate(self, predictor: Floats, generator: np.random.Generator, size: int) -> Floats:
        probability = _rounded(-np.expm1(-predictor))
        drawn = generator.binomial(
            self.checked.astype(np.int64), probability, (size, len(probability))
        )
        return drawn.T.astype(float, order="C")

    def saturated_log_likelihood(self, failures: Floats) -> Floats:
        """The log-likelihood of a model that fits every row exactly."""
        checked = self.checked[:, None]
        good = checked - failures
        return (xlogy(failures, failures / checked) + xlogy(good, good / checked)).sum(axis=0)

    def binned(self) -> "Checks":
        """With neighbouring rows merged, if there are too many for the onset test."""
        if len(self.time) <= _TEST_ROWS:
            return self
        first = _group_starts(self.time)
        checked, failures, ages = np.add.reduceat(
            [self.checked, self.failures, self.checked * self.time], first, axis=1
        )
        return Checks(ages / checked, checked, failures)


@dataclass(frozen=True)
class Intervals:
    """From each `start` to its `time`, `failures` in `worked` units of time, with repair."""

    layout: ClassVar[str] = "intervals"

    start: Floats
    time: Floats
    worked: Floats
    failures: Floats

    @property
    def end(self) -> float:
        return float(self.time[-1])

    @property
    def latest_onset(self) -> float:
        """The start of the last interval. Every later onset fits as this one does."""
        return float(self.start[-1]) if len(self.time) > 1 else 0.0

    @property
    def total_exposure(self) -> float:
        return float(self.worked.sum())

    @property
    def units(self) -> Floats:
        """The mean number of units at work in each interval."""
        return self.worked / (self.time - self.start)

    def terms(self) -> list[Term]:
        return repair_counts(self.start, self.time, self.units, self.failures)

    def predictor(self, hazard: Hazard) -> Floats:
        """The expected failures in each interval."""
        return hazard(self.start, self.time - self.start) * self.units

    def likelihoods(self, model: Model, onsets: Floats) -> LikelihoodBatch:
        length = (self.time - self.start)[:, None]
        design = model.hazards(self.start[:, None], length, onsets) * self.units[:, None]
        failures = np.repeat(self.failures[:, None], len(onsets), axis=1)
        return LikelihoodBatch(False, design, failures, self.exposure(design, failures))

    def exposure(self, design: Floats, failures: Floats) -> Floats:
        return design.sum(axis=1)

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each row's failures."""
        return predictor, predictor

    def simulate(self, predictor: Floats, generator: np.random.Generator, size: int) -> Floats:
        # The total says nothing of the rate's shape; holding it removes one fitted parameter.
        shares = _rounded(predictor / predictor.sum())
        drawn = generator.multinomial(int(self.failures.sum()), shares / shares.sum(), size)
        return drawn.T.astype(float, order="C")

    def saturated_log_likelihood(self, failures: Floats) -> Floats:
        """The log-likelihood of a model that fits every row exactly."""
        return (xlogy(failures, failures) - failures).sum(axis=0)

    def binned(self) -> "Intervals":
        if len(self.time) <= _TEST_ROWS:
            return self
        first = _group_starts(self.time)
        worked, failures = np.add.reduceat([self.worked, self.failures], first, axis=1)
        return Intervals(self.start[first], np.maximum.reduceat(self.time, first), worked, failures)


@dataclass(frozen=True)
class RepairLog:
    """Units watched from age 0, each to its own end, with `failures` repairs at each `time`.

    `watched` of them end at each of the ages `last_seen`. `log` has each repair and each unit.
    """

    layout: ClassVar[str] = "log"

    time: Floats
    failures: Floats
    last_seen: Floats
    watched: Floats
    log: Log

    @classmethod
    def of(cls, log: Log) -> "RepairLog":
        time, failures = np.unique(log.ages, return_counts=True)
        last_seen, watched = np.unique(log.ends, return_counts=True)
        return cls(time, failures.astype(float), last_seen, watched.astype(float), log)

    @property
    def ends(self) -> Floats:
        return self.log.ends

    @property
    def end(self) -> float:
        return float(self.ends.max())

    @property
    def latest_onset(self) -> float:
        """The third-last repair: near a final repair the likelihood grows without bound."""
        return float(self.time[-3]) if len(self.time) > 2 else 0.0

    @property
    def total_exposure(self) -> float:
        return float(self.last_seen @ self.watched)

    @property
    def repairs_by_unit(self) -> Floats:
        return np.bincount(self.log.units, minlength=len(self.ends)).astype(float)

    def free_repairs(self) -> tuple[Floats, Floats]:
        """The age of each repair but those that end a unit's log, and its unit's end.

        Given their number and that end, they are independent, whether a count or a time stopped
        the log. So a test may take them alike.
        """
        free = ~self.log.closing
        return self.log.ages[free], self.ends[self.log.units[free]]

    def mean_cumulative(self) -> Floats:
        """Nelson's estimate of the repairs that a unit has had by each `time`."""
        ended = np.searchsorted(np.sort(self.ends), self.time)
        return np.asarray(np.cumsum(self.failures / (len(self.ends) - ended)))

    def terms(self) -> list[Term]:
        return [*repairs(self.time, self.failures), *suspensions(self.last_seen, self.watched)]

    def likelihoods(self, model: Model, onsets: Floats) -> LikelihoodBatch:
        design = model.rates(self.time[:, None], onsets)
        failures = np.repeat(self.failures[:, None], len(onsets), axis=1)
        exposure = self.watched @ model.hazards(0.0, self.last_seen[:, None], onsets)
        return LikelihoodBatch(False, design, failures, exposure)

    def merged(self) -> "RepairLog":
        """With close repairs, and close ends, at their mean age. A short log stays as it is."""
        time, failures, late = self.time, self.failures, -_LAST_REPAIRS
        if len(time) > _MOST_REPAIRS:
            ages, counts = grouped(time[:late], failures[:late], _MOST_REPAIRS // 2)
            time, failures = np.append(ages, time[late:]), np.append(counts, failures[late:])
        last_seen, watched = self.last_seen, self.watched
        if len(last_seen) > _MOST_ENDS:
            # Exposure past the latest onsets must be exact, or steep wear would cost nothing.
            late = min(late, int(np.searchsorted(last_seen, time[late:][:1].sum())) - len(watched))
            ages, counts = grouped(last_seen[:late], watched[:late], _MOST_ENDS)
            rest = grouped(last_seen[late:], watched[late:], _MOST_ENDS)
            last_seen, watched = np.append(ages, rest[0]), np.append(counts, rest[1])
        return replace(self, time=time, failures=failures, last_seen=last_seen, watched=watched)

    def binned(self, bins: int | None = None) -> Intervals:
        """All repairs in this many equal intervals, or by default the free ones, for the tests."""
        return self._for_tests if bins is None else self._counted(self.log.ages, bins)

    @cached_property
    def _for_tests(self) -> Intervals:
        return self._counted(self.free_repairs()[0], _TEST_ROWS)

    def _counted(self, ages: Floats, bins: int) -> Intervals:
        edges = np.linspace(0, self.end, bins + 1)
        counts = np.bincount(_bins(ages / self.end, bins), minlength=bins)
        worked = (np.sort(self.ends) - edges[:-1, None]).clip(0, np.diff(edges)[:, None]).sum(1)
        return Intervals(edges[:-1], edges[1:], worked, counts.astype(float))


Record = Checks | Intervals | RepairLog


def grouped(ages: Floats, weights: Floats, most: int) -> tuple[Floats, Floats]:
    """At most this many mean ages and total weights. No group is wide in age or long in rows."""
    if len(ages) <= most:
        return ages, weights
    order = np.argsort(ages, kind="stable")
    ages, weights = ages[order], weights[order]
    by_rank = np.arange(len(ages)) * (most // 2) // len(ages)
    first = np.flatnonzero(np.diff(_bins(ages / (ages[-1] or 1), most // 2) + by_rank, prepend=-1))
    totals, moments = np.add.reduceat([weights, weights * ages], first, axis=1)
    return moments[totals > 0] / totals[totals > 0], totals[totals > 0]


def _bins(shares: Floats, count: int) -> NDArray[np.intp]:
    """Equal bins of (0, 1]. A value on an edge falls the same way in every unit of time."""
    return np.ceil(shares * count - 1e-9).clip(1, count).astype(np.intp) - 1


def _group_starts(time: Floats) -> NDArray[np.intp]:
    """Groups of neighbouring rows, none wide in age or long in rows."""
    by_age = _bins((time - time[0]) / (time[-1] - time[0]), _TEST_ROWS // 2)
    by_rank = np.arange(len(time)) * (_TEST_ROWS // 2) // len(time)
    return np.flatnonzero(np.diff(by_age + by_rank, prepend=-1))


def _rounded(probabilities: Floats) -> Floats:
    """Probabilities without their last digits, which vary with the unit of time.

    NumPy's samplers switch algorithm at round values, so those digits could change every draw.
    """
    return probabilities.astype(np.float32).astype(float)
