"""The columns of a method, listed once for its function, its command and the reader."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, ParamSpec, TypeVar

from numpy.typing import ArrayLike

_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass(frozen=True)
class Column:
    """A column that a method may use. The method itself says which ones it needs.

    time      a number in the unit of its header, or a date or period, which arrives in years
    count     a number of things in one row, and never a percentage
    exposure  the operating time of one row, which keeps the unit of its header
    hours     the same, but converted to hours
    share     a fraction, also from a column headed (%)
    number    any other number
    text      strings

    An empty cell is refused, except in an `open_ended` column, where it arrives as +inf, or as
    empty text. A header in `also_called` is not read as this column, but causes a warning if the
    column is missing.
    `words` are the values of a text column that takes only some, in lower case.
    """

    name: str
    kind: Literal["time", "count", "exposure", "hours", "share", "number", "text"]
    help: str = ""
    open_ended: bool = False
    also_called: tuple[str, ...] = ()
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class ColumnSet:
    """The columns that make one of a method's layouts, and the options that it needs.

    The command recommends the method for a refused file that has these columns. `holds` says what
    such a file records, so that its user can tell whether the advice applies. `cells` has a test
    that every cell of a column must pass, where the header alone does not tell.
    """

    names: tuple[str, ...]
    holds: str
    options: tuple[str, ...] = ()
    cells: tuple[tuple[str, Callable[[str], object]], ...] = ()


@dataclass(frozen=True)
class Schema:
    """A method's columns. With `ages` its times are ages, so dates need an origin.

    `left_out` holds those of the method's columns that the given options have no use for. Records
    by age pool their units by design, or, if `pooled_by` names columns, only with one of those.
    """

    columns: tuple[Column, ...]
    ages: bool = False
    left_out: tuple[Column, ...] = ()
    layouts: tuple[ColumnSet, ...] = ()
    pooled_by: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def without(self, names: Iterable[str]) -> "Schema":
        unused = set(names)
        return replace(
            self,
            columns=tuple(c for c in self.columns if c.name not in unused),
            left_out=(*self.left_out, *(c for c in self.columns if c.name in unused)),
        )

    def including(self, *columns: Column) -> "Schema":
        """With columns that an option names. One that the schema has already keeps its kind."""
        added = {column.name: column for column in columns if column.name not in self.names}
        return replace(self, columns=(*self.columns, *added.values()))


def column_keywords(schema: Schema) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Let a function that ends in `**arrays` accept the schema's columns there, and nothing else.

    Its signature then lists each column as a keyword argument, for `help` and for completion.
    """

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        signature = inspect.signature(function)
        data, *options, _ = signature.parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        columns = [
            inspect.Parameter(name, keyword, default=None, annotation=ArrayLike | None)
            for name in schema.names
        ]
        known = {parameter.name for parameter in (*columns, *options)}

        @functools.wraps(function)
        def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
            if unknown := keywords.keys() - known:
                name = function.__name__
                raise TypeError(f"{name}() got an unexpected keyword argument {min(unknown)!r}")
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature.replace(parameters=[data, *columns, *options])
        return checked

    return decorate
