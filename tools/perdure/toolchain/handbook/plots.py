"""A formula's measured error against each of its arguments."""

import base64
import io
import math
from collections.abc import Sequence

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from ..verify.reports import Accuracy

_COLUMNS = 4
_EXACT = -18.0  # Where an error of 0, or too small for a float's last digit, is drawn.
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 8.5,
    "text.parse_math": False,
}


def error_plot(names: Sequence[str], accuracy: Accuracy) -> str:
    """A PNG as a data URL. As SVG, a hundred formulas would take tens of megabytes."""
    points = np.array([point for point, _ in accuracy.errors])
    errors = np.log10(np.maximum([error for _, error in accuracy.errors], 10**_EXACT))
    columns = min(len(names), _COLUMNS)
    rows = math.ceil(len(names) / columns)
    top = max(math.ceil(errors.max()), -12)
    step = math.ceil((top + 16) / 4)
    ticks = [tick for tick in range(-16, top + 1, step) if tick - _EXACT > step / 1.5]
    height = 1.7 * rows
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(7.5, height))
        figure.subplots_adjust(0.095, 0.48 / height, 0.97, 1 - 0.1 / height, 0.22, 0.55)
        for index, name in enumerate(names):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.plot(_positions(axes, points[:, index]), errors, ".", c="#0b6bb5", ms=3, alpha=0.6)
            axes.axhline(-12, color="#c8401a", linewidth=0.7, linestyle="--")
            axes.set(xlabel=name, ylim=(_EXACT - 0.1 * step - 0.4, top + 0.1 * step + 0.4))
            if index % columns:
                axes.set_yticks([])
            else:
                axes.set_yticks([_EXACT, *ticks], ["0", *(f"1e{h}" for h in ticks)])
                axes.set_ylabel("relative error")
        drawn = io.BytesIO()
        figure.savefig(drawn, format="png", dpi=130, pil_kwargs={"compress_level": 0})
    packed = io.BytesIO()
    Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(packed, "png")
    return f"data:image/png;base64,{base64.b64encode(packed.getvalue()).decode()}"


def _positions(axes: Axes, values: np.ndarray) -> np.ndarray:
    """Where the values lie along the axis, which is labelled to suit.

    Matplotlib's own symlog scale overflows on ranges such as ours, and is slow to tick.
    """
    sizes = np.abs(values[values != 0])
    if not sizes.size or sizes.max() <= 200 * sizes.min():
        axes.locator_params(axis="x", nbins=3)
        return values
    least, most = math.floor(math.log10(sizes.min())), math.ceil(math.log10(sizes.max()))
    gap = (most - least) / 3  # Zero stands apart from the smallest size.

    def position(x: np.ndarray) -> np.ndarray:
        return np.sign(x) * (np.log10(np.maximum(np.abs(x), sizes.min())) - least + gap)

    signs = np.unique(np.sign(values))
    if -1 in signs and 1 in signs:
        ticks = [values.min(), 0.0, values.max()]
    else:
        middle = 1.0 if least + gap <= 0 <= most - gap else 10.0 ** ((least + most) // 2)
        sign = signs.sum()
        ticks = [0.0 if 0 in signs else sign * sizes.min(), sign * middle, sign * sizes.max()]
    axes.set_xticks(position(np.array(ticks)), [f"{t:.2g}".replace("e+", "e") for t in ticks])
    return position(values)
