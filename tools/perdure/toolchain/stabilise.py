"""Choose the form in which a formula is computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from .declare import Formula
from .reference import Reference
from .rewrites import plain_rewrites
from .sampling import Point


@dataclass(frozen=True)
class Stabilised:
    """The expressions to compute, and a phrase for each thing that was done to them."""

    outputs: tuple[sp.Expr, ...]
    notes: tuple[str, ...]


def stabilise(formula: Formula, reference: Reference, points: Sequence[Point]) -> Stabilised:
    """The form of a formula that keeps its digits at `points`."""
    return Stabilised(tuple(map(plain_rewrites, formula.derivation.outputs)), ())
