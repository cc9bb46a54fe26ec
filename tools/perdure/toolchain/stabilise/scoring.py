"""Measure the accuracy and the cost of a form against the true values at some points."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import mpmath as mp
import sympy as sp

from ..ir.evaluation import Evaluation
from ..ir.lowering import lower
from ..ir.operations import IDEAL
from ..ir.program import Node, Program
from ..language.markers import as_computed
from ..language.operations import FUNCTIONS
from ..reference import Reference
from ..reference.sampling import Point
from ..reference.tolerance import ABSOLUTE, Expectation, Expectations

TARGET = 5e-14  # A form whose relative error stays below this is left alone.
# The share of the verifier's allowance that a few dozen roundings of the arguments would use.
CONDITIONING = 0.004
_ALL_BITS = 45  # These are the bits above TARGET, which a wholly wrong result has lost.
_BRANCH_COST = 6


@dataclass(frozen=True)
class Inaccuracy:
    """One output's error at one point.

    `lost_bits` counts only what the conditioning does not explain. `fails` says that the
    verifier would refuse the result.
    """

    point: Point
    output: int
    lost_bits: int
    fails: bool

    @property
    def loss(self) -> int:
        return self.lost_bits + _ALL_BITS * self.fails


@dataclass(frozen=True)
class Score:
    """A form's results with a relative error above TARGET, and the mean time of a call."""

    inaccuracies: tuple[Inaccuracy, ...]
    cost: float

    def on(self, others: Iterable[Inaccuracy]) -> "Score":
        """The part of the score for the same points and outputs as some other inaccuracies."""
        keys = {(entry.point, entry.output) for entry in others}
        return Score(tuple(e for e in self.inaccuracies if (e.point, e.output) in keys), self.cost)

    @property
    def failures(self) -> int:
        """The number of results that the verifier would refuse."""
        return sum(entry.fails for entry in self.inaccuracies)

    @property
    def lost_bits(self) -> int:
        """The lost bits that conditioning does not explain, with a penalty for each failure."""
        return sum(entry.loss for entry in self.inaccuracies)


@dataclass
class Scorer:
    """The points at which forms of some outputs are compared with the reference.

    A form has a symbol in place of each solver, listed in `solved`. The solver is taken to be
    correctly rounded: its body is scored separately. `work` sums the cost of the steps evaluated.
    """

    reference: Reference
    solved: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    true_values: dict[Point, tuple[float, ...]] = field(default_factory=dict)
    work: int = 0
    _inputs: dict[Point, Point] = field(default_factory=dict)
    _expected: dict[Point, Expectations] = field(default_factory=dict)

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return (*self.reference.symbols, *self.solved)

    def add(self, points: Iterable[Point]) -> None:
        """Add points. One with no real value is left for the verifier to report."""
        for point in points:
            try:
                self.true_values[point] = tuple(map(float, self.reference.at(point).values))
            except ArithmeticError:
                if self.solved:
                    return  # The build will fail, and a divergent integral takes seconds a point.
                continue
            self._inputs[point] = tuple(map(float, self.inputs(point)))

    def inputs(self, point: Point) -> tuple[mp.mpf, ...]:
        """The true value of each symbol. That of a solver in a branch not taken is NaN."""
        values = self.reference.at(point).evaluation.values
        return (*point, *(values.get(solver, mp.nan) for solver in self.solved.values()))

    def program(self, outputs: Sequence[sp.Expr]) -> Program:
        return lower([as_computed(output) for output in outputs], self.symbols)

    def score(
        self,
        program: Program,
        points: Iterable[Point] | None = None,
        cutoff: float = math.inf,
    ) -> Score:
        """Measure at `points`, or at all, and stop once the lost bits so far exceed `cutoff`."""
        costs = {node: _step_cost(node) for node in program.nodes()}
        inaccuracies: list[Inaccuracy] = []
        spent = count = lost_bits = 0
        for point in self.true_values if points is None else points:
            evaluation, before = Evaluation(IDEAL, self._inputs[point]), len(inaccuracies)
            for output, true in enumerate(self.true_values[point]):
                found = evaluation.value(program.outputs[output])
                close = abs(found - true) <= TARGET * abs(true) + ABSOLUTE and math.isfinite(true)
                if not (close or found == true or (math.isnan(found) and math.isnan(true))):
                    inaccuracies += self._inaccuracies(point, output, found)
            spent += sum(map(costs.__getitem__, evaluation.values))
            count += 1
            lost_bits += sum(entry.loss for entry in inaccuracies[before:])
            if lost_bits > cutoff:
                break
        self.work += spent
        # Length costs too, since a reader must follow even a branch that is seldom taken.
        return Score(tuple(inaccuracies), spent / max(count, 1) + len(costs) / 8)

    def _inaccuracies(self, point: Point, output: int, found: float) -> list[Inaccuracy]:
        if point not in self._expected:
            self._expected[point] = Expectations(self.reference, point)
        expected = self._expected[point]
        match = expected.match(output, found)
        if match and match.relative_error(found) <= TARGET:
            return []
        lost_bits = _lost_bits(match or expected.primary[output], found)
        return [Inaccuracy(point, output, lost_bits, fails=not match)]


def _step_cost(node: Node) -> int:
    """The rough time of one step, with an addition as 1."""
    if node.operation in FUNCTIONS:
        return FUNCTIONS[node.operation].cost
    return {"where": _BRANCH_COST, "divide": 2}.get(node.operation, int(not node.is_leaf))


def _lost_bits(expected: Expectation, found: float) -> int:
    if not (math.isfinite(found) and mp.isfinite(expected.value)):
        return _ALL_BITS
    explained = max(TARGET * abs(expected.value), CONDITIONING * expected.allowance) + ABSOLUTE
    error = abs(found - expected.value)
    return min(int(mp.mag(error / explained)), _ALL_BITS) if error > explained else 0
