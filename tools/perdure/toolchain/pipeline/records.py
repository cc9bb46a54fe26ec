"""A formula's record as plain data, for `explain`, the handbook and users' templates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Mathematics:
    """An expression or a condition, written two ways."""

    text: str
    latex: str


@dataclass(frozen=True)
class Argument:
    """An argument. `domain` is in words, and `low` and `high` are its ends.

    `description` and `typical`, a range in words, are empty unless the script gives them.
    `is_data` marks a sample, whose observations each lie in that range.
    """

    name: str
    domain: str
    low: float
    high: float
    default: float | None
    description: str = ""
    typical: str = ""
    is_data: bool = False


@dataclass(frozen=True)
class Step:
    """A named value or a result. `lines` is the LaTeX of "name = value", each with its indent."""

    name: str
    text: str
    latex: str
    lines: Sequence[tuple[int, str]]


@dataclass(frozen=True)
class StatedClaim:
    """A claim. `listing` is its statement's source code, which reads better if it `is_long`.

    `statement` is None if it is too long for any page, or if nothing but True is left of it.
    """

    text: str
    statement: Mathematics | None
    where: Mathematics | None
    listing: str = ""
    is_long: bool = False


@dataclass(frozen=True)
class StatedDefinition:
    """A definition's source code, and the narrower ranges on which it is compared."""

    listing: str
    residual: bool
    within: Mapping[str, str]


@dataclass(frozen=True)
class PublishedValue:
    """A published value as printed, beside what the expression gives."""

    value: str
    result: str
    at: str
    computed: str
    source: str
    superseded: str


@dataclass(frozen=True)
class FormulaRecord:
    """All that a script states of one formula. It holds no measured error, so never varies.

    `statement` has the results first and calls as calls. `steps` expands them, in the order of use.
    """

    module: str
    name: str
    doc: str
    source: str
    fingerprint: str
    line: int
    listing: str
    arguments: Sequence[Argument]
    requires: Sequence[Mathematics]
    results: Sequence[str]
    steps: Sequence[Step]
    calls: Sequence[str]
    claims: Sequence[StatedClaim]
    definitions: Sequence[StatedDefinition]
    published: Sequence[PublishedValue]
    code: Sequence[str] = ()
    statement: Sequence[Step] = ()

    @property
    def key(self) -> str:
        return f"{self.module}.{self.name}"

    @property
    def summary(self) -> str:
        """The docstring's first paragraph, on one line."""
        return " ".join(self.doc.partition("\n\n")[0].split())

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "FormulaRecord":
        def claim(**parts: Any) -> StatedClaim:
            for name in ("statement", "where"):
                parts[name] = parts[name] and Mathematics(**parts[name])
            return StatedClaim(**parts)

        kinds: dict[str, Any] = {
            "arguments": Argument,
            "requires": Mathematics,
            "steps": Step,
            "statement": Step,
            "claims": claim,
            "definitions": StatedDefinition,
            "published": PublishedValue,
        }
        lists = {
            name: [kind(**item) for item in data.get(name, ())] for name, kind in kinds.items()
        }
        return cls(**{**data, **lists})
