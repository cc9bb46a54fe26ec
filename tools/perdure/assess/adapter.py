"""What the command needs to know of a method. Each `assess/<method>.py` defines one `ADAPTER`."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ..data.messages import flag
from ..data.schema import Column, Schema
from ..methods.results import Bounds, Result
from ..report.wording import Summary, Wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The figures of one unit that a fleet's table shows, by JSON key.
Headline = Mapping[str, Bounds | float | str | None]

METHODS = {
    "startup": "accept or reject start-up reliability from field and test trials",
    "residual-life": "the residual life of a repairable unit, from the trends of its indicators",
    "shelf-life": "the shelf life of single-use items, from periodic inspections",
    "gmdh": "choose a model of an indicator by GMDH, and forecast it",
    "wearout": "the onset of wear-out, and how far a life can be extended",
}


class OpenChoices(tuple[str, ...]):
    """The usual values of a flag that takes any other too, which the method then checks."""

    def __contains__(self, value: object) -> bool:
        return True


@dataclass(frozen=True)
class Option:
    """A flag: `mtbf_limit` is `--mtbf-limit`. One that is not given is not passed on.

    The four numeric kinds may name a column that holds one value for each unit.

    number    a float, also written as a percentage
    integer   an int
    moment    a point on the time axis: a float, also written as a date or a period
    duration  a length of time: a float, also written with a unit, as in 2y
    switch    True
    choice    one of `choices`, which may be `OpenChoices`
    column    a header, whose numbers join the data under the name that the option holds
    columns   a tuple of such, written A,B,C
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

    @property
    def flag(self) -> str:
        return flag(self.name)


@dataclass(frozen=True)
class Demo:
    """A file in `perdure/samples/`, the flags that assess it, and where its data come from."""

    sample: str
    flags: tuple[str, ...]
    credit: str


@dataclass(frozen=True, kw_only=True)
class Adapter:
    """One method, as the command, the fleet table and the report use it.

    schema    the method's columns
    schema_for  given the options, the columns to read, where that depends on them
    assess    the method's function, called as `assess(columns, formulas=..., **options)`
    describe  the result in words and tables. The command adds the verdict and the warnings
    plot      draws on an empty Matplotlib figure, 7.5 by 4.2 inches, which it may resize
    life      the field of the result, a `Bounds` or None, that `--require` judges
    advice    given the result and the required life, a sentence to follow any verdict but yes
    scope     a sentence to follow every verdict, which says what life it judged
    life_flag  the flag without which there is no life to judge
    headline  a fleet's columns for one unit, by JSON key; by default the life and its bounds
    urgency   a fleet's sort key, least first; by default the life's lower bound
    """

    title: str
    schema: Schema
    schema_for: Callable[[Mapping[str, Any]], Schema] | None = None
    options: tuple[Option, ...]
    assess: Callable[..., Result]
    describe: Callable[[Any, Wording], Summary]
    plot: Callable[[Any, "Figure", Wording], None]
    demo: Demo
    life: str | None = None
    advice: Callable[[Any, float, Wording], str | None] | None = None
    scope: Callable[[Any, Wording], str] | None = None
    life_flag: str | None = None
    headline: Callable[[Any], Headline] | None = None
    urgency: Callable[[Any], tuple[float, ...]] | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.schema.columns


def load_adapter(method: str) -> Adapter:
    """Import one method's adapter, and no other's."""
    adapter: Adapter = importlib.import_module(f"{__package__}.{method.replace('-', '_')}").ADAPTER
    return adapter
