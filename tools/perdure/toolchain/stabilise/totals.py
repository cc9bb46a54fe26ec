"""Stabilise a formula with data: the terms of each total, and then what is made of the totals.

Each of those is an ordinary formula, whose arguments are the plain ones, one observation, and the
totals inside it. So the form that is found holds for a sample of any length.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import sympy as sp

from ..ir.lowering import lower
from ..language.declare import Formula
from ..language.fixed_length import FixedLength
from ..language.markers import Named, as_computed
from ..language.totals import Total, has_total
from ..language.traversal import nodes
from ..reference import Reference
from ..reference.lengths import typical_length
from ..reference.sampling import Point, Space
from .bounds import Bounds, Interval
from .edge_points import edge_points
from .forms import SOLVER_TYPES
from .solver_bodies import body_points, body_range, unpacked, with_body

Forms = tuple[tuple[sp.Expr, ...], list[str]]
Search = Callable[[Reference, Bounds, Sequence[Point], Space | None], Forms]

_POINTS = 200
_CROSSINGS = 12
_SOLVED_POINTS = 24  # Each of these costs a solve in mpmath.


def stabilise_totals(formula: Formula, search: Search) -> Forms:
    """The outputs in their best form, and what was done. `search` stabilises an ordinary one."""
    levels = _Levels(formula, search)
    points = Space.of(levels.typical).points(_POINTS, 0)
    outputs = levels.stabilised(formula.derivation.outputs, {}, points)
    return outputs, levels.phrases


class _Levels:
    def __init__(self, formula: Formula, search: Search) -> None:
        self.formula, self.search = formula, search
        self.typical = typical_length(formula)
        space = Space.of(formula)
        self.one_observation = space.with_conditions(
            [condition for condition in space.conditions if not has_total(condition)]
        )
        self.ranges = {p.symbol: (p.domain.least, p.domain.greatest) for p in formula.parameters}
        self.phrases: list[str] = []
        self._done: dict[tuple[sp.Basic, ...], sp.Expr] = {}

    def stabilised(
        self,
        expressions: Sequence[sp.Expr],
        variables: Mapping[sp.Symbol, Interval],
        points: Sequence[Point],
    ) -> tuple[sp.Expr, ...]:
        """`variables` are those of the solvers around. A point has the sample, and then those."""
        inner = {
            node: sp.Symbol(f"_total{n}", real=True, **_sign(node))
            for n, node in enumerate(_outermost(expressions))
        }
        forms = tuple(expression.xreplace(inner) for expression in expressions)
        if not all(form.is_Atom for form in forms):
            reference = Reference(forms, [*self.formula.symbols, *variables, *inner.values()])
            bounds = Bounds({**self.ranges, **variables}, self.one_observation.conditions)
            space = None if inner or variables else self.one_observation
            if space:
                own = self._term_points(forms)
            else:
                own = list(self._with_values(list(inner), list(variables), points))
            forms, phrases = self.search(reference, bounds, own, space) if own else (forms, [])
            self.phrases += phrases
        forms = tuple(map(as_computed, forms))
        used = set(nodes(*forms))
        back = {s: self._inside(node, variables, points) for node, s in inner.items() if s in used}
        return tuple(form.xreplace(back) for form in forms)

    def _inside(
        self, node: sp.Expr, variables: Mapping[sp.Symbol, Interval], points: Sequence[Point]
    ) -> sp.Expr:
        """A total, or a solver around one, with its body stabilised."""
        if isinstance(node, Named):
            return Named(self._inside(node.value, variables, points), node.args[1])
        key = (node, *variables)
        if key not in self._done and isinstance(node, Total):
            self._done[key] = Total(*self.stabilised([node.term], variables, points))
        elif key not in self._done:
            body, variable, _, _ = unpacked(node)
            written = self.typical.written(node)
            inside = body_points(written, [*self.typical.symbols, *variables], points)
            reach = body_range(node, Bounds({**self.ranges, **variables}, ()))
            (body,) = self.stabilised([body], {**variables, variable: reach}, inside)
            self._done[key] = with_body(node, body)
        return self._done[key]

    def _with_values(
        self, inner: Sequence[sp.Expr], variables: Sequence[sp.Symbol], points: Sequence[Point]
    ) -> Iterator[Point]:
        """Each point as its first observation, its variables and the true values of `inner`."""
        symbols = self.typical.symbols
        reference = Reference(list(map(self.typical.written, inner)), [*symbols, *variables])
        if any(isinstance(node, SOLVER_TYPES) for node in nodes(*inner)):
            points = points[:: len(points) // _SOLVED_POINTS + 1]
        for point in points:
            try:
                values = tuple(map(float, reference.at(point).values))
            except ArithmeticError:
                continue
            if all(map(math.isfinite, values)):
                first = [group[0] for group in self.typical.by_argument(point).values()]
                yield (*first, *point[len(symbols) :], *values)

    def _term_points(self, terms: Sequence[sp.Expr]) -> list[Point]:
        """Points for terms that hold no total.

        A sample has many observations, so some will lie where a term cancels, at any size of its
        other arguments. Those places get more points than they do in an ordinary formula.
        """
        space = self.one_observation
        points = [*space.points(_POINTS, 0), *self._stated_observations()]
        program = lower([as_computed(term) for term in terms], space.symbols)
        if not program.has_solver:
            points += edge_points(program, space, points, edges=6, each=_CROSSINGS)
        return points

    def _stated_observations(self) -> Iterator[Point]:
        formula = self.formula
        for point in formula.stated_points:
            fixed = FixedLength.at(formula, point)
            groups = fixed.by_argument(point).values()
            yield from (tuple(g[n % len(g)] for g in groups) for n in range(fixed.length))


def _outermost(expressions: Sequence[sp.Basic]) -> list[sp.Expr]:
    """The totals, and the solvers around totals, that lie inside no other. Each keeps its name."""
    found: list[sp.Expr] = []
    seen: set[sp.Basic] = set()

    def visit(node: sp.Basic) -> None:
        if node not in seen:
            seen.add(node)
            value = node
            while isinstance(value, Named):
                value = value.value
            if isinstance(value, (Total, *SOLVER_TYPES)) and has_total(value):
                found.append(node)
            else:
                for part in node.args:
                    visit(part)

    for expression in expressions:
        visit(expression)
    return found


def _sign(node: sp.Expr) -> dict[str, bool]:
    return {fact: True for fact in ("nonnegative", "nonpositive") if getattr(node, f"is_{fact}")}
