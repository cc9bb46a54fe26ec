"""The faults that a program could hold, one at each step, and the error that each would cause."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...ir.evaluation import Floats, Integers
from ...ir.operations import NUMPY, Value
from ...ir.program import COMPARISONS, LOGIC, Node, Program
from ...rounding.search import OpenStep
from .estimates import Estimates, differ

# A point that reveals a change in a term's tenth digit reveals any other mistake in that term.
_PERTURBATION = 2.0**-30
# A fault that changes its step is nearer to being revealed than one that does not.
_STEP_CHANGED = 1e-20
# These pass on a relative change whole, so their operands need no faults of their own.
_SCALING = ("multiply", "divide", "negative")
# Which way its left side must move to flip a comparison at a tie.
_OFF_A_TIE = {"less": -np.inf, "less_equal": np.inf, "greater": np.inf, "greater_equal": -np.inf}


class Effect(NamedTuple):
    """The indices of the points at which a fault changes its operand, and the error at each.

    The error is in allowances.
    """

    at: Integers
    error: Floats


@dataclass(frozen=True, eq=False)
class Fault:
    """A step whose operand at `index` is changed."""

    node: Node
    index: int
    change: Callable[[Estimates, Node], Value]

    @np.errstate(all="ignore")
    def effect(self, estimates: Estimates) -> Effect:
        node, operand, values = self.node, self.node.operands[self.index], estimates.values
        faulty = self.change(estimates, operand)
        at = np.flatnonzero(estimates.needed[node] & (faulty != values[operand]))
        error = np.zeros(len(at))
        operands = [values[operand][at] for operand in node.operands]
        operands[self.index] = faulty[at]
        value = NUMPY[node.operation](*operands) if len(at) else error
        if (changed := differ(value, values[node][at])).any():
            results = estimates.results_with(node, value[changed], at[changed])
            error[changed] = estimates.scaled_error(results, at[changed]) + _STEP_CHANGED
        return Effect(at, error)


def faults(program: Program) -> Iterator[Fault]:
    """Conditions stuck either way, ties flipped, terms perturbed, and quotients moved off zero."""
    for node in program.nodes():
        for index, operand in enumerate(node.operands):
            if operand.operation in (*COMPARISONS, *LOGIC):
                yield from (Fault(node, index, partial(_stuck, truth)) for truth in (True, False))
            elif operand.operation == "constant":
                if operand.value and np.isfinite(operand.value):
                    yield Fault(node, index, partial(_perturbed, _PERTURBATION))
            elif node.operation not in _SCALING:
                yield Fault(node, index, partial(_perturbed, _PERTURBATION))
        if node.operation in _OFF_A_TIE:
            yield Fault(node, 0, partial(_perturbed, -_PERTURBATION))
            yield Fault(node, 0, partial(_off_a_tie, node))
        elif node.operation == "divide":
            indices = (n for n in (0, 1) if not node.operands[n].is_leaf)
            yield from (Fault(node, n, partial(_off_zero, node.operands[0])) for n in indices)


def rounding_faults(program: Program, step: OpenStep) -> Iterator[Fault]:
    """What rounding can really do at a step that has no bound, as changes of a last place."""
    node = step.node
    if step.reason == "range":
        for user in program.nodes():
            indices = (n for n, operand in enumerate(user.operands) if operand is node)
            yield from (Fault(user, n, _beyond_range) for n in indices)
    elif node.operation != "where":
        indices = (n for n, operand in enumerate(node.operands) if operand.operation != "argument")
        yield from (Fault(node, n, _rounded_otherwise) for n in indices)


def _rounded_otherwise(estimates: Estimates, operand: Node) -> Value:
    value = estimates.values[operand]
    if value.dtype == bool:
        return value
    return np.where(estimates.exact[operand], value, value * (1 + 2.0**-52))


def _beyond_range(estimates: Estimates, operand: Node) -> Value:
    """The next float, where a step has overflowed or underflowed from operands that had not."""
    value, limits = estimates.values[operand], np.finfo(float)
    inputs = [abs(estimates.values[part]) for part in operand.operands]
    is_first = np.logical_and.reduce([(size > 0) & (size < np.inf) for size in inputs])
    is_beyond = (abs(value) < limits.tiny) | np.isinf(value)
    return np.where(is_first & is_beyond, np.nextafter(value, np.copysign(1.0, value)), value)


def _stuck(truth: bool, estimates: Estimates, operand: Node) -> Value:
    return np.full(len(estimates.points), truth)


def _perturbed(step: float, estimates: Estimates, operand: Node) -> Value:
    return estimates.values[operand] * (1 + step)


def _off_a_tie(comparison: Node, estimates: Estimates, operand: Node) -> Value:
    left, right = (estimates.values[side] for side in comparison.operands)
    return np.where(left == right, np.nextafter(left, _OFF_A_TIE[comparison.operation]), left)


def _off_zero(numerator: Node, estimates: Estimates, operand: Node) -> Value:
    """This leads to points where a side of a quotient is exactly 0, and a case may be missing."""
    values, exact = estimates.values, estimates.exact
    is_exact = exact[operand] | (exact[numerator] & (values[numerator] == 0))
    return values[operand] + (is_exact & (values[operand] == 0))
