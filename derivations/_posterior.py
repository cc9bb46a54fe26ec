"""Bayes' rule for a stepped prior and a binomial kernel, in incomplete beta functions.

Nothing here knows how many steps the prior has, or how high they are: `startup.prior` says that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from perdure import claim, named, special

P = sp.Symbol("P", positive=True)
HALF = sp.Rational(1, 2)


class Step(NamedTuple):
    """An interval on which the prior is constant. It holds SymPy or mpmath values alike."""

    name: str
    start: Any
    end: Any
    density: Any


def beta_shapes(kernel: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The a and b for which `kernel` is proportional to P^(a - 1) (1 - P)^(b - 1)."""
    a, b = sp.Dummy("a"), sp.Dummy("b")
    log_slope = sum(sp.powsimp(factor.diff(P) / factor) for factor in sp.Mul.make_args(kernel))
    mismatch = sp.cancel((log_slope - (a - 1) / P + (b - 1) / (1 - P)) * P * (1 - P))
    shapes = sp.solve(sp.Poly(mismatch, P).coeffs(), [a, b])
    return shapes[a], shapes[b]


def kernel_mass(a: sp.Expr, b: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """The mass of Beta(a, b) between two points."""
    if start == 0:
        return sp.S.One if end == 1 else special.beta_cdf(a, b, end)
    if end == 1:
        return special.beta_sf(a, b, start)
    # A difference of two values near 1 would lose a far tail, which a large prior can magnify.
    before = special.beta_cdf(a, b, start)
    return sp.Piecewise(
        (special.beta_cdf(a, b, end) - before, before <= HALF),
        (special.beta_sf(a, b, start) - special.beta_sf(a, b, end), True),
    )


class Posterior:
    """The density proportional to a stepped prior times a kernel, (15) and (16).

    Masses are kept relative to the complete beta function, which cancels from every result and
    would underflow at about a thousand trials.
    """

    def __init__(self, steps: Sequence[Step], kernel: sp.Expr) -> None:
        self.steps = steps
        self.a, self.b = beta_shapes(kernel)
        self.heights = [named(f"density_{step.name}", step.density) for step in steps]
        self.masses = [
            named(f"mass_{step.name}", height * kernel_mass(self.a, self.b, step.start, step.end))
            for step, height in zip(steps, self.heights, strict=True)
        ]
        self.total = named("total_mass", sum(self.masses))

    def density(self, point: sp.Expr) -> sp.Expr:
        scale = special.beta_pdf(self.a, self.b, point) / self.total
        return by_step(self.steps, point, self.heights) * scale

    def mass_below(self, point: sp.Expr) -> sp.Expr:
        pieces = [
            sum(self.masses[:i]) + self.heights[i] * kernel_mass(self.a, self.b, step.start, point)
            for i, step in enumerate(self.steps)
        ]
        return by_step(self.steps, point, [self._probability(piece) for piece in pieces])

    def mass_above(self, point: sp.Expr) -> sp.Expr:
        pieces = [
            sum(self.masses[i + 1 :])
            + self.heights[i] * kernel_mass(self.a, self.b, point, step.end)
            for i, step in enumerate(self.steps)
        ]
        return by_step(self.steps, point, [self._probability(piece) for piece in pieces])

    def mean(self) -> sp.Expr:
        # P times the kernel is another beta kernel, so the first moment has the same form.
        a, b = beta_shapes(P * P ** (self.a - 1) * (1 - P) ** (self.b - 1))
        kernel_mean = sp.gammasimp((sp.beta(a, b) / sp.beta(self.a, self.b)).rewrite(sp.gamma))
        moment = sum(
            height * kernel_mass(a, b, step.start, step.end)
            for step, height in zip(self.steps, self.heights, strict=True)
        )
        return kernel_mean * named("moment", moment) / self.total

    def quantile(self, below: sp.Expr) -> sp.Expr:
        """The point with the fraction `below` of the mass under it: (19) to (21), for any step."""
        branches = []
        for i, step in enumerate(self.steps):
            under, over = _split_step_mass(
                step.name, below, sum(self.masses[:i]), self.masses[i], sum(self.masses[i + 1 :])
            )
            over = named(f"surplus_{step.name}", over)
            lower_tail, upper_tail = under / self.heights[i], over / self.heights[i]
            if step.start != 0:
                lower_tail += special.beta_cdf(self.a, self.b, step.start)
            if step.end != 1:
                upper_tail += special.beta_sf(self.a, self.b, step.end)
            lower_tail = named(f"lower_tail_{step.name}", lower_tail)
            upper_tail = named(f"upper_tail_{step.name}", upper_tail)
            # The two tails add up to 1, and only the smaller keeps its digits.
            from_left = special.beta_quantile(self.a, self.b, lower_tail)
            from_right = special.beta_isf(self.a, self.b, upper_tail)
            point = sp.Piecewise(
                (named(f"from_left_{step.name}", from_left), lower_tail <= HALF),
                (named(f"from_right_{step.name}", from_right), True),
            )
            branches.append((point, True if step.end == 1 else over >= 0))
        return sp.Piecewise(*branches)

    def _probability(self, mass: sp.Expr) -> sp.Expr:
        # Rounding can carry a part one unit in the last place past the whole.
        return sp.Min(1, mass / self.total, evaluate=False)


def by_step(steps: Sequence[Step], point: sp.Expr, values: Sequence[sp.Expr]) -> sp.Expr:
    """The value that belongs to the step in which `point` lies."""
    return sp.Piecewise(
        *(
            (value, True if step.end == 1 else point < step.end)
            for step, value in zip(steps, values, strict=True)
        )
    )


def _split_step_mass(
    name: str, below: sp.Expr, before: sp.Expr, own: sp.Expr, after: sp.Expr
) -> tuple[sp.Expr, sp.Expr]:
    """The parts of a step's mass that lie under and over a quantile."""
    under, over, share, rest, first, middle, last = sp.symbols("u o s r m1 m2 m3", cls=sp.Dummy)
    parts = sp.solve(
        [sp.Eq(rest * (first + under), share * (last + over)), sp.Eq(under + over, middle)],
        [under, over],
    )
    # The fractions add up to 1. Both are kept, since either may be the one that is tiny.
    values = {share: below, rest: 1 - below, first: before, middle: own, last: after}
    lower, upper = (
        sp.collect(sp.cancel(parts[part] * (share + rest)), [share, rest]).xreplace(
            {symbol: sp.S(value) for symbol, value in values.items()}
        )
        for part in (under, over)
    )
    claim(
        f"a bound on the step '{name}' has the stated share of the posterior under it",
        sp.Eq(before + lower, below * (before + own + after), evaluate=False),
    )
    claim(
        f"the two parts of the step '{name}' make up its mass",
        sp.Eq(lower + upper, own, evaluate=False),
    )
    return lower, upper
