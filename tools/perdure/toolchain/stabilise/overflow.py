"""Forms of products, powers and logarithms whose parts overflow or underflow."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from ..language import special
from ..language.markers import named
from .algebra import (
    Powers,
    Site,
    as_fraction,
    expand_if_shorter,
    is_steep,
    merged,
    powers,
    product_of,
)
from .error_sources import in_range
from .forms import HUGE, TINY, Rewrite, all_of, expm1, less, log1p, split
from .gammas import gamma_forms

# Below this, f(x) is its first term to the last bit.
_NEGLIGIBLE = sp.Float("1e-20")


class Factored(NamedTuple):
    """A function with its growth or decay written as factors, and where that form is good."""

    phrase: str
    form: sp.Expr
    where: sp.Basic


def factored(site: Site, node: sp.Expr) -> Factored | None:
    """The form of a factor that shows how it left the float range at the site's point."""
    if node.is_Add:
        return _by_term(site, node, max(node.args, key=lambda term: abs(site.value(term))))
    if not isinstance(node, sp.Function) or isinstance(node, sp.Piecewise):
        return None
    name, (*shape, x) = type(node).__name__, node.args
    value = site.value(x)
    if name in ("erfc", "normal_cdf"):
        weight, x = (1, x) if name == "erfc" else (sp.S.Half, -x / sp.sqrt(2))
        return Factored("erfcx", weight * special.erfcx(x) * sp.exp(-(x**2)), less(0, x))
    if name in ("uppergamma", "gamma_sf", "lowergamma", "gamma_cdf"):
        return _incomplete_gamma(site, name, shape[0], x)
    if name == "expint" or (name == "Ei" and value < 0):
        order, x, sign = (shape[0], x, 1) if shape else (1, -x, -1)
        form = sign * special.uppergamma_scaled(1 - order, x) * sp.exp(-x) / x
        return Factored("a scaled gamma function", form, less(1, x))
    if name in ("expm1", "log1p", "sinh", "sin", "tanh", "atan") and abs(value) < 1e-20:
        return Factored("a limit", x, less(site.bounds.magnitude(x), _NEGLIGIBLE))
    if name == "expm1" and value > 0:
        return Factored("exponentials divided out", -sp.exp(x) * expm1(-x), less(0, x))
    if name in ("sinh", "cosh"):
        magnitude, sign = site.bounds.magnitude(x), _sign(site, {x: sp.S.One})
        rest = -sign * expm1(-2 * magnitude) if name == "sinh" else 1 + sp.exp(-2 * magnitude)
        return Factored("exponentials divided out", sp.exp(magnitude) * rest / 2, sp.true)
    return None


def _incomplete_gamma(site: Site, name: str, a: sp.Expr, x: sp.Expr) -> Factored | None:
    weight = 1 / sp.gamma(a) if name.startswith("gamma") else 1
    if name in ("lowergamma", "gamma_cdf"):
        form = special.lowergamma_scaled(a, x) * x**a * sp.exp(-x) / a
        return Factored("a scaled gamma function", weight * form, less(x, a + 1))
    if site.value(x - a) > 0:
        form = special.uppergamma_scaled(a, x) * x ** (a - 1) * sp.exp(-x)
        return Factored("a scaled gamma function", weight * form, less(a, x))
    if name == "uppergamma" and site.bounds.positive(a):
        return Factored(
            "a regularised gamma function", special.gamma_sf(a, x) * sp.gamma(a), sp.true
        )
    return None


def _by_term(site: Site, total: sp.Add, largest: sp.Expr) -> Factored | None:
    """A sum with one term's growth taken out, for where that term is the largest."""
    factors = powers(largest, site.bounds)
    steep = {base: e for base, e in factors.items() if base is sp.E or is_steep(e)}
    scale = product_of(steep) if steep else largest.as_coeff_Mul()[1]
    if scale.is_number:
        return None
    shares = [_same_exponents(powers(term / scale, site.bounds), site) for term in total.args]
    tests = []
    for term, share in zip(total.args, shares, strict=True):
        if term != largest:
            magnitude = site.bounds.magnitude(share.as_coeff_Mul()[1])
            tests.append(
                less(magnitude.exp, 0, True)
                if isinstance(magnitude, sp.exp)
                else less(magnitude, 1, True)
            )
    phrase = "exponentials divided out" if sp.E in steep else "the largest term divided out"
    return Factored(phrase, sp.Mul(scale, sp.Add(*shares), evaluate=False), all_of(*tests))


def _same_exponents(factors: Powers, site: Site) -> sp.Expr:
    """The product, with a**k/b**k as (a/b)**k."""
    result, left = sp.S.One, dict(factors)
    while left:
        base, exponent = left.popitem()
        usable = base is not sp.E and is_steep(exponent) and site.bounds.nonnegative(base)
        for other, power in list(left.items()) if usable else ():
            if other is not sp.E and site.bounds.nonnegative(other):
                for sign in (s for s in (1, -1) if power == s * exponent):
                    base *= other**sign
                    del left[other]
        if usable and exponent.could_extract_minus_sign() and base.is_Mul:
            base, exponent = 1 / base, -exponent
        result *= sp.Pow(base, exponent, evaluate=not (usable and base.is_Mul))
    return result


def product_forms(site: Site) -> Iterator[Rewrite]:
    """Forms of a product or a power, each on its own and then only where the plain one fails."""
    step, bounds = site.step, site.bounds
    factors = powers(step, bounds)
    plain = _stays_in_range(site)
    forms = [Rewrite("powers merged", _same_exponents(factors, site)), *gamma_forms(site, factors)]
    lost = [base for base in factors if not in_range(site.value(base))]
    sums = [base for base in factors if base.is_Add and not _is_plain_arithmetic(base)]
    for chosen in dict.fromkeys((tuple(lost), tuple(dict.fromkeys(lost + sums)))):
        if not (found := {base: form for base in chosen if (form := factored(site, base))}):
            continue
        form = _with_factored(site, factors, found)
        phrase = next(iter(found.values())).phrase
        yield Rewrite(phrase, split(all_of(*(each.where for each in found.values())), form, step))
        forms.append(Rewrite(phrase, form))
    for total in (total for total in sums if len(total.args) == 2):
        first, second = (_by_term(site, total, term) for term in total.args)
        if first and second:
            either = (_with_factored(site, factors, {total: each}) for each in (first, second))
            yield Rewrite(first.phrase, split(first.where, *either))
    forms += _by_roots(site, factors)
    forms.append(Rewrite("logarithms", _sign(site, factors) * sp.exp(log_magnitude(site, step))))
    for phrase, form in forms:
        if form != step:
            yield Rewrite(phrase, form)
            yield Rewrite(phrase, split(plain, step, form))
    for choice in factors:
        if isinstance(choice, sp.Piecewise):
            cases = [(step.xreplace({choice: value}), test) for value, test in choice.args]
            form = functools.reduce(lambda rest, c: split(c[1], c[0], rest), cases[::-1], sp.nan)
            yield Rewrite("a product taken in each branch", form)


def _with_factored(site: Site, factors: Powers, found: dict[sp.Expr, Factored]) -> sp.Expr:
    inside = sp.Mul(*((found[b].form if b in found else b) ** e for b, e in factors.items()))
    return _same_exponents(powers(inside, site.bounds), site)


def _stays_in_range(site: Site) -> sp.Basic:
    """The condition that no part of the plain product has overflowed or underflowed.

    An overflow shows in the result, but a subnormal factor may be scaled back into range.
    """
    step, magnitude = site.step, site.bounds.magnitude
    watched = []
    for factor in sp.Mul.make_args(step):
        base, exponent = (factor, sp.S.One) if factor.is_Atom else factor.as_base_exp()
        below = exponent.is_number and exponent.is_negative
        watched += [1 / factor if below else factor] + [base] * (not exponent.is_Integer)
    watched += as_fraction(step)
    small = [
        less(TINY, magnitude(node))
        for node in dict.fromkeys(watched)
        if node != step
        and not _is_plain_arithmetic(node)
        and site.bounds(magnitude(node))[0] < TINY
    ]
    return all_of(*small, less(TINY, magnitude(step)), less(magnitude(step), HUGE))


def _is_plain_arithmetic(node: sp.Expr) -> bool:
    """Whether this is plain arithmetic, which stays in range for realistic arguments."""
    if node.is_Pow:
        return not is_steep(node.exp) and _is_plain_arithmetic(node.base)
    if node.is_Atom:
        return not node.is_Number or bool(not node or 1e-100 < abs(node) < 1e100)
    return bool(node.is_Add or node.is_Mul) and all(map(_is_plain_arithmetic, node.args))


def _by_roots(site: Site, factors: Powers) -> Iterator[Rewrite]:
    """The steep factors as a power of their root, which stays in range further than they do."""
    steep = {
        base: exponent
        for base, exponent in factors.items()
        if (
            base is sp.E
            or is_steep(exponent)
            or (base.is_Number and not _is_plain_arithmetic(base))
        )
        and site.bounds.nonnegative(base)
    }
    rest = product_of((base, e) for base, e in factors.items() if base not in steep)
    for order in (2, 16) if steep else ():
        roots = (
            (base.evalf(40) if base.is_Number and e.is_Number else base) ** (e / order)
            for base, e in steep.items()
        )
        root = named("root", sp.Mul(*roots))
        while (order := order // 2) > 1:
            root = named("root", root**2)
        form = root**2 if rest == 1 else named("halfway", rest * root) * root
        yield Rewrite("a product rescaled", form)


def _sign(site: Site, factors: Powers) -> sp.Expr:
    """The sign of a product, taken from parts that have not underflowed to zero on the way."""
    sign = sp.S.One
    for base, exponent in factors.items():
        if not exponent.is_integer or exponent.is_even or site.bounds.nonnegative(base):
            continue
        if site.bounds.nonnegative(-base):
            sign *= sp.S.NegativeOne**exponent
        elif type(base).__name__ in ("expm1", "log1p", "sinh", "tanh", "atan", "erf"):
            sign *= _sign(site, powers(base.args[0], site.bounds)) ** exponent
        else:
            sign *= sp.sign(base, evaluate=False) ** exponent
    return sign


def log_magnitude(site: Site, node: sp.Expr) -> sp.Expr:
    """log|node|, in a form that does not compute what would leave the float range."""
    bounds = site.bounds
    if node.is_number:
        return sp.log(abs(node))
    if isinstance(node, sp.exp):
        return node.exp
    if node.is_Mul:
        return expand_if_shorter(sp.Add(*(log_magnitude(site, factor) for factor in node.args)))
    if node.is_Pow:
        base = node.base
        # A steep power would magnify the rounding of log(t) - log(scale) where the two are close.
        is_ratio = base.is_Mul and _is_plain_arithmetic(base) and in_range(site.value(base))
        is_whole = is_ratio and is_steep(node.exp)
        form = node.exp * (
            sp.log(bounds.magnitude(base)) if is_whole else log_magnitude(site, base)
        )
        if bounds.nonzero(node.exp) or bounds.nonzero(node.base):
            return form
        return split(sp.Eq(node.exp, 0, evaluate=False), sp.S.Zero, form)  # 0**0 is 1
    if (form := _log_of_gamma(site, node)) is not None:
        return form
    plain = sp.log(bounds.magnitude(node))
    if node.is_Add and sp.S.One in node.args and bounds.nonnegative(node):
        plain = log1p(node - 1)
    if in_range(site.value(node)):
        return plain
    if node.is_Add and all(map(bounds.nonnegative, node.args)):
        return functools.reduce(_log_sum, (log_magnitude(site, term) for term in node.args))
    if not (found := factored(site, node)):
        return plain
    return split(found.where, log_magnitude(site, merged(found.form, bounds)), plain)


def _log_of_gamma(site: Site, node: sp.Expr) -> sp.Expr | None:
    positive = site.bounds.positive
    if isinstance(node, sp.gamma | sp.factorial):
        x = node.args[0] + int(isinstance(node, sp.factorial))
        return sp.loggamma(x, evaluate=False) if positive(x) else None
    if isinstance(node, sp.beta) and all(map(positive, node.args)):
        return special.log_beta(*node.args)
    if type(node) in special.LOGARITHMS:
        return special.LOGARITHMS[type(node)](*node.args)
    if isinstance(node, sp.binomial):
        n, k = node.args
        if positive(k + 1) and positive(n - k + 1) and positive(n + 1):
            return -log1p(n) - special.log_beta(k + 1, n - k + 1)
    return None


def _log_sum(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """log(exp(a) + exp(b))."""
    gap = sp.Abs(b if a == 0 else a - b, evaluate=False)
    return sp.Max(a, b, evaluate=False) + log1p(sp.exp(-gap))


def function_forms(site: Site) -> Iterator[Rewrite]:
    """Forms of a function whose argument leaves the float range."""
    step, bounds = site.step, site.bounds
    x = step.base if step.is_Pow else step.args[-1]
    ordinary = all_of(less(TINY, bounds.magnitude(x)), less(bounds.magnitude(x), HUGE))
    if isinstance(step, sp.log | special.log1p):
        inner = x if isinstance(step, sp.log) else 1 + x
        form, phrase = log_magnitude(site, inner), "log-sum-exp" if inner.is_Add else "logarithms"
        for factor in sp.Mul.make_args(inner):
            if not in_range(site.value(factor)) and (found := factored(site, factor)):
                scaled = log_magnitude(site, merged(inner / factor * found.form, bounds))
                yield Rewrite(found.phrase, split(found.where, scaled, step))
        yield Rewrite(phrase, form)
        yield Rewrite(phrase, split(ordinary if inner is x else less(x, HUGE), step, form))
    elif isinstance(step, sp.asinh | sp.acosh):
        form = sp.sign(x) * (sp.log(2) + log_magnitude(site, x))
        yield Rewrite("logarithms", split(less(bounds.magnitude(x), HUGE), step, form))
    elif step.is_Pow and x.is_Add and step.exp in (sp.S.Half, -sp.S.Half):
        legs = [term.base if term.is_Pow and term.exp == 2 else sp.sqrt(term) for term in x.args]
        if all(map(bounds.nonnegative, x.args)):
            form = functools.reduce(hypot, legs) ** (2 * step.exp)
            yield Rewrite("hypot", form)
            yield Rewrite("hypot", split(ordinary, step, form))
    elif abs(site.value(x)) < 1 and (first := _first_term(site, step)) is not None:
        # A small power of the argument can matter long after the argument itself has underflowed.
        yield Rewrite("a limit", split(less(x, _NEGLIGIBLE), first, step))


def _first_term(site: Site, step: sp.Expr) -> sp.Expr | None:
    name = type(step).__name__
    if name not in ("lowergamma", "uppergamma", "gamma_cdf", "gamma_sf"):
        return None
    a, x = step.args
    below = merged(x**a, site.bounds) / a
    form = below if name in ("lowergamma", "gamma_cdf") else sp.gamma(a) - below
    if name.startswith("gamma"):
        form = below / sp.gamma(a) if name == "gamma_cdf" else 1 - below / sp.gamma(a)
    return form if site.bounds.positive(a) else None


class hypot(sp.Function):
    """sqrt(x**2 + y**2), with no square on the way."""

    is_nonnegative = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.args[argindex - 1] / self
