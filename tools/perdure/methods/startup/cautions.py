"""The warnings that go with a result."""

from collections.abc import Iterator

import numpy as np

from ...data.columns import Floats
from ...data.messages import Message, OptionName
from ..doubts import Doubt
from .characteristic import Characteristic
from .observations import Counts
from .plan import LARGEST_PLAN, Requirement
from .scheme import Decisions, Model, Scheme

_HETEROGENEITY_LEVEL = 0.05  # the significance at which rows of one kind count as heterogeneous


def homogeneity_of_rows(
    scheme: Scheme, kind: str, trials: Floats, failures: Floats
) -> tuple[float | None, str | None]:
    """The p-value for one chance of failure in all these rows, and a warning if it is small.

    It is the least of the rows' exact tails under the common estimate, allowing for their number.
    """
    rows = np.count_nonzero(trials)
    if rows < 2 or not 0 < failures.sum() < trials.sum():
        return None, None
    f = scheme.formulas.startup
    common = f.point_estimate(trials.sum(), failures.sum())
    tail, tried, failed = min(
        (min(f.consumer_risk(*row, common), f.producer_risk(*row, common)), *row)
        for row in set(zip(trials.tolist(), failures.tolist(), strict=True))
    )
    p_value = min(1.0, float(2 * rows * tail))
    if p_value >= _HETEROGENEITY_LEVEL:
        return p_value, None
    return p_value, (
        f"The {kind} rows are not alike: one has {failed:.0f} of {tried:.0f} "
        f"failed, against {failures.sum():.0f} of {trials.sum():.0f} in all. They were added "
        "up, which assumes one chance of failure. Assess them apart if conditions changed."
    )


def unsupported_acceptance(scheme: Scheme, in_field: Counts, in_test: Counts) -> list[Doubt]:
    """For an acceptance: the doubt, where all the trials as one sample would not give it."""
    trials, failures = in_field.trials + in_test.trials, in_field.failures + in_test.failures
    requirement = scheme.requirement
    risk = float(scheme.formulas.startup.consumer_risk(trials, failures, requirement.reject))
    if risk <= requirement.consumer_risk:
        return []
    detail = (
        f"The scheme accepts, but all the trials together ({failures} of {trials} failed) put the "
        f"consumer's risk at {risk:.3g}, above {requirement.consumer_risk:g}."
    )
    return [Doubt("all-trials", detail)]


def optimistic_scheme(as_published: bool) -> str:
    """For a scheme whose own lower bound is above that of all the trials together."""
    outcome = (
        "Unless the unit has improved since the field data, quote the classical lower bound."
        if as_published
        else "The classical lower bound is given in its place. The decision is still the scheme's."
    )
    return (
        "The scheme's own lower bound claims more than all the trials together would show, and "
        f"such bounds hold less often than stated. {outcome}"
    )


def general(
    requirement: Requirement, decisions: Decisions, in_field: Counts, in_test: Counts
) -> Iterator[str]:
    total = in_field.trials + in_test.trials
    if not total:
        yield "There are no trials, so there is no estimate. The plan says how many to run."
    if total > LARGEST_PLAN:
        yield f"The formulas are verified up to {LARGEST_PLAN:,} trials, and there are {total:,}."
    if in_field.trials and decisions.model[0] == Model.TESTS_ONLY:
        yield (
            "The field data have no failure, so their estimate is 1 and a single failure in the "
            "test discards them. Only the test data were used."
            if not in_field.failures
            else f"The field data ({in_field.failures} of {in_field.trials} failed) disagree with "
            f"the test ({in_test.failures} of {in_test.trials}) and were discarded."
        )
    elif decisions.field_is_worse[0]:
        yield Message(
            f"The field data ({in_field.failures} of {in_field.trials} failed) are significantly "
            f"worse than the test ({in_test.failures} of {in_test.trials}), and all the trials "
            "count. If the cause of those failures has been removed, give ",
            OptionName("repaired"),
            ".",
        )
    elif in_field.trials and not in_field.failures and not decisions.is_final[0]:
        yield (
            "The field data have no failure, so their estimate is 1. A single failure in the "
            "tests will discard them, and the whole plan will then have to be run."
        )
    if (
        decisions.consumer_risk[0] <= requirement.consumer_risk
        and decisions.producer_risk[0] <= requirement.producer_risk
    ):
        yield (
            f"The data put the chance between the two levels: above {requirement.reject:.15g} and "
            f"below {requirement.accept:.15g}. Either decision keeps its risk, and the one with "
            "the wider margin was taken."
        )


def exceeded_risks(requirement: Requirement, curve: Characteristic) -> Iterator[str]:
    for whose, real, planned in (
        ("consumer", curve.consumer_risk, requirement.consumer_risk),
        ("producer", curve.producer_risk, requirement.producer_risk),
    ):
        if real > planned:
            yield Message(
                f"Over the whole scheme the {whose}'s real risk is {real:.4g}, above the planned "
                f"{planned:g}. To keep it, give ",
                OptionName("hold_risks"),
                ".",
            )
