"""A unit's record, checked and put in the form that the search fits."""

from dataclasses import dataclass

from ...data.columns import Floats


@dataclass(frozen=True)
class History:
    """Rows in time order.

    `totals` are the factors as recorded. `points` are where the observations lie, which for
    counts is the middle of each interval, divided by `scales`. `hours` is None for a target.
    """

    totals: Floats
    points: Floats
    scales: Floats
    observed: Floats
    weights: Floats
    hours: Floats | None = None
    warnings: tuple[str, ...] = ()
