"""The kinds of special function."""

from typing import Any, ClassVar

import mpmath as mp
import sympy as sp
from sympy.core.function import ArgumentIndexError


class Special(sp.Function):
    """A real function whose last argument is the variable, and the others its parameters."""

    is_real = True
    latex_name: ClassVar[str]

    def unfolded(self) -> sp.Expr:
        """The same value in terms of more basic functions, in which SymPy can prove claims."""
        return self

    def slope(self) -> sp.Expr:
        """The derivative in the last argument."""
        variable = sp.Dummy(real=True)
        unfolded = self.func(*self.args[:-1], variable).unfolded()
        return unfolded.diff(variable).subs(variable, self.args[-1])

    def shape_slope(self) -> sp.Expr | None:
        """The derivative in the last argument but one, if the language has it."""
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == len(self.args):
            return self.slope()
        if argindex == len(self.args) - 1 and (slope := self.shape_slope()) is not None:
            return slope
        raise ArgumentIndexError(self, argindex)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        from ... import precise

        if not all(argument.is_number for argument in self.args):
            return None
        with mp.workprec(prec + 20):
            values = [argument._to_mpmath(prec + 20) for argument in self.args]
            return sp.Expr._from_mpmath(getattr(precise, type(self).__name__)(*values), prec)

    @classmethod
    def _should_evalf(cls, arg: sp.Expr) -> int:
        return -1  # Otherwise SymPy would round a call on floats to a number at once.

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(printer._print(argument) for argument in self.args)
        text = rf"{self.latex_name}\left({arguments}\right)"
        return text if exp is None else rf"\left[{text}\right]^{{{exp}}}"


class Distribution(Special):
    """A distribution function. Applied to its own quantile, it gives back the probability."""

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


class Logarithm(Special):
    """The logarithm of the function `of`, which stays in range where that underflows."""

    of: ClassVar[type[Special]]

    def unfolded(self) -> sp.Expr:
        return sp.log(self.of(*self.args))

    def shape_slope(self) -> sp.Expr | None:
        call = self.of(*self.args, evaluate=False)
        return None if (slope := call.shape_slope()) is None else slope / call
