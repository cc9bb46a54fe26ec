"""The automatic definitions of a life model's functions, which hold them to one another."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import mpmath as mp
import sympy as sp

from ..language.declarations import Estimate
from ..language.declare import Formula
from ..language.domains import Domain
from ..precise import solvers
from ..reference import Reference
from ..reference.precision import NEGLIGIBLE
from .differences import UNKNOWN, Differences
from .life_law import EARLIEST, LATEST
from .scaled_tails import has_special_tail

if TYPE_CHECKING:
    from .life_models import LifeModel

# A definition by quadrature is slow, so it is compared to these bits and at ordinary sizes.
_QUADRATURE_BITS = 50
_QUADRATURE_ERROR = 1e-9
_ORDINARY_SIZES = (0.25, 4.0)


def define(model: "LifeModel") -> None:
    """Give each of a model's seven functions its definition."""
    age = model.parameters[0].name
    share = model.percent_life.parameters[0].name

    def value(formula: Formula, point: Mapping[str, mp.mpf], time: mp.mpf) -> mp.mpf:
        return Differences(formula, {**point, age: time}).value().value

    def cumulative(point: Mapping[str, mp.mpf], time: mp.mpf) -> mp.mpf:
        return value(model.cumulative_hazard, point, time)

    def integral(
        function: Callable[[mp.mpf], mp.mpf], point: Mapping[str, mp.mpf], low: mp.mpf, high: mp.mpf
    ) -> Estimate:
        return _integral(
            function, [low, *(t for t in model.thresholds(point) if low < t < high), high]
        )

    @model.hazard.definition
    def slope_of_the_cumulative_hazard(**point: mp.mpf) -> list[Estimate]:
        return [Differences(model.cumulative_hazard, point).derivative(age)]

    def integral_of_the_hazard(**point: mp.mpf) -> list[Estimate]:
        return [integral(lambda time: value(model, point, time), point, mp.mpf(0), point[age])]

    @functools.cache
    def from_the_cdf() -> Reference | None:
        (cdf,) = model.derivation.outputs
        return Reference([-sp.log(1 - cdf)], model.symbols) if has_special_tail(cdf) else None

    def as_the_model_states_it(**point: mp.mpf) -> list[Estimate]:
        given = value(model, point, point[age]) if point[age] else mp.mpf(0)
        if model.gives == "cumulative_hazard":
            return [_exact(given)]
        if given < 0.999:
            return [_exact(-mp.log1p(-given))]
        # The reference can take a distribution function's other tail, but not every cdf's.
        with contextlib.suppress(ArithmeticError):
            if (far := from_the_cdf()) is not None:
                return [_exact(far.at([point[p.name] for p in model.parameters]).values[0])]
        return [UNKNOWN]

    if model.gives == "hazard":
        model.cumulative_hazard.definition(integral_of_the_hazard, within=_ordinary(model))
    else:
        model.cumulative_hazard.definition(as_the_model_states_it)

    @model.survival.definition
    def chance_of_no_failure(**point: mp.mpf) -> list[Estimate]:
        return [_exact(mp.exp(-min(cumulative(point, point[age]), 1e4)))]

    @model.cdf.definition
    def chance_of_failure(**point: mp.mpf) -> list[Estimate]:
        return [_exact(-mp.expm1(-min(cumulative(point, point[age]), 1e4)))]

    @model.density.definition
    def slope_of_the_cdf(**point: mp.mpf) -> list[Estimate]:
        return [Differences(model.cdf, point).derivative(age)]

    @model.percent_life.residual
    def hazard_beyond_that_allowed(life: mp.mpf, /, **point: mp.mpf) -> mp.mpf:
        allowed = -mp.log(point.pop(share))
        if life == 0 or life == mp.inf:  # It then lies beyond the ages that are searched.
            excess = cumulative(point, mp.mpf(LATEST if life else EARLIEST)) - allowed
            return max(excess, 0) if life else min(excess, 0)
        return cumulative(point, max(life, mp.mpf(0))) - allowed

    @model.mean_residual_life.definition(within=_ordinary(model))
    def area_under_the_survival(**point: mp.mpf) -> list[Estimate]:
        reached = cumulative(point, point[age])

        def surviving(time: mp.mpf) -> mp.mpf:
            added = cumulative(point, time) - reached
            return mp.exp(-added) if added < 1e9 else mp.mpf(0)

        # Where t S(t) does not fall, far out, the area has no end.
        far = mp.mpf(LATEST)
        if 2 * surviving(2 * far) > 0.99 * surviving(far) > 0:
            # Close to that border, neither this test nor quadrature can tell.
            grows = 2 * surviving(2 * far) > (1 + 1e-9) * surviving(far)
            return [Estimate(mp.inf, mp.mpf(0)) if grows else UNKNOWN]
        return [integral(surviving, point, point[age], mp.inf) if reached < 1e3 else UNKNOWN]


def _exact(value: mp.mpf) -> Estimate:
    return (
        Estimate(value, mp.ldexp(abs(value), -60) + NEGLIGIBLE) if mp.isfinite(value) else UNKNOWN
    )


def _integral(function: Callable[[mp.mpf], mp.mpf], ages: Sequence[mp.mpf]) -> Estimate:
    try:
        with mp.workprec(_QUADRATURE_BITS):
            area = mp.fsum(solvers.integral(function, *ends) for ends in itertools.pairwise(ages))
    except ArithmeticError:
        return UNKNOWN
    return Estimate(area, _QUADRATURE_ERROR * abs(area))


def _ordinary(model: Formula) -> dict[str, Domain]:
    """For each argument whose domain reaches it, a range about 1."""
    least, greatest = _ORDINARY_SIZES
    ranges = {
        p.name: p.domain & Domain(-greatest if p.domain.low < 0 else least, greatest)
        for p in model.parameters
    }
    return {name: part for name, part in ranges.items() if part.least < part.greatest}
