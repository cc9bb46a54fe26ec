"""The scheme's rules, on arrays of outcomes: which model applies, and what it decides."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.columns import Floats
from ...data.options import choice, number
from ..formula_set import FormulaSet
from .plan import Requirement, shortest_plan

POSTERIORS = ("fiducial", "uniform")

_PRIOR_MARGIN = 1e-12  # the Bayesian formulas take a prior bound this far from 0 and 1


class Model(IntEnum):
    FIELD = 0
    POOLED = 1
    BAYESIAN = 2
    TESTS_ONLY = 3

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True)
class Decisions:
    """For each outcome: the model, its observed risks, and the decision that they point to.

    A decision `is_final` if its observed risk is within the planned one. `field_is_worse` says
    that the field data are significantly worse than the tests.
    """

    model: NDArray[np.int_]
    consumer_risk: Floats
    producer_risk: Floats
    accepts: NDArray[np.bool_]
    is_final: NDArray[np.bool_]
    field_is_worse: NDArray[np.bool_]


@dataclass(frozen=True)
class Scheme:
    """One requirement, with the settings of the two criteria and of the Bayesian model.

    Field data that are significantly worse than the tests are discarded only if `repaired`.
    """

    requirement: Requirement
    prior_confidence: float
    significance: float
    posterior: str
    formulas: FormulaSet
    repaired: bool = False

    @classmethod
    def checked(
        cls,
        requirement: Requirement,
        prior_confidence: float,
        significance: float,
        posterior: str,
        formulas: Any,
        repaired: bool = False,
    ) -> "Scheme":
        return cls(
            requirement,
            number(prior_confidence, "prior_confidence", at_least=0.5, at_most=1 - 1e-12),
            number(significance, "significance", at_least=1e-12, at_most=0.5),
            choice(posterior, "posterior", POSTERIORS),
            FormulaSet(formulas),
            bool(repaired),
        )

    def decide(
        self, field_trials: int, field_failures: ArrayLike, trials: int, failures: ArrayLike
    ) -> Decisions:
        """Judge each pair of failure counts, from so many field and test trials."""
        f, r = self.formulas.startup, self.requirement
        in_field, in_test = np.atleast_1d(field_failures, failures)
        model, field_is_worse = self._model(field_trials, in_field, trials, in_test)

        counted = np.where(model == Model.TESTS_ONLY, trials, field_trials + trials)
        failed = np.where(model == Model.TESTS_ONLY, in_test, in_field + in_test)
        consumer = np.atleast_1d(
            f.consumer_risk(_scalar_if_single(counted), _scalar_if_single(failed), r.reject)
        )
        producer = np.atleast_1d(
            f.producer_risk(_scalar_if_single(counted), _scalar_if_single(failed), r.accept)
        )
        if (bayesian := model == Model.BAYESIAN).any():
            prior = self.prior(field_trials, _scalar_if_single(in_field[bayesian]))
            data = (trials, _scalar_if_single(in_test[bayesian]), *prior)
            fiducial = self.posterior == "fiducial"
            below = f.fiducial_consumer_risk if fiducial else f.posterior_cdf
            above = f.fiducial_producer_risk if fiducial else f.posterior_sf
            consumer[bayesian], producer[bayesian] = below(*data, r.reject), above(*data, r.accept)
            counted[bayesian], failed[bayesian] = trials, in_test[bayesian]

        accepts = consumer / r.consumer_risk <= producer / r.producer_risk
        # A huge sample between the two levels makes both risks underflow, and 0 <= 0 would accept.
        if (underflowed := np.maximum(consumer, producer) < np.finfo(float).tiny).any():
            support = f.log_likelihood_ratio(counted, failed, r.accept, r.reject)
            accepts[underflowed] = support[underflowed] >= 0
        is_final = np.where(accepts, consumer <= r.consumer_risk, producer <= r.producer_risk)
        return Decisions(model, consumer, producer, accepts, is_final, field_is_worse)

    def prior(self, field_trials: int, field_failures: Any) -> tuple[Any, float]:
        """The prior's bound and level. Also offers these field data to revised formulas."""
        self.formulas.offer(field_trials=field_trials, field_failures=field_failures)
        bound = self.formulas.startup.clopper_pearson_lower(
            field_trials, field_failures, self.prior_confidence
        )
        return np.clip(bound, _PRIOR_MARGIN, 1 - _PRIOR_MARGIN), self.prior_confidence

    def additional_trials(self, model: int, field_trials: int, trials: int) -> int:
        """The tests that bring the trials which count up to the next valid plan."""
        counted = trials if model == Model.TESTS_ONLY else field_trials + trials
        return shortest_plan(self.requirement, self.formulas, counted + 1).trials - counted

    def _model(
        self,
        field_trials: int,
        field_failures: NDArray[np.int_],
        trials: int,
        failures: NDArray[np.int_],
    ) -> tuple[NDArray[np.int_], NDArray[np.bool_]]:
        """The model, and whether the field data are significantly worse than the tests."""
        if not trials or not field_trials:
            only = Model.TESTS_ONLY if trials else Model.FIELD
            return np.full(failures.shape, only), np.zeros(failures.shape, bool)
        f = self.formulas.startup
        field_failures, failures = _scalar_if_single(field_failures), _scalar_if_single(failures)
        same = f.pooling_margin(field_trials, field_failures, trials, failures) >= 0
        estimate = f.point_estimate(field_trials, field_failures)
        lower, upper = f.homogeneity_region(trials, failures, self.significance)
        homogeneous = (lower <= estimate) & (estimate <= upper)
        unpooled = np.where(homogeneous, Model.BAYESIAN, Model.TESTS_ONLY)
        worse = np.atleast_1d(np.logical_not(same) & (estimate < lower))
        return np.where(same | (worse & (not self.repaired)), Model.POOLED, unpooled), worse


def _scalar_if_single(counts: NDArray[np.int_]) -> Any:
    """One outcome as a float, on which a formula is many times faster than on an array."""
    return float(counts[0]) if counts.size == 1 else counts
