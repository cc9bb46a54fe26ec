"""Truncated power series of an expression in one small quantity.

SymPy's `series` can run for minutes. This takes a number of steps fixed by the expression's size.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import mpmath as mp
import sympy as sp

from ..language import special
from .forms import step_count

_LARGEST_COEFFICIENT = 150
_MOST_PRODUCTS = 25_000
_SYMBOLIC = 6  # A product of symbols takes as long as this many of numbers.
_DIGITS = 60

Exponent = Fraction | int


class NoSeriesError(Exception):
    """The expression has no power series here, or only one that is too long."""


@dataclass(frozen=True)
class Series:
    """Coefficients by exponent, in rising order. Terms from `order` on are unknown."""

    terms: dict[Exponent, sp.Expr]
    order: Exponent | float = math.inf

    @property
    def lead(self) -> Exponent | float:
        return next(iter(self.terms), self.order)


_ONE = Series({0: sp.S.One})
_DERIVATIVES: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    "atan": lambda x: 1 / (1 + x**2),
    "atanh": lambda x: 1 / (1 - x**2),
    "asin": lambda x: 1 / sp.sqrt(1 - x**2),
    "acos": lambda x: -1 / sp.sqrt(1 - x**2),
    "asinh": lambda x: 1 / sp.sqrt(1 + x**2),
    "Si": lambda x: sp.sin(x) / x,
    "erf": lambda x: 2 * sp.exp(-(x**2)) / sp.sqrt(sp.pi),
    "erfc": lambda x: -2 * sp.exp(-(x**2)) / sp.sqrt(sp.pi),
    "normal_cdf": lambda x: sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi),
}
_DEFINITIONS: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    "expm1": lambda x: sp.exp(x, evaluate=False) - 1,
    "log1p": lambda x: sp.log(1 + x, evaluate=False),
    "tan": lambda x: sp.sin(x) / sp.cos(x),
    "cot": lambda x: sp.cos(x) / sp.sin(x),
    "tanh": lambda x: sp.sinh(x) / sp.cosh(x),
    "coth": lambda x: sp.cosh(x) / sp.sinh(x),
    "gamma": lambda x: sp.exp(sp.loggamma(x, evaluate=False), evaluate=False),
    "factorial": lambda x: sp.gamma(x + 1, evaluate=False),
}


class Expansion:
    """Expands in `variable`, to `depth` powers past each leading term.

    Logarithms and symbolic powers of the variable stay in the coefficients, where `frozen` stands
    for it. `one_sided` is set if a series turns out to hold only for a positive variable.
    """

    def __init__(self, variable: sp.Symbol, depth: int) -> None:
        self.variable, self.depth = variable, depth
        self.frozen = sp.Symbol("_frozen", positive=True)
        self.one_sided = False
        self._known: dict[sp.Expr, Series] = {variable: Series({1: sp.S.One})}
        self._products = 0

    def __call__(self, node: sp.Expr) -> Series:
        if node not in self._known:
            self._known[node] = self._expand(node)
        return self._known[node]

    def _expand(self, node: sp.Expr) -> Series:
        if not node.has(self.variable):
            return _series({0: [sp.Rational(node) if node.is_Float else node]}, math.inf)
        if node.is_Add:
            return _sum(*map(self, node.args))
        if node.is_Mul:
            product = _ONE
            for factor in node.args:
                product = self._times(product, self(factor))
            return product
        if node.is_Pow and node.exp.has(self.variable):
            return self(sp.exp(node.exp * sp.log(node.base), evaluate=False))
        if node.is_Pow:
            return self._power(self(node.base), node.exp)
        name = type(node).__name__
        if name == "polygamma" and node.args[0] == 0:
            name = "digamma"
        elif len(node.args) != 1:
            raise NoSeriesError
        if name in _DEFINITIONS:
            return self(_DEFINITIONS[name](node.args[0]))
        inner = self(node.args[-1])
        if name == "log":
            return self._log(inner)
        return (
            self._asymptotic(name, node.args[-1])
            if inner.lead < 0
            else self._taylor(name, node, inner)
        )

    def _times(self, left: Series, right: Series) -> Series:
        order = min(left.order + right.lead, right.order + left.lead)
        if len(left.terms) * len(right.terms) > self.depth:
            order = min(order, left.lead + right.lead + self.depth)
        products: dict[Exponent, list[sp.Expr]] = {}
        for i, a in left.terms.items():
            for j, b in right.terms.items():
                if i + j < order:
                    count = len(sp.Add.make_args(a)) * len(sp.Add.make_args(b))
                    self._products += count if a.is_Number and b.is_Number else _SYMBOLIC * count
                    products.setdefault(i + j, []).append(a * b)
        if self._products > _MOST_PRODUCTS:
            raise NoSeriesError
        return _series(products, order)

    def _composed(self, coefficient: Callable[[int], sp.Expr], small: Series) -> Series:
        """The sum of coefficient(k) * small**k."""
        if not small.terms:
            return _series({0: [coefficient(0)]}, small.order)
        order = min(small.order, small.lead + self.depth)
        parts, power = [Series({}, order)], _ONE
        for k in range(math.ceil(order / small.lead)):
            parts.append(self._times(_series({0: [coefficient(k)]}, math.inf), power))
            power = self._times(Series(power.terms, min(power.order, order)), small)
        return _sum(*parts)

    def _leading(self, series: Series) -> tuple[sp.Expr, Exponent, Series]:
        """c, n and w, where the series is c * variable**n * (1 + w)."""
        if not series.terms:
            raise NoSeriesError
        (lead, first), *others = series.terms.items()
        return first, lead, _series({n - lead: [c / first] for n, c in others}, series.order - lead)

    def _power(self, base: Series, exponent: sp.Expr) -> Series:
        if exponent.is_Integer and 0 < exponent <= 4:
            return self._times(base, self._power(base, exponent - 1) if exponent > 1 else _ONE)
        first, lead, small = self._leading(base)
        exponent = sp.Rational(exponent) if exponent.is_Float else exponent
        self.one_sided |= bool(lead) and not exponent.is_Integer
        if exponent.is_Rational:
            scale = Series({lead * Fraction(exponent.p, exponent.q): first**exponent})
        else:
            scale = Series({0: first**exponent * self.frozen ** (sp.Rational(lead) * exponent)})

        def choose(k: int) -> sp.Expr:
            return sp.Mul(*(exponent - n for n in range(k))) / math.factorial(k)

        return self._times(scale, self._composed(choose, small))

    def _log(self, inner: Series) -> Series:
        first, lead, small = self._leading(inner)
        self.one_sided |= bool(lead)
        start = sp.log(first) + sp.Rational(lead) * sp.log(self.frozen)
        return self._composed(lambda k: sp.Rational((-1) ** (k + 1), k) if k else start, small)

    def _taylor(self, name: str, node: sp.Expr, inner: Series) -> Series:
        """Taylor's series about the value that the argument tends to."""
        if inner.order <= 0:
            raise NoSeriesError
        centre = inner.terms.get(0, sp.S.Zero)
        small = Series({n: c for n, c in inner.terms.items() if n}, inner.order)
        if name in ("exp", "sin", "cos", "sinh", "cosh"):
            x = self.variable
            cycle = [node.func(x).diff(x, k).subs(x, centre) for k in range(4)]
            return self._composed(lambda k: cycle[k % 4] / math.factorial(k), small)
        if name in _DERIVATIVES:
            slope = Expansion(self.variable, self.depth)(_DERIVATIVES[name](centre + self.variable))
            if slope.lead < 0:
                raise NoSeriesError
            start = sp.S.Half if name == "normal_cdf" and centre == 0 else node.func(centre)
            cut = Series(small.terms, min(small.order, small.lead * (slope.order + 1)))
            return self._composed(
                lambda k: slope.terms.get(k - 1, sp.S.Zero) / k if k else start, cut
            )
        if name in ("loggamma", "digamma") and centre.is_number and centre > 0:
            shift = int(name == "digamma")

            def derivative(k: int) -> sp.Expr:
                if k + shift == 0:
                    return sp.loggamma(centre)
                with mp.workdps(_DIGITS):
                    value = mp.psi(k + shift - 1, mp.mpf(centre.evalf(_DIGITS)))
                return sp.Float(value, _DIGITS) / math.factorial(k)

            return self._composed(derivative, small)
        raise NoSeriesError

    def _asymptotic(self, name: str, x: sp.Expr) -> Series:
        """An asymptotic series, for an argument that grows without bound."""
        if not self._leading(self(x))[0].is_positive:
            raise NoSeriesError
        self.one_sided = True
        small, bernoulli = self(1 / x), sp.bernoulli
        if name == "atan":
            return self(sp.pi / 2 - sp.atan(1 / x))
        if name == "loggamma":
            start = (x - sp.S.Half) * sp.log(x) - x + sp.log(2 * sp.pi) / 2
            tail = self._composed(lambda k: k % 2 and bernoulli(k + 1) / (k * (k + 1)), small)
        elif name == "digamma":
            start = sp.log(x) - 1 / (2 * x)
            tail = self._composed(lambda k: k and (k + 1) % 2 and -bernoulli(k) / k, small)
        elif name == special.erfcx.__name__:
            start = sp.S.Zero
            tail = self._composed(
                lambda k: k % 2 and sp.factorial2(k - 2) / (-2) ** (k // 2) / sp.sqrt(sp.pi), small
            )
        else:
            raise NoSeriesError
        return _sum(self(start), tail)


def _sum(*parts: Series) -> Series:
    gathered: dict[Exponent, list[sp.Expr]] = {}
    for part in parts:
        for exponent, coefficient in part.terms.items():
            gathered.setdefault(exponent, []).append(coefficient)
    return _series(gathered, min(part.order for part in parts))


def _series(gathered: dict[Exponent, list[sp.Expr]], order: Exponent | float) -> Series:
    totals = {n: _total(gathered[n]) for n in sorted(gathered) if n < order}
    return Series({n: total for n, total in totals.items() if total != 0}, order)


def _total(coefficients: list[sp.Expr]) -> sp.Expr:
    total = sp.Add(*coefficients)
    if total.is_Rational:
        return total
    if total.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
        raise NoSeriesError
    total = sp.expand(total, power_exp=False, power_base=False, log=False)
    if step_count(total) > _LARGEST_COEFFICIENT:
        raise NoSeriesError
    # The gamma function's coefficients are long floats, so what cancels leaves their last digits.
    weights = [abs(n) for c in coefficients for n in sp.sympify(c).atoms(sp.Float)]
    noise = max(weights, default=0) * sp.Float(10) ** (15 - _DIGITS)
    terms = sp.Add.make_args(total)
    return sp.Add(*(term for term in terms if abs(term.as_coeff_Mul()[0]) > noise))
