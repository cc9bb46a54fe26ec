"""The value of a SymPy expression in mpmath, at whatever precision it turns out to need.

Agreement at two precisions proves nothing: `(1 + x)**(1/x)` at x = 1e-100 is 1 at both. So each
expression is evaluated twice at one precision, the second time with every inexact step nudged by a
few last bits. Where the nudge reaches the result, the precision is raised.

This reads the expression itself and not its lowered form, so that a fault of lowering shows.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import mpmath as mp
import sympy as sp

from ...errors import UsageError
from .evaluation import NEAR_TIE, NotRealError, Pass

START_BITS = 160
MAX_BITS = 12_000
GOOD_BITS = 80
# Smaller than any float, so noise of this size cannot show in a result.
NEGLIGIBLE = mp.ldexp(1, -1100)
# Sides that still cannot be told apart at this precision are a tie.
TIE_BITS = 640
STEP_BITS = 60


@dataclass(frozen=True)
class Truth:
    """The outputs at one point, and the pass that found them."""

    values: tuple[mp.mpf, ...]
    run: Pass = field(repr=False)


class Reference:
    """Evaluates expressions as derived: a stable form is ignored for its textbook twin."""

    def __init__(
        self,
        outputs: Sequence[sp.Basic],
        symbols: Sequence[sp.Symbol],
        on_point: Callable[[], None] = lambda: None,
    ) -> None:
        self._on_point = on_point
        self.outputs = tuple(outputs)
        self.symbols = tuple(symbols)
        self._free: dict[sp.Basic, set[sp.Symbol]] = {}
        self._known: dict[tuple[float, ...], Truth] = {}

    def at(self, point: Sequence[float], forced: Mapping[sp.Basic, object] | None = None) -> Truth:
        """The outputs to 24 digits or better. A condition comes out as 1 or 0.

        Raises NotRealError for a complex value, and ArithmeticError where no precision suffices.
        """
        self._on_point()
        key = tuple(point)
        if not forced and key in self._known:
            return self._known[key]
        given = {symbol: mp.mpf(x) for symbol, x in zip(self.symbols, point, strict=True)}
        truth = self._evaluate(given, forced or {}, START_BITS)
        return truth if forced else self._known.setdefault(key, truth)

    def _evaluate(
        self, given: Mapping[sp.Symbol, mp.mpf], forced: Mapping[sp.Basic, object], bits: int
    ) -> Truth:
        while True:
            run = Pass(given, bits, forced, nudge=False)
            last = bits * 2 > MAX_BITS
            try:
                values = run.outputs(self.outputs)
            except NotRealError:
                if bits >= TIE_BITS * 2 or run.all_exact:
                    raise
            else:
                if run.all_exact or self._settled(values, run, last):
                    return Truth(values, run)
                if last:
                    raise ArithmeticError(f"the value is still uncertain at {bits} bits")
            bits *= 2

    def _settled(self, values: Sequence[mp.mpf], run: Pass, last: bool) -> bool:
        forced = run.decisions if run.bits >= TIE_BITS else run.forced
        nudged = Pass(run.given, run.bits, forced, nudge=True)
        try:
            others = nudged.outputs(self.outputs)
        except NotRealError:
            return last  # The value lies on the very edge of a function's domain.
        if run.bits < TIE_BITS and not run.decides_like(nudged):
            return False
        for value, other in zip(values, others, strict=True):
            if not (mp.isfinite(value) and mp.isfinite(other)):
                # Rounding alone can give 1/0 or 0/0, but not at every precision.
                if str(value) != str(other) and not last:
                    return False
            elif abs(value - other) > max(mp.ldexp(abs(value), -GOOD_BITS), NEGLIGIBLE):
                return False
        return True

    def across_ties(self, point: Sequence[float], truth: Truth, depth: int = 3) -> Iterator[Truth]:
        """The values on the other side of each condition that float64 cannot be asked to decide."""
        for node, outcome in truth.run.near_ties():
            try:
                other = self.at(point, {**truth.run.forced, node: outcome})
            except ArithmeticError:
                continue
            yield other
            if depth > 1:
                yield from self.across_ties(point, other, depth - 1)

    def beside_ties(self, point: Sequence[float], truth: Truth) -> Iterator[Truth]:
        """The values a few last bits away, where nothing but a near tie is decided otherwise.

        A branch may have a pole at its edge, and then says nothing of itself from beyond it.
        """
        undecided = {node for node, _ in truth.run.near_ties()}
        for place, symbol in enumerate(self.symbols if undecided else ()):
            for step in () if symbol.is_integer else (NEAR_TIE / 2, -NEAR_TIE / 2):
                moved = (*point[:place], point[place] * (1 + step), *point[place + 1 :])
                try:
                    other = self.at(moved)
                except ArithmeticError:
                    continue
                before, after = truth.run.decisions, other.run.decisions
                turned = {node for node in before if after.get(node, before[node]) != before[node]}
                if turned and turned <= undecided:
                    yield other

    def sensitivity(self, truth: Truth) -> tuple[mp.mpf, ...]:
        """Σ |x ∂f/∂x| for each output, over the arguments that are not whole numbers.

        Branches stay as they were taken, so that a jump earns no allowance.
        """
        totals = [mp.mpf(0)] * len(self.outputs)
        for symbol in self.symbols:
            x = truth.run.given[symbol]
            if symbol.is_integer or not x:
                continue
            # A power of two keeps the moved argument short, and so most exact steps exact.
            step = mp.ldexp(mp.sign(x), mp.mag(x) - STEP_BITS)
            moved = self._moved(truth.run, symbol, -step) or self._moved(truth.run, symbol, step)
            for place, (value, other) in enumerate(zip(truth.values, moved, strict=False)):
                if mp.isfinite(value) and mp.isfinite(other):
                    totals[place] += abs((other - value) * x / step)
        return tuple(totals)

    def _moved(self, run: Pass, symbol: sp.Symbol, step: mp.mpf) -> tuple[mp.mpf, ...]:
        given = {**run.given, symbol: mp.fadd(run.given[symbol], step, exact=True)}
        moved = Pass(given, run.bits, run.decisions, nudge=False)
        moved.reuse(run, [node for node in run.values if symbol not in self._symbols_of(node)])
        try:
            values = moved.outputs(self.outputs)
            if moved.rounds_only_where(run):
                return values
            # A step that was exact rounds now, and the precision was not chosen for that.
            return self._evaluate(given, run.decisions, run.bits).values
        except ArithmeticError:
            return ()

    def _symbols_of(self, node: sp.Basic) -> set[sp.Symbol]:
        if node not in self._free:
            parts = [{node}] if node.is_Symbol else [self._symbols_of(part) for part in node.args]
            self._free[node] = set().union(*parts)
        return self._free[node]


def constant_value(number: sp.Expr) -> float:
    """The float nearest to a constant expression."""
    if number.is_Integer and abs(number.p) < 2**53:
        return float(number.p)
    try:
        return float(Reference([number], []).at([]).values[0])
    except ArithmeticError as error:
        raise UsageError(f"the constant {number} has no real value: {error}") from None
