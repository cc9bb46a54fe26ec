"""The envelope from counts, and the evidence that would settle a steady unit."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.cli import main
from perdure.methods.residual_life import assess
from perdure.methods.residual_life.from_counts import evidence_to_clear

PUMP = {"time": np.arange(1, 9), "hours": np.array([40, 42, 39, 41, 40, 38, 41, 40]) * 100}
END = np.arange(1.0, 21)
HOURS = np.full(20, 600)
KNEE = np.array([10, 9, 11, 10, 10, 9, 11, 10, 9, 10, 10, 11, 9, 10, 11, 14, 19, 26, 35, 46])
BATHTUB = np.round(8 + 0.3 * (END - 10) ** 2)


def test_the_upper_bound_is_the_greatest_of_the_three_lines():
    record = PUMP | {"failures": [2, 0, 3, 2, 4, 3, 6, 5], "mtbf_limit": 250}
    life = assess(**record).residual_life
    assert life.lower == life.model_lower == pytest.approx(0.04164, abs=1e-5)
    assert (life.upper, life.upper_from) == (pytest.approx(45.121, abs=5e-4), "rate-line")
    assert life.model_upper < assess(**record, trend="log").residual_life.upper < life.upper


def test_more_scatter_than_chance_widens_the_profile_bound():
    failures = np.array([12, 3, 20, 9, 31, 14, 40, 22])
    result = assess(**PUMP, failures=failures, mtbf_limit=80)
    assert result.criteria["mtbf"].checks["dispersion"].statistic == pytest.approx(5.917, abs=5e-4)
    assert not result.doubts

    def profile(life):
        def loss(start):
            mtbf = start + (40 - start) * (PUMP["time"] - 0.5) / (8 + life)
            return -stats.poisson.logpmf(failures, PUMP["hours"] / mtbf).sum()

        return optimize.minimize_scalar(loss, bounds=(40, 5000), options={"xatol": 1e-8}).fun

    life = assess(**PUMP, failures=failures, mtbf_limit=40).residual_life
    assert life.lower_from == "dispersion"
    drop = profile(life.lower) - profile(life.estimate)
    assert drop == pytest.approx(5.917 * stats.t.ppf(0.9, 6) ** 2 / 2, rel=2e-4)


@pytest.mark.parametrize("trend", ["log", "rate"])
def test_a_named_line_keeps_its_plain_bounds_and_is_doubted(trend):
    result = assess(time=END, hours=HOURS, failures=BATHTUB, mtbf_limit=8, trend=trend)
    life = result.residual_life
    assert (life.lower, life.upper) == (life.model_lower, life.model_upper)
    assert [each.check for each in result.doubts] == ["fit"]


def test_a_bathtub_is_bounded_from_the_last_half():
    result = assess(time=END, hours=HOURS, failures=BATHTUB, mtbf_limit=8)
    half = assess(time=END[10:], hours=HOURS[10:], failures=BATHTUB[10:], mtbf_limit=8)
    life = result.residual_life
    assert life.lower_from == "last-half"
    assert life.lower == pytest.approx(half.residual_life.lower)
    assert life.lower < math.sqrt((75 - 8) / 0.3) - 10.5 < life.model_lower
    assert result.other_trends["mtbf"] == life.lower


def test_a_unit_whose_line_is_in_the_rate_is_not_condemned():
    failures = [*range(17, 25), *range(26, 38)]
    result = assess(time=END, hours=HOURS, failures=failures, mtbf_limit=12).asked(10)
    assert result.residual_life.model_upper < 10
    assert result.residual_life.upper >= 12
    assert result.residual_life.answer(10, result.doubts) == "not-shown"


STEADY = {"time": END, "hours": np.full(20, 30), "failures": END % 4 == 2, "mtbf_limit": 12}


@pytest.mark.slow
def test_the_failures_that_would_settle_it_mostly_do():
    result = assess(**STEADY | {"failures": 1 * STEADY["failures"]})
    evidence = evidence_to_clear(result.criteria["mtbf"], 8, 0.9)
    assert evidence.further == pytest.approx(4 * (evidence.events - 5))
    generator, stretch = np.random.default_rng(0), evidence.events / 5
    longer = {"time": END * stretch, "hours": np.full(20, 30 * stretch), "mtbf_limit": 12}
    lives = [
        assess(**longer, failures=generator.poisson(stretch / 4, 20)).residual_life
        for _ in range(100)
    ]
    assert 0.75 <= np.mean([life.lower >= 8 for life in lives]) < 1


def test_the_verdict_says_how_many_failures_would_settle_it(tmp_path, capsys):
    rows = "".join(f"{time},30,{int(time % 4 == 2)}\n" for time in range(1, 21))
    (file := tmp_path / "steady.csv").write_text(f"time,hours,failures\n{rows}")
    main(["assess", "residual-life", str(file), "--mtbf-limit", "12", "--require", "8"])
    assert "failures would most likely settle it. It has 5," in capsys.readouterr().out


def test_an_ageing_unit_is_promised_nothing():
    result = assess(time=END, hours=HOURS, failures=KNEE, mtbf_limit=8)
    assert evidence_to_clear(result.criteria["mtbf"], 8, 0.9) is None
