"""Which fit a life model gets, and the refusal of a revision that the fit could not follow."""

import functools
import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...data.messages import InputError
from ..fitting.distribution import Distribution
from ..formula_set import FormulaSet, LifeModel, refuse
from .model import Model
from .no_onset import typical_values

DEFAULT_MODEL = "delayed_wear"
# Crow and AMSAA's expected repairs, (age/scale)^shape, are the Weibull law's cumulative hazard.
POWER_LAW = "power-law"
PARAMETERS = ("base_rate", "drift", "wear", "onset")

# The fit of polynomial pieces is a faster route for these formulas, and for no others.
_FAST_ROUTE = {
    "wearout.delayed_wear_hazard": "2fcd2ecd51472df6",
    "likelihood.event_term": "1d7b3d6035987159",
    "likelihood.failure_term": "2de1a0884f931fe7",
    "likelihood.survival_term": "b7b9437a4b69a35c",
}
_PIECES = ("wearout.rate_terms", "wearout.hazard_terms")


def choose_model(
    f: FormulaSet, name: str | None, degrees: tuple[int, int], last_age: float, run_in: bool = False
) -> Model | Distribution:
    """Polynomial pieces of these degrees, or a life model for the general fitter."""
    own = "weibull" if name == POWER_LAW else DEFAULT_MODEL if name is None else name
    model = f.life_model(own, others=(POWER_LAW,))
    if model.name == DEFAULT_MODEL:
        _require_followers_to_agree(f, model, last_age)
    changed = [key for key, pinned in _FAST_ROUTE.items() if f.fingerprint(key) != pinned]
    if name is None and not changed and not model.held:
        if revised := f.revised(*_PIECES):
            refuse(f"{', '.join(revised)} is revised, but the life model {DEFAULT_MODEL} is not")
        return Model(f, *degrees, run_in)
    if run_in:
        raise InputError("applies only to the default model, unrevised", option="run_in")
    if degrees != (1, 1):
        if name is not None:
            conflict = "a named model"
        else:
            conflict = f"the revised {changed[0]}" if changed else "a parameter that is held"
        raise InputError(
            f"cannot be combined with {conflict}; write the further powers into the life model",
            option="normal_degree" if degrees[0] != 1 else "wear_degree",
        )
    return Distribution(model)


def _require_followers_to_agree(f: FormulaSet, model: LifeModel, last_age: float) -> None:
    """The fit reads only the life model, so a formula that was edited apart from it is refused."""
    law = Distribution(model)
    ages = last_age * np.geomspace(1e-3, 1e3, 25)
    # The rates range from slight to severe for this record, and the onset from early to late.
    pace = np.array([0.03, 0.4, 5])[:, None] / last_age
    values: dict[str, ArrayLike] = typical_values(law) | {
        "base_rate": pace,
        "drift": 0.7 * pace / last_age,
        "wear": 3 * pace / last_age,
        "onset": last_age * np.array([0.9, 0.6, 0.2])[:, None],
    }
    values |= law.held

    def follower(name: str, **own: ArrayLike) -> ArrayLike:
        added = {key: values[key] for key in law.names if key not in PARAMETERS}
        function = getattr(f.wearout, name)
        takes = inspect.signature(getattr(f.package.wearout, name, function)).parameters
        given = {key: value for key, value in added.items() if key in takes}
        return function(*(values[key] for key in PARAMETERS), **own, **given, invalid="nan")

    def extensions_agree() -> bool:
        spans = np.asarray(follower("life_extension", age=ages, survival=0.8))
        reached = law.added_hazard(ages, np.where(np.isinf(spans), np.nan, spans), values)
        return _close(reached, np.where(np.isinf(spans), np.nan, f.wearout.hazard_budget(0.8)))

    def agrees(name: str, expected: Callable[[], ArrayLike]) -> bool:
        return _close(follower(name, time=ages), expected())

    expectations: dict[str, Callable[[], ArrayLike]] = {
        "failure_rate": lambda: law.hazard(ages, values),
        "cumulative_hazard": lambda: law.cumulative_hazard(ages, values),
        "mean_rate": lambda: law.cumulative_hazard(ages, values) / ages,
    }
    checks: dict[str, Callable[[], bool]] = {
        name: functools.partial(agrees, name, expected) for name, expected in expectations.items()
    }
    for name, check in (checks | {"life_extension": extensions_agree}).items():
        f.require_agreement(model.key(), f"wearout.{name}", agree=check)


def _close(found: ArrayLike, expected: ArrayLike) -> bool:
    return bool(np.allclose(found, expected, rtol=1e-6, atol=0, equal_nan=True))
