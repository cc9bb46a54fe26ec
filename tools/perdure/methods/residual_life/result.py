"""What a residual-life assessment returns, and the settings that its criteria share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from ...data.columns import Floats
from ..doubts import Doubt, Extent
from ..formula_set import FormulaSet
from ..results import Bounds, Envelope, Result

BANDS = ("prediction", "trend")
FORMS = ("auto", "linear", "quadratic", "cubic", "exponential", "search")
TRENDS = ("mtbf", "log", "rate")


@dataclass(frozen=True)
class Settings:
    """What every criterion shares. The formulas get their times counted from `time_origin`."""

    now: float
    time_origin: float
    confidence: float
    significance: float
    formulas: FormulaSet
    extent: Extent


@dataclass(frozen=True)
class Check:
    """A test of a trend or of its assumptions. `p_value` is None where the data allow none."""

    statistic: float | None = None
    p_value: float | None = None
    passed: bool | None = None


@dataclass(frozen=True, kw_only=True)
class LaterTest(Check):
    """The mean level in the last `rows`, beside what the rows before them had forecast."""

    rows: int
    forecast: float | None
    observed: float


@dataclass(frozen=True)
class LeastCost:
    """The mean cost a period over the economic life, without the options that were `left_out`."""

    rate: float
    left_out: tuple[str, ...]


@dataclass(frozen=True)
class Index:
    """The percent change in `figure` (level, estimate or lower) for one percent in `parameter`."""

    figure: str
    parameter: str
    index: float | None
    grade: str | None
    reason: str | None = None  # why there is no index, where a revision is the cause


@dataclass(frozen=True, kw_only=True)
class Trend:
    """A fitted trend: a polynomial in time, lowest power first, for the quantity `line_in`.

    Where `form` is "revised", `line_in` names the formula, which takes these coefficients.
    """

    form: str
    line_in: str
    coefficients: tuple[float, ...]
    standard_errors: tuple[float, ...] | None = None
    t_statistics: tuple[float, ...] | None = None
    significant: tuple[bool, ...] | None = None
    sigma: float | None = None
    r_squared: float | None = None
    weighted: bool = False
    points: int
    level_now: float | None


@dataclass(frozen=True)
class Growth:
    """How fast a rate of events grows: as `used` in the economic life, and as `fitted`."""

    used: float
    fitted: Bounds | None = None
    significance: Check | None = None


class Curve(Protocol):
    def edges(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The band's lower edge, the trend and the upper edge, in the indicator's own unit."""


@dataclass(frozen=True)
class Scatter:
    """The residuals of ready estimates, weighted as in the fit, and their degrees of freedom."""

    time: Floats
    residuals: Floats
    freedom: int


@dataclass(frozen=True)
class PlotData:
    """What the plot of a criterion shows. A period with no failure has an infinite MTBF.

    `worse_edge` is that of the alternative which gives the lower bound, where it has one to draw.
    """

    time: Floats
    level: Floats
    curve: Curve
    worse_edge: Callable[[Floats], Floats] | None = None
    scatter: Scatter | None = None


@dataclass(frozen=True, kw_only=True)
class Criterion(Envelope):
    """The life by one criterion. `basis` is "estimates", "counts" or "costs".

    `other_trends` holds the lower bound under each line through counts, and `other_forms` that
    under each form which a search could not rule out. `alternatives` holds the bounds of each
    alternative to the line that the data give reason for.
    """

    basis: str
    limit: float | None = None
    rising: bool = False
    trend: Trend | None = None
    checks: Mapping[str, Check] = field(default_factory=dict)
    other_trends: Mapping[str, float] | None = None
    other_forms: Mapping[str, float] | None = None
    alternatives: Mapping[str, Bounds] = field(default_factory=dict)
    events: int | None = None
    growth: Mapping[str, Growth] | None = None
    capped: bool = False
    least_cost: LeastCost | None = None
    later_test: LaterTest | None = None
    pooling: str | None = None  # of batches: "pooled", "common-slope" or "separate"
    worst_batch: str | None = None
    batches: Mapping[str, Bounds] | None = None
    sensitivity: tuple[Index, ...] = ()
    doubts: tuple[Doubt, ...] = field(default=(), repr=False)  # The result lists them all.
    picture: PlotData | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class ResidualLife(Result):
    """The least of the lives by each criterion, counted from `now` in the unit of the times.

    `governed_by` names the criterion with the least estimate, and `lower_governed_by` the one
    with the least lower bound. From counts, `other_trends` holds that bound under each line.
    """

    method: ClassVar[str] = "residual-life"

    residual_life: Envelope
    governed_by: str
    lower_governed_by: str
    now: float
    extrapolated: bool
    band: str | None
    trend: str | None
    other_trends: Mapping[str, float] | None
    criteria: Mapping[str, Criterion]
    significance: float
    as_published: bool
    pooling: str | None = None
    revised_trends: tuple[str, ...] = field(default=(), repr=False)  # for the wording
