"""The forms that are offered for one step that loses digits, in a fixed order."""

import contextlib
import itertools
from collections.abc import Iterator

import sympy as sp

from ...system.errors import UsageError
from ..language import special
from ..language.markers import named
from ..language.traversal import nodes
from . import overflow
from .algebra import Site, as_fraction, over_one_denominator
from .bounds import Bounds
from .differences import Differences
from .error_sources import ErrorSource
from .forms import Rewrite, expm1, less, log1p, replace, split, steps, with_names, without_names
from .polygammas import polygamma_forms
from .series import series_forms

_HALF = sp.S.Half
_REFUSALS = (ArithmeticError, TypeError, ValueError, UsageError, sp.PolynomialError)
_RECIPROCALS = {sp.cot: sp.tan, sp.sec: sp.cos, sp.csc: sp.sin, sp.coth: sp.tanh}
_RECIPROCALS |= {sp.sech: sp.cosh, sp.csch: sp.sinh}
# For each of these, f(x) + f(-x).
_REFLECTED = {sp.acos: sp.pi, sp.asin: 0, sp.atanh: 0, sp.erfinv: 0}
_OTHER_INVERSE = {
    sp.erfinv: sp.erfcinv,
    special.gamma_quantile: special.gamma_isf,
    special.gamma_isf: special.gamma_quantile,
    special.beta_quantile: special.beta_isf,
    special.beta_isf: special.beta_quantile,
}


def rewrites(source: ErrorSource, step: sp.Expr, bounds: Bounds, series: bool) -> list[Rewrite]:
    """Other forms of `step`, which is the error source or a product with it as a factor."""
    bare, names = without_names(step)
    forms: dict[sp.Expr, str] = {}
    # Rewritten with its markers, a step keeps more names. Without them, more of it can cancel.
    for start in dict.fromkeys([bare] if series else [step, bare]):
        reciprocals = (node for node in steps(start) if type(node) in _RECIPROCALS)
        spelled = {node: 1 / _RECIPROCALS[type(node)](*node.args) for node in reciprocals}
        site = Site(replace(start, spelled), bounds, source.value)
        found = series_forms(site) if series else _identities(site, source.out_of_range)
        # SymPy may refuse to build a form, say to compare what it thinks complex.
        with contextlib.suppress(*_REFUSALS):
            for phrase, form in found:
                if {sp.zoo, sp.I}.isdisjoint(nodes(form)):
                    forms.setdefault(with_names(form, names | {site.step: step}), phrase)
    return [Rewrite(phrase, form) for form, phrase in forms.items() if form != step]


def _identities(site: Site, out_of_range: bool) -> Iterator[Rewrite]:
    step = site.step
    if step.is_Add:
        yield from polygamma_forms(site)
        yield from _sums(site)
    elif out_of_range and step.args:
        if not step.is_Mul:
            yield from overflow.function_forms(site)
        if step.is_Mul or step.is_Pow:
            yield from overflow.product_forms(site)
    if step.is_Pow or (isinstance(step, sp.Function) and not isinstance(step, sp.Piecewise)):
        for with_fallback in (False, True):
            yield from _calls(Differences(site, with_fallback), step)


def _sums(site: Site) -> Iterator[Rewrite]:
    total, magnitude = site.step, site.bounds.magnitude
    quick = list(Differences(site, with_fallback=False).sums(total))
    guarded = list(Differences(site, with_fallback=True).sums(total))
    yield from quick + guarded + list(_hyperbolic(site))
    if (fraction := over_one_denominator(total, must_cancel=False)) is not None:
        yield Rewrite("a sum factored", fraction)
    terms = sorted(total.args, key=lambda term: -abs(site.value(term)))
    if len(terms) > 2:
        pair = named("difference", terms[0] + terms[1])
        yield Rewrite("terms regrouped", sp.Add(pair, *terms[2:]))
    # Each form is also offered only for where the sum cancels: by signs, or else by size.
    apart = [less(magnitude(terms[0]) / 4, magnitude(total), or_equal=True)]
    if len(terms) == 2:
        signs = [_sign(site, term) for term in terms]
        # The whole term also shows when it is zero, where a conjugate would divide 0 by 0.
        whole = [t * s for t, s in zip(terms, signs[::-1], strict=True) if s.is_number]
        apart[:0] = [less(0, sign, or_equal=True) for sign in (signs[0] * signs[1], *whole[:1])]
    for (phrase, form), test in itertools.product(dict.fromkeys(quick + guarded), apart):
        yield Rewrite(f"{phrase} where terms cancel", split(test, total, form))


def _sign(site: Site, term: sp.Expr) -> sp.Expr:
    """The factors of a term that decide its sign."""
    nonnegative = site.bounds.nonnegative
    factors = [f for f in sp.Mul.make_args(term) if not nonnegative(f)]
    return sp.Mul(*(-1 if nonnegative(-factor) else factor for factor in factors))


def _hyperbolic(site: Site) -> Iterator[Rewrite]:
    """c exp(u) ± c exp(-u) as cosh or sinh."""
    for first, second in itertools.combinations(site.step.args, 2):
        for factor in sp.Mul.make_args(first):
            if isinstance(factor, sp.exp | special.expm1):
                u, weight, shift = factor.args[0], first / factor, isinstance(factor, special.expm1)
                mirrored = weight * (expm1(-u) if shift else sp.exp(-u))
                even = 2 * (2 * sp.sinh(u / 2) ** 2 if shift else sp.cosh(u))
                for sign, form in ((1, even), (-1, 2 * sp.sinh(u))):
                    if second == sign * mirrored:
                        total = site.step - first - second + weight * form
                        total = Differences(site, with_fallback=False).of(total, sp.S.Zero)
                        yield Rewrite("a hyperbolic function", total)


def _calls(differences: Differences, call: sp.Expr) -> Iterator[Rewrite]:
    """Forms of a function whose argument has been rounded to a value near 1."""
    one, bounds, kind = sp.S.One, differences.bounds, type(call)
    *shape, x = (call.base,) if call.is_Pow else call.args
    if kind in _REFLECTED and differences.site.near(x, -one) and not x.is_Atom:
        # The forms for an argument near 1 serve near -1, by the function's symmetry.
        for phrase, form in _calls(differences, mirrored := kind(-x, evaluate=False)):
            yield Rewrite(
                phrase, _REFLECTED[kind] - replace(form, {mirrored: _REFLECTED[kind] - call})
            )
    if not differences.site.near(x, -one if kind is special.log1p else one) or x.is_Atom:
        return
    rest = differences.of(one, x)
    forms: list[Rewrite] = []
    if kind is special.log1p:
        form = sp.log(differences.of(one, -x))
        yield from (
            Rewrite("log of the complement", f) for f in (form, split(less(x, -_HALF), form, call))
        )
    elif kind is sp.log:
        yield Rewrite("log1p", differences.log_ratio(x, one))
        yield Rewrite("log1p", differences.log_ratio(*as_fraction(x)))
    elif call.is_Pow:
        form = sp.exp(call.exp * differences.log_ratio(x, one))
        if bounds.nonnegative(x) or not call.exp.is_integer:
            yield Rewrite("log1p", form)
        forms = [Rewrite("log1p", sp.exp(call.exp * log1p(-rest)))]
    elif kind is sp.acos:
        forms = [Rewrite("a half angle", 2 * sp.asin(sp.sqrt(rest / 2)))]
    elif kind is sp.acosh:
        forms = [Rewrite("a half angle", 2 * sp.asinh(sp.sqrt(-rest / 2)))]
    elif kind is sp.asin:
        forms = [Rewrite("a half angle", sp.pi / 2 - 2 * sp.asin(sp.sqrt(rest / 2)))]
    elif kind is sp.atanh:
        forms = [Rewrite("log1p", log1p(2 * x / rest) / 2)]
    elif kind in _OTHER_INVERSE:
        forms = [Rewrite("the other tail", _OTHER_INVERSE[kind](*shape, rest, evaluate=False))]
    elif kind in (special.normal_quantile, special.student_quantile):
        forms = [Rewrite("the other tail", -kind(*shape, rest))]
    elif kind in (special.beta_cdf, special.beta_sf, special.beta_pdf):
        mirror = {special.beta_cdf: special.beta_sf, special.beta_sf: special.beta_cdf}
        forms = [Rewrite("the other tail", mirror.get(kind, kind)(*shape[::-1], rest))]
    for phrase, form in forms:
        if not call.is_Pow:
            yield Rewrite(phrase, form)
        yield Rewrite(phrase, split(less(_HALF, x), form, call))
