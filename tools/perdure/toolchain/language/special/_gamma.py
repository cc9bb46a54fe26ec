"""The gamma and chi-squared distributions, and the scaled incomplete gamma functions."""

import sympy as sp

from ._base import Distribution, Inverse, Logarithm, Special


class gamma_pdf(Special):
    """`gamma_pdf(a, x)`: the density of the gamma distribution."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"f_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        a, x = self.args
        return x ** (a - 1) * sp.exp(-x) / sp.gamma(a)

    def shape_slope(self) -> sp.Expr:
        return self * gamma_logpdf(*self.args).shape_slope()


class gamma_cdf(Distribution):
    """`gamma_cdf(a, x)`: the regularised lower incomplete gamma function."""

    nargs = 2
    latex_name = r"F_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        return 1 - sp.uppergamma(*self.args) / sp.gamma(self.args[0])

    def shape_slope(self) -> sp.Expr:
        return -gamma_pdf(*self.args) * gamma_shape_slope(*self.args)


class gamma_sf(Distribution):
    """`gamma_sf(a, x)` is 1 - gamma_cdf(a, x)."""

    nargs = 2
    latex_name = r"S_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        return 1 - gamma_cdf(*self.args)

    def shape_slope(self) -> sp.Expr:
        return gamma_pdf(*self.args) * gamma_shape_slope(*self.args)


class gamma_quantile(Inverse):
    """`gamma_quantile(a, p)`: the point with mass p below it."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"F_{\Gamma}^{-1}"
    forward = gamma_cdf

    def shape_slope(self) -> sp.Expr:
        return gamma_shape_slope(self.args[0], self)


class gamma_isf(Inverse):
    """`gamma_isf(a, q)`: the point with mass q above it."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"S_{\Gamma}^{-1}"
    forward = gamma_sf

    def unfolded(self) -> sp.Expr:
        return gamma_quantile(self.args[0], 1 - self.args[1])

    def shape_slope(self) -> sp.Expr:
        return gamma_shape_slope(self.args[0], self)


class uppergamma_scaled(Special):
    """`uppergamma_scaled(a, x)` is x^(1-a) e^x Γ(a, x), which tends to 1 as x grows."""

    nargs = 2
    latex_name = r"\Gamma^{*}"

    def unfolded(self) -> sp.Expr:
        a, x = self.args
        return x ** (1 - a) * sp.exp(x) * sp.uppergamma(a, x)

    def slope(self) -> sp.Expr:
        a, x = self.args
        if a.is_positive:  # The other form cancels for a large x.
            return self * (1 - gamma_mean_excess(a, x)) / x
        return self * (1 + (1 - a) / x) - 1

    def shape_slope(self) -> sp.Expr | None:
        return self * gamma_log_excess(*self.args) if self.args[0].is_positive else None


class lowergamma_scaled(Special):
    """`lowergamma_scaled(a, x)` is a x^-a e^x γ(a, x), which is 1 at x = 0."""

    nargs = 2
    is_positive = True
    latex_name = r"\gamma^{*}"

    def unfolded(self) -> sp.Expr:
        a, x = self.args
        return a * x**-a * sp.exp(x) * sp.lowergamma(a, x)

    def slope(self) -> sp.Expr:
        a, x = self.args
        return self * (1 - a / x) + a / x

    def shape_slope(self) -> sp.Expr:
        a, x = self.args
        return self * (sp.digamma(a + 1) - sp.log(x)) - a * gamma_shape_slope(a, x) / x


def chi2_cdf(df: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The chi-squared mass below x."""
    return gamma_cdf(sp.S.Half * df, sp.S.Half * x)


def chi2_sf(df: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The chi-squared mass above x."""
    return gamma_sf(sp.S.Half * df, sp.S.Half * x)


def chi2_quantile(df: sp.Expr, p: sp.Expr) -> sp.Expr:
    """The point with chi-squared mass p below it."""
    return 2 * gamma_quantile(sp.S.Half * df, p)


def chi2_isf(df: sp.Expr, q: sp.Expr) -> sp.Expr:
    """The point with chi-squared mass q above it."""
    return 2 * gamma_isf(sp.S.Half * df, q)


class gamma_logpdf(Logarithm):
    """`gamma_logpdf(a, x)` is log(gamma_pdf(a, x))."""

    nargs = 2
    latex_name = r"\ln f_{\Gamma}"
    of = gamma_pdf

    def slope(self) -> sp.Expr:
        a, x = self.args
        return (a - 1) / x - 1

    def shape_slope(self) -> sp.Expr:
        a, x = self.args
        return sp.log(x) - sp.digamma(a)


class gamma_logcdf(Logarithm):
    """`gamma_logcdf(a, x)` is log(gamma_cdf(a, x))."""

    nargs = 2
    latex_name = r"\ln F_{\Gamma}"
    of = gamma_cdf


class gamma_logsf(Logarithm):
    """`gamma_logsf(a, x)` is log(gamma_sf(a, x))."""

    nargs = 2
    latex_name = r"\ln S_{\Gamma}"
    of = gamma_sf


class gamma_shape_slope(Special):
    """`gamma_shape_slope(a, x)`: the derivative of gamma_sf(a, x) in a, over the density.

    It is the rate at which the quantile at x moves with the shape.
    """

    nargs = 2
    is_nonnegative = True
    latex_name = r"v_{\Gamma}"

    def slope(self) -> sp.Expr:
        density = gamma_logpdf(*self.args)
        return -density.shape_slope() - self * density.slope()


class gamma_mean_excess(Special):
    """`gamma_mean_excess(a, x)`: the mean of X - x over the tail above x."""

    nargs = 2
    is_positive = True
    latex_name = r"m_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        a, x = self.args
        return a - x + x / uppergamma_scaled(a, x)

    def slope(self) -> sp.Expr:
        return self / uppergamma_scaled(*self.args) - 1

    def shape_slope(self) -> sp.Expr:
        return 1 - self.args[1] * gamma_log_excess(*self.args) / uppergamma_scaled(*self.args)


class gamma_log_excess(Special):
    """`gamma_log_excess(a, x)`: the mean of log(X/x) over the tail above x."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"\ell_{\Gamma}"

    def slope(self) -> sp.Expr:
        return self / uppergamma_scaled(*self.args) - 1 / self.args[1]
