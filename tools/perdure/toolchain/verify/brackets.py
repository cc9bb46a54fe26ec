"""Find a bracket with several roots, where the code and the reference may take different ones."""

import itertools
from collections.abc import Iterator

import mpmath as mp
import numpy as np

from ..ir.evaluation import evaluate
from ..ir.lowering import lower
from ..ir.zeros import grid_of, ordinary_first
from ..language.binders import Root
from ..language.declare import Formula
from ..language.describe import point_text
from ..language.domains import Domain
from ..language.traversal import nodes
from ..reference import Reference
from ..reference.sampling import Axis, Point, Space

_POINTS = 60
_CONFIRMATIONS = 6


def several_roots(formula: Formula, reference: Reference, seed: int) -> list[str]:
    """A sentence for each root that is not alone in its bracket at some point."""
    roots = [node for node in nodes(*formula.derivation.outputs) if isinstance(node, Root)]
    roots = [root for root in roots if root.free_symbols <= set(formula.symbols)]
    if not roots:
        return []
    points = ordinary_first(np.array(Space.of(formula).points(_POINTS, seed))).tolist()
    found = []
    for root in roots:
        body, variable = root.args[:2]
        precise = Reference([body], [*formula.symbols, variable])
        for point, places in itertools.islice(_suspects(formula, root, points), _CONFIRMATIONS):
            try:
                signs = [mp.sign(precise.at((*point, place)).values[0]) for place in places]
            except ArithmeticError:
                continue
            if signs[0] == -signs[1] == signs[2] != 0 and _is_used(root, reference, point):
                at = f" at {point_text(formula, point)}" if point else ""
                first, second, third = (f"{place:.6g}" for place in places)
                found.append(
                    f"The bracket of {variable.name} holds several roots{at}: the function changes "
                    f"sign between {first} and {second}, and again before {third}. "
                    "Narrow the bracket to one root"
                )
                break
    return found


def _suspects(
    formula: Formula, root: Root, points: list[list[float]]
) -> Iterator[tuple[Point, list[float]]]:
    """Points, each with three values of the variable at which float64 finds alternating signs."""
    body, variable, *ends = root.args
    program, limits = lower([body], [*formula.symbols, variable]), lower(ends, formula.symbols)
    is_slow = program.has_solver
    for point in points[: _CONFIRMATIONS if is_slow else None]:
        try:
            low, high = sorted(float(end[0]) for end in evaluate(limits, [point]))
            if not low < high:
                continue
            grid = grid_of(Axis(Domain(low, high)))
            (values,) = evaluate(program, [(*point, place) for place in grid])
        except ArithmeticError:
            continue
        pairs = [(value, at) for value, at in zip(values, grid, strict=True) if abs(value) > 0]
        runs = [list(run) for _, run in itertools.groupby(pairs, key=lambda pair: pair[0] > 0)]
        if len(runs) > 2:
            yield tuple(point), [float(run[len(run) // 2][1]) for run in runs[:3]]


def _is_used(root: Root, reference: Reference, point: Point) -> bool:
    """Whether the root is in the branch that a point takes."""
    try:
        return root in reference.at(point).evaluation.values
    except ArithmeticError:
        return True
