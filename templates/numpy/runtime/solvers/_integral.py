"""Definite integrals: a scan of every scale finds the mass, and adaptive panels measure it.

SciPy's ``tanhsinh`` places its points for one scale and cannot subdivide, so it misses the mass
of an interval 1e30 times too long and converges slowly across a kink.
"""

from typing import Any, NamedTuple

import numpy as np

from ._arms import PANEL_WIDTH, Arms, arms_of, inwards
from ._batches import EPSILON, POINTS, Array, Batch, Index, Kernel, Mask, in_batches, in_order

_TOLERANCE = 5e-14
_NEGLIGIBLE = 1e-19
_MOST_PANELS = 4000
_DEGREE = 32


def _clenshaw_curtis() -> tuple[Array, Array]:
    """Nodes on 0..1; and columns that give the integral, then the last Chebyshev coefficients.

    The nodes include both ends, so no jump can hide between two panels.
    """
    k = np.arange(_DEGREE + 1)
    halved = np.where(k % _DEGREE, 1, 0.5)
    transform = np.cos(np.pi * (np.outer(k, k) % (2 * _DEGREE)) / _DEGREE)
    transform *= np.outer(halved, halved) * 2 / _DEGREE
    weights = transform[:, ::2] @ (1 / (1 - k[::2] ** 2))
    return np.sin(np.pi * k / (2 * _DEGREE)) ** 2, np.column_stack([weights, transform[:, -4:]])


_NODES, _RULES = _clenshaw_curtis()


class _Panels(NamedTuple):
    """Stretches of arms, from the distance ``top`` inwards by ``width`` in its logarithm."""

    arm: Index
    top: Array
    width: Array
    value: Array
    mass: Array
    error: Array
    peak: Array
    # Whether the kernel gave NaN or an infinity, which were counted as 0.
    broken: Mask


class _Outcome(NamedTuple):
    value: Array
    settled: Mask
    peak: Array


def integral(f: Kernel, low: Any, high: Any, *arguments: Any) -> Any:
    """The integral of ``f(x, *arguments)`` from low to high, either of which may be infinite.

    The error is about 1e-13 of the integral of ``|f|``. As with any quadrature, a spike can be
    missed if it is far narrower than its distance from the limits, from 0 and from each argument.
    """
    return in_batches(_integrate, 64, f, (low, high, *arguments))


def _integrate(given: Batch) -> Array:
    batch = in_order(given)
    value, settled, peak = _attempt(batch, np.zeros(batch.size), 1e100, 4)
    cut, height = _tallest_argument(batch)
    again = np.flatnonzero(
        (~settled | (peak == 0) | (height > 2 * peak)) & (batch.low < batch.high)
    )
    for start in range(0, again.size, 8):
        index = again[start : start + 8]
        value[index], settled[index], _ = _attempt(batch.part(index), cut[index], 1e300, 16)
    given.refuse(~settled, "an integral does not converge")
    return np.where(given.low > given.high, -value, value)


def _tallest_argument(batch: Batch) -> tuple[Array, Array]:
    """The argument at which the integrand is largest: a narrow peak tends to stand at one."""
    cut, height = np.zeros(batch.size), np.zeros(batch.size)
    for argument in batch.arguments:
        point = np.broadcast_to(argument, batch.size)
        room = np.minimum(np.minimum(point - batch.low, batch.high - point), np.abs(point))
        index = np.flatnonzero(room > 0)
        density = np.abs(batch.at(point[index], index)) * room[index]
        taller = density > height[index]
        cut[index[taller]], height[index[taller]] = point[index[taller]], density[taller]
    return cut, height


def _scan(arms: Arms, samples: int) -> tuple[Index, Array, Array]:
    """The panels that hold mass, and for each element an infinity if the integrand overflows."""
    arm = np.repeat(np.arange(arms.owner.size), arms.panels)
    place = np.arange(arm.size) - (np.cumsum(arms.panels) - arms.panels)[arm]
    top = inwards(arms.reach[arm], place * PANEL_WIDTH)
    shares = np.exp(-PANEL_WIDTH * np.linspace(0, 1, samples + 1))
    peaks, overflows = np.empty(arm.size), np.zeros(arm.size)
    rows = POINTS // shares.size
    for start in range(0, arm.size, rows):
        piece = slice(start, start + rows)
        densities = np.ascontiguousarray(arms.density(arm[piece], top[piece, None] * shares).T)
        finite = np.isfinite(densities)
        peaks[piece] = np.abs(densities).max(axis=0, where=finite, initial=0)
        if not finite.all():
            infinite = np.isinf(densities)
            runs = infinite[1:] & infinite[:-1]
            overflows[piece] = densities[1:].sum(axis=0, where=runs)
    owner = arms.owner[arm]
    highest = np.zeros(arms.batch.size)
    np.maximum.at(highest, owner, peaks)
    kept = peaks > _NEGLIGIBLE * highest[owner]
    return arm[kept], top[kept], np.bincount(owner, overflows, arms.batch.size).astype(np.float64)


def _measure(arms: Arms, arm: Index, top: Array, width: Array) -> _Panels:
    value, mass, error, peak = np.empty((4, arm.size))
    broken = np.empty(arm.size, bool)
    rows = POINTS // _NODES.size
    for start in range(0, arm.size, rows):
        piece = slice(start, start + rows)
        distances = top[piece, None] * np.exp(-width[piece, None] * _NODES)
        densities = arms.density(arm[piece], distances)
        failed = ~np.isfinite(densities)
        densities[failed], broken[piece] = 0, failed.any(axis=1)
        sums, sizes = densities @ _RULES, np.abs(densities)
        value[piece], error[piece] = sums[:, 0], np.abs(sums[:, 1:]).sum(axis=1) / 2
        mass[piece], peak[piece] = sizes @ _RULES[:, 0], sizes.max(axis=1)
    return _Panels(arm, top, width, value * width, mass * width, error * width, peak, broken)


def _attempt(batch: Batch, cut: Array, span: float, samples: int) -> _Outcome:
    arms = arms_of(batch, cut, span)
    arm, top, overflow = _scan(arms, samples)
    panels = _measure(arms, arm, top, np.full(arm.size, PANEL_WIDTH))

    def by_element(owner: Index, values: Any) -> Any:
        return np.bincount(owner, values, batch.size).astype(np.float64)

    # An interval only a few floats long is known no better than its limits are.
    blur = EPSILON * np.maximum(np.abs(batch.low), np.abs(batch.high)) / (batch.high - batch.low)
    tolerance = _TOLERANCE + np.nan_to_num(blur, posinf=0)
    beyond = by_element(arms.owner, np.abs(arms.remainder))
    while True:
        owner = arms.owner[panels.arm]
        mass = by_element(owner, panels.mass) + beyond
        # Subnormal values have few digits, however long the stretch that they cover.
        rough = panels.error > (tolerance * mass)[owner] + 1e-321 * (1 + panels.top)
        split = rough & (panels.width > 1e-15) & (overflow == 0)[owner]
        if not split.any():
            break
        if split.size + np.count_nonzero(split) > _MOST_PANELS:
            if batch.size == 1:
                break
            del panels, owner, arms
            halves = slice(batch.size // 2), slice(batch.size // 2, None)
            parts = [_attempt(batch.part(half), cut[half], span, samples) for half in halves]
            return _Outcome(*map(np.concatenate, zip(*parts, strict=True)))
        arm, top, width = panels.arm[split], panels.top[split], panels.width[split] / 2
        tops = np.concatenate([top, top * np.exp(-width)])
        finer = _measure(arms, np.tile(arm, 2), tops, np.tile(width, 2))
        pairs = zip(panels, finer, strict=True)
        panels = _Panels._make(np.concatenate([old[~split], new]) for old, new in pairs)

    # A kernel may overflow or give 0/0 far out, so long as the integrand had died away by then.
    cut_off = panels.broken & (panels.peak > _TOLERANCE * mass[owner])
    settled = by_element(owner, rough | cut_off) == 0
    settled &= by_element(arms.owner, arms.doubt) <= 4 * tolerance * mass + 1e-308
    # That does not excuse one that is undefined all along, or over one whole half.
    halfway = arms.density(np.arange(arms.owner.size), arms.reach[:, None] / 2)[:, 0]
    alive = by_element(arms.owner, np.abs(halfway) > 1e-3 * mass[arms.owner]) > 0
    settled &= (by_element(arms.owner, np.isnan(halfway)) == 0) | ((mass > 0) & ~alive)
    value = by_element(owner, panels.value) + by_element(arms.owner, arms.remainder)
    peak = np.zeros(batch.size)
    np.maximum.at(peak, owner, panels.peak)
    infinite = np.isinf(overflow)
    return _Outcome(
        np.where(infinite, overflow, value), (settled & (overflow == 0)) | infinite, peak
    )
