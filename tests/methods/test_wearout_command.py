"""`perdure assess wearout`: JSON keys, the verdict, units, errors and the plot."""

import json
from importlib.resources import files

import pytest

from perdure.cli import main
from perdure.methods.wearout import assess
from perdure.report.wearout import describe
from perdure.report.wording import Wording

SAMPLE = str(files("perdure") / "samples" / "wearout.csv")


def run(capsys, *arguments):
    status = main(["assess", "wearout", *map(str, arguments), "--json"])
    output = capsys.readouterr()
    return status, json.loads(output.out) if status < 2 else output.err


@pytest.mark.parametrize(("life", "verdict"), [("2y", "yes"), ("4.8", "not-shown"), ("40q", "no")])
def test_the_sample_and_its_verdict(capsys, life, verdict):
    status, result = run(capsys, SAMPLE, "--age", 10, "--survival", 0.9, "--require", life)
    assert (status, result["verdict"]) == (int(verdict != "yes"), verdict)
    # The truth behind the sample: an onset at 12, and an extension of 4.657.
    assert result["onset"]["lower"] < 12 < result["onset"]["upper"]
    assert result["extension"]["lower"] < 4.657 < result["extension"]["upper"]
    assert "wearout.life_extension" in result["formulas"]


def test_halfbeak_by_its_own_headers(capsys, public_data):
    _, result = run(capsys, public_data("halfbeak.csv"), "--column", "time=kilohours")
    assert result["onset"]["estimate"] == pytest.approx(16.145, abs=5e-4)


def test_hours_beside_ages_in_years(capsys, tmp_path):
    path = tmp_path / "fleet.csv"
    rows = "".join(f"{year},87660,20\n" for year in range(1, 7))
    path.write_text("time (years),hours,failures\n" + rows, encoding="utf-8")
    # Twenty failures in ten unit-years, so a survival of 1/e lasts half a year of work.
    for flags, years in (([], 0.5), (["--usage", 876.6], 5)):
        _, result = run(capsys, path, "--survival", 0.36787944, *flags)
        assert result["extension"]["estimate"] == pytest.approx(years)


def test_a_bad_row_exits_2_with_its_location(capsys, tmp_path):
    path = tmp_path / "checks.csv"
    path.write_text("time,checked,failed\n1,10,0\n2,10,11\n", encoding="utf-8")
    status, message = run(capsys, path)
    assert status == 2
    assert "row 3" in message
    assert "cannot exceed" in message


CHECKS = {"time": range(1, 8), "checked": [40] * 7}


@pytest.mark.parametrize(
    ("options", "words", "drawn"),
    [
        ({"failed": [1, 1, 2, 3, 9, 20, 33]}, "Wear-out begins at", "90% interval of the onset"),
        ({"failed": [1, 2, 3, 4, 5, 6, 7]}, "No onset of wear-out is found", "Fitted"),
        ({"failed": [1, 2, 3, 4, 40, 40, 40]}, "cannot be located", "Every unit failed"),
        ({"failed": [0] * 7}, "no failure was seen", "At each check"),
        ({"failed": [40] * 7}, "cannot be estimated", "Every unit failed"),
        ({"failed": [1, 1, 2, 3, 9, 20, 33], "as_published": True}, "no bound", "Fitted"),
    ],
)
def test_every_kind_of_result_has_words_and_a_plot(options, words, drawn):
    result = assess(CHECKS, survival=0.9, **options)
    assert words in describe(result, Wording("years")).answer
    assert drawn in [text.get_text() for text in result.figure().legends[0].texts]
