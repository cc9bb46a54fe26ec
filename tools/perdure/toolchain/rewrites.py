"""Rewrites that never lose accuracy, and so are made without measuring."""

import sympy as sp

from .. import special
from .markers import as_computed
from .traversal import rebuild


def plain_rewrites(expression: sp.Expr) -> sp.Expr:
    """The expression as computed, with expm1, log1p and the regularised gamma functions."""
    return rebuild(as_computed(expression), _rewrite)


def _rewrite(node: sp.Basic) -> sp.Basic:
    if node.is_Add:
        return _with_expm1(node)
    if node.is_Mul:
        return _regularised(node)
    if isinstance(node, sp.log) and node.args[0].is_Add and not node.is_number:
        constant, rest = node.args[0].as_coeff_Add()
        if (constant - 1).is_zero:
            return special.log1p(rest, evaluate=False)
    return node


def _with_expm1(total: sp.Add) -> sp.Expr:
    """Turn c*exp(u) - c into c*expm1(u), which keeps its digits as u goes to 0."""
    terms = list(total.args)
    for term in total.args:
        for factor in sp.Mul.make_args(term):
            if not isinstance(factor, sp.exp) or term not in terms:
                continue
            cofactor = sp.Mul(*(other for other in sp.Mul.make_args(term) if other != factor))
            partner = next((other for other in terms if other + cofactor == 0), None)
            if partner is not None:
                terms.remove(partner)
                terms[terms.index(term)] = cofactor * special.expm1(factor.exp, evaluate=False)
    return sp.Add(*terms)


def _regularised(product: sp.Mul) -> sp.Expr:
    """Turn an incomplete gamma function over the complete one, which overflow, into their ratio."""
    result = product
    for factor in product.args:
        if isinstance(factor, sp.lowergamma | sp.uppergamma):
            shape = factor.args[0]
            complete = [
                c for c in (sp.gamma(shape), sp.factorial(shape - 1)) if 1 / c in product.args
            ]
            ratio = special.gamma_cdf if isinstance(factor, sp.lowergamma) else special.gamma_sf
            if complete:
                result = result / factor * complete[0] * ratio(*factor.args)
    return result
