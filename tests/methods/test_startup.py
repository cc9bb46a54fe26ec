"""The start-up scheme, from counts to a decision."""

import functools
import pickle
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perdure_formulas.startup as formulas
from perdure.methods import InputError, startup
from perdure.methods.startup import Plan, operating_characteristic

LEVELS = {"accept": 0.98, "reject": 0.92}


def assess(field, test=(0, 0), **options):
    trials, failures = zip(field, test, strict=True)
    return startup.assess(
        trials=trials, failures=failures, kind=["field", "test"], **(LEVELS | options)
    )


def valid_plans(accept, reject, alpha, beta, longest):
    trials = np.arange(1, longest)
    allowed = stats.binom.isf(alpha, trials, 1 - accept)
    valid = stats.binom.cdf(allowed, trials, 1 - reject) <= beta
    return [Plan(int(n), int(c)) for n, c in zip(trials[valid], allowed[valid], strict=True)]


@pytest.mark.parametrize(
    ("test", "model", "lower"),
    [
        ((35, 1), "pooled", 0.92018823),
        ((35, 3), "bayesian", 0.88498672),
        ((35, 8), "tests-only", 0.65535846),
    ],
)
def test_the_three_routes(test, model, lower):
    result = assess((30, 1), test)
    assert (result.model, result.model_lower) == (model, pytest.approx(lower, abs=6e-9))


def test_reference_plans():
    assert assess((10, 0)).plan == Plan(82, 3)
    other = assess((10, 0), accept=0.97, reject=0.9, producer_risk=0.05, consumer_risk=0.2)
    assert other.plan == Plan(66, 4)


@given(st.floats(0.3, 0.995), st.floats(1.4, 5), st.floats(0.01, 0.4), st.floats(0.01, 0.4))
def test_the_plan_is_the_first_of_a_full_scan(accept, ratio, alpha, beta):
    reject = max(1 - ratio * (1 - accept), 0.05)
    plan = assess(
        (1, 0), accept=accept, reject=reject, producer_risk=alpha, consumer_risk=beta
    ).plan
    assert valid_plans(accept, reject, alpha, beta, plan.trials + 1) == [plan]


def test_further_trials_skip_lengths_that_have_no_plan():
    lengths = [plan.trials for plan in valid_plans(0.98, 0.92, 0.1, 0.1, 100)]
    assert lengths == [82, 83, 84, 85, 86, 87, 98, 99]
    result = assess((90, 4))
    assert (result.decision, result.additional_trials) == ("more-tests", 8)


def test_field_trials_count_toward_the_plan_unless_discarded():
    assert assess((30, 1)).additional_trials == 52
    assert assess((30, 1), (35, 2)).additional_trials == 17
    discarded = assess((20, 0), (25, 1))
    assert (discarded.model, discarded.additional_trials) == ("tests-only", 57)
    assert any("no failure" in warning for warning in discarded.warnings)


@pytest.mark.parametrize(("failures", "decision"), [(0, "accept"), (3, "accept"), (4, "reject")])
def test_decisions_and_their_risks(failures, decision):
    result = assess((82, failures))
    risks = {
        "accept": stats.binom.cdf(failures, 82, 0.08),
        "reject": stats.binom.sf(failures - 1, 82, 0.02),
    }
    assert (result.model, result.decision, result.additional_trials) == ("field", decision, 0)
    assert result.observed_risk == pytest.approx(risks[decision], rel=1e-11)


def test_the_bayesian_model_against_a_grid():
    p = (np.arange(1_000_000) + 0.5) / 1_000_000
    bound = stats.beta.ppf(0.1, 29, 2)
    density = np.where(p < bound, 0.1 / bound, 0.9 / (1 - bound)) * p**32 * (1 - p) ** 3
    density /= density.sum()
    result = assess((30, 1), (35, 3), as_published=True)
    assert result.posterior == "uniform"
    assert result.estimate == pytest.approx(density @ p, abs=1e-6)
    assert result.observed_consumer_risk == pytest.approx(density[p < 0.92].sum(), abs=1e-5)
    assert result.observed_producer_risk == pytest.approx(density[p > 0.98].sum(), abs=1e-5)
    assert density[p < result.lower].sum() == pytest.approx(0.1, abs=2e-5)
    assert result.classical_lower == pytest.approx(stats.beta.ppf(0.1, 61, 5))
    assert any("classical lower bound" in warning for warning in result.warnings)


def test_twelve_starts():
    assert assess((12, 0)).lower == pytest.approx(0.825404, abs=5e-7)
    assert assess((12, 12)).upper == pytest.approx(0.174596, abs=5e-7)
    with pytest.raises(InputError, match=r"failures, row 1: .*cannot exceed"):
        assess((12, 13))


def test_a_bad_test_is_never_hidden_by_good_field_data():
    result = assess((200, 1), (20, 4))
    assert (result.model, result.decision) == ("tests-only", "reject")
    assert result.classical_lower == result.lower == pytest.approx(0.639, abs=5e-4)


@pytest.mark.parametrize(
    ("field", "test", "lower"), [((30, 1), (35, 3), 0.88077154), ((200, 20), (20, 1), 0.87400547)]
)
def test_the_lower_bound_claims_no_more_than_all_the_trials(field, test, lower):
    result = assess(field, test)
    assert result.lower == result.classical_lower == pytest.approx(lower, abs=6e-9)
    assert result.model_lower > result.lower
    assert result.test_lower == pytest.approx(stats.beta.ppf(0.1, test[0] - test[1], test[1] + 1))
    assert assess(field).test_lower is None


@pytest.mark.slow
def test_the_lower_bound_covers_where_the_schemes_own_does_not():
    outcomes = [(d, k) for d in range(5, 36) for k in range(9)]  # The rest count as misses.
    chances = [stats.binom.pmf(d, 200, 0.1) * stats.binom.pmf(k, 20, 0.1) for d, k in outcomes]
    results = [assess((200, d), (20, k)) for d, k in outcomes]
    assert np.dot(chances, [each.lower <= 0.9 for each in results]) >= 0.9
    assert np.dot(chances, [each.model_lower <= 0.9 for each in results]) < 0.85


def test_worse_field_data_count_unless_the_unit_was_repaired():
    result = assess((40, 10), (30, 0))
    assert (result.model, result.decision, result.estimate) == ("pooled", "reject", 60 / 70)
    assert any("the option repaired" in warning for warning in result.warnings)
    repaired = assess((40, 10), (30, 0), repaired=True)
    assert (repaired.model, repaired.decision) == ("tests-only", "accept")
    assert repaired.lower == repaired.test_lower == pytest.approx(0.1 ** (1 / 30))


def test_an_acceptance_that_rests_on_the_prior_has_a_doubt():
    result = assess((1000, 74), (30, 0))
    assert (result.model, result.decision) == ("bayesian", "accept")
    (doubt,) = result.doubts
    assert doubt.check == "all-trials"
    assert f"{stats.binom.cdf(74, 1030, 0.08):.3g}" in doubt.detail
    assert not assess((1000, 20), (30, 0)).doubts


def test_held_risks_keep_the_plan():
    result = assess((60, 2), hold_risks=True)
    working, real = result.working_requirement, result.characteristic
    assert (working.producer_risk, working.consumer_risk) == pytest.approx((0.1, 0.081))
    assert (real.producer_risk, real.consumer_risk) == pytest.approx((0.076, 0.099), abs=6e-4)
    assert (result.requirement.consumer_risk, result.warnings) == (0.1, ())
    assert result.plan == valid_plans(0.98, 0.92, 0.1, 0.081, 200)[0]


def test_bad_field_data_that_are_discarded_still_set_the_classical_bound():
    result = assess((100, 20), (82, 0), as_published=True)
    assert (result.model, result.decision) == ("tests-only", "accept")
    assert result.classical_lower == pytest.approx(stats.beta.ppf(0.1, 162, 21))
    assert any("classical lower bound" in warning for warning in result.warnings)


def test_a_tie_in_criterion_1_pools():
    assert assess((30, 1), (29, 1)).model == assess((30, 1), (29, 0)).model == "pooled"


@pytest.mark.parametrize(("failures", "decision"), [(30_000, "accept"), (60_000, "reject")])
def test_a_huge_sample_between_the_levels(failures, decision):
    result = assess((10**6, failures))
    assert result.observed_consumer_risk == result.observed_producer_risk == 0
    assert result.decision == decision
    assert any("between the two levels" in warning for warning in result.warnings)


def test_no_trials_give_a_plan_and_no_figure():
    record = assess((0, 0)).to_dict()
    assert [record[key] for key in ("estimate", "lower", "upper", "observed_risk")] == [None] * 4
    assert (record["decision"], record["additional_trials"]) == ("more-tests", 82)
    assert record["reason"]


def test_rows_add_up_in_any_order_and_heterogeneous_ones_are_flagged():
    one, other = (
        startup.assess(trials=n, failures=d, **LEVELS)
        for n, d in (([100, 90], [0, 20]), ([90, 100], [20, 0]))
    )
    assert one == other == pickle.loads(pickle.dumps(one))
    assert one.lower == assess((190, 20)).lower
    assert [doubt.check for doubt in one.doubts] == ["fit"]
    assert any("not alike" in warning for warning in one.warnings)
    assert not startup.assess(trials=[100, 90], failures=[9, 11], **LEVELS).warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trials": None}, "column trials: this column is missing"),
        ({"trials": [10, -1]}, "trials, row 2: must not be negative"),
        ({"trials": [10, 2e9]}, "trials, row 2: the trials add up"),
        ({"failures": [0.5, 0]}, "failures, row 1: must be a whole number"),
        ({"failures": [0, np.nan]}, "failures, row 2: must be a finite number"),
        ({"kind": ["field", "bench"]}, "kind, row 2: must be field or test"),
        ({"accept": 0.9}, "accept: must be above the reject level"),
        ({"accept": 98}, "accept: must be below 1"),
        ({"consumer_risk": 0}, "consumer_risk: must be at least"),
        ({"confidence": 0.5}, "confidence: must be above 0.5"),
        ({"prior_confidence": 1}, "prior_confidence: must be at most"),
        ({"posterior": "fiducial", "as_published": True}, "posterior: the published"),
        ({"accept": 1 - 1e-9, "reject": 1 - 1e-8}, "move the levels apart"),
        ({"accept": 0.6, "reject": 0.55, "characteristic": True}, "up to 200 failures"),
        ({"accept": 0.6, "reject": 0.55, "hold_risks": True}, "hold_risks: needs the operating"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        startup.assess(**({"trials": [10, 10], "failures": [0, 1]} | LEVELS | change))


def test_a_revised_formula_gets_the_field_data():
    def fiducial_lower(
        trials, failures, prior_bound, prior_confidence, confidence, field_trials, field_failures
    ):
        return field_failures / field_trials

    revised = types.SimpleNamespace(**vars(formulas) | {"fiducial_lower": fiducial_lower})
    result = assess((30, 1), (35, 3), formulas=types.SimpleNamespace(startup=revised))
    assert result.lower == 1 / 30


@given(st.integers(0, 300), st.floats(0, 1), st.integers(1, 300), st.floats(0, 1))
def test_any_outcome_is_consistent(field_trials, field_share, trials, share):
    data = ((field_trials, int(field_trials * field_share**4)), (trials, int(trials * share**4)))
    result, surer = assess(*data), assess(*data, confidence=0.99)
    assert 0 <= surer.lower <= result.lower < result.upper <= surer.upper <= 1
    assert (
        (result.decision != "more-tests")
        == (result.observed_risk <= 0.1)
        == (not result.additional_trials)
    )
    assert (result.model_lower >= 0.92) == (result.observed_consumer_risk <= 0.1)
    assert (result.upper <= 0.98) == (result.observed_producer_risk <= 0.1)


@pytest.mark.parametrize("posterior", ["fiducial", "uniform"])
@pytest.mark.parametrize("repaired", [False, True])
def test_the_characteristic_is_the_sum_over_every_path_of_assess(posterior, repaired):
    options = {"accept": 0.9, "reject": 0.6, "posterior": posterior, "repaired": repaired}
    truth = 0.75

    @functools.cache
    def ending(in_field, trials, failures):
        """The chance of acceptance and of the Bayesian model, and the tests still to run."""
        result = assess((7, in_field), (trials, failures), **options)
        if not (more := result.additional_trials):
            return np.array([result.decision == "accept", result.model == "bayesian", 0.0])
        ends = [ending(in_field, trials + more, failures + k) for k in range(more + 1)]
        return stats.binom.pmf(range(more + 1), more, 1 - truth) @ ends + [0, 0, more]

    expected = stats.binom.pmf(range(8), 7, 1 - truth) @ [ending(d, 0, 0) for d in range(8)]
    (point,) = operating_characteristic(7, [truth], **options).points
    assert min(expected) > 0.05
    assert [point.accept, point.models["bayesian"], point.expected_tests] == pytest.approx(expected)
    assert point.accept + point.reject == pytest.approx(1) == sum(point.models.values())


def test_with_no_field_data_the_characteristic_is_the_plain_plans():
    curve = operating_characteristic(0, **LEVELS)
    assert curve.consumer_risk == pytest.approx(stats.binom.cdf(3, 82, 0.08))
    assert curve.producer_risk == pytest.approx(stats.binom.sf(3, 82, 0.02))
    assert [point.saving for point in curve.points] == pytest.approx([0] * len(curve.points))


def test_ample_field_data_need_no_tests():
    for point in operating_characteristic(10**6, **LEVELS).points:
        assert (point.models["field"], point.expected_tests) == (pytest.approx(1), 0)


def test_a_real_risk_above_the_planned_one_is_reported():
    result = assess((30, 1), characteristic=True)
    assert result.characteristic.consumer_risk > 0.1
    assert any("consumer's real risk" in warning for warning in result.warnings)
