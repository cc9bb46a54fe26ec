"""The longer proofs behind `startup.py`, which would interrupt its argument."""

from collections.abc import Callable

import sympy as sp

from perdure import Probability, claim, special

from ._posterior import P, Posterior


def claim_that_the_tail_telescopes(
    likelihood: Callable[[sp.Expr, sp.Expr], sp.Expr], trials: sp.Expr, failures: sp.Expr
) -> None:
    """The slope in P of the sum (5) is one beta density, whose kernel is the likelihood over P."""
    # The slope of each term of (5) is a difference of two such densities, so the sum telescopes.
    n, r = sp.symbols("n r", positive=True)
    term = sp.binomial(n, r) * likelihood(n, r)
    density = likelihood(n, r) / P / sp.beta(n - r, r + 1)
    ratios = [
        sp.gammasimp(sp.powsimp(sp.expand_mul(part / term)).rewrite(sp.gamma))
        for part in (term.diff(P), density, density.subs(r, r - 1))
    ]
    at = {n: trials, r: failures}
    claim(
        "the slope of a binomial term is a difference of beta densities, so (5) telescopes",
        sp.Eq(ratios[0].subs(at), (ratios[1] - ratios[2]).subs(at), evaluate=False),
        over={P: Probability},
    )


def claim_the_papers_sums(trials: sp.Expr, failures: sp.Expr, posterior: Posterior) -> None:
    """(24) and (25) are the two incomplete beta functions: same slope, and 0 at the same end."""
    i, successes = sp.symbols("i s", integer=True, nonnegative=True)
    signed_binomial = (-1) ** i * sp.binomial(failures, i)
    power = successes + i + 1
    complete = sp.beta(posterior.a, posterior.b)
    # The binomial theorem. SymPy 1.14 adds a condition for convergence, which P <= 1 meets.
    expansion = sp.summation(sp.binomial(failures, i) * (-P) ** i, (i, 0, failures))
    if expansion.is_Piecewise:
        expansion = expansion.args[0].expr
    for equation, term, end, tail in (
        ("(24)", signed_binomial * P**power / power, 0, special.beta_cdf),
        ("(25)", signed_binomial * (1 - P**power) / power, 1, special.beta_sf),
    ):
        coefficient = sp.powsimp(sp.cancel(term.diff(P) / (signed_binomial * P ** (successes + i))))
        slope = coefficient * P ** (trials - failures) * expansion
        integral = complete * tail(posterior.a, posterior.b, P)
        claim(
            f"the sum {equation} has the slope of its incomplete beta function",
            sp.Eq(slope, integral.diff(P), evaluate=False),
            over={P: Probability},
        )
        claim(
            f"each term of {equation} is 0 where its incomplete beta function is",
            sp.Eq(term.subs(P, end), 0, evaluate=False),
        )
