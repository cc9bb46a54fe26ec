"""Build textbook formulas, and evaluate their text directly in mpmath and in NumPy."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import mpmath as mp
import numpy as np
from scipy import special

from ._textbook import NON_NEGATIVE, POSITIVE, PROBABILITY, REAL, Case

_DIGITS = 700  # 1 - normal_cdf(50) cancels 545 of them.
_ENDS = {
    REAL: (-1e30, 1e30),
    POSITIVE: (1e-30, 1e30),
    NON_NEGATIVE: (0.0, 1e30),
    PROBABILITY: (1e-100, 1 - 2**-53),
}
_PREAMBLE = """from typing import Annotated
from sympy import *
from perdure import Count, NonNegative, Positive, Probability, Range, Real, formula, require
from perdure.special import gamma_cdf, normal_cdf, normal_quantile
"""


def script(cases: Sequence[Case]) -> str:
    """A derivation script with the formulas `case_0`, `case_1` and so on."""
    text = _PREAMBLE
    for number, case in enumerate(cases):
        arguments = ", ".join(
            f"{name}: {domain if isinstance(domain, str) else f'Annotated[Real, Range{domain}]'}"
            for name, domain in case.domains.items()
        )
        text += f"\n\n@formula\ndef case_{number}({arguments}):\n"
        text += f"    require({case.relation})\n" * bool(case.relation)
        text += f"    return {case.text}\n"
    return text


def draw(case: Case, count: int, generator: np.random.Generator, way: str) -> list[Any]:
    """Arguments spread over every size ("wide"), over sizes near 1 ("ordinary"), or "even"."""
    columns = []
    for domain in case.domains.values():
        low, high = _ENDS[domain] if isinstance(domain, str) else domain
        least, most = (low if low > 0 else 1e-30), high
        if way == "ordinary":
            least, most = max(least, min(most, 1) / 1e3), min(most, max(least, 1) * 1e3)
        values = np.exp(generator.uniform(np.log(least), np.log(most), count))
        values *= generator.choice([-1, 1], count) if low < 0 else 1
        values = generator.uniform(low, high, count) if way == "even" else values
        columns.append(np.clip(values, low, high))
    return columns


def _compiled(case: Case, names: dict[str, Any]) -> Callable[..., Any]:
    return eval(f"lambda {', '.join(case.domains)}: {case.text}", names)


def as_written(case: Case) -> Callable[..., Any]:
    """The formula in plain NumPy."""
    return _compiled(case, vars(np) | {"atan": np.arctan, "erf": special.erf})


def worst_error(case: Case, function: Callable[..., Any], count: int, seed: int) -> float:
    """The largest plain relative error at fresh points, past the smallest normal float."""
    generator = np.random.default_rng(seed)
    groups = [draw(case, count // 3, generator, way) for way in ("wide", "ordinary", "even")]
    columns = [np.concatenate(column) for column in zip(*groups, strict=True)]
    true = _compiled(case, vars(mp) | {"Rational": mp.fraction, "normal_cdf": mp.ncdf})
    worst = 0.0
    with mp.workdps(_DIGITS if "normal_cdf" in case.text else _DIGITS // 2):
        for found, *point in zip(function(*columns), *columns, strict=True):
            value = true(*map(mp.mpf, point))
            if found != float(value) and not abs(found - value) <= sys.float_info.min:
                error = float(abs((found - value) / value))
                worst = max(worst, np.inf if np.isnan(error) else error)
    return worst
