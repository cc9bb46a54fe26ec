"""The paper's integral least squares: the hinge nearest to a broken line."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.reading import read_numbers
from ..formula_set import FormulaSet
from .cubic import unit_roots


def integral_delay(
    times: ArrayLike, excess: ArrayLike, *, formulas: Any = None
) -> tuple[float, float]:
    """The `(delay, slope)` of the rising hinge nearest to the broken line through the points.

    They minimise the integral of (f(T) - slope max(T - delay, 0))² between the first time and
    the last. Excesses at one time are averaged. Both are NaN where no rising hinge fits better
    than none. Once the times are sorted, the work is linear in their number.

    Examples
    --------
    >>> from perdure.methods.wearout import integral_delay
    >>> delay, slope = integral_delay(range(5), [0, 0, 0, 2, 4])
    >>> print(f"{delay:.2f} {slope:.2f}")
    2.00 2.00
    """
    return solve_delay(times, excess, FormulaSet(formulas))


def solve_delay(times: ArrayLike, excess: ArrayLike, f: FormulaSet) -> tuple[float, float]:
    """`integral_delay`, recording its formulas in `f`."""
    columns = read_numbers(times=times, excess=excess)
    knots, group = np.unique(columns["times"], return_inverse=True)
    if len(knots) < 2:
        raise InputError("at least two different times are needed", "times")
    mean_excess = np.bincount(group, columns["excess"]) / np.bincount(group)
    # In units of the whole span and the largest excess, no power overflows.
    span, size = knots[-1] - knots[0], np.abs(mean_excess).max()
    if not size:
        return math.nan, math.nan
    mean_excess, width, time_to_end = (
        mean_excess / size,
        np.diff(knots) / span,
        (knots[-1] - knots[1:]) / span,
    )

    gradient = f.wearout.segment_line(0, width, mean_excess[:-1], mean_excess[1:]).gradient
    segment_tail = f.wearout.extended_tail(mean_excess[1:], gradient, width)
    area = _sums_after(segment_tail.area)
    moment = _sums_after(segment_tail.moment + width * area)
    cubic = f.wearout.delay_cubic(mean_excess[1:], gradient, area, moment, time_to_end)
    roots = unit_roots(np.array(cubic) * width ** np.arange(3, -1, -1)[:, None])

    # The last time is a root whatever the data. The first is a candidate though it is no root.
    which, segment = np.nonzero(roots * width + time_to_end > 0)
    step = np.append(roots[which, segment] * width[segment], width[0])
    segment = np.append(segment, 0)
    tail = f.wearout.extended_tail(
        mean_excess[1:][segment], gradient[segment], step, area[segment], moment[segment]
    )
    length = time_to_end[segment] + step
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
