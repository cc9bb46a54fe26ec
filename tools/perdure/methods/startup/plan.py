"""Single-stage plans: how many trials tell the accept level from the reject level."""

from dataclasses import dataclass

from ...data.messages import InputError
from ...data.options import number, probability
from ..fitting.roots import first_integer
from ..formula_set import FormulaSet

LARGEST_PLAN = 10_000_000  # the counts up to which the formulas are verified


@dataclass(frozen=True)
class Requirement:
    """The two levels of the chance of a failure-free start, and the risk planned at each."""

    accept: float
    reject: float
    producer_risk: float
    consumer_risk: float

    @classmethod
    def checked(
        cls, accept: float, reject: float, producer_risk: float, consumer_risk: float
    ) -> "Requirement":
        accept, reject = probability(accept, "accept"), probability(reject, "reject")
        if accept <= reject:
            raise InputError(
                f"must be above the reject level ({reject:.15g}), not {accept:.15g}",
                option="accept",
            )
        return cls(
            accept,
            reject,
            number(producer_risk, "producer_risk", at_least=1e-12, at_most=0.5),
            number(consumer_risk, "consumer_risk", at_least=1e-12, at_most=0.5),
        )


@dataclass(frozen=True)
class Plan:
    """Run `trials`, and accept with at most `allowed_failures`."""

    trials: int
    allowed_failures: int


def shortest_plan(requirement: Requirement, formulas: FormulaSet, start: int = 1) -> Plan:
    """The shortest plan of at least `start` trials that keeps both risks.

    Longer is not always valid, so bisection on the length would be wrong. But more trials never
    need fewer allowed failures, and more allowed failures never need fewer trials. Raising each
    in turn to the least that the other demands therefore skips no valid plan.
    """
    f, r = formulas.startup, requirement

    def meets_producer_risk(allowed: int) -> bool:
        if allowed >= trials:
            return True
        return bool(f.producer_risk(float(trials), allowed + 1.0, r.accept) <= r.producer_risk)

    def meets_consumer_risk(length: int) -> bool:
        return bool(f.consumer_risk(float(length), float(allowed), r.reject) <= r.consumer_risk)

    trials, allowed = start, 0
    while True:
        allowed = first_integer(meets_producer_risk, allowed)
        needed = first_integer(meets_consumer_risk, trials, last=max(LARGEST_PLAN, 2 * start))
        if needed == trials:
            return Plan(trials, allowed)
        if needed > max(LARGEST_PLAN, 2 * start):
            raise InputError(
                f"telling {r.accept:.15g} from {r.reject:.15g} at these risks takes more than "
                f"{LARGEST_PLAN:,} trials; move the levels apart",
                option="reject",
            )
        trials = needed
