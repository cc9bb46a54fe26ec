"""Find the steps that lose the digits at a point.

Each step is computed alone from its true operands, rounded to floats. Its share of the error is how
far that one rounding, with every other step exact, moves the result.
"""

import functools
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ..ir.evaluation import Evaluation
from ..ir.lowering import lower
from ..ir.operations import IDEAL
from ..ir.program import Program
from ..language.markers import Marker
from ..reference import Reference
from ..reference.evaluation import PreciseEvaluation
from ..reference.tolerance import ABSOLUTE
from .forms import parts, steps

_LEAST_ERROR = 2e-15


@dataclass(frozen=True)
class ErrorSource:
    """A step, the relative error that it causes, and the true values around it."""

    step: sp.Expr
    error: float
    out_of_range: bool
    evaluation: PreciseEvaluation

    def value(self, expression: sp.Expr) -> mp.mpf:
        """The true value of any expression at this point, or NaN."""
        try:
            return self.evaluation.outputs([expression])[0]
        except ArithmeticError:
            return mp.nan


def error_sources(
    output: sp.Expr, symbols: Sequence[sp.Symbol], point: Sequence[mp.mpf]
) -> list[ErrorSource]:
    """The steps that cause error in `output` at a point, the worst first and then the innermost."""
    try:
        with mp.workprec(256):  # An argument may be a solver's value, which is longer than a float.
            evaluation = Reference([output], symbols).at(point).evaluation
    except ArithmeticError:
        return []
    taken = [step for step in steps(output) if step in evaluation.values]
    found = []
    for step in taken:
        if isinstance(step, Marker | sp.Piecewise) or not parts(step) or step.is_number:
            continue
        alone, out_of_range = _rounded_step(step, evaluation)
        if (own := _error(alone, evaluation.values[step])) > _LEAST_ERROR:
            result = _result_with(step, alone, output, taken, evaluation)
            # A small error that a later step magnifies is counted against that later step.
            error = min(
                _error(result, evaluation.values[output], ABSOLUTE), own if own < 1e-9 else 1
            )
            if error > _LEAST_ERROR:
                found.append(ErrorSource(step, error, out_of_range, evaluation))
    return sorted(found, key=lambda source: -math.frexp(source.error)[1] // 4)


def in_range(value: mp.mpf) -> bool:
    """Whether a float holds this value to full precision."""
    return not value or sys.float_info.min <= abs(float(value)) < math.inf


def _rounded_step(step: sp.Expr, evaluation: PreciseEvaluation) -> tuple[float, bool]:
    """The step in ideal float64, and whether an operand or a partial result left the range."""
    true = [evaluation.values[part] for part in step.args]
    floats = [float(value) for value in true]
    out_of_range = not all(map(in_range, true))
    if step.is_Add:
        # In the worst order, since a small term that meets a large one first is lost.
        return functools.reduce(IDEAL["add"], sorted(floats, key=abs)), out_of_range
    if step.is_Mul:
        sides = [1.0, 1.0]
        for factor, value in zip(step.args, floats, strict=True):
            below = bool(factor.is_Pow and factor.exp.is_number and factor.exp.is_negative)
            sides[below] = IDEAL["multiply"](sides[below], value)
            out_of_range |= bool(value) and not sys.float_info.min <= abs(sides[below]) < math.inf
        return IDEAL["multiply"](*sides), out_of_range
    constants = tuple(part if part.is_number else None for part in step.args)
    (output,), ideal = _lowered_call(step.func, constants).outputs, Evaluation(IDEAL, floats)
    value = ideal.value(output)
    partial_results = (found for node, found in ideal.values.items() if node is not output)
    return value, out_of_range or not all(map(in_range, partial_results))


@functools.lru_cache(maxsize=1_024)
def _lowered_call(function: type[sp.Expr], constants: tuple[sp.Expr | None, ...]) -> Program:
    """A program for one call or power, with an argument wherever there is no constant."""
    symbols = [sp.Dummy(real=True) for _ in constants]
    operands = [s if c is None else c for s, c in zip(symbols, constants, strict=True)]
    # SymPy would expand a call such as lowergamma(2, x). One class lacks the option to stop it.
    options = {} if function is sp.betainc_regularized else {"evaluate": False}
    return lower([function(*operands, **options)], symbols)


def _result_with(
    step: sp.Expr,
    value: float,
    output: sp.Expr,
    taken: Sequence[sp.Expr],
    evaluation: PreciseEvaluation,
) -> float:
    """The output if one step has `value` and every other is exact."""
    stale = {step}
    for later in taken:
        if not stale.isdisjoint(parts(later)):
            stale.add(later)
    kept = {node: known for node, known in evaluation.values.items() if node not in stale}
    try:
        return float(
            PreciseEvaluation(kept | {step: mp.mpf(value)}, evaluation.bits, {}, False).outputs(
                [output]
            )[0]
        )
    except ArithmeticError:
        return math.nan


def _error(found: float, true: mp.mpf, negligible: float = 0.0) -> float:
    nearest = float(true)
    if found == nearest or abs(found - nearest) <= negligible or math.isnan(nearest):
        return 0.0
    if not (nearest and math.isfinite(nearest) and math.isfinite(found)):
        return 1.0
    return min(abs(found - nearest) / abs(nearest), 1.0)
