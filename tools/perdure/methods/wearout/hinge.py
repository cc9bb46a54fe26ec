"""The paper's (12) and (13): a line with a hinge, by least squares, at the best delay."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.reading import read_numbers
from ..formula_set import FormulaSet


@dataclass(frozen=True)
class Hinge:
    """intercept + slope t + bend max(t - delay, 0). With no hinge, `delay` is NaN and `bend` 0.

    `jump` is added at every time after the delay.
    """

    intercept: float
    slope: float
    bend: float = 0.0
    delay: float = math.nan
    jump: float = 0.0


def require_straight_hinge(f: FormulaSet) -> None:
    """The least squares are solved in closed form, which holds for the paper's curve alone."""
    if f.revised("wearout.hinged_line"):
        raise InputError(
            "the published least squares cannot follow the revised wearout.hinged_line. To fit "
            "another curve, revise the life model delayed_wear and use the default route",
            option="formulas",
        )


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


def hinge_fit(
    times: ArrayLike, values: ArrayLike, *, rising: bool = True, formulas: object = None
) -> Hinge:
    """The global least-squares fit of a line with one hinge; with `rising`, one that bends up.

    Between two neighbouring times the sum of squares has one minimum, in closed form, so no
    search is needed and no local minimum can mislead.

    Examples
    --------
    >>> from perdure.methods.wearout import hinge_fit
    >>> print(f"{hinge_fit(range(7), [1, 1, 1, 1, 2, 4, 6]).delay:.2f}")
    3.50
    """
    return solve_hinge(times, values, FormulaSet(formulas), rising)


def solve_hinge(times: ArrayLike, values: ArrayLike, f: FormulaSet, rising: bool = True) -> Hinge:
    """`hinge_fit`, recording its formulas in `f`."""
    require_straight_hinge(f)
    columns = read_numbers(times=times, values=values)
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
    late = _candidates((time - time[-1]) / span, residuals / size, f)
    early = _candidates((time[0] - time[::-1]) / span, residuals[::-1] / size, f)
    delay = np.concatenate([time[-1] + late[0] * span, time[0] - early[0] * span])
    bend, gain = np.concatenate([late[1:], early[1:]], axis=1)
    if rising:
        gain = np.where(bend > 0, gain, 0)
    best = int(np.argmax(gain))
    if gain[best] < 1e-24:
        return line
    change = float(bend[best] * size / span)
    line, _ = fit_line(time, value - f.wearout.hinged_line(0, 0, change, delay[best], time))
    return Hinge(line.intercept, line.slope, change, float(delay[best]))


def solve_jump(time: Floats, value: Floats, f: FormulaSet) -> Hinge:
    """The least squares of two lines that need not meet, for sorted and distinct times.

    Every delay between two times fits alike, so the earlier time is taken, which is the safer.
    The second line has two points or more, and lies above the first from its own first point on.
    """
    require_straight_hinge(f)
    line, residuals = fit_line(time, value)
    x = (time - time[0]) / (time[-1] - time[0])

    def lines(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """For each leading run of two points or more: intercept, slope and squares explained."""
        n, sx, sy, xx, xy = np.cumsum([np.ones_like(x), x, y, x * x, x * y], axis=1)[:, 1:]
        slope, gain = f.hinge.best_hinge(xy - sx * sy / n, xx - sx * sx / n)
        return (sy - slope * sx) / n, slope, gain + sy * sy / n

    # Each side is summed from its own end, where the sums do not cancel.
    early = [part[:-2] for part in lines(x, residuals)]
    late = [part[:-2][::-1] for part in lines(1 - x[::-1], residuals[::-1])]
    at = np.stack([x[2:-1], np.ones(len(x) - 3)])
    above = (late[0] + late[1] * (1 - at) > early[0] + early[1] * at).all(axis=0)
    gain = np.where(above, early[2] + late[2], 0)
    if not gain.max() > 0:
        return line
    delay = float(time[int(gain.argmax()) + 1])
    first, excess = fit_line(time, value, time <= delay)
    second, _ = fit_line(time - delay, excess, time > delay)
    if second.intercept < 0:  # The lines cross before the next time, so no jump is needed.
        return replace(first, bend=second.slope, delay=delay - second.intercept / second.slope)
    return replace(first, bend=second.slope, delay=delay, jump=second.intercept)


def _candidates(time: Floats, residuals: Floats, f: FormulaSet) -> Floats:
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
    # Products of the tail's time (x) and its indicator (y), after projecting out the line.
    xx = squares - total**2 / len(time) - along_time**2
    xy = total - total * count / len(time) - along_time * along
    yy = count - count**2 / len(time) - along**2
    inner = f.hinge.best_delay(rx, ry, xx, xy, yy)
    inside = (inner > knots[segment]) & (inner < knots[segment + 1]) & (knots[segment + 1] < 0)
    delay = np.stack([knots[segment], np.where(inside, inner, knots[segment])])
    bend, gain = f.hinge.best_hinge(*f.hinge.hinge_products(delay, rx, ry, xx, xy, yy))
    return np.stack([delay, bend, gain]).reshape(3, -1)
