"""The errors that generated functions raise."""


class DomainError(ValueError):
    """An argument lies outside a formula's domain.

    `argument` is its name, `index` the position of its first bad element, which is () for a
    scalar, and `value` that element. A broken relation gives the first of its arguments that is
    an array, or else the first. Inside Numba's compiled code all three are None.
    """

    def __init__(
        self,
        message: str = "",
        argument: str | None = None,
        index: tuple[int, ...] | None = None,
        value: float | None = None,
    ) -> None:
        super().__init__(message)
        self.argument, self.index, self.value = argument, index, value


class ConvergenceError(ArithmeticError):
    """An inverse, an integral or a search could not reach its accuracy for some element."""
