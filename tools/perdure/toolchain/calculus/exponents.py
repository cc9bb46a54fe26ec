"""Bounded algebra for the exponents of densities and tails, whose large terms must cancel."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from ..language import special
from ..language.markers import Named, named

_MOST_TERMS = 200
_MOST_FACTORED = 12
# A power up to this one leaves an ordinary base within the float range.
_HIGHEST_POWER = 8

Test = Callable[[sp.Expr], bool]


class Scaled(NamedTuple):
    """The value factor * exp(exponent). The factor stays within the float range."""

    factor: sp.Expr
    exponent: sp.Expr = sp.S.Zero

    def product(self) -> sp.Expr:
        """The value. The exponential enters in halves, since the factor may bring it into range."""
        if self.exponent == 0 or self.factor.is_number:
            return self.factor * sp.exp(self.exponent)
        half = named("half", sp.exp(self.exponent / 2))
        return named("halfway", self.factor * half) * half

    @classmethod
    def of_product(cls, node: sp.Expr) -> "Scaled | None":
        """The inverse of `product`, with any further factors taken in."""
        names = {f.name: f for f in sp.Mul.make_args(node) if isinstance(f, Named)}
        if not (names.keys() >= {"half", "halfway"} and isinstance(names["half"].value, sp.exp)):
            return None
        half, halfway = names["half"], names["halfway"]
        return cls(node / halfway / half * halfway.value / half, 2 * half.value.exp)


def is_steep(exponent: sp.Expr) -> bool:
    """Whether a power with this exponent can leave the float range from an ordinary base."""
    return not exponent.is_number or bool(abs(exponent) > _HIGHEST_POWER)


def _abstracted(node: sp.Expr, symbols: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """The node with a symbol for each part that is not arithmetic or a root."""
    if node.is_Atom:
        return sp.Rational(node) if node.is_Float else node
    is_power = node.is_Pow and node.exp.is_Rational and not is_steep(node.exp)
    if node.is_Add or node.is_Mul or (is_power and (node.exp.is_Integer or node.base.is_Atom)):
        return node.func(*(_abstracted(part, symbols) for part in node.args))
    if is_power:  # The base is not negative, so the root of a product is a product of roots.
        factors = sp.Mul.make_args(node.base)
        if len(factors) > 1 and all(factor.is_nonnegative for factor in factors):
            return sp.Mul(*(_abstracted(factor**node.exp, symbols) for factor in factors))
        return _symbol(node.base, symbols, positive=True) ** node.exp
    return _symbol(node, symbols)


def _symbol(part: sp.Expr, symbols: dict[sp.Expr, sp.Symbol], **signs: bool) -> sp.Symbol:
    return symbols.setdefault(part, sp.Symbol(f"_k{len(symbols):03}", **signs))


def _term_count(node: sp.Expr) -> int:
    """At most how many terms there are when the node is multiplied out."""
    if node.is_Pow and node.exp.is_Integer:
        return math.comb(_term_count(node.base) + abs(node.exp.p) - 1, abs(node.exp.p))
    counts = [_term_count(part) for part in node.args]
    return sum(counts) if node.is_Add else math.prod(counts)


@functools.lru_cache(maxsize=4_096)
def _multiplied_out(expression: sp.Expr) -> tuple[sp.Expr, bool]:
    """The expression as a sum of products, and whether any of them merged or cancelled."""
    symbols: dict[sp.Expr, sp.Symbol] = {}
    abstract = _abstracted(expression, symbols)
    if _term_count(abstract) > _MOST_TERMS:
        return expression, False
    pieces = [sp.expand(term) for term in sp.Add.make_args(abstract)]
    total = sp.Add(*pieces)
    count = sum(len(sp.Add.make_args(piece)) for piece in pieces)
    has_merged = total == 0 or len(sp.Add.make_args(total)) < count
    return total.xreplace({symbol: part for part, symbol in symbols.items()}), has_merged


@functools.lru_cache(maxsize=4_096)
def reduced(total: sp.Expr) -> sp.Expr:
    """A sum multiplied out and factored again, if its terms have parts that cancel."""
    expanded, has_merged = _multiplied_out(total) if total.is_Add else (total, False)
    if not has_merged:
        return total
    if not expanded.is_Add or len(expanded.args) > _MOST_FACTORED:
        return expanded
    symbols: dict[sp.Expr, sp.Symbol] = {}
    factored = sp.factor(_abstracted(expanded, symbols))
    # Built again, so that a number that SymPy holds apart from a sum is multiplied in.
    return sp.Mul(*sp.Mul.make_args(factored)).xreplace({s: part for part, s in symbols.items()})


def _logarithm(node: sp.Expr, is_nonnegative: Test) -> sp.Expr:
    if node.is_Mul and all(map(is_nonnegative, node.args)):
        return sp.Add(*(_logarithm(factor, is_nonnegative) for factor in node.args))
    if node.is_Pow and is_nonnegative(node.base):
        return node.exp * _logarithm(node.base, is_nonnegative)
    return sp.expand_log(sp.log(node), factor=True) if node.is_Rational else sp.log(node)


def _spelled_out(node: sp.Expr, is_nonnegative: Test) -> sp.Expr:
    """An exponent with its logarithms taken apart, so that equal ones are spelled alike."""
    if isinstance(node, special.gamma_logpdf):
        a, x = node.args
        node = (a - 1) * sp.log(x) - x - sp.loggamma(a)
    if isinstance(node, sp.log):
        return _logarithm(node.args[0], is_nonnegative)
    if isinstance(node, sp.loggamma):
        shift, rest = node.args[0].as_coeff_Add()
        if shift.is_Integer and 0 < shift <= _HIGHEST_POWER and rest.is_positive:
            steps = (_logarithm(rest + k, is_nonnegative) for k in range(shift))
            return sp.Add(sp.loggamma(rest), *steps)
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
        return node.func(*(_spelled_out(part, is_nonnegative) for part in node.args))
    return node


def exponential_if_gentle(exponent: sp.Expr, is_nonnegative: Test) -> sp.Expr | None:
    """exp(exponent), if it comes to a product of low powers."""
    factors = []
    for term in sp.Add.make_args(_multiplied_out(_spelled_out(exponent, is_nonnegative))[0]):
        weight, call = term.as_coeff_Mul()
        if term.is_number and abs(term) < 100:
            factors.append(sp.exp(term))
        elif isinstance(call, sp.log) and not is_steep(weight):
            factors.append(call.args[0] ** weight)
        else:
            return None
    return sp.Mul(*factors)


def settled(value: Scaled, densities: Sequence[sp.Expr], is_nonnegative: Test) -> Scaled:
    """The value with no exponent if that cancels, or else with one of the log `densities`."""
    if value.exponent == 0 or value.exponent in densities:
        return value
    for exponent in (sp.S.Zero, *densities, *(-each for each in densities)):
        rest = exponential_if_gentle(value.exponent - exponent, is_nonnegative)
        if rest is not None:
            return Scaled(value.factor * rest, exponent)
    return Scaled(value.factor, _with_gamma_ratio(reduced(value.exponent), is_nonnegative))


def _with_gamma_ratio(exponent: sp.Expr, is_nonnegative: Test) -> sp.Expr:
    """The exponent with the difference of one gamma log density at two points worked out."""
    calls = sorted(exponent.atoms(special.gamma_logpdf), key=sp.default_sort_key)
    for early, late in itertools.permutations(calls, 2):
        (a, x), weight = early.args, exponent.coeff(late)
        step = reduced(late.args[1] - x)
        if late.args[0] == a and weight == -exponent.coeff(early) != 0 and is_nonnegative(step):
            rise = (a - 1) * special.log1p(step / x, evaluate=False) - step
            if weight.is_Number:
                return exponent - weight * (late - early) + weight * rise
    return exponent
