"""The paper's (12) and (13): a line with a hinge, by least squares, at the best delay."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Floats, InputError, take


@dataclass(frozen=True)
class Hinge:
    """intercept + slope t + bend max(t - delay, 0). With no hinge, `delay` is NaN and `bend` 0."""

    intercept: float
    slope: float
    bend: float = 0.0
    delay: float = math.nan


def fit_line(times: Floats, values: Floats, use: ArrayLike = True) -> tuple[Hinge, Floats]:
    """The least-squares line through the points in `use`, and the residuals of all points."""
    chosen = np.broadcast_to(use, times.shape)
    centre, level = times[chosen].mean(), values[chosen].mean()
    offsets = (times - centre)[chosen]
    slope = offsets @ (values[chosen] - level) / (offsets @ offsets)
    residuals = values - level - slope * (times - centre)
    # Otherwise the rounding of a straight line would be given an onset.
    residuals[np.abs(residuals) < 1e-12 * np.abs(values).max()] = 0
    return Hinge(float(level - slope * centre), float(slope)), residuals


def hinge_fit(times: ArrayLike, values: ArrayLike, *, rising: bool = True) -> Hinge:
    """The global least-squares fit of a line with one hinge; with `rising`, one that bends up.

    Between two neighbouring times the sum of squares has one minimum, in closed form, so no
    search is needed and no local minimum can mislead.
    """
    columns = take(None, {"times": times, "values": values})
    columns.need("times", "values")
    order = np.lexsort((columns["values"], columns["times"]))
    time, value = columns["times"][order], columns["values"][order]
    if len(np.unique(time)) < 4:
        raise InputError("a line with a hinge needs at least four different times", "times")
    line, residuals = fit_line(time, value)
    span, size = time[-1] - time[0], np.abs(residuals).max()
    if not size:
        return line

    # A hinge that opens to the left differs by a line from one that opens to the right. Sums
    # over the shorter side do not cancel.
    late = _candidates((time - time[-1]) / span, residuals / size)
    early = _candidates((time[0] - time[::-1]) / span, residuals[::-1] / size)
    delay = np.concatenate([time[-1] + late[0] * span, time[0] - early[0] * span])
    bend, gain = np.concatenate([late[1:], early[1:]], axis=1)
    if rising:
        gain = np.where(bend > 0, gain, 0)
    best = int(np.argmax(gain))
    if gain[best] < 1e-24:
        return line
    change = float(bend[best] * size / span)
    line, _ = fit_line(time, value - change * np.maximum(time - delay[best], 0))
    return Hinge(line.intercept, line.slope, change, float(delay[best]))


def _candidates(time: Floats, residuals: Floats) -> Floats:
    """Rows of delay, bend and fall in the sum of squares, over the later half of the times.

    `time` is sorted and ends at 0.
    """
    knots, first = np.unique(time, return_index=True)
    # The first and last segments are level: their hinge moves one time alone.
    segment = np.arange(max(1, (len(knots) - 1) // 2), len(knots) - 1)
    centred = time - time.mean()
    unit = centred / np.linalg.norm(centred)
    parts = [np.ones_like(time), time, time**2, unit, unit * time, residuals, residuals * time]
    tails = np.cumsum(np.array(parts)[:, ::-1], axis=1)[:, ::-1]
    count, total, squares, along, along_time, ry, rx = tails[:, first[segment + 1]]
    # Products of the tail's time (x) and its indicator (y), each freed of the line.
    xx = squares - total**2 / len(time) - along_time**2
    xy = total - total * count / len(time) - along_time * along
    yy = count - count**2 / len(time) - along**2
    with np.errstate(all="ignore"):
        inner = (rx * xy - ry * xx) / (rx * yy - ry * xy)
    inside = (inner > knots[segment]) & (inner < knots[segment + 1]) & (knots[segment + 1] < 0)
    delay = np.stack([knots[segment], np.where(inside, inner, knots[segment])])
    product, norm = rx - delay * ry, xx - 2 * delay * xy + delay**2 * yy
    bend = np.divide(product, norm, out=np.zeros_like(norm), where=norm > 0)
    return np.stack([delay, bend, bend * product]).reshape(3, -1)
