"""The algebra of a life model: each of its functions from the one that the author gave."""

import functools
from dataclasses import dataclass

import sympy as sp

from ..language import special
from ..language.binders import Root
from ..language.markers import Stable, as_computed, named, plain
from ..language.quadrature import Quadrature
from ..language.traversal import nodes, rebuild, substitute
from .differentiation import Differentiation, cases, is_zero, times
from .integration import Area, NoClosedFormError, increase
from .scaled_tails import has_special_tail, in_scaled_tails
from .tails import cumulative_hazard_of, with_far_tails

# Lives are sought between these ages, which leave room for a ratio of two times in any unit.
EARLIEST, LATEST = sp.Float(1e-200), sp.Float(1e200)
# The mean is finite only if the survival falls faster than 1/t. This allows for rounding.
_SLOWEST_DECAY = sp.Float(1 + 1e-12)
# If this much hazard is met within an instant, the hazard is taken as steady over the life left.
_INSTANT, _CERTAIN = sp.Float(1e-40), 40
# exp(-x) is a normal float up to here.
_LARGEST_EXPONENT = 700
_INVERSES = {kind.forward: kind for kind in special.Inverse.__subclasses__()}
_SPAN = sp.Dummy("span", positive=True)


@dataclass(frozen=True)
class LifeLaw:
    """A law of life in the positive symbol `time`. `given` is the function that `gives` names."""

    time: sp.Symbol
    gives: str
    given: sp.Expr

    def _at(self, expression: sp.Expr, age: sp.Expr) -> sp.Expr:
        return substitute(expression, {self.time: age})

    @functools.cached_property
    def _textbook(self) -> sp.Expr:
        """The cumulative hazard, before any form for the far tails."""
        if self.gives == "hazard":
            return Area(self.time)(plain(self.given), sp.S.Zero, self.time)
        return cumulative_hazard_of(plain(self.given)) if self.gives == "cdf" else self.given

    @functools.cached_property
    def _cumulative(self) -> sp.Expr:
        return with_far_tails(self._textbook, self.time)

    @functools.cached_property
    def _is_logarithmic(self) -> bool:
        """Whether the cumulative hazard has forms for its far tails, which the hazard needs too."""
        return self._cumulative != self._textbook

    @property
    def _has_split_power(self) -> bool:
        """Whether the hazard has a term like t^(k-1)/s^k, whose two powers overflow apart.

        The cumulative hazard has them merged. At a jump, its slope could be the other branch's.
        """
        products = (node for node in nodes(self.given) if node.is_Mul)
        counts = (sum(f.is_Pow and not f.exp.is_number for f in each.args) for each in products)
        return max(counts, default=0) > 1 and not self.given.has(
            sp.Piecewise, sp.Heaviside, sp.sign
        )

    def hazard(self, age: sp.Expr) -> sp.Expr:
        if self.gives == "hazard" and not (self._is_logarithmic or self._has_split_power):
            return self._at(self.given, age)
        time = age if age.is_Symbol else self.time
        slope = None
        if has_special_tail(self._textbook):
            # The density over the survival, from which their common factor then cancels.
            ratio = Differentiation(time).slope(self._at(plain(self._textbook), time))
            slope = in_scaled_tails(plain(ratio))
        if slope is None:
            slope = Differentiation(time).slope(self._at(self._cumulative, time))
        slope = slope if age.is_Symbol else self._at(slope, age)
        return Stable(self._at(self.given, age), slope) if self.gives == "hazard" else slope

    def cumulative_hazard(self, age: sp.Expr) -> sp.Expr:
        value = self._at(self._cumulative, age)
        is_singular = any(map(self._is_singular_at_zero, nodes(self._cumulative)))
        if is_singular or has_special_tail(self._cumulative):
            return cases((value, age > 0), (0, True))
        return value

    def _is_singular_at_zero(self, node: sp.Basic) -> bool:
        is_reciprocal = node.is_Pow and not node.exp.is_positive
        return (is_reciprocal or isinstance(node, sp.log)) and node.args[0].has(self.time)

    def density(self, age: sp.Expr) -> sp.Expr:
        """Late in life the hazard may overflow while the survival underflows."""
        hazard = named("hazard", self.hazard(age))
        reached = named("cumulative_hazard", self.cumulative_hazard(age))
        half = sp.exp(-reached / 2)
        density = hazard * sp.exp(-reached)
        late = cases(
            (named("halfway", hazard * half) * half, reached < 2 * _LARGEST_EXPONENT), (0, True)
        )
        # The early branch is left open to the stabiliser, since the hazard may need a rewrite.
        return cases((density, reached < _LARGEST_EXPONENT), (Stable(density, late), True))

    def percent_life(self, survival: sp.Expr) -> sp.Expr:
        allowed = named("allowed", -sp.log(survival))
        textbook = plain(self._textbook)
        tail = (-textbook).args[0] if isinstance(-textbook, sp.log) else textbook
        if tail is not textbook and type(tail) in _INVERSES:
            *shapes, point = tail.args
            target = _INVERSES[type(tail)](*shapes, survival)
            is_fixed = not sp.Tuple(*shapes).has(self.time)
            life = self._inverse(point, target, bool(target.is_nonnegative)) if is_fixed else None
        else:
            life = self._inverse(textbook, allowed, is_positive=True)
        if life is not None:
            return life
        reached = guarded(self._cumulative, self.time)
        return cases(
            (0, sp.Ge(self._at(reached, EARLIEST), allowed, evaluate=False)),
            (sp.oo, sp.Lt(self._at(reached, LATEST), allowed, evaluate=False)),
            (Root(reached - allowed, self.time, EARLIEST, LATEST), True),
        )

    def _inverse(self, node: sp.Expr, target: sp.Expr, is_positive: bool) -> sp.Expr | None:
        """The time at which `node` is `target`, by undoing steps that can always be undone."""
        if node == self.time:
            return target if is_positive else None
        moving = [part for part in node.args if part.has(self.time)]
        if len(moving) != 1:
            return None
        (inner,) = moving
        rest = [part for part in node.args if part is not inner]
        if node.is_Mul and (factor := sp.Mul(*rest)).is_nonzero:
            return self._inverse(inner, target / factor, is_positive and bool(factor.is_positive))
        if node.is_Add:
            return self._inverse(inner, target - sp.Add(*rest), is_positive=False)
        if isinstance(node, sp.log):
            if (inner - 1).is_positive and is_positive:
                return self._inverse(inner - 1, special.expm1(target), is_positive=True)
            return self._inverse(inner, sp.exp(target), is_positive=True)
        if not is_positive:
            return None
        if node.is_Pow and inner is node.base and node.exp.is_nonzero:
            return self._inverse(inner, target ** (1 / node.exp), is_positive=True)
        if isinstance(node, special.expm1 | special.log1p):
            undo = special.log1p if isinstance(node, special.expm1) else special.expm1
            return self._inverse(inner, undo(target), is_positive=True)
        return None

    def added_hazard(self, age: sp.Expr, span: sp.Expr) -> sp.Expr:
        """The growth of the cumulative hazard over a span, in a form that does not cancel."""
        hazard = self.hazard(self.time)
        try:
            return Area(self.time, strict=True)(plain(hazard), age, span)
        except NoClosedFormError:
            if self.gives == "hazard" and not self._is_logarithmic:
                return Area(self.time)(plain(hazard), age, span)
            return increase(self._cumulative, hazard, self.time, age, span)

    def mean_residual_life(self, age: sp.Expr) -> sp.Expr:
        hazard = self.hazard(self.time)
        if not hazard.has(self.time):
            return cases((sp.oo, is_zero(hazard)), (1 / hazard, True))
        # The slope has the merged powers of the cumulative hazard, which do not overflow apart.
        slope = Differentiation(self.time).slope(self._cumulative)
        decay = sp.Add(*(times(self.time, term) for term in sp.Add.make_args(slope)))
        decay = named("decay", self._at(guarded(decay, self.time), LATEST))
        try:
            life = self._area_in_pieces(plain(as_computed(hazard)), age, sp.oo)
        except NoClosedFormError:
            life = self._area(self.added_hazard(age, _SPAN), slope, age, sp.oo)
        return cases((sp.oo, sp.Le(decay, _SLOWEST_DECAY, evaluate=False)), (life, True))

    def _area_in_pieces(self, hazard: sp.Expr, age: sp.Expr, span: sp.Expr) -> sp.Expr:
        """The mean time survived within a span. A kink would slow the quadrature."""
        area = Area(self.time, strict=True)
        if not (thresholds := area.thresholds(hazard)):
            return self._area(area(hazard, age, _SPAN), hazard, age, span)
        threshold = thresholds[0]
        before, after = (area.on_one_side(hazard, threshold, side) for side in (-1, 1))
        wait = named("wait", sp.Min(sp.Max(threshold - age, 0), span))
        is_ahead = threshold > age
        met = guarded(area(before, age, _SPAN), _SPAN)
        met = named("met", cases((substitute(met, {_SPAN: wait}), is_ahead), (0, True)))
        first = cases((self._area_in_pieces(before, age, wait), is_ahead), (0, True))
        later = named("later", sp.Max(age, threshold))
        rest = self._area_in_pieces(after, later, span if span is sp.oo else span - wait)
        is_reached = (met < _LARGEST_EXPONENT) & (sp.true if span is sp.oo else wait < span)
        return first + cases((sp.exp(-met) * rest, is_reached), (0, True))

    def _area(self, added: sp.Expr, hazard: sp.Expr, age: sp.Expr, span: sp.Expr) -> sp.Expr:
        """The same where the hazard is smooth. `added` is its integral from `age`, over _SPAN."""
        added = guarded(added, _SPAN)
        at_once = named("added_at_once", substitute(added, {_SPAN: _INSTANT}))
        present = named("hazard", self._at(guarded(hazard, self.time), age + EARLIEST))
        return cases(
            (1 / present, sp.Gt(at_once, _CERTAIN, evaluate=False)),
            (Quadrature(sp.exp(-added), (_SPAN, 0, span)), True),
        )

    @property
    def thresholds(self) -> list[sp.Expr]:
        """The ages at which the given function changes its branch."""
        return Area(self.time).thresholds(plain(self.given))


def guarded(expression: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """The expression with each term 0 where its weight is, even if the rest of it overflows."""

    def guard(node: sp.Basic) -> sp.Basic:
        if not node.is_Mul:
            return node
        weight, rest = node.as_independent(time, as_Add=False)
        zero = sp.Or(*(is_zero(f) for f in sp.Mul.make_args(weight) if f.is_Symbol))
        return node if rest in (1, time) else cases((0, zero), (node, True))

    return rebuild(expression, guard)
