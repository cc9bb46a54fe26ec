"""Derivatives by finite differences in mpmath, each with a bound on its error.

They use only the values of an expression, and so share no algebra with `differentiation`.
"""

import contextlib
import functools
import itertools
from collections.abc import Mapping, Sequence

import mpmath as mp
import sympy as sp

from ..language.binders import Bracketed
from ..language.declarations import Estimate
from ..language.declare import Formula
from ..language.fixed_length import with_observations
from ..language.jumps import JUMPING
from ..language.quadrature import Quadrature
from ..language.traversal import nodes
from ..reference.evaluation import PreciseEvaluation
from ..reference.precision import NEGLIGIBLE, START_BITS

UNKNOWN = Estimate(mp.nan, mp.inf)

# The step is 2^-120 of the argument. At 0 it must be small beside any argument that is sampled.
_STEP_BITS = 120
_STEP_BITS_AT_ZERO = 400
# An integral or a minimum is good to this many bits at any precision, and a root is slow to find
# to more. They need a longer step.
_SOLVER_BITS = 72


@functools.lru_cache(maxsize=16)
def _solvers_in(outputs: tuple[sp.Expr, ...]) -> tuple[bool, int]:
    """Whether there is an integral, a root or a minimum, and to how many bits those are good."""
    parts = list(nodes(*outputs))
    is_rough = any(isinstance(node, Quadrature) for node in parts)
    bits = Quadrature.BITS * 3 // 4 if is_rough else _SOLVER_BITS
    return any(isinstance(node, sp.Integral | Bracketed) for node in parts), bits


@functools.lru_cache(maxsize=16)
def _has_jumps(outputs: tuple[sp.Expr, ...]) -> bool:
    return any(isinstance(node, JUMPING) for node in nodes(*outputs))


class Differences:
    """A formula's values at one point and beside it."""

    def __init__(self, formula: Formula, arguments: Mapping[str, mp.mpf]) -> None:
        formula, arguments = with_observations(formula, arguments)
        self.outputs = formula.derivation.outputs
        self.parameters = {p.name: p for p in formula.parameters}
        self.arguments = arguments
        self.has_solver, self.solver_bits = _solvers_in(tuple(self.outputs))
        self._values = functools.cache(self._evaluate)

    def _evaluate(self, moves: tuple[tuple[str, mp.mpf], ...], bits: int) -> list[Estimate]:
        """The outputs after some moves, each with its rounding error."""
        point = dict(self.arguments)
        for name, step in moves:
            point[name] = mp.fadd(point[name], step, exact=True)
        given = {self.parameters[name].symbol: value for name, value in point.items()}
        try:
            values, others = (
                PreciseEvaluation(given, bits, {}, perturb).outputs(self.outputs)
                for perturb in (False, True)
            )
        except ArithmeticError:
            return [UNKNOWN] * len(self.outputs)
        good = self.solver_bits if self.has_solver else bits - 8
        return [
            Estimate(value, 16 * abs(value - other) + mp.ldexp(abs(value), -good))
            for value, other in zip(values, others, strict=True)
        ]

    def value(self, output: int = 0) -> Estimate:
        """An output at the point itself, with more bits where it cancels."""
        for bits in (START_BITS, 4 * START_BITS, 16 * START_BITS):
            found = self._values((), bits)[output]
            if found.error <= mp.ldexp(abs(found.value), 2 - self.solver_bits) + NEGLIGIBLE:
                return found
        return found if mp.isinf(found.value) else UNKNOWN

    def derivative(self, *names: str, output: int = 0) -> Estimate:
        """The derivative in these arguments, or UNKNOWN at a kink, a jump or too steep a slope."""
        if any(self.parameters[name].symbol in self._at_jumps for name in names):
            return UNKNOWN
        step_bits = self.solver_bits // (len(names) + 1) if self.has_solver else _STEP_BITS
        steps = [self._step(name, step_bits) for name in names]
        bits = START_BITS
        if not self.has_solver:
            bits += sum(_STEP_BITS if self.arguments[n] else _STEP_BITS_AT_ZERO for n in names)
        with mp.workprec(bits + 64):
            first, second = (
                self._quotient(names, side, output, bits) for side in zip(*steps, strict=True)
            )
            value, gap = (first.value + second.value) / 2, abs(first.value - second.value)
            noise, close = first.error + second.error, mp.ldexp(abs(value), -step_bits // 2)
        # At 0 a power may be infinitely steep, and yet lost in the rounding of a larger term.
        hidden = noise if all(self.arguments[name] for name in names) else 0
        is_settled = mp.isfinite(value) and gap + noise <= close + 2 * hidden
        return Estimate(value, 2 * gap + noise) if is_settled else UNKNOWN

    @functools.cached_property
    def _at_jumps(self) -> set[sp.Symbol]:
        """The arguments of each step function that is at its jump, which a quotient can miss."""
        if not _has_jumps(tuple(self.outputs)):
            return set()
        given = {self.parameters[name].symbol: value for name, value in self.arguments.items()}
        evaluation = PreciseEvaluation(given, START_BITS, {}, False)
        with contextlib.suppress(ArithmeticError):
            evaluation.outputs(self.outputs)
        with mp.workprec(START_BITS):
            return {symbol for step in evaluation.jumps_reached() for symbol in step.symbols}

    def _step(self, name: str, step_bits: int) -> tuple[mp.mpf, mp.mpf]:
        """A step to either side, or two to one side at an end of the domain."""
        x, domain = self.arguments[name], self.parameters[name].domain
        at_zero = step_bits if self.has_solver else _STEP_BITS_AT_ZERO
        step = mp.ldexp(1, mp.mag(x) - step_bits if x else -at_zero)
        if mp.fsub(x, step, exact=True) < domain.low:
            return step, 2 * step
        return (-step, -2 * step) if mp.fadd(x, step, exact=True) > domain.high else (step, -step)

    def _quotient(
        self, names: Sequence[str], steps: Sequence[mp.mpf], output: int, bits: int
    ) -> Estimate:
        """The one-sided difference quotient."""
        change = error = mp.mpf(0)
        for count in range(len(names) + 1):
            for moves in itertools.combinations(zip(names, steps, strict=True), count):
                found = self._values(moves, bits)[output]
                change += found.value * (-1) ** (len(names) - count)
                error += found.error
        return Estimate(change / mp.fprod(steps), error / abs(mp.fprod(steps)))

    def index(self, name: str, output: int = 0) -> Estimate:
        """The sensitivity index |dy/dk k/y|."""
        if not self.arguments[name]:
            return UNKNOWN  # The index is then 0 by convention.
        slope, level = self.derivative(name, output=output), self.value(output)
        if not (level.value and mp.isfinite(level.value) and mp.isfinite(slope.error)):
            return UNKNOWN
        scale = abs(self.arguments[name] / level.value)
        return Estimate(abs(slope.value) * scale, slope.error * scale)
