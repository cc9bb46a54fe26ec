"""The functions that call special functions, on large arrays. SciPy's side makes this one long."""

from collections.abc import Iterator

from ._cases import cases
from .formulas import compare
from .timing import Row


def run() -> Iterator[Row]:
    chosen = [case for case in cases() if not case.is_elementary]
    yield from compare(chosen, "formulas with special functions")
