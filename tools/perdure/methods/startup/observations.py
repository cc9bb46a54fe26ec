"""The counts of starts from one source: the field or the special tests."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Counts:
    """The starts that were tried, and those of them that failed."""

    trials: int
    failures: int
