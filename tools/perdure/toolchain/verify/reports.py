"""What building or verifying found, as plain data that can cross between processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..rounding.bounds import RoundingBound


@dataclass(frozen=True)
class WorstPoint:
    """The result that used the largest `share` of its allowance. `result` names one of several.

    `at` is the call in words for a formula with data, whose samples `point` cannot hold.
    """

    share: float
    point: Sequence[float]
    result: str
    code: float
    expression: str
    allowance: float
    at: str = ""


@dataclass(frozen=True)
class Accuracy:
    """The code beside the expression. `errors` pairs each point with its plain relative error.

    `lax` is the share of points whose allowance exceeds 1e-6 of the value: there the check is weak.
    `undefined` counts the points at which every result is NaN. `well_conditioned_error` is the
    worst plain error among the results that are not sensitive to their arguments, if any is not.
    """

    errors: Sequence[tuple[Sequence[float], float]]
    lax: float
    undefined: int
    ranges: Mapping[str, str]
    worst_point: WorstPoint | None = None
    well_conditioned_error: float | None = None

    @property
    def points(self) -> int:
        """How many of the checked points have a value."""
        return len(self.errors) - self.undefined

    @property
    def allowance_used(self) -> float:
        return self.worst_point.share if self.worst_point else 0.0

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Accuracy":
        worst = data.get("worst_point")
        return cls(**{**data, "worst_point": worst and WorstPoint(**worst)})


@dataclass(frozen=True)
class Agreement:
    """The expression beside its definitions. `worst` is None if all were residuals."""

    points: int
    worst: float | None


@dataclass(frozen=True)
class Report:
    """One formula's record. `claims` pairs each text with "proved" or "checked".

    `held` names the arguments that every definition leaves at their defaults, and `sum_limits`
    gives the largest value tried of each count that sets the length of a sum. `warnings` are whole
    sentences. `rounding` is None for a formula whose rounding error is open. `fails_at_open_step`
    marks a derivative or a life model's function that is kept although it is wrong at some point.
    """

    name: str
    claims: Sequence[tuple[str, str]]
    accuracy: Accuracy
    agreement: Agreement | None
    published: int
    notes: Sequence[str]
    held: Sequence[str] = ()
    sum_limits: Sequence[tuple[str, int]] = ()
    warnings: Sequence[str] = ()
    rounding: RoundingBound | None = None
    fails_at_open_step: bool = False

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Report":
        accuracy = Accuracy.from_dict(data["accuracy"])
        agreement = data["agreement"] and Agreement(**data["agreement"])
        rounding = RoundingBound(**data["rounding"]) if data.get("rounding") else None
        return cls(**{**data, "accuracy": accuracy, "agreement": agreement, "rounding": rounding})

    @property
    def proved(self) -> int:
        return sum(standing == "proved" for _, standing in self.claims)

    @property
    def unchecked(self) -> list[str]:
        """What a pass does not cover, in a few words each."""
        found = [] if self.agreement else ["no definition"]
        found += [f"{name} held at its default in the definition" for name in self.held]
        if self.fails_at_open_step:
            found.append("points where a step cancels or leaves float range (wrong at one or more)")
        if sampled := len(self.claims) - self.proved:
            found.append(f"{counted(sampled, 'claim')} only sampled")
        return found + [f"sums beyond {name} = {limit}" for name, limit in self.sum_limits]

    def line(self) -> str:
        """The record in one line, and an indented one for each warning."""
        accuracy, error = self.accuracy, self.accuracy.well_conditioned_error
        parts = [
            f"passed, using {percent(accuracy.allowance_used)} of the allowance",
            "no well-conditioned point" if error is None else f"well-conditioned error {error:.1e}",
            counted(accuracy.points, "point")
            + (f", {percent(accuracy.lax)} lax" if accuracy.lax else "")
            + (f", and {accuracy.undefined} undefined (NaN)" if accuracy.undefined else ""),
        ]
        if self.proved:
            parts.append(f"{counted(self.proved, 'claim')} proved")
        if self.agreement:
            how = " by residual" if self.agreement.worst is None else ""
            parts.append(f"definition agrees{how} at {counted(self.agreement.points, 'point')}")
        parts += self.notes
        if self.rounding:
            parts.append(self.rounding.phrase())
        if self.unchecked:
            parts.append(f"unchecked: {', '.join(self.unchecked)}")
        return "\n    warning: ".join([f"{self.name}: {'; '.join(parts)}", *self.warnings])

    def as_json(self) -> dict[str, object]:
        return {
            "formula": self.name,
            "points": self.accuracy.points,
            "allowance_used": self.accuracy.allowance_used,
            "well_conditioned_error": self.accuracy.well_conditioned_error,
            "rounding": self.rounding.as_json() if self.rounding else None,
            "claims": [{"text": text, "standing": standing} for text, standing in self.claims],
            "unchecked": self.unchecked,
            "warnings": list(self.warnings),
            "sampled": dict(self.accuracy.ranges),
        }


def summary(reports: Sequence[Report]) -> str:
    """Many reports in one line."""
    parts = [f"{counted(len(reports), 'formula')} passed"]
    if reports:
        used = max(report.accuracy.allowance_used for report in reports)
        parts[0] += f", using up to {percent(used)} of the allowance"
    if claims := sum(len(report.claims) for report in reports):
        parts.append(f"{sum(r.proved for r in reports)} of {counted(claims, 'claim')} proved")
    if partly := sum(bool(report.unchecked) for report in reports):
        parts.append(f"{counted(partly, 'formula')} with something unchecked")
    if warnings := sum(len(report.warnings) for report in reports):
        parts.append(counted(warnings, "warning"))
    return "; ".join(parts)


def percent(share: float) -> str:
    """A share to two digits. One that is not 0 never reads as 0."""
    return "<0.01%" if 0 < share < 1e-4 else f"{float(f'{100 * share:.2g}'):g}%"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
