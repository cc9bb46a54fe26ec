"""No proved bound is exceeded by NumPy on random programs, as judged by mpmath."""

import itertools
import math
import operator
import random
from collections import Counter

import mpmath as mp
import pytest

from perdure.toolchain.ir.evaluation import Evaluation, evaluate
from perdure.toolchain.ir.program import COMPARISONS, Node, Program
from perdure.toolchain.language.domains import Domain
from perdure.toolchain.reference.sampling import Axis
from perdure.toolchain.rounding.functions import FUNCTIONS
from perdure.toolchain.rounding.search import analyse

BINARY = ["add", "subtract", "multiply", "divide"] * 4 + ["min", "max", "power", "hypot"]
UNARY = [*FUNCTIONS, "negative", "abs", "sign", "floor", "ceiling"]
DOMAINS = [
    Domain(),
    Domain(0.0),
    Domain(0.0, open_low=True),
    Domain(0.0, 1.0, True, True),
    Domain(0.0, whole=True),
    Domain(0.5, 2.0),
    Domain(-3.0, 3.0),
    Domain(1e-3, 40.0),
]
# Each float, with the ratio that it stands for.
CONSTANTS = [(0, 1), (1, 1), (2, 1), (-1, 1), (3, 1), (1, 2), (1, 10), (1, 3), (10**25 + 1, 10**25)]
EXACT = {name: getattr(mp, name, None) for name in (*FUNCTIONS, "power", "hypot", "sign")} | {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": mp.floor,
    "ceiling": mp.ceil,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}


def random_program(rng):
    """A program, its arguments' axes, and the ratio that each constant stands for."""
    axes = [Axis(rng.choice(DOMAINS)) for _ in range(rng.randint(1, 3))]
    nodes = [Node("argument", value=n) for n in range(len(axes))]
    ratios = {}

    def operand():
        if rng.random() < 0.2:
            top, bottom = rng.choice(CONSTANTS)
            ratios[node := Node("constant", value=top / bottom)] = top, bottom
            return node
        return rng.choice(nodes[-2:] if rng.random() < 0.5 else nodes)

    for _ in range(rng.randint(2, 6)):
        if (kind := rng.random()) < 0.3:
            nodes.append(Node(rng.choice(UNARY), (nodes[-1],)))
        elif kind < 0.88:
            nodes.append(Node(rng.choice(BINARY), tuple(rng.sample([nodes[-1], operand()], 2))))
        else:
            condition = Node(rng.choice(list(COMPARISONS)), (nodes[-1], operand()))
            nodes.append(Node("where", (condition, operand(), operand())))
    rounded = {
        node: frozenset([str(ratio)])
        for node, ratio in ratios.items()
        if node.value.as_integer_ratio() != ratio
    }
    return Program(tuple("xyz"[: len(axes)]), (nodes[-1],), rounded=rounded), axes, ratios


def draw(rng, axes):
    point = []
    for axis in axes:
        way = rng.choice(("ordinary", "wide", "corner", "round", "neighbour"))
        value = axis.draw(rng, way, [*point, 1.0, 0.1, 1 / 3, 10.0, 3.0])
        point.append(axis.clear_of_zero(value))
    return point


class Exact(Evaluation):
    def __init__(self, point, ratios):
        super().__init__(EXACT, [mp.mpf(x) for x in point])
        self.ratios = ratios

    def value(self, node):
        if node in self.ratios:
            return mp.mpf(self.ratios[node][0]) / self.ratios[node][1]
        return super().value(node)


def is_within(found, bound, program, axes, ratios, point):
    """Whether a result is within the bound of an exact value. None where that cannot be told."""
    is_moved = [bound.kind == "backward" and not axis.domain.whole for axis in axes]
    steps = [(0, -bound.bound, bound.bound) if moved else (0,) for moved in is_moved]
    values = []
    for step in itertools.product(*steps):
        moved = [mp.mpf(x) * (1 + mp.mpf(s)) for x, s in zip(point, step, strict=True)]
        try:
            value = Exact(moved, ratios).value(program.outputs[0])
        except (ZeroDivisionError, TypeError):  # It is a pole, or no real number is compared.
            return None
        if isinstance(value, mp.mpc) or not mp.isfinite(value):
            return None
        if bound.may_leave_range and not 1e-307 < abs(value) < 1e308:
            return None
        values.append(value)
        low, high = min(values), max(values)
        if low - bound.bound * abs(low) <= found <= high + bound.bound * abs(high):
            return True
    # Where so small a move changes the value so much, its extremes need not be at the corners.
    return None if high - low > abs(high) / 10 else False


def check(seeds):
    counts = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        program, axes, ratios = random_program(rng)
        bound = analyse(program, Program(program.arguments, ()), program, axes).bound
        counts[bound.kind if bound else "open"] += 1
        if bound:
            points = [draw(rng, axes) for _ in range(25)]
            for point, found in zip(points, evaluate(program, points)[0].tolist(), strict=True):
                assert not math.isnan(found), (seed, point)
                with mp.workprec(1500):
                    verdict = is_within(found, bound, program, axes, ratios, point)
                assert verdict is not False, (seed, point, found, bound)
                counts["judged"] += bool(verdict)
    return counts


@pytest.mark.slow
def test_no_bound_is_exceeded():
    counts = check(range(150))
    assert counts["plain"] > 50
    assert counts["backward"] > 5
    assert counts["judged"] > 1200
