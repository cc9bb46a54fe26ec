"""What a revision does to one formula, as plain data that can cross between processes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Shift:
    """One result at one point, before and after. `relative` is |new - old| / |old|."""

    at: Mapping[str, float]
    result: str | None
    old: float
    new: float
    relative: float


@dataclass(frozen=True)
class Movement:
    """Two versions side by side at `points` points, of which `moved` give another value.

    `nearest` is the moved point with arguments nearest to 1. `skipped` counts the further points
    at which mpmath could not evaluate one version or both.
    """

    points: int
    moved: int
    skipped: int
    median: float
    median_of_moved: float | None
    largest: Shift | None
    nearest: Shift | None
    ranges: Mapping[str, str]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Movement":
        return cls(**{**data, **{n: data[n] and Shift(**data[n]) for n in ("largest", "nearest")}})


@dataclass(frozen=True)
class MovedValue:
    """A published value at whose point the formula moved. `new` is None outside the new domain."""

    published: str
    result: str | None
    at: Mapping[str, float]
    old: float
    new: float | None
    still_agrees: bool
    source: str
    superseded: str | None


@dataclass(frozen=True)
class Difference:
    """A formula that is "added", "removed", "equivalent" or "changed".

    `equivalence` is "proved" or "checked" wherever the values are the same, even if a new domain or
    signature makes the formula "changed". `at_defaults` compares calls that leave out an argument
    whose default moved, and `typical` only those in the ranges that the arguments state as typical.
    """

    formula: str
    change: str
    arguments: Sequence[str]
    equivalence: str | None = None
    values: Movement | None = None
    at_defaults: Movement | None = None
    signature: Sequence[str] = ()
    domain: Sequence[str] = ()
    new_arguments: Sequence[str] = ()
    held: Mapping[str, float] = field(default_factory=dict)
    published: Sequence[MovedValue] = ()
    through: Sequence[str] = ()
    notes: Sequence[str] = ()
    typical: Movement | None = None
    typical_ranges: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Difference":
        movements = ("values", "at_defaults", "typical")
        parts = {name: data[name] and Movement.from_dict(data[name]) for name in movements}
        return cls(**{**data, **parts, "published": [MovedValue(**v) for v in data["published"]]})

    def strict(self) -> Any:
        """As JSON allows: an infinity is "inf" or "-inf", and NaN is null."""
        return _strict(asdict(self))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else repr(value)
    return value
