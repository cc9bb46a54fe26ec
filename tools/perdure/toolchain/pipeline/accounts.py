"""A formula as a reader wants it, in plain data: for `explain`, the handbook and templates."""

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
    """An argument. `domain` is in words, and `low` and `high` are its ends."""

    name: str
    domain: str
    low: float
    high: float
    default: float | None


@dataclass(frozen=True)
class Step:
    """A named value or a result. `lines` is the LaTeX of "name = value", each with its indent."""

    name: str
    text: str
    latex: str
    lines: Sequence[tuple[int, str]]


@dataclass(frozen=True)
class StatedClaim:
    """A claim. `statement` is None if too long to read, or if SymPy reduced it to True."""

    text: str
    statement: Mathematics | None
    where: Mathematics | None


@dataclass(frozen=True)
class StatedDefinition:
    """A definition's source code, and the narrower ranges on which it is compared."""

    listing: str
    residual: bool
    within: Mapping[str, str]


@dataclass(frozen=True)
class PrintedValue:
    """A published value as printed, beside what the expression gives."""

    value: str
    result: str
    at: str
    computed: str
    source: str
    superseded: str


@dataclass(frozen=True)
class Account:
    """All that a script states of one formula. Nothing here is measured, so it never varies."""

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
    published: Sequence[PrintedValue]
    code: Sequence[str] = ()

    @property
    def key(self) -> str:
        return f"{self.module}.{self.name}"

    @property
    def summary(self) -> str:
        """The docstring's first paragraph, on one line."""
        return " ".join(self.doc.partition("\n\n")[0].split())

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Account":
        def claim(text: str, **parts: Any) -> StatedClaim:
            return StatedClaim(text, **{n: p and Mathematics(**p) for n, p in parts.items()})

        kinds: dict[str, Any] = {
            "arguments": Argument,
            "requires": Mathematics,
            "steps": Step,
            "claims": claim,
            "definitions": StatedDefinition,
            "published": PrintedValue,
        }
        lists = {name: [kind(**item) for item in data[name]] for name, kind in kinds.items()}
        return cls(**{**data, **lists})
