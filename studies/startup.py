"""The start-up scheme on simulated counts: the coverage of its lower bound."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from perdure.methods import startup

from .figures import Figure, Table, share
from .sampling import Sampler

SAMPLES = 10_000

# The paper's own bound is shown for comparison, with no target.
BOUNDS = {"`lower`": True, "`classical_lower`": True, "`lower`, as published": False}
TRUTHS = (0.8, 0.85, 0.9, 0.92, 0.95, 0.98)
DESIGNS = ((30, 0), (30, 35), (200, 20), (20, 100), (200, 200))  # field and test trials


@functools.cache  # there are few distinct outcomes
def _assess(
    trials: tuple[int, int], failures: tuple[int, int], posterior: str
) -> startup.StartupResult:
    data = {"trials": trials, "failures": failures, "kind": ("field", "test")}
    return startup.assess(data, accept=0.98, reject=0.92, posterior=posterior)


def fixed_design(
    generator: np.random.Generator, truth: float, trials: tuple[int, int]
) -> tuple[bool, ...]:
    """Whether each of `BOUNDS` covers the truth."""
    failures = tuple(generator.binomial(trials, 1 - truth).tolist())
    default, published = (_assess(trials, failures, each) for each in ("fiducial", "uniform"))
    bounds = (default.lower, default.classical_lower, published.lower)
    return tuple(bound is not None and bound <= truth for bound in bounds)


def as_advised(generator: np.random.Generator, truth: float, field_trials: int) -> tuple[bool, ...]:
    """The same once every call for more tests has been followed."""
    in_field = int(generator.binomial(field_trials, 1 - truth))

    def follow(posterior: str) -> startup.StartupResult:
        trials = failures = 0
        while True:
            result = _assess((field_trials, trials), (in_field, failures), posterior)
            if not result.additional_trials:
                return result
            trials += result.additional_trials
            failures += int(generator.binomial(result.additional_trials, 1 - truth))

    default = follow("fiducial")
    bounds = (default.lower, default.classical_lower, follow("uniform").lower)
    return tuple(bound is not None and bound <= truth for bound in bounds)


def run(sampler: Sampler) -> Iterator[Table]:
    cases: list[tuple[str, Any, Any]] = [(f"{n} and {m}", fixed_design, (n, m)) for n, m in DESIGNS]
    cases.append(("30, then as advised", as_advised, 30))
    hits = {
        label: [sampler.draw(f"{label} at {truth}", sample, truth, design) for truth in TRUTHS]
        for label, sample, design in cases
    }
    for index, (bound, targeted) in enumerate(BOUNDS.items()):
        rows: list[dict[str, Figure | str]] = []
        for label, cells in hits.items():
            rows.append({"Field and test trials": label})
            for truth, cell in zip(TRUTHS, cells, strict=True):
                covered = share([each[index] for each in cell])
                rows[-1][f"P = {truth:g}"] = covered.at_least(0.88) if targeted else covered
        yield Table(f"Coverage at 90% of {bound}", rows)
