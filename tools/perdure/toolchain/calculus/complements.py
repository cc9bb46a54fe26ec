"""Write a sum of distribution functions in those of their tails for which its constant cancels."""

import functools
import itertools

import sympy as sp

from ..language import special
from .exponents import reduced

_MOST_TAILS = 3
_MOST_OPERATIONS = 60
_PAIRS = ((special.gamma_cdf, special.gamma_sf), (special.beta_cdf, special.beta_sf))
_OTHER = dict(_PAIRS) | {upper: lower for lower, upper in _PAIRS}
_SYMMETRIC = (special.normal_cdf, special.student_cdf)


class erfc(sp.erfc):
    """erfc, which SymPy's own class would turn into 2 - erfc(x) for an argument of -x."""

    @classmethod
    def eval(cls, arg: sp.Expr) -> None:
        return None


def other_tail(tail: sp.Expr) -> sp.Expr:
    """1 - tail, for a call of a distribution function."""
    if isinstance(tail, _SYMMETRIC):
        return tail.func(*tail.args[:-1], -tail.args[-1])
    return _OTHER[type(tail)](*tail.args)


def as_tail(call: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """A call as offset + weight * tail, where the tail is a call of a distribution function."""
    zero, one = sp.S.Zero, sp.S.One
    if isinstance(call, special.Distribution):
        return zero, one, call
    if isinstance(call, sp.erf):
        return -one, 2 * one, special.normal_cdf(sp.sqrt(2) * call.args[0])
    if isinstance(call, sp.erfc):
        return zero, 2 * one, special.normal_cdf(-sp.sqrt(2) * call.args[0])
    if isinstance(call, sp.lowergamma):
        return zero, sp.gamma(call.args[0]), special.gamma_cdf(*call.args)
    if isinstance(call, sp.uppergamma) and call.args[0].is_positive:
        return zero, sp.gamma(call.args[0]), special.gamma_sf(*call.args)
    if isinstance(call, sp.betainc_regularized | sp.betainc):
        a, b, low, high = call.args
        weight = sp.beta(a, b) if isinstance(call, sp.betainc) else one
        if low == 0 or high == 1:
            tail = special.beta_cdf(a, b, high) if low == 0 else special.beta_sf(a, b, low)
            return zero, weight, tail
    return None


def _is_same(first: sp.Expr, second: sp.Expr) -> bool:
    pairs = zip(first.args, second.args, strict=True)
    return type(first) is type(second) and all(reduced(a - b) == 0 for a, b in pairs)


def _is_weight(total: sp.Add) -> bool:
    """Whether a sum is like the 1 - w of a mixture, whose terms may cancel a constant."""
    constant, rest = total.as_coeff_Add()
    return constant != 0 and all((-term).is_Symbol for term in sp.Add.make_args(rest))


class _Rational:
    """An expression as a rational function of its tails, with symbols for all other parts."""

    def __init__(self) -> None:
        self.tails: dict[sp.Symbol, sp.Expr] = {}
        self.others: dict[sp.Expr, sp.Symbol] = {}

    def __call__(self, node: sp.Expr) -> sp.Expr:
        if found := as_tail(node):
            offset, weight, tail = found
            return offset + self(weight) * self._symbol(tail)
        if isinstance(node, sp.factorial):
            return self(sp.gamma(node.args[0] + 1))
        if node.is_Mul or (node.is_Add and (has_tail(node) or _is_weight(node))):
            return node.func(*map(self, node.args))
        if node.is_Pow and node.exp in (-2, -1, 2):
            return self(node.base) ** node.exp
        if node.is_Number:
            return sp.Rational(node) if node.is_Float else node
        return self.others.setdefault(node, sp.Symbol(f"_k{len(self.others):03}"))

    def _symbol(self, tail: sp.Expr) -> sp.Expr:
        for symbol, known in self.tails.items():
            if _is_same(tail, known):
                return symbol
            if _is_same(other_tail(tail), known):
                return 1 - symbol
        symbol = sp.Symbol(f"_p{len(self.tails)}")
        self.tails[symbol] = tail
        return symbol

    def oriented(self, polynomial: sp.Expr) -> tuple[sp.Expr, bool]:
        """The polynomial with the choice of tails that leaves least, and whether no constant is."""
        present = [symbol for symbol in self.tails if polynomial.has(symbol)]
        options = []
        for flips in itertools.product((False, True), repeat=len(present)):
            flipped = [symbol for symbol, flip in zip(present, flips, strict=True) if flip]
            form = sp.expand(polynomial.xreplace({symbol: 1 - symbol for symbol in flipped}))
            has_constant = form.xreplace(dict.fromkeys(present, sp.S.Zero)) != 0
            options.append((has_constant, len(sp.Add.make_args(form)), form, flipped))
        has_constant, _, form, flipped = min(options, key=lambda option: option[:2])
        calls = {s: other_tail(tail) if s in flipped else tail for s, tail in self.tails.items()}
        parts = {symbol: part for part, symbol in self.others.items()}
        return sp.collect(form, present).xreplace(calls | parts), not has_constant


def has_tail(node: sp.Expr) -> bool:
    """Whether a tail enters a node by arithmetic alone."""
    if node.is_Add or node.is_Mul or node.is_Pow:
        return any(map(has_tail, node.args[:1] if node.is_Pow else node.args))
    return as_tail(node) is not None


@functools.lru_cache(maxsize=1_024)
def without_constant(total: sp.Expr) -> sp.Expr | None:
    """A sum such as 1 - F(x) or 1 - (F(x) - F(a))/(1 - F(a)) in tails alone, if it can be."""
    if not has_tail(total) or sp.count_ops(total) > 5 * _MOST_OPERATIONS:
        return None
    rational = _Rational()
    abstract = rational(total)
    if len(rational.tails) > _MOST_TAILS or sp.count_ops(abstract) > _MOST_OPERATIONS:
        return None
    above, below = sp.fraction(sp.together(abstract))
    top, has_no_constant = rational.oriented(above)
    if not has_no_constant:
        return None
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(below)):
        top /= rational.oriented(base)[0] ** exponent
    return top
