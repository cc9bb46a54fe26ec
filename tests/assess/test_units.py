"""Cycles, starts and distances as units of age, and spans in the unit in which they were asked."""

import pytest

LIMIT = ("--mtbf-limit", "50")
WORK = "\n1,4000,2\n2,4000,3\n3,4000,4\n4,4000,6\n5,4000,9\n6,4000,14\n"


def line(header):
    """Meets the limit at 600, with no scatter."""
    return f"{header},mtbf\n100,100\n200,90\n300,80\n"


@pytest.mark.parametrize(
    ("header", "flags", "unit"),
    [
        ("time (cycles)", (), "cycles"),
        ("time_starts", (), "starts"),
        ("Miles", ("--column", "time=Miles"), "miles"),
        ("time", ("--time-unit", "km"), "kilometres"),
    ],
)
def test_a_life_is_in_the_unit_of_the_file_and_is_never_converted_to_time(
    assess, header, flags, unit
):
    assert f"300 {unit}" in assess(line(header), *LIMIT, *flags).out
    result = assess(line(header), *LIMIT, *flags, "--require", f"250{unit}", "--json").json
    assert (result["time_unit"], result["required"]) == (unit, 250)
    run = assess(line(header), *LIMIT, *flags, "--require", "2y")
    assert run.status == 2 and f"Give it in {unit}" in run.err and "--time-unit" not in run.err


def test_a_span_in_cycles_is_refused_beside_times(assess):
    assert "Give it in days" in assess(line("time (d)"), *LIMIT, "--require", "9cycles").err


@pytest.mark.parametrize(
    ("header", "span", "required", "words"),
    [
        ("time (years)", "18m", 1.5, "further 18 months"),
        ("time (km)", "100mi", 160.9344, "further 100 miles"),
        ("time (kilocycles)", "500cycles", 0.5, "further 500 cycles"),
    ],
)
def test_a_span_is_printed_as_it_was_asked(assess, header, span, required, words):
    result = assess(line(header), *LIMIT, "--require", span, "--json").json
    assert result["required"] == pytest.approx(required)
    assert words in result["verdict_reason"]


def test_the_span_of_a_truncated_mean_is_printed_as_it_was_asked(assess):
    content = "time (years),checked,failed\n1,50,1\n2,50,4\n3,50,9\n"
    run = assess(content, "--span", "18m", "--model", "exponential", method="shelf-life")
    assert "within the first 18 months" in run.out


def test_ages_in_cycles_are_not_taken_for_hours(assess):
    def run(header, *flags):
        return assess(header + WORK, "--survival", "0.9", "--json", *flags, method="wearout")

    assert "--usage: the ages are in cycles" in run("time (cycles),hours,failures").err
    assert "give the miles worked" in run("time (years),hours (miles),failures").err
    stated = run("time,hours,failures", "--usage", "1000").json["extension"]
    assert run("time (kilocycles),hours (cycles),failures").json["extension"] == stated
