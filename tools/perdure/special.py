"""Distributions and their inverses as SymPy functions, for use in derivations.

Each is emitted as a routine that stays accurate in far tails. `cdf` is the mass below a point and
`sf` the mass above it; `quantile` and `isf` are their inverses.
"""

from typing import Any, ClassVar

import mpmath as mp
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.core.function import ArgumentIndexError

__all__ = [
    "beta_cdf",
    "beta_isf",
    "beta_pdf",
    "beta_quantile",
    "beta_sf",
    "chi2_cdf",
    "chi2_isf",
    "chi2_quantile",
    "chi2_sf",
    "erfcx",
    "expm1",
    "gamma_cdf",
    "gamma_isf",
    "gamma_pdf",
    "gamma_quantile",
    "gamma_sf",
    "log1p",
    "log_beta",
    "lowergamma_scaled",
    "normal_cdf",
    "normal_quantile",
    "student_cdf",
    "student_quantile",
    "uppergamma_scaled",
]


class Special(sp.Function):
    """A real function whose last argument is the variable, and the others its parameters."""

    is_real = True
    latex_name: ClassVar[str]

    def unfolded(self) -> sp.Expr:
        """The same value in fewer kinds of function, which is where proofs look for it."""
        return self

    def slope(self) -> sp.Expr:
        """The derivative in the last argument."""
        variable = sp.Dummy(real=True)
        unfolded = self.func(*self.args[:-1], variable).unfolded()
        return unfolded.diff(variable).subs(variable, self.args[-1])

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex != len(self.args):
            raise ArgumentIndexError(self, argindex)
        return self.slope()

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        from .toolchain import precise

        if not all(argument.is_number for argument in self.args):
            return None
        with mp.workprec(prec + 20):
            values = [argument._to_mpmath(prec + 20) for argument in self.args]
            return sp.Expr._from_mpmath(getattr(precise, type(self).__name__)(*values), prec)

    @classmethod
    def _should_evalf(cls, arg: sp.Expr) -> int:
        return -1  # A float argument must not round the result before the build has seen it.

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(printer._print(argument) for argument in self.args)
        text = rf"{self.latex_name}\left({arguments}\right)"
        return text if exp is None else rf"\left[{text}\right]^{{{exp}}}"


class Distribution(Special):
    """A distribution function, which undoes its own quantile."""

    is_nonnegative = True

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        point = args[-1]
        if isinstance(point, Inverse) and point.forward is cls and point.args[:-1] == args[:-1]:
            return point.args[-1]
        return None


class Inverse(Special):
    """The point at which `forward` reaches a probability."""

    forward: ClassVar[type[Distribution]]

    def slope(self) -> sp.Expr:
        variable = sp.Dummy(real=True)
        return 1 / self.forward(*self.args[:-1], variable).slope().subs(variable, self)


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


class gamma_pdf(Special):
    """`gamma_pdf(a, x)`: the density of the gamma distribution."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"f_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        a, x = self.args
        return x ** (a - 1) * sp.exp(-x) / sp.gamma(a)


class gamma_cdf(Distribution):
    """`gamma_cdf(a, x)`: the regularised lower incomplete gamma function."""

    nargs = 2
    latex_name = r"F_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        return 1 - sp.uppergamma(*self.args) / sp.gamma(self.args[0])


class gamma_sf(Distribution):
    """`gamma_sf(a, x)` is 1 - gamma_cdf(a, x)."""

    nargs = 2
    latex_name = r"S_{\Gamma}"

    def unfolded(self) -> sp.Expr:
        return 1 - gamma_cdf(*self.args)


class gamma_quantile(Inverse):
    """`gamma_quantile(a, p)`: the point with mass p below it."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"F_{\Gamma}^{-1}"
    forward = gamma_cdf


class gamma_isf(Inverse):
    """`gamma_isf(a, q)`: the point with mass q above it."""

    nargs = 2
    is_nonnegative = True
    latex_name = r"S_{\Gamma}^{-1}"
    forward = gamma_sf

    def unfolded(self) -> sp.Expr:
        return gamma_quantile(self.args[0], 1 - self.args[1])


class uppergamma_scaled(Special):
    """`uppergamma_scaled(a, x)` is x^(1-a) e^x Γ(a, x), which tends to 1 as x grows."""

    nargs = 2
    latex_name = r"\Gamma^{*}"

    def unfolded(self) -> sp.Expr:
        a, x = self.args
        return x ** (1 - a) * sp.exp(x) * sp.uppergamma(a, x)

    def slope(self) -> sp.Expr:
        a, x = self.args
        return self * (1 + (1 - a) / x) - 1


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
