"""A series for the part of the range where a sum cancels to higher order."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from ..language.markers import named
from .algebra import Site
from .expansion import Expansion, Exponent, NoSeriesError, Series
from .forms import Rewrite, all_of, less, split, step_count, steps

_SMALL = 0.6
_TRUNCATION = 2.0**-53
# Just outside its edge the plain form may lose this factor, which leaves it well within the target.
_LOSS = 64
_LARGEST_STEP = 60


def series_forms(site: Site) -> Iterator[Rewrite]:
    """Series in each quantity that is small at the site's point."""
    if step_count(site.step) > _LARGEST_STEP:
        return
    variable = sp.Symbol("_small", real=True)
    for small, in_variable in itertools.islice(_small_quantities(site, variable), 4):
        try:
            yield from _forms(site, small, variable, in_variable)
        except NoSeriesError:
            continue


def _small_quantities(site: Site, variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each small subexpression, and the step in terms of it."""
    candidates: list[sp.Expr] = []
    for node in steps(site.step):
        if isinstance(node, sp.Function) and not isinstance(node, sp.Piecewise):
            inner = node.args[-1]
        elif node.is_Pow and not (node.exp.is_Integer and 0 < node.exp <= 4):
            inner = node.base
            candidates.append(node.exp)
        else:
            continue
        candidates += [inner, 1 / inner, inner - 1] if not inner.is_Add else [inner - 1]
        if inner.is_Add:
            candidates += [a / b for a, b in itertools.permutations(inner.args[:3], 2)]
            candidates += [inner, *inner.args[:3]]
    symbols = sorted(site.step.free_symbols, key=str)
    candidates += [a / b - 1 for a, b in itertools.combinations(symbols[:3], 2)]
    seen = set()
    for candidate in candidates:
        small = candidate.as_coeff_Mul()[1]
        if small.is_number or small in seen or not abs(site.value(small)) < _SMALL:
            continue
        seen.add(small)
        small = -small if site.value(small) < 0 and not small.is_Atom else small
        if site.value(small) < 0 and site.bounds.nonnegative(-small):
            small = -small
        if (step := _in_terms_of(site.step, small, variable)) is not None:
            yield small, step


def _in_terms_of(step: sp.Expr, small: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The step with one part of `small` solved for, so that every use of that part is expanded."""
    for part in reversed(list(steps(small))):
        if part.is_number or part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            continue
        offset, term = small.as_independent(part, as_Add=True)
        weight, core = term.as_independent(part, as_Add=False)
        if core in (part, 1 / part):
            solved = ((variable - offset) / weight) ** (1 if core == part else -1)
            return step.xreplace({part: solved})
    found = step.xreplace({small: variable})
    return found if found != step else None


def _forms(site: Site, small: sp.Expr, variable: sp.Symbol, step: sp.Expr) -> Iterator[Rewrite]:
    expansion = Expansion(variable, 6)
    short_series = expansion(step)
    start = min(expansion(term).lead for term in sp.Add.make_args(step))
    constant, _, weights = _separated(short_series)
    lost = next(iter(weights), start) - start
    if not lost if step.is_Add else step.is_Pow or start <= 0:
        return
    numeric = all(weight.is_number for weight in weights.values()) and len(weights) > 1
    x, options = named("small", small), []
    for depth in (24, 40) if numeric else (14,):
        expansion = Expansion(variable, depth)
        constant, scale, weights = _separated(expansion(step))
        if weights and all(weight.is_number for weight in weights.values()):
            options = list(_with_fixed_edge(site, x, weights, lost or 1, expansion(step).order))
        elif weights:
            options = list(_with_tested_edge(site, x, weights))
        if options:
            break
    else:
        return
    lead = next(iter(weights))
    for value, where in options:
        form = constant + scale * value
        if expansion.one_sided and not site.bounds.positive(small):
            where = all_of(less(0, x), where)
        elif min(start, lead) < 0 and not site.bounds.nonzero(small):
            where = all_of(sp.Ne(x, 0, evaluate=False), where)
        form = form.xreplace({expansion.frozen: x})
        yield Rewrite(f"a series in {_text(small)}", split(where, form, site.step))


def _text(small: sp.Expr) -> str:
    return str(small) if step_count(small) <= 8 else "a small quantity"


def _separated(series: Series) -> tuple[sp.Expr, sp.Expr, dict[Exponent, sp.Expr]]:
    """The series as constant + scale * Σ weight * x**n, with the simplest weights possible."""
    terms, constant = dict(series.terms), sp.S.Zero
    if len(terms) > 1 and series.lead == 0 and not (terms[0] / list(terms.values())[1]).is_number:
        constant = terms.pop(0)
    if not terms:
        return constant, sp.S.One, {}
    first = next(iter(terms.values()))
    scale = sp.S.One if first.is_number else sp.factor_terms(first).as_coeff_Mul()[1]
    weights = {n: _quotient(coefficient, scale) for n, coefficient in terms.items()}
    if all(weight.is_number for weight in weights.values()):
        return constant, scale, weights
    return constant, sp.S.One, terms


def _quotient(coefficient: sp.Expr, scale: sp.Expr) -> sp.Expr:
    return coefficient if scale == 1 else sp.factor_terms(coefficient) / scale


def _with_fixed_edge(
    site: Site,
    x: sp.Expr,
    weights: dict[Exponent, sp.Expr],
    lost: Exponent | float,
    order: Exponent | float,
) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """For each edge, as many terms as float64 can tell apart there."""
    (lead, first), *_ = weights.items()
    sizes = {n - lead: abs(float(weight / first)) for n, weight in weights.items()}
    largest = max(map(abs, site.bounds(x)))
    rough = _power(min(2 / (_LOSS * abs(float(first))), 1), 1 / Fraction(lost))
    least = min(max(float(f"{rough:.1g}"), 0.04), 1.0)
    for edge in dict.fromkeys(min(least * factor, largest) for factor in (1, 2, 4)):
        needed = [n for n, size in sizes.items() if size * _power(edge, n) > _TRUNCATION]
        converged = max(needed) < max(sizes) or _power(edge, order - lead) < _TRUNCATION
        if converged or max(sizes.values()) * _power(edge, max(sizes)) < 16 * _TRUNCATION:
            kept = {n: w.evalf(20) for n, w in weights.items() if n - lead <= max(needed)}
            yield (
                _horner(x, kept),
                sp.true if edge == largest else less(site.bounds.magnitude(x), edge),
            )


def _power(edge: float, exponent: Exponent | float) -> float:
    return 0.0 if exponent == math.inf else float(sp.Float(edge) ** sp.Rational(exponent))


def _with_tested_edge(
    site: Site, x: sp.Expr, weights: dict[Exponent, sp.Expr]
) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """Where coefficients depend on other arguments, the code tests the last terms' size."""
    magnitude = site.bounds.magnitude
    pairs = [(n, sp.factor(c) if len(c.free_symbols) == 1 else c) for n, c in weights.items()]
    (lead, first), near = pairs[0], less(site.bounds.magnitude(x), sp.Rational(1, 8))
    if len(pairs) < 3:
        return
    ratios = [b / a * x ** sp.Rational(j - i) for (i, a), (j, b) in itertools.pairwise(pairs)]
    if all(
        step_count(ratio) <= step_count(x) + 10 and not sp.denom(ratio).has(sp.Add)
        for ratio in ratios
    ):
        # Term by term no coefficient overflows, as a high power of a large argument would.
        total = sp.S.One
        for ratio in reversed(ratios):
            total = 1 + ratio * total
        limits = (less(magnitude(ratio), sp.Rational(1, 16)) for ratio in (ratios[0], ratios[-1]))
        yield first * x ** sp.Rational(lead) * total, all_of(near, *limits)
    tests = [
        less(
            magnitude(last * x ** sp.Rational(n - lead)), magnitude(first) * 2.0**-46, or_equal=True
        )
        for n, last in pairs[-2:]
    ]
    yield _horner(x, dict(pairs)), all_of(near, *tests)


def _horner(x: sp.Expr, weights: dict[Exponent, sp.Expr]) -> sp.Expr:
    exponents = [Fraction(n) for n in weights]
    total, *lower = reversed(weights.values())
    for weight, (high, low) in zip(lower, itertools.pairwise(exponents[::-1]), strict=True):
        total = weight + x ** sp.Rational(high - low) * total
    return x ** sp.Rational(exponents[0]) * total
