"""Definite integrals to about 30 digits, relative to the integral of the absolute value.

The interval is mapped onto the whole line, logarithmically near each end. There the integrand has
a peak, wherever its scale lies. The trapezoid rule, centred on that peak and stretched by sinh,
doubles its digits with each halving; an integrand with kinks goes on to adaptive panels. A side
that falls like exp(-x) is not stretched, since that would make a cliff of it.
"""

import functools
import heapq
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from mpmath import mp

from ._evaluation import Mpf, nearly_equal, real_value

_BITS = 100
_STEP = 8
_FARTHEST = 40_000
_DEGREE = 32

# The side above the peak is steep if the integrand has died away within this many widths.
_STEEP_WIDTHS = 12

# A node on the line: the peak's centre and width, whether it is steep above, and a position t.
_Node: TypeAlias = tuple[float, float, bool, Mpf]
_Rule: TypeAlias = list[tuple[_Node, Mpf]]


@dataclass(frozen=True)
class _Line:
    """An integrand on the whole line. ``end`` is finite, and ``other`` is on either side of it."""

    f: Callable[[Mpf], Mpf]
    end: Mpf
    other: Mpf

    def at(self, odds: Mpf) -> Mpf:
        """The integrand at ln(odds)."""
        end = self.end
        if mp.isinf(self.other):
            weight = odds
            offset = odds if self.other > 0 else -odds
        else:
            share = 1 / (1 + odds)
            offset = (self.other - end) * share
            weight = abs(offset) * odds * share
            end, offset = (self.other, -offset) if odds > 1 else (end, offset * odds)
        # The point is held exactly, or a singularity or a steep fall at the end would be blurred.
        lost = mp.mag(end) - mp.mag(offset) if end else 0
        if lost < 8:
            return real_value(self.f, end + offset) * weight
        with mp.extraprec(lost // 32 * 32 + 32):
            value = real_value(self.f, end + offset)
        return value * weight

    def at_node(self, node: _Node) -> Mpf:
        odds, stretch = _node(*node)
        value = self.at(odds) * stretch
        if mp.isnan(value) or mp.isinf(value):
            raise self.failure("diverges, or its integrand is not real and finite")
        return value

    def failure(self, problem: str) -> ArithmeticError:
        low, high = (mp.nstr(limit, 17) for limit in sorted((self.end, self.other)))
        return ArithmeticError(f"the integral from {low} to {high} {problem}")


@dataclass(frozen=True)
class _Solved:
    """An integral, and a coarse rule with the integrand's values at its nodes."""

    line: _Line
    bits: int
    value: Mpf
    mass: Mpf
    rule: _Rule
    sampled: list[Mpf]


# The verifier repeats an integral with arguments moved in their last bits. A rule good to 1e-9
# then measures the change, at a fraction of the cost.
_recent: deque[_Solved] = deque(maxlen=8)


@functools.lru_cache(maxsize=1 << 15)
def _node(centre: float, width: float, is_steep: bool, t: Mpf) -> tuple[Mpf, Mpf]:
    """The odds at a node, and the slope of their logarithm in t."""
    with mp.workprec(_BITS + 60):
        growth = mp.exp(t)
        rise, slope = (t + mp.one, mp.one) if is_steep else (growth, growth)
        return mp.exp(centre + width * (rise - 1 / growth) / 2), width * (slope + 1 / growth) / 2


def integral(f: Callable[[Mpf], Mpf], low: Mpf, high: Mpf, bits: int = _BITS) -> Mpf:
    """The integral of f from low to high, either of which may be infinite, to at most `bits`."""
    low, high = mp.convert(low), mp.convert(high)
    if mp.isnan(low) or mp.isnan(high):
        return mp.nan
    if low >= high:
        return -integral(f, high, low, bits) if low > high else mp.zero
    pieces = [(mp.zero, low), (mp.zero, high)] if low < 0 < high else [sorted((low, high), key=abs)]
    bits = min(mp.prec, bits)
    with mp.workprec(max(mp.prec, bits + 20)):
        value = mp.fsum(_integrate(_Line(f, end, other), bits) for end, other in pieces)
    return +value


def _integrate(line: _Line, bits: int) -> Mpf:
    for solved in _recent:
        if solved.bits == bits and (value := _from_neighbour(line, solved)) is not None:
            return value
    sizes = _scan(line)
    if not any(sizes.values()):
        return mp.zero
    centre, width = _peak(line, sizes)
    threshold = mp.ldexp(max(sizes.values()), -bits - 10)
    significant = [position for position, size in sizes.items() if size > threshold]
    reach = centre + _STEEP_WIDTHS * width
    is_steep = max(significant) < reach and _size_at(line, reach) <= threshold
    values: dict[Mpf, Mpf] = {}

    def at(t: Mpf) -> Mpf:
        if t not in values:
            values[t] = line.at_node((centre, width, is_steep, t))
        return values[t]

    def limit(direction: int, beyond: float) -> float:
        t = distance = 0.0
        while distance <= beyond or abs(at(direction * t)) > threshold:
            if distance > _FARTHEST:
                raise line.failure("does not converge")
            t += 0.25
            x = direction * t
            distance = width * abs((x + 1 if is_steep else math.exp(x)) - math.exp(-x)) / 2
        return direction * t

    first, last = limit(-1, centre - min(significant)), limit(1, max(significant) - centre)
    result = _trapezoid(at, first, last, bits) or _adaptive(at, first, last, bits)
    if result is None:
        raise line.failure("does not converge")
    value, mass, coarse = result
    # The ends stay, or an integrand that agrees with this one up to its cliff would pass for it.
    ends = min(coarse)[:1] + max(coarse)[:1] if coarse else ()
    coarse = [(t, w) for t, w in coarse if t in ends or abs(values[t] * w) > mass * 1e-11]
    coarse.sort(key=lambda node: -abs(values[node[0]]))
    rule = [((centre, width, is_steep, t), weight) for t, weight in coarse]
    _recent.appendleft(_Solved(line, bits, value, mass, rule, [values[t] for t, _ in coarse]))
    return value


def _from_neighbour(line: _Line, solved: _Solved) -> Mpf | None:
    if not (
        nearly_equal(line.end, solved.line.end) and nearly_equal(line.other, solved.line.other)
    ):
        return None
    change, slack = mp.zero, mp.ldexp(solved.mass, -52)
    for (position, weight), sampled in zip(solved.rule, solved.sampled, strict=True):
        odds, stretch = _node(*position)
        step = (line.at(odds) * stretch - sampled) * weight
        change += step
        slack -= abs(step)
        if not slack > 0:
            return None
    return solved.value + change


def _size_at(line: _Line, position: float) -> Mpf:
    value = abs(line.at(_node(position, 0.0, False, 0.0)[0]))
    return mp.zero if mp.isnan(value) or mp.isinf(value) else value


def _scan(line: _Line) -> dict[float, Mpf]:
    """The integrand's size at positions on both sides of its peak.

    The scan goes from small distances to large, and stops at a steep fall, because mpmath can take
    hours over something like exp(-exp(1e30)).
    """
    is_infinite = mp.isinf(line.other)
    unit = 0.0 if is_infinite else float(mp.log(abs(line.other - line.end)))
    closest = float(mp.log(abs(line.end))) - 40 if line.end else min(-112.0, unit - 40)
    first = int(min(closest - unit, -16) // _STEP * _STEP)
    last = int(max(112, closest + 120)) if is_infinite else 40
    sizes: dict[float, Mpf] = {}
    largest = mp.zero
    for step in range(first, last + 1, _STEP):
        sizes[step] = size = _size_at(line, step)
        largest = max(largest, size)
        if 0 < size < mp.ldexp(largest, -2000):
            break
    if not largest:
        for eighth in range(8 * first, 8 * last):
            sizes[eighth / 8] = _size_at(line, eighth / 8)
        if not any(sizes.values()):
            line.at_node(
                (0.0, 1.0, False, 0.0)
            )  # Raises if the integrand is undefined rather than 0.
            return sizes
    stride = _STEP
    while (peak := max(sizes, key=sizes.__getitem__)) in (min(sizes), max(sizes)):
        if abs(peak) > _FARTHEST:
            raise line.failure("does not converge")
        position = peak - stride if peak == min(sizes) else peak + stride
        sizes[position] = _size_at(line, position)
        stride *= 2
    return sizes


def _peak(line: _Line, sizes: dict[float, Mpf]) -> tuple[float, float]:
    """The peak's position and about its width. Both are round numbers, so that nodes are reused."""
    peak = max(sizes, key=sizes.__getitem__)
    left = max(position for position in sizes if position < peak)
    right = min(position for position in sizes if position > peak)
    for _ in range(120):
        low_side = left if sizes[left] < sizes[right] else right
        if right - left <= 4 and 8 * sizes[low_side] > sizes[peak]:
            break
        if right - left < 1e-3 and not sizes[low_side]:
            return peak, 1.0  # The peak is at a jump.
        position = (peak + (left if peak - left > right - peak else right)) / 2
        if position == peak:
            return peak, 1.0
        sizes[position] = _size_at(line, position)
        if sizes[position] > sizes[peak]:
            peak, position = position, peak
        left, right = (position, right) if position < peak else (left, position)
    return peak, min(right - left, 4) / 2


def _trapezoid(
    at: Callable[[Mpf], Mpf], first: float, last: float, bits: int
) -> tuple[Mpf, Mpf, list[tuple[Mpf, Mpf]]] | None:
    """The integral, the integral of the absolute value, and a coarse rule; None if it is slow."""
    before, gap_before, coarse = None, mp.one, None
    for level in range(2, 9):
        step = 2.0**-level
        nodes = [first + k * step for k in range(round((last - first) / step) + 1)]
        values = [at(t) for t in nodes]
        value, mass = mp.fsum(values) * step, mp.fsum(values, absolute=True) * step
        if before is not None:
            gap = abs(value - before) / mass
            if coarse is None and gap < 1e-9:
                coarse = [(t, 2 * step) for t in nodes[::2]]
            # The gap is the last level's error. This level's is about its square, provided that
            # the digits have been doubling; across a kink they grow slowly.
            doubling = gap < gap_before**1.5 and gap < mp.ldexp(1, -bits * 3 // 5)
            if doubling or gap < mp.ldexp(1, -bits):
                return value, mass, coarse or [(t, step) for t in nodes]
            if level >= 6 and gap > gap_before / 50:
                break
            gap_before = gap
        before = value
    return None


@functools.cache
def _clenshaw_curtis(degree: int) -> tuple[list[Mpf], list[Mpf]]:
    """Nodes and weights on 0..1."""
    with mp.workprec(_BITS + 60):
        nodes = [(1 - mp.cospi(mp.mpf(k) / degree)) / 2 for k in range(degree + 1)]
        weights = []
        for k in range(degree + 1):
            terms = (
                (2 if j % degree else 1) * mp.cospi(mp.mpf(j * k) / degree) / (1 - j * j)
                for j in range(0, degree + 1, 2)
            )
            weights.append(mp.fsum(terms) / degree / (1 if k % degree else 2))
    return nodes, weights


def _adaptive(
    at: Callable[[Mpf], Mpf], first: float, last: float, bits: int
) -> tuple[Mpf, Mpf, list[tuple[Mpf, Mpf]]] | None:
    """As `_trapezoid`, by halving the worst panel, to three quarters of the digits."""
    (nodes, weights), (_, half_weights) = _clenshaw_curtis(_DEGREE), _clenshaw_curtis(_DEGREE // 2)

    def panel(start: Mpf, length: Mpf) -> tuple[Mpf, ...]:
        values = [at(start + length * node) for node in nodes]
        value = mp.fdot(values, weights) * length
        error = abs(value - mp.fdot(values[::2], half_weights) * length)
        return -error, start, length, value, mp.fdot(map(abs, values), weights) * length

    panels = [panel(mp.mpf(first), mp.mpf(-first)), panel(mp.zero, mp.mpf(last))]
    heapq.heapify(panels)
    coarse = None
    for _ in range(1000):
        error, mass = -mp.fsum(part[0] for part in panels), mp.fsum(part[4] for part in panels)
        if coarse is None and error < 1e-9 * mass:
            coarse = [
                (start + length * node, length * weight)
                for _, start, length, _, _ in panels
                for node, weight in zip(nodes[::2], half_weights, strict=True)
            ]
        if error < mp.ldexp(mass, -bits * 3 // 4):
            return mp.fsum(part[3] for part in panels), mass, coarse or []
        _, start, length, _, _ = heapq.heappop(panels)
        heapq.heappush(panels, panel(start, length / 2))
        heapq.heappush(panels, panel(start + length / 2, length / 2))
    return None
