"""Derivatives of `floor`, `Heaviside` and other functions that jump.

SymPy gives a `DiracDelta` for some, and leaves the derivative of the others undone. Here each is 0
away from its jumps. At a jump it is NaN, unless a continuous factor vanishes there, as in the
derivative of (x - n)**2 * Heaviside(x - n).
"""

import sympy as sp

from ...system.errors import UsageError
from .markers import Split, plain
from .traversal import nodes, rebuild, substitute

JUMPING = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.Mod)
_DISCONTINUOUS = (*JUMPING, sp.Piecewise, sp.DiracDelta)


def impulse(gap: sp.Expr) -> sp.Expr:
    """The derivative, of any order, of a step that lies where `gap` is 0."""
    return sp.S.Zero if gap.is_nonzero else sp.DiracDelta(gap, evaluate=False)


def partial_derivative(call: sp.Expr, index: int) -> sp.Expr | None:
    """The derivative in one argument, of a function that jumps or for which SymPy has none."""
    if isinstance(call, sp.floor | sp.ceiling):
        return impulse(call.args[0] - call)
    if isinstance(call, sp.sign | sp.Heaviside | sp.DiracDelta) and index == 0:
        return impulse(call.args[0])
    if isinstance(call, sp.Mod):
        x, period = call.args
        return x * impulse(call) - sp.floor(x / period) if index else 1 + impulse(call)
    if isinstance(call, sp.RisingFactorial):
        x, n = call.args
        return call * (sp.digamma(x + n) - (0 if index else sp.digamma(x)))
    return None


def with_jumps_resolved(expression: sp.Expr) -> sp.Expr:
    """The expression with each undone derivative taken, and a branch for each `DiracDelta`."""
    if not any(isinstance(node, sp.Derivative | sp.DiracDelta) for node in nodes(expression)):
        return expression
    expression = rebuild(expression, _taken)
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            if any(map(_gap, sp.Mul.make_args(node) if isinstance(node, sp.Expr) else ())):
                done[node] = rebuild(_at_jumps(node), lambda n: _at_jumps(n) if _gap(n) else n)
            else:
                parts = tuple(map(visit, node.args))
                done[node] = node if parts == node.args else node.func(*parts)
            if isinstance(node, sp.Integral):
                _refuse_impulse_inside(node)
        return done[node]

    return visit(expression)


def _taken(node: sp.Basic) -> sp.Basic:
    """A derivative that SymPy left undone, if `partial_derivative` knows it."""
    if isinstance(node, sp.Subs) and not node.expr.has(sp.Derivative):
        return substitute(node.expr, dict(zip(node.variables, node.point, strict=True)))
    if not isinstance(node, sp.Derivative):
        return node
    call, (first, *others) = node.expr, node.variables
    if isinstance(call, sp.Function):
        moving = [(n, part) for n, part in enumerate(call.args) if part.has(first)]
        partials = [(partial_derivative(call, n), part) for n, part in moving]
        if all(partial is not None for partial, _ in partials):
            slope = sp.Add(*(partial * part.diff(first) for partial, part in partials))
            return rebuild(slope.diff(*others) if others else slope, _taken)
    return node


def _gap(factor: sp.Basic) -> list[sp.Expr]:
    """The argument of a `DiracDelta`, or of a power of one, if the factor is that."""
    base = factor.base if isinstance(factor, sp.Pow) and factor.exp.is_positive else factor
    return [base.args[0]] if isinstance(base, sp.DiracDelta) else []


def _jump_condition(product: sp.Expr) -> sp.Basic:
    """Where a product with a `DiracDelta` as a factor has no value."""
    factors = sp.Mul.make_args(product)
    gaps = [with_jumps_resolved(gap) for factor in factors for gap in _gap(factor)]
    # The derivative of floor(x)**2 has the factor floor(x), which is 0 at a jump of 1.
    continuous = [factor for factor in factors if not factor.has(*_DISCONTINUOUS)]
    bases = [f.base if f.is_Pow and f.exp.is_positive else f for f in continuous]
    bases = [base for base in bases if base.free_symbols and not base.is_nonzero]
    gaps = [g for g in gaps if not any((plain(b) / plain(g)).cancel().is_number for b in bases)]
    at_jump = sp.Or(*(sp.Eq(gap, 0, evaluate=bool(gap.is_number)) for gap in gaps))
    return sp.And(at_jump, *(sp.Ne(base, 0, evaluate=False) for base in bases))


def _at_jumps(product: sp.Expr) -> sp.Expr:
    return Split((sp.nan, _jump_condition(product)), (sp.S.Zero, sp.true))


def _refuse_impulse_inside(integral: sp.Integral) -> None:
    """An impulse adds to an integral, which no rule that samples the integrand can see."""
    body = integral.function
    products = [n for n in nodes(body) if n.is_Mul and any(map(_gap, n.args))]
    harmless = {p: sp.S.Zero for p in products if _jump_condition(p) is sp.false}
    for node in nodes(body.xreplace(harmless)):
        if isinstance(node, sp.DiracDelta) and node.has(*integral.variables):
            raise UsageError(
                f"an Integral holds {node}, the derivative of a jump. Split the integral at the "
                "jump before you differentiate it"
            )
