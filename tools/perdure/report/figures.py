"""One style for every plot, and plots as SVG. No window is opened and no global state is kept."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Data, fit, good and limit come first, in colours that stay apart for colour-blind readers.
_COLOURS = ["#30363d", "#0b6bb5", "#00875f", "#c8401a", "#8e5ea2", "#c78a00", "#56b4e9", "#888888"]
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": "medium",
    "grid.color": "#e6e8eb",
    "font.size": 10.5,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "text.parse_math": False,  # a header with two dollar signs is not a formula
    "svg.fonttype": "none",  # the browser has fonts for scripts that Matplotlib lacks
    "svg.hashsalt": "perdure",  # the same input gives the same page
}


class _Plot(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def draw(plot: Callable[[Figure], None]) -> Figure:
    with _styled():
        figure = _Plot(figsize=(7.5, 4.2), layout="constrained")
        plot(figure)
        _fix_colours(figure)
    return figure


def _fix_colours(figure: Figure) -> None:
    """Lines and text look "C1" up when they are drawn, which may be under another style."""
    for artist in figure.findobj():
        for name in ("color", "markerfacecolor", "markeredgecolor"):
            value = getattr(artist, f"get_{name}", lambda: None)()
            if isinstance(value, str) and re.fullmatch(r"C\d+", value):
                getattr(artist, f"set_{name}")(matplotlib.colors.to_hex(value))


def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    with _styled():
        figure.savefig(content, format="png", dpi=110)
    return content.getvalue()


def svg(figure: Figure) -> str:
    """An element to put in a page, which scales to its width."""
    text = io.StringIO()
    with _styled():
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=blank)
    markup = text.getvalue()
    markup = markup[markup.index("<svg") :]
    markup = re.sub(r' (?:width|height)="[^"]*pt"| xmlns(?::xlink)?="[^"]*"', "", markup, count=4)
    return re.sub(r'<g id="[\w.]+"', "<g", markup)  # these would repeat from plot to plot
