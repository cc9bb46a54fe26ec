"""What every method returns: figures with bounds, warnings, and the formulas that were used."""

import dataclasses
import enum
import functools
import importlib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np

from ..data.clock import Clock
from .doubts import Doubt, Extent, accept, reach

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Answer = Literal["yes", "no", "not-shown"]


class Assumption(str):
    """A warning that nearly every result of its kind has. It is shown among the assumptions."""

    __slots__ = ()


@dataclass(frozen=True)
class Bounds:
    """A figure and its bounds. None means "cannot be estimated", and `reason` says why."""

    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None
    reason: str | None = None

    def answer(self, required: float, doubts: Collection[Doubt] = ()) -> Answer:
        """Whether this life reaches `required`, where no doubt withholds that answer.

        Examples
        --------
        >>> from perdure.methods import Bounds
        >>> life = Bounds(estimate=5, lower=3, upper=8)
        >>> [life.answer(required) for required in (2, 4, 9)]
        ['yes', 'not-shown', 'no']
        """
        # A life of exactly 2 can be computed as 1.9999999999999996.
        threshold = required * (1 - 1e-13)
        answer: Answer = "not-shown"
        if self.lower is not None and self.lower >= threshold:
            answer = "yes"
        elif self.upper is not None and self.upper < threshold:
            answer = "no"
        return after_doubts(answer, doubts)


def after_doubts(answer: Answer, doubts: Collection[Doubt]) -> Answer:
    withheld = any(each.bears_on(answer) and not each.accepted for each in doubts)
    return "not-shown" if withheld else answer


@dataclass(frozen=True)
class Envelope(Bounds):
    """Bounds that also allow for each alternative to the model that the data give reason for.

    `model_lower` and `model_upper` are the model's own, and at first equal `lower` and `upper`.
    `lower_from` and `upper_from` name the alternative that has moved a bound, if one has.
    """

    model_lower: float | None = field(default=None, kw_only=True)
    model_upper: float | None = field(default=None, kw_only=True)
    lower_from: str | None = field(default=None, kw_only=True)
    upper_from: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # A bound that no alternative has moved is the model's own, also after a `replace`.
        if self.lower_from is None:
            object.__setattr__(self, "model_lower", self.lower)
        if self.upper_from is None:
            object.__setattr__(self, "model_upper", self.upper)

    def widened(
        self, alternative: str, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """With an alternative's bounds, where they are wider. A missing bound stays missing."""
        life = self
        if lower is not None and life.lower is not None and lower < life.lower:
            life = dataclasses.replace(life, lower=lower, lower_from=alternative)
        if upper is not None and life.upper is not None and upper > life.upper:
            life = dataclasses.replace(life, upper=upper, upper_from=alternative)
        return life

    def ended_at(self, turn: float | None) -> Self:
        """With an infinite lower bound cut to the curve's `turning_point`, if it has one."""
        return self.widened("turning", turn) if self.lower == math.inf else self


@dataclass(frozen=True, kw_only=True)
class Result:
    """The base of each method's result, which is frozen.

    Every field goes into `to_dict()`, except those declared with `field(repr=False)`: the data
    and curves that only the plot needs.

    Attributes
    ----------
    confidence : float
        Of its bounds.
    doubts : tuple of Doubt
        The failed checks that bear on a verdict.
    warnings : tuple of str
        What a reader of the figures should know.
    formulas : mapping
        The fingerprint of each formula that was used, by "module.function".
    settings : mapping
        The settings of the `FormulaSet`.
    """

    method: ClassVar[str]  # as on the command line, such as "residual-life"

    confidence: float
    doubts: tuple[Doubt, ...] = ()
    warnings: tuple[str, ...] = ()
    formulas: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, float] = field(default_factory=dict)  # as given by --set
    clock: Clock | None = field(default=None, repr=False, compare=False)
    time_unit: str | None = field(default=None, repr=False, compare=False)  # such as "years"
    extent: Extent | None = field(default=None, repr=False, compare=False)  # for the doubt `reach`
    # The p-value of each test of the model's fit, by its name, or None if the data allow none.
    fit_tests: Mapping[str, float | None] = field(default_factory=dict, repr=False, compare=False)

    def asked(
        self, required: float | None = None, accept_doubt: str | Collection[str] = ()
    ) -> Self:
        """This result with the doubts about a `required` life, and with some checks overruled.

        Parameters
        ----------
        required : float, optional
            The life that is asked for, in the unit of the times.
        accept_doubt : str or collection of str
            The checks whose doubts are accepted, and so withhold no verdict.
        """
        doubts = list(self.doubts)
        if required is not None:
            doubts = [each for each in doubts if each.check != "reach"]
            doubts += reach(self.extent, required)
        found = accept(doubts, accept_doubt)
        return self if found == self.doubts else dataclasses.replace(self, doubts=found)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data: None for what cannot be estimated and "inf" for what is unbounded."""
        fields = _shown_fields(self)
        last = ("confidence", "doubts", "warnings", "formulas", "settings")
        shared = {name: fields.pop(name) for name in last}
        return {"method": self.method, **fields, **shared}

    def figure(self) -> "Figure":
        """The plot that explains this result, as a Matplotlib figure."""
        figure: Figure = _notebook().figure(self)
        return figure

    def _repr_html_(self) -> str:
        return str(_notebook().html(self))


def _notebook() -> ModuleType:
    # Found by name, and only when asked for: the methods do not depend on text or plots.
    return importlib.import_module("perdure.report.notebook")


def _shown_fields(record: Any) -> dict[str, Any]:
    kind: type = type(record)
    return {name: to_json(getattr(record, name)) for name in _shown_names(kind)}


@functools.cache
def _shown_names(kind: type) -> tuple[str, ...]:
    return tuple(each.name for each in dataclasses.fields(kind) if each.repr)


def to_json(value: Any) -> Any:
    """`value` as lists, dicts, strings and finite numbers."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else "inf" if value > 0 else "-inf"
    if isinstance(value, enum.Enum):
        return to_json(value.value)
    if isinstance(value, str):
        return str(value)  # A warning may be a subclass.
    if isinstance(value, int):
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
