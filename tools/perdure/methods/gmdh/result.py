"""What GMDH returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..inputs import Floats, InputError, take
from ..results import Bounds, Result
from .history import History

Term = Mapping[str, int]  # from factor to power; the constant is empty


@dataclass(frozen=True)
class Rival:
    """A model that the winner was compared with, refitted on all rows."""

    terms: tuple[Term, ...]
    coefficients: tuple[float, ...]
    criterion: float | None
    examination: float | None


@dataclass(frozen=True)
class Outlook:
    """The forecast at `ahead` of the last row: of the target, or from counts of the rate."""

    ahead: float
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Trace:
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
    forecast: tuple[Outlook, ...] = ()
    residual_life: Bounds | None = None
    residual_life_by_factor: Mapping[str, Bounds] | None = None
    history: History = field(repr=False, compare=False)
    fitted: Floats | None = field(default=None, repr=False, compare=False)
    trace: Trace | None = field(default=None, repr=False, compare=False)

    def predict(self, data: Any, /, model: Rival | None = None) -> Floats:
        """The chosen model, or another `model`, at the factor values in a DataFrame or mapping."""
        chosen = model or self
        if chosen.terms is None or chosen.coefficients is None:
            raise InputError(f"there is no model: {self.reason}")
        columns = take(data, dict.fromkeys(self.factors))
        columns.need(*self.factors)
        total = np.zeros(columns.rows)
        for term, coefficient in zip(chosen.terms, chosen.coefficients, strict=True):
            total += coefficient * np.prod([columns[k] ** power for k, power in term.items()], 0)
        return total
