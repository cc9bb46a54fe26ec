"""The densities of the probability of a failure-free start, for the plot."""

from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from ..formula_set import FormulaSet
from .observations import Counts
from .plan import Requirement
from .scheme import Model

_FLAT = (0.5, 0.5)  # a stepped prior whose steps are level
_TAIL = 0.998


@dataclass(frozen=True)
class Densities:
    """Densities at `probability`: the one that the model uses, and those that it came from."""

    probability: Floats
    used: Floats
    sources: dict[str, Floats]


def sample_densities(
    formulas: FormulaSet,
    requirement: Requirement,
    model: Model,
    in_field: Counts,
    in_test: Counts,
    prior: tuple[float, float] | None,
) -> Densities:
    f = formulas.startup
    samples = {"field data": in_field, "test data": in_test}
    both = Counts(in_field.trials + in_test.trials, in_field.failures + in_test.failures)
    used = both if model in (Model.FIELD, Model.POOLED) else in_test
    low = f.clopper_pearson_lower(used.trials, used.failures, _TAIL)
    high = f.clopper_pearson_upper(used.trials, used.failures, _TAIL)
    left = min(low, requirement.reject - (requirement.accept - requirement.reject) / 2)
    # A large sample's peak is narrow, and gets points of its own. So does the prior's step.
    step = [prior[0], np.nextafter(prior[0], 0)] if prior else []
    points = np.concatenate([np.linspace(max(left, 0), 1, 120), np.linspace(low, high, 60), step])
    points = np.unique(points.clip(1e-12, 1 - 1e-12))

    def density(counts: Counts, prior: tuple[float, float] = _FLAT) -> Floats:
        return np.asarray(f.posterior_density(counts.trials, counts.failures, *prior, points))

    if prior:
        sources = {"prior, from the field data": f.prior_density(*prior, points)}
        return Densities(points, density(used, prior), sources | {"test data": density(in_test)})
    sources = {name: density(own) for name, own in samples.items() if own.trials and own != used}
    return Densities(points, density(used), sources)
