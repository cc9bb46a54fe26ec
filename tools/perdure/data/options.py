"""The checks that every method makes on its options."""

import math
from collections.abc import Sequence
from typing import Any

from .messages import InputError


def number(
    value: Any,
    option: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> float:
    """An option as a finite float within its range."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"must be a number, not {value!r}", option=option) from None
    if not math.isfinite(result):
        need = "a finite number"
    elif whole and not result.is_integer():
        need = "a whole number"
    elif above is not None and result <= above:
        need = f"above {above:g}"
    elif at_least is not None and result < at_least:
        need = f"at least {at_least:g}"
    elif below is not None and result >= below:
        need = f"below {below:g}"
    elif at_most is not None and result > at_most:
        need = f"at most {at_most:.15g}"
    else:
        return result
    raise InputError(f"must be {need}, not {result:.15g}", option=option)


def probability(value: object, option: str) -> float:
    return number(value, option, above=0, below=1)


def confidence_level(value: object, option: str = "confidence") -> float:
    return number(value, option, above=0.5, below=1, at_most=1 - 1e-12)


def choice(value: object, option: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"must be one of {', '.join(choices)}, not {value!r}", option=option)
    return str(value)
