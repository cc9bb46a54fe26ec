"""The three layouts of data, each with its likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from ..inputs import Floats
from .model import Model
from .newton import Likelihoods

# The test for an onset works on at most this many rows, so its cost is bounded.
_TEST_ROWS = 64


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
    def unit_time(self) -> float:
        return float(self.checked @ self.time)

    def likelihoods(self, model: Model, onsets: Floats) -> Likelihoods:
        design = model.hazards(0.0, self.time[:, None], onsets)
        failures = np.repeat(self.failures[:, None], len(onsets), axis=1)
        return Likelihoods(True, design, failures, self.exposure(design, failures))

    def exposure(self, design: Floats, failures: Floats) -> Floats:
        return np.einsum("prn,rn->pn", design, self.checked[:, None] - failures)

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each row's failures."""
        mean = -self.checked * np.expm1(-predictor)
        return mean, mean * np.exp(-predictor)

    def simulate(self, predictor: Floats, generator: np.random.Generator, size: int) -> Floats:
        chance = _steady(-np.expm1(-predictor))
        drawn = generator.binomial(self.checked.astype(np.int64), chance, (size, len(chance)))
        return drawn.T.astype(float, order="C")

    def ceiling(self, failures: Floats) -> Floats:
        """The log-likelihood of a model that fits every row exactly."""
        checked = self.checked[:, None]
        good = checked - failures
        return (xlogy(failures, failures / checked) + xlogy(good, good / checked)).sum(axis=0)

    def condensed(self) -> "Checks":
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
    def unit_time(self) -> float:
        return float(self.worked.sum())

    def likelihoods(self, model: Model, onsets: Floats) -> Likelihoods:
        length = (self.time - self.start)[:, None]
        units = self.worked[:, None] / length
        design = model.hazards(self.start[:, None], length, onsets) * units
        failures = np.repeat(self.failures[:, None], len(onsets), axis=1)
        return Likelihoods(False, design, failures, self.exposure(design, failures))

    def exposure(self, design: Floats, failures: Floats) -> Floats:
        return design.sum(axis=1)

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each row's failures."""
        return predictor, predictor

    def simulate(self, predictor: Floats, generator: np.random.Generator, size: int) -> Floats:
        # The total says nothing of the rate's shape; holding it removes one fitted parameter.
        shares = _steady(predictor / predictor.sum())
        drawn = generator.multinomial(int(self.failures.sum()), shares / shares.sum(), size)
        return drawn.T.astype(float, order="C")

    def ceiling(self, failures: Floats) -> Floats:
        """The log-likelihood of a model that fits every row exactly."""
        return (xlogy(failures, failures) - failures).sum(axis=0)

    def condensed(self) -> "Intervals":
        if len(self.time) <= _TEST_ROWS:
            return self
        first = _group_starts(self.time)
        worked, failures = np.add.reduceat([self.worked, self.failures], first, axis=1)
        return Intervals(self.start[first], np.maximum.reduceat(self.time, first), worked, failures)


@dataclass(frozen=True)
class RepairLog:
    """One unit, watched from age 0 to `end`, with `failures` repairs at each `time`."""

    layout: ClassVar[str] = "log"

    time: Floats
    failures: Floats
    end: float

    @property
    def latest_onset(self) -> float:
        """The third-last repair: near a final repair the likelihood grows without bound."""
        return float(self.time[-3]) if len(self.time) > 2 else 0.0

    @property
    def unit_time(self) -> float:
        return self.end

    def likelihoods(self, model: Model, onsets: Floats) -> Likelihoods:
        design = model.rates(self.time[:, None], onsets)
        failures = np.repeat(self.failures[:, None], len(onsets), axis=1)
        return Likelihoods(False, design, failures, model.hazards(0.0, self.end, onsets))

    def condensed(self, bins: int = _TEST_ROWS) -> Intervals:
        edges = np.linspace(0, self.end, bins + 1)
        counts = np.bincount(_bins(self.time / self.end, bins), self.failures, bins)
        return Intervals(edges[:-1], edges[1:], np.diff(edges), counts.astype(float))


Record = Checks | Intervals | RepairLog


def _bins(shares: Floats, count: int) -> NDArray[np.intp]:
    """Equal bins of (0, 1]. A value on an edge falls the same way in every unit of time."""
    return np.ceil(shares * count - 1e-9).clip(1, count).astype(np.intp) - 1


def _group_starts(time: Floats) -> NDArray[np.intp]:
    """Groups of neighbouring rows, none wide in age or long in rows."""
    by_age = _bins((time - time[0]) / (time[-1] - time[0]), _TEST_ROWS // 2)
    by_rank = np.arange(len(time)) * (_TEST_ROWS // 2) // len(time)
    return np.flatnonzero(np.diff(by_age + by_rank, prepend=-1))


def _steady(chances: Floats) -> Floats:
    """Chances without their last digits, which vary with the unit of time.

    NumPy's samplers switch algorithm at round values, so those digits could change every draw.
    """
    return chances.astype(np.float32).astype(float)
