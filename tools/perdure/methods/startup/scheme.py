"""The scheme's rules, on arrays of outcomes: which model applies, and what it decides."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..formula_set import FormulaSet
from ..inputs import Floats, choice, number
from .plan import Requirement, least_plan

POSTERIORS = ("fiducial", "uniform")

_PRIOR_EDGE = 1e-12  # the Bayesian formulas take a prior bound this far from 0 and 1


class Model(IntEnum):
    FIELD = 0
    POOLED = 1
    BAYESIAN = 2
    TESTS_ONLY = 3

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True)
class Counts:
    trials: int
    failures: int


@dataclass(frozen=True)
class Ruling:
    """For each outcome: the model, its observed risks, and the decision that they point to."""

    model: NDArray[np.int_]
    consumer_risk: Floats
    producer_risk: Floats
    accepts: NDArray[np.bool_]
    stands: NDArray[np.bool_]


@dataclass(frozen=True)
class Scheme:
    """One requirement, with the settings of the two criteria and of the Bayesian model."""

    requirement: Requirement
    prior_confidence: float
    significance: float
    posterior: str
    formulas: FormulaSet

    @classmethod
    def checked(
        cls,
        requirement: Requirement,
        prior_confidence: float,
        significance: float,
        posterior: str,
        formulas: Any,
    ) -> "Scheme":
        return cls(
            requirement,
            number(prior_confidence, "prior_confidence", at_least=0.5, at_most=1 - 1e-12),
            number(significance, "significance", at_least=1e-12, at_most=0.5),
            choice(posterior, "posterior", POSTERIORS),
            FormulaSet(formulas),
        )

    def rule(
        self, field_trials: int, field_failures: ArrayLike, trials: int, failures: ArrayLike
    ) -> Ruling:
        """Judge each pair of failure counts, from so many field and test trials."""
        f, r = self.formulas.startup, self.requirement
        in_field, in_test = np.atleast_1d(field_failures, failures)
        model = self._model(field_trials, in_field, trials, in_test)

        counted = np.where(model == Model.TESTS_ONLY, trials, field_trials + trials)
        failed = np.where(model == Model.TESTS_ONLY, in_test, in_field + in_test)
        consumer = np.atleast_1d(f.consumer_risk(_bare(counted), _bare(failed), r.reject))
        producer = np.atleast_1d(f.producer_risk(_bare(counted), _bare(failed), r.accept))
        if (bayesian := model == Model.BAYESIAN).any():
            prior = self.prior(field_trials, _bare(in_field[bayesian]))
            data = (trials, _bare(in_test[bayesian]), *prior)
            fiducial = self.posterior == "fiducial"
            below = f.fiducial_consumer_risk if fiducial else f.posterior_cdf
            above = f.fiducial_producer_risk if fiducial else f.posterior_sf
            consumer[bayesian], producer[bayesian] = below(*data, r.reject), above(*data, r.accept)
            counted[bayesian], failed[bayesian] = trials, in_test[bayesian]

        accepts = consumer / r.consumer_risk <= producer / r.producer_risk
        # A huge sample between the two levels makes both risks underflow, and 0 <= 0 would accept.
        if (vanished := np.maximum(consumer, producer) < np.finfo(float).tiny).any():
            support = f.log_likelihood_ratio(counted, failed, r.accept, r.reject)
            accepts[vanished] = support[vanished] >= 0
        stands = np.where(accepts, consumer <= r.consumer_risk, producer <= r.producer_risk)
        return Ruling(model, consumer, producer, accepts, stands)

    def prior(self, field_trials: int, field_failures: Any) -> tuple[Any, float]:
        """The prior's bound and level. Also offers these field data to revised formulas."""
        self.formulas.offer(field_trials=field_trials, field_failures=field_failures)
        bound = self.formulas.startup.clopper_pearson_lower(
            field_trials, field_failures, self.prior_confidence
        )
        return np.clip(bound, _PRIOR_EDGE, 1 - _PRIOR_EDGE), self.prior_confidence

    def additional_trials(self, model: int, field_trials: int, trials: int) -> int:
        """The tests that bring the trials which count up to the next valid plan."""
        counted = trials if model == Model.TESTS_ONLY else field_trials + trials
        return least_plan(self.requirement, self.formulas, counted + 1).trials - counted

    def _model(
        self, field_trials: int, field_failures: NDArray[Any], trials: int, failures: NDArray[Any]
    ) -> NDArray[np.int_]:
        if not trials or not field_trials:
            return np.full(failures.shape, Model.TESTS_ONLY if trials else Model.FIELD)
        f = self.formulas.startup
        field_failures, failures = _bare(field_failures), _bare(failures)
        same = f.pooling_margin(field_trials, field_failures, trials, failures) >= 0
        estimate = f.point_estimate(field_trials, field_failures)
        lower, upper = f.homogeneity_region(trials, failures, self.significance)
        alike = (lower <= estimate) & (estimate <= upper)
        unpooled = np.where(alike, Model.BAYESIAN, Model.TESTS_ONLY)
        return np.atleast_1d(np.where(same, Model.POOLED, unpooled))


def _bare(counts: NDArray[Any]) -> Any:
    """One outcome as a float, on which a formula is many times faster than on an array."""
    return float(counts[0]) if counts.size == 1 else counts
