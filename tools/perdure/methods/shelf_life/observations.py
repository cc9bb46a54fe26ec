"""The data, whatever their layout: counts by interval of age, pooled over batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Floats

Layout = Literal["reinspected", "inspected-once", "intervals", "failure-times"]


@dataclass(frozen=True)
class LifeTable:
    """`at_risk` items enter the interval that ends at `time`, and `failed` of them fail in it."""

    time: Floats
    at_risk: Floats
    failed: Floats

    @property
    def start(self) -> Floats:
        return np.concatenate([[0.0], self.time[:-1]])

    @property
    def good(self) -> Floats:
        return self.at_risk - self.failed

    @property
    def withdrawn(self) -> Floats:
        """Good items that are not seen again. At the last inspection that is all of them."""
        return self.good - np.concatenate([self.at_risk[1:], [0.0]])


@dataclass(frozen=True)
class Sample:
    """`failed` items failed in (`lower`, `upper`], and `good` ones were last seen at `last_seen`.

    Where `lower` equals `upper` the time is exact. `table` is the same data as one life table, and
    None where the intervals overlap; there an exact time ends an interval one float wide, which
    gives the product-limit estimate. `plan` is the life table of each group that was inspected
    together, and empty where that is unknown. `unused` items are good, and of age 0.
    """

    layout: Layout
    lower: Floats
    upper: Floats
    failed: Floats
    last_seen: Floats
    good: Floats
    table: LifeTable | None
    plan: tuple[LifeTable, ...]
    unused: float = 0.0

    @property
    def exact(self) -> NDArray[np.bool_]:
        return np.asarray(self.lower == self.upper)

    @property
    def has_exact_times(self) -> bool:
        return bool(self.exact.any())

    @property
    def in_service(self) -> tuple[Floats, Floats]:
        """The ages and counts of the good items, without those withdrawn before their batch."""
        ages, counts = np.append(0.0, self.last_seen), np.append(self.unused, self.good)
        if self.layout == "reinspected":
            ages, counts = np.array([(each.time[-1], each.good[-1]) for each in self.plan]).T
        return _sum_by_key(ages[counts > 0], counts[counts > 0])

    @property
    def failures(self) -> float:
        return float(self.failed.sum())

    @property
    def units(self) -> float:
        return self.failures + float(self.good.sum())

    @property
    def intervals(self) -> int:
        """How many different intervals hold items, the open-ended ones included."""
        return len(self.failed) + len(self.good)

    @property
    def last_inspection(self) -> float:
        return float(max(self.upper.max(initial=0), self.last_seen.max(initial=0)))

    @property
    def ever_seen_good(self) -> bool:
        """Whether any item was seen good. If none was, no life is too short for the data."""
        return bool(self.good.size or self.lower.any())

    @property
    def why_shape_is_unidentified(self) -> str | None:
        """Why the likelihood has no maximum in the shape of the distribution, if it has none."""
        latest_good = max(self.lower.max(initial=0), self.last_seen.max(initial=0))
        if latest_good <= self.upper.min():
            return "every failure could have come at one and the same age"
        if self.lower.any():
            return None
        failed_at = np.average(np.log(self.upper), weights=self.failed)
        if failed_at <= np.average(np.log(self.last_seen), weights=self.good) + 1e-12:
            return "every failure could have been there from the start"
        return None


def pool(layout: Layout, groups: Sequence[LifeTable]) -> Sample:
    """Batches brought to a common age, (1)-(6)."""
    start, time, failed, withdrawn = (
        np.concatenate([getattr(group, name) for group in groups])
        for name in ("start", "time", "failed", "withdrawn")
    )
    lower, upper = np.append(start, time), np.append(time, np.full_like(time, np.inf))
    return from_intervals(layout, lower, upper, np.append(failed, withdrawn), tuple(groups))


def from_intervals(
    layout: Layout, lower: Floats, upper: Floats, count: Floats, plan: tuple[LifeTable, ...] = ()
) -> Sample:
    """Counts by interval, in any order. An infinite `upper` means still good at `lower`."""
    interval_censored = (count > 0) & np.isfinite(upper)
    right_censored = (count > 0) & np.isinf(upper) & (lower > 0)
    # Complex numbers sort by both parts, many times faster than the rows of a matrix.
    pairs, failed = _sum_by_key(
        lower[interval_censored] + 1j * upper[interval_censored], count[interval_censored]
    )
    last_seen, good = _sum_by_key(lower[right_censored], count[right_censored])
    table, exact = None, pairs.real == pairs.imag
    if layout != "inspected-once":
        starts = np.where(exact, np.nextafter(pairs.real, 0), pairs.real)
        table = _life_table(starts, pairs.imag, failed, last_seen, good, np.append(lower, upper))
    if table is not None and not plan and not exact.any():
        plan = (table,)
    unused = float(count[np.isinf(upper) & (lower == 0)].sum())
    return Sample(layout, pairs.real, pairs.imag, failed, last_seen, good, table, plan, unused)


def _sum_by_key(keys: np.ndarray, counts: Floats) -> tuple[np.ndarray, Floats]:
    distinct, index = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(index, counts, len(distinct)).astype(float)


def _life_table(
    lower: Floats, upper: Floats, failed: Floats, last_seen: Floats, good: Floats, listed: Floats
) -> LifeTable | None:
    """One table, unless an age at which some item was counted cuts another's interval."""
    counted = np.unique(np.concatenate([[0.0], lower, upper, last_seen]))
    if len(counted) == 1:
        return None
    if (np.searchsorted(counted, upper) - np.searchsorted(counted, lower) > 1).any():
        return None
    # An inspection that found nothing still ends an interval, unless it would cut one.
    starts, ends = np.append(-1.0, lower), np.append(0.0, upper)
    cuts = listed < ends[np.searchsorted(starts, listed) - 1]
    time = np.union1d(counted, listed[~cuts & (listed < counted[-1])])[1:]
    found = np.bincount(np.searchsorted(time, upper), failed, len(time)).astype(float)
    gone = found + np.bincount(np.searchsorted(time, last_seen), good, len(time))
    return LifeTable(time, np.cumsum(gone[::-1])[::-1], found)
