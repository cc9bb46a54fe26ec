"""Counts a log of repairs into periods, which then serve as hours and failures."""

import math
from dataclasses import replace

import numpy as np

from ...data.columns import Columns
from ...data.messages import InputError, Message, OptionName
from ...data.options import number
from ..repair_log import read_log
from .observations import FEWEST_ROWS

_MOST_PERIODS = 100_000
_SHORTEST_REST = 0.1  # of a period. A shorter rest at the end joins the period before it.


def count_log(columns: Columns, period: object, usage: object, until: object) -> Columns:
    """`start`, `end`, `hours` and `failures` from age 0. The last period may be a partial one."""
    log = read_log(columns, until)
    end, length = float(log.ends[0]), number(period, "period", above=0)
    count = math.ceil(min(end / length, _MOST_PERIODS + 1) - _SHORTEST_REST)
    if not FEWEST_ROWS <= count <= _MOST_PERIODS:
        cause = (
            f"must cut the log, which is {end:g} long, into {FEWEST_ROWS} to {_MOST_PERIODS:,} "
            f"periods, and {length:g} does not"
        )
        raise InputError(cause, option="period")
    edges = np.append(np.arange(count) * length, end)
    # A repair on an edge belongs to the period that ends there, in every unit of time.
    index = np.ceil(log.ages / length - 1e-9).clip(1, count).astype(np.intp) - 1
    hours, warnings = _hours_per_unit(columns, usage)
    arrays = {
        "start": edges[:-1],
        "end": edges[1:],
        "hours": np.diff(edges) * hours,
        "failures": np.bincount(index, minlength=count).astype(float),
    }
    return replace(
        columns,
        arrays=arrays,
        source_rows=np.arange(count),
        warnings=(*columns.warnings, *log.warnings, *warnings),
    )


def _hours_per_unit(columns: Columns, usage: object) -> tuple[float, list[str]]:
    if usage is not None:
        return number(usage, "usage", at_least=1e-15, at_most=1e15), []
    unit = columns.unit
    if unit is None or unit.hours is None:
        start = f"The MTBF and its limit are in {unit.name if unit else 'the unit of the times'}. "
        return 1.0, [Message(start, "For operating hours, give ", OptionName("usage"), ".")]
    continuous = Message(
        f"The unit is taken to work all the time, {unit.hours:g} hours in one unit of time. If it "
        "works less, the MTBF is overstated: give ",
        OptionName("usage"),
        ".",
    )
    return unit.hours, [] if unit.may_be_operating_time else [continuous]
