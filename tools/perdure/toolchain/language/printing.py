"""Expressions as plain text that is the same with every version of SymPy.

SymPy's own order of terms changes between its releases, and with it would change the docstrings
of a generated package. Here terms, factors and operands are sorted by their text.
"""

import functools
from collections.abc import Iterable

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter


def expression_text(expression: sp.Basic) -> str:
    return _Printer().doprint(expression)


def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum, in the order in which `expression_text` prints them."""
    return _Printer()._as_ordered_terms(total)


class _Printer(StrPrinter):
    def __init__(self) -> None:
        super().__init__({"full_prec": False})
        # Sorting prints each part once more, so without a cache the work doubles at every level.
        self._sort_text = functools.cache(self._print)

    def _sorted(self, parts: Iterable[sp.Basic]) -> list[sp.Basic]:
        """Numbers, then names and their powers, then calls, then sums."""

        def key(part: sp.Basic) -> tuple[bool, bool, bool, str]:
            base = part.base if part.is_Pow else part
            return not part.is_number, base.is_Add, not base.is_Atom, self._sort_text(part)

        return sorted(parts, key=key)

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """The constant last, but a positive term first: trials - failures + 1, and 1 - x."""

        def key(term: sp.Expr) -> tuple[bool, str, str]:
            return term.is_number, self._sort_text(term.as_coeff_Mul()[1]), self._sort_text(term)

        terms = sorted(expr.args, key=key)
        signs = [term.as_coeff_Mul()[0].is_extended_positive for term in terms]
        first = signs.index(True) if True in signs else 0
        return [terms.pop(first), *terms]

    def _print_Mul(self, expr: sp.Mul) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        above, below = ([part] for part in abs(coefficient).as_numer_denom())
        for factor in self._sorted(sp.Mul.make_args(rest)):
            if not (factor.is_Pow and factor.exp.as_coeff_Mul()[0].is_extended_negative):
                above.append(factor)
            elif factor.exp == -1:
                below.append(factor.base)
            else:
                below.append(sp.Pow(factor.base, -factor.exp, evaluate=False))
        numerator, denominator = (
            [self.parenthesize(part, PRECEDENCE["Mul"]) for part in side if part is not sp.S.One]
            for side in (above, below)
        )
        text = ("-" if coefficient.is_extended_negative else "") + ("*".join(numerator) or "1")
        if len(denominator) > 1:
            return f"{text}/({'*'.join(denominator)})"
        return "/".join([text, *denominator])

    def _print_And(self, expr: sp.And) -> str:
        return self.stringify(self._sorted_conditions(expr), " & ", PRECEDENCE["BitwiseAnd"])

    def _print_Or(self, expr: sp.Or) -> str:
        return self.stringify(self._sorted_conditions(expr), " | ", PRECEDENCE["BitwiseOr"])

    def _sorted_conditions(self, expr: sp.Basic) -> list[sp.Basic]:
        return sorted(expr.args, key=self._sort_text)

    def _print_LatticeOp(self, expr: sp.Basic) -> str:
        """Min and Max."""
        return f"{type(expr).__name__}({self.stringify(self._sorted(expr.args), ', ')})"
