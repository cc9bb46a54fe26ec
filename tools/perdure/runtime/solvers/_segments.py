"""An interval of integration as segments, each on a logarithmic scale of distance from its end.

On that scale a feature is equally wide whatever its size, and an end-point singularity is a tail
that decays exponentially. The part of a tail that floats cannot reach is taken as a power law.
"""

from dataclasses import dataclass

import numpy as np

from ._batches import Array, Batch, Index, Mask

PANEL_WIDTH = 8.0
_PROBE_FACTORS = np.array([1.0, 2.0**8, 2.0**16])


@dataclass(frozen=True)
class Segments:
    """For each segment, the points ``end + direction * distance`` up to the distance ``length``.

    ``element`` is the index in the batch of the integral to which the segment belongs.
    """

    batch: Batch
    element: Index
    end: Array
    direction: Array
    length: Array
    panels: Index
    # The power of 1/distance that the integrand follows at a singular end; elsewhere 0.
    power: Array
    # The integral beyond the panels at both sides, and a bound on its error.
    remainder: Array
    remainder_error: Array

    def density(self, segment: Index, distances: Array) -> Array:
        """The integrand over ln(distance), for a row of distances on each listed segment."""
        end, direction = self.end[segment, None], self.direction[segment, None]
        points = end + direction * distances
        rounded = np.flatnonzero((self.power[segment] != 0) & (self.end[segment] != 0))
        weights = distances.copy() if rounded.size else distances
        if rounded.size:
            # Next to a singular end, rounding the point changes the value. The power law undoes it.
            end, direction = end[rounded], direction[rounded]
            actual = np.maximum(np.abs(points[rounded] - end), _spacing(end, direction))
            points[rounded] = end + direction * actual
            weights[rounded] *= (actual / distances[rounded]) ** self.power[segment[rounded], None]
        return self.batch.at(points, self.element[segment]) * weights


def _spacing(end: Array, direction: Array) -> Array:
    return np.abs(np.nextafter(end, direction * np.inf) - end)


def scaled_down(distance: Array, logarithm: Array) -> Array:
    """``distance * exp(-logarithm)``, where the exponential alone would underflow."""
    half = np.exp(-logarithm / 2)
    return distance * half * half


def _decay_rates(densities: Array, distances: Array) -> tuple[Array, Array]:
    """Two estimates of the rate at which a tail decays beyond the first of three probes."""
    rates = np.log(densities[:, 1:] / densities[:, :-1])
    rates /= np.abs(np.log(distances[:, 1:] / distances[:, :-1]))
    return rates[:, 0], rates[:, 1]


def _tail_error(density: Array, rate: Array, second_rate: Array) -> Array:
    """The error of density/rate as a tail's mass. It is huge if the tail may not decay."""
    decays = (rate > 1e-6) & (second_rate > 1e-6)
    remainder_error = np.abs(density) * np.where(decays, np.abs(1 / rate - 1 / second_rate), 1e3)
    return np.where(np.isfinite(density), remainder_error, 0)


def _split_interval(
    batch: Batch, cut: Array, span: float
) -> tuple[Index, Array, Array, Array, Mask]:
    """Split at 0 and at the cut. Each piece gives two segments, which meet in its middle."""
    inner = np.clip([np.zeros(batch.size), cut], batch.low, batch.high)
    cuts = np.vstack([batch.low, np.sort(inner, axis=0), batch.high])
    end, other = np.vstack([cuts[:-1], cuts[1:]]), np.vstack([cuts[1:], cuts[:-1]])
    used = np.isfinite(end) & (end != other)
    end, other = end[used], other[used]
    infinite = np.isinf(other)
    far = np.minimum(np.maximum(span, np.abs(end) * 1e40), 1e305)
    length = np.where(infinite, far, np.abs(other / 2 - end / 2))
    return np.nonzero(used)[1], end, np.sign(other - end), length, infinite


def split_into_segments(batch: Batch, cut: Array, span: float) -> Segments:
    """The segments of each element, with panels for distances from 1/span to span, or more."""
    element, end, direction, length, infinite = _split_interval(batch, cut, span)
    spacing = _spacing(end, direction)
    closest = np.maximum(np.maximum(np.minimum(1 / span, length * 1e-40), 1e-303), spacing)
    panels = np.maximum(np.ceil((np.log(length) - np.log(closest)) / PANEL_WIDTH), 1)
    innermost = scaled_down(length, panels * PANEL_WIDTH)

    distances = np.minimum(
        np.maximum(innermost, spacing)[:, None] * _PROBE_FACTORS, length[:, None]
    )
    points = end[:, None] + direction[:, None] * distances
    distances = np.abs(points - end[:, None])
    at_end, values = batch.at(end, element), batch.at(points, element)
    rate, second_rate = _decay_rates(values * distances, distances)
    nearest = values[:, 0] * distances[:, 0]
    # A branch may have given a singular end a finite value.
    singular = ~np.isfinite(at_end) | ((rate < 0.99) & (np.abs(at_end) < np.abs(values[:, 0])))
    power = np.where(singular & (rate > 1e-6) & (rate < np.inf), 1 - rate, 0)
    # A power too small to matter still keeps the points off an end where the kernel fails.
    power[singular & (power == 0)] = 1e-300
    remainder = (
        values[:, 0] * innermost * np.where(singular, (distances[:, 0] / innermost) ** power, 1)
    )
    remainder = np.nan_to_num(remainder / (1 - power), posinf=0, neginf=0)
    step = np.nan_to_num(np.abs(at_end - values[:, 0]) * distances[:, 0], posinf=0)
    remainder_error = np.where(singular, _tail_error(nearest, rate, second_rate), step)

    index = np.flatnonzero(infinite)
    distances = length[index, None] / _PROBE_FACTORS
    points = end[index, None] + direction[index, None] * distances
    densities = batch.at(points, element[index]) * distances
    rate, second_rate = _decay_rates(densities, distances)
    remainder[index] += np.where(rate > 1e-6, densities[:, 0] / rate, 0)
    remainder_error[index] += _tail_error(densities[:, 0], rate, second_rate)
    return Segments(
        batch,
        element,
        end,
        direction,
        length,
        panels.astype(np.intp),
        power,
        remainder,
        remainder_error,
    )
