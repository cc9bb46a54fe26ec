"""The checks that every method makes on its columns. Each skips a column that is absent."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .columns import Columns, Floats
from .messages import InputError

_LARGEST_COUNT = 2.0**53


def check(holds: NDArray[np.bool_], column: str, cause: str, values: Floats | None = None) -> None:
    """Refuse the first row where `holds` is false, and quote its value if `values` are given."""
    if not np.all(holds):
        row = int(np.argmin(holds))
        raise InputError(cause if values is None else f"{cause}, not {values[row]:g}", column, row)


def non_negative(columns: Columns, *names: str) -> None:
    for name in filter(columns.__contains__, names):
        check(columns[name] >= 0, name, "must not be negative", columns[name])


def positive(columns: Columns, *names: str) -> None:
    for name in filter(columns.__contains__, names):
        check(columns[name] > 0, name, "must be positive", columns[name])


def counts(columns: Columns, *names: str) -> None:
    """Whole numbers from 0."""
    non_negative(columns, *names)
    for name in filter(columns.__contains__, names):
        values = columns[name]
        check(values == np.floor(values), name, "must be a whole number", values)
        check(values <= _LARGEST_COUNT, name, "must be a count below 9e15", values)


def at_most(columns: Columns, part: str, whole: str) -> None:
    """No more failures than trials, and the like."""
    if part in columns and whole in columns:
        over = columns[part] > columns[whole]
        if over.any():
            row = int(np.argmax(over))
            cause = (
                f"{part} ({columns[part][row]:g}) cannot exceed {whole} ({columns[whole][row]:g})"
            )
            raise InputError(cause, part, row)


def one_of(columns: Columns, name: str, words: Sequence[str]) -> NDArray[np.str_]:
    """A text column in lower case, each cell one of `words`."""
    lowered = np.char.lower(columns[name])
    known = np.isin(lowered, words)
    if not known.all():
        row = int(np.argmin(known))
        raise InputError(
            f"must be {' or '.join(words)}, not {str(columns[name][row])!r}", name, row
        )
    return lowered
