"""Points at which two versions of a formula are most likely to differ, if they differ anywhere."""

import itertools
import math
import random
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ...system.errors import UsageError
from ..ir.branches import Branches
from ..ir.evaluation import evaluate
from ..ir.lowering import lower
from ..language.traversal import nodes
from ..reference.sampling import Point, Space
from .pairing import Pairing, Version

POINTS = 200
SEED = "diff"
_CANDIDATES = 3_000
_PATTERNS = 60
_CONSTANTS = 8


def spread_points(space: Space) -> list[Point]:
    """The corners, and points over the middle and the tails, which do not depend on the formula."""
    return list(dict.fromkeys(space.corners(SEED) + space.sample(POINTS, SEED)))


class TargetedPoints:
    """Points aimed at each version's branches, edges, constants and stated points."""

    def __init__(self, pairing: Pairing, space: Space) -> None:
        self.pairing, self.space = pairing, space
        values = pairing.filled(space.symbols)
        self.sides = [
            [
                _with_held_values(version, output, values, space.symbols)
                for output in version.formula.derivation.outputs
            ]
            for version in pairing.versions
        ]
        self.parts = [dict.fromkeys(nodes(*side)) for side in self.sides]
        # Not those under an integral, a sum or a root, which depend on its variable.
        outer = [n for n in self.parts[0] | self.parts[1] if isinstance(n, Relational) or _kinks(n)]
        outer = [node for node in outer if node.free_symbols <= set(space.symbols)]
        self.kinks = [kink for node in outer for kink in _kinks(node)]
        self.comparisons = [node for node in outer if isinstance(node, Relational)] + self.kinks

    def points(self, spread: Sequence[Point]) -> list[Point]:
        found = [point for point in self._stated(spread) if point in self.space]
        kinks = [sp.Piecewise((1, kink), (0, True), evaluate=False) for kink in self.kinks]
        for outputs in filter(None, [*self.sides, kinks]):
            program = lower(outputs, self.space.symbols)
            found += Branches(program).points(self.space, SEED, each=3, edges=2)
        found += self._at_constants(spread)
        found += self._in_every_region(found or spread)
        return list(dict.fromkeys(found))

    def unreached(self, points: Sequence[Point]) -> list[str]:
        """The branches, of conditions that only one version has, that no point takes."""
        common = [n for n in self.parts[0] if isinstance(n, Relational) and n in self.parts[1]]
        slots = zip(self.space.symbols, self.pairing.slots, strict=True)
        names = {symbol.name: slot.name for symbol, slot in slots}
        missed = []
        for side in self.sides:
            program = lower(side, self.space.symbols, common)
            missed += Branches(program).unreached(points)
        for symbol in sorted(names, key=len, reverse=True):
            missed = [text.replace(symbol, names[symbol]) for text in missed]
        return list(dict.fromkeys(missed))

    def _stated(self, spread: Sequence[Point]) -> Iterator[Point]:
        for version in self.pairing.versions:
            formula = version.formula
            for own in formula.stated_points:
                pairs = zip(self.pairing.slots, version.shared(own, spread[-1]), strict=True)
                yield tuple(value if slot.held is None else slot.held for slot, value in pairs)

    def _at_constants(self, spread: Sequence[Point]) -> Iterator[Point]:
        """A constant that only one version has can mark a feature too narrow to hit by chance."""
        old, new = ({abs(float(n)) for n in parts if n.is_Number} for parts in self.parts)
        constants = sorted(filter(math.isfinite, old ^ new), key=lambda c: -len(repr(c)))
        rng = random.Random(SEED)
        for constant, index in itertools.product(constants[:_CONSTANTS], range(len(spread[0]))):
            for value in (constant, -constant, constant * (1 + 2**-10)):
                if self.space.axes[index].includes(value):
                    bases = rng.choices(spread, k=10)
                    moved = ((*base[:index], value, *base[index + 1 :]) for base in bases)
                    yield from itertools.islice(filter(self.space.__contains__, moved), 1)

    def _in_every_region(self, known: Sequence[Point]) -> list[Point]:
        """A point for each further combination of outcomes of both versions' conditions.

        Arguments are spliced from points beside different edges. That finds a branch that is narrow
        in two arguments at once, and the narrow gap between two thresholds under another condition.
        """
        if len(self.comparisons) < 2:
            return []
        rng = random.Random(SEED)
        columns = [sorted(set(column)) for column in zip(*known, strict=True)]
        spliced = [
            tuple(
                rng.choice(column) if rng.random() < 0.5 else value
                for value, column in zip(rng.choice(known), columns, strict=True)
            )
            for _ in range(_CANDIDATES)
        ]
        outcomes = evaluate(lower(self.comparisons, self.space.symbols), [*known, *spliced])
        patterns = [row.tobytes() for row in np.array(outcomes).T]
        seen = set(patterns[: len(known)])
        found: list[Point] = []
        for point, pattern in zip(spliced, patterns[len(known) :], strict=True):
            if pattern not in seen and len(found) < _PATTERNS and point in self.space:
                seen.add(pattern)
                found.append(point)
        return found


def _with_held_values(
    version: Version, output: sp.Expr, values: Sequence[sp.Expr], symbols: Sequence[sp.Symbol]
) -> sp.Basic:
    """An output with the held values put in, which drops the branches that they rule out."""
    try:
        filled = version.written_in(output, values)
        lower([filled], symbols)
    except (TypeError, ValueError, UsageError):
        # SymPy evaluates every branch, and one may be 0/0 at a held value.
        return version.written_in(output, symbols)
    return filled


def _kinks(node: sp.Basic) -> list[sp.Basic]:
    """A kink or a step is the edge of a branch too."""
    if isinstance(node, sp.Min | sp.Max):
        return [sp.Lt(a, b, evaluate=False) for a, b in itertools.combinations(node.args, 2)]
    if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
        return [sp.Lt(node.args[0], 0, evaluate=False)]
    return []
