"""Fill the handbook's template. All that goes into it is escaped, but for the MathML."""

from collections.abc import Sequence
from importlib import metadata

import jinja2

from .. import __version__, bundled
from ..toolchain.jobs import Outcome
from ..toolchain.package import package_version
from . import findings
from .mathml import mathml
from .plots import error_plot

MARK = '<meta name="generator" content="Perdure handbook">'


def handbook(title: str, outcomes: Sequence[Outcome]) -> str:
    """The page for a build that passed."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled.folder("templates") / "handbook"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["mathml"] = mathml
    libraries = {"SymPy": "sympy", "mpmath": "mpmath", "NumPy": "numpy", "SciPy": "scipy"}
    return environment.get_template("page.html").render(
        mark=MARK,
        title=title,
        version=package_version(outcomes),
        tools={"Perdure": __version__} | {n: metadata.version(p) for n, p in libraries.items()},
        formulas=[account for outcome in outcomes for account in outcome.accounts],
        reports={report.name: report for outcome in outcomes for report in outcome.reports},
        findings=findings,
        error_plot=error_plot,
    )
