"""What GMDH returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.reading import read_columns
from ..results import Bounds, Envelope, Result
from .inputs import factor_schema
from .observations import History

Term = Mapping[str, int]  # from factor to power; the constant is empty


@dataclass(frozen=True)
class Rival:
    """A model that the selected one was compared with, refitted on all rows."""

    terms: tuple[Term, ...]
    coefficients: tuple[float, ...]
    criterion: float | None
    examination: float | None


@dataclass(frozen=True)
class ForecastPoint:
    """The forecast at `ahead` of the last row: of the target, or from counts of the rate."""

    ahead: float
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class PlotData:
    """The model and its band through the record and beyond, and the limit on the same scale."""

    time: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    level: float | None


@dataclass(frozen=True, kw_only=True)
class GmdhResult(Result):
    """The chosen model in the data's own units, and what it forecasts.

    Without a `target` the model is of the failure rate, and `limit` is an MTBF. Where there is no
    model, its fields are None and `reason` says why.
    """

    method: ClassVar[str] = "gmdh"

    factors: tuple[str, ...]
    target: str | None
    selection: str
    terms: tuple[Term, ...] | None = None
    coefficients: tuple[float, ...] | None = None
    standard_errors: tuple[float, ...] | None = None
    residual_sd: float | None = None
    r_squared: float | None = None
    reason: str | None = None
    criterion: float | None = None
    examination: float | None = None
    models_searched: int = 0
    straight_line: Rival | None = None
    runners_up: tuple[Rival, ...] = ()
    now: float
    limit: float | None
    rising: bool
    usage: Mapping[str, float] | None = None
    forecast: tuple[ForecastPoint, ...] = ()
    residual_life: Envelope | None = None
    alternatives: Mapping[str, Bounds] = field(default_factory=dict)
    residual_life_by_factor: Mapping[str, Bounds] | None = None
    history: History = field(repr=False, compare=False)
    fitted: Floats | None = field(default=None, repr=False, compare=False)
    trace: PlotData | None = field(default=None, repr=False, compare=False)

    def predict(self, data: object, /, model: Rival | None = None) -> Floats:
        """The chosen model, or another `model`, at the factor values in a DataFrame or mapping."""
        chosen = model or self
        if chosen.terms is None or chosen.coefficients is None:
            raise InputError(f"there is no model: {self.reason}")
        columns = read_columns(data, factor_schema(self.factors))
        if columns.clock:
            raise InputError("must be numbers, on the time axis of the fit", self.factors[0])
        columns.need(*self.factors)
        total = np.zeros(columns.rows)
        for term, coefficient in zip(chosen.terms, chosen.coefficients, strict=True):
            total += coefficient * np.prod([columns[k] ** power for k, power in term.items()], 0)
        return total
