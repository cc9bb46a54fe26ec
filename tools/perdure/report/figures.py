"""One style for every plot, and plots as SVG. No window is opened and no global state is kept."""

import contextlib
import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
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
}
_NARROW_INCHES = 4.0


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def draw(plot: Callable[[Figure], None], *, narrow: bool = False) -> Figure:
    """With `narrow` it is laid out for a phone, where a scaled copy's text would be too small."""
    with _styled():
        figure = _NotebookFigure(figsize=(7.5, 4.2), layout="constrained")
        FigureCanvasAgg(figure)  # to measure text with
        plot(figure)
        if narrow:
            figure.set_size_inches(_NARROW_INCHES, 0.8 * figure.get_figheight())
            _stack_panels(figure)
            for axes in figure.axes:
                for label in (axes.title, axes.xaxis.label):
                    label.set_text(textwrap.fill(label.get_text(), 32))
        for legend in figure.findobj(Legend):
            if narrow or _share_of_width(legend) > 0.75:
                _move_legend(legend, figure)
        _resolve_colours(figure)
    return figure


def _stack_panels(figure: Figure) -> None:
    """Put panels that stand side by side one under the other."""
    if len(panels := figure.axes) > 1 and all(
        (spec := axes.get_subplotspec()) and spec.get_geometry()[0] == 1 for axes in panels
    ):
        grid = figure.add_gridspec(len(panels))
        for row, axes in enumerate(panels):
            axes.set_subplotspec(grid[row])
        figure.set_figheight(len(panels) * 1.1 * figure.get_figheight())


def _share_of_width(legend: Legend) -> float:
    return float(legend.get_window_extent().width / legend.figure.bbox.width)


def _move_legend(legend: Any, figure: Figure) -> None:
    """Move a legend off the data, in as many columns as its labels leave room for."""
    labels = [textwrap.fill(text.get_text(), 40) for text in legend.get_texts()]
    handles, owner = legend.legend_handles, legend.axes or figure
    position: dict[str, Any] = {"loc": "outside lower center"}
    if legend.axes:
        position = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    for columns in (4, 3, 2, 1):
        legend.remove()
        legend = owner.legend(handles, labels, ncols=columns, columnspacing=1, **position)
        if _share_of_width(legend) < 0.92:
            break
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def _resolve_colours(figure: Figure) -> None:
    """Resolve colours such as "C1" now, since the figure may be drawn under another style."""
    for artist in figure.findobj():
        if isinstance(artist, Collection):
            artist.set(facecolor=artist.get_facecolor(), edgecolor=artist.get_edgecolor())
            continue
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
    # A fixed salt gives the same page each time. It differs with the width, so that no plot
    # refers to a definition in its copy of the other width, which is hidden.
    with _styled(), matplotlib.rc_context({"svg.hashsalt": str(figure.get_figwidth())}):
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=blank)
    markup = text.getvalue()
    markup = markup[markup.index("<svg") :]
    markup = re.sub(r' (?:width|height)="[^"]*pt"| xmlns(?::xlink)?="[^"]*"', "", markup, count=4)
    return re.sub(r'<g id="[\w.]+"', "<g", markup)  # these would repeat from plot to plot
