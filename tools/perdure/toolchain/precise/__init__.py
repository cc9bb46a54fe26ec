"""Special functions in mpmath: the reference that generated code is checked against.

Each takes and returns mpf at the current precision, keeps its relative accuracy in far tails, and
gives NaN outside its real domain. One that cannot reach that accuracy raises ArithmeticError.
A function joins the package by being listed in the `__all__` of its module.
"""

from ._beta import *  # noqa: F403
from ._error import *  # noqa: F403
from ._exponential_integrals import *  # noqa: F403
from ._gamma import *  # noqa: F403
from ._lambert import *  # noqa: F403
from ._rising_factorial import *  # noqa: F403
from ._tails import *  # noqa: F403
