"""Differentiate an expression of the language, and keep the result in the language.

SymPy's `diff` will not do. It takes the slope of a case that holds at one point alone, leaves 0/0
at the foot of a power, and answers with functions that no code can be generated for.
"""

import functools
from collections.abc import Callable, Mapping

import sympy as sp
from sympy.core.function import ArgumentIndexError

from ...system.errors import UsageError
from ..language import special
from ..language.binders import ArgMin, Root
from ..language.markers import Named, Split, Stable, named, plain
from ..language.printing import expression_text
from ..language.totals import Total
from ..language.traversal import nodes, substitute
from ..language.vocabulary import check_expressions
from ..prove.algebra import attempt
from .exponents import Scaled
from .scaled_tails import in_scaled_tails

# Each distribution function's density and sign. Written out in powers, a density would overflow.
_DENSITIES: Mapping[type, tuple[type, int]] = {
    special.gamma_cdf: (special.gamma_pdf, 1),
    special.gamma_sf: (special.gamma_pdf, -1),
    special.beta_cdf: (special.beta_pdf, 1),
    special.beta_sf: (special.beta_pdf, -1),
}
_X = sp.Dummy("x")
_ORDINALS = ("first", "second", "third", "fourth")


def cases(*pairs: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    """Branches whose conditions SymPy leaves as they are, or their one value if all agree."""
    possible = [(sp.sympify(value), sp.sympify(when)) for value, when in pairs]
    possible = [pair for pair in possible if pair[1] is not sp.false]
    ends = [n for n, (_, when) in enumerate(possible) if when is sp.true]
    possible = possible[: ends[0] + 1] if ends else [*possible, (sp.nan, sp.true)]
    while len(possible) > 1 and possible[-2][0] == possible[-1][0]:
        del possible[-2]
    return Split(*possible)


def is_zero(node: sp.Expr) -> sp.Basic:
    """The condition that a value is 0, factor by factor, since a product can underflow."""
    if node.is_zero is not None or isinstance(node, sp.exp):
        return sp.true if node.is_zero else sp.false
    if isinstance(node, Named | Stable) and not plain(node).is_Add:
        return is_zero(node.form if isinstance(node, Stable) else node.value)
    if node.is_Mul:
        return sp.Or(*map(is_zero, node.args))
    if node.is_Pow:
        return sp.And(is_zero(node.base), node.exp > 0)
    if isinstance(node, special.expm1 | special.log1p | sp.Abs):
        return is_zero(node.args[0])
    if isinstance(node, sp.Piecewise):
        found, earlier = sp.false, sp.true
        for value, when in node.args:
            found, earlier = found | (earlier & when & is_zero(value)), earlier & ~when
        return found
    if node.is_Add and all(term.is_nonnegative for term in node.args):
        return sp.And(*map(is_zero, node.args))
    return sp.Eq(node, 0, evaluate=bool(node.is_number))


def times(factor: sp.Expr, change: sp.Expr) -> sp.Expr:
    """A product that is 0 in each case where `change` is, even if `factor` is infinite there."""
    if isinstance(change, sp.Piecewise):
        return cases(*((times(factor, value), when) for value, when in change.args))
    return sp.S.Zero if change == 0 else factor * change


class Differentiation:
    """Derivatives in one symbol. A part that expressions share is differentiated once.

    On the edge between two branches, the derivative is that of the branch that is taken.
    """

    def __init__(self, symbol: sp.Symbol) -> None:
        self.symbol = symbol
        self.slope = functools.cache(self._slope)
        self.relative_slope = functools.cache(self._relative_slope)
        self.moves = functools.cache(self._moves)

    def _moves(self, node: sp.Basic) -> bool:
        if self.symbol in getattr(node, "bound_symbols", ()):
            return self.symbol in node.free_symbols
        return node == self.symbol or any(map(self.moves, node.args))

    def _slope(self, node: sp.Expr) -> sp.Expr:
        """The derivative."""
        if node in (sp.nan, sp.oo, -sp.oo):
            return sp.nan
        if not self.moves(node):
            return sp.S.Zero
        if node == self.symbol:
            return sp.S.One
        if isinstance(node, Named):
            return self.slope(node.value)
        if isinstance(node, Stable):
            return Stable(self.slope(node.value), self.slope(node.form))
        if isinstance(node, sp.Piecewise):
            return self._by_cases(node, self.slope)
        if (least := self._of_minimum(node)) is not None:
            return least
        if isinstance(node, Total):
            return Total(self.slope(node.term))
        if node.is_Add:
            return sp.Add(*(self.slope(term) for term in node.args if self.moves(term)))
        if node.is_Mul and (scaled := Scaled.of_product(node)) is not None:
            factor, exponent = scaled
            return Scaled(self.slope(factor) + factor * self.slope(exponent), exponent).product()
        if node.is_Mul and (growth := self._of_growth(node)) is not None:
            return growth
        if node.is_Mul:
            factors = node.args
            return sp.Add(
                *(
                    times(sp.Mul(*factors[:n], *factors[n + 1 :]), self.slope(factor))
                    for n, factor in enumerate(factors)
                    if self.moves(factor)
                )
            )
        if node.is_Pow:
            return self._of_power(node)
        if isinstance(node, sp.Min | sp.Max):
            return self._of_extreme(node)
        if isinstance(node, sp.Integral | sp.Sum):
            return self._of_integral_or_sum(node)
        if isinstance(node, Root):
            return self._implicit(node, node.args[0])
        if isinstance(node, ArgMin):
            return self._of_argmin(node)
        return self._of_function(node)

    def _relative_slope(self, node: sp.Expr) -> sp.Expr:
        """The derivative of the logarithm. It is finite where the value itself overflows."""
        if not self.moves(node):
            return self.slope(node)
        if isinstance(node, Named) and not node.value.is_Add:
            return self.relative_slope(node.value)
        if isinstance(node, Stable):
            return Stable(self.relative_slope(node.value), self.relative_slope(node.form))
        if isinstance(node, sp.Piecewise) and not self.has_isolated_case(node):
            return self._by_cases(node, self.relative_slope)
        if node.is_Mul:
            return sp.Add(*map(self.relative_slope, filter(self.moves, node.args)))
        if node.is_Pow:
            by_base = times(node.exp, self.relative_slope(node.base))
            return by_base + times(sp.log(node.base), self.slope(node.exp))
        if isinstance(node, sp.exp):
            return self.slope(node.args[0])
        if isinstance(node, sp.Abs):
            return self.relative_slope(node.args[0])
        if isinstance(node, sp.gamma):
            return times(sp.digamma(node.args[0]), self.slope(node.args[0]))
        return times(1 / node, self.slope(node))

    def _of_growth(self, node: sp.Mul) -> sp.Expr | None:
        """The slope of w expm1(g u)/g in g, as of a Gompertz law's cumulative hazard.

        By the product rule it is a difference that cancels for a small g u, and overflows for a
        large one.
        """
        call = next((f for f in node.args if isinstance(f, special.expm1)), None)
        if call is None:
            return None
        x = call.args[0]
        weight, span = node * self.symbol / call, x / self.symbol
        if self.moves(weight) or self.moves(span):
            return None
        scale, half = weight * span**2, sp.exp(x / 2)
        textbook = scale * (x * sp.exp(x) - call) / x**2
        series = sp.horner(sum(_X**n / (sp.factorial(n) * (n + 2)) for n in range(8)))
        rising = named("halfway", scale * (x + special.expm1(-x)) / x**2 * half) * half
        form = cases(
            (scale * series.subs(_X, named("exponent", x)), abs(x) < sp.Rational(1, 64)),
            (cases((0, is_zero(weight)), (rising, True)), x > 0),
            (textbook, True),
        )
        return Stable(textbook, form)

    def _of_power(self, node: sp.Pow) -> sp.Expr:
        base, exponent = node.args
        by_base = by_exponent = sp.S.Zero
        if self.moves(exponent):
            by_exponent = times(node * sp.log(base), self.slope(exponent))
            by_exponent = cases((0, is_zero(base) & (exponent > 0)), (by_exponent, True))
        if self.moves(base):
            factors = sp.Mul.make_args(base.value if isinstance(base, Named) else base)
            is_smooth = exponent.is_Integer or (exponent - 1).is_nonnegative
            if not exponent.is_Integer and all(f.is_nonzero for f in filter(self.moves, factors)):
                by_base = times(exponent * node, self.relative_slope(base))
            else:
                by_base = times(exponent * base ** (exponent - 1), self.slope(base))
                # A factor that holds the base at 0 leaves nothing to change.
                held = sp.Or(*(is_zero(f) for f in factors if not (is_smooth or self.moves(f))))
                by_base = cases((0, held & (exponent > 0)), (by_base, True))
        return by_base + by_exponent

    def _of_extreme(self, node: sp.Min | sp.Max) -> sp.Expr:
        """At a tie an argument that stands still is taken, as Max(time - onset, 0) at the onset."""
        beats = sp.Gt if isinstance(node, sp.Max) else sp.Lt
        *others, last = sorted(node.args, key=lambda a: (not self.moves(a), sp.default_sort_key(a)))
        pairs = []
        for n, part in enumerate(others):
            wins = sp.And(*(beats(part, rival) for rival in [*others[n + 1 :], last]))
            pairs.append((self.slope(part), wins))
        return cases(*pairs, (self.slope(last), True))

    def has_isolated_case(self, node: sp.Piecewise) -> bool:
        """Whether a case holds only at single values of the symbol."""
        return any(self._equalities(when) for _, when in node.args)

    def _equalities(self, condition: sp.Basic) -> list[sp.Basic]:
        if isinstance(condition, sp.Eq | sp.Ne):
            return [condition] if self.moves(condition) else []
        is_logic = isinstance(condition, sp.And | sp.Or | sp.Not)
        return [e for part in condition.args for e in self._equalities(part)] if is_logic else []

    def _by_cases(self, node: sp.Piecewise, rule: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """A case that holds only at one value says nothing of the slope, which is a limit there."""
        equalities = list(dict.fromkeys(e for _, when in node.args for e in self._equalities(when)))
        apart = {each: sp.sympify(isinstance(each, sp.Ne)) for each in equalities}
        around = [(value, when.xreplace(apart)) for value, when in node.args]
        slope = cases(*((rule(value), when) for value, when in around if when is not sp.false))
        isolated = []
        for each in equalities:
            # The equality matters only where it changes which case is taken.
            reached, earlier = sp.false, sp.true
            for (_, when), (_, otherwise) in zip(node.args, around, strict=True):
                reached |= earlier & ((when & ~otherwise) | (~when & otherwise))
                earlier &= ~when
            tie = sp.Eq(*each.args, evaluate=False)
            known = {each: sp.sympify(isinstance(each, sp.Eq))}
            isolated.append((self._limit(slope, tie), tie & reached.xreplace(known)))
        return cases(*isolated, (slope, True))

    def _limit(self, slope: sp.Expr, tie: sp.Eq) -> sp.Expr:
        """The limit of a slope as the symbol reaches a tie, or NaN if SymPy finds none."""
        if isinstance(slope, sp.Piecewise):
            return cases(*((self._limit(value, tie), when) for value, when in slope.args))
        gap = plain(tie.lhs - tie.rhs)
        rate = gap.diff(self.symbol)
        if rate.has(self.symbol):
            return sp.nan
        at = sp.expand(self.symbol - gap / rate)
        value = substitute(plain(slope), {self.symbol: at})
        if not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            return value
        step = sp.Dummy(positive=True)
        sides = [1] if self.symbol.is_nonnegative and at == 0 else [1, -1]
        near = [plain(slope).rewrite(sp.exp).subs(self.symbol, at + side * step) for side in sides]
        limits = attempt(lambda: {sp.factor(sp.limit(each, step, 0)) for each in near}) or ()
        return limits.pop() if len(limits) == 1 and is_in_language(*limits) else sp.nan

    def _of_integral_or_sum(self, node: sp.Integral | sp.Sum) -> sp.Expr:
        *inner, (variable, low, high) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        within = sp.S.Zero if variable == self.symbol else self.slope(body)
        slope = node.func(within, (variable, low, high)) if within != 0 else sp.S.Zero
        for sign, end in ((-1, low), (1, high)):
            if self.moves(end) and isinstance(node, sp.Sum):
                raise self._refusal("a Sum, in the number of its terms")
            if self.moves(end):
                slope += times(sign * substitute(body, {variable: end}), self.slope(end))
        return slope

    def _implicit(self, solution: Root | ArgMin, equation: sp.Expr) -> sp.Expr:
        """The rate at which the zero of `equation` moves."""
        variable = solution.args[1]
        change = sp.S.Zero if variable == self.symbol else self.slope(equation)
        rate = times(-1 / Differentiation(variable).slope(equation), change)
        return substitute(rate, {variable: solution})

    def _of_argmin(self, node: ArgMin) -> sp.Expr:
        objective, variable = node.args[:2]
        inside = self._implicit(node, Differentiation(variable).slope(objective))
        return self._inside_or_at_an_end(node, inside, self.slope)

    def _inside_or_at_an_end(
        self, node: ArgMin, inside: sp.Expr, at_end: Callable[[sp.Expr], sp.Expr]
    ) -> sp.Expr:
        low, high = node.args[2:]
        ends = [(low, sp.Le), (high, sp.Ge)]
        pairs = [
            (at_end(e), is_at(node, e, evaluate=False)) for e, is_at in ends if not e.is_infinite
        ]
        return cases(*pairs, (inside, True))

    def _of_minimum(self, node: sp.Expr) -> sp.Expr | None:
        """The slope of a least value, to which the movement of its place adds nothing."""
        for place in (part for part in nodes(node) if isinstance(part, ArgMin) and part != node):
            objective, variable = place.args[:2]
            if variable != self.symbol and node == substitute(objective, {variable: place}):
                inside = substitute(self.slope(objective), {variable: place})
                if not any(map(self.moves, place.args[2:])):
                    return inside
                at_end = functools.partial(self._along_end, objective, variable)
                return self._inside_or_at_an_end(place, inside, at_end)
        return None

    def _along_end(self, objective: sp.Expr, variable: sp.Symbol, end: sp.Expr) -> sp.Expr:
        return self.slope(substitute(objective, {variable: end}))

    def _of_function(self, call: sp.Expr) -> sp.Expr:
        if isinstance(call, sp.sign | sp.Heaviside):
            return sp.S.Zero
        if isinstance(call, sp.Abs):
            return times(sp.sign(call.args[0]), self.slope(call.args[0]))
        if isinstance(call, sp.log):
            return self.relative_slope(call.args[0])
        if isinstance(call, special.Logarithm) and issubclass(call.of, special.Distribution):
            slope = self.relative_slope(call.of(*call.args))
            scaled = None if slope.has(Stable) else in_scaled_tails(plain(slope))
            return slope if scaled is None else scaled
        terms = []
        for index, argument in enumerate(call.args):
            if self.moves(argument):
                if (partial := _partial(call, index)) is None:
                    which = f", in its {_ORDINALS[index]} argument" if len(call.args) > 1 else ""
                    raise self._refusal(f"{type(call).__name__}{which}")
                terms.append(times(partial, self.slope(argument)))
        return sp.Add(*terms)

    def _refusal(self, what: str) -> UsageError:
        name = expression_text(self.symbol)
        return UsageError(
            f"the derivative in {name} needs that of {what}, which the language does not have. "
            f"Leave {name} out, or write that part another way, such as an integral"
        )


def _partial(call: sp.Expr, index: int) -> sp.Expr | None:
    """The derivative of a function in one of its arguments, if the language has it."""
    if index == len(call.args) - 1:
        if type(call) in _DENSITIES:
            density, sign = _DENSITIES[type(call)]
            return sign * density(*call.args)
        if isinstance(call, special.Inverse):
            forward = call.forward(*call.args[:-1], call, evaluate=False)
            return sp.Pow(_partial(forward, index), -1)
    if isinstance(call, sp.lowergamma | sp.uppergamma) and index == 0:
        # SymPy's answer is a Meijer G-function.
        a, x = call.args
        sign = 1 if isinstance(call, sp.uppergamma) else -1
        moved = sign * special.gamma_shape_slope(a, x) * x ** (a - 1) * sp.exp(-x)
        return call * sp.digamma(a) + moved if a.is_positive or sign < 0 else None
    if isinstance(call, special.Special) and index == len(call.args) - 2:
        return call.shape_slope()
    if isinstance(call, special.uppergamma_scaled):
        return call.slope()  # Its form depends on the sign of the shape.
    if isinstance(call, sp.LambertW):
        return sp.exp(-call) / (1 + call)  # SymPy's form is 0/0 at 0.
    stand_ins = [a if a.is_number else sp.Dummy(real=True) for a in call.args]
    try:
        partial = call.func(*stand_ins).fdiff(index + 1)
    except (ArgumentIndexError, AttributeError):
        return None
    values = {s: a for s, a in zip(stand_ins, call.args, strict=True) if s.is_Symbol}
    return substitute(partial, values) if is_in_language(partial) else None


def is_in_language(expression: sp.Expr) -> bool:
    """Whether code can be generated for an expression."""
    try:
        check_expressions([expression], expression.free_symbols)
    except UsageError:
        return False
    return True
