"""The beta and Student distributions."""

import sympy as sp

from ._base import Distribution, Inverse, Logarithm, Special


class beta_pdf(Special):
    """`beta_pdf(a, b, x)`: the density of the beta distribution."""

    nargs = 3
    is_nonnegative = True
    latex_name = r"f_{\mathrm{B}}"

    def unfolded(self) -> sp.Expr:
        a, b, x = self.args
        return x ** (a - 1) * (1 - x) ** (b - 1) / sp.beta(a, b)


class beta_cdf(Distribution):
    """`beta_cdf(a, b, x)`: the regularised incomplete beta function."""

    nargs = 3
    latex_name = r"F_{\mathrm{B}}"

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        return args[-1] if args[-1] in (0, 1) else super().eval(*args)

    def slope(self) -> sp.Expr:
        return beta_pdf(*self.args).unfolded()


class beta_sf(Distribution):
    """`beta_sf(a, b, x)` is 1 - beta_cdf(a, b, x)."""

    nargs = 3
    latex_name = r"S_{\mathrm{B}}"

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        return 1 - args[-1] if args[-1] in (0, 1) else super().eval(*args)

    def unfolded(self) -> sp.Expr:
        return 1 - beta_cdf(*self.args)


class beta_quantile(Inverse):
    """`beta_quantile(a, b, p)`: the point with mass p below it."""

    nargs = 3
    is_nonnegative = True
    latex_name = r"F_{\mathrm{B}}^{-1}"
    forward = beta_cdf


class beta_isf(Inverse):
    """`beta_isf(a, b, q)`: the point with mass q above it."""

    nargs = 3
    is_nonnegative = True
    latex_name = r"S_{\mathrm{B}}^{-1}"
    forward = beta_sf

    def unfolded(self) -> sp.Expr:
        return beta_quantile(*self.args[:-1], 1 - self.args[-1])


class log_beta(Special):
    """`log_beta(a, b)` is log B(a, b)."""

    nargs = 2
    latex_name = r"\ln\mathrm{B}"

    def unfolded(self) -> sp.Expr:
        return sp.log(sp.beta(*self.args))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.digamma(self.args[argindex - 1]) - sp.digamma(sp.Add(*self.args))


class student_cdf(Distribution):
    """`student_cdf(df, t)`: Student's mass below t."""

    nargs = 2
    latex_name = r"F_{t}"

    def slope(self) -> sp.Expr:
        df, t = self.args
        return (1 + t**2 / df) ** (-(df + 1) / 2) / (sp.sqrt(df) * sp.beta(df / 2, sp.S.Half))


class student_quantile(Inverse):
    """`student_quantile(df, p)`: the point with Student's mass p below it."""

    nargs = 2
    latex_name = r"F_{t}^{-1}"
    forward = student_cdf


class beta_logcdf(Logarithm):
    """`beta_logcdf(a, b, x)` is log(beta_cdf(a, b, x))."""

    nargs = 3
    latex_name = r"\ln F_{\mathrm{B}}"
    of = beta_cdf


class beta_logsf(Logarithm):
    """`beta_logsf(a, b, x)` is log(beta_sf(a, b, x))."""

    nargs = 3
    latex_name = r"\ln S_{\mathrm{B}}"
    of = beta_sf
