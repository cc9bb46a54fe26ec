"""Expressions and whole formulas as LaTeX."""

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

from .declare import Formula
from .describe import steps

# About the width of a printed page, in characters of LaTeX.
_WIDEST = 160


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

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """A positive term first: trials - failures, not -failures + trials."""
        terms: list[sp.Expr] = super()._as_ordered_terms(expr, order)
        first = next(
            (n for n, term in enumerate(terms) if term.as_coeff_Mul()[0].is_extended_positive), 0
        )
        return [terms.pop(first), *terms]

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


def step_lines(name: str, value: sp.Expr) -> list[tuple[int, str]]:
    """An equation as indented lines. Cases too wide for a brace get a line each."""
    start, whole = f"{latex(sp.Symbol(name))} =", latex(value)
    if not value.is_Piecewise or all(len(latex(sp.Tuple(*case))) < _WIDEST for case in value.args):
        return [(0, f"{start} {whole}")]
    return [(0, start), *_cases(value, 1)]


def _cases(choice: sp.Piecewise, depth: int) -> Iterator[tuple[int, str]]:
    for place, (value, condition) in enumerate(choice.args):
        word = "else if" if place else "if"
        yield (
            depth,
            r"\textbf{else}" if condition is sp.true else rf"\textbf{{{word}}}\;{latex(condition)}",
        )
        yield from _cases(value, depth + 1) if value.is_Piecewise else [(depth + 1, latex(value))]


def formula_latex(formula: Formula) -> str:
    """The named values and the results, one equation a line."""
    lines = (f"{latex(sp.Symbol(name))} &= {latex(value)}" for name, value in steps(formula))
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"
