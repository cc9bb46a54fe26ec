"""What a start-up assessment returns."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from ..results import Answer, Result, after_doubts
from .characteristic import Characteristic
from .observations import Counts
from .plan import Plan, Requirement
from .plot_data import Densities

_ANSWERS: dict[str, Answer] = {"accept": "yes", "reject": "no", "more-tests": "not-shown"}


@dataclass(frozen=True, kw_only=True)
class StartupResult(Result):
    """The decision, and the chance of a failure-free start with its one-sided bounds.

    `leaning` is the decision that the data point to and `observed_risk` its risk. It becomes the
    `decision` if that risk is within the one in `working_requirement`, which is the planned one
    unless the risks are held.

    `model_lower` and `model_upper` are the scheme's own bounds. `classical_lower` is the least of
    `model_lower` and the Clopper-Pearson bound of all the trials, and so keeps its confidence
    whatever the model. It is `lower`, except as published or where a repair discards the field
    data. `test_lower` is the bound of the tests alone.
    """

    method: ClassVar[str] = "startup"

    model: str
    decision: str
    leaning: str | None
    estimate: float | None
    lower: float | None
    upper: float | None
    model_lower: float | None
    model_upper: float | None
    test_lower: float | None
    classical_lower: float | None
    reason: str | None
    observed_risk: float | None
    observed_consumer_risk: float | None
    observed_producer_risk: float | None
    additional_trials: int
    plan: Plan
    requirement: Requirement
    working_requirement: Requirement
    repaired: bool
    field_is_worse: bool
    field_data: Counts
    test_data: Counts
    posterior: str
    prior_bound: float | None
    prior_confidence: float
    significance: float
    characteristic: Characteristic | None
    densities: Densities = field(repr=False, compare=False)

    @property
    def verdict(self) -> Answer:
        """The decision, where it stands and no doubt withholds it. To accept is "yes"."""
        return after_doubts(_ANSWERS[self.decision], self.doubts)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "verdict": self.verdict}
