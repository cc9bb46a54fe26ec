"""The SymPy declarations of the special functions, which scripts import as `perdure.special`.

Each class has an mpmath twin in `toolchain/precise/` and a float64 routine in `runtime/special/`.
The three are matched by name.
"""

from sympy.codegen.cfunctions import expm1, log1p

from ._base import Distribution as Distribution
from ._base import Inverse as Inverse
from ._base import Logarithm as Logarithm
from ._base import Special as Special
from ._beta import (
    beta_cdf,
    beta_isf,
    beta_logcdf,
    beta_logsf,
    beta_pdf,
    beta_quantile,
    beta_sf,
    log_beta,
    student_cdf,
    student_quantile,
)
from ._gamma import (
    chi2_cdf,
    chi2_isf,
    chi2_quantile,
    chi2_sf,
    gamma_cdf,
    gamma_isf,
    gamma_log_excess,
    gamma_logcdf,
    gamma_logpdf,
    gamma_logsf,
    gamma_mean_excess,
    gamma_pdf,
    gamma_quantile,
    gamma_sf,
    gamma_shape_slope,
    lowergamma_scaled,
    uppergamma_scaled,
)
from ._normal import (
    erfcx,
    mills_difference,
    mills_moment,
    mills_ratio,
    normal_cdf,
    normal_isf,
    normal_logcdf,
    normal_logpdf,
    normal_logsf,
    normal_pdf,
    normal_quantile,
    normal_sf,
)

# The logarithm of each function that has one of its own.
LOGARITHMS = {kind.of: kind for kind in Logarithm.__subclasses__()}

__all__ = [
    "beta_cdf",
    "beta_isf",
    "beta_logcdf",
    "beta_logsf",
    "beta_pdf",
    "beta_quantile",
    "beta_sf",
    "chi2_cdf",
    "chi2_isf",
    "chi2_quantile",
    "chi2_sf",
    "erfcx",
    "expm1",
    "gamma_cdf",
    "gamma_isf",
    "gamma_log_excess",
    "gamma_logcdf",
    "gamma_logpdf",
    "gamma_logsf",
    "gamma_mean_excess",
    "gamma_pdf",
    "gamma_quantile",
    "gamma_sf",
    "gamma_shape_slope",
    "log1p",
    "log_beta",
    "lowergamma_scaled",
    "mills_difference",
    "mills_moment",
    "mills_ratio",
    "normal_cdf",
    "normal_isf",
    "normal_logcdf",
    "normal_logpdf",
    "normal_logsf",
    "normal_pdf",
    "normal_quantile",
    "normal_sf",
    "student_cdf",
    "student_quantile",
    "uppergamma_scaled",
]
