"""The default route, against likelihoods written out here and maximised by SciPy."""

import json
import math
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from scipy.special import chdtri, gammaincinv, xlogy

from perdure.methods import InputError
from perdure.methods.wearout import assess, likelihood, significance
from perdure_formulas import wearout as bundled

AGES = np.arange(1.0, 21.0)
TRUTH = np.array([0.005, 0.0002, 0.02, 12])
LAYOUTS = ("checks", "intervals", "log")


def hazard(t, model=TRUTH):
    base, drift, wear, onset = model
    return base * t + drift * t**2 / 2 + wear * np.maximum(t - onset, 0) ** 2 / 2


def checks(hazards, size=1e9):
    failed = np.round(-size * np.expm1(-hazards))
    return {"time": AGES, "checked": np.full(20, size), "failed": failed}


def simulated(layout, seed=0, model=TRUTH):
    generator, sizes = np.random.default_rng(seed), np.full(20, 200)
    if layout == "checks":
        failed = generator.binomial(sizes, -np.expm1(-hazard(AGES, model)))
        return {"time": AGES, "checked": sizes, "failed": failed}
    if layout == "intervals":
        failures = generator.poisson(sizes * (hazard(AGES, model) - hazard(AGES - 1, model)))
        return {"time": AGES, "hours": sizes, "failures": failures}
    grid = np.linspace(0, 20, 2001)
    times = np.interp(generator.uniform(0, hazard(20, model), 80), hazard(grid, model), grid)
    return {"time": np.append(times, 20), "event": np.array(["repair"] * 80 + ["end"])}


def log_likelihood(data, model):
    t = data["time"]
    if "checked" in data:
        total, failed = hazard(t, model), data["failed"]
        return np.sum(xlogy(failed, -np.expm1(-total)) - (data["checked"] - failed) * total)
    if "hours" in data:
        mean = data["hours"] * (hazard(t, model) - hazard(t - 1, model))
        return np.sum(xlogy(data["failures"], mean) - mean)
    rate = model[0] + model[1] * t[:-1] + model[2] * np.maximum(t[:-1] - model[3], 0)
    return np.log(rate).sum() - hazard(t[-1], model)


def best_fit(data, onset=None, holding=None):
    """The greatest log-likelihood: at a given onset or any, and where `holding` is zero."""
    scale = TRUTH * ([100, 100, 100, 1] if "event" in data else 1)
    limits = [(1e-9, None), (0, None), (0, None), (onset / 12,) * 2 if onset else (0, 19 / 12)]
    found = (
        minimize(
            lambda x: -log_likelihood(data, x * scale) / 100,
            [1, 1, 1, start / 12],
            method="SLSQP",
            bounds=limits,
            constraints=[{"type": "eq", "fun": lambda x: holding(x * scale)}] if holding else [],
            options={"ftol": 1e-13, "maxiter": 500},
        )
        for start in ([onset] if onset else [10, 11, 12, 13, 14])
    )
    return -100 * min(each.fun for each in found if each.success)


def test_exact_data_give_the_truth():
    result = assess(checks(hazard(AGES)), age=10, survival=0.9)
    assert result.onset.estimate == pytest.approx(12, abs=1e-4)
    assert (*result.rate.normal, *result.rate.wear) == pytest.approx(TRUTH[:3], rel=1e-4)
    end = brentq(lambda t: hazard(t) - hazard(10) + math.log(0.9), 10, 20)
    assert result.extension.lower < end - 10 < result.extension.upper < end - 10 + 1e-3
    assert result.warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_peak_and_every_bound_agree_with_a_general_optimiser(layout):
    data = simulated(layout)
    result = assess(data, age=16, survival=0.9)
    top = best_fit(data)
    assert result.log_likelihood == pytest.approx(top, abs=1e-5)
    for end in (result.onset.model_lower, result.onset.model_upper):
        assert 2 * (top - best_fit(data, onset=end)) == pytest.approx(chdtri(1, 0.1), abs=1e-4)

    count = result.failures
    means = gammaincinv(count + 1, 0.9), gammaincinv(count, 0.1)
    spans = result.extension.model_lower, result.extension.model_upper
    for span, mean in zip(spans, means, strict=True):
        held = best_fit(
            data, holding=lambda m, span=span: hazard(16 + span, m) - hazard(16, m) + math.log(0.9)
        )
        assert top - held == pytest.approx(mean - count - count * math.log(mean / count), abs=1e-3)


def test_pieces_of_higher_degree():
    def total(t):
        worn = np.maximum(t - 9, 0)
        return 0.004 * t + 1e-5 * t**3 + 0.003 * worn**2 + 0.0005 * worn**3

    result = assess(checks(total(AGES), 1e10), normal_degree=2, wear_degree=2, age=8, survival=0.8)
    assert result.onset.estimate == pytest.approx(9, abs=1e-3)
    assert result.rate.wear == pytest.approx((0.006, 0.0015), rel=1e-3)
    end = brentq(lambda t: total(t) - total(8) + math.log(0.8), 8, 20)
    assert result.extension.lower < end - 8 < result.extension.upper < end - 8 + 1e-3
    assert "fits poorly" not in " ".join(result.warnings)
    assert "fits poorly" in " ".join(assess(checks(total(AGES), 1e6)).warnings)


def test_a_constant_rate_has_the_exact_poisson_bounds():
    data = {"time": [1, 2, 3, 4], "hours": [50] * 4, "failures": [2, 1, 1, 1]}
    plain = assess(data, normal_degree=0, survival=math.exp(-1)).extension_without_onset
    expected = (40, 400 / chdtri(12, 0.1), 400 / chdtri(10, 0.9))
    assert (plain.estimate, plain.lower, plain.upper) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("name", "onset"), [("halfbeak.csv", 16.145), ("grampus.csv", None)])
def test_public_repair_logs(public_data, name, onset):
    rows = np.loadtxt(public_data(name), str, delimiter=",", skiprows=1, encoding="utf-8")
    result = assess(time=rows[:, 0].astype(float), event=rows[:, 1])
    assert result.onset.estimate == (onset and pytest.approx(onset, abs=5e-4))


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_line_has_no_onset_on_any_run(seed):
    result = assess(checks(0.005 * AGES + 0.0001 * AGES**2), seed=seed)
    assert (result.onset.estimate, result.test.significant) == (None, False)


@pytest.mark.parametrize("layout", ["checks", "intervals"])
def test_the_calibration_fits_samples_as_the_data_are_fitted(layout, monkeypatch):
    calls, gains = [], significance._log_likelihood_gains
    monkeypatch.setattr(
        significance, "_log_likelihood_gains", lambda *args: calls.append(args) or gains(*args)
    )
    data = simulated(layout, model=[0.005, 0.0002, 0, 12])
    assess(data)
    table, design, failures, start, _ = calls[1]
    full = gains(table, design, failures, start, 0)
    # Passing over hopeless samples changes no count.
    for threshold in (1, 8):
        assert (
            (gains(table, design, failures, start, threshold) > threshold) == (full > threshold)
        ).all()
    column = int(np.argmax(full))
    sample = data | {"failed" if layout == "checks" else "failures": failures[:, column]}
    best = max(best_fit(sample, onset=onset) for onset in significance.trial_onsets(table))
    assert full[column] == pytest.approx(best - best_fit(sample, onset=1e-9), abs=1e-4)


@pytest.mark.slow
def test_false_onsets_keep_near_their_level():
    null = [0.005, 0.0002, 0, 12]
    found = [
        assess(simulated("checks", seed, null), seed=seed).test.significant for seed in range(60)
    ]
    assert 1 <= sum(found) <= 13  # a binomial of 60 at 0.1 leaves this range once in 250


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("wear", [0, 0.02])
def test_units_and_the_order_of_rows_do_not_matter(layout, wear):
    def figures(unit, order):
        data = {name: column[order] for name, column in original.items()}
        data |= {name: data[name] * unit for name in ("time", "hours") if name in data}
        result = assess(data, age=15 * unit, survival=0.9)
        ends = [
            (each.estimate, each.lower, each.upper) for each in (result.onset, result.extension)
        ]
        return np.append(np.array(ends, dtype=float) / unit, result.test.p_value)

    original = simulated(layout, 1, [0.005, 0.0002, wear, 12])
    rows = np.arange(len(original["time"]))
    in_seconds = figures(31557600.0, np.random.default_rng(0).permutation(rows))
    assert in_seconds == pytest.approx(figures(1, rows), rel=1e-6, nan_ok=True)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sampled_from(LAYOUTS), st.integers(0, 1000), st.sampled_from([0, 0.002, 0.02]))
def test_more_confidence_never_narrows_the_extensions_bounds(layout, seed, wear):
    data = simulated(layout, seed, [0.005, 0.0002, wear, 12])
    narrow, wide = (assess(data, age=15, survival=0.9, confidence=c).extension for c in (0.8, 0.95))
    assert wide.lower <= narrow.lower <= narrow.upper <= wide.upper


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sampled_from(["checks", "intervals"]), st.integers(0, 1000))
def test_more_failures_shorten_the_extension(layout, seed):
    data, name = simulated(layout, seed), "failed" if layout == "checks" else "failures"
    worse = data | {name: data[name] + data["time"]}  # a higher rate at every age
    before, after = (assess(each, age=10, survival=0.9).extension for each in (data, worse))
    assert after.lower < before.lower


def test_checks_at_one_age_are_pooled():
    data = simulated("checks")
    part = data["failed"] // 2
    split = {
        "time": [*AGES, *AGES],
        "checked": [100] * 40,
        "failed": [*part, *data["failed"] - part],
    }
    assert assess(split).to_dict() == assess(data).to_dict()


@pytest.mark.slow
def test_single_units_at_their_own_ages():
    generator = np.random.default_rng(0)
    ages = generator.uniform(0, 20, 1500)
    failed = generator.random(1500) < -np.expm1(-hazard(ages))
    data = {"time": ages, "checked": np.ones(1500), "failed": failed.astype(int)}
    assert assess(data).log_likelihood == pytest.approx(best_fit(data), abs=1e-5)


def test_an_onset_in_the_last_interval_is_not_located():
    result = assess(checks(hazard(AGES, [0.005, 0.0002, 2, 19.5]), 1e5), survival=0.9)
    assert (result.onset.located, result.onset.upper) == (False, 20)
    assert "last interval" in " ".join(result.warnings)
    assert (result.extension.estimate, result.extension.lower, result.rate.wear) == (None, 0, ())


def test_a_log_cannot_put_the_onset_on_its_last_repairs():
    times = [2, 5, 9, 14, 19.9, 19.95, 19.99, 20, 20, 20]
    result = assess(time=times, event=["repair"] * 9 + ["end"])
    assert 14 < result.onset.estimate <= 19.95
    assert math.isfinite(result.log_likelihood)


def test_a_check_where_every_unit_failed_is_ordinary():
    data = simulated("checks")
    data["checked"][-1] = data["failed"][-1] = 5
    result = assess(data)
    assert result.onset.located
    assert result.log_likelihood == pytest.approx(best_fit(data), abs=1e-5)


def test_a_jump_to_total_failure_has_no_estimated_steepness():
    result = assess(
        time=range(1, 8), checked=[40] * 7, failed=[1, 2, 3, 4, 40, 40, 40], survival=0.9
    )
    assert result.onset.lower <= 4 <= result.onset.upper <= 5
    assert (result.onset.located, result.extension.estimate) == (False, None)
    assert result.extension.lower < 1e-6


def test_no_failure_gives_no_estimate_and_the_binomial_bound():
    # 50 items, none failed in 5 years: survival at least 0.954993.
    result = assess(time=[5], checked=[50], failed=[0], age=0, survival=0.954993)
    assert (result.onset.estimate, result.extension.estimate) == (None, None)
    assert result.extension.lower == pytest.approx(5, rel=1e-4)
    assert result.to_dict()["extension"]["upper"] == "inf"


@pytest.mark.parametrize("failed", [[2, 0, 3], [0, 0, 2]])
def test_three_checks_are_too_few_for_an_onset(failed):
    result = assess(time=[1, 2, 3], checked=[50] * 3, failed=failed, age=0, survival=0.9)
    assert result.onset.estimate is None
    assert "4 different ages" in result.onset.reason
    assert 0 < result.extension.lower < result.extension.upper < math.inf


def test_without_an_onset_the_bound_still_allows_for_one():
    result = assess(checks(0.01 * AGES, 1000), survival=0.9)
    assert result.extension.estimate == pytest.approx(-math.log(0.9) / 0.01, rel=0.01)
    assert 0 < result.extension.lower < result.extension_without_onset.lower
    assert result.extension.extrapolated


def test_the_search_for_a_bound_does_not_cycle():
    # Newton's method alone swings between two extensions here, at an onset of 18.65.
    failed = [1, 1, 4, 2, 3, 0, 7, 4, 3, 8, 6, 13, 4, 7, 11, 12, 11, 11, 10, 14]
    result = assess(time=AGES, checked=[100] * 20, failed=failed, survival=0.9)
    assert result.converged
    assert 0 < result.extension.lower < result.extension.estimate < result.extension.upper


def test_a_higher_degree_adds_half_a_degree_of_freedom():
    # A chi-squared variable with 1.5 degrees of freedom is twice a gamma one of shape 0.75.
    result = assess(simulated("checks"), wear_degree=2)
    fall = np.interp(result.onset.model_upper, result.curves.onsets, result.curves.fall)
    assert fall == pytest.approx(gammaincinv(0.75, 0.9))


def test_usage_turns_hours_into_age():
    data = simulated("intervals")
    plain = assess(data, survival=0.9)
    in_hours = assess(data | {"hours": data["hours"] * 400}, survival=0.9, usage=400)
    assert in_hours.extension == plain.extension
    assert "usage" in plain.warnings[0]
    assert "usage" not in " ".join(in_hours.warnings)


def test_hours_beside_dates_count_as_continuous_work():
    data = simulated("intervals")
    dated = data | {
        "time": [f"{year}Q4" for year in range(2001, 2021)],
        "hours": data["hours"] * 8766,
    }
    result = assess(dated, survival=0.9, origin="2001-01-01")
    assert result.extension == assess(data, survival=0.9).extension
    assert "8766 hours" in result.warnings[0]


def test_a_row_of_zero_hours_starts_a_late_record():
    hours = np.append(0, np.full(14, 1e9))
    failures = np.round(hours * (hazard(AGES[5:]) - hazard(AGES[4:-1])))
    result = assess(time=AGES[5:], hours=hours, failures=failures)
    assert result.rate.normal == pytest.approx(TRUTH[:2], rel=1e-3)
    unmarked = assess(time=AGES[6:], hours=hours[1:], failures=failures[1:])
    assert "first interval" in unmarked.warnings[0]


def test_a_fit_that_does_not_converge_gives_no_figure(monkeypatch):
    monkeypatch.setattr(likelihood, "_ITERATIONS", 1)
    result = assess(simulated("checks"), survival=0.9)
    assert not result.converged
    assert (result.onset.estimate, result.extension.lower, result.rate) == (None, None, None)
    assert "did not converge" in result.warnings[0]


def test_revised_formulas_change_the_result():
    def doubled(age, span, onset):
        return [2 * term for term in bundled.hazard_terms(age, span, onset)]

    revised = types.SimpleNamespace(wearout=types.SimpleNamespace(hazard_terms=doubled))
    data = simulated("checks")
    assert assess(data, formulas=revised).rate.wear[0] == pytest.approx(
        assess(data).rate.wear[0] / 2
    )


GOOD = {"time": [1, 2, 3, 4], "checked": [9] * 4, "failed": [0, 1, 1, 2]}


@pytest.mark.parametrize(
    ("data", "column", "row"),
    [
        (GOOD | {"failed": [0, 1, 10, 2]}, "failed", 2),
        (GOOD | {"failed": [0, 1.5, 1, 2]}, "failed", 1),
        (GOOD | {"time": [1, 2, 3, -4]}, "time", 3),
        (GOOD | {"time": [1, 1e-300, 3, 4]}, "time", 1),
        ({"time": [1, 2], "hours": [5, 1e300], "failures": [1, 1]}, "hours", 1),
        (GOOD | {"time": [1, 0, 3, 4]}, "failed", 1),
        (GOOD | {"hours": [1] * 4}, "hours", None),
        ({"time": [1], "checked": [9]}, "failed", None),
        ({"time": [1, 2], "hours": [5, 0], "failures": [1, 1]}, "failures", 1),
        ({"time": [0, 2], "hours": [5, 5], "failures": [1, 1]}, "time", 0),
        ({"time": [1, 2], "event": ["repair", "sold"]}, "event", 1),
        ({"time": [1, 2, 3], "event": ["end", "repair", "end"]}, "event", 2),
        ({"time": [1, 3, 2], "event": ["repair", "repair", "end"]}, "time", 1),
    ],
)
def test_bad_rows_are_named(data, column, row):
    with pytest.raises(InputError) as caught:
        assess(data)
    assert (caught.value.column, caught.value.row) == (column, row)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"age": 3}, "survival"),
        ({"survival": 1}, "survival"),
        ({"survival": 0.9, "age": -1}, "age"),
        ({"normal_until": 2}, "normal_until"),
        ({"wear_degree": 4}, "wear_degree"),
        ({"wear_degree": 2, "as_published": True}, "as_published"),
        ({"confidence": 0.99999}, "confidence"),
        ({"usage": 5}, "usage"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises(InputError) as caught:
        assess(GOOD, **options)
    assert caught.value.option == named


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(0, 12)), min_size=1, max_size=9),
    st.sampled_from(LAYOUTS),
    st.sampled_from([0, 10, 40]),
)
def test_any_small_table_gives_ordered_bounds_and_strict_json(rows, layout, age):
    time, count = np.array(rows).T
    columns = {
        "checks": {"checked": [12] * len(time), "failed": count},
        "intervals": {"hours": [12] * len(time), "failures": count},
        "log": {"event": ["repair"] * len(time)},
    }
    result = assess(time=time, **columns[layout], age=age, survival=0.9)
    assert result.converged
    json.dumps(result.to_dict(), allow_nan=False)
    for figure in (result.onset, result.extension):
        known = [end for end in (0, figure.lower, figure.estimate, figure.upper) if end is not None]
        assert known == sorted(known)
