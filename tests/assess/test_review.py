"""What a signer reads: the banner, the question, the fit and the input."""

import html
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.assess.fleet import grouped
from perdure.methods import residual_life, shelf_life, wearout
from perdure.methods.formula_set import FormulaSet
from perdure.methods.shelf_life.observations import from_intervals
from perdure.report import figures
from perdure.report.review import residual_life as residual_life_review
from perdure.report.review import shelf_life as shelf_life_review
from perdure.report.review import wearout as wearout_review
from perdure.report.review.charts import Residuals, fit_chart
from perdure.report.review.parts import Inputs
from perdure.report.wording import Wording

INPUTS = Inputs(None, FormulaSet(), Wording())
TIME = np.arange(1.0, 11)
MTBF = np.array([101, 97, 97, 93, 92, 91, 87, 86, 85, 81.0])
FALLING = "time,mtbf\n" + "\n".join(f"{t:g},{m:g}" for t, m in zip(TIME, MTBF, strict=True))


def sample(name):
    return (files("perdure") / "samples" / name).read_text(encoding="utf-8")


def report(assess, content, *flags, method="residual-life"):
    run = assess(content, *flags, "--report", "r.html", method=method)
    assert run.status in (0, 1), run.err
    return Path("r.html").read_text(encoding="utf-8")


def part(page, name):
    """The words of the first section of this class."""
    markup = re.search(rf'<section class="{name}.*?</section>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def panels(diagnostics):
    """The dots of the probability plot, and those of the residuals."""
    figure = figures.draw(diagnostics.charts[0].draw)
    return [axes.lines[0].get_data() for axes in figure.axes]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "colour"),
    [
        (("--mtbf-limit", "20", "--require", "2"), "yes"),
        (("--mtbf-limit", "20", "--require", "11"), "not-shown"),
        (("--mtbf-limit", "20", "--require", "11", "--accept-doubt", "reach"), "doubted"),
        (("--mtbf-limit", "70", "--require", "30"), "no"),
    ],
)
def test_the_banner_is_green_only_with_no_doubt_and_gives_the_bound_once(assess, flags, colour):
    page = report(assess, FALLING, *flags)
    assert f'<section class="answer {colour}">' in page
    assert part(page, "answer").count("confidence") == 1
    assert ("Doubt reach" in part(page, "answer")) == (flags[3] != "2")


@pytest.mark.slow
def test_a_fleets_question_says_what_differs_between_its_units(assess):
    flags = ("--by", "unit", "--mtbf-limit", "least MTBF", "--require", "2y")
    page = report(assess, sample("fleet.csv"), *flags)
    assert '<section class="answer not-shown">' in page
    assert part(page, "question") == (
        "The question Further service required 2 years MTBF (h) at least each unit's own, in the "
        "column least MTBF (h) Counted from the end of each record Confidence 90%"
    )


@pytest.mark.slow
def test_a_huge_input_is_cut_and_unused_columns_stay_out(assess):
    noise = np.random.default_rng(0).normal(size=5000)
    rows = [f"{t},{9000 - t + noise[t]:.2f},private" for t in range(5000)]
    page = report(assess, "\n".join(["time,mtbf,remark", *rows]), "--mtbf-limit", "10")
    table = part(page, "input")
    assert table.startswith("Input (200 of 5,000 rows, the first and the last) row time mtbf 2 0 ")
    assert table.endswith("5001 " + " ".join(rows[-1].split(",")[:2]))
    assert "private" not in page


@pytest.mark.slow
def test_a_warning_that_always_fires_is_an_assumption_and_stays_in_the_json(assess):
    flags, words = ("--survival", "0.9"), "The extension reaches past the last age"
    run = assess(sample("wearout.csv"), *flags, method="wearout")
    assert words in run.out.partition("Assumptions")[2].partition("Warnings")[0]
    assert run.out.count(words) == 1 and words not in run.err
    run = assess(sample("wearout.csv"), *flags, "--json", method="wearout")
    assert any(words in warning for warning in run.json["warnings"])


def test_a_title_needs_a_report(assess):
    run = assess(FALLING, "--mtbf-limit", "20", "--title", "Pump 7")
    assert run.status == 2 and "needs --report" in run.err


def test_warnings_that_differ_only_in_their_numbers_are_given_once():
    remarks = [
        ("A", ["It rests on 1 failure (p = 0.5).", "It is odd."]),
        ("B", ["It rests on 12 failures (p = 2e-05).", "It is odd."]),
        ("C", ["It is even."]),
    ]
    assert grouped(remarks) == [
        "A, B. In A: It rests on 1 failure (p = 0.5).",
        "A, B: It is odd.",
        "C: It is even.",
    ]


@pytest.mark.slow
def test_a_units_like_warnings_give_their_advice_once(assess):
    rows = [f"{t},{90 + t % 2},{0.95 + t % 3 / 100}" for t in range(1, 8)]
    content = "\n".join(["time,mtbf,start_probability", *rows])
    page = report(assess, content, "--mtbf-limit", "20", "--startup-limit", "0.8")
    warnings = part(page, "warnings")
    assert warnings.count("is not established") == 2
    assert warnings.count("Rely on the lower bound") == 1


def test_a_line_has_the_residuals_and_bounds_of_least_squares():
    result = residual_life.assess(time=TIME, mtbf=MTBF, mtbf_limit=20)
    line, t = stats.linregress(TIME, MTBF), stats.t.ppf(0.9, 8)
    constant, slope = residual_life_review.coefficient_bounds(result.criteria["mtbf"], 0.9, INPUTS)
    assert constant.lower == pytest.approx(line.intercept - t * line.intercept_stderr)
    assert slope.upper == pytest.approx(line.slope + t * line.stderr)
    (_, ordered), (_, residuals) = panels(residual_life_review.diagnostics(result, INPUTS))
    assert ordered == pytest.approx(np.sort(MTBF - line.intercept - line.slope * TIME))
    assert sorted(residuals) == pytest.approx(ordered)
    labels = [text.get_text() for text in result.figure().axes[0].get_legend().get_texts()]
    assert "80% band (90% each side)" in labels


def test_a_slope_through_counts_is_bounded_where_its_profile_has_fallen():
    failures = np.array([20, 25, 22, 30, 28, 35, 33, 41, 39, 46])
    columns = {"time": TIME, "hours": np.full(10, 1000.0), "failures": failures}
    criterion = residual_life.assess(columns, mtbf_limit=5, trend="log").criteria["mtbf"]
    slope = residual_life_review.coefficient_bounds(criterion, 0.9, INPUTS)[1]

    def profile(value):  # Given the total, the counts are multinomial.
        weights = np.exp(value * TIME)
        return failures @ np.log(weights / weights.sum())

    falls = [profile(slope.estimate) - profile(bound) for bound in (slope.lower, slope.upper)]
    assert slope.lower < slope.estimate < slope.upper
    assert falls == pytest.approx([stats.norm.ppf(0.9) ** 2 / 2] * 2, rel=1e-3)


def test_shelf_life_plots_the_product_limit_estimate_and_pearsons_residuals():
    time, failed = np.array([0.01, 1, 5, 20]), np.array([1, 6, 20, 30])
    at_risk = np.array([100, 99, 83, 63])
    columns = {"time": time, "failed": failed, "at_risk": at_risk, "withdrawn": [0, 10, 0, 0]}
    result = shelf_life.assess(columns, model="weibull")
    (_, hazard), (ages, residuals) = panels(shelf_life_review.diagnostics(result, INPUTS))
    assert np.exp(-hazard) == pytest.approx(np.cumprod(1 - failed / at_risk))
    law = stats.weibull_min(result.parameters["shape"], scale=result.parameters["scale"])
    counts = stats.binom(at_risk, 1 - law.sf(time) / law.sf([0, *time[:-1]]))
    expected = (failed - counts.mean()) / counts.std()
    assert residuals[ages.argsort()] == pytest.approx(expected, abs=1e-3)


def test_residuals_are_added_up_by_age_across_batches():
    batch, inspection = np.divmod(np.arange(60), 6)
    time, failed = 4.0 * (inspection + 1) + 0.37 * batch, 1 + inspection // 2
    result = shelf_life.assess(
        time=time, failed=failed, batch=[f"b{n}" for n in batch], units=50, model="weibull"
    )
    _, (ends, _) = panels(shelf_life_review.diagnostics(result, INPUTS))
    spans = np.ceil(ends / time.max() * 13)  # 3 and the root of 120 failures
    assert len(set(spans)) == len(spans)


def test_exact_times_are_compared_with_the_hazard_of_their_time_at_risk():
    time, status = np.array([1.0, 2, 4, 7, 12]), ["failed"] * 3 + ["suspended", "failed"]
    result = shelf_life.assess(time=time, status=status, model="exponential")
    (ages, _), (ends, residuals) = panels(shelf_life_review.diagnostics(result, INPUTS))
    assert list(ages) == [1, 2, 4]
    edges = np.append(0, np.sort(ends))
    expected = 4 / time.sum() * np.diff(np.minimum(time, edges[:, None]).sum(axis=1))
    found = np.diff(np.searchsorted([1, 2, 4, 12], edges, side="right"))
    assert residuals[ends.argsort()] == pytest.approx((found - expected) / np.sqrt(expected))


def test_turnbulls_estimate_of_items_inspected_once_is_the_isotonic_regression():
    time, checked, failed = np.arange(1.0, 6), np.full(5, 20.0), np.array([2.0, 6, 4, 9, 15])
    lower, upper = np.append(0 * time, time), np.append(time, np.inf * time)
    found = from_intervals("inspected-once", lower, upper, np.append(failed, checked - failed))
    ages, shares = shelf_life_review.share_failed(found)
    assert list(ages) == list(time)
    assert shares == pytest.approx([0.1, 0.25, 0.25, 0.45, 0.75], abs=1e-3)


@pytest.mark.slow
def test_a_steady_rate_is_bounded_as_a_poisson_mean_and_its_gaps_are_rescaled():
    ages = np.arange(1.0, 31) + 0.3 * np.sin(np.arange(30))
    result = wearout.assess(time=ages, event=["repair"] * 29 + ["end"], normal_degree=0)
    rate = wearout_review.coefficient_bounds(result, FormulaSet())["base_rate"]
    count = rate.estimate * result.last_age

    def excess(ratio):
        return 2 * count * (ratio - 1 - np.log(ratio)) - stats.chi2.ppf(0.9, 1)

    ratios = [optimize.brentq(excess, *ends) for ends in ((0.1, 1), (1, 10))]
    assert [rate.lower, rate.upper] == pytest.approx(rate.estimate * np.array(ratios), rel=1e-4)
    (_, gaps), _ = panels(wearout_review.diagnostics(result, INPUTS))
    assert gaps == pytest.approx(np.sort(rate.estimate * np.diff(ages[:-1], prepend=0)))


@pytest.mark.slow
def test_the_wear_out_curve_beside_the_dots_is_the_quantity_that_they_estimate():
    time, checked = np.arange(2.0, 22, 2), np.full(10, 1e5)
    hazard = 0.01 * time + 0.005 * np.maximum(time - 11, 0) ** 2
    result = wearout.assess(time=time, checked=checked, failed=(-checked * np.expm1(-hazard)) // 1)
    dots, *lines = result.figure().axes[0].lines
    (curve,) = [line for line in lines if len(line.get_xdata()) > 2]
    assert dots.get_ydata() == pytest.approx(hazard / time, rel=2e-3)
    assert np.interp(time, *curve.get_data()) == pytest.approx(hazard / time, rel=2e-3)


def test_of_many_residuals_the_extremes_are_drawn():
    values = np.random.default_rng(1).normal(size=20_000)
    (chart,) = fit_chart(Residuals(np.arange(20_000.0), values, "Time"), "")
    for axes in figures.draw(chart.draw).axes:
        drawn = axes.lines[0].get_ydata()
        assert (len(drawn), drawn.min(), drawn.max()) == (1000, values.min(), values.max())
