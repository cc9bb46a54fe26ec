"""The rising factorial."""

from mpmath import mp

from ._evaluation import Mpf, with_guard_bits

__all__ = ["rising_factorial"]


@with_guard_bits
def rising_factorial(x: Mpf, n: Mpf) -> Mpf:
    """Γ(x + n)/Γ(x), which is x(x + 1)...(x + n - 1) for a whole n. It is NaN at a pole."""
    if mp.isinf(x) or mp.isinf(n):
        return mp.nan
    top = mp.fadd(x, n, prec=2 * mp.prec + 2_200)  # The sum of any two floats is exact.
    value = mp.gammaprod([top], [x]) if n else mp.one
    return value if mp.isfinite(value) else mp.nan
