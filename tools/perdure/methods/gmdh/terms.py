"""The monomials from which models are built."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Floats

Powers = NDArray[np.int_]  # a row for each term, a column for each factor


def count_terms(factors: int, degree: int, interactions: bool) -> int:
    """The size of the full polynomial, with its constant."""
    return math.comb(factors + degree, degree) if interactions else factors * degree + 1


def monomials(factors: int, degree: int, interactions: bool) -> Powers:
    """The constant, then the terms by degree, and within a degree in the factors' order."""
    terms: list[tuple[int, ...]] = [()]
    for total in range(1, degree + 1):
        if interactions:
            terms += itertools.combinations_with_replacement(range(factors), total)
        else:
            terms += [(factor,) * total for factor in range(factors)]
    return np.array([[term.count(factor) for factor in range(factors)] for term in terms])


def evaluate(powers: Powers, points: Floats) -> Floats:
    """The value of each term at each point: a row a point, a column a term."""
    values = np.ones((len(points), len(powers)))
    for factor, exponents in zip(points.T, powers.T, strict=True):
        values *= (factor[:, None] ** np.arange(exponents.max() + 1))[:, exponents]
    return values


def by_name(powers: Powers, factors: Sequence[str]) -> tuple[dict[str, int], ...]:
    """Each term as a mapping from factor to power. The constant is empty."""
    return tuple(
        {name: int(power) for name, power in zip(factors, term, strict=True) if power}
        for term in powers
    )
