"""A result in a notebook: behind `Result.figure()` and the result's own display."""

import base64
import importlib
from types import ModuleType

from matplotlib.figure import Figure

from ..methods.results import Result
from ..system.pages import render
from . import figures
from .wording import Wording, complete, warned


def figure(result: Result) -> Figure:
    plot = _method_module(result).plot
    return figures.draw(lambda blank: plot(result, blank, _words(result)))


def html(result: Result) -> str:
    summary = _method_module(result).describe(result, _words(result))
    summary = complete(summary, result)
    # As an image, since notebooks strip inline SVG from pages that they do not trust.
    picture = base64.b64encode(figures.png(figure(result))).decode("ascii")
    return render("report/notebook.html", summary=summary, warnings=warned(result), picture=picture)


def _method_module(result: Result) -> ModuleType:
    return importlib.import_module(f"{__package__}.{result.method.replace('-', '_')}")


def _words(result: Result) -> Wording:
    return Wording(result.time_unit, result.clock)
