"""Failure times with suspensions: the bounds, the forecast, and the level of the test of fit.

Each item is watched for a time that is uniform up to a limit, as when a fleet is built up.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from perdure.methods import FormulaSet
from perdure.methods.shelf_life import calibrated
from perdure.methods.shelf_life.forecasting import forecast_failures
from perdure.methods.shelf_life.goodness import fit_test
from perdure.methods.shelf_life.models import choose_model
from perdure.methods.shelf_life.observations import Sample, from_intervals

from .figures import Figure, Table, median, share
from .sampling import Sampler
from .shelf_life_verdicts import MEAN, NAMES, T90, default_outcome
from .verdicts import Outcome, coverage

LEAST = 0.88
LAWS = {
    "Weibull 2": stats.weibull_min(2, scale=30),
    "exponential": stats.expon(scale=30),
    "lognormal 0.5": stats.lognorm(0.5, scale=26),
}
# Each is a law, the number of items, and the longest time for which one is watched.
Plan = tuple[str, int, float]
COMPLETE: Plan = ("Weibull 2", 5, np.inf)
HEAVY: Plan = ("Weibull 2", 100, 12.0)
PLANS = [COMPLETE, HEAVY, ("exponential", 100, 3.2), ("lognormal 0.5", 40, 40.0)]
NAMED = [
    (COMPLETE, "weibull"),
    (("Weibull 2", 15, np.inf), "weibull"),
    (HEAVY, "weibull"),
    (("exponential", 100, 3.2), "weibull"),
    (("lognormal 0.5", 5, np.inf), "lognormal"),
]
FIT_PLANS = [("Weibull 2", 15, np.inf), ("Weibull 2", 50, 60.0), ("Weibull 2", 110, 25.0)]


def simulate(generator: np.random.Generator, plan: Plan) -> tuple[Sample, np.ndarray]:
    """The sample, and the further life of each suspended item."""
    law, units, longest = plan
    lives = LAWS[law].ppf(generator.random(units))
    ends = longest * (1 - generator.random(units))
    time, failed = np.minimum(lives, ends), lives <= ends
    sample = from_intervals("failure-times", time, np.where(failed, time, np.inf), np.ones(units))
    return sample, (lives - ends)[~failed]


def percent_life(generator: np.random.Generator, plan: Plan) -> tuple[float, Outcome]:
    """The failures, and the default route's outcome."""
    sample = simulate(generator, plan)[0]
    return sample.failures, default_outcome(sample, T90, LAWS[plan[0]].isf(0.9))


def named_bounds(generator: np.random.Generator, plan: Plan, name: str) -> list[float]:
    """Over the truth, for T90 and then the mean: the profile's lower bound, and both bounds."""
    sample, law = simulate(generator, plan)[0], LAWS[plan[0]]
    model, truths = choose_model(name, FormulaSet()), {"T90": law.isf(0.9), "mean": law.mean()}
    figures = calibrated.estimate(sample, model, {"T90": T90, "mean": MEAN}, [0.9]).figures
    if not figures:
        return [0, 0, np.inf] * 2
    return [
        bound / truths[key]
        for key, life in figures[0.9].items()
        for bound in (life.profile_lower or 0, life.lower or 0, life.upper or np.inf)
    ]


def mean_life(generator: np.random.Generator, plan: Plan) -> Outcome:
    return default_outcome(simulate(generator, plan)[0], MEAN, LAWS[plan[0]].mean())


def forecast(generator: np.random.Generator, plan: Plan, name: str) -> tuple[float, float, int]:
    """Both bounds on the failures in half as long again, and the count that then comes."""
    (sample, left), span = simulate(generator, plan), plan[2] / 2
    model = choose_model(name, FormulaSet())
    found = forecast_failures(sample, model, *model.fit(sample), span, 0.9)
    lower, upper = (np.nan if each is None else each for each in (found.lower, found.upper))
    return lower, upper, int((left <= span).sum())


def p_value(generator: np.random.Generator, plan: Plan, name: str) -> float:
    sample, model = simulate(generator, plan)[0], choose_model(name, FormulaSet())
    fit, _ = model.fit(sample, quick=True)
    test = fit and fit_test(sample, model, fit.values)
    return np.nan if not test or test.p_value is None else test.p_value


def _label(plan: Plan) -> str:
    law, units, longest = plan
    return f"{law}, {units} items" + ("" if np.isinf(longest) else f", watched up to {longest:g}")


def run(sampler: Sampler) -> Iterator[Table]:
    yield from lives(sampler)
    yield named_models(sampler)
    yield forecasts(sampler)
    yield rejections(sampler)


def lives(sampler: Sampler) -> Iterator[Table]:
    rows: list[dict[str, Figure | str | float]] = []
    for plan in PLANS:
        failures, outcomes = zip(*sampler.draw(_label(plan), percent_life, plan), strict=True)
        rows.append(
            {
                "Case": _label(plan),
                "Median failures": float(np.median(failures)),
                **coverage(outcomes, LEAST, LEAST),
                "Median ÷ truth": median([each.lower for each in outcomes]),
            }
        )
    yield Table(NAMES[T90], rows, "A missing bound claims nothing, and so holds.")

    fewer = replace(sampler, samples=max(sampler.samples // 4, 2))
    rows = [
        {"Case": _label(plan), **coverage(fewer.draw(_label(plan), mean_life, plan), LEAST, LEAST)}
        for plan in (COMPLETE, HEAVY)
    ]
    yield Table(f"{NAMES[MEAN]}, from {fewer.samples} samples", rows)


def named_models(sampler: Sampler) -> Table:
    rows: list[dict[str, Figure | str | float]] = []
    for plan, name in NAMED:
        found = np.array(sampler.draw(_label(plan), named_bounds, plan, name)).T
        row: dict[str, Figure | str | float] = {"Case": f"{_label(plan)}, model {name}"}
        for key, (profile, lower, upper) in zip(("T90", "Mean"), np.split(found, 2), strict=True):
            if key == "T90":
                row["T90: profile lower holds"] = share(profile <= 1)
            row[f"{key}: lower holds"] = share(lower <= 1).at_least(LEAST)
            row[f"{key}: upper holds"] = share(upper >= 1).at_least(LEAST)
        rows.append(row)
    return Table("Named models", rows)


def forecasts(sampler: Sampler) -> Table:
    rows: list[dict[str, Figure | str | float]] = []
    for plan, name in ((HEAVY, "weibull"), (HEAVY, "auto"), (("Weibull 2", 60, 30.0), "weibull")):
        found = np.array(sampler.draw(_label(plan), forecast, plan, name))
        lower, upper, count = found[~np.isnan(found[:, 1])].T
        rows.append(
            {
                "Case": f"{_label(plan)}, model {name}",
                "With a bound": len(count),
                "Upper holds": share(count <= upper).at_least(LEAST),
                "Lower holds": share(count >= lower),
                "Median count": float(np.median(count)),
                "Median upper": float(np.median(upper)),
            }
        )
    return Table("Forecast", rows)


def rejections(sampler: Sampler) -> Table:
    rows: list[dict[str, Figure | str | float]] = []
    tested = [(plan, "weibull") for plan in FIT_PLANS] + [(FIT_PLANS[1], "exponential")]
    for plan, name in tested:
        found = np.array(sampler.draw(_label(plan), p_value, plan, name))
        found = found[~np.isnan(found)]
        rejected = {f"p < {level}": share(found < level) for level in (0.01, 0.05, 0.1)}
        rows.append({"Case": f"{_label(plan)}, model {name}", "Tested": len(found), **rejected})
    return Table("Rejections by the test of fit", rows, "In the last row the model is wrong.")
