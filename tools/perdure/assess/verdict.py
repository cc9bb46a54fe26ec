"""The verdict of `--require`: whether the equipment may serve for the required time."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..methods.doubts import Doubt, named
from ..methods.results import Answer, Bounds
from ..report.wording import Wording


@dataclass(frozen=True)
class Verdict:
    answer: Answer
    required: float
    reason: str
    span: str  # `required` in words, in the unit in which it was asked


def judge(
    life: Bounds, required: float, confidence: float, words: Wording, doubts: Sequence[Doubt] = ()
) -> Verdict:
    """Yes when the lower bound reaches `required` and no when the upper is below, doubts aside."""
    span = words.span("require", required)
    asked = span if words.unit else f"{span} (in the file's time unit)"
    by_bounds, answer = life.answer(required), life.answer(required, doubts)
    why = _evidence(life, by_bounds, required, confidence, words)
    bearing = [each for each in doubts if each.bears_on("no" if by_bounds == "no" else "yes")]
    standing = named(each for each in bearing if not each.accepted)
    if answer == "yes":
        reason = f"Yes, it may serve a further {asked}: {why}."
    elif answer == "no":
        reason = f"No, it may not serve a further {asked}: {why}."
    elif by_bounds == "not-shown":
        reason = f"It is not shown that it may serve a further {asked}: {why}."
        reason += f" See also {standing}." if standing else ""
    else:
        reason = (
            f"It is not shown that it may serve a further {asked}, because of {standing}. "
            f"The bound alone would say {by_bounds}: {why}."
        )
    if by_bounds != "not-shown" and (accepted := named(e for e in bearing if e.accepted)):
        reason += f" The user has accepted {accepted}."
    return Verdict(answer, required, reason, span)


def _evidence(
    life: Bounds, answer: Answer, required: float, confidence: float, words: Wording
) -> str:
    level = f"with {words.percent(confidence)} confidence"
    if answer == "no" and life.upper is not None:
        return f"{level} the life is at most {_bound_text(life.upper, required, words, upper=True)}"
    if life.lower is None:
        cause = f" ({life.reason.rstrip('.')})" if life.reason else ""
        return f"the data give no lower bound{cause}"
    if life.lower == float("inf"):
        return f"{level} the life is unbounded"
    if life.lower == 0:
        return f"{level} the data show no further life"
    shown = "the life is at least" if answer == "yes" else "the data show a life of only"
    return f"{level} {shown} {_bound_text(life.lower, required, words)}"


def _bound_text(bound: float, required: float, words: Wording, *, upper: bool = False) -> str:
    """A bound, rounded outward, with enough digits to stay on its own side of `required`."""
    words, factor = words.as_asked("require")
    bound, required = bound * factor, required * factor
    for digits in range(4, 15):
        text = words.number(bound, "up" if upper else "down", digits)
        if (float(text) < required) == (bound < required):
            break
    return words.life(bound, "up" if upper else "down", digits)
