"""Keep a rewrite from losing the value at a point where the formula as written has it.

A conjugate or a common denominator can be 0/0 where arguments are 0 or equal. Such points are too
many to give to mpmath, so the two forms are first compared there in float64.
"""

import math
import random
import sys

import sympy as sp

from ..ir.evaluation import evaluate_ideal
from ..ir.program import Program
from ..reference.sampling import Point, Space
from .edge_points import is_costly
from .forms import Rewrite, less, split
from .scoring import Scorer
from .search import Candidate

_TRIED, _TRIED_IF_COSTLY, _KEPT = 400, 40, 8
_PHRASE = "the written form where that has no value"


def lost_values(written: Program, form: Program, space: Space) -> list[Point]:
    """Points of exact ties at which the written program is finite, and the other is not."""
    rng = random.Random("ties")
    tried: dict[Point, None] = {}
    for _ in range(_TRIED_IF_COSTLY if is_costly(written) or is_costly(form) else _TRIED):
        shared = rng.choice((0.0, 0.5, 1.0, 2.0))
        values = (0.0, 0.0, 1.0, shared, shared, -shared + 0.0)
        choices = ([*filter(axis.includes, values)] or axis.corners for axis in space.axes)
        tried[tuple(map(rng.choice, choices))] = None
    return [point for point in tried if _is_lost(written, form, point) and point in space][:_KEPT]


def _is_lost(written: Program, form: Program, point: Point) -> bool:
    found = evaluate_ideal(form, point)
    if all(map(math.isfinite, found)):
        return False
    pairs = zip(evaluate_ideal(written, point), found, strict=True)
    return any(math.isfinite(old) and not math.isfinite(new) for old, new in pairs)


def with_fallback(scorer: Scorer, form: Candidate, written: Candidate) -> Candidate:
    """The form, giving way to the written one where it is not finite, if that mends a failure."""
    failed = {(e.point, e.output) for e in written.score.inaccuracies if e.fails}
    failing = {(e.point, e.output) for e in form.score.inaccuracies if e.fails}
    outputs, changes = list(form.outputs), list(form.changes)
    for index in sorted({output for _, output in failing - failed}):
        new = outputs[index]
        is_finite = less(sp.Abs(new, evaluate=False), sys.float_info.max, or_equal=True)
        outputs[index] = split(is_finite, new, written.outputs[index])
        changes.append((new, Rewrite(_PHRASE, outputs[index])))
    if tuple(outputs) == form.outputs:
        return form
    score = scorer.score(scorer.program(outputs))
    is_better = score.failures < form.score.failures
    return Candidate(tuple(outputs), tuple(changes), score) if is_better else form
