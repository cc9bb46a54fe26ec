"""The rows of the file that a report rests on, as its user wrote them."""

from collections.abc import Sequence

import numpy as np

from ..data.cells import cell_text
from ..report.wording import TextTable
from .binding import Binding

MOST_ROWS = 200
_LONGEST_CELL = 60


def input_table(binding: Binding, units: Sequence[str | None] = ()) -> TextTable:
    """The columns that were used. Of too many rows, those of `units`, or the first and the last."""
    table, columns = binding.table, binding.used_columns
    rows = np.sort(np.concatenate(list(binding.groups.values())))
    total, which = len(rows), ""
    if total > MOST_ROWS and units:
        rows = np.concatenate([binding.groups[name] for name in units])
        which = ", of the most urgent units"

    def line(row: int) -> list[str]:
        number = table.row_numbers[row]
        cells = (table.merged.get((number, column), table.rows[row][column]) for column in columns)
        return [str(number), *(_shortened(cell_text(cell)) for cell in cells)]

    if len(rows) <= MOST_ROWS:
        lines = [line(row) for row in rows]
    else:
        half = MOST_ROWS // 2
        lines = [*map(line, rows[:half]), ["…"] * (1 + len(columns)), *map(line, rows[-half:])]
        which += ", the first and the last"
    shown = min(len(rows), MOST_ROWS)
    title = "Input" if shown == total else f"Input ({shown} of {total:,} rows{which})"
    return TextTable(title, ["row", *(_shortened(table.headers[k]) for k in columns)], lines)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 1]}…"
