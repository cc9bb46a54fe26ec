"""Any life model on shelf-life data, through the general fitter."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data.columns import Floats
from ..fitting.conditional import WeightedFits
from ..fitting.distribution import Distribution, Quantity
from ..fitting.likelihood import Likelihood, exact_failures, interval_failures, suspensions
from ..fitting.maximum import LifeFit, fit_life_model
from ..fitting.region import Region
from ..fitting.surface import Coordinates, Surface
from ..formula_set import FormulaSet
from ..results import Bounds
from .condensing import MOST_AGES, condensed
from .indicators import BoundSpec, Indicator
from .observations import Sample
from .survival_function import Line

_CONDENSING_ERROR = 0.05  # of the log-likelihood


def quantity(law: Distribution, indicator: Indicator) -> Quantity:
    """An indicator as a function of the model's parameters."""
    if indicator.kind == "mean":
        return functools.partial(law.mean_residual_life, indicator.age)
    if indicator.kind == "truncated":
        return functools.partial(law.truncated_residual_life, indicator.age, indicator.span)
    return functools.partial(law.percent_residual_life, indicator.age, indicator.survival)


def _likelihood(sample: Sample, formulas: FormulaSet, condense: bool) -> Likelihood:
    exact = sample.exact
    times, good = (sample.upper[exact], sample.failed[exact]), (sample.last_seen, sample.good)
    if condense:
        times, good = condensed(*times), condensed(*good)
    terms = interval_failures(sample.lower[~exact], sample.upper[~exact], sample.failed[~exact])
    return Likelihood(formulas, terms + exact_failures(*times) + suspensions(*good))


def weighted_fits(
    sample: Sample, law: Distribution, best: Mapping[str, float], formulas: FormulaSet
) -> WeightedFits | None:
    """The fits about the `best` one, for conditional bounds."""
    box = Coordinates(law, law.held, law.domains, {k: abs(v) or 1.0 for k, v in best.items()})
    if not box.names:
        return None
    likelihood = _likelihood(sample, formulas, condense=True)
    return WeightedFits.around(Surface(law, likelihood, box), box.of(best))


@dataclass(frozen=True)
class Restriction:
    """A part of a model: some parameters `held`, and others within narrower `limits`."""

    held: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class GeneralProfile:
    """A model fitted to a sample under each of its `restrictions`, the first of which wins a tie.

    A `quick` fit suits a model with one maximum, or a sample like the one that gave `start`.
    """

    def __init__(
        self,
        sample: Sample,
        distribution: Distribution,
        restrictions: Sequence[Restriction],
        formulas: FormulaSet,
        quick: bool = False,
        start: Mapping[str, float] | None = None,
    ) -> None:
        self._distribution, self._last = distribution, sample.last_inspection
        whole = _likelihood(sample, formulas, condense=False)
        routes = [whole]
        if max(sample.exact.sum(), len(sample.good)) > MOST_AGES:
            routes.insert(0, _likelihood(sample, formulas, condense=True))
        for likelihood in routes:
            self._fits = [
                fit_life_model(
                    distribution, likelihood, each.held, each.limits, quick=quick, start=start
                )
                for each in restrictions
            ]
            top = max(fit.log_likelihood for fit in self._fits)
            least = top - 1e-8 - 1e-13 * abs(top)
            self.fit: LifeFit = next(fit for fit in self._fits if fit.log_likelihood >= least)
            self.log_likelihood = self.fit.log_likelihood
            if likelihood is not whole:
                # Condensed ages serve only a model that is smooth enough, which this shows.
                self.log_likelihood = float(whole.evaluate(distribution, self.fit.values)[0])
                if abs(self.log_likelihood - self.fit.log_likelihood) < _CONDENSING_ERROR:
                    break
        self.parameters = self.fit.parameters
        self.values, self.warnings = self.fit.values, self.fit.warnings
        self.capped = "shape" in self.fit.edges
        # A region remembers each quantity's values on its outline, so both are made once.
        self._quantity = functools.cache(functools.partial(quantity, distribution))
        self._regions = functools.cache(self._make_regions)

    def _make_regions(self, deviate: float) -> list[Region]:
        threshold = self.fit.log_likelihood - deviate**2 / 2
        return [
            Region(fit, fit.log_likelihood - threshold)
            for fit in self._fits
            if fit is self.fit or fit.log_likelihood > threshold
        ]

    def estimates(self, indicators: Sequence[Indicator]) -> Floats:
        return np.array([self.fit.estimate(self._quantity(each)) for each in indicators], float)

    def bounds(self, specs: Sequence[BoundSpec]) -> Floats:
        return np.array([self.extreme(self._quantity(s.indicator), s.deviate) for s in specs])

    def extreme(self, figure: Quantity, deviate: float) -> float:
        """The greatest value of `figure` for a positive `deviate`, and otherwise the least."""
        regions = self._regions(abs(deviate))
        if deviate > 0:
            return float(np.max([region.greatest(figure) for region in regions]))
        return float(np.min([region.least(figure) for region in regions]))

    def parameter_bounds(self, deviate: float) -> dict[str, Bounds]:
        found = {}
        for name, value in self.parameters.items():
            ends = [region.parameter_range(name) for region in self._regions(deviate)]
            free = any(name in fit.free for fit in self._fits)
            remark = None if free and name not in self.fit.free else self.fit.remark(name)
            found[name] = Bounds(value, float(np.min(ends)), float(np.max(ends)), remark)
        return found

    def added_hazard(self, age: Floats | float, span: Floats) -> Floats:
        return self._distribution.added_hazard(age, span, self.values)

    def band(self, deviate: float) -> tuple[Line, Line]:
        """The least and the greatest survival at each age, over the outline of the region."""
        law, last = self._distribution, self._last
        ages = np.concatenate([np.linspace(0, 2 * last, 81), last * np.geomspace(2, 100, 40)[1:]])
        hazards = np.vstack(
            [
                law.cumulative_hazard(ages, region.outline).reshape(-1, len(ages))
                for region in self._regions(deviate)
            ]
        )
        survival = np.exp(-hazards)
        return Line(ages, np.fmin.reduce(survival)), Line(ages, np.fmax.reduce(survival))
