"""How much longer a steady unit must be watched before the MTBF line can clear it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div, ndtri

from ..fitting.count_lines import Counts, Lines

_GROWTH = np.geomspace(1, 1e3, 91)  # of the record
_SLOPES = np.geomspace(1e-3, 1e3, 61)
_AGO = (np.arange(20) + 0.5) / 20  # in lengths of the record


@dataclass(frozen=True)
class Evidence:
    """A record with this many `events` in all, which takes a `further` time to gather."""

    events: int
    further: float


def evidence_needed(
    counts: Counts, worst_rate: float, required: float, confidence: float
) -> Evidence | None:
    """The record that, at the mean rate so far, shows a `required` life with chance `confidence`.

    The bound clears the unit when the counts reject every line that reaches `worst_rate` sooner.
    The signed root of that test is nearly normal, with variance 1 and a mean that the likeliest
    such line sets. The result is None if the record is that long already, or no record would do.
    """
    events, length = float(counts.events.sum()), counts.last - counts.first
    limit = events / counts.exposure.sum() / worst_rate  # an MTBF, over the mean one
    if not 0 < limit < 1:
        return None
    # Each line is at the limit at time 0, and time counts in lengths of the record.
    lines = Lines("mtbf", 0.0, np.full(len(_SLOPES), limit), -_SLOPES)
    ahead = required / (length * _GROWTH)
    lines_ahead = lines.rates(-np.add.outer(ahead, _AGO).ravel()).reshape(-1, len(ahead), len(_AGO))
    drop = events * _GROWTH * kl_div(1, lines_ahead).mean(axis=2).min(axis=0)
    # No verdict reaches further ahead than the record is long.
    enough = np.flatnonzero((drop >= (2 * ndtri(confidence)) ** 2 / 2) & (ahead <= 1))
    if not enough.size or enough[0] == 0:
        return None
    needed = math.ceil(events * _GROWTH[enough[0]])
    return Evidence(needed, length * (needed / events - 1))
