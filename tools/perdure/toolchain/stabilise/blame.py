"""Find the steps that lose the digits at a point.

Each step is computed alone from its true operands, rounded to floats. It is to blame as far as
that one error, with every other step exact, moves the result.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ..language.markers import Marker
from ..reference import Reference
from ..reference.evaluation import Pass
from ..tolerance import ABSOLUTE
from .forms import parts, steps

_NOTICEABLE = 2e-15


@dataclass(frozen=True)
class Culprit:
    """A step, the relative error that it causes, and the true values around it."""

    step: sp.Expr
    error: float
    out_of_range: bool
    run: Pass

    def value(self, expression: sp.Expr) -> mp.mpf:
        """The true value of any expression at this point, or NaN."""
        try:
            return self.run.outputs([expression])[0]
        except ArithmeticError:
            return mp.nan


def culprits(
    output: sp.Expr, symbols: Sequence[sp.Symbol], point: Sequence[mp.mpf]
) -> list[Culprit]:
    """The steps that spoil `output` at a point, the worst first and then the innermost."""
    try:
        with mp.workprec(256):  # A solver's value stands among the arguments, and is no float.
            run = Reference([output], symbols).at(point).run
    except ArithmeticError:
        return []
    taken = [step for step in steps(output) if step in run.values]
    found = []
    for step in taken:
        if isinstance(step, Marker | sp.Piecewise) or not parts(step) or step.is_number:
            continue
        alone, out_of_range = _computed_alone(step, run)
        if (own := _error(alone, run.values[step])) > _NOTICEABLE:
            result = _result_with(step, alone, output, taken, run)
            # A small error that a later step magnifies is that step's fault.
            error = min(_error(result, run.values[output], ABSOLUTE), own if own < 1e-9 else 1)
            if error > _NOTICEABLE:
                found.append(Culprit(step, error, out_of_range, run))
    return sorted(found, key=lambda culprit: -math.frexp(culprit.error)[1] // 4)


def in_range(value: mp.mpf) -> bool:
    """Whether a float holds this value to full precision."""
    return not value or sys.float_info.min <= abs(float(value)) < math.inf


def _computed_alone(step: sp.Expr, run: Pass) -> tuple[float, bool]:
    """The step in float64, and whether an operand or a partial product left the range."""
    true = [run.values[part] for part in step.args]
    floats = [float(value) for value in true]
    out_of_range = not all(map(in_range, true))
    if step.is_Add:
        # In the worst order, since a small term that meets a large one first is lost.
        total, *others = sorted(floats, key=abs)
        for term in others:
            total += term
        return total, out_of_range
    if step.is_Mul:
        sides = [1.0, 1.0]
        for factor, value in zip(step.args, floats, strict=True):
            below = bool(factor.is_Pow and factor.exp.is_number and factor.exp.is_negative)
            sides[below] *= value
            out_of_range |= bool(value) and not sys.float_info.min <= abs(sides[below]) < math.inf
        return sides[0] * sides[1], out_of_range
    given = {p: mp.mpf(x) for p, x in zip(step.args, floats, strict=True) if not p.is_number}
    try:
        return float(Pass(given, 64, {}, False).outputs([step])[0]), out_of_range
    except ArithmeticError:
        return math.nan, out_of_range


def _result_with(
    step: sp.Expr, value: float, output: sp.Expr, taken: Sequence[sp.Expr], run: Pass
) -> float:
    stale = {step}
    for later in taken:
        if not stale.isdisjoint(parts(later)):
            stale.add(later)
    kept = {node: known for node, known in run.values.items() if node not in stale}
    try:
        return float(Pass(kept | {step: mp.mpf(value)}, run.bits, {}, False).outputs([output])[0])
    except ArithmeticError:
        return math.nan


def _error(found: float, true: mp.mpf, negligible: float = 0.0) -> float:
    nearest = float(true)
    if found == nearest or abs(found - nearest) <= negligible or math.isnan(nearest):
        return 0.0
    if not (nearest and math.isfinite(nearest) and math.isfinite(found)):
        return 1.0
    return min(abs(found - nearest) / abs(nearest), 1.0)
