"""The records that a declared formula hands to the later stages."""

import dis
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import mpmath as mp
import sympy as sp

from ...system.errors import UsageError
from .domains import Domain, number_text
from .totals import Observation

if TYPE_CHECKING:
    from .declare import Formula


@dataclass(frozen=True)
class SourceLine:
    """A line of a script."""

    file: str
    line: int

    @classmethod
    def of_result(cls, function: Callable[..., Any]) -> "SourceLine":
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
    # These change no result, so they stay out of the repr, from which a fingerprint is made.
    description: str = field(default="", repr=False, kw_only=True)
    typical: Domain | None = field(default=None, repr=False, kw_only=True)
    # A fingerprint takes this apart from the repr, so that no other formula's changes by it.
    is_data: bool = field(default=False, repr=False, kw_only=True)

    @property
    def symbol(self) -> sp.Symbol:
        symbol = self.domain.symbol(self.name)
        return Observation(self.name, **symbol.assumptions0) if self.is_data else symbol

    @property
    def domain_text(self) -> str:
        return f"a sample, each observation {self.domain}" if self.is_data else str(self.domain)

    @property
    def default_text(self) -> str:
        return "" if self.default is None else number_text(self.default)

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
    location: SourceLine


@dataclass(frozen=True)
class Claim:
    """A statement that must hold wherever `where` does. `variables` are those in scope there."""

    text: str
    statement: sp.Basic
    where: sp.Basic
    over: Mapping[sp.Symbol, Domain]
    location: SourceLine
    variables: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True)
class Call:
    """A call to another formula, and the expressions that it gave."""

    callee: "Formula"
    arguments: tuple[sp.Expr, ...]
    outputs: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Definition:
    """The formula's quantity from first principles, or the residual of an inverse.

    `takes` names the arguments that `function` accepts, and `within` narrows their ranges.
    """

    function: Callable[..., Any]
    takes: tuple[str, ...]
    within: Mapping[str, Domain]
    residual: bool
    location: SourceLine


@dataclass(frozen=True)
class Estimate:
    """What an automatic definition gives: a value, and a bound on its error.

    Where the bound is infinite, as for a derivative at a kink, nothing is compared.
    """

    value: mp.mpf
    error: mp.mpf


@dataclass(frozen=True)
class Published:
    """A value in print. `output` is a field's name or position."""

    text: str
    tolerance: float
    output: int | str
    point: tuple[float, ...]
    source: str
    superseded: str
    location: SourceLine

    @classmethod
    def parse(cls, number: Any, output: int | str, *rest: Any) -> "Published":
        """Take the tolerance from the digits given: half a unit of the last one."""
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

    `callee_conditions` holds the comparisons that came in with a callee. Their branches were
    verified there, and this formula's domain need not reach them all.

    A matrix has a `shape`: the trailing axes of the generated function's result. Its `outputs` are
    its entries row by row, its `fields` are names such as `states[0]`, and `is_row` tells a row
    vector from a column.
    """

    outputs: tuple[sp.Expr, ...]
    fields: tuple[str, ...]
    result_type: type | None
    relations: tuple[Relation, ...]
    claims: tuple[Claim, ...]
    callees: tuple["Formula", ...]
    callee_conditions: frozenset[sp.Basic]
    shape: tuple[int, ...] = ()
    is_row: bool = False
    calls: tuple[Call, ...] = ()
