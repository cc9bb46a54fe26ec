"""Choose the points at which a newly compiled loop is held to the NumPy code."""

from ..ir.evaluation import Evaluation
from ..ir.operations import IDEAL
from ..ir.program import Program
from ..language.declare import Formula
from ..reference.sampling import Point, Space, remoteness

_DRAWN = 60
_ORDINARY = 5


def stored_points(formula: Formula, program: Program) -> list[Point]:
    """A few ordinary points, and one for each side of a branch that those do not take.

    They are the same on every machine, and are rounded to three digits where the domain allows.
    """
    space = Space.of(formula)
    drawn = space.sample(_DRAWN, "stored")
    rounded = (tuple(float(f"{x:.3g}") for x in point) for point in drawn)
    points = {short if short in space else full for short, full in zip(rounded, drawn, strict=True)}
    tests = [node.operands[0] for node in program.nodes() if node.operation == "where"]
    chosen: list[Point] = []
    taken: set[tuple[int, bool]] = set()
    for point in sorted(sorted(points), key=remoteness):
        evaluation = Evaluation(IDEAL, point)
        for output in program.outputs if tests else ():
            evaluation.value(output)
        values = evaluation.values
        sides = {(n, bool(values[test])) for n, test in enumerate(tests) if test in values}
        if len(chosen) < _ORDINARY or sides - taken:
            chosen.append(point)
            taken |= sides
    return chosen
