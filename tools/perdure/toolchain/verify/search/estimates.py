"""Estimate in float64, at thousands of points at once, what the pass rule would say.

That costs a thousandth of what mpmath does. The estimates only choose points: no verdict rests
on them.
"""

import functools
from collections.abc import Iterable, Mapping

import numpy as np

from ...ir.branches import needed_at
from ...ir.evaluation import Floats, Integers, Mask, evaluate_nodes
from ...ir.operations import NUMPY, Value
from ...ir.program import ARITHMETIC, COMPARISONS, Node, Program
from ...reference.sampling import Space
from ...reference.tolerance import ABSOLUTE, RELATIVE

# The relative step of a finite difference: long enough to stand clear of rounding, and short
# enough to see a pole that is 1e-12 away.
_STEP = 2.0**-44
# The error that is counted for a NaN or an infinity on one side only.
_HUGE = 1e300
# These return an operand or its negative, and so never round.
_NEVER_ROUNDING = ("negative", "abs", "min", "max")

Values = dict[Node, Value]


class Steps:
    """The nodes, in order, of a program with no solver. Points are the rows of an array."""

    def __init__(self, program: Program, space: Space) -> None:
        self.program, self.order = program, program.nodes()
        self.real_arguments = [n for n, axis in enumerate(space.axes) if not axis.domain.whole]
        self.comparisons = [node for node in self.order if node.operation in COMPARISONS]
        self._dependents: dict[Node, list[Node]] = {}

    def values(self, points: Floats, fixed: Mapping[Node, Value] | None = None) -> Values:
        """The value of every node. Those in `fixed` keep the values given there."""
        return dict(zip(self.order, evaluate_nodes(self.order, points, fixed), strict=True))

    def dependents(self, source: Node) -> list[Node]:
        """The nodes that depend on one, in order."""
        if source not in self._dependents:
            affected = {source: None}
            for node in self.order:
                if any(operand in affected for operand in node.operands):
                    affected[node] = None
            self._dependents[source] = list(affected)[1:]
        return self._dependents[source]


class Estimates:
    """A program's values at some points, and how far other results may differ from them.

    `results` and `allowance` have a row for each output. `clear_of_ties` marks the points at which
    rounding cannot change the outcome of any comparison.
    """

    def __init__(self, steps: Steps, points: Floats) -> None:
        self.steps, self.points = steps, points
        self.values = steps.values(points)
        self.results = np.array([self.values[output] for output in steps.program.outputs])
        self.needed = needed_at(steps.program, self.values, len(points))
        self.allowance, self.clear_of_ties = self._by_finite_differences()

    @np.errstate(all="ignore")
    def _by_finite_differences(self) -> tuple[Floats, Mask]:
        steps, count = self.steps, len(self.points)
        moved = np.tile(self.points, (len(steps.real_arguments), 1, 1))
        for copy, index in enumerate(steps.real_arguments):
            moved[copy, :, index] *= 1 - _STEP
        # Branches stay as they were taken, so that a jump does not widen the allowance.
        fixed = {node: np.tile(self.values[node], len(moved)) for node in steps.comparisons}
        nearby = steps.values(moved.reshape(-1, self.points.shape[1]), fixed)

        def total_change(there: Floats, here: Floats) -> Value:
            change = abs(there.reshape(len(moved), count) - here)
            return np.where(np.isfinite(change), change, 0).sum(axis=0)

        size = np.where(np.isfinite(self.results), abs(self.results), 0)
        total = np.array([total_change(nearby[n], self.values[n]) for n in steps.program.outputs])
        allowance = RELATIVE * np.maximum(size, total / _STEP) + ABSOLUTE
        # Beside a pole the differences fall far short of the slope.
        allowance = np.where((size > 0) & (total > size / 4), _HUGE, allowance)
        clear_of_ties = np.ones(count, dtype=bool)
        for node in steps.comparisons:
            left, right = node.operands
            gap = self.values[left] - self.values[right]
            near = abs(gap) < total_change(nearby[left] - nearby[right], gap)
            clear_of_ties &= ~(near & self.needed[node]) | (self.exact[left] & self.exact[right])
        return allowance, clear_of_ties

    @functools.cached_property
    @np.errstate(all="ignore")
    def exact(self) -> Values:
        """Where each step is likely not to have rounded, nor any before it."""
        exact: Values = {}
        # A short number has at most 26 significant bits, so the product of two is exact.
        short = {node: _is_short(value) for node, value in self._numbers()}
        for node, value in self._numbers():
            operation, operands = node.operation, node.operands
            if node.is_leaf:
                exact[node] = short[node] | (operation == "argument")
            elif operation == "where":
                condition, chosen, otherwise = operands
                exact[node] = np.where(self.values[condition], exact[chosen], exact[otherwise])
            else:
                exact[node] = exact[operands[0]] & exact[operands[-1]]
                if operation in ARITHMETIC or operation == "sqrt":
                    from_short = short[node] & short[operands[0]] & short[operands[-1]]
                    exact[node] &= from_short | (value == 0) | (operation in _NEVER_ROUNDING)
                elif operation not in _NEVER_ROUNDING:
                    exact[node] &= False
            if operation in ("add", "subtract"):
                # A sum that absorbs its smaller term is short, and yet it has rounded.
                first, second = (abs(self.values[operand]) for operand in operands)
                least = np.minimum(first, second)
                exact[node] &= (least == 0) | (abs(value) != np.maximum(first, second))
        return exact

    def _numbers(self) -> Iterable[tuple[Node, Floats]]:
        return ((node, value) for node, value in self.values.items() if value.dtype != bool)

    @np.errstate(all="ignore")
    def results_with(self, source: Node, value: Value, at: Integers) -> Floats:
        """The results at some points, had one step given another value."""
        changed = {source: value}

        def value_of(node: Node) -> Value:
            return changed[node] if node in changed else self.values[node][at]

        for node in self.steps.dependents(source):
            changed[node] = NUMPY[node.operation](*map(value_of, node.operands))
        return np.array([value_of(output) for output in self.steps.program.outputs])

    @np.errstate(all="ignore")
    def scaled_error(self, found: Floats, at: Integers | slice = slice(None)) -> Floats:
        """By how many allowances other results differ from these, at each point."""
        own = self.results[:, at]
        ratio = np.fmin(abs(found - own) / self.allowance[:, at], _HUGE)
        return np.asarray(np.where(differ(found, own), ratio, 0).max(axis=0))


def _is_short(values: Floats) -> Mask:
    scaled = np.frexp(values)[0] * 2**26
    return np.asarray(scaled - np.floor(scaled) == 0)


def differ(first: Floats, second: Floats) -> Mask:
    """Where two arrays differ, with NaN equal to NaN."""
    return np.asarray((first != second) & ((first == first) | (second == second)))
