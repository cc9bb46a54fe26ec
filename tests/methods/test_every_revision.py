"""Each formula that a method uses is revised in turn, and the result must follow or be refused.

The formulas are those that the bundled run records, so a new one is covered without being listed.
"""

import dataclasses
import functools
from importlib.resources import files

import numpy as np
import pytest

from perdure.assess.revisions import changes
from perdure.assess.session import open_session
from perdure.methods import InputError
from perdure.methods.results import to_json
from perdure.system.errors import UsageError
from perdure_formulas import LIFE_MODELS
from tests.methods.stand_ins import bundled, revised_package, wrapping

pytestmark = pytest.mark.slow

COSTS = "--value 2e6 --repair-cost 1e4 --failure-growth 1.23"
FACTORS = "--factors time,total_hours,total_starts --limit 15"
RUNS = {
    "startup": "startup startup.csv --accept 0.98 --reject 0.92 --characteristic",
    "estimates": f"residual-life residual-life.csv --mtbf-limit 12 --confidence 0.8 {COSTS}",
    "band": "residual-life residual-life.csv --mtbf-limit 12 --band trend",
    "counts": "residual-life gmdh.csv --mtbf-limit 15",
    "gmdh": f"gmdh gmdh.csv {FACTORS}",
    "shelf-life": "shelf-life shelf-life.csv --age 12",
    "shelf-life-published": "shelf-life shelf-life.csv --age 12 --as-published --bootstrap 20",
    "wearout": "wearout wearout.csv --age 10 --survival 0.9",
    "wearout-published": "wearout wearout.csv --as-published --normal-until 10",
}


@functools.cache
def prepared(name):
    """A function that gives this run's JSON under a package, and the bundled result."""
    method, sample, *flags = RUNS[name].split()
    session = open_session(method, [str(files("perdure") / "samples" / sample), *flags])
    case = session.cases.build(None)

    def run(package):
        result = session.assessor.assess(case, package).result
        return result.to_dict() | {"plotted": to_json(list(arrays_in(result)))}

    return run, run(None)


def arrays_in(value):
    """The arrays that a result keeps for its plot, which some formulas alone serve."""
    if isinstance(value, np.ndarray):
        yield value
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from arrays_in(getattr(value, field.name))


def distorted(key, power):
    """Each value bent away from its own, within its sign and within the unit interval."""

    def bend(value):
        size = np.abs(value)
        with np.errstate(all="ignore"):
            return (np.sign(value) * np.where(size < 1, size**power, size * power))[()]

    return with_results_changed(key, bend)


def shifted(key, step):
    """For a formula that only decides by its sign or by a threshold."""
    return with_results_changed(key, lambda value: value + step)


def with_results_changed(key, change):
    def body(function, *arguments, **named):
        result = function(*arguments, **named)
        return result._make(map(change, result)) if isinstance(result, tuple) else change(result)

    return wrapping(key, body)


def built_with(key):
    """The formulas that a fit needs to agree with this one, which a build revises together."""
    stem = key.removesuffix("_gradient")
    if stem.startswith("likelihood."):
        return stem, f"{stem}_gradient"
    for name, module in LIFE_MODELS.items():
        hazards = f"{module}.{name}_hazard", f"{module}.{name}_cumulative_hazard"
        if stem in hazards:
            return *hazards, *(f"{each}_gradient" for each in hazards)
    return ()


def moves_or_is_refused(run, before, functions):
    try:
        after = run(revised_package(functions))
    except InputError as error:
        return any(each in str(error) for each in functions)
    except UsageError:  # The distorted value left another formula's domain, so it was used.
        return True
    return any(changes(before, after))


@pytest.mark.parametrize("name", RUNS)
def test_no_revision_is_ignored(name):
    run, before = prepared(name)
    assert before["formulas"]
    ignored, tried = [], set()
    for key in before["formulas"]:
        if key in tried:
            continue
        if group := built_with(key):
            tried.update(group)
            revisions = [{k: with_results_changed(k, lambda value: 1.05 * value) for k in group}]
        else:
            alone = distorted(key, 1.05), distorted(key, 3), shifted(key, -50), shifted(key, 50)
            revisions = [{key: each} for each in alone]
        if not any(moves_or_is_refused(run, before, each) for each in revisions):
            ignored.append(key)
    assert ignored == []


@pytest.mark.parametrize("name", RUNS)
def test_a_revision_that_is_not_used_is_named(name):
    run, before = prepared(name)
    key = "startup.zero_failure_trials"
    after = run(revised_package({key: bundled(key)}))
    assert not any(changes(before, after))
    assert f"This run had no use for the revised {key}." in after["warnings"]


def test_a_refit_takes_up_a_change_of_a_parameters_scale():
    """With the old parameters in the new formula, the life would move instead."""
    run, before = prepared("counts")
    key = "trends.mtbf_line"
    doubled = wrapping(key, lambda line, intercept, slope, time: line(intercept, 2 * slope, time))
    after = run(revised_package({key: doubled}))
    for figure in ("estimate", "lower", "upper"):
        assert after["residual_life"][figure] == pytest.approx(
            before["residual_life"][figure], 1e-4
        )
    old, new = (each["criteria"]["mtbf"]["trend"]["coefficients"] for each in (before, after))
    assert new == pytest.approx([old[0], old[1] / 2], rel=1e-4)
