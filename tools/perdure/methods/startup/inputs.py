"""Reads and checks the input columns."""

import numpy as np

from ...data.checks import at_most, counts, one_of
from ...data.columns import Columns, Floats
from ...data.messages import InputError
from ...data.schema import Column, ColumnSet, Schema

SCHEMA = Schema(
    (
        Column("trials", "count", "starts attempted"),
        Column("failures", "count", "starts that failed"),
        Column(
            "kind",
            "text",
            "field or test; field if the column is absent",
            also_called=("type", "source", "stage", "phase"),
        ),
    ),
    layouts=(ColumnSet(("trials", "failures"), "attempts to start, and those that failed"),),
)

KINDS = ("field", "test")
MAX_TRIALS = 1e9


def read_rows_by_kind(columns: Columns) -> dict[str, tuple[Floats, Floats]]:
    """The trials and failures of the field rows, and of the test rows."""
    columns.need("trials", "failures")
    counts(columns, "trials", "failures")
    at_most(columns, "failures", "trials")
    if (over := np.cumsum(columns["trials"]) > MAX_TRIALS).any():
        cause = f"the trials add up to more than {MAX_TRIALS:,.0f}"
        raise InputError(cause, "trials", int(np.argmax(over)))
    kinds = one_of(columns, "kind", KINDS) if "kind" in columns else np.full(columns.rows, "field")
    return {k: (columns["trials"][kinds == k], columns["failures"][kinds == k]) for k in KINDS}
