"""Warnings about a table that could be read, but perhaps not as its author meant."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import quoted
from .columns import Floats
from .names import matching, simplified, split_unit
from .parsing import ParsedColumn
from .schema import Column, Schema
from .table import Table

_SHORTEST_RECORD = 3  # rows of one unit
_FEWEST_RISES = 5
_MOST_HEADERS = 200  # that are examined
_MACHINES, _SUFFIX = "unit|asset|machine|equipment|aircraft|engine|vehicle", "id|no|number|name|#"
MACHINE_HEADER = re.compile(f"(?:{_MACHINES})(?:{_SUFFIX})?")
_UNIT_HEADER = re.compile(f"(?:{_MACHINES}|batch|lot|serial|specimen)(?:{_SUFFIX})?")


class PooledUnits(str):
    """The warning that several units were taken as one. `units` says which, for the doubt."""

    units: str


def cumulative_header(column: Column, header: str) -> Iterator[str]:
    """A header that fits a column of each row's own amounts, but says that it is a total."""
    per_row = column.kind in ("count", "exposure", "hours")
    if per_row and re.search("cumul|running total|to date", split_unit(header)[1], re.IGNORECASE):
        yield f"Column {quoted(header)} was read as each row's own, not a running total."


def plain_name(name: str) -> str:
    """Without case, spaces or the width of its letters."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def alike_names(names: Iterable[str]) -> list[str]:
    """Units or batches whose names may be one name, typed in two ways."""
    spellings: dict[str, str] = {}
    pairs = ((spellings.setdefault(plain_name(name), name), name) for name in names)
    return [
        f"{quoted(first)} and {quoted(name)} were taken as different units."
        for first, name in pairs
        if first != name
    ][:10]


def meter_readings(arrays: Mapping[str, NDArray[Any]]) -> Iterator[str]:
    """Hours that grow from row to row as a meter's do. Read as each row's own, they hide ageing."""
    time, hours = arrays.get("time", arrays.get("end")), arrays.get("hours")
    if time is None or hours is None or len(time) < _FEWEST_RISES:
        return
    order = np.argsort(time)
    if _rises_like_a_total(time[order], hours[order]):
        yield (
            "The hours rise in every row, as a running total does, but were read as each "
            "interval's own. If they or the failures are totals, give their differences."
        )


@np.errstate(all="ignore")  # The method refuses numbers that overflow, and names their row.
def _rises_like_a_total(time: Floats, hours: Floats) -> bool:
    lengths = np.diff(time)
    rising = (lengths > 0).all() and (np.diff(hours) > 0).all()
    return bool(rising and hours[-1] * lengths[0] > 2 * hours[1] * lengths[-1])


def similar_headers(
    table: Table, used: Collection[int], schema: Schema, found: Collection[str]
) -> Iterator[str]:
    """Unused headers that misspell a column that was not found, or are another word for it."""
    unused = [header for _, header in _unused(table, used)]
    if not unused:
        return
    missing = [column for column in schema.columns if column.name not in found]
    names = {simplified(n): each.name for each in missing for n in (each.name, *each.also_called)}
    for header in unused:
        simple = simplified(split_unit(header)[0])
        for close in difflib.get_close_matches(simple, names, n=1, cutoff=0.85):
            name, own = names[close], (*schema.columns, *schema.left_out)
            # A longer word, such as "unchecked" or "restoration cost", means something else.
            misspelt = abs(len(simple) - len(close)) <= 1
            if misspelt and not any(matching([header], column.name) for column in own):
                advice = table.advice(
                    command=f'give --column {name}="{header}"', python="rename it so"
                )
                yield f"Column {quoted(header)} was not used. If it is {name}, {advice}."


def pooled_units(
    table: Table, used: Collection[int], times: ParsedColumn | None, rows: NDArray[np.intp]
) -> Iterator[str]:
    """An unused column that names several units: by its header, or as it tells equal times apart.

    A series in time that has a new specimen in nearly every row is one record.
    """
    unused = _unused(table, used)
    moments = []
    if unused and times is not None and _has_repeats(times.array[rows]):
        moments = times.array[rows].tolist()
    for column, header in unused:
        named = _UNIT_HEADER.fullmatch(simplified(header))
        if not (named or moments):
            continue
        texts = table.texts(column)
        names = [texts[row] for row in rows.tolist()]
        sizes = Counter(names)
        if named:
            sizes.pop("", None)
        elif len(set(zip(names, moments, strict=True))) < len(names):
            continue
        records = sum(times is None or size >= _SHORTEST_RECORD for size in sizes.values())
        if len(sizes) > 1 and 2 * records > len(sizes):
            advice = table.advice(command=f'give --by "{header}"', python="group the rows by it")
            warning = PooledUnits(
                f"Column {quoted(header)} has {len(sizes):,} different values, whose rows were "
                f"taken as one unit's record. To assess each by itself, {advice}."
            )
            warning.units = f"{len(sizes):,} different values of column {quoted(header)}"
            yield warning
            return


def _has_repeats(times: NDArray[Any]) -> bool:
    if times.dtype == object:
        return len(set(times.tolist())) < len(times)
    ordered = np.sort(times)
    return bool((ordered[1:] == ordered[:-1]).any())


def _unused(table: Table, used: Collection[int]) -> list[tuple[int, str]]:
    headers = enumerate(table.headers)
    return [(i, header) for i, header in headers if header and i not in used][:_MOST_HEADERS]
