"""Tell an author where a formula fails the verifier in every form, and which step is the cause."""

from collections import Counter
from collections.abc import Sequence

import mpmath as mp
import sympy as sp

from ..language.declare import Formula
from ..language.markers import Named, as_computed
from ..reference.sampling import Point, remoteness
from .error_sources import ErrorSource, error_sources
from .forms import steps
from .safe_rewrites import safe_rewrites

_POINTS = 6
_LONGEST_TEXT = 200


def diagnose(formula: Formula, points: Sequence[Point]) -> str:
    """Sentences on the region that `points` fill, and on the step that loses the digits there."""
    columns = zip(formula.symbols, zip(*points, strict=True), strict=True)
    region = ", ".join(f"{symbol} {_span(column)}" for symbol, column in columns)
    text = f"No form that was tried is accurate for {region}." if region else ""
    outputs = [as_computed(safe_rewrites(output)[0]) for output in formula.derivation.outputs]
    found = [
        source
        for point in sorted(points, key=remoteness)[:: len(points) // _POINTS + 1]
        for output in outputs
        for source in error_sources(output, formula.symbols, point)[:1]
        if source.error > 1e-13
    ]
    if not found:
        return f"{text} No single step is to blame: look at the conditions and any solver's body."
    ((step, _),) = Counter(source.step for source in found).most_common(1)
    source = next(source for source in found if source.step == step)
    name = next((n.name for n in steps(*outputs) if isinstance(n, Named) and n.value == step), "")
    return (
        f"{text} The digits are lost in {name and name + ' = '}{_shown(step)}: {_cause(source)}. "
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


def _cause(source: ErrorSource) -> str:
    step = source.step
    if source.out_of_range:
        return "a part of it overflows or underflows"
    if not step.is_Add:
        return "it magnifies the rounding of its argument"
    largest = max(abs(source.value(term)) for term in step.args)
    return f"terms of size {mp.nstr(largest, 2)} cancel to {mp.nstr(source.value(step), 2)}"
