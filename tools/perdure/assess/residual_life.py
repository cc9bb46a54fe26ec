"""`perdure assess residual-life`: its flags, its sample, and its row of a fleet's table."""

from ..methods.residual_life import ResidualLife, assess
from ..methods.residual_life.inputs import SCHEMA, schema_for
from ..methods.residual_life.result import BANDS, FORMS, TRENDS
from ..report.residual_life import describe, other_trend_advice, plot
from .adapter import Adapter, Demo, Headline, Option


def _headline(result: ResidualLife) -> Headline:
    return {"residual_life": result.residual_life, "governed_by": result.governed_by}


ADAPTER = Adapter(
    title="Residual life",
    schema=SCHEMA,
    schema_for=schema_for,
    options=(
        Option("mtbf_limit", "number", "the least acceptable MTBF", "X"),
        Option("startup_limit", "number", "the least acceptable start probability", "X"),
        Option("indicator", "column", "any other column of ready estimates", "COLUMN"),
        Option("limit", "number", "the indicator's limit", "X"),
        Option("rising", "switch", "the indicator rises to its limit"),
        Option("now", "moment", "count the life from here (default: the record's end)", "T"),
        Option("since", "moment", "leave out what came before this overhaul", "T"),
        Option("period", "duration", "count a log of repairs into periods, such as 1q", "T"),
        Option("usage", "number", "with --period, the hours worked in one unit of time", "H"),
        Option("until", "moment", "with --period, the end of a log that has no end row", "T"),
        Option("band", "choice", "for ready estimates (default: prediction)", choices=BANDS),
        Option("form", "choice", "the trend of ready estimates (default: auto)", choices=FORMS),
        Option("trend", "choice", "the line through counts (default: mtbf)", choices=TRENDS),
        Option("as_published", "switch", "fit each period's own estimate by least squares"),
        Option("value", "number", "the unit's residual value now, for the economic life", "X"),
        Option("repair_cost", "number", "the mean cost of repairing one failure", "X"),
        Option("restoration_cost", "number", "the mean cost of one restoration", "X"),
        Option(
            "failure_growth",
            "number",
            "failures per time unit, added each unit (dates: years)",
            "X",
        ),
        Option("restoration_growth", "number", "the same for restorations", "X"),
        Option("write_off_in", "duration", "the time left, which caps the economic life", "X"),
        Option("running_cost", "number", "upkeep per time unit, for the least cost rate", "X"),
        Option("failure_rate", "number", "failures per time unit now, for the same", "X"),
        Option("restoration_rate", "number", "restorations per time unit now, for the same", "X"),
        Option("test_since", "moment", "compare the rows from here on with their forecast", "T"),
        Option("significance", "number", "the level of the tests (default: 0.1)", "X"),
    ),
    assess=assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "residual-life.csv",
        (
            *("--mtbf-limit", "12", "--confidence", "0.8", "--value", "2000000"),
            *("--repair-cost", "10000", "--failure-growth", "1.23"),
            *("--restoration-cost", "100000", "--restoration-growth", "0.6"),
        ),
        "Table 1 of Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.233538",
    ),
    life="residual_life",
    advice=other_trend_advice,
    headline=_headline,
)
