"""The exact operating characteristic of the whole scheme, by summing over its outcomes."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.options import number, probability
from ..fitting.roots import first_integer
from .plan import Plan, Requirement, shortest_plan
from .scheme import Model, Scheme

# The work grows as the cube of the failures that the plan allows.
MAX_ALLOWED_FAILURES = 200
# Where failures are rare, the scheme can call for one more test thousands of times over.
MAX_ROUNDS = 3000

_RISK_STEP = 0.9  # the factor by which a working risk is lowered
_LEAST_RISK = 1e-12
_NEGLIGIBLE = 1e-20  # an outcome this unlikely at every true value is not followed
_TAILS = ("startup.outcome_probability", "startup.consumer_risk", "startup.producer_risk")
_MOST_SUMMED = 1_000_000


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
    repaired: bool = False,
    formulas: Any = None,
) -> Characteristic:
    """The scheme's behaviour at each true chance of a failure-free start in `probabilities`.

    By default these run from above `accept` to well below `reject`.

    Examples
    --------
    >>> from perdure.methods.startup import operating_characteristic
    >>> scheme = operating_characteristic(50, [0.95], accept=0.98, reject=0.92)
    >>> print(f"{scheme.points[0].accept:.2f}")
    0.44
    """
    requirement = Requirement.checked(accept, reject, producer_risk, consumer_risk)
    scheme = Scheme.checked(
        requirement, prior_confidence, significance, posterior, formulas, repaired
    )
    trials = int(number(field_trials, "field_trials", at_least=0, at_most=1e9, whole=True))
    true_values = None
    if probabilities is not None:
        true_values = [probability(each, "probabilities") for each in np.ravel(probabilities)]
    return characterise(scheme, shortest_plan(requirement, scheme.formulas), trials, true_values)


def with_risks_held(scheme: Scheme, field_trials: int) -> Scheme:
    """The scheme with working risks low enough that its real risks keep the planned ones."""
    planned = scheme.requirement
    while True:
        working = scheme.requirement
        try:
            real = characterise(scheme, shortest_plan(working, scheme.formulas), field_trials, [])
        except InputError as error:
            if error.option != "characteristic":
                raise
            cause = f"needs the operating characteristic, which {error.cause}"
            raise InputError(cause, option="hold_risks") from None
        lowered = {
            name: _RISK_STEP * getattr(working, name)
            for name in ("producer_risk", "consumer_risk")
            if getattr(real, name) > getattr(planned, name)
        }
        if not lowered:
            return scheme
        if min(lowered.values()) < _LEAST_RISK:
            cause = f"no working risk down to {_LEAST_RISK:g} keeps the planned ones"
            raise InputError(cause, option="hold_risks")
        scheme = replace(scheme, requirement=replace(working, **lowered))


def characterise(
    scheme: Scheme, plan: Plan, field_trials: int, true_values: list[float] | None = None
) -> Characteristic:
    if plan.allowed_failures > MAX_ALLOWED_FAILURES:
        raise InputError(
            f"is computed for plans that allow up to {MAX_ALLOWED_FAILURES} failures, "
            f"and this one allows {plan.allowed_failures}",
            option="characteristic",
        )
    accept, reject = scheme.requirement.accept, scheme.requirement.reject
    if true_values is None:
        steps = (round(accept - k * (accept - reject) / 4, 14) for k in range(-4, 11))
        true_values = [true_value for true_value in steps if 0 < true_value < 1]
    decided, tests = _sum_over_outcomes(
        scheme, field_trials, np.array([*true_values, accept, reject])
    )
    rejected, accepted = decided.sum(axis=0).clip(0, 1)
    routes = decided.sum(axis=1).clip(0, 1)
    points = tuple(
        OperatingPoint(
            probability=true_value,
            accept=float(accepted[i]),
            reject=float(rejected[i]),
            models={model.label: float(routes[model, i]) for model in Model},
            expected_tests=float(tests[i]),
            saving=float(1 - tests[i] / plan.trials),
        )
        for i, true_value in enumerate(true_values)
    )
    return Characteristic(field_trials, float(rejected[-2]), float(accepted[-1]), points)


def _sum_over_outcomes(
    scheme: Scheme, field_trials: int, true_values: Floats
) -> tuple[Floats, Floats]:
    """The probability of each ending, by model, decision and true value; and the expected tests."""
    f = scheme.formulas.startup
    decided, expected_tests = (
        np.zeros((len(Model), 2, len(true_values))),
        np.zeros(len(true_values)),
    )

    def settled(field_failures: int, accepts: bool) -> bool:
        decisions = scheme.decide(field_trials, field_failures, 0, 0)
        return bool(decisions.is_final[0] and decisions.accepts[0] == accepts)

    # Field data decide by themselves in two tails, which are summed in closed form.
    first = first_integer(lambda count: not settled(count, True), 0, last=field_trials)
    last = first_integer(lambda count: settled(count, False), first, last=field_trials)
    if first > 0:
        decided[Model.FIELD, 1] = _between(scheme, field_trials, 0, first - 1, true_values)
    if last <= field_trials:
        decided[Model.FIELD, 0] = _between(scheme, field_trials, last, field_trials, true_values)
    in_field = np.arange(first, last)

    # By the tests run so far, the probability of each undecided state, indexed by field failures,
    # test failures and true value.
    pending = {0: f.outcome_probability(field_trials, in_field[:, None, None], true_values)}
    pmf_of = functools.cache(lambda more: _binomial_pmf(scheme, more, true_values))
    rounds = 0
    while pending:
        trials = min(pending)
        probabilities = pending.pop(trials)
        rows, failures = np.nonzero(probabilities.max(axis=2) > _NEGLIGIBLE)
        if not rows.size:
            continue
        if (rounds := rounds + 1) > MAX_ROUNDS:
            raise InputError(
                f"is computed for up to {MAX_ROUNDS:,} rounds of tests, and here the scheme can "
                "call for more. Leave it out, or move the levels apart",
                option="characteristic",
            )
        decisions = scheme.decide(field_trials, in_field[rows], trials, failures)
        probabilities = probabilities[rows, failures]
        done = decisions.is_final
        np.add.at(
            decided,
            (decisions.model[done], decisions.accepts[done].astype(int)),
            probabilities[done],
        )
        for model in np.unique(decisions.model[~done]):
            chosen = ~done & (decisions.model == model)
            more = scheme.additional_trials(model, field_trials, trials)
            expected_tests += more * probabilities[chosen].sum(axis=0)
            reached = _convolve(
                len(in_field), rows[chosen], failures[chosen], probabilities[chosen], pmf_of(more)
            )
            pending[trials + more] = _add_padded(reached, pending.get(trials + more))
    return decided, expected_tests


def _between(scheme: Scheme, trials: int, first: int, last: int, true_values: Floats) -> Floats:
    """The chance of `first` to `last` failures, a range that includes 0 or all the trials."""
    f = scheme.formulas.startup
    # As bundled, the two observed risks are the tails of the outcomes' distribution.
    if not (revised := scheme.formulas.revised(*_TAILS)):
        tail = f.producer_risk if first else f.consumer_risk
        return np.asarray(tail(trials, first or last, true_values))
    if trials > _MOST_SUMMED:
        cause = f"with the revised {revised[0]}, takes at most {_MOST_SUMMED:,} field trials"
        raise InputError(cause, option="characteristic")
    counts = np.arange(first, last + 1)[:, None]
    return np.asarray(f.outcome_probability(trials, counts, true_values).sum(axis=0))


def _binomial_pmf(scheme: Scheme, trials: int, true_values: Floats) -> Floats:
    """The probability of each count of failures at each true value, without its negligible tail."""
    f, worst = scheme.formulas.startup, true_values.min()
    end = trials + 1
    if not scheme.formulas.revised(*_TAILS):
        end = first_integer(
            lambda count: f.producer_risk(trials, count, worst) < _NEGLIGIBLE, 1, trials
        )
    return np.asarray(f.outcome_probability(trials, np.arange(end)[:, None], true_values))


def _convolve(
    field_outcomes: int,
    rows: NDArray[np.intp],
    failures: NDArray[np.intp],
    probabilities: Floats,
    pmf: Floats,
) -> Floats:
    """The states that these lead to, when further failures follow `pmf`."""
    states = np.zeros((field_outcomes, failures.max() + len(pmf), pmf.shape[1]))
    for row, count, chance in zip(rows, failures, probabilities, strict=True):
        states[row, count : count + len(pmf)] += chance * pmf
    return states


def _add_padded(states: Floats, others: Floats | None) -> Floats:
    if others is not None:
        if others.shape[1] > states.shape[1]:
            states, others = others, states
        states[:, : others.shape[1]] += others
    return states
