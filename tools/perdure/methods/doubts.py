"""Doubts: failed checks that no envelope answers, and that keep a verdict from standing.

Each standing doubt is a function here. A method passes it the facts, and puts what it returns in
its result's `doubts`.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..data.columns import Floats
from ..data.misreadings import PooledUnits
from ..data.options import choice

CHECKS = ("at-limit", "reach", "turning", "fit", "mixed-units", "all-trials")
FIT_LEVEL = 0.01

# Where a curve is examined for a turn, in lengths of the record after its end.
_AHEAD = np.concatenate([[0], np.geomspace(1e-3, 1e4, 200)])


@dataclass(frozen=True)
class Doubt:
    """A failed check. It withholds the verdict that it is `against`, unless it is `accepted`."""

    check: str
    detail: str
    against: Literal["yes", "no", "both"] = "yes"
    accepted: bool = False

    def bears_on(self, answer: str) -> bool:
        return self.against in (answer, "both")


@dataclass(frozen=True)
class Extent:
    """The times at which a record begins and ends, and the time from which the life counts."""

    first: float
    last: float
    now: float

    @property
    def length(self) -> float:
        return self.last - self.first


def accept(doubts: Iterable[Doubt], checks: str | Collection[str]) -> tuple[Doubt, ...]:
    """`doubts`, with those of these checks marked as accepted."""
    listed = [checks] if isinstance(checks, str) else checks
    names = {choice(check, "accept_doubt", CHECKS) for check in listed}
    return tuple(replace(each, accepted=True) if each.check in names else each for each in doubts)


def named(doubts: Iterable[Doubt]) -> str:
    """Such as "the doubts fit and reach", or nothing."""
    checks = list(dict.fromkeys(each.check for each in doubts))
    if len(checks) > 1:
        return f"the doubts {', '.join(checks[:-1])} and {checks[-1]}"
    return f"the doubt {checks[0]}" if checks else ""


def at_limit(name: str, time: Floats, level: Floats, limit: float, rising: bool) -> list[Doubt]:
    """The last reading is at or past the limit. Of several at that time, the worst counts."""
    latest = level[time == time.max()]
    worst = float(latest.max() if rising else latest.min())
    if worst < limit if rising else worst > limit:
        return []
    place = "at" if worst == limit else "past"
    detail = f"The last reading of {name}, {worst:.12g}, is {place} its limit of {limit:.12g}."
    return [Doubt("at-limit", detail)]


def reach(extent: Extent | None, required: float) -> list[Doubt]:
    """The span asked for ends further past the last row than the record is long."""
    if extent is None:
        return []
    beyond = extent.now - extent.last + required
    if beyond <= extent.length * (1 + 1e-12):
        return []
    detail = (
        f"The span asked for ends {beyond:.6g} past the last row, and the record is only "
        f"{extent.length:.6g} long. The data cannot show that the model holds so far out."
    )
    return [Doubt("reach", detail)]


def turning_point(excess: Callable[[Floats], Floats], extent: Extent) -> float | None:
    """How long after `now` a curve that nears its limit in the record turns away short of it.

    `excess` gives, at any times, how far the fitted curve is past the limit. The result is 0 if
    the curve has turned already, and None if it does not turn.
    """
    times = np.append(extent.first, extent.last + extent.length * _AHEAD)
    with np.errstate(over="ignore", invalid="ignore"):
        values = excess(times)
        rounding = 1e-12 * (np.abs(values[:-1]) + np.abs(values[1:]))
        steps = np.diff(values)
    if not (steps[:2] > rounding[:2]).any():  # over the whole record, or at its end
        return None
    away = np.flatnonzero(steps[1:] < -rounding[1:])
    if not away.size or (values[1 : away[0] + 2] >= 0).any():
        return None
    return max(float(times[away[0] + 1]) - extent.now, 0.0)


def turning(name: str, turn: float | None) -> list[Doubt]:
    """The doubt for a `turning_point`."""
    if turn is None:
        return []
    detail = (
        f"The curve fitted to {name} moves towards the limit within the record, and turns away "
        "from it beyond. That turn comes from the curve's form, and the data cannot show that it "
        "lasts."
    )
    return [Doubt("turning", detail)]


def fit(
    model: str, p_values: Mapping[str, float | None], alternatives: Iterable[float | None] = ()
) -> list[Doubt]:
    """The model is rejected at 1%, and so is every alternative in the envelope.

    `p_values` are the model's, by the name of each test, and `alternatives` holds the least of
    each alternative's. None is a test that the data do not allow, which rejects nothing.
    """
    tested = {test: p for test, p in p_values.items() if p is not None and not math.isnan(p)}
    test = min(tested, key=tested.__getitem__, default=None)
    if test is None or tested[test] >= FIT_LEVEL:
        return []
    if any(p is None or p >= FIT_LEVEL for p in alternatives):
        return []
    detail = (
        f"The data reject {model} (p = {tested[test]:.2g} in {test}), and the bounds allow for no "
        "other model that fits."
    )
    return [Doubt("fit", detail)]


def mixed_units(warnings: Iterable[str]) -> list[Doubt]:
    """Rows of several units were taken as one, as the reader of the table has warned."""
    return [
        Doubt("mixed-units", f"The rows of {each.units} were taken as those of one unit.")
        for each in warnings
        if isinstance(each, PooledUnits)
    ]
