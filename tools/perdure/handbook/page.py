"""Fill the handbook's template. All that goes into it is escaped, but for the MathML."""

from collections.abc import Sequence
from importlib import metadata

from .. import __version__
from ..pages import render
from ..toolchain.package.assembly import package_version
from ..toolchain.pipeline.jobs import Outcome
from . import findings
from .mathml import mathml
from .plots import error_plot

MARK = '<meta name="generator" content="Perdure handbook">'


def handbook(title: str, outcomes: Sequence[Outcome]) -> str:
    """The page for a build that passed."""
    libraries = {"SymPy": "sympy", "mpmath": "mpmath", "NumPy": "numpy", "SciPy": "scipy"}
    return render(
        "handbook/page.html",
        {"mathml": mathml},
        mark=MARK,
        title=title,
        version=package_version(outcomes),
        tools={"Perdure": __version__} | {n: metadata.version(p) for n, p in libraries.items()},
        formulas=[account for outcome in outcomes for account in outcome.accounts],
        reports={report.name: report for outcome in outcomes for report in outcome.reports},
        findings=findings,
        error_plot=error_plot,
    )
