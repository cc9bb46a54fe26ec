"""Derivatives that mark each jump with a `DiracDelta`, which `language.jumps` then resolves."""

import sympy as sp

from ..language.jumps import partial_derivative
from ..language.traversal import nodes
from .differentiation import Differentiation, times


class DifferentiationWithJumps(Differentiation):
    """The rules for `gradient=` and its kin. A life model's hazard has a value at a jump too."""

    def _of_function(self, call: sp.Expr) -> sp.Expr:
        moving = [(n, argument) for n, argument in enumerate(call.args) if self.moves(argument)]
        partials = [(partial_derivative(call, n), argument) for n, argument in moving]
        if any(partial is None for partial, _ in partials):
            return super()._of_function(call)
        return sp.Add(*(times(partial, self.slope(argument)) for partial, argument in partials))

    def _of_integral_or_sum(self, node: sp.Integral | sp.Sum) -> sp.Expr:
        """A jump that adds to an integral's slope fails the check by numerical differentiation."""
        slope = super()._of_integral_or_sum(node)
        bound = node.variables if isinstance(node, sp.Integral) else ()
        inside = [n for n in nodes(slope) if isinstance(n, sp.DiracDelta) and n.has(*bound)]
        return slope.xreplace(dict.fromkeys(inside, sp.S.Zero)) if inside else slope
