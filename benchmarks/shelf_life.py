"""Shelf life: a Weibull fit beside lifelines', and whole assessments."""

from collections.abc import Iterator

import numpy as np

from perdure.methods.shelf_life import assess
from perdure.methods.shelf_life.profile import Fit, Profile
from perdure.methods.shelf_life.sample import LifeTable, pool

from .timing import Row, best_time

TIME = np.arange(4.0, 29, 4)
AT_RISK = np.array([100.0, 96, 91, 86, 79, 70, 57])
FAILED = np.array([3.0, 4, 4, 6, 8, 12, 15])


def run() -> Iterator[Row]:
    yield from _weibull_fit()
    columns = {"time": TIME, "at_risk": AT_RISK, "failed": FAILED, "withdrawn": np.ones(7)}
    seconds = best_time(lambda: assess(columns, age=12))
    yield Row("Default assessment, all bounds", "", seconds, "s", "≤ 0.25 s", seconds <= 0.25)
    seconds = best_time(lambda: assess(columns, age=12, as_published=True))
    yield Row("Published assessment, 1,000 bootstrap copies", "", seconds, "s")


def _weibull_fit() -> Iterator[Row]:
    try:
        from lifelines import WeibullFitter
    except ImportError:
        raise SystemExit("this benchmark needs lifelines: pip install -e '.[bench]'") from None
    table = LifeTable(TIME, AT_RISK, FAILED)
    # lifelines gets the same counts, as one weighted row an interval: its fastest form.
    lower, upper = np.append(table.start, TIME), np.append(TIME, np.full(len(TIME), np.inf))
    weights = np.append(FAILED, table.withdrawn)

    def ours() -> Fit:
        return Profile(pool("reinspected", [table]), "weibull").fit

    def theirs() -> WeibullFitter:
        return WeibullFitter().fit_interval_censoring(lower, upper, weights=weights)

    work, beside = "Weibull fit to 7 inspections", "lifelines' interval-censored fit"
    ratio = best_time(theirs) / best_time(ours)
    yield Row(work, beside, ratio, "times as fast", "≥ 10", ratio >= 10)
    fit, peer = ours(), theirs()
    gap = max(abs(fit.scale / peer.lambda_ - 1), abs(fit.shape / peer.rho_ - 1))
    yield Row("Its scale and shape", beside, gap, "relative difference", "≤ 1e-5", gap <= 1e-5)
