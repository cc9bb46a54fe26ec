"""Very many ages as a few hundred weighted ones, over which a smooth function has the same sum."""

import numpy as np

from ...data.columns import Floats

MOST_AGES = 1000


def condensed(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Sorted positive ages in narrow groups, each replaced by its two-point Gauss rule in log age.

    That keeps a group's count and its first three moments.
    """
    if len(ages) <= MOST_AGES:
        return ages, counts
    spaced = (space(ages[0], ages[-1], 64) for space in (np.geomspace, np.linspace))
    edges = np.unique(np.concatenate([ages[:: len(ages) // 128], *spaced]))
    _, group = np.unique(np.searchsorted(edges, ages), return_inverse=True)
    total, logs = np.bincount(group, counts), np.log(ages)

    def average(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, counts * values) / total)

    mean = average(logs)
    centred = logs - mean[group]
    deviation = np.maximum(np.sqrt(average(centred**2)), 1e-12)
    half_skew = average(centred**3) / deviation**3 / 2
    reach = np.hypot(1, half_skew)
    nodes = np.stack([half_skew - reach, half_skew + reach])
    weights = total * np.abs(nodes[::-1]) / (2 * reach)
    return np.exp(mean + deviation * nodes).T.ravel(), weights.T.ravel()
