"""First principles for the wear-out formulas: quadrature and linear algebra in mpmath.

A function that takes `result` is a residual, which changes sign at the true value.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import mpmath as mp
import sympy as sp

from perdure import plain


def _integral(function: Callable[[Any], Any], start: Any, end: Any, kink: Any = 0) -> Any:
    """Quadrature that is exact for a polynomial on each side of `kink`."""
    points = [start, kink, end] if start < kink < end else [start, end]
    return mp.quad(function, points, method="gauss-legendre", maxdegree=2)


def _minimiser(parabola: Callable[[Any], Any]) -> Any:
    """Where a quadratic function is least, from three of its values."""
    with mp.extradps(60):
        left, middle, right = parabola(-1), parabola(0), parabola(1)
        return (left - right) / (2 * (left - 2 * middle + right))


def rate_terms(time: Any, onset: Any) -> Any:
    return tuple((time - onset) ** power if time >= onset else mp.mpf(0) for power in range(4))


def hazard_terms(age: Any, span: Any, onset: Any) -> Any:
    def integral(power: int) -> Any:
        return _integral(lambda t: (t - onset) ** power * (t >= onset), age, age + span, onset)

    return tuple(map(integral, range(4)))


class Quadrature:
    """The integrals of a failure rate that is smooth on each side of the onset."""

    def __init__(self, failure_rate: Callable[..., sp.Expr]) -> None:
        self.formula = failure_rate

    @functools.cached_property
    def rate(self) -> Callable[..., mp.mpf]:
        symbols = sp.symbols(list(inspect.signature(self.formula).parameters), real=True)
        return sp.lambdify(symbols, plain(self.formula(*symbols)), "mpmath")

    def hazard(self, age: mp.mpf, span: mp.mpf, parameters: dict[str, mp.mpf]) -> mp.mpf:
        wait = parameters["onset"] - age
        points = [0, wait, span] if 0 < wait < span else [0, span]
        return mp.quad(lambda t: self.rate(time=age + t, **parameters), points)

    def cumulative_hazard(self, time: mp.mpf, **parameters: mp.mpf) -> mp.mpf:
        return self.hazard(0, time, parameters)

    def mean_rate(self, time: mp.mpf, **parameters: mp.mpf) -> mp.mpf:
        return self.hazard(0, time, parameters) / time

    def life_extension(
        self, result: mp.mpf, age: mp.mpf, survival: mp.mpf, **parameters: mp.mpf
    ) -> mp.mpf:
        # A quadratic's other root lies in the past, where nothing is at risk any more.
        return mp.exp(-self.hazard(age, max(result, 0), parameters)) - survival


def mean_rate_estimate(result: Any, checked: Any, failed: Any, time: Any) -> Any:
    # A binomial likelihood is greatest where the expected count is the observed one.
    return -checked * mp.expm1(-result * time) - failed


def hazard_budget(result: Any, survival: Any) -> Any:
    return mp.exp(-result) - survival


def hinged_line(intercept: Any, slope: Any, bend: Any, delay: Any, time: Any) -> Any:
    corner = intercept + slope * delay
    return corner + (slope + bend if time > delay else slope) * (time - delay)


def segment_line(start: Any, end: Any, start_excess: Any, end_excess: Any) -> Any:
    with mp.extradps(100):
        return tuple(mp.lu_solve([[start, 1], [end, 1]], [start_excess, end_excess]))


def extended_tail(excess: Any, gradient: Any, step: Any, area: Any, moment: Any) -> Any:
    return (
        area + _integral(lambda t: excess + gradient * t, -step, 0),
        moment + step * area + _integral(lambda t: (excess + gradient * t) * (t + step), -step, 0),
    )


def _misfit(slope: Any, moment: Any, length: Any) -> Any:
    """The same by quadrature, for a level f that has this moment."""
    level = 2 * moment / length**2
    return _integral(lambda t: (level - slope * t) ** 2 - level**2, 0, length)


def hinge_slope(moment: Any, length: Any) -> Any:
    if not moment:
        return moment
    return moment * _minimiser(lambda slope: _misfit(slope * moment, moment, length))


def hinge_gain(moment: Any, length: Any) -> Any:
    return -_misfit(hinge_slope(moment, length), moment, length)


def delay_slope(area: Any, length: Any) -> Any:
    # Shifting a hinge adds a constant, so at the best delay the residual has no area.
    return area / _integral(lambda t: t, 0, length)


def delay_equation(area: Any, moment: Any, length: Any) -> Any:
    """The integral in (14), for the straight f that has this area and moment."""
    level, tilt = mp.lu_solve([[1, 0.5], [0.5, mp.mpf(1) / 3]], [area, moment / length])
    return _integral(lambda u: (level + tilt * u) * length * (u - mp.mpf(2) / 3), 0, 1)


def delay_cubic(excess: Any, gradient: Any, area: Any, moment: Any, rest: Any) -> Any:
    def equation(step: int) -> Any:
        wide_area, wide_moment = extended_tail(excess, gradient, step, area, moment)
        return delay_equation(wide_area, wide_moment, rest + step)

    steps = range(4)
    powers = [[step**power for power in (3, 2, 1, 0)] for step in steps]
    return tuple(mp.lu_solve(powers, [equation(step) for step in steps]))


def _vectors(rx: mp.mpf, ry: mp.mpf, xx: mp.mpf, xy: mp.mpf, yy: mp.mpf) -> tuple[mp.matrix, ...]:
    """A matrix whose columns are x and y, and a vector r, that have these inner products."""
    lower = mp.cholesky(mp.matrix([[xx, xy], [xy, yy]]))
    return lower.T, mp.lu_solve(lower, [rx, ry])


def hinge_products(delay: mp.mpf, **products: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    with mp.extradps(400):
        columns, values = _vectors(**products)
        hinge = columns * mp.matrix([1, -delay])
        return mp.fdot(hinge, values), mp.fdot(hinge, hinge)


def best_hinge(product: mp.mpf, norm: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    # In one dimension the hinge fits the value exactly.
    hinge = mp.sqrt(norm)
    value = product / hinge
    return value / hinge, value**2


def best_delay(**products: mp.mpf) -> mp.mpf:
    with mp.extradps(400):
        of_x, of_y = mp.lu_solve(*_vectors(**products))
        return -of_y / of_x
