"""What the command needs to know of a method. Each `assess/<method>.py` defines one `ADAPTER`."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ..methods.results import Bounds, Result
from .wording import Summary, Wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = {
    "startup": "accept or reject start-up reliability from field and test trials",
    "residual-life": "the residual life of a repairable unit, from the trends of its indicators",
    "shelf-life": "the shelf life of single-use items, from periodic inspections",
    "gmdh": "choose a model of an indicator by GMDH, and forecast it",
    "wearout": "the onset of wear-out, and how far a life can be extended",
}


@dataclass(frozen=True)
class Column:
    """A column that the method may use. The method itself says which ones it needs.

    A `time` may be a date or a period, and arrives in years. `text` arrives as strings. An empty
    cell is refused, except in an `open_ended` column, where it arrives as +inf. A `share` arrives
    as a fraction, also from a column headed (%). A header in `also_called` is not taken for this
    column, but draws a warning if the column is missing.
    """

    name: str
    kind: Literal["time", "count", "number", "share", "text"]
    help: str = ""
    open_ended: bool = False
    also_called: tuple[str, ...] = ()


@dataclass(frozen=True)
class Option:
    """A flag: `mtbf_limit` is `--mtbf-limit`. One that is not given is not passed on.

    The four numeric kinds may name a column that holds one value for each unit.

    number    a float, also written as a percentage
    integer   an int
    moment    a point on the time axis: a float, also written as a date or a period
    duration  a length of time: a float, also written with a unit, as in 2y
    switch    True
    choice    one of `choices`
    column    a header, whose numbers join the data under the name that the option holds
    columns   a tuple of such, written A,B,C. With `first_is_time` the first may hold dates
    pairs     a dict of floats, written NAME=VALUE, once or more
    """

    name: str
    kind: Literal[
        "number", "integer", "moment", "duration", "switch", "choice", "column", "columns", "pairs"
    ]
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    required: bool = False
    first_is_time: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


@dataclass(frozen=True)
class Demo:
    """A file in `perdure/samples/`, the flags that assess it, and where its data come from."""

    sample: str
    flags: tuple[str, ...]
    credit: str


@dataclass(frozen=True, kw_only=True)
class Adapter:
    """One method, as the command, the fleet table and the report use it.

    assess    called as `assess(data, confidence=..., formulas=..., **options)`, where `data` maps
              the name of each column found to an array. Usually the method's own function
    describe  the result in words and tables. The command adds the verdict and the warnings
    plot      draws on an empty Matplotlib figure, 7.5 by 4.2 inches, which it may resize
    life      the field of the result, a `Bounds` or None, that `--require` judges
    advice    given the result and the required life, a sentence to follow a verdict short of yes
    cautions  given the options, warnings that need what only the command knows of the time axis
    life_flag  the flag without which there is no life to judge
    headline  a fleet's columns for one unit, by JSON key; by default the life and its bounds
    urgency   a fleet's sort key, least first; by default the life's lower bound
    ages      times are ages, so dates mean nothing without `--origin`
    unused    given the options, the columns that they make irrelevant, which are then not read
    takes_unit  where the unit of time is known, `assess` also gets its length, as `unit_hours`
    """

    title: str
    columns: tuple[Column, ...]
    options: tuple[Option, ...]
    assess: Callable[..., Result]
    describe: Callable[[Any, Wording], Summary]
    plot: Callable[[Any, "Figure", Wording], None]
    demo: Demo
    life: str | None = None
    advice: Callable[[Any, float, Wording], str | None] | None = None
    cautions: Callable[[Mapping[str, Any], Wording], tuple[str, ...]] | None = None
    life_flag: str | None = None
    headline: Callable[[Any], Mapping[str, Bounds | float | str | None]] | None = None
    urgency: Callable[[Any], tuple[float, ...]] | None = None
    ages: bool = False
    takes_unit: bool = False
    unused: Callable[[Mapping[str, Any]], tuple[str, ...]] | None = None


def load_adapter(method: str) -> Adapter:
    """Import one method's adapter, and no other's."""
    adapter: Adapter = importlib.import_module(f"{__package__}.{method.replace('-', '_')}").ADAPTER
    return adapter
