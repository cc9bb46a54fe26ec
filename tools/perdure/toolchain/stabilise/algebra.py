"""Small, bounded pieces of algebra that the rewrites share. SymPy's `simplify` has no bound."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ..calculus.exponents import is_steep as is_steep
from .bounds import Bounds
from .forms import step_count, steps

_MOST_TERMS = 120
_HIGHEST_POWER = 8

Powers = dict[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class Site:
    """A step to rewrite, with its `Named` markers removed.

    `value` gives any expression's true value at one point where the step fails. It steers which
    rewrites are offered, and never decides whether one is valid.
    """

    step: sp.Expr
    bounds: Bounds
    value: Callable[[sp.Expr], mp.mpf]

    def near(self, left: sp.Expr, right: sp.Expr) -> bool:
        """Whether the two would cancel at the point."""
        a, b = self.value(left), self.value(right)
        return bool(abs(a - b) <= (abs(a) + abs(b)) / 3)


def _is_rational_step(node: sp.Expr) -> bool:
    small_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) <= _HIGHEST_POWER
    return bool(node.is_Add or node.is_Mul or small_power)


def _abstracted(node: sp.Expr, placeholders: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """The node as a rational function, with a symbol for every other part."""
    if node.is_Number:
        return sp.Rational(node) if node.is_Float else node
    if _is_rational_step(node):
        return node.func(*(_abstracted(part, placeholders) for part in node.args))
    return placeholders.setdefault(node, sp.Symbol(f"k{len(placeholders):03}"))


def _term_count(node: sp.Expr) -> int:
    """At most how many terms a polynomial has when it is multiplied out."""
    if node.is_Pow:
        return math.comb(_term_count(node.base) + abs(node.exp.p) - 1, abs(node.exp.p))
    counts = [_term_count(part) for part in node.args]
    return sum(counts) if node.is_Add else math.prod(counts)


def over_one_denominator(total: sp.Expr, must_cancel: bool = True) -> sp.Expr | None:
    """A sum as one factored fraction, if terms of its numerator cancel exactly."""
    if step_count(total) > _MOST_TERMS:
        return None
    placeholders: dict[sp.Expr, sp.Symbol] = {}
    top, bottom = sp.fraction(sp.together(_abstracted(total, placeholders)))
    if _term_count(top) > _MOST_TERMS:
        return None
    expanded = sp.expand(top)
    # With every sign made a plus nothing cancels, which shows how many terms there were.
    unsigned = top.xreplace({n: -n for n in top.atoms(sp.Number) if n < 0})
    terms = len(sp.Add.make_args(expanded))
    if must_cancel and expanded != 0 and terms >= len(sp.Add.make_args(sp.expand(unsigned))):
        return None
    top = sp.factor(expanded) if terms <= 12 else expanded
    return (top / bottom).xreplace({symbol: part for part, symbol in placeholders.items()})


def expand_if_shorter(expression: sp.Expr) -> sp.Expr:
    """The expression multiplied out, if that makes it shorter."""
    placeholders: dict[sp.Expr, sp.Symbol] = {}
    if step_count(expression) > _MOST_TERMS:
        return expression
    if _term_count(abstract := _abstracted(expression, placeholders)) > _MOST_TERMS:
        return expression
    expanded = sp.expand(abstract).xreplace({symbol: k for k, symbol in placeholders.items()})
    return expanded if _operations(expanded) < _operations(expression) else expression


def _operations(expression: sp.Expr) -> int:
    found = (step for step in steps(expression) if step.args and not (-step).is_Atom)
    return sum(len(step.args) - 1 if step.is_Add or step.is_Mul else 1 for step in found)


def powers(product: sp.Expr, bounds: Bounds) -> Powers:
    """A product as the exponent of each base. Exponentials have the base E."""
    found: Powers = {}

    def collect(node: sp.Expr, exponent: sp.Expr) -> None:
        base, inner = (node, 1) if node.is_Number else node.as_base_exp()
        if node.is_Mul and exponent.is_Integer:
            for factor in node.args:
                collect(factor, exponent)
        elif inner != 1 and (exponent.is_Integer or bounds.nonnegative(base)):
            collect(base, expand_if_shorter(inner * exponent))
        elif node != 1:
            found[node] = found.get(node, sp.S.Zero) + exponent

    collect(product, sp.S.One)
    shortened = {base: expand_if_shorter(exponent) for base, exponent in found.items()}
    return {base: exponent for base, exponent in shortened.items() if exponent != 0}


def product_of(factors: Mapping[sp.Expr, sp.Expr] | Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    return sp.Mul(*(base**exponent for base, exponent in dict(factors).items()))


def merged(product: sp.Expr, bounds: Bounds) -> sp.Expr:
    """A product with one exponential, and one power of each base."""
    return product_of(powers(product, bounds))


def as_fraction(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The numerator and denominator as written. A power with a symbolic exponent stays above.

    SymPy would try such an exponent at random rationals, whose exact powers can take for ever.
    """
    parts = [
        sp.fraction(factor, exact=True) if factor.as_base_exp()[1].is_number else (factor, 1)
        for factor in sp.Mul.make_args(product)
    ]
    above, below = ([part for part in side if part != 1] for side in zip(*parts, strict=True))
    return sp.Mul(*above, evaluate=False), sp.Mul(*below, evaluate=False)
