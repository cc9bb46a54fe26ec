"""The special functions that generated code calls.

Each takes floats and arrays that broadcast together. Floats alone give a float, without warnings;
otherwise the result is a new array, and the caller has silenced NumPy's floating-point warnings.
An argument outside the real domain gives NaN. Every inverse is checked, and one that cannot be
made right raises ConvergenceError.
"""

# ruff: noqa: F403
from ._beta_inverse import *
from ._beta_tails import *
from ._error_functions import *
from ._exponential_integrals import *
from ._gamma_beta import *
from ._gamma_distribution import *
from ._gamma_tails import *
from ._incomplete_gamma import *
from ._lambert import *
from ._mills import *
from ._rising_factorial import *
from ._student import *
