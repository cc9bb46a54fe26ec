"""Whether a later test agrees with what a trend had forecast for it."""

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Real, claim, formula

PAPER = "Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.233538"


@formula(source=PAPER)
def forecast_t(
    observed: Real,
    forecast: Real,
    sigma: Positive,
    forecast_variance: NonNegative,
    test_weight: Positive,
) -> sp.Expr:
    """Student's statistic of a test's mean against its forecast, on the freedom of `sigma`.

    `forecast_variance` is over sigma², and `test_weight` is the number of the test's readings or
    the sum of their weights. The test had no part in the fit, so the two variances add.
    """
    variance = sigma**2 * (forecast_variance + 1 / test_weight)
    statistic = (observed - forecast) / sp.sqrt(variance)
    claim(
        "against an exact forecast it is the one-sample statistic",
        sp.Eq(
            statistic.subs(forecast_variance, 0),
            (observed - forecast) * sp.sqrt(test_weight) / sigma,
        ),
    )
    return statistic


@forecast_t.definition
def _forecast_t(
    observed: mp.mpf,
    forecast: mp.mpf,
    sigma: mp.mpf,
    forecast_variance: mp.mpf,
    test_weight: mp.mpf,
) -> mp.mpf:
    """The signed root of the least sum of squares, if both estimate one level."""
    with mp.workdps(500):
        if not forecast_variance:
            squares = test_weight * (observed - forecast) ** 2
        else:
            weight = 1 / forecast_variance
            level = forecast + (observed - forecast) * test_weight / (test_weight + weight)
            squares = test_weight * (observed - level) ** 2 + weight * (forecast - level) ** 2
        return mp.sign(observed - forecast) * mp.sqrt(squares) / sigma
