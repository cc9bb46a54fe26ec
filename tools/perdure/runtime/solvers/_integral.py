"""Definite integrals: a scan of every scale finds the mass, and adaptive quadrature sums it.

SciPy's ``tanhsinh`` places its points for one scale and cannot subdivide, so it misses the mass
of an interval 1e30 times too long and converges slowly across a kink.
"""

from typing import Any, NamedTuple

import numpy as np

from ._batches import (
    EPSILON,
    POINTS,
    Array,
    Batch,
    Index,
    Kernel,
    Mask,
    in_batches,
    with_ordered_limits,
)
from ._segments import PANEL_WIDTH, Segments, scaled_down, split_into_segments

_TOLERANCE = 5e-14
_NEGLIGIBLE = 1e-19
_MOST_PANELS = 4000
_DEGREE = 32


def _clenshaw_curtis() -> tuple[Array, Array]:
    """Nodes on 0..1; and rows that give the integral, then the last Chebyshev coefficients.

    The nodes include both ends, so no jump can hide between two panels.
    """
    k = np.arange(_DEGREE + 1)
    halved = np.where(k % _DEGREE, 1, 0.5)
    transform = np.cos(np.pi * (np.outer(k, k) % (2 * _DEGREE)) / _DEGREE)
    transform *= np.outer(halved, halved) * 2 / _DEGREE
    weights = transform[:, ::2] @ (1 / (1 - k[::2] ** 2))
    return np.sin(np.pi * k / (2 * _DEGREE)) ** 2, np.array([weights, *transform.T[-4:]])


_NODES, _RULES = _clenshaw_curtis()


class _Panels(NamedTuple):
    """Parts of segments, from the distance ``top`` down by ``width`` in its logarithm."""

    segment: Index
    top: Array
    width: Array
    value: Array
    # The integral of the absolute value.
    mass: Array
    error: Array
    peak: Array
    # Whether the kernel gave NaN or an infinity, which were counted as 0.
    non_finite: Mask


class _Estimate(NamedTuple):
    value: Array
    converged: Mask
    peak: Array


def integral(f: Kernel, low: Any, high: Any, *arguments: Any) -> Any:
    """The integral of ``f(x, *arguments)`` from low to high, either of which may be infinite.

    The error is about 1e-13 of the integral of ``|f|``. As with any quadrature, a spike can be
    missed if it is far narrower than its distance from the limits, from 0 and from each argument.
    """
    return in_batches(_integrate, 64, f, (low, high, *arguments))


def _integrate(given: Batch) -> Array:
    batch = with_ordered_limits(given)
    value, converged, peak = _adaptive_estimate(batch, np.zeros(batch.size), 1e100, 4)
    cut, height = _peak_argument(batch)
    retry = np.flatnonzero(
        (~converged | (peak == 0) | (height > 2 * peak)) & (batch.low < batch.high)
    )
    for start in range(0, retry.size, 8):
        index = retry[start : start + 8]
        value[index], converged[index], _ = _adaptive_estimate(
            batch.part(index), cut[index], 1e300, 16
        )
    given.raise_if(~converged, "an integral does not converge")
    return np.where(given.low > given.high, -value, value)


def _peak_argument(batch: Batch) -> tuple[Array, Array]:
    """The argument at which the integrand is largest: a narrow peak tends to stand at one."""
    cut, height = np.zeros(batch.size), np.zeros(batch.size)
    for argument in batch.arguments:
        point = np.broadcast_to(argument, batch.size)
        distance = np.minimum(np.minimum(point - batch.low, batch.high - point), np.abs(point))
        index = np.flatnonzero(distance > 0)
        density = np.abs(batch.at(point[index], index)) * distance[index]
        higher = density > height[index]
        cut[index[higher]], height[index[higher]] = point[index[higher]], density[higher]
    return cut, height


def _scan(segments: Segments, samples: int) -> tuple[Index, Array, Array]:
    """The panels that hold mass, and for each element an infinity if the integrand overflows."""
    segment = np.repeat(np.arange(segments.element.size), segments.panels)
    rank = np.arange(segment.size) - (np.cumsum(segments.panels) - segments.panels)[segment]
    top = scaled_down(segments.length[segment], rank * PANEL_WIDTH)
    fractions = np.exp(-PANEL_WIDTH * np.linspace(0, 1, samples + 1))
    peaks, overflows = np.empty(segment.size), np.zeros(segment.size)
    rows = POINTS // fractions.size
    for start in range(0, segment.size, rows):
        piece = slice(start, start + rows)
        densities = np.ascontiguousarray(
            segments.density(segment[piece], top[piece, None] * fractions).T
        )
        finite = np.isfinite(densities)
        peaks[piece] = np.abs(densities).max(axis=0, where=finite, initial=0)
        if not finite.all():
            infinite = np.isinf(densities)
            runs = infinite[1:] & infinite[:-1]
            overflows[piece] = densities[1:].sum(axis=0, where=runs)
    element = segments.element[segment]
    highest = np.zeros(segments.batch.size)
    np.maximum.at(highest, element, peaks)
    kept = peaks > _NEGLIGIBLE * highest[element]
    return (
        segment[kept],
        top[kept],
        np.bincount(element, overflows, segments.batch.size).astype(np.float64),
    )


def _integrate_panels(segments: Segments, segment: Index, top: Array, width: Array) -> _Panels:
    value, mass, error, peak = np.empty((4, segment.size))
    non_finite = np.empty(segment.size, bool)
    rows = POINTS // _NODES.size
    for start in range(0, segment.size, rows):
        piece = slice(start, start + rows)
        distances = top[piece, None] * np.exp(-width[piece, None] * _NODES)
        densities = segments.density(segment[piece], distances)
        failed = ~np.isfinite(densities)
        densities[failed], non_finite[piece] = 0, failed.any(axis=1)
        # A product by BLAS would round a row differently according to the number of rows.
        sums, sizes = np.einsum("ij,kj->ik", densities, _RULES), np.abs(densities)
        value[piece], error[piece] = sums[:, 0], np.abs(sums[:, 1:]).sum(axis=1) / 2
        mass[piece], peak[piece] = np.einsum("ij,j->i", sizes, _RULES[0]), sizes.max(axis=1)
    return _Panels(
        segment, top, width, value * width, mass * width, error * width, peak, non_finite
    )


def _adaptive_estimate(batch: Batch, cut: Array, span: float, samples: int) -> _Estimate:
    segments = split_into_segments(batch, cut, span)
    segment, top, overflow = _scan(segments, samples)
    panels = _integrate_panels(segments, segment, top, np.full(segment.size, PANEL_WIDTH))

    def by_element(element: Index, values: Any) -> Any:
        return np.bincount(element, values, batch.size).astype(np.float64)

    # An interval only a few floats long is known no better than its limits are.
    limit_error = (
        EPSILON * np.maximum(np.abs(batch.low), np.abs(batch.high)) / (batch.high - batch.low)
    )
    tolerance = _TOLERANCE + np.nan_to_num(limit_error, posinf=0)
    beyond = by_element(segments.element, np.abs(segments.remainder))
    while True:
        element = segments.element[panels.segment]
        mass = by_element(element, panels.mass) + beyond
        # Subnormal values have few digits, however long the interval that they cover.
        inaccurate = panels.error > (tolerance * mass)[element] + 1e-321 * (1 + panels.top)
        split = inaccurate & (panels.width > 1e-15) & (overflow == 0)[element]
        if not split.any():
            break
        if split.size + np.count_nonzero(split) > _MOST_PANELS:
            if batch.size == 1:
                break
            del panels, element, segments
            halves = slice(batch.size // 2), slice(batch.size // 2, None)
            parts = [
                _adaptive_estimate(batch.part(half), cut[half], span, samples) for half in halves
            ]
            return _Estimate(*map(np.concatenate, zip(*parts, strict=True)))
        segment, top, width = panels.segment[split], panels.top[split], panels.width[split] / 2
        tops = np.concatenate([top, top * np.exp(-width)])
        finer = _integrate_panels(segments, np.tile(segment, 2), tops, np.tile(width, 2))
        pairs = zip(panels, finer, strict=True)
        panels = _Panels._make(np.concatenate([old[~split], new]) for old, new in pairs)

    # A kernel may overflow or give 0/0 far out, so long as the integrand had died away by then.
    cut_off = panels.non_finite & (panels.peak > _TOLERANCE * mass[element])
    converged = by_element(element, inaccurate | cut_off) == 0
    converged &= (
        by_element(segments.element, segments.remainder_error) <= 4 * tolerance * mass + 1e-308
    )
    # But it must not be undefined everywhere, or over a whole half of the interval.
    halfway = segments.density(np.arange(segments.element.size), segments.length[:, None] / 2)[:, 0]
    significant = by_element(segments.element, np.abs(halfway) > 1e-3 * mass[segments.element]) > 0
    converged &= (by_element(segments.element, np.isnan(halfway)) == 0) | (
        (mass > 0) & ~significant
    )
    value = by_element(element, panels.value) + by_element(segments.element, segments.remainder)
    peak = np.zeros(batch.size)
    np.maximum.at(peak, element, panels.peak)
    infinite = np.isinf(overflow)
    return _Estimate(
        np.where(infinite, overflow, value), (converged & (overflow == 0)) | infinite, peak
    )
