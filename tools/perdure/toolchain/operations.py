"""The closed list of functions that code is generated from, each with a form in every back end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import mpmath as mp

from . import precise

# An exponent this long takes mpmath for ever, and no later step can bring the value back.
_VAST_BITS = 20_000


@dataclass(frozen=True)
class Operation:
    """A function of the intermediate form. `cost` is its rough time, with an addition as 1."""

    scalar: str
    array: str
    precise: Callable[..., Any]
    cost: int


def _vast(x: mp.mpf) -> bool:
    return bool(x) and mp.isfinite(x) and mp.mag(x) > _VAST_BITS


def _saturating(function: Callable[[mp.mpf], mp.mpf]) -> Callable[[mp.mpf], mp.mpf]:
    return lambda x: function(mp.sign(x) * mp.inf if _vast(x) else x)


def _periodic(function: Callable[[mp.mpf], mp.mpf]) -> Callable[[mp.mpf], mp.mpf]:
    return lambda x: mp.nan if _vast(x) else function(x)


def _power(base: mp.mpf, exponent: mp.mpf) -> mp.mpf:
    if not exponent or base == 1:
        return mp.mpf(1)
    if not base:
        return mp.inf if exponent < 0 else base
    if mp.isint(exponent) and abs(exponent) < 1e6:
        return base ** int(exponent)
    if base < 0 and mp.isint(exponent):
        return _power(-base, exponent) * (1 if mp.isint(mp.ldexp(exponent, -1)) else -1)
    size = exponent * mp.log(base)
    if base < 0 or _vast(size) or not mp.isfinite(size):
        return base**exponent if base < 0 else mp.exp(mp.sign(size) * mp.inf)
    # mpmath's own power loses as many bits as exponent * log(base) has before the point.
    with mp.extraprec(max(mp.mag(size), 0) + 10):
        return mp.exp(exponent * mp.log(base))


def _whole_part(function: Callable[..., mp.mpf]) -> Callable[[mp.mpf], mp.mpf]:
    return lambda x: function(x, prec=0)


def _elementary(name: str, function: Callable[..., Any], cost: int, array: str = "") -> Operation:
    return Operation(f"math.{name}", f"np.{array or name}", function, cost)


_SPECIAL = """
    gamma loggamma digamma polygamma beta log_beta binomial lowergamma uppergamma uppergamma_scaled
    gamma_cdf gamma_sf gamma_quantile gamma_isf beta_pdf beta_cdf beta_sf beta_quantile beta_isf
    student_cdf student_quantile erf erfc erfcx erfinv erfcinv normal_cdf normal_quantile
    lambert_w0 lambert_wm1 lowergamma_scaled gamma_pdf
"""

FUNCTIONS: Mapping[str, Operation] = MappingProxyType(
    {
        "abs": Operation("abs", "np.abs", abs, 1),
        "min": Operation("min", "np.minimum", min, 1),
        "max": Operation("max", "np.maximum", max, 1),
        "sign": Operation("sign", "np.sign", mp.sign, 1),
        # math.floor gives an int, whose products neither round nor overflow as a float's do.
        "floor": Operation("floor", "np.floor", _whole_part(mp.floor), 1),
        "ceiling": Operation("ceiling", "np.ceil", _whole_part(mp.ceil), 1),
        "sqrt": _elementary("sqrt", mp.sqrt, 4),
        "cbrt": _elementary("cbrt", lambda x: mp.sign(x) * mp.cbrt(abs(x)), 8),
        # Python's ** turns complex on a negative base, where math.pow raises.
        "power": _elementary("pow", _power, 12, "power"),
        "hypot": _elementary("hypot", mp.hypot, 25),
        "exp": _elementary("exp", _saturating(mp.exp), 5),
        "expm1": _elementary("expm1", _saturating(mp.expm1), 6),
        "log": _elementary("log", mp.log, 5),
        "log1p": _elementary("log1p", mp.log1p, 6),
        "sin": _elementary("sin", _periodic(mp.sin), 15),
        "cos": _elementary("cos", _periodic(mp.cos), 15),
        "tan": _elementary("tan", _periodic(mp.tan), 8),
        "asin": _elementary("asin", mp.asin, 8, "arcsin"),
        "acos": _elementary("acos", mp.acos, 8, "arccos"),
        "atan": _elementary("atan", mp.atan, 8, "arctan"),
        "atan2": _elementary("atan2", mp.atan2, 12, "arctan2"),
        "sinh": _elementary("sinh", _saturating(mp.sinh), 8),
        "cosh": _elementary("cosh", _saturating(mp.cosh), 8),
        "tanh": _elementary("tanh", _saturating(mp.tanh), 8),
        "asinh": _elementary("asinh", mp.asinh, 10, "arcsinh"),
        "acosh": _elementary("acosh", mp.acosh, 10, "arccosh"),
        "atanh": _elementary("atanh", mp.atanh, 10, "arctanh"),
    }
    | {
        name: Operation(f"special.{name}", f"special.{name}", getattr(precise, name), 100)
        for name in _SPECIAL.split()
    }
)
