"""Find where a formula calls another outside that one's domain.

A call is expanded in place, so the callee's guards do not run, and its expression is used where it
was never verified and may mean nothing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import mpmath as mp
import numpy as np
import sympy as sp

from ...system.errors import UsageError
from ..ir.evaluation import evaluate
from ..ir.lowering import lower
from ..language.declarations import Call
from ..language.declare import Formula
from ..language.describe import point_text
from ..language.fixed_length import FixedLength
from ..language.traversal import nodes, substitute
from ..reference import Reference
from ..reference.sampling import Point, remoteness

_CONFIRMATIONS = 40


def broken_domains(formula: Formula, reference: Reference, points: Sequence[Point]) -> list[str]:
    """A sentence for each call that breaks its callee's domain at one of the points."""
    ordered, used = sorted(points, key=remoteness), set(nodes(*formula.derivation.outputs))
    warnings = []
    for call in dict.fromkeys(_calls(formula)):
        # SymPy merges a call's result into the expression around it, so look for its largest part.
        steps = [node for node in nodes(*call.outputs) if node.args and node.free_symbols]
        kept = [step for step in steps if step in used and isinstance(step, sp.Expr)]
        if steps and not kept:
            continue  # It serves only a claim, or a step of the derivation.
        for condition, value, rule in _rules(call):
            if not sp.Tuple(condition, value).free_symbols <= set(formula.symbols):
                continue
            breaches = _breaches(formula, condition, value, ordered)
            taken = (each for each in breaches if _is_taken(kept[-1:], reference, each[0]))
            if breach := next(taken, None):
                at = f"At {point_text(formula, breach[0])} it" if breach[0] else "It"
                given = "" if mp.isnan(breach[1]) else f", but is {mp.nstr(breach[1], 6)}"
                warnings.append(f"{at} calls {call.callee.name} outside its domain: {rule}{given}")
                break
    return list(dict.fromkeys(warnings))


def _calls(formula: Formula) -> Iterator[Call]:
    """The calls to formulas without data, in terms of the formula's own arguments."""
    written = formula.written if isinstance(formula, FixedLength) else lambda part: part
    for call in formula.derivation.calls:
        # A call with no arguments only records that a life model was used.
        if call.arguments and not call.callee.has_data:
            arguments = (written(sp.sympify(value)) for value in call.arguments)
            yield Call(call.callee, tuple(arguments), tuple(map(written, call.outputs)))


def _rules(call: Call) -> Iterator[tuple[sp.Basic, sp.Expr, str]]:
    """Each condition that the callee sets, with the argument that it is about, and in words."""
    callee = call.callee
    for parameter, value in zip(callee.parameters, call.arguments, strict=True):
        domain, rule = parameter.domain, f"{parameter.name} must be {parameter.domain}"
        if math.isfinite(domain.low):
            above = sp.Gt if domain.open_low else sp.Ge
            yield above(value, sp.Rational(domain.low), evaluate=False), value, rule
        if math.isfinite(domain.high):
            below = sp.Lt if domain.open_high else sp.Le
            yield below(value, sp.Rational(domain.high), evaluate=False), value, rule
        if domain.whole and not value.is_integer:
            yield sp.Eq(sp.floor(value), value, evaluate=False), value, rule
    given = dict(zip(callee.symbols, call.arguments, strict=True))
    for relation in callee.derivation.relations:
        yield substitute(relation.condition, given), sp.nan, f"it requires {relation.condition}"


def _breaches(
    formula: Formula, condition: sp.Basic, value: sp.Expr, points: Sequence[Point]
) -> Iterator[tuple[Point, mp.mpf]]:
    """The points at which a condition clearly fails, with the value there."""
    if condition is sp.true:
        return
    fails = np.ones(len(points), dtype=bool)
    try:
        if condition.free_symbols:
            fails = ~evaluate(lower([condition], formula.symbols), points)[0]
    except (ArithmeticError, UsageError):
        return
    precise = Reference([condition, value], formula.symbols)
    for point in itertools.islice(itertools.compress(points, fails), _CONFIRMATIONS):
        try:
            truth = precise.at(point)
        except ArithmeticError:
            continue
        holds, found = truth.values
        # A positive value can pass the range even of mpmath, and then it reads as 0.
        underflows = not found and not truth.evaluation.all_exact
        is_defined = value is sp.nan or not mp.isnan(found)
        if is_defined and not (holds or underflows or any(truth.evaluation.near_ties())):
            yield point, found


def _is_taken(steps: Sequence[sp.Basic], reference: Reference, point: Point) -> bool:
    """Whether the steps are computed at a point. A branch may keep a call within its domain."""
    return all(step in reference.at(point).evaluation.values for step in steps)
