"""Measure a form against the true values, at points that find where it is weak."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import mpmath as mp
import sympy as sp

from ..ir import Program
from ..language.markers import as_computed
from ..lower import lower
from ..reference import Reference
from ..sampling import Point
from ..tolerance import ABSOLUTE, Expectation, Expectations
from .simulation import Run, step_cost

TARGET = 5e-14
# The share of the verifier's allowance that a few dozen roundings of the arguments would use.
CONDITIONING = 0.004
_ALL_BITS = 45


@dataclass(frozen=True)
class Flaw:
    """One output's error at one point. `excess` counts the lost bits that conditioning leaves."""

    point: Point
    output: int
    excess: int
    missed: bool

    @property
    def loss(self) -> int:
        return self.excess + _ALL_BITS * self.missed


@dataclass(frozen=True)
class Score:
    """How a form did: each result past the plain target, and the mean time of a call."""

    flaws: tuple[Flaw, ...]
    cost: float

    def on(self, others: Iterable[Flaw]) -> "Score":
        """The part of the score for the same points and outputs as some other flaws."""
        places = {(flaw.point, flaw.output) for flaw in others}
        return Score(tuple(f for f in self.flaws if (f.point, f.output) in places), self.cost)

    @property
    def misses(self) -> int:
        """The results that the verifier would refuse."""
        return sum(flaw.missed for flaw in self.flaws)

    @property
    def excess(self) -> int:
        """The lost bits that conditioning does not excuse, with a miss counted twice over."""
        return sum(flaw.loss for flaw in self.flaws)


@dataclass
class Trial:
    """The points at which forms of some outputs are compared with the reference.

    A form has a symbol in place of each solver, listed in `solved`. The solver is taken to be
    correctly rounded: its body is on trial separately. `work` counts the steps simulated.
    """

    reference: Reference
    solved: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    truths: dict[Point, tuple[float, ...]] = field(default_factory=dict)
    work: int = 0
    _inputs: dict[Point, Point] = field(default_factory=dict)
    _expected: dict[Point, Expectations] = field(default_factory=dict)

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return (*self.reference.symbols, *self.solved)

    def add(self, points: Iterable[Point]) -> None:
        """Take in points. One with no real value is left for the verifier to report."""
        for point in points:
            try:
                self.truths[point] = tuple(map(float, self.reference.at(point).values))
            except ArithmeticError:
                if self.solved:
                    return  # The build will fail, and a divergent integral takes seconds a point.
                continue
            self._inputs[point] = tuple(map(float, self.inputs(point)))

    def inputs(self, point: Point) -> tuple[mp.mpf, ...]:
        """The true value of each symbol. That of a solver in a branch not taken is NaN."""
        values = self.reference.at(point).run.values
        return (*point, *(values.get(solver, mp.nan) for solver in self.solved.values()))

    def program(self, outputs: Sequence[sp.Expr]) -> Program:
        return lower([as_computed(output) for output in outputs], self.symbols)

    def run(self, point: Point) -> Run:
        return Run(self._inputs[point])

    def score(
        self,
        program: Program,
        points: Iterable[Point] | None = None,
        ceiling: float = math.inf,
    ) -> Score:
        """Measure at `points`, or at all, and stop once the excess so far passes `ceiling`."""
        costs = {node: step_cost(node) for node in program.nodes()}
        flaws: list[Flaw] = []
        spent = count = excess = 0
        for point in self.truths if points is None else points:
            run, before = self.run(point), len(flaws)
            for output, true in enumerate(self.truths[point]):
                found = run.value(program.outputs[output])
                close = abs(found - true) <= TARGET * abs(true) + ABSOLUTE and math.isfinite(true)
                if not (close or found == true or (math.isnan(found) and math.isnan(true))):
                    flaws += self._flaws(point, output, found)
            spent += sum(map(costs.__getitem__, run.values))
            count += 1
            if (excess := excess + sum(flaw.loss for flaw in flaws[before:])) > ceiling:
                break
        self.work += spent
        # A branch that is seldom taken still has to be read.
        return Score(tuple(flaws), spent / max(count, 1) + len(costs) / 8)

    def _flaws(self, point: Point, output: int, found: float) -> list[Flaw]:
        if point not in self._expected:
            self._expected[point] = Expectations(self.reference, point)
        expected = self._expected[point]
        match = expected.match(output, found)
        if match and match.relative_error(found) <= TARGET:
            return []
        return [Flaw(point, output, _excess(match or expected.primary[output], found), not match)]


def _excess(expected: Expectation, found: float) -> int:
    if not (math.isfinite(found) and mp.isfinite(expected.value)):
        return _ALL_BITS
    fair = max(TARGET * abs(expected.value), CONDITIONING * expected.allowance) + ABSOLUTE
    error = abs(found - expected.value)
    return min(int(mp.mag(error / fair)), _ALL_BITS) if error > fair else 0
