"""What a shelf-life assessment returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from ..inputs import Floats
from ..results import Bounds, Result
from .alternatives import Alternative
from .bootstrap import Bootstrap
from .model_free import SurvivalBound
from .published import KolmogorovBand, RankEstimate
from .sample import Layout, Sample


@dataclass(frozen=True)
class Life(Bounds):
    """An indicator with its one-sided bounds.

    `extrapolated` says that it rests on ages past the last inspection. On the default route
    `lower` is the smaller of `profile_lower` and, where there is one, `model_free_lower`.
    """

    extrapolated: bool = False
    profile_lower: float | None = None
    model_free_lower: float | None = None


@dataclass(frozen=True)
class Line:
    time: Floats
    survival: Floats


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
    log_likelihood: float | None
    layout: Layout
    units: int
    failures: int
    last_inspection: float
    survival_bound: SurvivalBound
    alternatives: tuple[Alternative, ...]
    bootstrap: Bootstrap | None
    published: Published | None
    sample: Sample = field(repr=False, compare=False)
    curve: SurvivalCurve | None = field(repr=False, compare=False)
