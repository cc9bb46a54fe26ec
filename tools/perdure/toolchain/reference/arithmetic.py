"""Evaluate steps once in mpmath, and record which of them were exact.

Sums and products use mpmath's plain tuples, which takes a third of the time of its number class.
"""

import functools
import hashlib
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import mpmath as mp
import sympy as sp
from mpmath.libmp import (
    fhalf,
    fnan,
    fone,
    from_int,
    fzero,
    mpf_add,
    mpf_div,
    mpf_mul,
    mpf_mul_int,
    mpf_pos,
    mpf_pow_int,
    mpf_shift,
    mpf_sub,
    mpf_sum,
    to_int,
)
from sympy.logic.boolalg import BooleanAtom

from .. import precise
from ..language.operations import FUNCTIONS
from ..language.vocabulary import function_name
from .complements import NEEDS_COMPLEMENT, by_complement, without_limits
from .steps import Step, step_of

# A sign, a mantissa, an exponent and the mantissa's length. It is 0 in zero, NaN and infinity.
Raw: TypeAlias = tuple[int, int, int, int]

# Sums and products of floats stay exact up to this length, so a true tie is seen as one.
_EXACT_BITS = 4_500
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_number_of = mp.mp.make_mpf


class NotRealError(ArithmeticError):
    """A step of the expression is complex, or outside its function's domain."""


def _beta_mass(a: mp.mpf, b: mp.mpf, low: mp.mpf, high: mp.mpf) -> mp.mpf:
    if low == 0:
        return precise.beta_cdf(a, b, high)
    if precise.beta_cdf(a, b, low) < 0.5:
        return precise.beta_cdf(a, b, high) - precise.beta_cdf(a, b, low)
    return precise.beta_sf(a, b, low) - precise.beta_sf(a, b, high)


_COMPOSITE: dict[type[sp.Basic], Callable[..., mp.mpf]] = {
    sp.factorial: lambda n: precise.gamma(mp.fadd(n, 1, prec=2 * mp.mp.prec)),
    sp.Heaviside: lambda x, middle: mp.mpf(x > 0) if x else middle,
    sp.betainc_regularized: _beta_mass,
    sp.betainc: lambda a, b, low, high: _beta_mass(a, b, low, high) * precise.beta(a, b),
    sp.acot: lambda x: mp.acot(x) if x else mp.pi / 2,
    **{
        getattr(sp, name): getattr(mp, name)
        for name in "cot sec csc coth sech csch asec acsc acoth asech acsch".split()  # noqa: SIM905
    },
}


class Arithmetic(ABC):
    """The values of steps at one point and one precision, which mpmath must also be set to.

    `forced` fixes the outcomes of comparisons and step functions. With `perturb`, every inexact
    step is made a little smaller, by a different amount each.
    """

    def __init__(
        self, known: dict[Step, mp.mpf], bits: int, forced: Mapping[Step, Any], perturb: bool
    ) -> None:
        self.known, self.bits, self.forced, self.perturb = known, bits, forced, perturb
        self.inexact: set[Step] = set()
        self.decisions: dict[Step, Any] = dict(forced)
        self._shortened: dict[Step, mp.mpf] = {}
        # Each distinct inexact operation has a number, which sets its perturbation.
        self._numbers: dict[object, int] = {}
        self._made_by: dict[Step, tuple[int]] = {}
        self._first_number = 0

    def value(self, step: Step) -> mp.mpf:
        value = self.known.get(step)
        if value is None:
            value = self.known[step] = self._RULES[step.kind](self, step)
        return value

    @abstractmethod
    def _solved(self, step: Step) -> mp.mpf:
        """The value of a series, an integral, a root or a minimum."""

    def _solver(self, step: Step) -> mp.mpf:
        return self._rounded(step, self._solved(step)._mpf_)

    def _choice(self, step: Step) -> mp.mpf:
        chosen = self._chosen(step)
        value = self.value(chosen)
        if chosen in self.inexact:
            self.inexact.add(step)
        if chosen in self._made_by:
            self._made_by[step] = self._made_by[chosen]
        return value

    def _chosen(self, step: Step) -> Step:
        if step.is_marker:
            return step.parts[0]
        for case in step.parts:
            if self.value(case.parts[1]):
                return case.parts[0]
        raise NotRealError(
            "no case of a Piecewise applies there, and it has no default such as (sp.nan, True)"
        )

    def _atom(self, step: Step) -> mp.mpf:
        value, exact = _constant(step, self.bits)
        return value if exact else self._rounded(step, value._mpf_)

    def _comparison(self, step: Step) -> bool:
        outcome = _COMPARE[step.node.rel_op](*map(self.value, step.parts))
        return bool(self.decisions.setdefault(step, outcome))

    def _logic(self, step: Step) -> bool:
        if not isinstance(node := step.node, sp.And | sp.Or):
            return bool(node.func(*map(self.value, step.parts)))
        # SymPy sorts the operands, so one that guards another may come second.
        deciding, failure = isinstance(node, sp.Or), None
        for part in step.parts:
            try:
                if self.value(part) == deciding:
                    return deciding
            except NotRealError as error:
                failure = error
        if failure:
            raise failure
        return not deciding

    def _sum(self, step: Step) -> mp.mpf:
        terms = [self.value(part)._mpf_ for part in step.parts]
        if fnan in terms:
            return mp.nan
        if step.other_tail:
            return self._rounded(step, self.value(step.other_tail)._mpf_)
        if self.inexact.isdisjoint(step.parts) and span(terms) < _EXACT_BITS:
            return _number_of(mpf_sum(terms, _EXACT_BITS + 64, "n"))
        if len(terms) == 2:
            total = mpf_add(*terms, self.bits, "n")
        else:
            # Largest first, so that a tiny term survives two large ones that cancel.
            terms.sort(key=lambda term: -term[2] - term[3])
            total = mpf_sum(terms, self.bits, "n")
        size = max(terms[0][2] + terms[0][3], terms[1][2] + terms[1][3])
        if total == fzero or (total[1] and total[2] + total[3] < size - self.bits // 2):
            other = without_limits(step.node, lambda node: self.value(step_of(node)))
            if other is not None:
                return self._rounded(step, self.value(step_of(other))._mpf_)
        return self._rounded(step, total, step.parts)

    def _product(self, step: Step) -> mp.mpf:
        factors = [self.value(part)._mpf_ for part in step.parts]
        if fnan in factors:
            return mp.nan
        # SymPy writes x/3 as x times a third, which is inexact even where the quotient is not.
        inexact, above, below = self.inexact, [], []
        for part, factor in zip(step.parts, factors, strict=True):
            if part not in inexact:
                above.append(factor)
            elif part.is_rational:
                above.append(from_int(part.node.p))
                below.append(from_int(part.node.q))
            elif part.is_reciprocal and part.parts[0] not in inexact:
                below.append(self.known[part.parts[0]]._mpf_)
            else:
                break
        else:
            if fzero not in below and sum([factor[3] for factor in above + below]) < _EXACT_BITS:
                top = functools.reduce(mpf_mul, above) if above else fone
                if not below:
                    return _number_of(top)
                return self._quotient(step, top, functools.reduce(mpf_mul, below))
        product = factors[0]
        for factor in factors[1:]:
            product = mpf_mul(product, factor, self.bits, "n")
        if not product[1]:
            pairs = zip(step.parts, factors, strict=True)
            if any(factor == fzero and part not in inexact for part, factor in pairs):
                return _number_of(product)
        return self._rounded(step, product, step.parts)

    def _quotient(self, step: Step, top: Raw, bottom: Raw) -> mp.mpf:
        value, exact = _divided(top, bottom, self.bits)
        return _number_of(value) if exact else self._rounded(step, value, step.parts)

    def _power(self, step: Step) -> mp.mpf:
        operands = list(map(self.value, step.parts))
        base, exponent = operands[0]._mpf_, operands[1]._mpf_
        if fnan in (base, exponent):
            return mp.nan
        exact = self.inexact.isdisjoint(step.parts)
        if base[0] and self.forced and exponent[1:] == fhalf[1:]:
            # A branch forced across a tie sees its discriminant just below zero.
            operands[0] = -operands[0]
            base = operands[0]._mpf_
        if exponent[2] >= 0 and exponent[2] + exponent[3] < 16 and base != fzero:
            count = int(to_int(exponent))
            if exact and abs(count) * length(base) < _EXACT_BITS:
                whole = mpf_pow_int(base, abs(count), _EXACT_BITS, "n")
                return _number_of(whole) if count >= 0 else self._quotient(step, fone, whole)
            if not exact and count and 1 < base[3] <= self.bits:
                return self._rounded(step, mpf_pow_int(base, count, self.bits, "n"), step.parts)
        if exponent == fhalf:
            value = _real(step, mp.sqrt, operands[:1])
            exact = exact and mpf_mul(value._mpf_, value._mpf_) == base
        else:
            # A negative base has a real power only while its exponent stays whole.
            operands = operands if base[0] else list(map(self._operand, step.parts))
            value = _real(step, FUNCTIONS["power"].precise, operands)
            exact = base in (fzero, fone) and step.parts[0] not in self.inexact
        return value if exact else self._rounded(step, value._mpf_, step.parts)

    def _call(self, step: Step) -> mp.mpf:
        parts = list(map(self.value, step.parts))
        if fnan in [part._mpf_ for part in parts]:
            return mp.nan
        function, count = _function(step)
        parts, exact = parts[:count], self.inexact.isdisjoint(step.parts)
        if step.kind == "jump":
            return self.decisions.setdefault(step, function(*parts))
        if step in self.forced:
            value = parts[self.forced[step]]
        elif step.kind != "call":
            with mp.workprec(max(self.bits, _EXACT_BITS + 64)):
                value = function(*parts)
        elif not exact and (other := self._beside_one(step, parts[-1])) is not None:
            value = self.value(other)
        else:
            value = _real(step, function, list(map(self._operand, step.parts[:count])))
            # Values such as log(1) and exp(0) are exact. A whole result elsewhere may be rounded.
            # For a function of one parameter, such as gamma_sf, 1 is an argument like any other.
            exact = (
                exact
                and value._mpf_ in (fzero, fone)
                and parts[-1]._mpf_ in ((fzero,) if count == 2 else (fzero, fone))
                and all(part._mpf_[3] <= self.bits for part in parts)
            )
        return value if exact else self._rounded(step, value._mpf_, step.parts)

    def _beside_one(self, step: Step, x: mp.mpf) -> Step | None:
        """Another step for a call that needs the digits of 1 - x, if rounding has taken most."""
        if not isinstance(step.node, NEEDS_COMPLEMENT) or mp.mag(1 - x) > -self.bits // 2:
            return None
        other = by_complement(step.node)
        return None if other is None else step_of(other)

    def _operand(self, step: Step) -> mp.mpf:
        """A value rounded to the working precision, which a function might otherwise do unseen."""
        value = self.known[step]
        if value._mpf_[3] <= self.bits:
            return value
        if step not in self._shortened:
            self._shortened[step] = self._perturbed((+value)._mpf_, self._number(value._mpf_))
        return self._shortened[step]

    def _rounded(self, step: Step, value: Raw, operands: Sequence[Step] = ()) -> mp.mpf:
        self.inexact.add(step)
        if value[3] > self.bits:
            value = mpf_pos(value, self.bits, "n")
        if not self.perturb:
            return _number_of(value)
        # The same step on the same numbers rounds alike, so f(t + h) - f(t) at h = 0 is truly 0.
        # Inexact operands count as the same only if one step made them: two may round to one value.
        sources = [self._made_by.get(part) or self.known[part]._mpf_ for part in operands]
        if step.kind in ("sum", "product"):
            sources.sort()
        number = self._number((type(step.node), *sources) if sources else step)
        self._made_by[step] = (number,)
        return self._perturbed(value, number)

    def _number(self, operation: object) -> int:
        return self._numbers.setdefault(operation, self._first_number + len(self._numbers))

    def _perturbed(self, value: Raw, number: int) -> mp.mpf:
        if self.perturb and value[1]:
            change = mpf_shift(mpf_mul_int(value, _last_bits(number), 64, "n"), -self.bits)
            value = mpf_sub(value, change, self.bits, "n")
        return _number_of(value)

    _RULES: ClassVar[dict[str, Callable[["Arithmetic", Step], mp.mpf]]] = {
        "choice": _choice,
        "atom": _atom,
        "comparison": _comparison,
        "logic": _logic,
        "series": _solver,
        "solver": _solver,
        "sum": _sum,
        "product": _product,
        "power": _power,
        **dict.fromkeys(("call", "jump", "extreme", "absolute"), _call),
    }


@functools.lru_cache(maxsize=4_096)
def _constant(step: Step, bits: int) -> tuple[mp.mpf, bool]:
    """An atom's value, and whether it is exact."""
    if isinstance(node := step.node, BooleanAtom):
        return bool(node), True
    if node.is_Rational:
        value, exact = _divided(from_int(node.p), from_int(node.q), bits)
        return _number_of(value), exact
    if isinstance(node, sp.NumberSymbol):
        return node._to_mpmath(bits), False
    if node.is_Number:
        return _number_of(node._mpf_) if node.is_Float else mp.mpf(float(node)), True
    raise NotRealError(f"{node} is not a real number")


@functools.lru_cache(maxsize=4_096)
def _function(step: Step) -> tuple[Callable[..., mp.mpf], int]:
    """A call's function in mpmath, and how many of the call's arguments that takes."""
    if type(step.node) in _COMPOSITE:
        return _COMPOSITE[type(step.node)], len(step.parts)
    name, arguments = function_name(step.node)
    return FUNCTIONS[name].precise, len(arguments)


def _real(step: Step, function: Callable[..., mp.mpf], parts: list[mp.mpf]) -> mp.mpf:
    try:
        value = function(*parts)
    except ZeroDivisionError:
        return mp.inf
    except ValueError:
        return mp.nan
    if isinstance(value, mp.mpc) and value.imag:
        at = ", ".join(mp.nstr(part, 17) for part in parts)
        name = "a power" if step.kind == "power" else step.node.func
        raise NotRealError(f"{name} of {at} is complex")
    return value.real


@functools.lru_cache(maxsize=4_096)
def _last_bits(number: int) -> int:
    """A step's perturbation. Any pattern in these would let some sum of them cancel."""
    return 257 + int.from_bytes(hashlib.blake2s(str(number).encode(), digest_size=3).digest())


def _divided(top: Raw, bottom: Raw, bits: int) -> tuple[Raw, bool]:
    """A quotient, and whether it is exact."""
    if bottom == fone:
        return top, True
    value = mpf_div(top, bottom, bits, "n")
    return value, mpf_mul(value, bottom) == top != fnan


def length(value: Raw) -> int:
    """The number of bits in a mantissa."""
    return max(value[3], 1)


def span(values: Sequence[Raw]) -> int:
    """The number of bits that an exact sum can need."""
    parts = [value for value in values if value[1]]
    return max([e + n for _, _, e, n in parts]) - min([p[2] for p in parts]) if parts else 0
