"""How long a failure rate with an onset takes to use up a given hazard."""

from collections.abc import Callable

import sympy as sp

from perdure import claim, named, plain, root, special

Rate = Callable[[sp.Expr], sp.Expr]

x = sp.Symbol("x", positive=True)
length = sp.Symbol("length", positive=True)


def extension(rate: Rate, onset: sp.Expr, age: sp.Expr, budget: sp.Expr) -> sp.Expr:
    """The time from `age` in which the integral of `rate` reaches `budget`, or infinity.

    The pieces before and after the onset are each integrated from where the unit enters them. That
    leaves sums of positive terms, where a difference of cumulative hazards would cancel.
    """
    wait = named("wait", sp.Max(onset - age, 0))
    elapsed = named("elapsed", sp.Max(age - onset, 0))
    normal = plain(rate(onset - x)).xreplace({x: onset - length}).xreplace({length: x})
    worn = plain(rate(onset + x))
    before, after = _Piece("normal", normal, age), _Piece("worn", worn, elapsed)

    spent = named("spent", before.hazard(wait))
    left = named("left", budget - spent)
    return sp.Piecewise(
        (before.duration(budget, wait), budget <= spent),
        (sp.oo, after.never_reaches(left)),
        (wait + after.duration(left, sp.oo), True),
    )


class _Piece:
    """A smooth rate, given in terms of x, from the point x = `start` on."""

    def __init__(self, name: str, rate: sp.Expr, start: sp.Expr) -> None:
        self.name = name
        terms = [rate] if rate.is_polynomial(x) else sp.Add.make_args(sp.expand_mul(rate))
        polynomial = sp.Add(*(term for term in terms if term.is_polynomial(x)))
        self.others = [term for term in terms if not term.is_polynomial(x)]
        self.coefficients = [
            named(
                f"{name}_{('rate', 'growth')[power] if power < 2 else f'power_{power}'}",
                (polynomial.diff(x, power) / sp.factorial(power)).xreplace({x: start}),
            )
            for power in range(max(sp.degree(sp.expand(polynomial), x), 1) + 1)
        ]
        self.integral: sp.Expr = sum(
            each * sp.integrate(x**power, (x, 0, length))
            for power, each in enumerate(self.coefficients)
        ) + sum(_integral(term, start) for term in self.others)

    def hazard(self, span: sp.Expr) -> sp.Expr:
        return self.integral.xreplace({length: span})

    def never_reaches(self, hazard: sp.Expr) -> sp.Basic:
        """A sum of powers grows without limit unless it is zero. Another rate may die away."""
        factors = [power[0] for term in self.others if (power := _as_power(term))]
        if len(factors) == len(self.others):
            return sum(self.coefficients) + sum(factors) <= 0
        return self.hazard(sp.Integer(10) ** 100) < hazard

    def duration(self, hazard: sp.Expr, longest: sp.Expr) -> sp.Expr:
        """The span in which the piece uses up `hazard`: in closed form, if it is a line."""
        if self.others or len(self.coefficients) > 2:
            return root(self.integral - hazard, length, 0, longest)
        # Solving for the reciprocal gives a root that does not cancel, and that holds where the
        # growth is zero.
        rate, growth, wanted, pace = sp.symbols("rate growth hazard pace", positive=True)
        used = sp.integrate(rate + growth * x, (x, 0, length))
        roots = sp.solve(used.subs(length, 1 / pace) - wanted, pace)
        (span,) = (1 / each for each in roots if each.is_positive)
        claim(
            f"the {self.name} rate uses up a hazard in this time",
            sp.Eq(used.subs(length, span), wanted),
        )
        return span.xreplace(
            dict(zip((rate, growth, wanted), [*self.coefficients, hazard], strict=True))
        )


def _as_power(term: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The factor and the exponent of a term that is a power of x."""
    factor, rest = term.as_independent(x, as_Add=False)
    base, exponent = sp.powsimp(rest).as_base_exp()
    return (factor, exponent) if base == x and not exponent.has(x) else None


def _integral(term: sp.Expr, start: sp.Expr) -> sp.Expr:
    """That of one term over `length` from `start`."""
    if not (power := _as_power(term)):
        primitive = sp.integrate(term, x)
        return primitive.xreplace({x: start + length}) - primitive.xreplace({x: start})
    factor, order = power[0], power[1] + 1
    # Over a short span the two powers cancel.
    short = start**order * special.expm1(order * special.log1p(length / start))
    growth = sp.Piecewise((short, length < start), ((start + length) ** order - start**order, True))
    return factor * growth / order
