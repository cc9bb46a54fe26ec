"""Distributions and their inverses as SymPy functions, for use in derivations.

Each is emitted as a routine that stays accurate in far tails. `cdf` is the mass below a point and
`sf` the mass above it; `quantile` and `isf` are their inverses. The parameters come first and
the variable last, which is the reverse of `scipy.stats`. Every distribution has unit scale.

Examples
--------
>>> from perdure.special import beta_cdf, chi2_quantile
>>> beta_cdf(2, 1, 0.5).evalf(6)
0.250000
>>> chi2_quantile(2, 0.9).evalf(6)
4.60517
"""

from .toolchain.language.special import *  # noqa: F403
from .toolchain.language.special import Special as Special
from .toolchain.language.special import __all__ as __all__
