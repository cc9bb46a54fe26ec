"""The two real branches of Lambert's W."""

from mpmath import mp

from ._evaluation import Mpf, with_guard_bits

__all__ = ["lambert_w0", "lambert_wm1"]


def _branch(x: Mpf, branch: int) -> Mpf:
    with mp.extraprec(mp.prec if x < -0.36 else 0):
        distance = 1 + mp.e * x
        if distance <= 0:
            # The float64 nearest to -1/e lies just outside the domain, and stands for its end.
            return mp.mpf(-1) if distance > -(2.0**-52) else mp.nan
        return mp.re(mp.lambertw(x, branch))


@with_guard_bits
def lambert_w0(x: Mpf) -> Mpf:
    """The solution w >= -1 of w e^w = x."""
    return _branch(x, 0)


@with_guard_bits
def lambert_wm1(x: Mpf) -> Mpf:
    """The solution w <= -1 of w e^w = x."""
    if x >= 0:
        return mp.nan if x else mp.ninf
    return _branch(x, -1)
