"""The errors that generated functions raise."""


class DomainError(ValueError):
    """An argument lies outside a formula's domain."""


class ConvergenceError(ArithmeticError):
    """An inverse, an integral or a search could not reach its accuracy for some element."""
