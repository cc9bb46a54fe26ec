"""Integrals, sums, roots and minima in mpmath: the references for the generated solvers.

Each takes a callable on mpf. NaN limits give NaN, and a failure raises ArithmeticError.
"""

from collections.abc import Callable

from mpmath import mp

from ._evaluation import GUARD_BITS, Mpf
from ._quadrature import integral
from ._search import BracketError, argmin, root

__all__ = ["BracketError", "argmin", "integral", "root", "total"]

_MOST_TERMS = 100_000


def total(f: Callable[[Mpf], Mpf], low: Mpf, high: Mpf) -> Mpf:
    """The sum over whole k from low to high. Reversed limits follow SymPy."""
    if mp.isnan(low) or mp.isnan(high):
        return mp.nan
    first, stop = mp.ceil(low), mp.floor(high) + 1
    if not abs(stop - first) <= _MOST_TERMS:
        raise ArithmeticError(
            f"a sum from {mp.nstr(first, 12)} to {mp.nstr(stop - 1, 12)} has too many terms to"
            f" check (the most is {_MOST_TERMS}): give its limits a narrower range"
        )
    with mp.extraprec(GUARD_BITS):
        value = mp.fsum(f(mp.mpf(k)) for k in range(int(min(first, stop)), int(max(first, stop))))
    return -value if stop < first else +value
