"""May it serve so much longer?"""

from dataclasses import dataclass
from typing import Literal

from ..methods.results import Bounds
from .wording import Wording


@dataclass(frozen=True)
class Verdict:
    answer: Literal["yes", "no", "not-shown"]
    required: float
    reason: str


def judge(life: Bounds, required: float, confidence: float, words: Wording) -> Verdict:
    """Yes when the lower bound reaches `required`, no when the upper is below it."""
    asked = (
        words.life(required) if words.unit else f"{words.life(required)} (in the file's time unit)"
    )
    level = f"{words.percent(confidence)} confidence"
    enough = required * (1 - 1e-13)  # a life of exactly 2 can be computed as 1.9999999999999996
    if life.lower is not None and life.lower >= enough:
        shown = (
            "unbounded"
            if life.lower == float("inf")
            else f"at least {_apart(life.lower, required, words)}"
        )
        reason = f"Yes, it may serve a further {asked}: with {level} the life is {shown}."
        return Verdict("yes", required, reason)
    if life.upper is not None and life.upper < enough:
        most = _apart(life.upper, required, words, upper=True)
        reason = f"No, it may not serve a further {asked}: with {level} the life is at most {most}."
        return Verdict("no", required, reason)
    if life.lower is None:
        why = "the data give no lower bound" + (
            f" ({life.reason.rstrip('.')})" if life.reason else ""
        )
    elif life.lower == 0:
        why = f"with {level} the data show no further life"
    else:
        why = f"with {level} the data show a life of only {_apart(life.lower, required, words)}"
    return Verdict(
        "not-shown", required, f"It is not shown that it may serve a further {asked}: {why}."
    )


def _apart(bound: float, required: float, words: Wording, *, upper: bool = False) -> str:
    """A bound, rounded outward, with enough digits to stay on its own side of `required`."""
    for digits in range(4, 15):
        text = words.number(bound, "up" if upper else "down", digits)
        if (float(text) < required) == (bound < required):
            break
    return words.life(bound, "up" if upper else "down", digits)
