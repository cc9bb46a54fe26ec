"""Rewrite a difference without its cancellation, by recursing into both sides together.

f(a) - f(b) is written in terms of a - b, which is treated in the same way, until the equal parts
drop out exactly. Conjugates, expm1, log1p and sum-to-product are all cases of this.
"""

import itertools
import math
from collections.abc import Iterator

import sympy as sp

from ..calculus.complements import erfc
from ..language import special
from .algebra import (
    Site,
    expand_if_shorter,
    is_steep,
    merged,
    over_one_denominator,
    powers,
    product_of,
)
from .forms import Rewrite, expm1, less, log1p, split, step_count
from .quantiles import quantile_steps

_DEPTH = 6
_LARGEST_SUM = 150
_MOST_PAIRS = 40
_HALF = sp.S.Half
_OTHER_TAIL = {
    special.beta_cdf: special.beta_sf,
    special.beta_sf: special.beta_cdf,
    special.gamma_cdf: special.gamma_sf,
    special.gamma_sf: special.gamma_cdf,
}


def complements(call: sp.Expr) -> dict[sp.Expr, Rewrite]:
    """For each value c that a function approaches, c - f(x) in a form that keeps its digits."""
    if not isinstance(call, sp.Function):
        return {}
    kind, (*shape, x), tail, one = type(call), call.args, "the other tail", sp.S.One
    forms: dict[sp.Expr, sp.Expr] = {}
    if kind in _OTHER_TAIL:
        forms = {one: _OTHER_TAIL[kind](*call.args)}
    elif kind is sp.betainc_regularized and shape[2] == 0:
        forms = {one: special.beta_sf(*shape[:2], x)}
    elif kind is sp.betainc_regularized and x == 1:
        forms = {one: special.beta_cdf(*shape)}
    elif kind in (sp.lowergamma, sp.uppergamma):
        other = sp.uppergamma if kind is sp.lowergamma else sp.lowergamma
        forms = {sp.gamma(*shape): other(*call.args, evaluate=False)}
    elif kind is special.uppergamma_scaled:
        forms, tail = {one: (1 - shape[0]) / x * kind(shape[0] - 1, x)}, "a recurrence"
    elif kind is special.lowergamma_scaled:
        forms, tail = {one: -x / (shape[0] + 1) * kind(shape[0] + 1, x)}, "a recurrence"
    elif kind is special.normal_cdf:
        forms = {one: kind(-x), _HALF: -sp.erf(x / sp.sqrt(2)) / 2}
    elif kind is special.student_cdf:
        forms = {one: kind(*shape, -x)}
    elif kind is sp.erf:
        forms = {one: erfc(x), -one: -erfc(-x)}
    elif kind is sp.erfc:
        forms = {one: sp.erf(x), 2 * one: erfc(-x)}
    elif kind is sp.tanh:
        forms = {one: 2 / (1 + sp.exp(2 * x)), -one: -2 / (1 + sp.exp(-2 * x))}
    elif kind is special.expm1:
        forms = {-one: -sp.exp(x)}
    elif kind is sp.atan:
        forms = {s * sp.pi / 2: s * sp.atan2(1, s * x, evaluate=False) for s in (1, -1)}
    elif kind in (sp.asin, sp.acos):
        forms = {sp.pi / 2: (sp.acos if kind is sp.asin else sp.asin)(x)}
    elif kind is sp.cos:
        forms, tail = {one: 2 * sp.sin(x / 2) ** 2, -one: -2 * sp.cos(x / 2) ** 2}, "a half angle"
    elif kind is sp.cosh:
        forms, tail = {one: -2 * sp.sinh(x / 2) ** 2}, "a half angle"
    elif kind is sp.sin:
        forms = {s: s * sp.cos(x) ** 2 / (1 + s * call) for s in (one, -one)}
        tail = "a conjugate"
    return {limit: Rewrite(tail, form) for limit, form in forms.items()}


class Differences:
    """Offers forms of differences at one site.

    `with_fallback` gives a form that is accurate only while its sides are close a branch for when
    they are not.
    """

    def __init__(self, site: Site, with_fallback: bool) -> None:
        self.site, self.bounds, self.with_fallback = site, site.bounds, with_fallback
        self._depth = 0
        self._known: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}

    def of(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        """The first form of a - b, or the plain subtraction."""
        if (a, b) not in self._known:
            self._known[a, b] = a - b
            if self._depth < _DEPTH and len(self._known) < _MOST_PAIRS:
                self._depth += 1
                self._known[a, b] = next((found.form for found in self.sums(a - b)), a - b)
                self._depth -= 1
        return self._known[a, b]

    def sums(self, total: sp.Expr) -> Iterator[Rewrite]:
        """Forms of a sum in which some cancellation is gone."""
        if not total.is_Add or total.is_number or step_count(total) > _LARGEST_SUM:
            return
        if (fraction := over_one_denominator(total)) is not None:
            has_denominator = any(sp.denom(term).free_symbols for term in total.args)
            yield Rewrite(
                "a common denominator" if has_denominator else "terms cancelled", fraction
            )
        for a, b in self._cancelling(total):
            rest = total - a + b
            for phrase, form in self.pair(a, b):
                yield Rewrite(phrase, rest + form)

    def _cancelling(self, total: sp.Add) -> list[tuple[sp.Expr, sp.Expr]]:
        """Ways to find a - b in a sum, the closest first."""
        if len(total.args) == 2:
            first, second = sorted(total.args, key=lambda t: t.could_extract_minus_sign())
            return [(first, -second)]
        terms = sorted(total.args, key=lambda t: -abs(self.site.value(t)))[:6]
        pairs = [(a, -b) for a, b in itertools.permutations(terms, 2) if self.site.value(a) > 0]
        pairs = [pair for pair in pairs if self.site.near(*pair)]
        pairs.sort(key=lambda pair: abs(self.site.value(pair[0] - pair[1])))
        roots = [term for term in terms if _root_order(term) > 1]
        return pairs[:3] + [(term, term - total) for term in roots[:1]]

    def pair(self, a: sp.Expr, b: sp.Expr) -> Iterator[Rewrite]:
        """Forms of a - b, where neither is a sum."""
        shared = [f for f in sp.Mul.make_args(a) if f in sp.Mul.make_args(b) and not f.is_Number]
        weights = [side.as_coeff_Mul()[0] for side in (a, b) if not side.is_number]
        common = sp.Mul(*shared) * (weights[0] if len(set(weights)) == 1 else 1)
        if _root_order(a / common) * _root_order(b / common) > 1 and not shared:
            common = sp.S.One if common > 0 else -sp.S.One
        a, b = a / common, b / common
        rules = (self._limits, self._functions, self._roots, self._exponents, self._products)
        for rule in rules:
            for phrase, form in rule(a, b):
                yield Rewrite(phrase, common * form)
        if shared:
            yield Rewrite("a common factor", common * self.of(a, b))

    def _limits(self, a: sp.Expr, b: sp.Expr) -> Iterator[Rewrite]:
        for side, other, sign in ((a, b, -1), (b, a, 1)):
            for factor in sp.Mul.make_args(side):
                weight = side / factor
                if found := complements(factor).get(other / weight):
                    yield Rewrite(found.phrase, sign * weight * found.form)
                elif isinstance(factor, special.Inverse):
                    for phrase, form in quantile_steps(factor, other / weight, self.bounds):
                        yield Rewrite(phrase, -sign * weight * form)
                elif isinstance(factor, sp.Piecewise) and not (weight * other).has(sp.Piecewise):
                    yield from self._branches(factor, weight, other, sign)

    def _branches(
        self, choice: sp.Piecewise, weight: sp.Expr, other: sp.Expr, sign: int
    ) -> Iterator[Rewrite]:
        form = sp.nan
        for value, condition in reversed(choice.args):
            form = split(condition, sign * self.of(other, weight * value), form)
        yield Rewrite("a difference taken in each branch", form)

    def _functions(self, left: sp.Expr, right: sp.Expr) -> Iterator[Rewrite]:
        logarithms = [_antilogarithm(side) for side in (left, right)]
        if None not in logarithms:
            yield Rewrite("log1p", self.log_ratio(*logarithms))
        if not isinstance(left, sp.Function) or type(left).__name__ != type(right).__name__:
            return
        if isinstance(left, sp.Piecewise) or left.args[:-1] != right.args[:-1]:
            return
        a, b, kind = left.args[-1], right.args[-1], type(left)
        if kind is special.expm1:
            yield from self._exponents(sp.exp(a), sp.exp(b))
        elif kind is sp.loggamma:
            yield from self._log_gammas(a, b)
        elif (form := self._by_addition_theorem(kind, a, b)) is not None:
            yield Rewrite("sum to product" if kind in (sp.sin, sp.cos) else "an addition law", form)
        else:
            others = complements(right)
            for limit, (phrase, rest) in complements(left).items():
                form = others[limit].form - rest
                yield Rewrite(phrase, form)
                nearer = less(self.bounds.magnitude(rest), self.bounds.magnitude(left))
                yield Rewrite(phrase, split(nearer, form, left - right))

    def _by_addition_theorem(self, kind: type, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        halved = {sp.sin: (sp.cos, sp.sin), sp.sinh: (sp.cosh, sp.sinh)}
        halved |= {sp.cos: (lambda x: -sp.sin(x), sp.sin), sp.cosh: (sp.sinh, sp.sinh)}
        if kind in halved:
            outer, inner = halved[kind]
            return 2 * outer((a + b) / 2) * inner(self.of(a, b) / 2)
        if kind is sp.tan:
            return sp.tan(self.of(a, b)) * (1 + sp.tan(a) * sp.tan(b))
        if kind is sp.tanh:
            return sp.sinh(self.of(a, b)) / (sp.cosh(a) * sp.cosh(b))
        positive = self.bounds.nonnegative(a) and self.bounds.nonnegative(b)
        if kind is sp.atan:
            gap, cross = self.of(a, b), 1 + a * b
            return sp.atan(gap / cross) if positive else sp.atan2(gap, cross, evaluate=False)
        if kind in (sp.asin, sp.asinh):
            sign = -1 if kind is sp.asin else 1
            cross = a * sp.sqrt(1 + sign * b**2) + b * sp.sqrt(1 + sign * a**2)
            form = kind(self.of(a, b) * (a + b) / cross)
            return form if positive else split(less(0, a * b), form, kind(a) - kind(b))
        return None

    def _log_gammas(self, a: sp.Expr, b: sp.Expr) -> Iterator[Rewrite]:
        gap, plain = self.of(a, b), sp.loggamma(a) - sp.loggamma(b)
        up = sp.loggamma(gap) - special.log_beta(b, gap)
        down = special.log_beta(a, -gap) - sp.loggamma(-gap)
        if self.bounds.nonzero(gap):
            yield Rewrite("log_beta", up if self.bounds.positive(gap) else down)
        else:
            yield Rewrite("log_beta", split(less(0, gap), up, split(less(gap, 0), down, plain)))

    def _roots(self, a: sp.Expr, b: sp.Expr) -> Iterator[Rewrite]:
        order = math.lcm(_root_order(a), _root_order(b))
        if 1 < order <= 4:
            top = self.of(*(merged(side**order, self.bounds) for side in (a, b)))
            conjugate = a + b if order == 2 else a * (a + b) + b**2
            conjugate = (a + b) * (a**2 + b**2) if order == 4 else conjugate
            yield Rewrite("a conjugate", top / conjugate)
        for order in (2, 3):
            x, y = (_exact_root(side, order) for side in (a, b))
            if x is not None and y is not None:
                cofactor = x + y if order == 2 else x * (x + y) + y**2
                yield Rewrite("a difference of powers", self.of(x, y) * cofactor)

    def _exponents(self, a: sp.Expr, b: sp.Expr) -> Iterator[Rewrite]:
        factors = powers(a / b, self.bounds)
        if not any(base is sp.E or is_steep(e) or not e.is_Integer for base, e in factors.items()):
            return
        if (growth := self._log_of_quotient(factors)) is None:
            return
        down, up = b * expm1(growth), -a * expm1(-growth)
        if not self.with_fallback:
            yield Rewrite("expm1", up if a.is_number else down)
        elif self.bounds.nonnegative(growth) or self.bounds.nonnegative(-growth):
            yield Rewrite("expm1", up if self.bounds.nonnegative(growth) else down)
        else:
            # The larger side goes outside: the smaller may underflow while expm1 overflows.
            yield Rewrite("expm1", split(less(growth, 0), down, up))

    def _log_of_quotient(self, factors: dict[sp.Expr, sp.Expr]) -> sp.Expr | None:
        """The logarithm of a product near 1, if no factor that might be negative needs one."""
        total = self.of(factors.pop(sp.E, sp.S.Zero), sp.S.Zero)
        rest = product_of((b, e) for b, e in factors.items() if e.is_Integer and not is_steep(e))
        steep = {b: e for b, e in factors.items() if not e.is_Integer or is_steep(e)}
        if not self.bounds.nonnegative(rest):
            return None
        if any(e.is_integer and not self.bounds.nonnegative(b) for b, e in steep.items()):
            return None
        if len(steep) == 1 and not rest.is_number:
            # In scale*(z + c)**(1/k) - age, the other side is the same power of z.
            ((base, exponent),) = steep.items()
            for guess in (rest ** (-1 / exponent), (1 / rest) ** (1 / exponent)):
                if step_count(base - guess) < step_count(base):
                    return total + exponent * self.log_ratio(base, guess)
        while steep:
            base, exponent = steep.popitem()
            partner = next(
                (b for b, e in steep.items() if expand_if_shorter(e + exponent) == 0), sp.S.One
            )
            steep.pop(partner, None)
            if partner != 1 and exponent.could_extract_minus_sign():
                base, partner, exponent = partner, base, -exponent
            total += exponent * self.log_ratio(base, partner)
        return total + self.log_ratio(rest, sp.S.One)

    def _products(self, a: sp.Expr, b: sp.Expr) -> Iterator[Rewrite]:
        (top_a, bottom_a), (top_b, bottom_b) = _fraction(a), _fraction(b)
        if bottom_a != 1 or bottom_b != 1:
            top = self.of(top_a * bottom_b, top_b * bottom_a)
            yield Rewrite("a common denominator", top / (bottom_a * bottom_b))
        if a.is_Mul and b.is_Mul:
            every = itertools.product(a.args, b.args)
            pairs = ((x, y) for x, y in every if not x.is_number and self.site.near(x, y))
            for x, y in sorted(pairs, key=lambda pair: type(pair[0]) is not type(pair[1]))[:1]:
                form = self.of(x, y) * (a / x) + y * self.of(a / x, b / y)
                yield Rewrite("a difference of products", form)

    def log_ratio(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        """log(a/b), for positive a and b that may be close."""
        if (a / b).is_number:
            return sp.log(a / b)
        gap = self.of(a, b)
        if b == 1 and gap == a - 1 and step_count(gap) > step_count(a):
            return sp.log(a)
        growth = gap / b
        # Where a is far below b, log1p magnifies the rounding of the quotient. That can be confined
        # to a sliver which no point reaches, so a quotient always has its fallback.
        if not self.with_fallback and b == 1:
            return log1p(growth)
        if self.bounds.nonnegative(growth) or self.bounds(growth)[0] > -0.9:
            return log1p(growth)
        if b == 1 and a.is_Add and all(term.is_Atom for term in sp.Add.make_args(-gap)):
            return log1p(growth)
        return split(less(-_HALF, growth), log1p(growth), sp.log(a / b))


def _antilogarithm(node: sp.Expr) -> sp.Expr | None:
    if isinstance(node, special.log1p):
        return 1 + node.args[0]
    return node.args[0] if isinstance(node, sp.log) else None


def _root_order(product: sp.Expr) -> int:
    """The least power of a product that has no root of a variable left in it."""
    factors = [f for f in sp.Mul.make_args(product) if f.is_Pow and not f.is_number]
    return math.lcm(*(factor.exp.q for factor in factors if factor.exp.is_Rational))


def _exact_root(node: sp.Expr, order: int) -> sp.Expr | None:
    """An x with x**order == node, if no root need be taken of anything."""
    root = sp.S.One
    for factor in sp.Mul.make_args(node):
        if factor.is_Rational and factor > 0 and sp.root(factor, order).is_Rational:
            root *= sp.root(factor, order)
        elif factor.is_Pow and (factor.exp / order).is_Integer and not is_steep(factor.exp):
            root *= factor.base ** (factor.exp / order)
        else:
            return None
    return root


def _fraction(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    factors = sp.Mul.make_args(product)
    bottom = sp.Mul(*(1 / f for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0))
    return product * bottom, bottom
