"""The exact operating characteristic of the whole scheme, by summing over its outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..inputs import Floats, InputError, number, probability
from .plan import Plan, Requirement, first_where, least_plan
from .scheme import Model, Scheme

# The work grows as the cube of the failures that the plan allows.
MOST_ALLOWED_FAILURES = 200

_NEGLIGIBLE = 1e-20  # an outcome this unlikely at every true value is not followed


@dataclass(frozen=True)
class OperatingPoint:
    """What the scheme does when the true chance of a failure-free start is `probability`.

    `models` gives the chance that each model makes the final decision. `saving` is the share of
    the plain plan's special tests that the scheme spares, and is negative where it needs more.
    """

    probability: float
    accept: float
    reject: float
    models: Mapping[str, float]
    expected_tests: float
    saving: float


@dataclass(frozen=True)
class Characteristic:
    """The scheme from `field_trials` on, with each call for more tests followed to a decision.

    The two risks are the real ones: of rejecting at the accept level, and the reverse.
    """

    field_trials: int
    producer_risk: float
    consumer_risk: float
    points: tuple[OperatingPoint, ...]


def operating_characteristic(
    field_trials: int,
    probabilities: ArrayLike | None = None,
    *,
    accept: float,
    reject: float,
    producer_risk: float = 0.1,
    consumer_risk: float = 0.1,
    prior_confidence: float = 0.9,
    significance: float = 0.1,
    posterior: str = "fiducial",
    formulas: Any = None,
) -> Characteristic:
    """The scheme's behaviour at each true chance of a failure-free start in `probabilities`.

    By default these run from above `accept` to well below `reject`.
    """
    requirement = Requirement.checked(accept, reject, producer_risk, consumer_risk)
    scheme = Scheme.checked(requirement, prior_confidence, significance, posterior, formulas)
    trials = int(number(field_trials, "field_trials", at_least=0, at_most=1e9, whole=True))
    truths = None
    if probabilities is not None:
        truths = [probability(each, "probabilities") for each in np.ravel(probabilities)]
    return characterise(scheme, least_plan(requirement, scheme.formulas), trials, truths)


def characterise(
    scheme: Scheme, plan: Plan, field_trials: int, truths: list[float] | None = None
) -> Characteristic:
    if plan.allowed_failures > MOST_ALLOWED_FAILURES:
        raise InputError(
            f"is computed for plans that allow up to {MOST_ALLOWED_FAILURES} failures, "
            f"and this one allows {plan.allowed_failures}",
            option="characteristic",
        )
    accept, reject = scheme.requirement.accept, scheme.requirement.reject
    if truths is None:
        steps = (round(accept - k * (accept - reject) / 4, 14) for k in range(-4, 11))
        truths = [truth for truth in steps if 0 < truth < 1]
    decided, tests = _follow(scheme, field_trials, np.array([*truths, accept, reject]))
    rejected, accepted = decided.sum(axis=0).clip(0, 1)
    routes = decided.sum(axis=1).clip(0, 1)
    points = tuple(
        OperatingPoint(
            probability=truth,
            accept=float(accepted[i]),
            reject=float(rejected[i]),
            models={model.word: float(routes[model, i]) for model in Model},
            expected_tests=float(tests[i]),
            saving=float(1 - tests[i] / plan.trials),
        )
        for i, truth in enumerate(truths)
    )
    return Characteristic(field_trials, float(rejected[-2]), float(accepted[-1]), points)


def _follow(scheme: Scheme, field_trials: int, truths: Floats) -> tuple[Floats, Floats]:
    """The chance of each ending, by model, decision and truth; and the expected tests."""
    f = scheme.formulas.startup
    decided, expected_tests = np.zeros((len(Model), 2, len(truths))), np.zeros(len(truths))

    def settled(field_failures: int, accepts: bool) -> bool:
        ruling = scheme.rule(field_trials, field_failures, 0, 0)
        return bool(ruling.stands[0] and ruling.accepts[0] == accepts)

    # Field data decide by themselves in two tails, which are summed in closed form.
    first = first_where(lambda count: not settled(count, True), 0, past=field_trials)
    last = first_where(lambda count: settled(count, False), first, past=field_trials)
    if first > 0:
        decided[Model.FIELD, 1] = f.consumer_risk(field_trials, first - 1, truths)
    if last <= field_trials:
        decided[Model.FIELD, 0] = f.producer_risk(field_trials, last, truths)
    in_field = np.arange(first, last)

    # By the tests run so far: the chance of each open state [field failures, test failures, truth].
    waiting = {0: f.outcome_probability(field_trials, in_field[:, None, None], truths)}
    while waiting:
        trials = min(waiting)
        chances = waiting.pop(trials)
        rows, failures = np.nonzero(chances.max(axis=2) > _NEGLIGIBLE)
        if not rows.size:
            continue
        ruling = scheme.rule(field_trials, in_field[rows], trials, failures)
        chances = chances[rows, failures]
        done = ruling.stands
        np.add.at(decided, (ruling.model[done], ruling.accepts[done].astype(int)), chances[done])
        for model in np.unique(ruling.model[~done]):
            chosen = ~done & (ruling.model == model)
            more = scheme.additional_trials(model, field_trials, trials)
            expected_tests += more * chances[chosen].sum(axis=0)
            law = _binomial_law(scheme, more, truths)
            spread = _spread(len(in_field), rows[chosen], failures[chosen], chances[chosen], law)
            waiting[trials + more] = _added(spread, waiting.get(trials + more))
    return decided, expected_tests


def _binomial_law(scheme: Scheme, trials: int, truths: Floats) -> Floats:
    """The chance of each count of failures at each truth, up to where the rest is negligible."""
    f, worst = scheme.formulas.startup, truths.min()
    end = first_where(lambda count: f.producer_risk(trials, count, worst) < _NEGLIGIBLE, 1, trials)
    return np.asarray(f.outcome_probability(trials, np.arange(end)[:, None], truths))


def _spread(
    height: int, rows: NDArray[np.intp], failures: NDArray[np.intp], chances: Floats, law: Floats
) -> Floats:
    """The states that these lead to, when further failures follow `law`."""
    states = np.zeros((height, failures.max() + len(law), law.shape[1]))
    for row, count, chance in zip(rows, failures, chances, strict=True):
        states[row, count : count + len(law)] += chance * law
    return states


def _added(states: Floats, others: Floats | None) -> Floats:
    if others is not None:
        if others.shape[1] > states.shape[1]:
            states, others = others, states
        states[:, : others.shape[1]] += others
    return states
