"""Special functions in mpmath: the reference that generated code is checked against.

Each takes and returns mpf at the current precision, keeps its relative accuracy in far tails, and
gives NaN outside its real domain. One that cannot reach that accuracy raises ArithmeticError.
"""

from ._beta import (
    beta,
    beta_cdf,
    beta_isf,
    beta_pdf,
    beta_quantile,
    beta_sf,
    binomial,
    log_beta,
    student_cdf,
    student_quantile,
)
from ._error import erf, erfc, erfcinv, erfcx, erfinv, normal_cdf, normal_quantile
from ._gamma import (
    digamma,
    gamma,
    gamma_cdf,
    gamma_isf,
    gamma_pdf,
    gamma_quantile,
    gamma_sf,
    loggamma,
    lowergamma,
    lowergamma_scaled,
    polygamma,
    uppergamma,
    uppergamma_scaled,
)
from ._lambert import lambert_w0, lambert_wm1

__all__ = [
    "beta",
    "beta_cdf",
    "beta_isf",
    "beta_pdf",
    "beta_quantile",
    "beta_sf",
    "binomial",
    "digamma",
    "erf",
    "erfc",
    "erfcinv",
    "erfcx",
    "erfinv",
    "gamma",
    "gamma_cdf",
    "gamma_isf",
    "gamma_pdf",
    "gamma_quantile",
    "gamma_sf",
    "lambert_w0",
    "lambert_wm1",
    "log_beta",
    "loggamma",
    "lowergamma",
    "lowergamma_scaled",
    "normal_cdf",
    "normal_quantile",
    "polygamma",
    "student_cdf",
    "student_quantile",
    "uppergamma",
    "uppergamma_scaled",
]
