"""An expression in densities and tails, rewritten so that no part of it underflows or cancels.

Beyond its distribution's centre a tail is its density times a ratio of ordinary size, such as
Mills' ratio. So the arguments are divided into regions, and in each every part is held as a factor
and an exponent. Exponents are added and compared symbolically: the densities in a hazard cancel
before anything is rounded.
"""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from ..language import special
from ..language.markers import Split, Stable
from ..language.special import mills_difference, mills_moment, normal_cdf
from .complements import as_tail, erfc, has_tail, other_tail, without_constant
from .exponents import Scaled, Test, exponential_if_gentle, is_steep, reduced, settled
from .identities import short_interval, without_leading_terms

_MOST_REGIONS = 32
# Below this, expm1(x) and log1p(x) are x to the last bit.
_NEGLIGIBLE = sp.Float("1e-20")
_NORMAL_PEAK = 1 / sp.sqrt(2 * sp.pi)
_SPECIAL = (
    *(special.Distribution, special.Logarithm, special.gamma_pdf, mills_moment),
    *(sp.erf, sp.erfc, sp.lowergamma, sp.uppergamma, sp.betainc, sp.betainc_regularized),
)
_DIFFERENCED = (
    *(normal_cdf, special.gamma_cdf, special.gamma_sf),
    *(special.beta_cdf, special.beta_sf),
)
_OPAQUE = (Stable, sp.Integral, sp.Sum)


@functools.lru_cache(maxsize=16_384)
def _holds(node: sp.Basic, kinds: tuple[type, ...]) -> bool:
    if isinstance(node, _OPAQUE) or getattr(node, "bound_symbols", None):
        return False
    return isinstance(node, kinds) or any(_holds(part, kinds) for part in node.args)


def has_special_tail(expression: sp.Expr) -> bool:
    """Whether an expression calls a distribution function, however that is spelled."""
    return _holds(expression, _SPECIAL)


@functools.lru_cache(maxsize=16_384)
def _has_any_tail(node: sp.Expr) -> bool:
    """Exponentials count too, as in 1 - exp(-x), and so do powers in a sum, as in 1 + x**k."""
    if _holds(node, (*_SPECIAL, special.beta_pdf, special.expm1, sp.exp)):
        return True
    is_sum = node.is_Add or isinstance(node, special.log1p)
    factors = (f for term in node.args for f in sp.Mul.make_args(term)) if is_sum else ()
    is_arithmetic = is_sum or node.is_Mul or node.is_Pow
    return any(f.is_Pow and is_steep(f.exp) for f in factors) or (
        is_arithmetic and any(map(_has_any_tail, node.args))
    )


def _is_nonnegative(node: sp.Expr) -> bool:
    return bool(node.is_nonnegative)


def in_scaled_tails(expression: sp.Expr, is_nonnegative: Test = _is_nonnegative) -> sp.Expr | None:
    """The expression, with a form for each region. It is None if there would be too many.

    The expression has no `Named` markers. `is_nonnegative` says what the domain proves.
    """
    densities: list[sp.Expr] = []
    attempts = itertools.count()

    def form(decided: Mapping[sp.Basic, bool]) -> sp.Expr:
        if next(attempts) > 2 * _MOST_REGIONS:
            raise OverflowError
        try:
            return _Region(decided, densities, is_nonnegative).value(expression)
        except _UndecidedError as error:
            (test,) = error.args
        chosen, otherwise = (form({**decided, test: outcome}) for outcome in (True, False))
        return chosen if chosen == otherwise else Split((chosen, test), (otherwise, sp.true))

    try:
        return form({})
    except OverflowError:
        return None


def _opposed(
    first: sp.Expr, second: sp.Expr, kinds: tuple[type, ...]
) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The calls f(x) and f(y), where two terms are w f(x) and -w f(y)."""
    for one, other in itertools.product(*map(sp.Mul.make_args, (first, second))):
        is_pair = isinstance(one, kinds) and type(one) is type(other)
        if is_pair and one.args[:-1] == other.args[:-1] and first / one == -second / other:
            yield one, other


class _UndecidedError(Exception):
    """The form depends on a test that the region leaves open, so the region must be divided."""


class _Region:
    """Forms for the arguments at which some tests have the outcomes `decided`.

    `densities` collects the logarithms of the densities that are met, in any region.
    """

    def __init__(
        self, decided: Mapping[sp.Basic, bool], densities: list[sp.Expr], is_nonnegative: Test
    ) -> None:
        self.decided, self.densities, self.is_nonnegative = decided, densities, is_nonnegative
        self.scaled = functools.cache(self._scaled)

    def _is_true(self, test: sp.Basic) -> bool:
        if test in (sp.true, sp.false):
            return bool(test)
        if test not in self.decided:
            raise _UndecidedError(test)
        return self.decided[test]

    def _exceeds(self, left: sp.Expr, right: sp.Expr) -> bool:
        """Whether left > right. At a tie either answer will do."""
        if (left - right).is_number:
            return bool(left - right > 0)
        if self.is_nonnegative(left - right) or self.is_nonnegative(right - left):
            return self.is_nonnegative(left - right)
        return self._is_true(sp.Gt(left, right, evaluate=False))

    def _is_in_tail(self, z: sp.Expr) -> bool:
        """Whether z > -1. The two tails overlap, so that a small z needs no complement."""
        for test, outcome in self.decided.items():
            if isinstance(test, sp.Gt) and test.rhs == -1:
                w = test.lhs
                if self.is_nonnegative(reduced(z - w if outcome else z + w)):
                    return True
                if not outcome and self.is_nonnegative(reduced(w - z)):
                    return False
        return self._exceeds(z, sp.S.NegativeOne)

    def _is_below(self, value: sp.Expr, limit: sp.Expr) -> bool:
        size = value if self.is_nonnegative(value) else -value
        size = size if self.is_nonnegative(size) else sp.Abs(size, evaluate=False)
        return self._exceeds(limit, size)

    def _is_inside(self, share: sp.Expr) -> bool:
        """Whether 0 < share < 1, where a beta tail is not exactly 0."""
        if share.is_positive and self.is_nonnegative(1 - share):
            return True
        return self._is_true(sp.Gt(share * (1 - share), 0, evaluate=False))

    def _case(self, choice: sp.Piecewise) -> sp.Expr:
        return next((value for value, test in choice.args if self._is_true(test)), sp.nan)

    def _density(self, logarithm: sp.Expr) -> sp.Expr:
        if logarithm not in self.densities:
            self.densities.append(logarithm)
        return logarithm

    def _settled(self, value: Scaled) -> Scaled:
        return settled(value, self.densities, self.is_nonnegative)

    def value(self, node: sp.Expr) -> sp.Expr:
        """A form of the node for the region."""
        if not _has_any_tail(node):
            return node
        if isinstance(node, sp.Piecewise):
            return self.value(self._case(node))
        if isinstance(node, sp.log | special.log1p):
            inner = node.args[0] + int(isinstance(node, special.log1p))
            return self._logarithm(inner) if has_tail(inner) else self._of_rest(node).product()
        if node.is_Add and (tails := without_constant(node)) is not None and not tails.is_Add:
            return self.value(tails)
        weight, call = node.as_coeff_Mul()
        if isinstance(call, normal_cdf) and sp.sqrt(2) in sp.Mul.make_args(call.args[0]):
            # It was written with erf, and far out the rounding of that root would show.
            return weight / 2 * erfc(-call.args[0] / sp.sqrt(2))
        if isinstance(call, special.Distribution | sp.erfc):
            return node
        if node.is_Add or node.is_Mul or node.is_Pow:
            return self._settled(self.scaled(node)).product()
        options = {"evaluate": False} if isinstance(node, special.expm1 | sp.Abs) else {}
        return node.func(*map(self.value, node.args), **options)

    def _scaled(self, node: sp.Expr) -> Scaled:
        if isinstance(node, sp.exp):
            inner = node.exp
            return Scaled(sp.S.One, self.value(inner) if has_special_tail(inner) else inner)
        if node.is_Mul:
            factors, exponents = zip(*map(self.scaled, node.args), strict=True)
            return Scaled(sp.Mul(*factors), sp.Add(*exponents))
        if node.is_Pow:
            return self._of_power(node)
        if isinstance(node, sp.gamma | sp.factorial):
            x = node.args[0] + int(isinstance(node, sp.factorial))
            return Scaled(sp.S.One, sp.loggamma(x)) if self.is_nonnegative(x) else Scaled(node)
        if not _has_any_tail(node):
            return Scaled(node)
        if isinstance(node, sp.Piecewise):
            return self.scaled(self._case(node))
        if node.is_Add:
            return self._of_sum(node)
        if (found := as_tail(node)) and not found[0]:
            return self._of_tail(node) if found[2] == node else self.scaled(found[1] * found[2])
        return self._of_rest(node)

    def _of_power(self, node: sp.Pow) -> Scaled:
        base, power = node.args
        if not is_steep(power):
            factor, exponent = self.scaled(base)
            return Scaled(factor**power, exponent * power)
        if has_tail(base):
            is_probability = not power.is_integer or self.is_nonnegative(base)
        else:
            is_probability = False
        if is_probability or (_has_any_tail(base) and not power.is_integer):
            return Scaled(sp.S.One, power * self._logarithm(base))
        is_defined = base.is_positive or power.is_nonzero
        if self.is_nonnegative(base) and (is_defined or self._is_true(sp.Gt(base, 0))):
            return Scaled(sp.S.One, power * sp.log(base))
        return Scaled(node)

    def _of_tail(self, call: sp.Expr) -> Scaled:
        *shapes, x = call.args
        if isinstance(call, normal_cdf) and self._is_in_tail(-x):
            return Scaled(_NORMAL_PEAK * mills_moment(0, -x), self._density(-(x**2) / 2))
        if isinstance(call, special.gamma_cdf | special.gamma_sf):
            (a,), density = shapes, self._density(special.gamma_logpdf(*call.args))
            if self._exceeds(x, a) != isinstance(call, special.gamma_sf):
                return Scaled(call)
            if isinstance(call, special.gamma_sf):
                return Scaled(special.uppergamma_scaled(a, x), density)
            if not x.is_positive and not self._is_true(sp.Gt(x, 0)):
                return Scaled(call)
            return Scaled(x / a * special.lowergamma_scaled(a, x), density)
        is_beta = isinstance(call, special.beta_cdf | special.beta_sf)
        if is_beta and self._is_inside(x):
            return Scaled(sp.S.One, special.LOGARITHMS[type(call)](*call.args))
        if isinstance(call, special.student_cdf) and self._exceeds(-x, sp.S.One):
            (df,), half = shapes, sp.S.Half
            if self._exceeds(x**2, df):
                return Scaled(half, special.beta_logcdf(df / 2, half, df / (df + x**2)))
            return Scaled(half, special.beta_logsf(half, df / 2, x**2 / (df + x**2)))
        if isinstance(call, normal_cdf):
            self._density(-(x**2) / 2)
        return Scaled(call)

    def _of_rest(self, call: sp.Expr) -> Scaled:
        """A call that is no distribution function."""
        x = call.args[-1]
        if isinstance(call, special.gamma_pdf):
            return Scaled(sp.S.One, self._density(special.gamma_logpdf(*call.args)))
        if isinstance(call, special.beta_pdf) and x.is_positive:
            a, b = call.args[:2]
            logarithm = (a - 1) * sp.log(x) + (b - 1) * special.log1p(-x) - special.log_beta(a, b)
            return Scaled(sp.S.One, logarithm)
        if isinstance(call, mills_moment):
            if call.args[0] == 0 and not self._is_in_tail(x):
                return Scaled(normal_cdf(-x) / _NORMAL_PEAK, -self._density(-(x**2) / 2))
            return Scaled(call)
        if isinstance(call, special.Logarithm) and issubclass(call.of, special.Distribution):
            rest = other_tail(call.of(*call.args))
            return self.scaled(-rest) if self._is_below(rest, _NEGLIGIBLE) else Scaled(call)
        if isinstance(call, sp.log):
            return self._scaled_logarithm(x)
        if isinstance(call, special.expm1 | special.log1p):
            inner = self._settled(self.scaled(x))
            x = inner.product() if _has_any_tail(x) else x
            if inner.exponent != 0 and self._is_below(x, _NEGLIGIBLE):
                return inner
            is_one_less = isinstance(call, special.log1p) and inner.factor == -1
            if is_one_less and inner.exponent != 0 and not self._is_below(x, sp.S.Half):
                return Scaled(sp.log(-special.expm1(inner.exponent, evaluate=False)))
            return Scaled(call.func(x, evaluate=False))
        return Scaled(self.value(call))

    def _logarithm(self, node: sp.Expr) -> sp.Expr:
        return self._scaled_logarithm(node, is_factor=False).product()

    def _scaled_logarithm(self, node: sp.Expr, is_factor: bool = True) -> Scaled:
        """log(node). If it `is_factor` of something, it may not underflow as the node nears 1."""
        tails = without_constant(node)
        node = node if tails is None else tails
        if type(node) in special.LOGARITHMS:
            call = special.LOGARITHMS[type(node)](*node.args)
            return self._of_rest(call) if is_factor else Scaled(call)
        factor, exponent = self._settled(self.scaled(node))
        rest = without_constant(1 - node)
        if isinstance(-node, special.expm1):
            rest = sp.exp((-node).args[0])
        # A sum of tails that are all scaled is well below 1, but a ratio of them need not be.
        may_be_near_one = exponent == 0 or has_tail(sp.denom(node))
        if rest is not None and may_be_near_one and self._is_below(self.value(rest), sp.S.Half):
            if is_factor:
                return self._of_rest(special.log1p(-rest, evaluate=False))
            return Scaled(special.log1p(-self.value(rest), evaluate=False))
        if factor.is_Add and 1 in factor.args:
            return Scaled(exponent + special.log1p(factor - 1, evaluate=False))
        return Scaled(exponent + sp.log(factor))

    def _of_sum(self, total: sp.Add) -> Scaled:
        if (tails := without_constant(total)) is None:
            tails = self._without_one(total)
        sums = [f for f in sp.Mul.make_args(tails) if f.is_Add]
        factor, exponent = self.scaled(
            tails / sp.Mul(*sums, evaluate=len(sums) != 1) if sums else tails
        )
        for each in sums:
            part = self._of_terms(each.args) if _has_any_tail(each) else Scaled(each)
            factor, exponent = factor * part.factor, exponent + part.exponent
        return Scaled(factor, exponent)

    def _without_one(self, total: sp.Add) -> sp.Expr:
        """c - c p without the subtraction, where p is exp(x), a power or odds/(1 + odds)."""
        constant, rest = total.as_coeff_Add()
        if constant != 0:
            power = -rest / constant
            if isinstance(power, sp.exp):
                return -constant * special.expm1(power.exp, evaluate=False)
            for inverse in sp.Mul.make_args(power):
                if (below := 1 / inverse).is_Add and power * below in below.args:
                    return constant * (below - power * below) * inverse
            is_real = power.is_Pow and (not power.exp.is_integer or self.is_nonnegative(power.base))
            if is_real and is_steep(power.exp):
                return -constant * special.expm1(power.exp * sp.log(power.base), evaluate=False)
        return total

    def _of_terms(self, terms: Sequence[sp.Expr]) -> Scaled:
        values, left = [], list(terms)
        for first, second in itertools.permutations(terms, 2):
            for high, low in _opposed(first, second, _DIFFERENCED):
                if first in left and second in left and not first.could_extract_minus_sign():
                    mass, weight = self._difference(high, low), self.scaled(first / high)
                    values.append(Scaled(mass[0] * weight[0], mass[1] + weight[1]))
                    left = [term for term in left if term not in (first, second)]
        return self._added([*values, *map(self.scaled, left)], any(map(has_special_tail, terms)))

    def _added(self, values: Sequence[Scaled], has_tails: bool) -> Scaled:
        groups: dict[sp.Expr, sp.Expr] = {}
        for factor, exponent in map(self._settled, values):
            for known in groups:
                ratio = exponential_if_gentle(exponent - known, self.is_nonnegative)
                if ratio is not None:
                    groups[known] += factor * ratio
                    break
            else:
                groups[exponent] = factor
        values = [Scaled(self._combined(factor), exponent) for exponent, factor in groups.items()]
        if len(values) == 1:
            return values[0]
        # A tail that is not scaled is of ordinary size, and the sum with it.
        if sp.S.Zero in groups and has_tails:
            return Scaled(sp.Add(*(each.product() for each in values)))
        top = values[0].exponent
        for each in values[1:]:
            top = each.exponent if self._exceeds(reduced(each.exponent - top), sp.S.Zero) else top
        shares = (Scaled(each.factor, reduced(each.exponent - top)).product() for each in values)
        return Scaled(sp.Add(*shares), top)

    def _combined(self, total: sp.Expr) -> sp.Expr:
        """A sum of factors, with two Mills' ratios of opposite weights as their difference."""
        if not total.is_Add:
            return total
        for first, second in itertools.permutations(total.args, 2):
            for high, low in _opposed(first, second, (mills_moment,)):
                (order, x), step = high.args, reduced(low.args[1] - high.args[1])
                if self._exceeds(step, sp.S.Zero):
                    difference = first / high * mills_difference(order, x, step)
                else:
                    difference = second / low * mills_difference(order, low.args[1], -step)
                return self._combined(total - first - second + difference)
        shorter = without_leading_terms(total)
        return reduced(total) if shorter == total else shorter

    def _difference(self, first: sp.Expr, second: sp.Expr) -> Scaled:
        """The difference of one distribution function at two points."""
        if isinstance(first, normal_cdf):
            return self._mass(second.args[0], first.args[0])
        is_upper = isinstance(first, special.gamma_sf | special.beta_sf)
        start, end = (first, second) if is_upper else (second, first)
        mass, length, centre = short_interval(start, reduced(end.args[-1] - start.args[-1]))
        if self._is_true(sp.Lt(length, 1, evaluate=False)):
            return Scaled(mass.factor, self._density(mass.exponent))
        if self._exceeds(start.args[-1], centre) != is_upper:
            first, second = other_tail(second), other_tail(first)
        return self._added([self.scaled(first), self.scaled(-second)], has_tails=True)

    def _mass(self, low: sp.Expr, high: sp.Expr) -> Scaled:
        """The normal mass between two scores."""
        step, sign = reduced(high - low), 1
        if not self._exceeds(step, sp.S.Zero):
            low, high, step, sign = high, low, -step, -1
        for near, far in ((low, high), (-high, -low)):
            if self._is_in_tail(near):
                fall = -special.expm1(-step * reduced(near + far) / 2, evaluate=False)
                factor = mills_difference(0, near, step) + fall * mills_moment(0, far)
                return Scaled(sign * _NORMAL_PEAK * factor, self._density(-(near**2) / 2))
        return Scaled(sign * (normal_cdf(high) - normal_cdf(low)))
