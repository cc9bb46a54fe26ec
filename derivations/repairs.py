"""A log of repairs: Laplace's test for a trend in their rate.

The power law of Crow and AMSAA needs nothing here. Its expected repairs, (time/scale)^shape, are
the cumulative hazard of the life model `weibull`.
"""

from typing import Annotated, NamedTuple

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Range, Real, claim, formula


class Score(NamedTuple):
    """Each is summed over the repairs. The statistic is the first sum over the second's root."""

    score: sp.Expr
    variance: sp.Expr


@formula(source="Laplace's test, as the score test for a rate that is exponential in age")
def laplace_score(age: NonNegative, end: Positive) -> Score:
    """What one repair says of a trend, in a unit that was watched from age 0 to `end`.

    Given their number, the repairs of a steady unit fall uniformly over the time watched.
    """
    x = sp.Symbol("x", real=True)
    mean = sp.integrate(x, (x, 0, end)) / end
    claim("a steady unit's score averages 0", sp.Eq(sp.integrate(x - mean, (x, 0, end)), 0))
    return Score(age - mean, sp.integrate((x - mean) ** 2, (x, 0, end)) / end)


def _laplace_score(age: mp.mpf, end: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    """The slope and the curvature, at no growth, of the log-density of the repair's age."""

    def log_density(growth: mp.mpf) -> mp.mpf:
        return growth * age - mp.log(mp.hyp1f1(1, 2, growth * end))

    return mp.diff(log_density, 0), -mp.diff(log_density, 0, 2)


Moderate = Annotated[Real, Range(1e-3, 1e3)]
laplace_score.definition(_laplace_score, within={"age": Moderate, "end": Moderate})
