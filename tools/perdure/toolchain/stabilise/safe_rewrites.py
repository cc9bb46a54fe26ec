"""Rewrites that never lose accuracy, and so are made without measuring."""

import sympy as sp

from ..language import special
from ..language.markers import Stable


def safe_rewrites(expression: sp.Expr) -> tuple[sp.Expr, list[str]]:
    """The expression with expm1, log1p and the regularised gamma functions, and which it took."""
    done: dict[sp.Basic, sp.Basic] = {}
    phrases = []

    def visit(node: sp.Basic) -> sp.Basic:
        if isinstance(node, Stable) and node not in done:
            done[node] = Stable(node.value, visit(node.form))
        elif node not in done:
            parts = tuple(map(visit, node.args))
            before = node if parts == node.args else node.func(*parts)
            done[node] = _rewrite(before)
            if done[node] != before:
                phrases.append(_phrase(before, done[node]))
        return done[node]

    return visit(expression), phrases


def _phrase(before: sp.Basic, after: sp.Basic) -> str:
    if isinstance(before, sp.log):
        return "log1p" if isinstance(after, special.log1p) else "asinh"
    return "expm1" if before.is_Add else "a regularised gamma function"


def _rewrite(node: sp.Basic) -> sp.Basic:
    if node.is_Add:
        return _with_expm1(node)
    if node.is_Mul:
        return _regularised(node)
    if isinstance(node, sp.log) and node.args[0].is_Add and not node.is_number:
        constant, rest = node.args[0].as_coeff_Add()
        if (constant - 1).is_zero:
            return special.log1p(rest, evaluate=False)
        return _inverse_hyperbolic(node)
    return node


def _inverse_hyperbolic(logarithm: sp.log) -> sp.Expr:
    """Turn log(w + sqrt(w**2 + 1)) into asinh(w)."""
    for root in logarithm.args[0].args:
        other = logarithm.args[0] - root
        if root.is_Pow and root.exp == sp.S.Half and root.base - other**2 == 1:
            return sp.asinh(other)
    return logarithm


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
