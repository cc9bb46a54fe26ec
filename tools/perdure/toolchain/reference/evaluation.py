"""One evaluation of an expression in mpmath: its solvers, its noise and its near ties."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import mpmath as mp
import sympy as sp

from ..language.binders import ArgMin, Bracketed, Root, slope_of
from ..language.markers import plain
from ..language.quadrature import Quadrature
from ..precise import solvers
from .arithmetic import Arithmetic, length, span
from .recurrences import by_recurrence, term_ratio
from .steps import Step, ValuesByNode, step_of

NEAR_TIE = 1e-14
# A value that noise moves by more than this share of itself has lost its digits.
_LOST = mp.ldexp(1, -20)
# The steps that vary inside a solver are numbered from here, clear of those that do not.
_FIRST_IN_BODY = 1 << 20


class PreciseEvaluation(Arithmetic):
    """The values of an expression's parts, where the symbols or parts in `given` have theirs."""

    def __init__(
        self,
        given: Mapping[sp.Basic, mp.mpf],
        bits: int,
        forced: Mapping[Step, Any],
        perturb: bool,
    ) -> None:
        super().__init__({step_of(node): x for node, x in given.items()}, bits, forced, perturb)
        self.given = given

    @property
    def values(self) -> Mapping[sp.Basic, mp.mpf]:
        """The parts that have been computed, each after its own parts."""
        return ValuesByNode(self.known)

    @property
    def all_exact(self) -> bool:
        return not self.inexact

    def reuse(self, other: "PreciseEvaluation", steps: Iterable[Step]) -> None:
        """Take these steps' values from another evaluation at the same precision."""
        values = {step: other.known[step] for step in steps}
        self.known |= values
        self.inexact |= other.inexact.intersection(values)

    def settled(self) -> list[Step]:
        """The steps that no rounding can have touched."""
        return [
            step
            for step, value in self.known.items()
            # A NaN, a zero or an infinity counts as exact even if it was made from rounded parts.
            if not (step.decides or step in self.inexact or type(value) is bool) and value._mpf_[1]
        ]

    def rounds_only_where(self, other: "PreciseEvaluation") -> bool:
        return self.inexact <= other.inexact and self._shortened.keys() <= other._shortened.keys()

    def outputs(self, expressions: Sequence[sp.Basic]) -> tuple[mp.mpf, ...]:
        with mp.workprec(self.bits):
            return tuple([mp.mpf(self.value(step_of(output))) for output in expressions])

    def _solved(self, step: Step) -> mp.mpf:
        if step.kind == "series":
            return self._solve(step)
        ends = step.parts[2:] if isinstance(step.node, Bracketed) else step.parts[-1].parts[1:]
        known = tuple((part, self.value(part)) for part in (*step.free, *ends))
        return _solved(step, known, self.bits, mp.mp.prec, self.perturb)

    def _solve(self, step: Step) -> mp.mpf:
        solver: Callable[..., mp.mpf]
        if isinstance(node := step.node, Bracketed):
            body, variable, low, high = node.args
            solver = solvers.argmin if isinstance(node, ArgMin) else solvers.root
        else:
            *inner, (variable, low, high) = node.limits
            body = node.func(node.function, *inner) if inner else node.function
            solver = solvers.total if step.kind == "series" else solvers.integral
            if isinstance(node, Quadrature):
                solver = functools.partial(solvers.integral, bits=Quadrature.BITS)
        at = _Body(self, step, step_of(variable))
        if isinstance(node, ArgMin) and (slope := slope_of(plain(body), variable)) is not None:
            solver = functools.partial(solvers.argmin, slope=functools.partial(at, step_of(slope)))
        ends = [self.value(step_of(end)) for end in (low, high)]
        if step.kind == "series" and (ratio := term_ratio(body, variable)):
            quick = by_recurrence(lambda part, k: at(step_of(part), k), body, ratio, *ends)
            if quick is not None:
                return quick
        return mp.convert(solver(functools.partial(at, step_of(body)), *ends))

    def _output(self, step: Step) -> mp.mpf:
        if mp.mp.prec == self.bits:
            return +self.value(step)
        with mp.workprec(self.bits):
            return +self.value(step)

    def _residual(self, equation: Step) -> mp.mpf:
        """An equation's value, or 0 where rounding decides its sign.

        A search would otherwise bisect the noise, with one step for each bit that cancels. The
        perturbed value is moved by more than the noise, so that a root which it hides differs.
        """
        value = self._output(equation)
        noise = mp.ldexp(self._rounding(equation), 1 - self.bits)
        if not (value and mp.isfinite(value) and mp.isfinite(noise)):
            return value
        if self.perturb:
            value -= 16 * noise
        return value if abs(value) > noise else mp.mpf(0)

    def _rounding(self, step: Step) -> mp.mpf:
        """The size of the largest rounded term in a value. Its last bit is the value's noise."""
        if step not in self.inexact:
            return mp.mp.zero
        if step.kind == "choice":
            return self._rounding(self._chosen(step))
        sizes = [abs(self.known[step])]
        if step.kind == "sum" and not step.other_tail:
            sizes += map(self._rounding, step.parts)
        elif step.kind == "product":
            for part in step.parts:
                if part.kind in ("sum", "choice"):
                    rest = mp.fprod(self.known[other] for other in step.parts if other is not part)
                    sizes.append(abs(rest) * self._rounding(part))
        return max(sizes)

    def decides_like(self, other: "PreciseEvaluation") -> bool:
        """Whether noise is too small to have flipped any comparison or step function."""
        if self.decisions != other.decisions:
            return False
        gaps = [(self._gap(s), other._gap(s)) for s in self.decisions if s not in self.forced]
        # An argument that Min or Max drops leaves no trace in the result, so check its noise here.
        for step, value in self.known.items():
            for part in step.parts if step.kind == "extreme" and step in other.known else ():
                gaps.append((value - self.known[part], other.known[step] - other.known[part]))
        return not any(
            gap._mpf_ != moved._mpf_ and mp.isfinite(gap) and abs(gap - moved) > abs(gap) / 4
            for gap, moved in gaps
        )

    def hides_cancellation(self, other: "PreciseEvaluation") -> bool:
        """Whether a sum that lost its digits enters a step that does not pass its noise on.

        The tanh of a huge noise is 1 in both evaluations, and the reciprocal of a noise may be far
        smaller than the true one. Sums and products keep a noise larger than the error.
        """
        lost: dict[Step, mp.mpf] = {}
        for step, value in self.known.items():  # Each comes after its parts.
            if step.kind == "product" and self._has_opposed_extremes(step):
                ratio = other.known.get(step, value) / value if value else 1
                if not 0.5 < ratio < 2:
                    return True
            is_sum = step.kind in ("sum", "series")
            if not (lost or is_sum) or step not in self.inexact or step not in other.known:
                continue
            is_piecewise = step.kind == "choice" and not step.is_marker
            parts = [case.parts[0] for case in step.parts] if is_piecewise else step.parts
            noises = [lost[part] for part in parts if part in lost]
            if not (noises or is_sum):
                continue
            noise = abs(value - other.known[step])
            is_lost = noise > _LOST * abs(value)
            if noises and not self._keeps_noise(step) and (is_lost or max(noises) > _LOST):
                return True
            if is_lost and (noises or self._may_cancel(step)):
                lost[step] = noise
        return False

    def _has_opposed_extremes(self, product: Step) -> bool:
        """Whether a product has a huge and a tiny factor, of which rounding may leave no digit.

        In a density over its far tail, the noise can make the ratio negligible in both evaluations.
        """
        sizes = [self.known[part]._mpf_[2] for part in product.parts if part in self.inexact]
        limit = 1 << self.bits // 2
        return len(sizes) > 1 and min(sizes) < -limit and max(sizes) > limit

    def _keeps_noise(self, step: Step) -> bool:
        if step.kind == "power":
            return bool(step.node.exp.is_number and self.known[step.parts[1]] > 0)
        return step.kind in ("sum", "product", "choice", "extreme", "absolute")

    def _may_cancel(self, step: Step) -> bool:
        return step.kind != "sum" or len({self.known[part] > 0 for part in step.parts}) > 1

    def _gap(self, step: Step) -> mp.mpf:
        """How far a decision is from going the other way."""
        first = self.known[step.parts[0]]
        if step.kind == "comparison":
            return first - self.known[step.parts[1]]
        is_whole = isinstance(step.node, sp.floor | sp.ceiling)
        return first - mp.nint(first, prec=0) if is_whole else first

    def jumps_reached(self) -> list[Step]:
        """The step functions whose argument is at a jump."""
        return [step for step in self.decisions if step.kind == "jump" and not self._gap(step)]

    def near_ties(self) -> Iterator[tuple[Step, Any]]:
        """Each decision that rounding may flip, with the outcome that it may take instead."""
        yield from self._near_extremes()
        for step, outcome in self.decisions.items():
            if step in self.forced:
                continue
            sides = step.parts if step.kind == "comparison" else step.parts[:1]
            if all(map(self._is_float, sides)):
                continue
            if not abs(self._gap(step)) < NEAR_TIE * max(map(self._largest_term, sides)):
                continue
            if step.kind == "comparison":
                yield step, not outcome
            elif isinstance(step.node, sp.floor | sp.ceiling):
                yield from ((step, outcome + change) for change in (-1, 1))
            else:
                levels = (-1, 0, 1) if isinstance(step.node, sp.sign) else (0, 0.5, 1)
                yield from ((step, mp.mpf(level)) for level in levels if level != outcome)

    def _near_extremes(self) -> Iterator[tuple[Step, int]]:
        """Min and Max are branches too: each with the index of an argument that nearly ties."""
        for step in [s for s in self.known if s.kind == "extreme" and s not in self.forced]:
            tolerance = NEAR_TIE * max(map(self._largest_term, step.parts))
            if not all(map(self._is_float, step.parts)):
                near = (abs(self.known[part] - self.known[step]) < tolerance for part in step.parts)
                yield from ((step, index) for index, is_near in enumerate(near) if is_near)

    def _largest_term(self, step: Step) -> mp.mpf:
        if step.kind == "choice":
            return self._largest_term(self._chosen(step))
        if step.kind in ("sum", "absolute"):
            return max(map(self._largest_term, step.parts))
        if step.kind == "product":
            return mp.fprod(map(self._largest_term, step.parts))
        if step.kind == "power" and (exponent := step.node.exp).is_Integer and exponent.p > 0:
            return self._largest_term(step.parts[0]) ** exponent.p
        return abs(self.value(step))

    def _is_float(self, step: Step) -> bool:
        """Whether float64 computes this exactly, in whatever order it takes the terms."""
        if step.kind == "choice":
            return self._is_float(self._chosen(step))
        if step in self.inexact or length(self.value(step)._mpf_) > 53:
            return False
        is_long_sum = step.kind == "sum" and len(step.parts) > 2
        if is_long_sum and span([self.value(part)._mpf_ for part in step.parts]) > 50:
            return False
        return all(map(self._is_float, step.parts))


class _Body:
    """Evaluates expressions inside a solver. What is the same for every x is computed once."""

    def __init__(self, outer: PreciseEvaluation, solver: Step, variable: Step) -> None:
        self._outer, self._solver, self._variable = outer, solver, variable
        self._constants: dict[int, PreciseEvaluation] = {}

    def __call__(self, expression: Step, x: mp.mpf) -> mp.mpf:
        outer, bits = self._outer, max(self._outer.bits, mp.mp.prec)
        constants = self._constants_at(bits)
        inner = PreciseEvaluation({}, bits, {}, outer.perturb)
        inner.known = {**constants.known, self._variable: mp.mpf(x)}
        inner.inexact = constants.inexact.copy()
        if outer.perturb:
            inner._made_by, inner._numbers = constants._made_by.copy(), constants._numbers
            inner._first_number = constants._first_number
            if self._solver.kind != "series":
                # Every x has the same perturbations, since a solver needs a smooth function.
                inner._numbers = constants._numbers.copy()
                inner._first_number = _FIRST_IN_BODY - len(inner._numbers)
        is_root = isinstance(self._solver.node, Root)
        value = inner._residual(expression) if is_root else inner._output(expression)
        symbol, computed = (
            self._variable.node,
            itertools.islice(inner.known, len(constants.known), None),
        )
        if found := [step for step in computed if symbol not in step.symbols]:
            with mp.workprec(bits):
                for step in found:
                    constants.value(step)
            if outer.perturb:  # They are numbered apart from now on.
                return self(expression, x)
        if outer.perturb and self._solver.kind == "series":
            # Terms may cancel, so each has its own perturbation.
            return outer._perturbed(value._mpf_, outer._number(object()))
        return value

    def _constants_at(self, bits: int) -> PreciseEvaluation:
        if bits not in self._constants:
            outer = self._outer
            constants = self._constants[bits] = PreciseEvaluation({}, bits, {}, outer.perturb)
            free = (symbol for symbol in self._solver.free if symbol is not self._variable)
            constants.known = {symbol: outer.known[symbol] for symbol in free}
            if self._solver.kind == "series":
                constants._numbers, constants._first_number = outer._numbers, outer._first_number
        return self._constants[bits]


@functools.lru_cache(maxsize=4_096)
def _solved(
    step: Step, known: tuple[tuple[Step, mp.mpf], ...], bits: int, precision: int, perturb: bool
) -> mp.mpf:
    """A root, minimum or integral. Each side of a tie asks for it again, as does a derivative."""
    evaluation = PreciseEvaluation({}, bits, {}, perturb)
    evaluation.known.update(known)
    with mp.workprec(precision):
        return evaluation._solve(step)
