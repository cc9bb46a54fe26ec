"""The stage itself: from a formula and its program to a bound on its sampled ranges."""

from ..ir.lowering import lower, textbook_program
from ..ir.program import Program
from ..language.declare import Formula
from ..reference.sampling import Space
from .search import Analysis, analyse, can_analyse


def bound_rounding(formula: Formula, program: Program) -> Analysis:
    """`program` is what the formula's code computes."""
    if formula.has_data or not can_analyse(program):
        return Analysis()
    space = Space.of(formula)
    textbook = textbook_program(formula)
    return analyse(program, lower(space.conditions, formula.symbols), textbook, space.axes)
