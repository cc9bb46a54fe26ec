"""The values that an argument may take, and the annotations that state them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, get_args, get_origin

import sympy as sp

from ...system.errors import UsageError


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

    @property
    def span(self) -> str:
        """The ends in words, as in "1 to 100"."""
        return f"{number_text(self.low)} to {number_text(self.high)}"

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
    """A closed interval, for use inside `Annotated`. It narrows the domain beside it.

    Parameters
    ----------
    low, high : float
        The ends. Either may be infinite.

    Examples
    --------
    >>> from typing import Annotated
    >>> from perdure import Positive, Range
    >>> Shape = Annotated[Positive, Range(0.5, 20), "the Weibull shape"]
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if not float(self.low) <= float(self.high):
            raise UsageError(f"Range({self.low}, {self.high}) is empty")


@dataclass(frozen=True)
class Typical:
    """Where an argument is used in practice, for use inside `Annotated`. It narrows nothing.

    Parameters
    ----------
    low, high : float
        The ends, both finite.

    Examples
    --------
    >>> from typing import Annotated
    >>> from perdure import Positive, Typical
    >>> Hours = Annotated[Positive, Typical(100, 1e5)]
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < float(self.low) <= float(self.high) < math.inf:
            raise UsageError(f"Typical({self.low}, {self.high}) needs finite ends, the lower first")


Real: TypeAlias = Annotated[sp.Expr, Domain()]
Positive: TypeAlias = Annotated[sp.Expr, Domain(0.0, open_low=True)]
NonNegative: TypeAlias = Annotated[sp.Expr, Domain(0.0)]
Probability: TypeAlias = Annotated[sp.Expr, Domain(0.0, 1.0, open_low=True, open_high=True)]
Shape: TypeAlias = Annotated[sp.Expr, Domain(0.1, 50.0)]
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


def description_of(annotation: object) -> str:
    """The last text in an annotation, on one line. An alias's own text comes before it."""
    texts = [part for part in get_args(annotation) if isinstance(part, str)]
    return " ".join(texts[-1].split()) if texts else ""


def typical_of(annotation: object, domain: Domain, name: str) -> Domain | None:
    """The part of `domain` in the annotation's last `Typical`, if it has one."""
    stated = [part for part in get_args(annotation) if isinstance(part, Typical)]
    if not stated:
        return None
    low, high = float(stated[-1].low), float(stated[-1].high)
    typical = domain & Domain(low, high)
    if typical.least > typical.greatest:
        raise UsageError(
            f"Typical({number_text(low)}, {number_text(high)}) is outside the domain of {name}, "
            f"which is {domain}"
        )
    return typical


def domain_assumed(symbol: sp.Symbol) -> Domain:
    """The domain that a symbol's own assumptions imply."""
    return Domain(
        0.0 if symbol.is_nonnegative else -math.inf,
        0.0 if symbol.is_nonpositive else math.inf,
        bool(symbol.is_positive),
        bool(symbol.is_negative),
        bool(symbol.is_integer),
    )


def annotation_text(domain: Domain) -> str:
    """The annotation that states a domain, as a script writes it."""
    kind = "Real"
    if domain.whole:
        kind = "Count" if domain.low >= 0 else "int"
    elif domain.open_low or domain.open_high:
        kind = "Probability" if domain.open_high else "Positive"
    low, high = (number_text(end).replace("inf", "sp.oo") for end in (domain.low, domain.high))
    return f"Annotated[{kind}, Range({low}, {high})]"


def number_text(value: float) -> str:
    """The shortest text that reads back as this float, with no ".0"."""
    return repr(float(value)).removesuffix(".0")
