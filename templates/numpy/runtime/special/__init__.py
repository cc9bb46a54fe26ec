"""The special functions that generated code calls.

Each takes floats and arrays that broadcast together. Floats alone give a float, without warnings;
otherwise the result is a new array, and the caller has silenced NumPy's floating-point warnings.
An argument outside the real domain gives NaN. Every inverse is checked, and one that cannot be
made right raises ConvergenceError.
"""

from ._beta_inverse import beta_isf, beta_quantile
from ._beta_tails import beta_cdf, beta_pdf, beta_sf
from ._complete import beta, binomial, digamma, gamma, log_beta, loggamma, polygamma
from ._error import erf, erfc, erfcinv, erfcx, erfinv, normal_cdf, normal_quantile
from ._gamma_distribution import gamma_cdf, gamma_isf, gamma_pdf, gamma_quantile, gamma_sf
from ._incomplete_gamma import lowergamma, lowergamma_scaled, uppergamma, uppergamma_scaled
from ._lambert import lambert_w0, lambert_wm1
from ._student import student_cdf, student_quantile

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
