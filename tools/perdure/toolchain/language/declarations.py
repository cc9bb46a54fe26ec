"""The records that a declared formula hands to the later stages."""

import dis
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import sympy as sp

from ...errors import UsageError
from .domains import Domain

if TYPE_CHECKING:
    from .declare import Formula


@dataclass(frozen=True)
class Place:
    """A line of a script."""

    file: str
    line: int

    @classmethod
    def of_result(cls, function: Callable[..., Any]) -> "Place":
        """Where a function returns: its last `return`, or failing that its first line."""
        code = inspect.unwrap(function).__code__
        steps = dis.get_instructions(code)
        lines = [s.positions.lineno for s in steps if s.opname.startswith("RETURN") and s.positions]
        return cls(code.co_filename, max(filter(None, lines), default=code.co_firstlineno))

    def __str__(self) -> str:
        return f"{self.file.removeprefix(os.getcwd() + os.sep)}:{self.line}"


@dataclass(frozen=True)
class Parameter:
    """An argument of a formula."""

    name: str
    domain: Domain
    default: float | None = None

    @property
    def symbol(self) -> sp.Symbol:
        return self.domain.symbol(self.name)

    def check(self, value: Any) -> None:
        """Refuse a value that a script states outside the domain."""
        try:
            inside = not isinstance(value, str) and float(value) in self.domain
        except (TypeError, ValueError):
            inside = False
        if not inside:
            raise UsageError(f"{self.name} must be {self.domain}, not {value!r}")


@dataclass(frozen=True)
class Relation:
    """A condition between arguments that narrows the domain."""

    condition: sp.Basic
    place: Place


@dataclass(frozen=True)
class Claim:
    """A statement that must hold wherever `where` does."""

    text: str
    statement: sp.Basic
    where: sp.Basic
    over: Mapping[sp.Symbol, Domain]
    place: Place


@dataclass(frozen=True)
class Definition:
    """The formula's quantity from first principles, or the residual of an inverse."""

    function: Callable[..., Any]
    takes: tuple[str, ...]
    within: Mapping[str, Domain]
    residual: bool
    place: Place


@dataclass(frozen=True)
class Published:
    """A value in print. `output` is a field's name or position."""

    text: str
    tolerance: float
    output: int | str
    point: tuple[float, ...]
    source: str
    superseded: str
    place: Place

    @classmethod
    def parse(cls, number: Any, output: int | str, *rest: Any) -> "Published":
        """Read the tolerance off the digits: half a unit of the last one."""
        exact = isinstance(number, int | sp.Rational) or number in (sp.oo, -sp.oo)
        try:
            text = number if isinstance(number, str) else repr(float(number))
            decimal = Decimal(text)
        except (InvalidOperation, TypeError, ValueError):
            raise UsageError(f"the published value {number!r} is not a number") from None
        if not decimal.is_finite():
            return cls(text, 0.0, output, *rest)
        half_unit = 0.0 if exact else 0.5 * 10.0 ** int(decimal.as_tuple().exponent)
        # The arguments are decimal in print and binary here, which moves the last digits.
        return cls(text, half_unit + 1e-13 * abs(float(decimal)), output, *rest)


@dataclass(frozen=True)
class Derivation:
    """What the body of a formula returned and stated.

    `borrowed` holds the comparisons that came in with a callee. Their branches were verified
    there, and this formula's domain need not reach them all.
    """

    outputs: tuple[sp.Expr, ...]
    fields: tuple[str, ...]
    result_type: type | None
    relations: tuple[Relation, ...]
    claims: tuple[Claim, ...]
    callees: tuple["Formula", ...]
    borrowed: frozenset[sp.Basic]
