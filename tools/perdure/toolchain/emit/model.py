"""The values that a target prints from. They hold no SymPy, so a target can do no algebra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..ir.program import Program
from ..rounding.bounds import RoundingBound

if TYPE_CHECKING:
    from ..language.declarations import Parameter


@dataclass(frozen=True)
class Requirement:
    """A relation between the arguments: in words, and as a program of those that it names."""

    text: str
    program: Program


@dataclass(frozen=True)
class Signature:
    """All that a caller is told of a formula.

    A formula with several results has a `result_class` and `fields`. `steps` pairs each named
    value and each result with its expression as text. A matrix has a `shape`, and its `fields` name
    its entries. `sum_limits` gives the largest verified value of a count that sets a sum's length.
    """

    name: str
    parameters: tuple[Parameter, ...]
    requirements: tuple[Requirement, ...]
    result_class: str
    fields: tuple[str, ...]
    doc: str
    source: str
    steps: tuple[tuple[str, str], ...]
    shape: tuple[int, ...] = ()
    sum_limits: tuple[tuple[str, int], ...] = ()

    def operations_with(self, program: Program) -> set[str]:
        """The operations that a formula's code needs: its program's and its requirements'."""
        return program.operations().union(*(r.program.operations() for r in self.requirements))


@dataclass(frozen=True)
class Module:
    """A script and all its formulas, whose names the generated code must keep clear of."""

    name: str
    doc: str
    signatures: tuple[Signature, ...]

    def signature(self, name: str) -> Signature:
        return next(signature for signature in self.signatures if signature.name == name)


@dataclass(frozen=True)
class Code:
    """A printed formula, as plain data that the cache can hold.

    `kernel` computes the formula, and is what `explain` and the handbook show. `imports` names
    what it uses. `loop` is its C for the native extension, if it has any, and `points` are where
    that is compared with the kernel once it is compiled.
    """

    kernel: Sequence[str]
    imports: Sequence[str] = ()
    loop: Sequence[str] = ()
    points: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class Example:
    """A call for the documentation: its keyword arguments as text, and its true first result."""

    arguments: str
    value: float


@dataclass(frozen=True)
class Function:
    """One function of a generated module."""

    signature: Signature
    code: Code
    example: Example | None = None
    rounding: RoundingBound | None = None
    fails_at_open_step: bool = False

    @property
    def warnings(self) -> list[str]:
        """Sentences on the valid arguments for which the result cannot be trusted."""
        found = []
        if limits := " and ".join(f"{name} = {n}" for name, n in self.signature.sum_limits):
            found.append(
                f"Its sums are verified only up to {limits}. "
                "A longer one may overflow or lose digits."
            )
        if self.fails_at_open_step:
            found.append(
                "It is unchecked where a step cancels, overflows or underflows, and is known to be "
                "wrong at some such point. `perdure explain` shows the point."
            )
        return found


@dataclass(frozen=True)
class Package:
    """What a package's own files state: its modules, version and each formula's fingerprint."""

    modules: tuple[str, ...]
    version: str
    fingerprints: Mapping[str, str]
    calls: Mapping[str, Sequence[str]]  # by formula, the formulas that it calls
    life_models: Mapping[str, str]  # by life model, its module
