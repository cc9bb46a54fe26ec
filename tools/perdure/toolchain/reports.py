"""What building or verifying found, as plain data that can cross between processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Accuracy:
    """The code beside the expression. `errors` pairs each point with its plain relative error.

    `lax` is the share of points whose allowance exceeds 1e-6 of the value: there the check is weak.
    """

    errors: Sequence[tuple[Sequence[float], float]]
    lax: float
    undefined: int
    ranges: Mapping[str, str]

    @property
    def worst(self) -> float:
        return max(error for _, error in self.errors)


@dataclass(frozen=True)
class Agreement:
    """The expression beside its definitions. `worst` is None if all were residuals."""

    points: int
    worst: float | None


@dataclass(frozen=True)
class Report:
    """One formula's record. `claims` pairs each text with "proved" or "checked"."""

    name: str
    claims: Sequence[tuple[str, str]]
    accuracy: Accuracy
    agreement: Agreement | None
    published: int
    notes: Sequence[str]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Report":
        agreement = data["agreement"] and Agreement(**data["agreement"])
        return cls(**{**data, "accuracy": Accuracy(**data["accuracy"]), "agreement": agreement})

    def line(self) -> str:
        """The record in one line."""
        proved = sum(standing == "proved" for _, standing in self.claims)
        claims = f"{proved} claim{'s' * (proved != 1)} proved"
        if checked := len(self.claims) - proved:
            claims += f", {checked} only checked"
        accuracy = self.accuracy
        code = f"code: {len(accuracy.errors)} points, worst error {accuracy.worst:.1e}"
        code += f", {accuracy.lax:.0%} lax"
        if accuracy.undefined:
            code += f", {accuracy.undefined} undefined (NaN)"
        definition = "no definition"
        if self.agreement:
            worst = self.agreement.worst
            found = "by residual" if worst is None else f"worst error {worst:.1e}"
            definition = f"definition: {self.agreement.points} points, {found}"
        return f"{self.name}: {'; '.join([claims, code, definition, *self.notes])}"
