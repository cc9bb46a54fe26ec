"""The real roots of many cubics on [0, 1], in closed form."""

import numpy as np

from ...data.columns import Floats

# A root on the border of two segments must not be rounded out of both.
_MARGIN = 1e-9


def unit_roots(coefficients: Floats) -> Floats:
    """Roots in [0, 1] of the cubics whose coefficients, highest first, fill the columns.

    Returns three rows, with NaN for each root that is complex or lies elsewhere. Any leading
    coefficients may vanish. A double root, where the sign does not change, may be left out.
    """
    with np.errstate(all="ignore"):
        a, b, c, d = coefficients / np.abs(coefficients).max(axis=0)
        proper = np.abs(a) > 1e-14
        first = np.where(proper, _largest_root(b / a, c / a, d / a), np.nan)
        first = _newton_polish(first, a, b, c, d)
        # Divide that root out from the end where it does not swamp the other two.
        large = np.abs(a * first**3) > np.abs(d)
        forward = b + a * first
        linear = np.where(large, (-d / first - c) / first, forward)
        constant = np.where(large, -d / first, c + forward * first)
        others = _quadratic_roots(*np.where(proper, [a, linear, constant], [b, c, d]))
        roots = np.stack([first, *others])
        roots = _newton_polish(np.where(np.abs(roots) < 2, roots, np.nan), a, b, c, d)
        return np.where((roots >= -_MARGIN) & (roots <= 1 + _MARGIN), roots.clip(0, 1), np.nan)


def _largest_root(b: Floats, c: Floats, d: Floats) -> Floats:
    """The real root of x³ + bx² + cx + d that is farthest from zero."""
    q, r = (b * b - 3 * c) / 9, (2 * b**3 - 9 * b * c + 27 * d) / 54
    angle = np.arccos((r / np.sqrt(q**3)).clip(-1, 1))
    low, high = (-2 * np.sqrt(q) * np.cos((angle + turn) / 3) - b / 3 for turn in (0, 2 * np.pi))
    outer = -np.copysign(np.cbrt(np.abs(r) + np.sqrt(r * r - q**3)), r)
    single = outer + np.where(outer == 0, 0, q / outer) - b / 3
    return np.where(r * r < q**3, np.where(np.abs(low) > np.abs(high), low, high), single)


def _quadratic_roots(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    # This form does not cancel, and its second root is the line's where a is zero.
    half = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
    return half / a, c / half


def _newton_polish(root: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Recover, by two Newton steps, the digits that the shift by b/3 costs a small root."""

    def value(x: Floats) -> Floats:
        return ((a * x + b) * x + c) * x + d

    for _ in range(2):
        moved = root - value(root) / ((3 * a * root + 2 * b) * root + c)
        root = np.where(np.abs(value(moved)) < np.abs(value(root)), moved, root)
    return root
