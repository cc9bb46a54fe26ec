"""The slips that a program could hold, one at each step, and how far each shows at some points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..ir import COMPARISONS, LOGIC, Node, Program
from .steps import Run, differ

# A term that is felt when it moves in its tenth digit is felt when it is wrong in any other way.
_NUDGE = 2.0**-30
# A fault that changes its step is nearer to showing than one that does not.
_TRACE = 1e-20
# These hand on a relative change whole, so their operands are felt where they are.
_SCALING = ("multiply", "divide", "negative")
# Which way its left side must move to turn a comparison at a tie.
_OFF_A_TIE = {"less": -np.inf, "less_equal": np.inf, "greater": np.inf, "greater_equal": -np.inf}


class Effect(NamedTuple):
    """The points at which a fault changes its operand, and what comes of that at each.

    `quiet` is where Python would not raise, so that the float path would keep the wrong result.
    """

    at: Any
    excess: Any
    quiet: Any


@dataclass(frozen=True, eq=False)
class Fault:
    """A step whose operand at `place` is changed."""

    node: Node
    place: int
    change: Callable[[Run, Node], Any]

    @np.errstate(all="ignore")
    def effect(self, run: Run) -> Effect:
        node, operand = self.node, self.node.operands[self.place]
        instead = self.change(run, operand)
        at = np.flatnonzero(run.needed[node] & (instead != run.values[operand]))
        excess, quiet = np.zeros(len(at)), np.ones(len(at), dtype=bool)
        operands = [run.values[operand][at] for operand in node.operands]
        operands[self.place] = instead[at]
        value = run.steps.apply(node, operands) if len(at) else excess
        if (changed := differ(value, run.values[node][at])).any():
            operands = [operand[changed] for operand in operands]
            results, raised = run.with_value(node, value[changed], operands, at[changed])
            excess[changed], quiet[changed] = run.excess(results, at[changed]) + _TRACE, ~raised
        return Effect(at, excess, quiet)


def faults(program: Program) -> Iterator[Fault]:
    """Each test stuck either way, each tie turned, each term nudged, each quotient off zero."""
    for node in program.nodes():
        for place, operand in enumerate(node.operands):
            if operand.operation in (*COMPARISONS, *LOGIC):
                yield from (Fault(node, place, partial(_stuck, truth)) for truth in (True, False))
            elif operand.operation == "constant":
                if operand.value and np.isfinite(operand.value):
                    yield Fault(node, place, partial(_nudged, _NUDGE))
            elif node.operation not in _SCALING:
                yield Fault(node, place, partial(_nudged, _NUDGE))
        if node.operation in _OFF_A_TIE:
            yield Fault(node, 0, partial(_nudged, -_NUDGE))
            yield Fault(node, 0, partial(_off_a_tie, node))
        elif node.operation == "divide":
            places = (n for n in (0, 1) if not node.operands[n].is_leaf)
            yield from (Fault(node, n, partial(_off_zero, node.operands[0])) for n in places)


def _stuck(truth: bool, run: Run, operand: Node) -> Any:
    return np.full(len(run.points), truth)


def _nudged(step: float, run: Run, operand: Node) -> Any:
    return run.values[operand] * (1 + step)


def _off_a_tie(comparison: Node, run: Run, operand: Node) -> Any:
    left, right = (run.values[side] for side in comparison.operands)
    return np.where(left == right, np.nextafter(left, _OFF_A_TIE[comparison.operation]), left)


def _off_zero(numerator: Node, run: Run, operand: Node) -> Any:
    """This shows where either side of a quotient is truly 0. There a case may be missing."""
    truly = run.exact[operand] | (run.exact[numerator] & (run.values[numerator] == 0))
    return run.values[operand] + (truly & (run.values[operand] == 0))
