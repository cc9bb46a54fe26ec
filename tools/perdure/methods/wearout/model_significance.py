"""The test for an onset under any life model.

It needs a fit for each simulated sample at each trial onset, some 16,000 in all. The general fitter
takes one sample at a time, so these are fitted together, from its fit to the data.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from ..fitting.distribution import Distribution
from ..formula_set import FormulaSet
from .likelihood import bounded_step, rounding_error
from .no_onset import ONSET
from .observations import Checks, Intervals, Record
from .result import OnsetTest
from .significance import calibrated_test, trial_onsets

# Data and samples get the same steps, so a search that is cut short costs only power.
_STEPS = 60


def model_onset_test(
    record: Record,
    f: FormulaSet,
    model: Distribution,
    normal: Mapping[str, float],
    normal_free: Sequence[str],
    confidence: float,
    seed: int,
) -> OnsetTest:
    """`normal` is the fit with no onset, in which the parameters `normal_free` were fitted."""
    table = record.binned()
    samples = _Samples(table, f, model)
    onsets = np.unique(trial_onsets(table).clip(*model.domains[ONSET]))
    worn_free = [name for name in model.names if name not in (*model.held, ONSET)]

    def without_onset(failures: Floats) -> tuple[Floats, Floats]:
        start = np.array([normal[name] for name in model.names])
        return samples.maximise(start[:, None].repeat(failures.shape[1], 1), normal_free, failures)

    def gains(failures: Floats, _threshold: float) -> Floats:
        points, base = without_onset(failures)
        starts = points.repeat(len(onsets), axis=1)
        starts[model.names.index(ONSET)] = np.tile(onsets, len(base))
        reached = samples.maximise(starts, worn_free, failures.repeat(len(onsets), axis=1))[1]
        with np.errstate(invalid="ignore"):
            return np.fmax(reached.reshape(len(base), -1).max(axis=1) - base, 0)

    point, log_likelihood = without_onset(table.failures[:, None])
    predictor = samples.predict("cumulative_hazard", point)[:, 0]
    return calibrated_test(table, predictor, float(log_likelihood[0]), gains, confidence, seed)


@dataclass(frozen=True)
class _Samples:
    """Likelihoods of many columns of failures. A point is a column of the model's parameters."""

    table: Checks | Intervals
    f: FormulaSet
    model: Distribution

    def predict(self, part: str, points: Floats) -> Floats:
        """Each row's cumulative hazard or expected failures, or the gradient of that."""
        table, values = self.table, dict(zip(self.model.names, points, strict=True))
        ends = self.model.call(part, table.time[:, None], values)
        if isinstance(table, Checks):
            return ends
        starts = self.model.call(part, table.start[:, None], values)
        return (ends - starts) * table.units[:, None]

    def terms(self, predictor: Floats, failures: Floats, slope: bool = False) -> Floats:
        """Each row's log-likelihood, or its derivative by the predictor."""
        counts: dict[str, Floats | float]
        if isinstance(self.table, Checks):
            good = self.table.checked[:, None] - failures
            counts = {"failure_term": failures, "survival_term": good}
        else:
            counts = {"event_term": failures, "survival_term": 1.0}
        total = np.zeros(predictor.shape)
        for name, count in counts.items():
            term = getattr(self.f.likelihood, f"{name}_gradient" if slope else name)
            found = term(count, predictor, invalid="nan")
            total += np.where(count > 0, found.hazard if slope else found, 0)
        return total

    def log_likelihood(self, predictor: Floats, failures: Floats) -> Floats:
        total = self.terms(predictor, failures).sum(axis=0)
        return np.where(np.isfinite(total), total, -np.inf)

    @np.errstate(all="ignore")
    def maximise(
        self, starts: Floats, free: Sequence[str], failures: Floats
    ) -> tuple[Floats, Floats]:
        """The Levenberg-Marquardt method in the `free` parameters: points and log-likelihoods."""
        points, rows = starts.copy(), [self.model.names.index(name) for name in free]
        predictor = self.predict("cumulative_hazard", points)
        log_likelihoods = self.log_likelihood(predictor, failures)
        low, high = (
            np.array([self.model.domains[name] for name in free]).reshape(-1, 2).T[..., None]
        )
        damping = np.full(len(log_likelihoods), 1e-6)
        active = np.flatnonzero(np.isfinite(log_likelihoods) & bool(rows))
        for _ in range(_STEPS):
            if not active.size:
                break
            trial, counts, mean = points[:, active], failures[:, active], predictor[:, active]
            design = np.nan_to_num(self.predict("cumulative_hazard_gradient", trial)[rows])
            slope = np.nan_to_num(self.terms(mean, counts, slope=True))
            bend = (slope - self.terms(mean * (1 + 1e-6), counts, slope=True)) / (1e-6 * mean)
            gradient = np.einsum("prn,rn->pn", design, slope)
            curvature = np.einsum("prn,qrn->pqn", design * np.fmax(bend, 0), design)
            diagonal = np.einsum("ppn->pn", curvature)
            diagonal += damping[active] * (diagonal + 1e-6 * gradient**2) + 1e-300

            # An end of a range may be open, so a step only goes most of the way to it.
            here = trial[rows]
            step = bounded_step(np.minimum(here - low, 1e100), gradient, curvature)
            trial[rows] += step.clip(0.9999 * (low - here), 0.9999 * (high - here))
            # A predictor near 0 only doubles at each step, so no step may cut it by over 80%.
            change = np.einsum("prn,pn->rn", design, trial[rows] - here) / mean
            fall = -np.where(counts > 0, change, 0).min(axis=0)
            trial[rows] = here + (trial[rows] - here) * 0.8 / np.fmax(fall, 0.8)

            expected = self.predict("cumulative_hazard", trial)
            reached = self.log_likelihood(expected, counts)
            gain = reached - log_likelihoods[active]
            better = gain > 0
            taken = active[better]
            points[:, taken], predictor[:, taken] = trial[:, better], expected[:, better]
            log_likelihoods[taken] = reached[better]
            damping[active] = np.where(
                better, np.maximum(damping[active] / 10, 1e-12), 30 * damping[active] + 1e-4
            )
            active = active[~(np.abs(gain) < 10 * rounding_error(log_likelihoods[active]))]
        return points, log_likelihoods
