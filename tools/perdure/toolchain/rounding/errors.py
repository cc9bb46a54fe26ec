"""Bound the error at the end of one path, with the arguments fixed or moved.

Each step has one source of error: its own rounding, and what its factors add by not being at their
centres. Every step's error is then a linear form in the sources and in the arguments' movements,
with exact rational coefficients. A sum of errors under an unbounded factor has to vanish, which
a choice of the movements, as linear forms in the sources, may bring about.

The sources then depend on the movements, and those on the sources. Given sizes for the sources that
this dependence maps into themselves, Brouwer's theorem gives a fixed point within those sizes.
"""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from .intervals import MARGIN
from .paths import Comparison, OpenError, Reason, Step
from .steps import Rational, Term

# Coefficients by step. That of an argument's step multiplies the argument's movement.
Form: TypeAlias = Mapping[int, Rational]

UNIT = 2.0**-53
# Sizes are sums of products of floats that are not negative. This covers their rounding.
_SLACK = 1 + 1e-9
_ROUNDS = 12
# It pays to move the arguments so as to remove a factor that is larger than this.
_LARGE_FACTOR = 8


class _Factor(NamedTuple):
    """A sum of errors at a step, and how far its factor may be from its centre and from 0."""

    step: int
    form: Form
    radius: float
    size: float
    reason: Reason = "cancellation"


def _combined(parts: Iterable[tuple[Rational, Form]]) -> dict[int, Rational]:
    total: dict[int, Rational] = {}
    for weight, form in parts:
        if weight:
            for key, coefficient in form.items():
                scaled = coefficient if weight == 1 else weight * coefficient
                total[key] = total[key] + scaled if key in total else scaled
    return {key: coefficient for key, coefficient in total.items() if coefficient}


def _substituted(form: Form, movements: Mapping[int, Form]) -> Form:
    if movements.keys().isdisjoint(form):
        return form
    rest = {key: weight for key, weight in form.items() if key not in movements}
    return _combined([(1, rest), *((w, movements[k]) for k, w in form.items() if k in movements)])


def _size(form: Form, sizes: Mapping[int, float]) -> float:
    return math.fsum(abs(float(weight)) * sizes[key] for key, weight in form.items())


def needed(steps: Mapping[int, Step], ends: Iterable[int]) -> list[int]:
    """Some steps and all that they are computed from, each after its operands."""
    found, pending = set(), list(ends)
    while pending:
        if (number := pending.pop()) not in found:
            found.add(number)
            pending += steps[number].operands
    return sorted(found)


class Errors:
    """The linear forms of a path on which the arguments with the steps `movable` may move."""

    def __init__(
        self,
        steps: Mapping[int, Step],
        output: int,
        comparisons: Sequence[Comparison],
        movable: Collection[int] = (),
    ) -> None:
        self._steps, self._output, self._movable = steps, output, movable
        self._forms: dict[int, Form] = {}
        self._factors: list[_Factor] = []
        self._sources: dict[int, float] = {}
        for number in needed(steps, [output, *(side for c in comparisons for side in c[:2])]):
            self._forms[number] = {number: 1} if number in movable else self._form(number)
        for left, right, is_tie in comparisons:
            if is_tie and (form := _combined([(1, self._forms[left]), (-1, self._forms[right])])):
                self._factors.append(_Factor(max(left, right), form, math.inf, math.inf, "branch"))

    def _form(self, number: int) -> Form:
        step, parts = self._steps[number], list[tuple[Rational, Form]]()
        is_source = bool(step.error)
        for weights, centre, radius in step.terms:
            form = _combined(zip(weights, (self._forms[o] for o in step.operands), strict=True))
            if not form:
                continue
            if radius is None and not self._movable:
                raise OpenError("cancellation", number)
            parts.append((centre, form))
            if radius != 0:
                reach = math.inf if radius is None else float(radius)
                self._factors.append(_Factor(number, form, reach, reach + abs(float(centre))))
                is_source |= radius is not None
        if is_source:
            self._sources[number] = step.error
            parts.append((1, {number: 1}))
        return _combined(parts)

    @property
    def worst_step(self) -> int:
        """The step with the largest bounded factor, where a smaller box is most likely to help."""
        bounded = [factor for factor in self._factors if factor.size < math.inf]
        return max(bounded, key=lambda factor: factor.size).step if bounded else self._output

    def bound(self) -> tuple[float, float]:
        """The error of the result and the largest movement, in units of the unit roundoff."""
        movements = self._movements()
        factors = [f._replace(form=_substituted(f.form, movements)) for f in self._factors]
        # This exact check is all that the proof asks of the movements.
        for factor in factors:
            if factor.form and factor.radius == math.inf:
                raise OpenError(factor.reason, factor.step)
        sizes = self._source_sizes([factor for factor in factors if factor.form])
        moved = {number: _size(form, sizes) for number, form in movements.items()}
        sizes |= moved
        errors: dict[int, float] = {}
        for number, form in self._forms.items():
            error = _size(_substituted(form, movements), sizes)
            if not error * UNIT <= MARGIN / 4:
                raise OpenError("cancellation", self.worst_step)
            step = self._steps[number]
            errors[number] = min(error, _stepwise(step, errors)) if step.operands else error
        return errors[self._output] * _SLACK, max(moved.values(), default=0.0) * _SLACK

    def _movements(self) -> dict[int, Form]:
        """Gaussian elimination, on the largest factors first, for as long as arguments are free."""
        movements: dict[int, Form] = {}
        uses = Counter(key for factor in self._factors for key in factor.form)
        for factor in sorted(self._factors, key=lambda factor: -factor.size):
            if factor.size <= _LARGE_FACTOR or len(movements) == len(self._movable):
                break
            form = _substituted(factor.form, movements)
            if free := [key for key in form if key in self._movable]:
                pivot = min(free, key=lambda key: (min(form[key], -form[key]), uses[key], key))
                rest = {key: weight for key, weight in form.items() if key != pivot}
                weight = form[pivot]
                scale = -int(weight) if weight in (1, -1) else -1 / Fraction(weight)
                solved = {pivot: _combined([(scale, rest)])}
                movements = {k: _substituted(f, solved) for k, f in movements.items()} | solved
        unmoved: dict[int, Form] = {key: {} for key in self._movable if key not in movements}
        return {key: _substituted(form, unmoved) for key, form in movements.items()} | unmoved

    def _source_sizes(self, factors: Sequence[_Factor]) -> dict[int, float]:
        """Sizes such that no source can exceed its own while all are within theirs."""
        by_step: dict[int, list[_Factor]] = {}
        for factor in factors:
            by_step.setdefault(factor.step, []).append(factor)
        sizes = dict(self._sources)
        for _ in range(_ROUNDS):
            is_settled = True
            for number, own in by_step.items():
                added = math.fsum(factor.radius * _size(factor.form, sizes) for factor in own)
                if (size := (self._sources[number] + added) * _SLACK) > sizes[number]:
                    sizes[number], is_settled = size * (1.01 if self._movable else 1), False
            if is_settled:
                return sizes
        raise OpenError("cancellation", self.worst_step)


def _stepwise(step: Step, errors: Mapping[int, float]) -> float:
    """A step's error from the sizes of its operands' errors. For a sum this is often the less."""
    worst = 0.0
    for factors in itertools.product(*map(_ends, step.terms)):
        parts = []
        for position, operand in enumerate(step.operands):
            pairs = zip(factors, step.terms, strict=True)
            weight = math.fsum(factor * term.weights[position] for factor, term in pairs)
            parts.append(abs(weight) * errors[operand])
        worst = max(worst, math.fsum(parts))
    return (worst + step.error) * _SLACK


def _ends(term: Term) -> tuple[float, ...]:
    centre = float(term.centre)
    return (centre - float(term.radius), centre + float(term.radius)) if term.radius else (centre,)
