"""`perdure assess gmdh`: its flags, its sample, and its row of a fleet's table."""

from ..methods import gmdh
from ..methods.gmdh.inputs import SCHEMA, schema_for
from ..report.gmdh import describe, plot
from .adapter import Adapter, Demo, Option

ADAPTER = Adapter(
    title="Model choice by GMDH",
    schema=SCHEMA,
    schema_for=lambda given: schema_for(
        given["factors"], given.get("target"), given.get("variance")
    ),
    options=(
        Option(
            "factors",
            "columns",
            "running totals at each row; the first is calendar time",
            required=True,
        ),
        Option("target", "column", "model these ready estimates, and not the failure rate"),
        Option("variance", "column", "the variance of each estimate"),
        Option("degree", "integer", "the highest degree of a term (default 2)"),
        Option("max_terms", "integer", "besides the constant (default 1; 3 with --target)", "K"),
        Option("all_terms", "switch", "fit the full polynomial, with no search"),
        Option("no_interactions", "switch", "leave out the products of different factors"),
        Option("limit", "number", "the least MTBF, or with --target that column's limit"),
        Option("rising", "switch", "the target rises to its limit"),
        Option("usage", "pairs", "planned growth for each unit of the first factor", "FACTOR=RATE"),
        Option("as_published", "switch", "choose by the error on the last third of the rows"),
        Option("examination", "integer", "with --as-published: last rows to set aside", "ROWS"),
    ),
    assess=gmdh.assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "gmdh.csv",
        ("--factors", "time,total_hours,total_starts", "--limit", "15"),
        "Simulated quarterly failures of one unit, whose rate grows with its hours squared.",
    ),
    life="residual_life",
    life_flag="--limit",
)
