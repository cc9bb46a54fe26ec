"""The start-up scheme's bounds: their coverage, summed exactly for fixed numbers of trials."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.stats import binom

from perdure.methods import startup

from .figures import Figure, Table, share
from .sampling import Sampler

SAMPLES = 10_000

ACCEPT, REJECT = 0.98, 0.92
DESIGNS = ((30, 0), (30, 35), (200, 20), (20, 100), (200, 200), (1000, 30))  # field and test trials
TRUTHS = np.linspace(0.85, 0.999, 597)
# An outcome this unlikely at every truth is left out, and counts as a miss.
NEGLIGIBLE = 1e-6


@functools.cache  # there are few distinct outcomes
def _assess(trials: tuple[int, int], failures: tuple[int, int]) -> startup.StartupResult:
    data = {"trials": trials, "failures": failures, "kind": ("field", "test")}
    return startup.assess(data, accept=ACCEPT, reject=REJECT)


def _exact(value: float, percent: bool = True) -> Figure:
    return Figure(float(value), 0.0, percent, exact=True)


def fixed_design(trials: tuple[int, int]) -> dict[str, Figure | str]:
    """The least coverage of each bound over `TRUTHS`, and the decisions at the two levels."""
    truths = np.append(TRUTHS, [ACCEPT, REJECT])
    in_field, in_test = (binom.pmf(np.arange(n + 1)[:, None], n, 1 - truths) for n in trials)
    joint = in_field[:, None] * in_test
    likely = joint.max(axis=2) > NEGLIGIBLE
    results = [_assess(trials, tuple(each)) for each in np.argwhere(likely).tolist()]
    chances = joint[likely]
    own, lower, upper = np.array([(r.model_lower, r.lower, r.upper) for r in results]).T[..., None]
    decisions = np.array([result.decision for result in results])
    undoubted = (decisions == "accept") & [not result.doubts for result in results]

    def least(holds: np.ndarray) -> Figure:
        return _exact((chances * holds).sum(axis=0).min())

    def median(bound: np.ndarray) -> Figure:
        order = np.argsort(bound[:, 0])
        return _exact(bound[order[np.searchsorted(chances[order, -2].cumsum(), 0.5)], 0], False)

    return {
        "Field and test trials": "{} and {}".format(*trials),
        "`model_lower` holds": least(own <= truths),
        "`lower` holds": least(lower <= truths).at_least(0.9),
        "`upper` holds": least(upper >= truths),
        "False accept": _exact(chances[decisions == "accept", -1].sum()),
        "The same, with no doubt": _exact(chances[undoubted, -1].sum()),
        "False reject": _exact(chances[decisions == "reject", -2].sum()),
        "Median `model_lower`": median(own),
        "Median `lower`": median(lower),
        "Sound units cleared": _exact(chances[undoubted, -2].sum()),
    }


def as_advised(generator: np.random.Generator, truth: float, field_trials: int) -> bool:
    """Whether `lower` covers the truth, once every call for more tests has been followed."""
    in_field = int(generator.binomial(field_trials, 1 - truth))
    trials = failures = 0
    while (result := _assess((field_trials, trials), (in_field, failures))).additional_trials:
        trials += result.additional_trials
        failures += int(generator.binomial(result.additional_trials, 1 - truth))
    return result.lower is not None and result.lower <= truth


def run(sampler: Sampler) -> Iterator[Table]:
    yield Table(
        "Fixed numbers of trials, summed exactly",
        [fixed_design(trials) for trials in DESIGNS],
        f"Coverage is the least from P = {TRUTHS[0]:g} to {TRUTHS[-1]:g}. A false accept is at "
        f"P = {REJECT}, and the other figures are at P = {ACCEPT}.",
    )
    row = {
        f"P = {truth:g}": share(sampler.draw(f"as advised at {truth}", as_advised, truth, 30))
        for truth in (0.8, 0.85, 0.9, 0.92, 0.95, 0.98)
    }
    yield Table("Coverage of `lower` from 30 field trials, with tests run as advised", [row])
