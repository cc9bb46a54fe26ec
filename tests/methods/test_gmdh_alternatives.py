"""GMDH's bounds where the truth is no polynomial."""

import numpy as np
import pytest

from perdure.methods import gmdh, residual_life

END = np.arange(1.0, 21)
NOISE = np.random.default_rng(3).normal(size=20)


def test_counts_on_an_mtbf_line_get_that_lines_bound():
    hours = np.full(20, 4e4)
    counts = {"hours": hours, "failures": np.round(hours / (40 - (END - 0.5)))}
    life = gmdh.assess(factors={"time": END}, **counts, limit=10).residual_life
    assert life.lower < 10 < life.model_lower
    line = residual_life.assess(time=END, **counts, mtbf_limit=10).residual_life
    assert life.lower <= line.lower


def test_errors_that_persist_widen_both_bounds():
    record = {"factors": {"time": END}, "target": END + np.sin(END / 1.5), "max_terms": 1}
    result = gmdh.assess(**record, limit=30, rising=True)
    wider, life = result.alternatives["autocorrelation"], result.residual_life
    assert life.lower <= wider.lower < life.model_lower < life.model_upper < wider.upper


@pytest.mark.parametrize("named", [{"as_published": True}, {"all_terms": True}])
def test_a_named_model_keeps_its_plain_bounds_and_is_doubted(named):
    record = {"factors": {"time": END}, "target": END + np.sin(END / 1.5), "degree": 1}
    result = gmdh.assess(**record, **named, limit=30, rising=True)
    assert (result.residual_life.lower_from, result.residual_life.upper_from) == (None, None)
    assert [each.check for each in result.doubts] == ["fit"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_that_runs_away_is_bounded_by_the_bend(sign):
    level = 1 / (28 - END) + 2e-4 * NOISE
    result = gmdh.assess(
        factors={"time": END}, target=sign * level, limit=sign / 3, rising=sign > 0
    )
    life = result.residual_life
    assert life.lower_from == "bend"
    assert life.lower < 5 < life.model_lower
