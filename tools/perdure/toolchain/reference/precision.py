"""The value of a SymPy expression in mpmath, at whatever precision it turns out to need.

Agreement at two precisions proves nothing: `(1 + x)**(1/x)` at x = 1e-100 is 1 at both. So each
expression is evaluated twice at one precision, the second time with every inexact step perturbed in
its last bits. Where that changes the result, the precision is raised.

This reads the expression itself and not its lowered form, so that a fault of lowering shows.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import mpmath as mp
import sympy as sp

from ...system.errors import UsageError
from ..precise.solvers import BracketError
from .arithmetic import NotRealError
from .evaluation import NEAR_TIE, PreciseEvaluation
from .steps import Step

# Most points need no more than FIRST_BITS, where a quantile takes one step from SciPy's value.
FIRST_BITS = 128
START_BITS = 160
MAX_BITS = 12_000
GOOD_BITS = 80
# Smaller than any float, so noise of this size cannot show in a result.
NEGLIGIBLE = mp.ldexp(1, -1100)
# Sides that still cannot be told apart at this precision are a tie.
TIE_BITS = 640
STEP_BITS = 60
# A sum that has no digits left at this precision is taken as truly 0, and a bracket as truly bad.
ZERO_BITS = 2_560


@dataclass(frozen=True)
class TrueValues:
    """The outputs at one point, and the evaluation that found them."""

    values: tuple[mp.mpf, ...]
    evaluation: PreciseEvaluation = field(repr=False)


class Reference:
    """Evaluates expressions as derived: of a `stable(...)` pair, the textbook form is used."""

    def __init__(
        self,
        outputs: Sequence[sp.Basic],
        symbols: Sequence[sp.Symbol],
        on_point: Callable[[], None] = lambda: None,
    ) -> None:
        self._on_point = on_point
        self.outputs = tuple(outputs)
        self.symbols = tuple(symbols)
        self._known: dict[tuple[float, ...], TrueValues] = {}
        self._failures: dict[tuple[float, ...], ArithmeticError] = {}

    def at(self, point: Sequence[float], forced: Mapping[Step, object] | None = None) -> TrueValues:
        """The outputs to 24 digits or better. A condition comes out as 1 or 0.

        Raises NotRealError for a complex value, and ArithmeticError where no precision suffices.
        """
        self._on_point()
        key = tuple(point)
        if not forced and key in self._known:
            return self._known[key]
        if not forced and key in self._failures:
            raise self._failures[key]
        given = {symbol: mp.mpf(x) for symbol, x in zip(self.symbols, point, strict=True)}
        try:
            truth = self._evaluate(given, forced or {}, FIRST_BITS)
        except ArithmeticError as error:
            if not forced:  # A failure has gone through every precision, so it is slow to repeat.
                self._failures[key] = error
            raise
        return truth if forced else self._known.setdefault(key, truth)

    def _evaluate(
        self, given: Mapping[sp.Symbol, mp.mpf], forced: Mapping[Step, object], bits: int
    ) -> TrueValues:
        while True:
            evaluation = PreciseEvaluation(given, bits, forced, perturb=False)
            last = bits * 2 > MAX_BITS
            try:
                values = evaluation.outputs(self.outputs)
            except NotRealError:
                if bits >= TIE_BITS * 2 or evaluation.all_exact:
                    raise
            except BracketError:
                if bits >= ZERO_BITS:
                    raise
            else:
                if evaluation.all_exact or self._has_converged(values, evaluation, last):
                    return TrueValues(values, evaluation)
                if last:
                    raise ArithmeticError(f"the value is still uncertain at {bits} bits")
            bits = 2 * max(bits, START_BITS)

    def _has_converged(
        self, values: Sequence[mp.mpf], evaluation: PreciseEvaluation, last: bool
    ) -> bool:
        forced = evaluation.decisions if evaluation.bits >= TIE_BITS else evaluation.forced
        perturbed = PreciseEvaluation(evaluation.given, evaluation.bits, forced, perturb=True)
        perturbed.reuse(evaluation, evaluation.settled())
        try:
            others = perturbed.outputs(self.outputs)
        except NotRealError:
            return last  # The value lies on the very edge of a function's domain.
        except BracketError:
            if last:
                raise
            return False
        if evaluation.bits < TIE_BITS and not evaluation.decides_like(perturbed):
            return False
        for value, other in zip(values, others, strict=True):
            if not (mp.isfinite(value) and mp.isfinite(other)):
                # Rounding alone can give 1/0 or 0/0, but not at every precision.
                if str(value) != str(other) and not last:
                    return False
            elif abs(value - other) > max(mp.ldexp(abs(value), -GOOD_BITS), NEGLIGIBLE):
                return False
        return evaluation.bits >= ZERO_BITS or not evaluation.hides_cancellation(perturbed)

    def across_ties(
        self, point: Sequence[float], truth: TrueValues, depth: int = 3
    ) -> Iterator[TrueValues]:
        """The values on the other side of each condition too close for float64 to decide."""
        for node, outcome in truth.evaluation.near_ties():
            try:
                other = self.at(point, {**truth.evaluation.forced, node: outcome})
            except ArithmeticError:
                continue
            yield other
            if depth > 1:
                yield from self.across_ties(point, other, depth - 1)

    def beside_ties(self, point: Sequence[float], truth: TrueValues) -> Iterator[TrueValues]:
        """The values a few last bits away, where nothing but a near tie is decided otherwise.

        A branch may have a pole at its edge, and then its value beyond the edge is no guide.
        """
        undecided = {node for node, _ in truth.evaluation.near_ties()}
        for index, symbol in enumerate(self.symbols if undecided else ()):
            for step in () if symbol.is_integer else (NEAR_TIE / 2, -NEAR_TIE / 2):
                moved = (*point[:index], point[index] * (1 + step), *point[index + 1 :])
                try:
                    other = self.at(moved)
                except ArithmeticError:
                    continue
                before, after = truth.evaluation.decisions, other.evaluation.decisions
                flipped = {node for node in before if after.get(node, before[node]) != before[node]}
                if flipped and flipped <= undecided:
                    yield other

    def sensitivity(self, truth: TrueValues) -> tuple[mp.mpf, ...]:
        """Σ |x ∂f/∂x| for each output, over the arguments that are not whole numbers.

        Branches stay as they were taken, so that a jump does not widen the allowance.
        """
        totals = [mp.mpf(0)] * len(self.outputs)
        for symbol, x in truth.evaluation.given.items():
            if symbol.is_integer or not x:
                continue
            # A power of two keeps the moved argument short, and so most exact steps exact.
            step = mp.ldexp(mp.sign(x), mp.mag(x) - STEP_BITS)
            moved = self._moved(truth.evaluation, symbol, -step) or self._moved(
                truth.evaluation, symbol, step
            )
            for index, (value, other) in enumerate(zip(truth.values, moved, strict=False)):
                if mp.isfinite(value) and mp.isfinite(other):
                    totals[index] += abs((other - value) * x / step)
        return tuple(totals)

    def _moved(
        self, evaluation: PreciseEvaluation, symbol: sp.Symbol, step: mp.mpf
    ) -> tuple[mp.mpf, ...]:
        given = {**evaluation.given, symbol: mp.fadd(evaluation.given[symbol], step, exact=True)}
        moved = PreciseEvaluation(given, evaluation.bits, evaluation.decisions, perturb=False)
        moved.reuse(evaluation, [s for s in evaluation.known if symbol not in s.symbols])
        try:
            values = moved.outputs(self.outputs)
            if moved.rounds_only_where(evaluation):
                return values
            # A step that was exact rounds now, and the precision was not chosen for that.
            return self._evaluate(given, evaluation.decisions, evaluation.bits).values
        except ArithmeticError:
            return ()


def constant_value(number: sp.Expr) -> float:
    """The float nearest to a constant expression."""
    if number.is_Integer and abs(number.p) < 2**53:
        return float(number.p)
    try:
        return float(Reference([number], []).at([]).values[0])
    except ArithmeticError as error:
        raise UsageError(f"the constant {number} has no real value: {error}") from None
