"""For a file that is refused: the methods and layouts that its columns fit, with commands to try.

Everything here follows from the `layouts` of the methods' schemas.
"""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..data.cells import quoted
from ..data.dates import span_readings
from ..data.files.table import FileTable
from ..data.messages import flag
from ..data.misreadings import MACHINE_HEADER
from ..data.names import header_time_unit, matching, simplified
from ..data.schema import Column, ColumnSet, Schema
from .adapter import METHODS, Adapter, load_adapter
from .flags import ORIGIN, Request, metavar

_ROWS_EXAMINED = 1000
_TIME_HEADER = re.compile(r"(?<![a-z])(?:age|date|time)(?![a-z])", re.IGNORECASE)
# These mean the same in every method, so a suggested command keeps them.
_SHARED_FLAGS = (
    *("--sheet", "--encoding", "--delimiter", "--decimal", "--date-order", "--time-unit"),
    *("--origin", "--where", "--by"),
)


@dataclass(frozen=True)
class _Match:
    """A layout that a file fits. `renamed` gives the header of each column that needs --column."""

    method: str
    adapter: Adapter
    layout: ColumnSet
    positions: Mapping[str, int]
    renamed: Mapping[str, str]


def suggestions(table: FileTable, request: Request, *, column_missing: bool) -> str:
    """Lines to follow a refusal, or "" where nothing else fits or the request itself does."""
    given = {option.name for option in request.given}
    own = list(_matches(request.method, table, request))
    if not column_missing:
        names_columns = any(option.kind in ("column", "columns") for option in request.given)
        if names_columns or any(not _guessed(match, request) for match in own):
            return ""
    matches = [m for m in own if _guessed(m, request) or not given.issuperset(m.layout.options)]
    for method in METHODS:
        if method != request.method:
            matches += _matches(method, table, request)
    # Unless residual life was asked for, a log goes to the method that takes it as it stands.
    matches = [m for m in matches if m.method == request.method or "period" not in m.layout.options]
    # Dates and names alone could be anything. They serve only a user who has yet to name the dates.
    matches = [
        m
        for m in matches
        if "until" not in m.layout.options
        or (m.method == request.method and "time" in _guessed(m, request))
    ]
    lines = {
        _command(match, table, request): match.layout.holds + _assumption(match, request)
        for match in matches
        if not any(_explains_more(other, match) for other in matches)
    }
    return "".join(f"\nIf it holds {holds}, try:\n  {command}" for command, holds in lines.items())


def _explains_more(match: _Match, other: _Match) -> bool:
    """Whether `match` uses more of the file's columns, or needs fewer of one method's options."""
    used, others = set(match.positions.values()), set(other.positions.values())
    if match.method == other.method and set(match.layout.options) < set(other.layout.options):
        return not (match.layout.cells and used < others)
    if match.layout.holds == other.layout.holds and used == others:  # It has two spellings.
        return len(match.renamed) < len(other.renamed)
    return used > others


def _matches(method: str, table: FileTable, request: Request) -> Iterator[_Match]:
    adapter = load_adapter(method)
    columns = {column.name: column for column in adapter.columns}
    for layout in adapter.schema.layouts:
        positions: dict[str, int] = {}
        renamed = {}
        for name in layout.names:
            found = matching(table.headers, request.headers.get(name, name))
            if len(found) == 1 and _suits(columns[name], table, found[0]):
                positions[name] = found[0]
                if name in request.headers:
                    renamed[name] = request.headers[name]
        for name in layout.names:
            if name not in positions:
                found = [
                    i for i in _candidates(columns[name], table) if i not in positions.values()
                ]
                if len(found) == 1:
                    positions[name], renamed[name] = found[0], table.headers[found[0]]
        if len(set(positions.values())) == len(layout.names) and all(
            all(map(passes, _texts(table, positions[name]))) for name, passes in layout.cells
        ):
            yield _Match(method, adapter, layout, positions, renamed)


def _candidates(column: Column, table: FileTable) -> Iterator[int]:
    """The columns that could be this one under another name: by their words, or as a time."""
    for position, header in enumerate(table.headers[:200]):
        is_time = column.name == "time" and (
            header_time_unit(header) or _TIME_HEADER.search(header)
        )
        if column.words:
            # Zeros and ones could be anything, so only a known header makes them such words.
            known = any(matching([header], name) for name in column.also_called)
            spelt = not all(text.isdigit() for text in _texts(table, position))
            if header and (known or spelt) and _suits(column, table, position):
                yield position
        elif is_time:
            yield position
        elif column.name == "unit" and MACHINE_HEADER.fullmatch(simplified(header)):
            # With a new name in every row, each row is the life of an item.
            repeats = len(set(table.texts(position))) < len(table.rows)
            if repeats:
                yield position


def _texts(table: FileTable, position: int) -> set[str]:
    first = slice(_ROWS_EXAMINED)
    top = replace(table, rows=table.rows[first], row_numbers=table.row_numbers[first])
    return {text.lower() for text in top.texts(position)} - {""}


def _suits(column: Column, table: FileTable, position: int) -> bool:
    return not column.words or _texts(table, position) <= set(column.words)


def _guessed(match: _Match, request: Request) -> dict[str, str]:
    return {n: header for n, header in match.renamed.items() if request.headers.get(n) != header}


def _assumption(match: _Match, request: Request) -> str:
    helps = {column.name: column.help for column in match.adapter.columns}
    guessed = _guessed(match, request).items()
    return "".join(f", and {quoted(header)} is {name} ({helps[name]})" for name, header in guessed)


def _command(match: _Match, table: FileTable, request: Request) -> str:
    words = ["perdure", "assess", match.method, request.file]
    for name, header in match.renamed.items():
        words += ["--column", f"{name}={header}"]
    for word, following in zip(request.arguments, (*request.arguments[1:], ""), strict=True):
        if word.partition("=")[0] in _SHARED_FLAGS:
            words += [word] if "=" in word else [word, following]
    needed = [o for o in match.adapter.options if o.required or o.name in match.layout.options]
    if ORIGIN not in request.given and _needs_origin(match.adapter.schema, match.positions, table):
        needed.append(ORIGIN)
    for option in needed:
        words += [flag(option.name), metavar(option)]
    return shlex.join(words)


def _needs_origin(schema: Schema, positions: Mapping[str, int], table: FileTable) -> bool:
    times = [positions[c.name] for c in schema.columns if c.kind == "time" and c.name in positions]
    return schema.ages and any(span_readings(table.rows[0][position]) for position in times)
