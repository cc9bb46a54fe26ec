"""The three trends that the residual-life method fits to counts of failures or of failed starts.

Each gives the failure rate, or the share of failed starts, at a time. The method fits `intercept`
and `slope`, so revising a line here moves its fit, its lives and their bounds together.
"""

import sympy as sp

from perdure import Real, formula, named

from .regression import PAPER, trend_level


@formula(source=f"{PAPER}, (3)")
def mtbf_line(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The failure rate where the MTBF is a line. It is infinite once the MTBF has run down to 0."""
    mtbf = named("mtbf", trend_level(intercept, slope, time))
    return sp.Piecewise((1 / mtbf, mtbf > 0), (sp.oo, True))


@formula
def log_line(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The failure rate where its logarithm is a line: it grows by the same share each period."""
    return sp.exp(trend_level(intercept, slope, time))


@formula(source=f"{PAPER}, (12)")
def rate_line(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The failure rate where it is itself a line. It is 0 wherever that line is below 0."""
    return sp.Max(trend_level(intercept, slope, time), 0)
