"""Fill the handbook's template. All that goes into it is escaped, but for the MathML."""

from collections.abc import Sequence
from importlib import metadata

from ... import __version__
from ...system.pages import render
from ..pipeline.assembly import package_version
from ..pipeline.jobs import ScriptResult
from ..verify.reports import percent, summary
from . import findings
from .mathml import mathml
from .plots import error_plot

MARK = '<meta name="generator" content="Perdure handbook">'


def handbook(title: str, results: Sequence[ScriptResult]) -> str:
    """The page for a build that passed."""
    libraries = {"SymPy": "sympy", "mpmath": "mpmath", "NumPy": "numpy", "SciPy": "scipy"}
    return render(
        "handbook/page.html",
        {"mathml": mathml, "percent": percent},
        mark=MARK,
        title=title,
        version=package_version(results),
        tools={"Perdure": __version__} | {n: metadata.version(p) for n, p in libraries.items()},
        formulas=[record for result in results for record in result.records],
        reports={report.name: report for result in results for report in result.reports},
        summary=summary([report for result in results for report in result.reports]),
        findings=findings,
        error_plot=error_plot,
    )
