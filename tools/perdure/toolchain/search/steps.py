"""Run a program step by step in float64, at thousands of points at once.

This estimates what the pass rule would say, at a thousandth of mpmath's cost. The estimates only
choose points: no verdict rests on them.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ..branches import needed_at
from ..ir import ARITHMETIC, COMPARISONS, LOGIC, Node, Program
from ..operations import FUNCTIONS
from ..sampling import Space
from ..tolerance import ABSOLUTE, RELATIVE

# Long enough to stand clear of rounding, and short enough to see a pole that is 1e-12 away.
_STEP = 2.0**-44
# The excess of a NaN or an infinity on one side only.
_VAST = 1e300
_SELECTING = ("negative", "abs", "min", "max")

Values = dict[Node, Any]


class Steps:
    """A program with no solver. Points are the rows of an array."""

    def __init__(self, program: Program, space: Space, runtime: ModuleType) -> None:
        self.program, self.order = program, program.nodes()
        self.reals = [place for place, axis in enumerate(space.axes) if not axis.domain.whole]
        self.comparisons = [node for node in self.order if node.operation in COMPARISONS]
        self._functions = {n.operation: _function(n, runtime) for n in self.order if n.operands}
        self._after: dict[Node, list[Node]] = {}

    def apply(self, node: Node, operands: Iterable[Any]) -> Any:
        return self._functions[node.operation](*operands)

    @np.errstate(all="ignore")
    def values(
        self, points: Any, order: Sequence[Node] = (), held: Mapping[Node, Any] | None = None
    ) -> Values:
        """The value of each node, or of those in `order`. The `held` keep the values given."""
        values = dict(held or {})
        columns = np.ascontiguousarray(points.T)
        for node in order or self.order:
            if node.operation == "argument":
                values[node] = columns[int(node.value)]
            elif node.is_leaf:
                values[node] = np.full(len(points), node.value)
            elif node not in values:
                values[node] = self.apply(node, (values[operand] for operand in node.operands))
        return values

    def raises(self, values: Values) -> Values:
        """Where Python raises at or before each step. The float path then hands over to NumPy."""
        raises: Values = {}
        for node in self.order:
            if node.is_leaf:
                raises[node] = np.zeros(len(values[node]), dtype=bool)
            else:
                operands = [values[operand] for operand in node.operands]
                before = [raises[operand] for operand in node.operands]
                raises[node] = _raises(node, values[node], operands, before)
        return raises

    def after(self, source: Node) -> list[Node]:
        """The nodes that depend on one, in order."""
        if source not in self._after:
            touched = {source: None}
            for node in self.order:
                if any(operand in touched for operand in node.operands):
                    touched[node] = None
            self._after[source] = list(touched)[1:]
        return self._after[source]


class Run:
    """A program's steps at some points. `results` has a row for each output."""

    def __init__(self, steps: Steps, points: Any) -> None:
        self.steps, self.points = steps, points
        self.values = steps.values(points)
        self.results = np.array([self.values[output] for output in steps.program.outputs])
        self.needed = needed_at(steps.program, self.values, len(points))
        self._measure()

    @np.errstate(all="ignore")
    def _measure(self) -> None:
        """Find the `allowance`, and the points that are `settled`: clear of every inexact tie."""
        steps, count = self.steps, len(self.points)
        moved = np.tile(self.points, (len(steps.reals), 1, 1))
        for copy, place in enumerate(steps.reals):
            moved[copy, :, place] *= 1 - _STEP
        # Branches stay as they were taken, so that a jump earns no allowance.
        held = {node: np.tile(self.values[node], len(moved)) for node in steps.comparisons}
        beside = steps.values(moved.reshape(-1, self.points.shape[1]), held=held)

        def drift(there: Any, here: Any) -> Any:
            change = abs(there.reshape(len(moved), count) - here)
            return np.where(np.isfinite(change), change, 0).sum(axis=0)

        size = np.where(np.isfinite(self.results), abs(self.results), 0)
        total = np.array([drift(beside[node], self.values[node]) for node in steps.program.outputs])
        allowance = RELATIVE * np.maximum(size, total / _STEP) + ABSOLUTE
        # Beside a pole the differences fall far short of the slope.
        self.allowance = np.where((size > 0) & (total > size / 4), _VAST, allowance)
        self.settled = np.ones(count, dtype=bool)
        for node in steps.comparisons:
            left, right = node.operands
            gap = self.values[left] - self.values[right]
            near = abs(gap) < drift(beside[left] - beside[right], gap)
            self.settled &= ~(near & self.needed[node]) | (self.exact[left] & self.exact[right])

    @functools.cached_property
    @np.errstate(all="ignore")
    def exact(self) -> Values:
        """Where each step is likely not to have rounded, nor any before it."""
        exact: Values = {}
        short = {node: np.frexp(value)[0] * 2**26 % 1 == 0 for node, value in self._numbers()}
        for node, value in self._numbers():
            operation, operands = node.operation, node.operands
            if node.is_leaf:
                exact[node] = short[node] | (operation == "argument")
            elif operation == "where":
                exact[node] = np.where(self.values[operands[0]], *map(exact.get, operands[1:]))
            else:
                exact[node] = exact[operands[0]] & exact[operands[-1]]
                if operation in ARITHMETIC or operation == "sqrt":
                    from_short = short[node] & short[operands[0]] & short[operands[-1]]
                    exact[node] &= from_short | (value == 0) | (operation in _SELECTING)
                elif operation not in _SELECTING:
                    exact[node] &= False
            if operation in ("add", "subtract"):
                # A term that is lost whole leaves a short sum.
                first, second = (abs(self.values[operand]) for operand in operands)
                least = np.minimum(first, second)
                exact[node] &= (least == 0) | (abs(value) != np.maximum(first, second))
        return exact

    def _numbers(self) -> Iterable[tuple[Node, Any]]:
        return ((node, value) for node, value in self.values.items() if value.dtype != bool)

    @functools.cached_property
    def raises(self) -> Values:
        return self.steps.raises(self.values)

    @np.errstate(all="ignore")
    def with_value(
        self, source: Node, value: Any, operands: Sequence[Any], at: Any
    ) -> tuple[Any, Any]:
        """The results at some points had one step gone otherwise, and where Python would raise."""
        before = [self.raises[operand][at] for operand in source.operands]
        changed = {source: (value, _raises(source, value, operands, before))}

        def state(node: Node) -> tuple[Any, Any]:
            return changed.get(node) or (self.values[node][at], self.raises[node][at])

        for node in self.steps.after(source):
            parts, raised = zip(*map(state, node.operands), strict=True)
            value = self.steps.apply(node, parts)
            changed[node] = value, _raises(node, value, parts, raised)
        results, raised = zip(*map(state, self.steps.program.outputs), strict=True)
        return np.array(results), np.any(raised, axis=0)

    @np.errstate(all="ignore")
    def excess(self, found: Any, at: Any = slice(None)) -> Any:
        """By how many allowances other results differ from these, at each point."""
        own = self.results[:, at]
        ratio = np.fmin(abs(found - own) / self.allowance[:, at], _VAST)
        return np.where(differ(found, own), ratio, 0).max(axis=0)


def differ(first: Any, second: Any) -> Any:
    """Where two arrays differ, with NaN equal to NaN."""
    return (first != second) & ((first == first) | (second == second))


def _function(node: Node, runtime: ModuleType) -> Callable[..., Any]:
    if node.operation not in FUNCTIONS:
        return getattr(
            np, f"logical_{node.operation}" if node.operation in LOGIC else node.operation
        )
    module, name = FUNCTIONS[node.operation].array.split(".")
    return getattr(np if module == "np" else runtime.routines, name)


def _raises(node: Node, value: Any, operands: Sequence[Any], before: Sequence[Any]) -> Any:
    if node.operation == "where":
        return before[0] | (operands[0] & before[1]) | (~operands[0] & before[2])
    raised = functools.reduce(np.logical_or, before)
    if node.operation == "divide":
        return raised | (operands[1] == 0)
    if node.operation in FUNCTIONS and FUNCTIONS[node.operation].scalar.startswith("math."):
        return raised | (np.isfinite(operands[0]) & np.isfinite(operands[-1]) & ~np.isfinite(value))
    return raised
