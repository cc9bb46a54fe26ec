"""Five functions of eight life distributions, as textbooks print them and in scipy.stats."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import sympy as sp
from scipy import stats

from perdure import Positive, Probability, Range, Real, formula, root, special
from perdure.toolchain.language.declare import Formula

FUNCTIONS = ("density", "cdf", "survival", "hazard", "quantile")
DOMAINS = ("engineering", "natural")

_Phi = special.normal_cdf
_TIME, _SCALE, _CHANCE = (1e-3, 1e7), (1, 1e6), (1e-9, 1 - 1e-9)


@dataclass(frozen=True)
class Law:
    """A distribution. Its parameters have the engineering `ranges`, and are naturally positive.

    The exceptions are `signed`. Each function takes the time or the probability first.
    """

    ranges: Mapping[str, tuple[float, float]]
    density: Callable[..., sp.Expr]
    cdf: Callable[..., sp.Expr]
    quantile: Callable[..., sp.Expr]
    in_scipy: Callable[..., Any]
    signed: tuple[str, ...] = ()

    def survival(self, *arguments: sp.Expr) -> sp.Expr:
        return 1 - self.cdf(*arguments)

    def hazard(self, *arguments: sp.Expr) -> sp.Expr:
        return self.density(*arguments) / (1 - self.cdf(*arguments))


def _inverse_gaussian_cdf(t: sp.Expr, mu: sp.Expr, lam: sp.Expr) -> sp.Expr:
    spread = sp.sqrt(lam / t)
    return _Phi(spread * (t / mu - 1)) + sp.exp(2 * lam / mu) * _Phi(-spread * (t / mu + 1))


def _inverse_gaussian_quantile(p: sp.Expr, mu: sp.Expr, lam: sp.Expr) -> sp.Expr:
    """It has no closed form. The bracket holds every probability that a float can."""
    t = sp.Symbol("t", positive=True)
    low, high = sp.Min(mu, lam) / 2000, 100 * mu * (1 + mu / lam)
    return root(_inverse_gaussian_cdf(t, mu, lam) - p, t, low, high)


def _fatigue_score(t: sp.Expr, alpha: sp.Expr, beta: sp.Expr) -> sp.Expr:
    return (sp.sqrt(t / beta) - sp.sqrt(beta / t)) / alpha


def _fatigue_quantile(p: sp.Expr, alpha: sp.Expr, beta: sp.Expr) -> sp.Expr:
    w = alpha * special.normal_quantile(p)
    return beta / 4 * (w + sp.sqrt(w**2 + 4)) ** 2


LAWS = {
    "lognormal": Law(
        {"mu": (-5, 15), "sigma": (0.05, 5)},
        lambda t, mu, sigma: (
            sp.exp(-((sp.log(t) - mu) ** 2) / (2 * sigma**2)) / (t * sigma * sp.sqrt(2 * sp.pi))
        ),
        lambda t, mu, sigma: (1 + sp.erf((sp.log(t) - mu) / (sigma * sp.sqrt(2)))) / 2,
        lambda p, mu, sigma: sp.exp(mu + sigma * special.normal_quantile(p)),
        lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
        signed=("mu",),
    ),
    "gamma": Law(
        {"k": (0.1, 100), "theta": _SCALE},
        lambda t, k, theta: t ** (k - 1) * sp.exp(-t / theta) / (sp.gamma(k) * theta**k),
        lambda t, k, theta: sp.lowergamma(k, t / theta) / sp.gamma(k),
        lambda p, k, theta: theta * special.gamma_quantile(k, p),
        lambda k, theta: stats.gamma(k, scale=theta),
    ),
    "inverse_gaussian": Law(
        {"mu": _SCALE, "lam": _SCALE},
        lambda t, mu, lam: (
            sp.sqrt(lam / (2 * sp.pi * t**3)) * sp.exp(-lam * (t - mu) ** 2 / (2 * mu**2 * t))
        ),
        _inverse_gaussian_cdf,
        _inverse_gaussian_quantile,
        lambda mu, lam: stats.invgauss(mu / lam, scale=lam),
    ),
    "birnbaum_saunders": Law(
        {"alpha": (0.05, 5), "beta": _SCALE},
        lambda t, alpha, beta: (
            (sp.sqrt(t / beta) + sp.sqrt(beta / t))
            / (2 * alpha * t)
            * special.normal_pdf(_fatigue_score(t, alpha, beta))
        ),
        lambda t, alpha, beta: _Phi(_fatigue_score(t, alpha, beta)),
        _fatigue_quantile,
        lambda alpha, beta: stats.fatiguelife(alpha, scale=beta),
    ),
    "gompertz": Law(
        {"a": (1e-9, 1), "b": (1e-6, 1)},
        lambda t, a, b: a * sp.exp(b * t) * sp.exp(-a / b * (sp.exp(b * t) - 1)),
        lambda t, a, b: 1 - sp.exp(-a / b * (sp.exp(b * t) - 1)),
        lambda p, a, b: sp.log(1 - b / a * sp.log(1 - p)) / b,
        lambda a, b: stats.gompertz(a / b, scale=1 / b),
    ),
    "loglogistic": Law(
        {"scale": _SCALE, "k": (0.1, 50)},
        lambda t, scale, k: k / scale * (t / scale) ** (k - 1) / (1 + (t / scale) ** k) ** 2,
        lambda t, scale, k: 1 / (1 + (t / scale) ** -k),
        lambda p, scale, k: scale * (p / (1 - p)) ** (1 / k),
        lambda scale, k: stats.fisk(k, scale=scale),
    ),
    "exponentiated_weibull": Law(
        {"scale": _SCALE, "k": (0.1, 20), "a": (0.1, 20)},
        lambda t, scale, k, a: (
            (a * k / scale * (t / scale) ** (k - 1) * sp.exp(-((t / scale) ** k)))
            * (1 - sp.exp(-((t / scale) ** k))) ** (a - 1)
        ),
        lambda t, scale, k, a: (1 - sp.exp(-((t / scale) ** k))) ** a,
        lambda p, scale, k, a: scale * (-sp.log(1 - p ** (1 / a))) ** (1 / k),
        lambda scale, k, a: stats.exponweib(a, k, scale=scale),
    ),
    "truncated_normal": Law(
        {"mu": (0, 1e5), "sigma": (1, 1e5)},
        lambda t, mu, sigma: special.normal_pdf((t - mu) / sigma) / sigma / (1 - _Phi(-mu / sigma)),
        lambda t, mu, sigma: (_Phi((t - mu) / sigma) - _Phi(-mu / sigma)) / (1 - _Phi(-mu / sigma)),
        lambda p, mu, sigma: (
            mu + sigma * special.normal_quantile(_Phi(-mu / sigma) + p * (1 - _Phi(-mu / sigma)))
        ),
        lambda mu, sigma: stats.truncnorm(-mu / sigma, np.inf, loc=mu, scale=sigma),
        signed=("mu",),
    ),
}


def declared(name: str, function: str, domain: str) -> Formula:
    """One function of the law `name` as a formula, on one of the DOMAINS."""
    law, first = LAWS[name], "p" if function == "quantile" else "t"
    ranges = {first: _CHANCE if first == "p" else _TIME, **law.ranges}
    natural = {"p": Probability} | dict.fromkeys(law.signed, Real)
    annotations = {
        key: natural.get(key, Positive) if domain == "natural" else Annotated[Real, Range(*ends)]
        for key, ends in ranges.items()
    }

    def body(*arguments: sp.Expr, **by_name: sp.Expr) -> sp.Expr:
        return getattr(law, function)(*arguments, *by_name.values())

    body.__name__ = body.__qualname__ = f"{name}_{function}"
    body.__annotations__ = annotations
    body.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(key, inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=annotation)
            for key, annotation in annotations.items()
        ]
    )
    return formula(body)


def by_scipy(name: str, function: str, first: float, *parameters: float) -> float:
    """The value in scipy.stats. It has no hazard, which is taken from its two logarithms."""
    law = LAWS[name].in_scipy(*parameters)
    if function == "hazard":
        return float(np.exp(law.logpdf(first) - law.logsf(first)))
    method = {"density": "pdf", "cdf": "cdf", "survival": "sf", "quantile": "ppf"}[function]
    return float(getattr(law, method)(first))
