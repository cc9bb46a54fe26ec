"""What `model=` names, and the route by which it is fitted."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...data.columns import Floats
from ...data.messages import InputError
from ..fitting.distribution import Distribution, Quantity
from ..fitting.iteration import NotConvergedError
from ..fitting.starts import guess
from ..formula_set import FormulaSet, LifeModel
from ..results import Bounds
from .general import GeneralProfile, Restriction
from .indicators import BoundSpec, Indicator
from .observations import Sample
from .profile import MODELS, Profile
from .survival_function import Line

NO_FAILURE = "no item has failed"
_NO_SURVIVOR = "every item had failed by its first inspection"

_LIFE_MODEL_NAMES = {"auto": "steady_and_wear", "log-logistic": "loglogistic"}

# `Profile` is several times as fast as the general fitter, but is written for these very formulas.
FAST_ROUTE_FINGERPRINTS = {
    "shelf_life.steady_and_wear_cumulative_hazard": "651ab537227ac899",
    "life_models.weibull_cumulative_hazard": "29fc188385e3b86f",
    "life_models.exponential_cumulative_hazard": "447f9c42768d7496",
    "likelihood.failure_term": "2de1a0884f931fe7",
    "likelihood.survival_term": "b7b9437a4b69a35c",
    "weibull.added_hazard": "c66abb0dd9c46805",
}
_FAST_ROUTE_TIMES = 120  # With more exact times and suspensions the general fitter is faster.
_SHARED = ("likelihood.failure_term", "likelihood.survival_term", "weibull.added_hazard")
_FAST_ROUTE_CALLS = (
    "likelihood.failure_term*",
    "likelihood.survival_term*",
    "weibull.*_residual_life",
    "shelf_life.added_hazard",
    "shelf_life.hazard_rate",
)

# The formulas outside each life model that state it too, with the function that each must equal.
_RESTATED: Mapping[str, Mapping[str, str]] = {
    "steady_and_wear": {
        "shelf_life.added_hazard": "added_hazard",
        "shelf_life.hazard_rate": "hazard",
    },
    "weibull": {
        f"weibull.{name}": name
        for name in (
            "added_hazard",
            "mean_residual_life",
            "percent_residual_life",
            "truncated_residual_life",
        )
    },
    "lognormal": {
        "shelf_life.lognormal_cumulative_hazard": "cumulative_hazard",
        "shelf_life.lognormal_mean_life": "mean_residual_life",
    },
    "loglogistic": {
        "shelf_life.loglogistic_cumulative_hazard": "cumulative_hazard",
        "shelf_life.loglogistic_mean_life": "mean_residual_life",
    },
}


class FittedModel(Protocol):
    """What both routes give. A figure on which equally good fits differ is NaN, or None.

    `values` are those of one best fit. `capped` says that its shape is at a limit of its range.
    """

    log_likelihood: float
    parameters: dict[str, float | None]
    values: dict[str, float]
    capped: bool
    warnings: list[str]

    def estimates(self, indicators: Sequence[Indicator]) -> Floats: ...
    def bounds(self, specs: Sequence[BoundSpec]) -> Floats: ...
    def extreme(self, figure: Quantity, deviate: float) -> float: ...
    def parameter_bounds(self, deviate: float) -> dict[str, Bounds]: ...
    def added_hazard(self, age: Floats | float, span: Floats) -> Floats: ...
    def band(self, deviate: float) -> tuple[Line, Line]: ...


@dataclass(frozen=True)
class Model:
    """A life model under the `name` that the user gave. It is `revised` if it is not as bundled."""

    name: str
    distribution: Distribution
    formulas: FormulaSet
    revised: bool
    fast: bool

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(k for k in self.distribution.names if k not in self.distribution.held)

    @property
    def limits_shape(self) -> bool:
        """Whether the default's assumed range of the shape applies."""
        return self.name == "auto" and "shape" in self.free

    def fit(
        self, sample: Sample, quick: bool = False, start: Mapping[str, float] | None = None
    ) -> tuple[FittedModel | None, str | None]:
        """The fit, if it can give bounds, and why it has no best point, if it has none."""
        if not sample.failures:
            return None, NO_FAILURE
        if not sample.ever_seen_good:
            return None, _NO_SURVIVOR
        reason = sample.why_shape_is_unidentified if len(self.free) > 1 else None
        # The default model's stated limits on the shape still confine the bounds.
        if reason is None or self.limits_shape:
            fitted: FittedModel
            try:
                if self._takes_fast_route(sample):
                    fitted = Profile(sample, self.name, self.formulas)
                else:
                    fitted = self.general(sample, quick, start)
            except NotConvergedError as error:
                return None, str(error)
            if self.name != "weibull" or not fitted.capped:
                return fitted, reason and f"the shape cannot be estimated: {reason}"
            low, high = self.distribution.domains["shape"]
            reason = f"the likelihood still rises at the end of the range {low:g} to {high:g}"
        return None, f"the shape cannot be estimated: {reason}"

    def general(
        self, sample: Sample, quick: bool, start: Mapping[str, float] | None
    ) -> GeneralProfile:
        """The fit by the general fitter, which can bound any figure."""
        parts = self._restrictions()
        return GeneralProfile(sample, self.distribution, parts, self.formulas, quick, start)

    def _takes_fast_route(self, sample: Sample) -> bool:
        if sample.has_exact_times and self.formulas.revised("likelihood.event_term*"):
            return False
        timed = sample.has_exact_times or sample.layout == "failure-times"
        return self.fast and not (timed and sample.intervals > _FAST_ROUTE_TIMES)

    def _restrictions(self) -> list[Restriction]:
        if not self.limits_shape:
            return [Restriction()]
        alone, mixed = ({"shape": (each.min_shape, each.max_shape)} for each in MODELS["auto"])
        if "rate" in self.free and self.distribution.domains["rate"][0] <= 0:
            return [Restriction({"rate": 0.0}, alone), Restriction({}, mixed)]
        return [Restriction({}, alone if self.distribution.held.get("rate") == 0 else mixed)]


def choose_model(name: object, formulas: FormulaSet, *, alternative: bool = False) -> Model:
    """The model that `name` stands for. No setting holds the parameters of an `alternative`.

    Raises `InputError` if there is none, or if another formula states it differently.
    """
    if not isinstance(name, str):
        raise InputError(f"must be a model's name, not {name!r}", option="model")
    found = formulas.life_model(
        _LIFE_MODEL_NAMES.get(name, name), others=tuple(MODELS), main=not alternative
    )
    distribution, key = Distribution(found), found.key("cumulative_hazard")
    _require_agreement(found, distribution, formulas)
    pinned = {
        each for each, mark in FAST_ROUTE_FINGERPRINTS.items() if formulas.fingerprint(each) == mark
    }
    revised = key not in pinned if name in MODELS else bool(formulas.revised(key))
    fast = (
        name in MODELS
        and not found.held
        and pinned >= {key, *_SHARED}
        and not formulas.revised(found.key("*"), *_FAST_ROUTE_CALLS)
    )
    if fast:
        for each in (key, *_SHARED[:2]):
            formulas.record(each)
    return Model(name, distribution, formulas, revised, fast)


def _require_agreement(model: LifeModel, distribution: Distribution, formulas: FormulaSet) -> None:
    """A fit follows the life model, so an edit of another statement of it would be lost."""
    for key, part in _RESTATED.get(model.name, {}).items():
        if formulas.revised(key):
            formulas.require_agreement(
                model.key("cumulative_hazard"),
                key,
                agree=lambda key=key, part=part: _agrees(key, part, distribution, formulas),  # type: ignore[misc]
            )


def _agrees(key: str, part: str, distribution: Distribution, formulas: FormulaSet) -> bool:
    module, _, name = key.partition(".")
    function = getattr(getattr(formulas, module), name)
    takes, compare = inspect.signature(function).parameters, getattr(distribution, part)
    # An edit may show only at some ages, in whatever unit its author had in mind.
    for scale in 10.0 ** np.arange(-3, 10):
        drawn = guess(distribution, distribution.held, distribution.domains, scale, 32).values
        values: dict[str, Floats | float] = {**drawn, **distribution.held}
        asked = {"age": scale if "age" in takes else 0.0, "span": scale / 2, "survival": 0.9}
        asked = {k: v for k, v in asked.items() if k in takes or k == "age"}
        expected = compare(*asked.values(), values)
        if distribution.name == "loglogistic" and {"scale", "shape"} <= values.keys():
            values |= {"median": values["scale"], "sigma": 1 / values["shape"]}
        found = function(
            **{k: v for k, v in {**values, **asked}.items() if k in takes}, invalid="nan"
        )
        usable = (expected > 1e-9 * min(scale, 1 / scale)) & (
            expected < 1e9 * max(scale, 1 / scale)
        )
        if not np.isclose(found, expected, rtol=1e-5, atol=0)[usable & ~np.isnan(found)].all():
            return False
    return True
