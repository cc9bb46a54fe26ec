"""The paper's integral least squares: the hinge nearest to a broken line."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formula_set import FormulaSet
from ..inputs import Floats, InputError, take
from .cubic import unit_roots


def integral_delay(
    times: ArrayLike, excess: ArrayLike, *, formulas: Any = None
) -> tuple[float, float]:
    """The `(delay, slope)` of the rising hinge nearest to the broken line through the points.

    They minimise the integral of (f(T) - slope max(T - delay, 0))² between the first time and
    the last. Excesses at one time are averaged. Both are NaN where no rising hinge fits better
    than none. Once the times are sorted, the work is linear in their number.
    """
    return solve_delay(times, excess, FormulaSet(formulas))


def solve_delay(times: ArrayLike, excess: ArrayLike, f: FormulaSet) -> tuple[float, float]:
    """`integral_delay`, recording its formulas in `f`."""
    columns = take(None, {"times": times, "excess": excess})
    columns.need("times", "excess")
    knots, group = np.unique(columns["times"], return_inverse=True)
    if len(knots) < 2:
        raise InputError("at least two different times are needed", "times")
    height = np.bincount(group, columns["excess"]) / np.bincount(group)
    # In units of the whole span and the largest excess, no power overflows.
    span, size = knots[-1] - knots[0], np.abs(height).max()
    if not size:
        return math.nan, math.nan
    height, width, rest = height / size, np.diff(knots) / span, (knots[-1] - knots[1:]) / span

    gradient = f.wearout.segment_line(0, width, height[:-1], height[1:]).gradient
    own = f.wearout.extended_tail(height[1:], gradient, width)
    area = _sums_after(own.area)
    moment = _sums_after(own.moment + width * area)
    cubic = f.wearout.delay_cubic(height[1:], gradient, area, moment, rest)
    roots = unit_roots(np.array(cubic) * width ** np.arange(3, -1, -1)[:, None])

    # The last time is a root whatever the data. The first is a candidate though it is no root.
    which, segment = np.nonzero(roots * width + rest > 0)
    step = np.append(roots[which, segment] * width[segment], width[0])
    segment = np.append(segment, 0)
    tail = f.wearout.extended_tail(
        height[1:][segment], gradient[segment], step, area[segment], moment[segment]
    )
    length = rest[segment] + step
    gain = np.where(tail.moment > 0, f.wearout.hinge_gain(tail.moment, length), 0)
    best = int(np.argmax(gain))
    if gain[best] < 1e-28:  # the square of rounding noise in the moment
        return math.nan, math.nan
    if best == len(gain) - 1:
        delay, slope = knots[0], f.wearout.hinge_slope(tail.moment[best], length[best])
    else:
        delay = max(knots[segment[best] + 1] - step[best] * span, knots[0])
        slope = f.wearout.delay_slope(tail.area[best], length[best])
    return float(delay), float(slope * size / span)


def _sums_after(values: Floats) -> Floats:
    return np.append(np.cumsum(values[:0:-1])[::-1], 0.0)
