"""What every method returns: figures with bounds, warnings, and the formulas that were used."""

import dataclasses
import enum
import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .clock import Clock


@dataclass(frozen=True)
class Bounds:
    """A figure and its bounds. None means "cannot be estimated", and `reason` says why."""

    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The base of each method's result.

    Every field goes into `to_dict()`, except those declared with `field(repr=False)`: the data
    and curves that only the plot needs.
    """

    method: ClassVar[str]  # as on the command line, such as "residual-life"

    confidence: float
    warnings: tuple[str, ...] = ()
    formulas: Mapping[str, str] = field(default_factory=dict)
    clock: Clock | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data: None for what cannot be estimated and "inf" for what is unbounded."""
        fields = _shown_fields(self)
        shared = {name: fields.pop(name) for name in ("confidence", "warnings", "formulas")}
        return {"method": self.method, **fields, **shared}

    def figure(self) -> Any:
        """The plot that explains this result, as a Matplotlib figure."""
        return _notebook().figure(self)

    def _repr_html_(self) -> str:
        return str(_notebook().html(self))


def _notebook() -> Any:
    # Found by name, and only when asked for: the methods do not depend on text or plots.
    return importlib.import_module("perdure.report.notebook")


def _shown_fields(record: Any) -> dict[str, Any]:
    fields = dataclasses.fields(record)
    return {each.name: to_json(getattr(record, each.name)) for each in fields if each.repr}


def to_json(value: Any) -> Any:
    """`value` as lists, dicts, strings and finite numbers."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else "inf" if value > 0 else "-inf"
    if isinstance(value, enum.Enum):
        return to_json(value.value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if dataclasses.is_dataclass(value):
        return _shown_fields(value)
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if hasattr(value, "_asdict"):
        return to_json(value._asdict())
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    raise TypeError(f"a {type(value).__name__} has no JSON form")
