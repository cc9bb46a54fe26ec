"""For an operation that no code can be generated for, the nearest thing that works."""

import sympy as sp

_UNSOLVED = (
    "It comes from sp.integrate or sp.summation. Try sp.integrate(..., meijerg=False), or keep "
    "the sp.Integral or the finite sp.Sum, which is computed numerically"
)
_OF_REAL = "SymPy gives it where it cannot tell that a value is real: give the symbol real=True"
_REMEDIES = {
    "meijerg hyper exp_polar polar_lift periodic_argument principal_branch lerchphi": _UNSOLVED,
    "re im arg conjugate": f"{_OF_REAL}, or write sp.Abs, sp.sign or sp.atan2",
    "frac": "Write sp.Mod(x, 1)",
    "FallingFactorial": "Write sp.RisingFactorial(x - n + 1, n)",
    "Product": "Write sp.exp(sp.Sum(sp.log(term), limits)), or sp.RisingFactorial",
    "harmonic": "Write sp.digamma(n + 1) + sp.EulerGamma, or a finite sp.Sum",
    "zeta": "For a whole s write (-1)**s * sp.polygamma(s - 1, a) / sp.factorial(s - 1)",
    "factorial2 subfactorial catalan multigamma": "Write it with sp.gamma or sp.uppergamma",
    "li Li": "Write sp.Ei(sp.log(x))",
    "Shi Chi": "Write (sp.Ei(x) - sp.Ei(-x))/2 for Shi, and (sp.Ei(x) + sp.Ei(-x))/2 for Chi",
    "expint": "Its order must be a whole number. Write x**(n - 1) * sp.uppergamma(1 - n, x) for "
    "an order below 1, or sp.Integral(sp.exp(-x*t)/t**n, (t, 1, sp.oo))",
    "erf2": "Write sp.erf(y) - sp.erf(x)",
    "sinc": "Write sp.Piecewise((1, sp.Eq(x, 0)), (sp.sin(x)/x, True))",
    "KroneckerDelta": "Write sp.Piecewise((1, sp.Eq(i, j)), (0, True))",
    "SingularityFunction": "Write (x - a)**n * sp.Heaviside(x - a)",
    "log2 log10": "Write sp.log(x, base)",
    "ComplexRootOf RootSum": "State a bracketed root: root(expression, variable, low, high)",
    "Limit": "Take it with sp.limit",
    "Order": "Drop it from the series with .removeO()",
    "Derivative Subs": "SymPy has no closed form for this derivative. Write the function as an "
    "sp.Integral and differentiate that",
}
_BY_NAME = {name: remedy for names, remedy in _REMEDIES.items() for name in names.split()}
_OTHERWISE = (
    "Write it as a definite sp.Integral, a finite sp.Sum or a root(...) of supported operations"
)


def remedy(node: sp.Basic) -> str:
    """What to write in place of an operation that is refused."""
    if isinstance(node, sp.core.function.AppliedUndef):
        return "It is an sp.Function with no definition: use SymPy's own, or call another formula"
    return _BY_NAME.get(type(node).__name__, _OTHERWISE)
