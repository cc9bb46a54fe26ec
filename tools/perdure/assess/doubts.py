"""Warnings about a file that was read, but perhaps not as its author meant."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..methods.names import simplified, split_unit
from ..tables.columns import Values
from ..tables.source import quoted
from ..tables.table import Table
from .adapter import Column

_SHORTEST_RECORD = 3  # rows of one unit
_FEWEST_RISES = 5


def running_totals(
    table: Table, columns: dict[str, Column], data: dict[str, Values]
) -> Iterator[str]:
    """Headers that fit a name, but whose brackets say that they hold something else."""
    for name, values in data.items():
        header = table.headers[values.column]
        remark = split_unit(header)[1]
        per_row = columns[name].kind == "count" or name == "hours"
        if per_row and re.search("cumul|running total|to date", remark, re.IGNORECASE):
            yield f"Column {quoted(header)} was read as each row's own, not a running total."


@np.errstate(all="ignore")  # the method refuses such numbers, by row
def _is_running(time: NDArray[Any], hours: NDArray[Any]) -> bool:
    lengths = np.diff(time)
    rising = (lengths > 0).all() and (np.diff(hours) > 0).all()
    return bool(rising and hours[-1] * lengths[0] > 2 * hours[1] * lengths[-1])


def meter_readings(data: Mapping[str, NDArray[Any]]) -> Iterator[str]:
    """Hours that grow from row to row as a meter's do. Read as each row's own, they hide ageing."""
    time, hours = data.get("time", data.get("end")), data.get("hours")
    if time is None or hours is None or len(time) < _FEWEST_RISES:
        return
    order = np.argsort(time)
    if _is_running(time[order], hours[order]):
        yield (
            "The hours rise in every row, as a running total does, but were read as each "
            "interval's own. If they or the failures are totals, give their differences."
        )


def near_misses(unused: list[str], missing: list[Column]) -> Iterator[str]:
    """Headers that are a misspelling of a column that was not found, or another word for it."""
    names = {simplified(n): each.name for each in missing for n in (each.name, *each.also_called)}
    for header in unused:
        simple = simplified(split_unit(header)[0])
        for close in difflib.get_close_matches(simple, names, n=1, cutoff=0.85):
            if simple != simplified(names[close]):
                yield (
                    f"Column {quoted(header)} was not used. If it is {names[close]}, "
                    f'give --column {names[close]}="{header}".'
                )


def pooled_units(
    table: Table, used: set[int], times: list[Values], rows: NDArray[np.intp]
) -> Iterator[str]:
    """Times that repeat, and a column that was passed over which tells those rows apart."""
    moments = times[0].array[rows].tolist() if times else []
    if len(set(moments)) == len(moments):
        return
    for column, header in enumerate(table.headers[:200]):
        if column in used or not header:
            continue
        texts = table.texts(column)
        names = [texts[row] for row in rows.tolist()]
        sizes = Counter(names)
        apart = len(set(zip(names, moments, strict=True))) == len(names)
        if apart and 2 * sum(size >= _SHORTEST_RECORD for size in sizes.values()) > len(sizes):
            yield (
                f"Column {quoted(header)} has {len(sizes):,} different values, whose rows were "
                f'taken as one unit\'s record. To assess each by itself, give --by "{header}".'
            )
            return
