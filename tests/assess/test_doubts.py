"""Doubts, and what they do to a verdict, in each form of output."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from perdure.methods import Bounds, Doubt, Envelope, InputError, doubts, gmdh, residual_life

WALL = [10, 9.95, 9.9, 9.86, 9.8, 9.76, 9.7, 9.65, 9.6, 9.55, 9.5, 9.44, 9.4, 9.36, 9.3, 9.25, 9.2]
WALL += [9.14, 9.1, 6.9]
LIMIT = ("--indicator", "wall", "--limit", "7")
LINE = (*LIMIT, "--form", "linear")
NOISE = 0.02 * np.array([1, -1, 0, 1, -1, -1, 1, 0, -1, 1, 0])


def table(values, unit=None):
    rows = "".join(f"{t},{v}{f',{unit}' if unit else ''}\n" for t, v in enumerate(values))
    return rows if unit else f"time,wall\n{rows}"


def checks(run):
    return [doubt["check"] for doubt in run.json["doubts"]]


@pytest.mark.parametrize(
    ("against", "accepted", "answers"),
    [
        ("yes", False, ["not-shown", "not-shown", "no"]),
        ("no", False, ["yes", "not-shown", "not-shown"]),
        ("both", False, ["not-shown"] * 3),
        ("both", True, ["yes", "not-shown", "no"]),
    ],
)
def test_a_doubt_withholds_only_its_own_side(against, accepted, answers):
    doubt = Doubt("fit", "", against, accepted)
    assert [Bounds(3, 2, 4).answer(span, [doubt]) for span in (1, 3, 5)] == answers


def test_an_envelope_only_widens_and_keeps_the_plain_bounds():
    life = Envelope(3, 2, 4).widened("a", 1, 3.5).widened("b", 1.5, 6).widened("c", 0.5)
    assert (life.lower, life.upper, life.lower_from, life.upper_from) == (0.5, 6, "c", "b")
    assert (life.model_lower, life.model_upper) == (2, 4)
    assert Envelope().widened("a", 1, 2) == Envelope()


@pytest.mark.parametrize("flags", [LIMIT, LINE])
def test_a_last_reading_past_the_limit_is_no_yes(assess, flags):
    run = assess(table(WALL), *flags, "--require", "5", "--json")
    assert (run.status, run.json["verdict"]) == (1, "not-shown")
    assert "at-limit" in run.json["verdict_reason"]
    assert "6.9" in run.json["doubts"][0]["detail"]
    assert run.json["residual_life"]["model_lower"] == pytest.approx(10.68, abs=0.01)


def test_every_doubt_must_be_accepted_and_the_output_says_so(assess):
    flags = (*LINE, "--require", "5", "--accept-doubt", "at-limit")
    assert "because of the doubt fit." in assess(table(WALL), *flags).out
    flags += ("--accept-doubt", "fit")
    run = assess(table(WALL), *flags, "--json")
    assert (run.status, run.json["verdict"]) == (0, "yes")
    assert [doubt["accepted"] for doubt in run.json["doubts"]] == [True, True]
    assert "accepted the doubts at-limit and fit" in run.json["verdict_reason"]
    assert "at-limit (accepted): The last reading" in assess(table(WALL), *flags).out


@pytest.mark.slow
def test_the_banner_is_not_green_beside_an_accepted_doubt(assess):
    flags = ("--require", "11", "--accept-doubt", "reach", "--report", "r.html")
    assert assess(table(10 - 0.01 * np.arange(11) + NOISE), *LIMIT, *flags).status == 0
    page = Path("r.html").read_text(encoding="utf-8")
    assert "reach (accepted)" in page
    assert 'class="answer yes"' not in page


def test_an_unknown_check_is_refused(assess):
    with pytest.raises(SystemExit, match="2"):
        assess(table(WALL), *LIMIT, "--accept-doubt", "all")
    result = residual_life.assess(time=range(20), indicator=WALL, limit=7)
    with pytest.raises(InputError, match="accept_doubt"):
        result.asked(5, "all")


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [(["10"], "yes"), (["10.1"], "not-shown"), (["9", "--now", "12"], "not-shown")],
)
def test_a_span_may_reach_as_far_as_the_record_is_long(assess, flags, verdict):
    run = assess(table(10 - 0.01 * np.arange(11) + NOISE), *LIMIT, "--json", "--require", *flags)
    assert (run.json["verdict"], checks(run)) == (verdict, ["reach"] * (verdict != "yes"))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_that_turns_away_has_a_doubt_and_a_finite_bound(sign):
    time = np.arange(11.0)
    level, limit = sign * (8 + 0.05 * (time - 14) ** 2 + NOISE), {"limit": sign * 5}
    limit["rising"] = sign < 0
    for result in (
        residual_life.assess(time=time, indicator=level, form="quadratic", **limit),
        gmdh.assess(factors={"time": time}, target=level, **limit),
    ):
        assert "turning" in [doubt.check for doubt in result.doubts]
        assert result.residual_life.model_lower == math.inf
        assert result.residual_life.lower <= 4.4


@pytest.mark.parametrize(
    "curve", [lambda t: t - 50, lambda t: -t - 1, lambda t: 0 * t - 1, lambda t: 9 - (t - 20) ** 2]
)
def test_no_turn_in_a_line_or_after_the_limit(curve):
    assert doubts.turning_point(curve, doubts.Extent(0, 10, 10)) is None


def test_a_rejected_model_is_a_doubt_only_where_no_alternative_fits():
    assert doubts.fit("the line", {"a": 0.5, "b": 0.009}, [0.001])
    assert not doubts.fit("the line", {"a": 0.009}, [0.001, 0.2])
    assert not doubts.fit("the line", {"a": 0.011, "b": None})


def test_units_taken_as_one_are_a_doubt_from_a_file_and_from_a_mapping(assess):
    level = 10 - 0.01 * np.arange(11) + NOISE
    data = {"time": range(11), "wall": level, "unit": list("ABABABABABA")}
    rows = "".join(f"{t},{v},{u}\n" for t, v, u in zip(*data.values(), strict=True))
    run = assess(f"time,wall,unit\n{rows}", *LIMIT, "--require", "2", "--json")
    assert (run.json["verdict"], checks(run)) == ("not-shown", ["mixed-units"])
    result = residual_life.assess(data, indicator="wall", limit=7)
    assert result.to_dict()["doubts"] == run.json["doubts"]
    data["unit"] = list("ABCDEFGHIJK")  # A new specimen for each reading is one record.
    assert not residual_life.assess(data, indicator="wall", limit=7).doubts


def test_a_fleet_names_each_units_doubts(assess):
    content = "time,wall,unit\n" + table(10 - 0.01 * np.arange(11) + NOISE, "A") + table(WALL, "B")
    run = assess(content, *LINE, "--by", "unit", "--require", "5", "--output", "out.csv")
    assert "at-limit, in B: The last reading" in run.out
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["group"], row["verdict"], row["doubts"]) for row in csv.DictReader(file)]
    assert rows == [("B", "not-shown", "at-limit, fit"), ("A", "yes", "")]
