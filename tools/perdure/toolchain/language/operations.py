"""Every function that a formula may call: the elementary ones, and the special ones.

The special functions are not listed here. Each function that `precise` exports is one, and the
runtime has a routine of the same name.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import mpmath as mp
from mpmath.libmp import fone, mpf_add, mpf_exp, mpf_log, mpf_mul, mpf_sub

from .. import precise
from .elementary import ELEMENTARY, array_name

# mpmath never finishes on an argument with more bits than this before the point, and no later
# step could bring the result back into the range of a float.
_HUGE_BITS = 20_000
_SPECIAL_COST = 100


@dataclass(frozen=True)
class Operation:
    """A function of the intermediate form: its name in NumPy code, and its version in mpmath.

    `cost` is its rough time, with an addition as 1.
    """

    array: str
    precise: Callable[..., mp.mpf]
    cost: int
    is_special: bool


def _is_huge(x: mp.mpf) -> bool:
    _, mantissa, exponent, length = x._mpf_
    return bool(mantissa) and exponent + length > _HUGE_BITS


def _limit_if_huge(function: Callable[[mp.mpf], mp.mpf]) -> Callable[[mp.mpf], mp.mpf]:
    return lambda x: function(mp.sign(x) * mp.inf if _is_huge(x) else x)


def _nan_if_huge(function: Callable[[mp.mpf], mp.mpf]) -> Callable[[mp.mpf], mp.mpf]:
    return lambda x: mp.nan if _is_huge(x) else function(x)


def _size(x: mp.mpf) -> int:
    """The number of bits before the point, which is negative for a small number."""
    return int(x._mpf_[2] + x._mpf_[3])


def _log1p(x: mp.mpf) -> mp.mpf:
    """As mpmath's own, which takes three times as long."""
    bits = mp.mp.prec
    if not x._mpf_[1] or _size(x) < -bits or (x._mpf_[0] and _size(x) > 0):
        return mp.log1p(x)
    return mp.make_mpf(mpf_log(mpf_add(fone, x._mpf_, 2 * bits + 20, "n"), bits, "n"))


def _exp(x: mp.mpf) -> mp.mpf:
    """Above 600 bits mpmath raises e to a whole x by squaring, which is slow for a huge one."""
    if mp.mp.prec <= 600 or _size(x) < 64 or not x._mpf_[1]:
        return mp.exp(x)
    with mp.extraprec(_size(x) + 20):
        doublings = int(x / mp.ln2)
        rest = x - doublings * mp.ln2
    return mp.ldexp(mp.exp(rest), doublings)


def _expm1(x: mp.mpf) -> mp.mpf:
    """As mpmath's own, which takes four times as long."""
    bits = mp.mp.prec
    if not x._mpf_[1] or _size(x) < -bits - 10:
        return mp.expm1(x)
    if _size(x) >= 64:
        return _exp(x) - 1
    growth = mpf_exp(x._mpf_, bits + 20 + max(-_size(x), 0), "n")
    return mp.make_mpf(mpf_sub(growth, fone, bits, "n"))


def _power(base: mp.mpf, exponent: mp.mpf) -> mp.mpf:
    # mpmath's own power loses as many bits as exponent * log(base) has before the point.
    is_fraction = exponent._mpf_[1] and exponent._mpf_[2] < 0
    if is_fraction and base._mpf_[1] and not base._mpf_[0] and abs(_size(base)) < 1 << 64:
        bits = mp.mp.prec + 10 + max(_size(exponent) + (abs(_size(base)) + 1).bit_length(), 0)
        logarithm = mpf_mul(exponent._mpf_, mpf_log(base._mpf_, bits, "n"), bits, "n")
        return mp.make_mpf(mpf_exp(logarithm, mp.mp.prec + 10, "n"))
    if not exponent or base == 1:
        return mp.mpf(1)
    if not base:
        return mp.inf if exponent < 0 else base
    if mp.isint(exponent) and abs(exponent) < 1e6:
        return base ** int(exponent)
    if base < 0 and mp.isint(exponent):
        return _power(-base, exponent) * (1 if mp.isint(mp.ldexp(exponent, -1)) else -1)
    logarithm = exponent * mp.log(base)
    if base < 0 or _is_huge(logarithm) or not mp.isfinite(logarithm):
        return base**exponent if base < 0 else mp.exp(mp.sign(logarithm) * mp.inf)
    with mp.extraprec(max(mp.mag(logarithm), 0) + 10):
        return _exp(exponent * mp.log(base))


def _fmod(x: mp.mpf, period: mp.mpf) -> mp.mpf:
    """As C's: the remainder has the sign of x, where mpmath's has that of the period."""
    if not (period and mp.isfinite(x)):
        return mp.nan
    return x if abs(x) < abs(period) else mp.sign(x) * mp.fmod(abs(x), abs(period))


# The elementary functions for which mpmath's function of the same name is missing or will not do.
_ADAPTED: Mapping[str, Callable[..., mp.mpf]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "floor": lambda x: mp.floor(x, prec=0),
    "ceiling": lambda x: mp.ceil(x, prec=0),
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    "fmod": _fmod,
    "power": _power,
    "log1p": _log1p,
    "expm1": _limit_if_huge(_expm1),
    "exp": _limit_if_huge(_exp),
    **{n: _limit_if_huge(getattr(mp, n)) for n in ("sinh", "cosh", "tanh")},
    **{n: _nan_if_huge(getattr(mp, n)) for n in ("sin", "cos", "tan")},
}

FUNCTIONS: Mapping[str, Operation] = MappingProxyType(
    {
        name: Operation(f.array, _ADAPTED.get(name) or getattr(mp, name), f.cost, False)
        for name, f in ELEMENTARY.items()
    }
    | {
        name: Operation(array_name(name), function, _SPECIAL_COST, True)
        for name, function in inspect.getmembers(precise, inspect.isfunction)
    }
)
