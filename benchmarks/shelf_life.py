"""Shelf life: Weibull fits beside lifelines', and whole assessments."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from perdure.methods import FormulaSet
from perdure.methods.fitting.distribution import Distribution
from perdure.methods.fitting.likelihood import Likelihood, exact_failures, suspensions
from perdure.methods.fitting.maximum import LifeFit, fit_life_model
from perdure.methods.shelf_life import assess
from perdure.methods.shelf_life.observations import LifeTable, pool
from perdure.methods.shelf_life.profile import HazardFit, Profile
from perdure.system.packages import load_package

from .timing import Row, best_time, race

try:
    from lifelines import WeibullFitter
except ImportError:
    raise SystemExit("this benchmark needs lifelines: pip install -e '.[bench]'") from None

MAKEHAM = '''
import sympy as sp
from perdure import NonNegative, Positive, life_model

@life_model
def makeham(time: Positive, steady: NonNegative, ageing: Positive, growth: Positive):
    """A steady hazard, and one that grows by the same share each year."""
    return steady + ageing * sp.exp(growth * time)
'''

TIME = np.arange(4.0, 29, 4)
AT_RISK = np.array([100.0, 96, 91, 86, 79, 70, 57])
FAILED = np.array([3.0, 4, 4, 6, 8, 12, 15])


def run() -> Iterator[Row]:
    yield from _weibull_fit()
    yield from _censored_times()
    yield from _users_model()
    columns = {"time": TIME, "at_risk": AT_RISK, "failed": FAILED, "withdrawn": np.ones(7)}
    seconds = best_time(lambda: assess(columns, age=12))
    yield Row("Default assessment, all bounds", "", seconds, "s", "≤ 0.25 s", seconds <= 0.25)
    seconds = best_time(lambda: assess(columns, age=12, as_published=True))
    yield Row("Published assessment, 1,000 bootstrap copies", "", seconds, "s")


def _weibull_fit() -> Iterator[Row]:
    table = LifeTable(TIME, AT_RISK, FAILED)
    # lifelines gets the same counts, as one weighted row an interval: its fastest form.
    lower, upper = np.append(table.start, TIME), np.append(TIME, np.full(len(TIME), np.inf))
    weights = np.append(FAILED, table.withdrawn)

    def ours() -> HazardFit:
        return Profile(pool("reinspected", [table]), "weibull", FormulaSet()).fit

    def theirs() -> WeibullFitter:
        return WeibullFitter().fit_interval_censoring(lower, upper, weights=weights)

    work, beside = "Weibull fit to 7 inspections", "lifelines' interval-censored fit"
    ratio = best_time(theirs) / best_time(ours)
    yield Row(work, beside, ratio, "times as fast", "≥ 10", ratio >= 10)
    fit, peer = ours(), theirs()
    gap = max(abs(fit.scale / peer.lambda_ - 1), abs(fit.shape / peer.rho_ - 1))
    yield Row("Its scale and shape", beside, gap, "relative difference", "≤ 1e-5", gap <= 1e-5)


def _censored_times() -> Iterator[Row]:
    generator, count = np.random.default_rng(0), 100_000
    lives, ends = 30 * generator.weibull(2.5, count), generator.uniform(0, 60, count)
    times, failed = np.minimum(lives, ends), lives < ends

    def ours() -> LifeFit:
        formulas, terms = FormulaSet(), exact_failures(times, failed) + suspensions(times, ~failed)
        model = Distribution(formulas.life_model("weibull"))
        return fit_life_model(model, Likelihood(formulas, terms))

    def theirs() -> WeibullFitter:
        return WeibullFitter().fit(times, failed)

    work, beside = "General fitter: Weibull fit to 1e5 censored times", "lifelines"
    own, peer = race([ours, theirs])
    yield Row(work, beside, peer / own, "times as fast", "≥ 5", peer / own >= 5)
    fit, other = ours().values, theirs()
    gap = max(abs(fit["scale"] / other.lambda_ - 1), abs(fit["shape"] / other.rho_ - 1))
    yield Row("Its scale and shape", beside, gap, "relative difference", "≤ 1e-5", gap <= 1e-5)


def _users_model() -> Iterator[Row]:
    time = np.arange(1.0, 41)
    alive = np.exp(-0.005 * time - 0.002 * np.expm1(0.12 * time) / 0.12)
    failed = np.random.default_rng(0).multinomial(300, -np.diff([1, *alive, 0]))[:-1]
    with tempfile.TemporaryDirectory() as folder:
        scripts, out = Path(folder, "scripts"), Path(folder, "built")
        scripts.mkdir()
        (scripts / "ageing.py").write_text(MAKEHAM, encoding="utf-8")
        build = ["perdure", "build", "--derivations", str(scripts), "--out", str(out)]
        subprocess.run([sys.executable, "-m", *build], check=True, capture_output=True)
        columns, package = {"time": time, "failed": failed}, load_package(out)
        (seconds,) = race(
            [lambda: assess(columns, units=300, age=12, model="makeham", formulas=package)]
        )
    work = "A user's three-parameter model on 40 rows, all bounds"
    yield Row(work, "", seconds, "s", "≤ 2 s", seconds <= 2)
