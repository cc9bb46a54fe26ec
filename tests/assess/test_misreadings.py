"""Files that could be read in a way that their author did not mean."""

import pandas as pd
import pytest

from perdure.methods import InputError, residual_life, shelf_life

LIMIT = ("--mtbf-limit", "50", "--json")


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def line(header, times):
    """Meets the limit two steps after the middle of its last row."""
    return table(f"{header},mtbf", times, (100, 90, 80, 70))


def warned(run):
    assert run.status < 2, run.err
    return " ".join(run.json["warnings"])


@pytest.mark.parametrize(
    ("header", "times", "years"),
    [
        ("Quarter", ("2023.3", "2023.4", "2024.1", "2024.2"), 1.5 / 4),
        ("Quarter", ("3/2023", "4/2023", "1/2024", "2/2024"), 1.5 / 4),
        ("Quarter", (20233, 20234, 20241, 20242), 1.5 / 4),
        ("Month", (202311, 202312, 202401, 202402), 1.5 / 12),
        ("Day", (20231230, 20231231, 20240101, 20240102), 2 / 365.25),
    ],
)
def test_numbered_periods_follow_their_header(assess, header, times, years):
    result = assess(line(header, times), "--column", f"time={header}", *LIMIT).json
    assert result["time_unit"] == "years"
    assert result["residual_life"]["estimate"] == pytest.approx(years)


@pytest.mark.parametrize("form", ["2024.{}", "2024/{}", "{}/2024"])
def test_quarter_or_month_is_not_guessed(assess, form):
    content = line("time", map(form.format, (1, 2, 3, 4)))
    run = assess(content, *LIMIT)
    assert run.status == 2
    assert "2024Q1" in run.err
    months = assess(content, "--date-order", "ymd", *LIMIT).json
    assert months["residual_life"]["estimate"] == pytest.approx(1.5 / 12)


def test_a_date_among_periods_is_shown_as_written(assess):
    run = assess(line("time", ("2024Q1", "2024Q2", "2024-09-30", "2024Q4")), *LIMIT)
    assert run.err.endswith(
        "row 4, column 'time': is a date, in a column of periods (the cell holds '2024-09-30')\n"
    )


@pytest.mark.parametrize("values", [(99, 98, 97), ("99%", "98%", "97%"), (0.99, 0.98, 0.97)])
def test_a_start_probability_in_percent(assess, values):
    content = table("time,Start probability (%)", (1, 2, 3), values)
    result = assess(content, "--startup-limit", "95%", "--json").json
    assert result["residual_life"]["estimate"] == pytest.approx(2)


def test_a_growth_beside_quarters_is_said_to_be_yearly(assess):
    quarters = ("2024Q1", "2024Q2", "2024Q3", "2024Q4")
    costs = ("--value", "100", "--repair-cost", "1", "--failure-growth", "2")
    assert "by the quarter by 16" in warned(assess(line("time", quarters), *costs, *LIMIT))
    assert "by 16" not in warned(assess(line("time", (1, 2, 3, 4)), *costs, *LIMIT))
    assert "per year, each year" in assess(line("time", quarters), *costs).out
    result = residual_life.assess(time=quarters, value=100, repair_cost=1, failure_growth=2)
    assert "by 16" in result.warnings[0]


def test_a_forgotten_rising_flag(assess):
    content = table("time,wear", (1, 2, 3), (1, 2.1, 3))
    flags = ("--indicator", "wear", "--limit", "5", "--json")
    assert "give --rising" in warned(assess(content, *flags))
    assert "--rising" not in warned(assess(content, *flags, "--rising"))


def test_units_that_are_pooled_without_by(assess):
    content = table("pump,time,mtbf", "AAABBB", (1, 2, 3) * 2, (90, 85, 81, 70, 66, 60))
    assert '--by "pump"' in warned(assess(content, *LIMIT))
    assert "--by" not in warned(assess(content, "--where", "pump=A,B", *LIMIT))
    assert "--by" not in warned(assess(content.replace("B", "A"), *LIMIT))


def test_meter_readings(assess):
    def warnings(time, hours):
        return warned(assess(table("time,hours,failures", time, hours, (1, 2, 4, 7, 9)), *LIMIT))

    hours = (500, 1020, 1490, 2000, 2530)
    assert "running total" in warnings((1, 2, 3, 4, 5), hours)
    assert "running total" not in warnings((1, 3, 6, 10, 15), hours)  # longer intervals
    assert "running total" not in warnings((1, 2, 3, 4, 5), (500, 510, 520, 530, 540))


def test_overlapping_counts():
    def warnings(start, end):
        counts = {"hours": [100] * 4, "failures": [1, 2, 3, 4]}
        return " ".join(residual_life.assess(counts, start=start, end=end, mtbf_limit=5).warnings)

    assert "overlap" in warnings([0, 1, 2, 3], [2, 3, 4, 5])
    assert "overlap" not in warnings([0, 1, 1, 2], [1, 2, 2, 3])


def test_another_word_for_a_missing_column(assess):
    content = table("time,failed,Removed", (1, 2, 3), (2, 3, 5), (20, 10, 0))
    run = assess(content, "--units", "50", "--json", method="shelf-life")
    assert '--column withdrawn="Removed"' in warned(run)


def test_a_column_of_the_method_is_no_misspelling(assess):
    content = table("time,mtbf,starts", (1, 2, 3), (90, 85, 81), (5, 5, 5))
    assert "starts" not in warned(assess(content, *LIMIT))


def test_require_names_the_flag_that_it_needs(assess):
    content = table("time,checked,failed", (1, 2), (9, 9), (0, 1))
    assert "needs --survival" in assess(content, "--require", "1", method="wearout").err


def test_a_data_frame_with_units_in_its_headers():
    plain = {"time": [1, 2, 3], "failed": [2, 3, 5], "withdrawn": [20, 10, 0]}
    frame = pd.DataFrame(plain).set_axis(["Time (years)", "Failed", "Withdrawn, pcs"], axis=1)
    expected = shelf_life.assess(plain, units=50).percent_life
    assert shelf_life.assess(frame, units=50).percent_life == expected
    assert shelf_life.assess(frame.set_index("Time (years)"), units=50).percent_life == expected
    with pytest.raises(InputError, match="not percentages"):
        shelf_life.assess(frame.rename(columns={"Failed": "Failed (%)"}), units=50)
    with pytest.raises(InputError, match="different units"):
        shelf_life.assess({"lower (d)": [0], "upper (y)": [1], "count": [3]})


def test_other_models_are_compared_without_a_unit():
    def warnings(scale):
        time = [scale, 2 * scale, 3 * scale]
        data = {"time": time, "failed": [2, 0, 3]}
        return shelf_life.assess(data, units=50, model="weibull", age=0).warnings

    assert warnings(1) == warnings(8766)
    assert "1.3 (exponential)" in warnings(1)[-1]  # 28.7 years, against 21.7


@pytest.mark.parametrize("spelling", ["cm", "CM.", "C M", "\uff23\uff2d"])
def test_where_says_when_it_leaves_out_another_spelling(assess, spelling):
    log = f"time,type\n1,CM\n2,PM\n3,{spelling}\n4,CM\n"
    run = assess(log, "--where", "type=CM", "--json", method="wearout")
    assert [each for each in run.json["warnings"] if "left out" in each] == [
        f"--where kept 'CM' and left out '{spelling}', first in row 4. If they mean the same, "
        "list both."
    ]


def test_a_unit_typed_in_two_ways_draws_a_warning(assess):
    run = assess("time,unit\n1,P1\n3,p 1\n4,P2\n", "--until", "5", method="wearout")
    assert "'P1' and 'p 1' were taken as different units" in run.out
