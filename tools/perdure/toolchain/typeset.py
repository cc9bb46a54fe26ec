"""Expressions and whole formulas as LaTeX."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

from .declare import Formula
from .describe import steps


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        """SymPy would set `repair_cost` with a subscript, and `var` or `norm` as an accent."""
        # Only letters and digits get through, so a name can never be read as markup.
        name = re.sub(r"\W+", "_", expr.name)
        if name in greek_letters_set:
            return str(tex_greek_dictionary.get(name, rf"\{name}"))
        escaped = name.replace("_", r"\_")
        return name if len(escaped) == 1 else rf"\mathrm{{{escaped}}}"

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sp.Float) -> str:
        """SymPy stops at 15 digits, and would show 1 - 1e-16 as 1."""
        digits, _, exponent = repr(float(expr)).partition("e")
        digits = digits.removesuffix(".0")
        if not exponent:
            return digits
        return rf"{digits} \cdot 10^{{{int(exponent)}}}".removeprefix(r"1 \cdot ")

    def _print_Pow(self, expr: sp.Pow) -> Any:
        """A float base may print as a product or a power itself."""
        if expr.base.is_Float and "^" in (base := self._print(expr.base)):
            return rf"\left({base}\right)^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)


def latex(expression: sp.Basic) -> str:
    # Names are words, so a product needs its dot.
    return str(_Printer({"mul_symbol": "dot", "ln_notation": True}).doprint(expression))


def formula_latex(formula: Formula) -> str:
    """The named values and the results, one equation a line."""
    lines = (f"{latex(sp.Symbol(name))} &= {latex(value)}" for name, value in steps(formula))
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"
