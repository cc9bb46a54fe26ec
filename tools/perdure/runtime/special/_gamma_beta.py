"""The gamma and beta functions and their close relatives."""

import math
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special

from ._elementwise import Array, elementwise, in_chunks, map_repeated, piecewise
from ._stirling import SERIES_FROM, stirling_series

__all__ = ["beta", "binomial", "digamma", "gamma", "log_beta", "loggamma", "polygamma"]


@elementwise(cython_special.gamma)
def gamma(x: Array) -> Array:
    """Γ(x): infinite at 0, NaN at the other poles."""
    return special.gamma(x)


@elementwise(lambda x: cython_special.gammaln(x) if x >= 0 else math.nan)
def loggamma(x: Array) -> Array:
    """ln Γ(x) for x >= 0."""
    return np.where(x >= 0, special.gammaln(x), np.nan)


@elementwise(cython_special.psi)
def digamma(x: Array) -> Array:
    """ψ(x), the derivative of ln Γ."""
    return special.psi(x)


def _hurwitz(n: Any, x: Any) -> Any:
    """The n-th derivative of ψ for n >= 1 and x >= 0."""
    size = special.gamma(n + 1) * special.zeta(n + 1, x)
    # Far out, zeta underflows before n! restores it. The expansion is then split into two
    # square roots, each of which stays in range.
    root = np.exp(special.gammaln(n) / 2) * np.power(x, -n / 2)
    far = root * (1 + n / (2 * x) * (1 + (n + 1) / (6 * x))) * root
    return np.where(n % 2 == 1, 1, -1) * np.where(x > 1e4 * (n + 3), far, size)


def _polygamma_below_zero(n: Array, x: Array) -> Array:
    """By reflection: SciPy would step up to the positive axis one unit at a time."""
    sign = np.where(n % 2 == 1, -1, 1)
    part = x - np.rint(x)
    poles = _hurwitz(n, np.abs(part)) - sign * _hurwitz(n, 1 - np.abs(part))
    return sign * _hurwitz(n, 1 - x) + np.where(part > 0, poles, -sign * poles)


def _polygamma_of_floats(n: float, x: float) -> float | None:
    if 1 <= n <= 20 and n.is_integer() and 1e-10 < x < 1e4:
        return (1.0 if n % 2 else -1.0) * math.gamma(n + 1) * float(special.zeta(n + 1, x))
    return cython_special.psi(x) if n == 0 else None


@elementwise(_polygamma_of_floats)
def polygamma(n: Array, x: Array) -> Array:
    """The n-th derivative of ψ, for whole n from 0 to 170."""
    order = (n > 0) & (n <= 170) & (n == np.floor(n))
    return piecewise(
        (n, x),
        (n == 0, lambda n, x: special.psi(x)),
        (order & (x >= 0), _hurwitz),
        (order & (x != np.floor(x)), _polygamma_below_zero),
    )


def _log_beta_remainder(small: Any, large: Any, log1p: Any) -> Any:
    """ln B - ln Γ(small) + small ln(small + large), where differences of ln Γ would cancel."""
    correction = stirling_series(large) - stirling_series(small + large)
    return small - (large - 0.5) * log1p(small / large) + correction


def _log_beta_of_floats(a: float, b: float) -> float | None:
    if not (0 < a < 1e300 and 0 < b < 1e300):
        return None
    small, large = min(a, b), max(a, b)
    if large < SERIES_FROM:
        return cython_special.betaln(a, b)
    rest = _log_beta_remainder(small, large, math.log1p)
    return cython_special.gammaln(small) - small * math.log(a + b) + rest


def _log_beta_large(small: Array, large: Array) -> Array:
    rest = _log_beta_remainder(small, large, np.log1p)
    return special.gammaln(small) - small * np.log(small + large) + rest


@elementwise(_log_beta_of_floats)
def log_beta(a: Array, b: Array) -> Array:
    """ln B(a, b) for positive shapes."""
    small, large = np.minimum(a, b), np.maximum(a, b)
    return piecewise(
        (small, large),
        ((small > 0) & (large >= SERIES_FROM), _log_beta_large),
        (small > 0, special.betaln),
        ((small == 0) & (large < np.inf), lambda *_: np.inf),
    )


@in_chunks
def sqrt_beta(a: Array, b: Array) -> Array:
    """The square root of B(a, b) for positive shapes, which underflows much later than B."""

    def one_large(small: Array, large: Array) -> Array:
        rest = np.exp(_log_beta_remainder(small, large, np.log1p))
        power = np.power(small + large, -small / 4)
        return np.sqrt(special.gamma(small) * rest) * power * power

    def both_large(small: Array, large: Array) -> Array:
        entropy = small * np.log1p(large / small) + large * np.log1p(small / large)
        error = stirling_series(small) + stirling_series(large) - stirling_series(small + large)
        return np.exp((error - entropy) / 2) * (2 * np.pi * (1 / small + 1 / large)) ** 0.25

    small, large = np.minimum(a, b), np.maximum(a, b)
    return piecewise(
        (small, large),
        (large < SERIES_FROM, lambda a, b: np.sqrt(special.beta(a, b))),
        (small < 100, one_large),
        (small >= 100, both_large),
    )


def _beta_of_floats(a: float, b: float) -> float | None:
    if not (1e-100 < a < 1e12 and 1e-100 < b < 1e12):
        return None
    small, large = min(a, b), max(a, b)
    if large < SERIES_FROM:
        return cython_special.beta(a, b)
    if small > 22:
        return None
    rest = math.exp(_log_beta_remainder(small, large, math.log1p))
    return math.gamma(small) * rest * (a + b) ** -small


@elementwise(_beta_of_floats)
def beta(a: Array, b: Array) -> Array:
    """B(a, b)."""
    small, large = np.minimum(a, b), np.maximum(a, b)
    pole = (small == np.floor(small)) | ((large <= 0) & (large == np.floor(large)))
    return piecewise(
        (a, b),
        ((small > 0) & (large >= SERIES_FROM), lambda a, b: np.square(sqrt_beta(a, b))),
        ((small >= 0) | (~pole & np.isfinite(large)), special.beta),
    )


def _sin_cos_pi(x: Any) -> tuple[Any, Any]:
    whole = np.rint(x)
    sign = 1 - 2 * (whole % 2)
    return sign * np.sin(np.pi * (x - whole)), sign * np.cos(np.pi * (x - whole))


def _binomial_of_parts(k: Array, rest: Array) -> Array:
    """The ways to choose k out of k + rest."""
    n = k + rest
    root = sqrt_beta(k + 1, rest + 1)
    value = 1 / ((n + 1) * root) / root
    return np.where((rest == np.floor(rest)) & (k == np.floor(k)), np.rint(value), value)


def _binomial_outside(n: Array, k: Array) -> Array:
    """For n > -1 and k above n or below 0, by reflection."""
    (sin_n, cos_n), (sin_k, cos_k) = _sin_cos_pi(n), _sin_cos_pi(k)
    sine = np.where(k > n, sin_k * cos_n - cos_k * sin_n, -sin_k)
    return sine / np.pi * np.square(sqrt_beta(n + 1, np.where(k > n, k - n, -k))) + 0.0


def _binomial_negative(n: Array, k: Array) -> Array:
    """For n < -1, by reflection."""
    (sin_n, cos_n), (sin_k, cos_k) = _sin_cos_pi(n), _sin_cos_pi(k)
    sin_rest, rest = sin_n * cos_k - cos_n * sin_k, n - k
    one_side = np.where(k > rest, sin_rest, sin_k) * _binomial_of_parts(np.maximum(k, rest), -n - 1)
    both_sides = -sin_k * sin_rest / np.pi * np.square(sqrt_beta(-k, -rest))
    return np.where(np.maximum(k, rest) > -1, one_side, both_sides) / sin_n


def _binomial_of_floats(n: float, k: float) -> float | None:
    if 0 <= k <= n < 2.0**53 and n.is_integer() and k.is_integer() and min(k, n - k) < 200:
        return float(math.comb(int(n), int(k)))
    return None


@elementwise(_binomial_of_floats)
def binomial(n: Array, k: Array) -> Array:
    """The binomial coefficient, for any real arguments at which SymPy's is finite."""
    whole_n, whole_k = n == map_repeated(np.floor, n), k == map_repeated(np.floor, k)
    between = (k >= 0) & (k <= n)
    return piecewise(
        (n, k),
        (~(np.isfinite(n) & np.isfinite(k)), lambda *_: np.nan),
        (whole_k & (k <= 0), lambda n, k: np.where(k == 0, 1.0, 0.0)),
        # SciPy multiplies these out; elsewhere it loses digits to ln Γ.
        (between & whole_n & whole_k & (k < 20) & (n < 1e15), special.binom),
        (between, lambda n, k: _binomial_of_parts(k, n - k)),
        (n > -1, _binomial_outside),
        (whole_k, lambda n, k: (1 - 2 * (k % 2)) * _binomial_of_parts(k, -n - 1)),
        (~whole_n, _binomial_negative),
    )
