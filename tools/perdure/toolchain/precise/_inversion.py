"""Inverts a tail probability whose logarithm is concave in the variable solved for."""

from collections.abc import Callable, Hashable

from mpmath import mp

from ._evaluation import GUARD_BITS, Mpf, bits_above_one

# The verifier asks again with arguments moved in their last bits: the point where the last
# search ended is then one step from the answer, and its tail is often still in the cache.
_last_points: dict[Hashable, Mpf] = {}


def invert(
    name: str,
    shapes: tuple[Mpf, ...],
    target: Mpf,
    upper: bool,
    start: Callable[[], Mpf],
    evaluate: Callable[[Mpf], tuple[Mpf, Mpf, Mpf]],
    upper_bound: Mpf = mp.inf,
) -> Mpf:
    """The u at which a tail equals ``target``, by Halley steps kept inside a bracket.

    ``evaluate(u)`` gives the tail, the density in u, and the slope of that density's logarithm.
    The result is good to the working precision in absolute terms, however large it is.
    """
    tolerance = mp.ldexp(1, -((mp.prec - GUARD_BITS + 10) // 3))
    log_target = mp.log(target)
    key = (name, upper, *(float(value) for value in (*shapes, log_target)))
    extra = bits_above_one(log_target) + max(abs(mp.mag(shape)) for shape in shapes)
    with mp.workprec(mp.prec + extra // 16 * 16 + 16):
        point = _last_points[key] if key in _last_points else start()
        low, high = mp.ninf, upper_bound
        for _ in range(400):
            tail, density, log_density_slope = evaluate(point)
            residual = mp.log(tail / target)
            slope = -density / tail if upper else density / tail
            step = -residual / slope
            halley = step * (log_density_slope - slope) / 2
            if abs(halley) < 0.5:
                step /= 1 + halley
            if max(abs(step), abs(residual), abs(halley)) < tolerance:
                if len(_last_points) > 4096:
                    _last_points.clear()
                _last_points[key] = point
                return point + step
            if step > 0:
                low = point
            else:
                high = point
            # Where the tail is nearly 1 it is flat, and a Newton step would leap without limit.
            limit = 8 * (abs(point) + 1)
            point += max(-limit, min(limit, step)) if abs(slope) < 1e-3 and residual > 0 else step
            if not low < point < high:
                if mp.isinf(low) or mp.isinf(high):
                    break
                point = (low + high) / 2
    shown = ", ".join(mp.nstr(value, 17) for value in (*shapes, target))
    raise ArithmeticError(f"the reference inverse of the {name} distribution failed at ({shown})")


def rough_normal_deviate(tail: Mpf) -> Mpf:
    """About the z >= 0 beyond which a normal distribution has this tail: a starting value."""
    from scipy.special import ndtri_exp

    return mp.mpf(-float(ndtri_exp(max(float(mp.log(tail)), -1e300))))
