"""A result in a notebook: behind `Result.figure()` and the result's own display."""

import base64

from matplotlib.figure import Figure

from ..assess.adapter import load_adapter
from ..assess.wording import Wording
from ..methods.results import Result
from ..pages import render
from . import figures


def figure(result: Result) -> Figure:
    plot = load_adapter(result.method).plot
    return figures.draw(lambda blank: plot(result, blank, _words(result)))


def html(result: Result) -> str:
    summary = load_adapter(result.method).describe(result, _words(result))
    # As an image, since notebooks strip inline SVG from pages that they do not trust.
    picture = base64.b64encode(figures.png(figure(result))).decode("ascii")
    return render(
        "report/notebook.html", summary=summary, warnings=result.warnings, picture=picture
    )


def _words(result: Result) -> Wording:
    return Wording("years" if result.clock else None, result.clock)
