"""Products of gamma functions as beta functions and densities, whose routines do not overflow."""

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp

from ..language import special
from ..language.markers import named
from ..reference.recurrences import gamma_arguments
from .algebra import (
    Powers,
    Site,
    expand_if_shorter,
    is_steep,
    over_one_denominator,
    powers,
    product_of,
)
from .forms import Rewrite, less, split

_LONGEST_SHIFT = 8


class _Gammas:
    """A product, as the count of each Γ(x) by its x and the remaining factors."""

    def __init__(self, site: Site, factors: Powers) -> None:
        self.site, self.rest = site, sp.S.One
        self.counts: dict[sp.Expr, int] = {}
        for base, exponent in factors.items():
            parts = gamma_arguments(base) if exponent.is_Integer else []
            if parts and all(site.bounds.positive(x) for x, _ in parts):
                for x, count in parts:
                    self.add(x, count * exponent.p)
            else:
                self.rest *= base**exponent

    def add(self, x: sp.Expr, count: int) -> None:
        """Multiply by Γ(x)**count, which merges with one whose argument is a few units away."""
        for known in list(self.counts):
            shift = expand_if_shorter(x - known)
            if shift.is_Integer and abs(shift) <= _LONGEST_SHIFT:
                low, sign = (known, 1) if shift > 0 else (x, -1)
                self.rest *= sp.Mul(*(low + n for n in range(abs(shift)))) ** (sign * count)
                x = known
                break
        self.counts[x] = self.counts.get(x, 0) + count
        if not self.counts[x]:
            del self.counts[x]

    def take_beta(self, a: sp.Expr, b: sp.Expr, count: int) -> None:
        """Divide the gamma functions by B(a, b)**count, for the caller to put back."""
        for x, sign in ((a, -1), (b, -1), (a + b, 1)):
            self.add(x, sign * count)

    def sides(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        above, below = ([x for x, n in self.counts.items() for _ in range(s * n)] for s in (1, -1))
        return above, below

    def product(self) -> sp.Expr:
        return self.rest * product_of((sp.gamma(x), n) for x, n in self.counts.items())


def gamma_forms(site: Site, factors: Powers) -> Iterator[Rewrite]:
    """Forms of a product with fewer gamma functions left to overflow."""
    if not any(map(gamma_arguments, factors)):
        return
    yield from _beta_densities(site, factors)
    yield from _gamma_densities(site, factors)
    yield from _binomial_masses(site, factors)
    yield Rewrite("a ratio of gamma functions", _ratios(_Gammas(site, factors)))


def _beta_densities(site: Site, factors: Powers) -> Iterator[Rewrite]:
    bounds = site.bounds
    steep = [b for b, e in factors.items() if is_steep(e) and bounds.nonnegative(b)]
    for x, y in itertools.permutations(steep, 2):
        a, b = factors[x] + 1, factors[y] + 1
        if over_one_denominator(x + y - 1, must_cancel=False) == 0:
            gammas = _Gammas(site, {n: e for n, e in factors.items() if n not in (x, y)})
            gammas.take_beta(a, b, -1)
            form = special.beta_pdf(a, b, x) * _ratios(gammas)
            yield Rewrite("a beta density", _if_shapes(site, (a, b), form))


def _binomial_masses(site: Site, factors: Powers) -> Iterator[Rewrite]:
    """Each C(n, k) as a binomial mass at some p, where the powers of p and 1 - p drop out.

    They do for any p in a hypergeometric ratio, and for p = 1/2 beside a power of two.
    """
    coefficients = {b: e for b, e in factors.items() if isinstance(b, sp.binomial) and e.is_Integer}
    shapes = {b: (b.args[1] + 1, b.args[0] - b.args[1] + 1) for b in coefficients}
    if not shapes or not all(site.bounds.positive(x) for pair in shapes.values() for x in pair):
        return
    trials, successes = (
        expand_if_shorter(sum(b.args[n] * e for b, e in coefficients.items())) for n in (0, 1)
    )
    rest = {base: e for base, e in factors.items() if base not in coefficients}
    if trials == successes == 0:
        a, b = shapes[min(coefficients, key=coefficients.__getitem__)]
        chance = named("chance", a / (a + b))
    else:
        chance = sp.S.Half
        for base in [b for b in rest if b.is_Rational and b > 0 and sp.log(b, 2).is_Integer]:
            trials += rest.pop(base) * sp.log(base, 2)
        rest[sp.Integer(2)] = expand_if_shorter(trials)
    masses = {
        special.beta_pdf(a, b, chance) / (a + b - 1): coefficients[c]
        for c, (a, b) in shapes.items()
    }
    yield Rewrite("binomial masses", product_of(rest) * product_of(masses))


def _gamma_densities(site: Site, factors: Powers) -> Iterator[Rewrite]:
    """x**n exp(-x), where SymPy may have spread the power over the factors of x."""
    for term in sp.Add.make_args(factors.get(sp.E, sp.S.Zero)):
        x = -term
        bases = {x: sp.S.One} if x in factors else powers(x, site.bounds)
        found = [factors[b] / e for b, e in bases.items() if is_steep(factors.get(b, sp.S.One))]
        for power in dict.fromkeys(found) if site.bounds.nonnegative(x) else ():
            left = factors | {sp.E: factors[sp.E] + x}
            left |= {
                b: expand_if_shorter(left.get(b, sp.S.Zero) - e * power) for b, e in bases.items()
            }
            gammas = _Gammas(site, left)
            gammas.add(power + 1, 1)
            form = special.gamma_pdf(power + 1, x) * _ratios(gammas)
            yield Rewrite("a gamma density", _if_shapes(site, [power + 1], form))


def _if_shapes(site: Site, shapes: Sequence[sp.Expr], form: sp.Expr) -> sp.Expr:
    for shape in shapes:
        form = form if site.bounds.positive(shape) else split(less(0, shape), form, site.step)
    return form


def _beta_power(site: Site, a: sp.Expr, b: sp.Expr, sign: int) -> sp.Expr:
    if sign < 0 and all(site.bounds.nonnegative(x - 1) for x in (a, b)):
        # B is subnormal, and so short of digits, before a binomial coefficient overflows.
        return (a + b - 1) * sp.binomial(a + b - 2, a - 1, evaluate=False)
    return sp.beta(a, b, evaluate=False) ** sign


def _ratios(gammas: _Gammas) -> sp.Expr:
    """The product, with gamma functions taken in threes and twos into beta functions."""
    for sign in (1, -1):
        above, below = gammas.sides()[::sign]
        for (a, b), c in itertools.product(itertools.combinations(above, 2), below):
            shift = expand_if_shorter(c - a - b)
            present = all(gammas.counts.get(x, 0) * sign > 0 for x in (a, b)) and c in gammas.counts
            if present and shift.is_Integer and abs(shift) <= _LONGEST_SHIFT:
                gammas.take_beta(a, b, sign)
                gammas.rest *= _beta_power(gammas.site, a, b, sign)
    for a, b in itertools.product(*gammas.sides()):
        for high, low, sign in ((a, b, -1), (b, a, 1)):
            gap = expand_if_shorter(high - low)
            present = gammas.counts.get(a, 0) > 0 > gammas.counts.get(b, 0)
            if present and gammas.site.bounds.positive(gap):
                gammas.add(a, -1)
                gammas.add(b, 1)
                gammas.rest *= (sp.beta(low, gap, evaluate=False) / sp.gamma(gap)) ** sign
    return gammas.product()
