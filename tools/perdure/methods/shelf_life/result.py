"""What a shelf-life assessment returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from ..forecast import Forecast
from ..results import Bounds, Envelope, Result
from .alternatives import Alternative, Ranked
from .bootstrap import Bootstrap
from .goodness import FitTest
from .model_free import SurvivalBound
from .observations import Layout, Sample
from .published import KolmogorovBand, RankEstimate
from .published_accuracy import Moments, Parametric
from .survival_function import Line


@dataclass(frozen=True)
class Life(Envelope):
    """An indicator with its one-sided bounds.

    `extrapolated` says that it rests on ages past the last inspection, and `upper_extrapolated`
    that its upper bound does. On the default procedure `model_lower` is the smaller of
    `profile_lower` and, where there is one, `model_free_lower`.
    """

    extrapolated: bool = False
    profile_lower: float | None = None
    model_free_lower: float | None = None
    upper_extrapolated: bool = False


@dataclass(frozen=True)
class SurvivalCurve:
    """The fitted survival, where there is a fit, and the model's pointwise one-sided bounds."""

    estimate: Line | None
    lower: Line
    upper: Line


@dataclass(frozen=True)
class Published:
    """The steps of the paper's procedure. `falls_at` is where its polynomial first falls."""

    rank_estimate: RankEstimate
    tail_correction: float
    falls_at: float | None
    kolmogorov_band: KolmogorovBand
    moments: Moments | None = None
    parametric: Mapping[str, Parametric] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ShelfLife(Result):
    """The five indicators. The residual ones are for items that are still good at `age`."""

    method: ClassVar[str] = "shelf-life"

    mean_life: Life
    percent_life: Life
    mean_residual_life: Life
    truncated_residual_life: Life
    percent_residual_life: Life
    age: float
    span: float | None
    survival: float
    model: str
    parameters: Mapping[str, float | tuple[float, ...] | None]
    parameter_bounds: Mapping[str, Bounds] = field(default_factory=dict)
    log_likelihood: float | None
    layout: Layout
    units: int
    failures: int
    last_inspection: float
    survival_bound: SurvivalBound
    alternatives: tuple[Alternative, ...]
    comparison: tuple[Ranked, ...] = ()
    fit_test: FitTest | None = None
    forecast: Forecast | None = None
    bootstrap: Bootstrap | None
    published: Published | None
    sample: Sample = field(repr=False, compare=False)
    curve: SurvivalCurve | None = field(repr=False, compare=False)
    revised_model: bool = field(default=False, repr=False, compare=False)
    shape_limited: bool = field(default=False, repr=False, compare=False)
