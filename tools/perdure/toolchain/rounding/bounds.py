"""A proved bound as plain data, and the words in which it is shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

# The error that is assumed of every library function but sqrt, in units in the last place.
LIBRARY_ULPS = 4


@dataclass(frozen=True)
class RoundingBound:
    """A relative bound for all of a formula's results, on the `ranges` of its arguments, in words.

    No step overflows or underflows there, but for the last if `may_leave_range`.
    """

    kind: Literal["plain", "backward"]
    bound: float
    ranges: Mapping[str, str]
    may_leave_range: bool = False

    def _where(self) -> str:
        by_range: dict[str, list[str]] = {}
        for name, text in self.ranges.items():
            by_range.setdefault(text, []).append(name)
        parts = [f"{', '.join(names)} from {text}" for text, names in by_range.items()]
        return f" for {' and '.join(parts)}" if parts else ""

    def phrase(self) -> str:
        """The bound for the build's line."""
        return f"rounding error at most {self.bound:.2g} ({self.kind}){self._where()}"

    def sentences(self) -> str:
        """The bound for a docstring or a page."""
        if self.kind == "plain":
            text = f"Rounding causes a relative error of at most {self.bound:.2g}"
        else:
            text = (
                f"The result is within a relative {self.bound:.2g} of the exact value at arguments "
                "that are moved by no more than that, with counts unmoved"
            )
        return (
            f"{text}. This {self.kind} bound is proved for the steps as coded{self._where()}. "
            + (
                "Only the result itself may overflow or underflow there, and is then not covered."
                if self.may_leave_range
                else "No step overflows or underflows there."
            )
        )

    def as_json(self) -> dict[str, object]:
        return {
            "kind": self.kind,
            "bound": self.bound,
            "ranges": dict(self.ranges),
            "may_leave_range": self.may_leave_range,
        }
