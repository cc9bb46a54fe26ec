"""The normal distribution, the scaled error function and Mills' ratio."""

import sympy as sp

from ._base import Distribution, Inverse, Logarithm, Special


class erfcx(Special):
    """`erfcx(x)` is exp(x²) erfc(x)."""

    nargs = 1
    is_positive = True
    latex_name = r"\operatorname{erfcx}"

    def unfolded(self) -> sp.Expr:
        return sp.exp(self.args[0] ** 2) * sp.erfc(self.args[0])

    def slope(self) -> sp.Expr:
        return 2 * self.args[0] * self - 2 / sp.sqrt(sp.pi)


class normal_cdf(Distribution):
    """`normal_cdf(x)`: the standard normal mass below x."""

    nargs = 1
    latex_name = r"\Phi"

    def unfolded(self) -> sp.Expr:
        return sp.erfc(-self.args[0] / sp.sqrt(2)) / 2


class normal_quantile(Inverse):
    """`normal_quantile(p)`: the point with standard normal mass p below it."""

    nargs = 1
    latex_name = r"\Phi^{-1}"
    forward = normal_cdf


class normal_logcdf(Logarithm):
    """`normal_logcdf(x)` is log(normal_cdf(x))."""

    nargs = 1
    latex_name = r"\ln \Phi"
    of = normal_cdf


class mills_moment(Special):
    """`mills_moment(n, x)`: the integral of u^n exp(-xu - u²/2) over u > 0, for n from 0 to 8.

    It is Mills' ratio for n = 0, and its derivative is -mills_moment(n + 1, x).
    """

    nargs = 2
    is_positive = True
    latex_name = r"M"

    def unfolded(self) -> sp.Expr:
        n, x = self.args
        if not n.is_Integer:
            return self
        before, value = sp.S.One, normal_sf(x) / normal_pdf(x)
        for k in range(n):
            before, value = value, max(k, 1) * before - x * value
        return value

    def slope(self) -> sp.Expr:
        return -mills_moment(self.args[0] + 1, self.args[1])


class mills_difference(Special):
    """`mills_difference(n, x, h)` is mills_moment(n, x) - mills_moment(n, x + h), for h >= 0."""

    nargs = 3
    is_nonnegative = True
    latex_name = r"\Delta M"

    def unfolded(self) -> sp.Expr:
        n, x, step = self.args
        return mills_moment(n, x) - mills_moment(n, x + step)

    def slope(self) -> sp.Expr:
        n, x, step = self.args
        return mills_moment(n + 1, x + step)

    def shape_slope(self) -> sp.Expr:
        return -mills_difference(self.args[0] + 1, *self.args[1:])


def mills_ratio(x: sp.Expr) -> sp.Expr:
    """The standard normal mass above x, over the density at x."""
    return mills_moment(0, x)


def normal_pdf(x: sp.Expr) -> sp.Expr:
    """The standard normal density."""
    return sp.exp(-sp.S.Half * sp.Pow(x, 2)) / sp.sqrt(2 * sp.pi)


def normal_logpdf(x: sp.Expr) -> sp.Expr:
    """The logarithm of the standard normal density."""
    return -sp.S.Half * sp.Pow(x, 2) - sp.log(2 * sp.pi) / 2


def normal_sf(x: sp.Expr) -> sp.Expr:
    """The standard normal mass above x."""
    return normal_cdf(-x)


def normal_logsf(x: sp.Expr) -> sp.Expr:
    """The logarithm of the standard normal mass above x."""
    return normal_logcdf(-x)


def normal_isf(q: sp.Expr) -> sp.Expr:
    """The point with standard normal mass q above it."""
    return -normal_quantile(q)
