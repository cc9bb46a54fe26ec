"""`perdure assess shelf-life`: its flags, its sample, and its row of a fleet's table."""

from ..methods.shelf_life import ShelfLife, assess
from ..methods.shelf_life.inputs import SCHEMA
from ..methods.shelf_life.profile import MODELS
from ..report.shelf_life import describe, plot, scope
from .adapter import Adapter, Demo, Headline, OpenChoices, Option


def _headline(result: ShelfLife) -> Headline:
    life, forecast = result.percent_residual_life, result.forecast
    counts = {"forecast": forecast.estimate, "forecast_upper": forecast.upper} if forecast else {}
    return {"percent_residual_life": life, **counts}


ADAPTER = Adapter(
    title="Shelf life",
    schema=SCHEMA,
    options=(
        Option("units", "integer", "items at the start of each batch, in place of at_risk", "N"),
        Option("age", "moment", "the age from which residual life counts (default 0)"),
        Option("span", "duration", "truncate the mean here (default: at the last inspection)", "T"),
        Option("survival", "number", "the share that outlasts a percent life (default 0.9)"),
        Option(
            "model",
            "choice",
            "auto (the default), or any life model, such as lognormal or one in --formulas",
            "NAME",
            OpenChoices(MODELS),
        ),
        Option("forecast", "duration", "count the failures in the next T, and the spares", "T"),
        Option("as_published", "switch", "run the paper's procedure instead"),
        Option("max_degree", "integer", "of the published polynomial (default 3)", "K"),
        Option("smoothing", "number", "weigh its earlier points less by this share each", "A"),
        Option("bootstrap", "integer", "replicates (default none; 1000 as published)", "N"),
        Option("seed", "integer", "of the bootstrap (default 0)", "S"),
    ),
    assess=assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "shelf-life.csv",
        ("--age", "12", "--require", "2"),
        "Simulated: three batches inspected every 4 years, with Λ = 0.005 t + (t/30)^3.5.",
    ),
    life="percent_residual_life",
    scope=scope,
    headline=_headline,
)
