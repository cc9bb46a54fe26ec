"""`perdure assess startup`: its flags, its sample, and its row of a fleet's table."""

from ..methods import startup
from ..methods.startup.inputs import SCHEMA
from ..methods.startup.scheme import POSTERIORS
from ..report.startup import chance_bounds, describe, plot
from .adapter import Adapter, Demo, Option

_URGENCY = {"reject": 0, "more-tests": 1, "not-shown": 1, "accept": 2}


def _decision(result: startup.StartupResult) -> str:
    """A fleet's table shows no acceptance that a doubt withholds."""
    return (
        result.verdict
        if result.decision == "accept" and result.verdict != "yes"
        else result.decision
    )


ADAPTER = Adapter(
    title="Start-up reliability",
    schema=SCHEMA,
    options=(
        Option("accept", "number", "the chance at which a unit should pass", "P0", required=True),
        Option("reject", "number", "the lower chance at which it should fail", "P1", required=True),
        Option("producer_risk", "number", "planned risk of rejecting at P0 (default 0.1)"),
        Option("consumer_risk", "number", "planned risk of accepting at P1 (default 0.1)"),
        Option("prior_confidence", "number", "level of the field data's bound (default 0.9)"),
        Option("significance", "number", "of the test that the data are alike (default 0.1)"),
        Option("posterior", "choice", "the Bayesian kernel (default fiducial)", choices=POSTERIORS),
        Option("characteristic", "switch", "add the scheme's exact operating characteristic"),
        Option("hold_risks", "switch", "lower the working risks until the real ones keep the plan"),
        Option("repaired", "switch", "discard field data that are worse than the tests"),
        Option("as_published", "switch", "follow the paper's scheme and its uniform posterior"),
    ),
    assess=startup.assess,
    describe=describe,
    plot=plot,
    demo=Demo(
        "startup.csv",
        ("--accept", "0.98", "--reject", "0.92", "--characteristic"),
        "Simulated starts of one unit.",
    ),
    headline=lambda result: {
        "decision": _decision(result),
        "model": result.model,
        "probability": chance_bounds(result),
        "observed_risk": result.observed_risk,
        "additional_trials": result.additional_trials,
    },
    urgency=lambda result: (_URGENCY[_decision(result)], result.lower or 0),
)
