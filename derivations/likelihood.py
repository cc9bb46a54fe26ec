"""The terms of a log-likelihood, which hold for any life model.

Each is a function of one value of the model: the hazard at an age, or the cumulative hazard added
between two. A fit sums them, and joins their gradients to the model's by the chain rule.

    still good at t                survival_term(Λ(t))
    failed between a and b         survival_term(Λ(a)) + failure_term(Λ(b) - Λ(a))
    failed at t                    survival_term(Λ(t)) + event_term(λ(t))
    repaired at t                  event_term(λ(t)), with a survival_term for the time watched
    repairs between a and b        event_term(their mean) + survival_term(Λ(b) - Λ(a))
"""

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, claim, formula

u = sp.Symbol("u", positive=True)


@formula(gradient=("hazard",))
def survival_term(count: NonNegative, hazard: NonNegative) -> sp.Expr:
    """Log-likelihood of `count` items that each outlast the cumulative hazard `hazard`."""
    return count * sp.log(sp.exp(-u)).subs(u, hazard)


@survival_term.definition
def _survival_term(count: mp.mpf, hazard: mp.mpf) -> mp.mpf:
    """The chance of no event in a Poisson process."""
    return count * (mp.log1p(mp.expm1(-hazard)) if hazard < 1 else mp.log(mp.exp(-hazard)))


@formula(gradient=("hazard",))
def failure_term(count: NonNegative, hazard: Positive) -> sp.Expr:
    """Log-likelihood of `count` items that each fail in an interval which adds `hazard` to Λ."""
    chance = sp.integrate(sp.exp(-u), (u, 0, hazard))
    claim("an item fails or outlasts it", sp.Eq(chance + sp.exp(survival_term(1, hazard)), 1))
    return count * sp.log(chance)


@failure_term.definition
def _failure_term(count: mp.mpf, hazard: mp.mpf) -> mp.mpf:
    return count * (mp.log(mp.gammainc(1, 0, hazard)) if hazard < 1 else mp.log1p(-mp.exp(-hazard)))


@formula(gradient=("hazard",))
def event_term(count: NonNegative, hazard: Positive) -> sp.Expr:
    """What `count` events add to the log-likelihood of seeing none, up to a constant.

    `hazard` is the hazard at their age, or the number expected in the interval that holds them.
    """
    poisson = hazard**count * sp.exp(-hazard)
    return sp.expand_log(sp.log(poisson / poisson.subs(count, 0)), force=True)


@event_term.definition
def _event_term(count: mp.mpf, hazard: mp.mpf) -> mp.mpf:
    return count * mp.log(hazard)
