"""Errors and warnings about the input. They name options in a form that either caller can word."""

from dataclasses import dataclass
from typing import Self


class InputError(ValueError):
    """Data or an option that a method cannot use.

    The command turns the attributes into the file's own row and header, and the flag.

    Attributes
    ----------
    cause : str
        What is wrong.
    column, option : str or None
        The method's keyword that is at fault.
    row : int or None
        It counts from 0 in the order in which the rows were given, before any sorting.

    Examples
    --------
    >>> from perdure.methods import InputError, startup
    >>> try:
    ...     startup.assess(trials=[30, 5], failures=[1, 6], accept=0.98, reject=0.92)
    ... except InputError as error:
    ...     print(error.column, error.row)
    failures 1
    """

    def __init__(
        self,
        cause: str,
        column: str | None = None,
        row: int | None = None,
        option: str | None = None,
    ) -> None:
        super().__init__(cause, column, row, option)
        self.cause, self.column, self.option = cause, column, option
        self.row = None if row is None else int(row)

    def __str__(self) -> str:
        parts = [
            self.option,
            self.column and f"column {self.column}",
            self.row is not None and f"row {self.row + 1}",
        ]
        location = ", ".join(part for part in parts if part)
        return f"{location}: {self.cause}" if location else self.cause


@dataclass(frozen=True)
class OptionName:
    """An option within a `Message`. In Python it reads as `phrase`, or as "the option NAME"."""

    name: str
    phrase: str | None = None

    def __str__(self) -> str:
        return self.phrase or f"the option {self.name}"


class Message(str):
    """A warning that names options, as in `Message("Give ", OptionName("usage"), ".")`.

    As a string it is worded for Python's callers. `for_command` words the same parts with flags.
    """

    parts: tuple[str | OptionName, ...]

    def __new__(cls, *parts: str | OptionName) -> Self:
        text = "".join(map(str, parts))
        message = super().__new__(cls, text[:1].upper() + text[1:])  # It may begin with an option.
        message.parts = parts
        return message


def flag(option: str) -> str:
    """The flag of an option: `mtbf_limit` is `--mtbf-limit`."""
    return "--" + option.replace("_", "-")


def for_command(warning: str) -> str:
    """A warning as the command prints it. One that names no option is a plain string already."""
    if not isinstance(warning, Message):
        return warning
    return "".join(part if isinstance(part, str) else flag(part.name) for part in warning.parts)
