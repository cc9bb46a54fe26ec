"""What an assessment of residual life is asked, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from ..formula_set import FormulaSet
from ..inputs import Floats
from ..results import Bounds, Result

BANDS = ("prediction", "trend")
FORMS = ("linear", "quadratic", "cubic", "exponential", "search")
TRENDS = ("mtbf", "log", "rate")


@dataclass(frozen=True)
class Question:
    """What every criterion shares. The formulas get their times counted from `zero`."""

    now: float
    zero: float
    confidence: float
    significance: float
    formulas: FormulaSet


@dataclass(frozen=True)
class Check:
    """A test of a trend or of its assumptions. `p_value` is None where the data allow none."""

    statistic: float | None = None
    p_value: float | None = None
    passed: bool | None = None


@dataclass(frozen=True)
class Index:
    """The percent change in `figure` (level, estimate or lower) for one percent in `parameter`."""

    figure: str
    parameter: str
    index: float | None
    grade: str | None


@dataclass(frozen=True, kw_only=True)
class Trend:
    """A fitted trend: a polynomial in time, lowest power first, for the quantity `line_in`."""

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
class Picture:
    """What the plot of a criterion shows. A period with no failure has an infinite MTBF."""

    time: Floats
    level: Floats
    curve: Curve


@dataclass(frozen=True, kw_only=True)
class Criterion(Bounds):
    """The life by one criterion. `basis` is "estimates", "counts" or "costs".

    `other_trends` holds the lower bound under each line through counts, and `other_forms` that
    under each form which a search could not rule out.
    """

    basis: str
    limit: float | None = None
    rising: bool = False
    trend: Trend | None = None
    checks: Mapping[str, Check] = field(default_factory=dict)
    other_trends: Mapping[str, float] | None = None
    other_forms: Mapping[str, float] | None = None
    events: int | None = None
    growth: Mapping[str, Growth] | None = None
    capped: bool = False
    sensitivity: tuple[Index, ...] = ()
    picture: Picture | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class ResidualLife(Result):
    """The least of the lives by each criterion, counted from `now` in the unit of the times.

    `governed_by` names the criterion with the least estimate, and `lower_governed_by` the one
    with the least lower bound. From counts, `other_trends` holds that bound under each line.
    """

    method: ClassVar[str] = "residual-life"

    residual_life: Bounds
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
