"""The values that an argument may take, and the annotations that state them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, get_args, get_origin

import sympy as sp

from ...errors import UsageError


@dataclass(frozen=True)
class Domain:
    """An interval of finite numbers, or the whole numbers in one."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    whole: bool = False

    def __and__(self, other: "Domain") -> "Domain":
        low, open_low = max((d.low, d.open_low) for d in (self, other))
        high, closed_high = min((d.high, not d.open_high) for d in (self, other))
        return Domain(low, high, open_low, not closed_high, self.whole or other.whole)

    @property
    def least(self) -> float:
        """The smallest float in the domain."""
        excluded = self.open_low or math.isinf(self.low)
        least = math.nextafter(self.low, math.inf) if excluded else self.low
        return float(math.ceil(least)) if self.whole else least

    @property
    def greatest(self) -> float:
        """The largest float in the domain."""
        excluded = self.open_high or math.isinf(self.high)
        greatest = math.nextafter(self.high, -math.inf) if excluded else self.high
        return float(math.floor(greatest)) if self.whole else greatest

    def __contains__(self, value: float) -> bool:
        return self.least <= value <= self.greatest and not (self.whole and value % 1)

    def __str__(self) -> str:
        left = "(" if self.open_low or math.isinf(self.low) else "["
        right = ")" if self.open_high or math.isinf(self.high) else "]"
        interval = f"{left}{number_text(self.low)}, {number_text(self.high)}{right}"
        return f"{'a whole number' if self.whole else 'a number'} in {interval}"

    def symbol(self, name: str) -> sp.Symbol:
        """A symbol with all that SymPy can assume of this domain."""
        facts = {
            "real": True,
            "integer": self.whole,
            "positive": self.least > 0,
            "nonnegative": self.least >= 0,
            "negative": self.greatest < 0,
            "nonpositive": self.greatest <= 0,
        }
        return sp.Symbol(name, **{fact: True for fact, holds in facts.items() if holds})


@dataclass(frozen=True)
class Range:
    """A closed interval, for use inside `Annotated`. Either end may be infinite."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not float(self.low) <= float(self.high):
            raise UsageError(f"Range({self.low}, {self.high}) is empty")


Real: TypeAlias = Annotated[sp.Expr, Domain()]
Positive: TypeAlias = Annotated[sp.Expr, Domain(0.0, open_low=True)]
NonNegative: TypeAlias = Annotated[sp.Expr, Domain(0.0)]
Probability: TypeAlias = Annotated[sp.Expr, Domain(0.0, 1.0, open_low=True, open_high=True)]
Count: TypeAlias = Annotated[sp.Expr, Domain(0.0, whole=True)]


def domain_of(annotation: Any, name: str) -> Domain:
    """The domain that the annotation of `name` states."""
    stated = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
    parts = [Domain(float(p.low), float(p.high)) if isinstance(p, Range) else p for p in stated]
    if not any(isinstance(part, Domain) for part in parts):
        raise UsageError(
            f"{name} has no domain: annotate it as Real, Positive, NonNegative, Probability, "
            "Count or Annotated[Real, Range(low, high)]"
        )
    domain = Domain(whole=parts[0] is int)
    for part in parts:
        if isinstance(part, Domain):
            domain &= part
    if domain.least > domain.greatest:
        raise UsageError(f"the domain of {name} is empty")
    return domain


def domain_assumed(symbol: sp.Symbol) -> Domain:
    """The domain that a symbol's own assumptions leave it."""
    return Domain(
        0.0 if symbol.is_nonnegative else -math.inf,
        0.0 if symbol.is_nonpositive else math.inf,
        bool(symbol.is_positive),
        bool(symbol.is_negative),
        bool(symbol.is_integer),
    )


def number_text(value: float) -> str:
    """The shortest text that reads back as this float, with no ".0"."""
    return repr(float(value)).removesuffix(".0")
