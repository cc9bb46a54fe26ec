"""What "no onset" means for any life model: an onset that lies beyond every age of interest."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..fitting.distribution import Distribution
from .observations import Record

ONSET = "onset"


def typical_values(model: Distribution) -> dict[str, ArrayLike]:
    """Parameters of ordinary size, inside their ranges, at which no term of the model vanishes."""
    values: dict[str, ArrayLike] = {}
    for name, (low, high) in model.domains.items():
        margin = min(1.3, (high - low) / 3)
        values[name] = min(max(1.3, low + margin), high - margin)
    return values | dict(model.held)


def held_without_onset(
    model: Distribution, record: Record, fitted: Mapping[str, float]
) -> dict[str, float] | None:
    """The late onset and, at their `fitted` values, the parameters that then have no effect.

    None where the model cannot explain the record without an onset, since its range for the onset
    ends too soon, or nothing fails before it.
    """
    late = min(1e12 * max(record.end, 1), model.domains[ONSET][1])
    # A term that the fit has set to zero hides its other parameters, so typical ones are tried too.
    trials = (
        (record.end * np.linspace(0.1, 1, 10), {**fitted, ONSET: late}),
        (np.geomspace(1e-3, 1, 10), typical_values(model) | {ONSET: late}),
    )
    if late < record.end or not any(model.cumulative_hazard(*each).any() for each in trials):
        return None
    slopes = np.hstack([model.call("cumulative_hazard_gradient", *each) for each in trials])
    idle = [name for name, row in zip(model.names, slopes, strict=True) if not row.any()]
    return {name: fitted[name] for name in idle if name not in model.held} | {ONSET: late}
