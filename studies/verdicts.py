"""What every study of a life measures: both bounds, wrong verdicts, and the price of caution."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from perdure.methods import Envelope, Result

from .figures import Figure, median, share

# A sound unit is asked for this share of its true life.
SOUND = 0.5
# The envelope keeps at least this share of the plain median bound, on a method's own model.
KEPT = 0.75

_MARGIN = 1e-6  # by which a required life misses the true one


@dataclass(frozen=True)
class Outcome:
    """One sample. The bounds are shares of the true life, and a missing one shows nothing.

    `false_yes` answers a span just over the true life and `false_no` one just under it, so each
    is the worst case. `cleared` answers `SOUND` of it. All three allow for the doubts.
    """

    lower: float
    upper: float
    model_lower: float
    model_upper: float
    false_yes: bool
    false_no: bool
    cleared: bool
    doubted: bool

    @classmethod
    def of(cls, result: Result, life: Envelope, truth: float) -> "Outcome":
        def answer(part: float) -> str:
            return life.answer(part * truth, result.asked(part * truth).doubts)

        return cls(
            (life.lower or 0.0) / truth,
            math.inf if life.upper is None else life.upper / truth,
            (life.model_lower or 0.0) / truth,
            math.inf if life.model_upper is None else life.model_upper / truth,
            answer(1 + _MARGIN) == "yes",
            answer(1 - _MARGIN) == "no",
            answer(SOUND) == "yes",
            bool(result.doubts),
        )


def coverage(
    outcomes: Sequence[Outcome], lower: float | None = None, upper: float | None = None
) -> Mapping[str, Figure]:
    """A row's cells on safety. `lower` and `upper` are the targets of the two bounds' coverage."""
    covered = share([each.lower <= 1 for each in outcomes])
    covered_above = share([each.upper >= 1 for each in outcomes])
    return {
        "Plain lower holds": share([each.model_lower <= 1 for each in outcomes]),
        "Lower holds": covered if lower is None else covered.at_least(lower),
        "Plain upper holds": share([each.model_upper >= 1 for each in outcomes]),
        "Upper holds": covered_above if upper is None else covered_above.at_least(upper),
        "False yes": share([each.false_yes for each in outcomes]),
        "False no": share([each.false_no for each in outcomes]),
    }


def price(
    outcomes: Sequence[Outcome], kept: float | None = None, least: float | None = None
) -> Mapping[str, Figure]:
    """A row's cells on caution. The median bound should be `kept` of the plain one, or `least`."""
    plain = median([each.model_lower for each in outcomes])
    bound = median([each.lower for each in outcomes])
    if kept is not None:
        least = max(least or 0.0, float(np.ceil(1000 * kept * plain.value)) / 1000)
    return {
        "Plain median ÷ truth": plain,
        "Median ÷ truth": bound if least is None else bound.at_least(least),
        "Plainly cleared": share([each.model_lower >= SOUND for each in outcomes]),
        "Cleared": share([each.cleared for each in outcomes]),
        "With a doubt": share([each.doubted for each in outcomes]),
    }
