"""The command line of one method: its own flags and those that all five share."""

import argparse
import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..data.dates import DateOrder
from ..data.numerals import COMMA, POINT
from ..data.units import LETTERS, TimeUnit, time_unit
from ..methods.doubts import CHECKS
from ..system.errors import UsageError
from .adapter import METHODS, Adapter, Option

CONFIDENCE = Option("confidence", "number", "the level of the bounds, above 0.5 (0.9)", "P")
ORIGIN = Option("origin", "moment", "where times are dates, the date of time zero", "DATE")
REQUIRE = Option(
    "require", "duration", "may it serve X more, such as 2y? Exits 1 unless the answer is yes", "X"
)
SET = Option("set", "pairs", "hold a life model's parameter, or an argument that a revision added")

_METAVARS = {
    "integer": "N",
    "moment": "T",
    "duration": "T",
    "column": "COLUMN",
    "columns": "A,B,C",
    "pairs": "NAME=VALUE",
}


@dataclass(frozen=True)
class Request:
    """What was asked for. `given` holds each option as it was typed, since it may name a column."""

    method: str
    arguments: tuple[str, ...]  # the command line after the method
    file: str
    given: Mapping[Option, Any]
    headers: Mapping[str, str]
    where: tuple[tuple[str, str], ...]
    accept_doubt: tuple[str, ...]
    by: str | None
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    date_order: DateOrder | None
    time_unit: TimeUnit | None
    formulas: str | None
    against: str | None
    workers: int | None
    json: bool
    output: Path | None
    report: Path | None
    title: str | None


def parse(method: str, adapter: Adapter, arguments: list[str]) -> Request:
    options = [*adapter.options, CONFIDENCE, ORIGIN, SET, *([REQUIRE] if adapter.life else [])]
    values = vars(_parser(method, adapter).parse_args(arguments))
    given = {}
    for option in options:
        value = values.pop(option.name)
        if value is not None and option.kind == "pairs":
            value = _pairs(value, option.flag)
        elif value is not None and option.kind == "columns":
            value = tuple(split_list(value))
        if value is not None:
            given[option] = value
    values["headers"] = _pairs(values.pop("column"), "--column")
    values["where"] = tuple(_pair(each, "--where") for each in values["where"])
    values["accept_doubt"] = tuple(values["accept_doubt"])
    values["decimal"] = {"point": POINT, "comma": COMMA}.get(values["decimal"])
    return Request(method=method, arguments=tuple(arguments), given=given, **values)


def split_list(text: str) -> list[str]:
    """A,B,"C, D" as three items."""
    row = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [item.strip() for item in row] or [""]


def metavar(option: Option) -> str:
    """What stands for the option's value in help and in advice."""
    return option.metavar or _METAVARS.get(option.kind, "X")


def _pair(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
        raise UsageError(f"{flag} takes a name, an equals sign and a value, not {text!r}")
    return name.strip(), value.strip()


def _pairs(texts: list[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for name, value in (_pair(text, flag) for text in texts):
        if pairs.setdefault(name, value) != value:
            raise UsageError(f"{flag} gives {name} twice")
    return pairs


def _parser(method: str, adapter: Adapter) -> argparse.ArgumentParser:
    columns = "\n".join(f"  {column.name:<16}{column.help}" for column in adapter.columns)
    parser = argparse.ArgumentParser(
        prog=f"perdure assess {method}",
        usage="%(prog)s FILE [options]",
        description=f"{adapter.title}: {METHODS[method]}.\n\ncolumns:\n{columns}",
        epilog="A numeric option may name a column that holds its value.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # Else -1e-3 would be a flag.
    parser.add_argument("file", metavar="FILE", help="CSV, TSV or xlsx; - is standard input")

    group = parser.add_argument_group("the method")
    for option in (*adapter.options, CONFIDENCE, *([REQUIRE] if adapter.life else [])):
        _add_option(group, option)
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument(
        "--accept-doubt",
        choices=CHECKS,
        metavar="CHECK",
        help=f"let a verdict stand in spite of this doubt: {', '.join(CHECKS)}",
        **repeated,
    )

    group = parser.add_argument_group("reading the file")
    add = group.add_argument
    add("--column", metavar="NAME=HEADER", help="what the file calls a column", **repeated)
    add("--where", metavar="COLUMN=A,B", help="keep only the rows with these values", **repeated)
    add("--sheet", metavar="NAME", help="the sheet of a workbook, by name or number")
    add("--time-unit", type=_time_unit, metavar="UNIT", help=f"of numeric times: {LETTERS}")
    _add_option(group, ORIGIN)
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read a date such as 01/02/2024")
    add("--decimal", choices=("point", "comma"), help="how to read a number such as 1,234")
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="between cells; also 'tab'")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251")

    add = parser.add_argument_group("fleets and output").add_argument
    add("--by", metavar="COLUMN", help="assess each unit or batch by itself")
    add("--workers", type=_workers, metavar="N", help="processes (all cores, if the work is long)")
    add("--json", action="store_true", help="print JSON instead of text")
    add("--output", type=Path, metavar="FILE", help="write the table as .csv, .tsv or .xlsx")
    add("--report", type=Path, metavar="FILE.html", help="write a report")
    add("--title", metavar="TEXT", help="the report's title, which every printed page repeats")

    group = parser.add_argument_group("revised formulas")
    add = group.add_argument
    add("--formulas", metavar="DIR", help="a workspace, a generated package, or 'bundled'")
    add("--against", metavar="DIR", help="list what changes from these formulas")
    _add_option(group, SET)
    return parser


def _add_option(group: argparse._ActionsContainer, option: Option) -> None:
    details: dict[str, Any] = {"help": option.help.replace("%", "%%"), "required": option.required}
    if option.kind == "switch":
        details.update(action="store_true", default=None)
    elif option.kind == "choice":
        details.update(choices=option.choices, metavar=option.metavar)
    else:
        details.update(metavar=metavar(option))
        details.update(action="append" if option.kind == "pairs" else "store")
    group.add_argument(option.flag, **details)


def _time_unit(text: str) -> TimeUnit:
    if unit := time_unit(text):
        return unit
    raise argparse.ArgumentTypeError(f"{text!r} is not one of {LETTERS}")


def _delimiter(text: str) -> str:
    character = {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one character")
    return character


def _workers(text: str) -> int:
    if text == "-1":
        return -1  # all cores
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)
