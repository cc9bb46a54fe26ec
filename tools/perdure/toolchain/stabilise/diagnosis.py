"""Tell an author where a formula fails the verifier in every form, and which step is to blame."""

from collections import Counter
from collections.abc import Sequence

import mpmath as mp
import sympy as sp

from ..language.declare import Formula
from ..language.markers import Named, as_computed
from ..sampling import Point, remoteness
from .blame import Culprit, culprits
from .forms import steps
from .unmeasured import plain_rewrites

_POINTS = 6
_LONGEST_TEXT = 200


def diagnose(formula: Formula, points: Sequence[Point]) -> str:
    """Sentences on the region that `points` fill, and on the step that loses the digits there."""
    columns = zip(formula.symbols, zip(*points, strict=True), strict=True)
    region = ", ".join(f"{symbol} {_span(column)}" for symbol, column in columns)
    text = f"No form that was tried is accurate for {region}." if region else ""
    outputs = [as_computed(plain_rewrites(output)[0]) for output in formula.derivation.outputs]
    found = [
        culprit
        for point in sorted(points, key=remoteness)[:: len(points) // _POINTS + 1]
        for output in outputs
        for culprit in culprits(output, formula.symbols, point)[:1]
        if culprit.error > 1e-13
    ]
    if not found:
        return f"{text} No single step is to blame: look at the conditions and any solver's body."
    ((step, _),) = Counter(culprit.step for culprit in found).most_common(1)
    culprit = next(culprit for culprit in found if culprit.step == step)
    name = next((n.name for n in steps(*outputs) if isinstance(n, Named) and n.value == step), "")
    return (
        f"{text} The digits are lost in {name and name + ' = '}{_shown(step)}: {_cause(culprit)}. "
        "Narrow the domain, or give that step a form of your own with stable(textbook, form)"
    )


def _span(values: Sequence[float]) -> str:
    low, high = f"{min(values):.3g}", f"{max(values):.3g}"
    if low == high:
        low, high = repr(min(values)), repr(max(values))
    return f"= {low}" if low == high else f"from {low} to {high}"


def _shown(step: sp.Expr) -> str:
    text = str(step)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]} ..."


def _cause(culprit: Culprit) -> str:
    step = culprit.step
    if culprit.out_of_range:
        return "a part of it overflows or underflows"
    if not step.is_Add:
        return "it magnifies the rounding of its argument"
    largest = max(abs(culprit.value(term)) for term in step.args)
    return f"terms of size {mp.nstr(largest, 2)} cancel to {mp.nstr(culprit.value(step), 2)}"
