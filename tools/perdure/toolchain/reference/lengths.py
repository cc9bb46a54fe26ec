"""The lengths of sample at which a formula with data is tried, and its true values there."""

import functools
from collections.abc import Callable, Mapping, Sequence

import mpmath as mp
import sympy as sp

from ...system.errors import CheckError
from ..language.declare import Formula
from ..language.fixed_length import FixedLength
from ..language.totals import write_out
from ..language.traversal import rebuild
from .precision import Reference, TrueValues
from .sampling import Space
from .steps import Step
from .tolerance import RELATIVE

# Each is the number of copies of each distinct observation. A relation on `total(1)` may rule out
# the first of the typical ones.
_TYPICAL = (
    (1, 1, 1),
    (1, 1),
    *((n - 2 * (n // 3), n // 3, n // 3) for n in (*range(4, 13), 20, 30, 50, 100, 1_000, 10_000)),
    (1,),
)
# This is more than two of the runtime's longest blocks, and ends within a third.
LONG = (17_011, 13_003, 9_001)


def is_allowed(formula: Formula) -> bool:
    """Whether a point can be found that satisfies the formula's relations."""
    return bool(Space.of(formula).sample(3, "lengths"))


@functools.lru_cache(maxsize=8)
def typical_length(formula: Formula) -> FixedLength:
    """The formula for three observations, or for the nearest length that its relations allow."""
    for counts in _TYPICAL:
        if is_allowed(fixed := FixedLength(formula, counts)):
            return fixed
    raise CheckError("no sample that was tried satisfies the stated conditions")


def short_lengths(formula: Formula) -> list[FixedLength]:
    """The formula for its typical length, for one observation and for none."""
    typical = typical_length(formula)
    return [typical, *(FixedLength(formula, c) for c in ((1,), ()) if c != typical.counts)]


class SampleReference(Reference):
    """The true values for a sample. Its sensitivity includes that to each observation's weight.

    No sum of rounded terms can be more accurate than a change in their last digits allows. The
    totals share the weights, so a difference of two totals that cancel gains no allowance by this.
    """

    def __init__(self, fixed: FixedLength, on_point: Callable[[], None] = lambda: None) -> None:
        counts = {sp.Dummy("weight", positive=True): sp.Integer(n) for n in fixed.counts}

        def with_whole_limits(node: sp.Basic) -> sp.Basic:
            """A sum would lose a term if its limit moved."""
            if not isinstance(node, sp.Sum):
                return node
            return sp.Sum(node.function, *(limit.xreplace(counts) for limit in node.limits))

        outputs = [
            rebuild(write_out(output, fixed.observations, list(counts)), with_whole_limits)
            for output in fixed.original.derivation.outputs
        ]
        super().__init__(outputs, fixed.symbols, on_point)
        self._weights = {weight: mp.mpf(int(count)) for weight, count in counts.items()}
        first = fixed.observations[0].values() if fixed.observations else ()
        self._first_observation = [symbol for symbol in first if not symbol.is_integer]

    def sensitivity(self, truth: TrueValues) -> tuple[mp.mpf, ...]:
        """The slopes' sum, or else what moving one observation by the pass rule's step does.

        The variance of equal observations has no slope, and yet that step moves it.
        """
        found = list(super().sensitivity(truth))
        for symbol in self._first_observation:
            x = truth.evaluation.given[symbol]
            # The step is a power of two, and no larger than RELATIVE of the observation.
            step = mp.ldexp(mp.sign(x), mp.mag(x * RELATIVE) - 1) if x else 0
            moved = self._moved(truth.evaluation, symbol, -step) if step else ()
            for index, (value, other) in enumerate(zip(truth.values, moved, strict=False)):
                if mp.isfinite(value) and mp.isfinite(other):
                    found[index] = max(found[index], abs(other - value) / RELATIVE)
        return tuple(found)

    def _evaluate(
        self, given: Mapping[sp.Symbol, mp.mpf], forced: Mapping[Step, object], bits: int
    ) -> TrueValues:
        return super()._evaluate({**self._weights, **given}, forced, bits)


def at_stated_point(
    formula: Formula, reference: Reference, point: Sequence[float]
) -> tuple[Formula, Reference]:
    """The formula and the reference that a stated point is a point of."""
    if not formula.has_data:
        return formula, reference
    fixed = FixedLength.at(formula, point)
    return fixed, Reference(fixed.derivation.outputs, fixed.symbols)
