"""The integral that Perdure itself writes, where a life model has no closed form."""

import sympy as sp


class Quadrature(sp.Integral):
    """An integral whose integrand stays as written. SymPy's would multiply out its branches."""

    # The reference finds it to this many bits: more than a float has, and far quicker than 100.
    BITS = 60

    def __new__(cls, integrand: sp.Expr, limits: tuple[sp.Expr, ...]) -> "Quadrature":
        made: Quadrature = sp.Expr.__new__(cls, integrand, sp.Tuple(*limits))
        made.is_commutative = True
        return made
