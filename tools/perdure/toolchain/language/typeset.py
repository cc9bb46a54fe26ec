"""Expressions and whole formulas as LaTeX."""

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

from .declare import Formula
from .describe import steps
from .printing import ordered_terms

# About the width of a printed page, in characters of LaTeX.
_WIDEST = 160


class _Factor(sp.Expr):
    """A factor that is printed and ordered as usual, but that SymPy does not examine."""

    is_commutative = True

    def sort_key(self, order: str | None = None) -> Any:
        return self.args[0].sort_key(order)

    def _latex(self, printer: LatexPrinter) -> Any:
        return printer._print(self.args[0])


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        """SymPy would set `repair_cost` with a subscript, and `var` or `norm` as an accent."""
        if entry := re.fullmatch(r"(.+)\[([0-9, ]+)\]", expr.name):
            return f"{{{self._print_Symbol(sp.Symbol(entry[1]))}}}_{{{entry[2]}}}"
        # Only letters and digits get through, so a name can never be read as markup.
        name = re.sub(r"\W+", "_", expr.name)
        if name in greek_letters_set:
            return str(tex_greek_dictionary.get(name, rf"\{name}"))
        escaped = name.replace("_", r"\_")
        return name if len(escaped) == 1 else rf"\mathrm{{{escaped}}}"

    _print_Dummy = _print_Symbol

    def _print_AppliedUndef(self, expr: sp.Function, exp: str | None = None) -> str:
        """A call to a formula. Plain brackets let a long list of arguments break across lines."""
        name, _, field = expr.name.partition(".")
        call = f"{self._print(sp.Symbol(name))}({', '.join(map(self._print, expr.args))})"
        call = f"{call}.{self._print(sp.Symbol(field))}" if field else call
        return call if exp is None else f"{{{call}}}^{{{exp}}}"

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return ordered_terms(expr)

    def _print_Float(self, expr: sp.Float) -> str:
        """SymPy stops at 15 digits, and would show 1 - 1e-16 as 1."""
        digits, _, exponent = repr(float(expr)).partition("e")
        digits = digits.removesuffix(".0")
        if not exponent:
            return digits
        return rf"{digits} \cdot 10^{{{int(exponent)}}}".removeprefix(r"1 \cdot ")

    def _print_Mul(self, expr: sp.Expr) -> Any:
        """SymPy asks if a negative exponent is constant by trying it at random exact fractions.

        For exp(-(t/s)**k) that now and then never ends.
        """
        exponents = [factor.as_base_exp()[1] for factor in expr.args] if expr.is_Mul else []
        hidden = [not power.is_number and bool(power.is_negative) for power in exponents]
        if any(hidden):
            factors = (_Factor(f) if hide else f for f, hide in zip(expr.args, hidden, strict=True))
            expr = sp.Mul(*factors, evaluate=False)
        return super()._print_Mul(expr)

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
    for index, (value, condition) in enumerate(choice.args):
        word = "else if" if index else "if"
        yield (
            depth,
            r"\textbf{else}" if condition is sp.true else rf"\textbf{{{word}}}\;{latex(condition)}",
        )
        yield from _cases(value, depth + 1) if value.is_Piecewise else [(depth + 1, latex(value))]


def formula_latex(formula: Formula) -> str:
    """The named values and the results, one equation a line."""
    lines = (f"{latex(sp.Symbol(name))} &= {latex(value)}" for name, value in steps(formula))
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"
