"""`perdure assess wearout`: its flags, its sample, and its row of a fleet's table."""

import math

from ..methods.results import Bounds
from ..methods.wearout import Wearout, assess
from ..methods.wearout.inputs import SCHEMA, schema_for
from ..methods.wearout.routes import DEFAULT_MODEL, POWER_LAW
from ..report.wearout import describe, plot, scope
from .adapter import Adapter, Demo, Headline, OpenChoices, Option


def _headline(result: Wearout) -> Headline:
    headline: dict[str, Bounds | float | None] = {"onset": result.onset}
    if result.extension:
        headline["extension"] = result.extension
    if result.trend:
        headline["trend"] = result.trend.statistic
    if forecast := result.forecast:
        headline |= {"forecast": forecast.estimate, "forecast_upper": forecast.upper}
    return headline


def _urgency(result: Wearout) -> tuple[float, ...]:
    """The shortest extension comes first, then the longest wear-out, then the clearest rise."""
    extension, onset = result.extension, result.onset.estimate
    shown = 0.0
    if extension:
        shown = (extension.estimate if extension.lower is None else extension.lower) or 0.0
    rise = (result.trend and result.trend.statistic) or float(bool(result.rising))
    return shown, math.inf if onset is None else onset - result.last_age, -rise


ADAPTER = Adapter(
    title="Onset of wear-out",
    schema=SCHEMA,
    schema_for=schema_for,
    options=(
        Option("survival", "number", "the chance of no failure that an extension must keep", "P"),
        Option("age", "moment", "the age from which to extend (default: the last)", "T"),
        Option("forecast", "duration", "count the failures in the next T, for spares", "T"),
        Option("until", "moment", "the end of a log that has no end row", "T"),
        Option("run_in", "moment", "leave the run-in up to this age out of checks", "T"),
        Option("usage", "number", "hours that a unit works in one unit of age", "H"),
        Option(
            "model",
            "choice",
            f"{POWER_LAW}, or a life model whose hazard is the rate (default: {DEFAULT_MODEL})",
            "NAME",
            choices=OpenChoices((DEFAULT_MODEL, POWER_LAW)),
        ),
        Option("normal_degree", "integer", "degree of the normal rate, 0 to 3 (default: 1)", "N"),
        Option("wear_degree", "integer", "degree of the added wear, 1 to 3 (default: 1)", "N"),
        Option("seed", "integer", "seed of the test's calibration (default: 0)", "S"),
        Option(
            "as_published", "switch", "use the paper's least squares, which place the onset late"
        ),
        Option("jump", "switch", "with --as-published, let the rate jump at the onset"),
        Option("normal_until", "moment", "with --as-published, the end of normal operation", "T"),
    ),
    assess=assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "wearout.csv",
        ("--survival", "0.9", "--age", "10"),
        "Simulated: 200 units checked at each age, with wear-out from 12 years.",
    ),
    life="extension",
    life_flag="--survival",
    scope=scope,
    headline=_headline,
    urgency=_urgency,
)
