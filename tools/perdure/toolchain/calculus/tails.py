"""The logarithm of a survival function, in forms that hold far into both of its tails."""

import sympy as sp

from ..language.markers import plain
from ..language.special import expm1, log1p
from ..language.traversal import rebuild
from .complements import without_constant
from .differentiation import cases
from .scaled_tails import has_special_tail, in_scaled_tails


def cumulative_hazard_of(cdf: sp.Expr) -> sp.Expr:
    """-log(1 - cdf), without the subtraction where the form of the cdf allows."""
    if isinstance(cdf, sp.Piecewise):
        return sp.Piecewise(*((cumulative_hazard_of(value), when) for value, when in cdf.args))
    if has_special_tail(cdf):
        survival = without_constant(1 - cdf)
        return -sp.log(1 - cdf if survival is None else survival)
    if isinstance(-cdf, expm1):
        return -(-cdf).args[0]
    if (1 - cdf).is_number or not (1 - cdf).is_Add:
        return -logarithm(1 - cdf)
    odds = 1 / sp.together(1 / cdf - 1)
    if not any(base.is_Add for base, _ in (f.as_base_exp() for f in sp.Mul.make_args(odds))):
        return log1p(sp.powsimp(odds, combine="base"))
    late = -sp.log(-expm1(logarithm(cdf)))
    return cases((-log1p(-cdf), sp.Lt(cdf, sp.S.Half, evaluate=False)), (late, True))


def logarithm(value: sp.Expr) -> sp.Expr:
    """The logarithm of a positive value, taken inside its products and powers."""
    if isinstance(value, sp.exp):
        return value.args[0]
    if value.is_Pow:
        base = value.base
        is_ratio = base.is_Mul and all(f.as_base_exp()[0].is_Atom for f in base.args)
        return value.exp * (sp.log(base) if is_ratio else logarithm(base))
    if value.is_Mul and not value.could_extract_minus_sign():
        above, below = sp.fraction(value)
        if below.is_Add and above in below.args:
            return -log1p(sp.expand(below / above - 1))
        return sp.Add(*map(logarithm, value.args))
    return log1p(value - 1) if value.is_Add and 1 in value.args else sp.log(value)


def with_far_tails(expression: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """The expression with forms whose first two derivatives neither overflow nor cancel."""
    if has_special_tail(expression) and (form := in_scaled_tails(plain(expression))) is not None:
        return form

    def rewrite(node: sp.Basic) -> sp.Basic:
        if not (isinstance(node, sp.log | log1p) and node.has(time)):
            return node
        inner = node.args[0]
        excess = inner if isinstance(node, log1p) else inner - 1
        if excess.is_positive and any(map(_is_steep, sp.Mul.make_args(excess))):
            inverse, size = 1 / excess, logarithm(excess)
            return cases((log1p(excess), size < 0), (size + log1p(inverse), True))
        return node

    return rebuild(expression, rewrite)


def _is_steep(factor: sp.Expr) -> bool:
    return not factor.as_base_exp()[1].is_number
