"""What a wear-out assessment returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from ...data.columns import Floats
from ..forecast import Forecast
from ..results import Bounds, Envelope, Result
from .observations import Record


@dataclass(frozen=True)
class Onset(Envelope):
    """The age at which wear-out begins, with a two-sided interval. No onset has no estimate.

    `located` is false where the data show wear-out but too little of it to fix its start and
    steepness. The estimate is then the earliest of the ages that fit best.
    """

    located: bool = False


@dataclass(frozen=True, kw_only=True)
class Extension(Envelope):
    """How long from `age` the chance of no failure stays above `survival`. Bounds are one-sided.

    `extrapolated` says that the figure reaches past the last age in the data.
    """

    age: float
    survival: float
    extrapolated: bool = False


@dataclass(frozen=True)
class OnsetTest:
    """Twice the log-likelihood ratio, and its p-value among `replicates` samples with no onset."""

    statistic: float
    p_value: float
    replicates: int
    seed: int
    significant: bool


@dataclass(frozen=True)
class Trend:
    """A test for a trend in the rate. The statistic is standard normal for a steady rate, and
    positive for a rising one. The p-value is two-sided.
    """

    statistic: float | None = None
    p_value: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Rate:
    """A fitted curve: `normal` multiplies powers 0, 1, ... of age, and `wear` powers 1, 2, ...
    of the time since the onset. It is the failure rate, or with `averaged` its mean from age 0.

    `jump` is added after the onset. `run_in` is the cumulative hazard that run-in added.
    """

    normal: tuple[float, ...]
    wear: tuple[float, ...] = ()
    averaged: bool = False
    jump: float = 0.0
    run_in: float | None = None


@dataclass(frozen=True, kw_only=True)
class Curves:
    """What the plot shows. Where the observed rates are means from age 0, so is `mean_rate`."""

    record: Record
    observed_at: Floats
    observed: Floats  # infinite where every unit had failed
    ages: Floats | None = None
    rate: Floats | None = None
    mean_rate: Floats | None = None
    cumulative_hazard: Floats | None = None
    onsets: Floats | None = None
    fall: Floats | None = None  # of the log-likelihood from its peak, at each of `onsets`
    drop: float | None = None  # the fall that bounds the interval


@dataclass(frozen=True, kw_only=True)
class Wearout(Result):
    """The onset of wear-out and, where a survival was given, the life extension.

    Where no onset is found, the bounds of `extension` still allow for one that the data cannot
    rule out; those of `extension_without_onset` assume that there is none.

    `model` names the life model, and `parameters` are its own. The general fitter also gives their
    two-sided `parameter_bounds`; polynomial pieces and the published routes give `rate` instead.

    A log has the number of its `units`, and Laplace's `trend`. `rising` says whether the rate is
    shown to rise with age, and `dispersion` is the multiple of the variance that is allowed for.
    """

    method: ClassVar[str] = "wearout"

    layout: str  # checks, intervals or log
    route: str  # likelihood, least-squares or integral
    failures: int
    last_age: float
    onset: Onset
    extension: Extension | None = None
    extension_without_onset: Extension | None = None
    forecast: Forecast | None = None
    test: OnsetTest | None = None
    trend: Trend | None = None
    rising: bool | None = None
    dispersion: float = 1.0
    units: int | None = None
    rate: Rate | None = None
    model: str | None = None
    parameters: Mapping[str, float | None] | None = None
    parameter_bounds: Mapping[str, Bounds] | None = None
    log_likelihood: float | None = None
    converged: bool = True
    curves: Curves = field(repr=False, compare=False)
