"""Where field and test data count as alike: the regions of the two criteria.

These are Figures 4 and 5 of Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.225484: a test
with no failure, and one in which every start failed.

    python examples/startup_regions.py [regions.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from perdure_formulas.startup import homogeneity_region, pooling_region

LEVELS = {0.95: "#dcebf7", 0.9: "#b3d3ee", 0.8: "#7fb3df"}


def draw() -> Figure:
    trials = np.arange(1, 31)
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    cases = {"No test start failed": 0 * trials, "Every test start failed": trials}
    for axes, (title, failures) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        for level, colour in LEVELS.items():
            region = homogeneity_region(trials, failures, 1 - level)
            axes.fill_between(trials, *region, color=colour, label=f"2: Bayesian, at {level}")
        region = pooling_region(trials, failures)
        axes.fill_between(trials, *region, color="#0b6bb5", label="1: pooled")
        axes.text(20, 0.5, "3: tests only", horizontalalignment="center")
        axes.set(title=title, xlabel="Test starts", ylabel="Estimate from the field data")
        axes.set(xlim=(trials[0], trials[-1]), ylim=(0, 1))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else "regions.png"
    draw().savefig(path, dpi=120)
    print(f"Wrote {path}")
