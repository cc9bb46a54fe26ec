"""The usage plan: how fast each factor grows for each unit of the first."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.options import number


def checked_plan(usage: Mapping[str, float] | None, factors: Sequence[str]) -> dict[str, float]:
    if usage is not None and not isinstance(usage, Mapping):
        raise InputError("must map a factor to its planned growth", option="usage")
    for name in usage or {}:
        if name not in factors[1:]:
            others = ", ".join(factors[1:]) or "there is none"
            cause = f"{name!r} is not one of the factors after the first ({others})"
            raise InputError(cause, option="usage")
    return {k: number(v, "usage", at_least=0, below=1e25) for k, v in (usage or {}).items()}


def growth_rates(totals: Floats, factors: Sequence[str], plan: Mapping[str, float]) -> Floats:
    """The planned growth of each factor, or else its growth over the last third of the record."""
    times = totals[:, 0]
    # The margin keeps a row that lies exactly on the boundary, whatever the unit of time.
    start = np.flatnonzero(times[-1] - times >= np.ptp(times) / 3 * (1 - 1e-9))[-1]
    recent = (totals[-1] - totals[start]) / (times[-1] - times[start])
    return np.array([plan.get(name, rate) for name, rate in zip(factors, recent, strict=True)])


def departures(totals: Floats, factors: Sequence[str], plan: Mapping[str, float]) -> Iterator[str]:
    """A warning for each planned rate that no interval of the record has shown."""
    steps = np.diff(totals, axis=0)
    steps = steps[steps[:, 0] > 0]
    for name, rates in zip(factors, (steps / steps[:, :1]).T, strict=True):
        if name in plan and not rates.min() * (1 - 1e-9) <= plan[name] <= rates.max() * (1 + 1e-9):
            yield (
                f"The plan leaves the observed usage: {name} is to grow by {plan[name]:.4g} for "
                f"each unit of {factors[0]}, and has grown by {rates.min():.4g} to "
                f"{rates.max():.4g}. The data cannot show how the unit behaves there."
            )
