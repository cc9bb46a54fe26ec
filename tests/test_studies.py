"""The study runner: seeding, back ends, standard errors and exit status."""

import math
import os
import sys
import types

import numpy as np
import pytest

pytest.importorskip("joblib")

from studies import command
from studies.figures import Figure, Table, mean, median, share
from studies.sampling import Sampler


def normal_with_process():
    # A closure travels by value, so workers need not import this file.
    return lambda generator, centre: (generator.normal(centre), os.getpid())


def values(sampler, cell="cell"):
    return [value for value, _ in sampler.draw(cell, normal_with_process(), 3.0)]


def test_workers_do_not_change_the_samples():
    outcomes = Sampler("toy", 103, workers=2).draw("cell", normal_with_process(), 3.0)
    assert os.getpid() not in {process for _, process in outcomes}
    assert [value for value, _ in outcomes] == values(Sampler("toy", 103))


def test_each_seed_study_cell_and_sample_has_its_own_stream():
    drawn = values(Sampler("toy", 60)) + values(Sampler("toy", 60), "other")
    drawn += values(Sampler("toy", 60, seed=1)) + values(Sampler("other", 60))
    assert len(set(drawn)) == 240
    assert values(Sampler("toy", 30)) == drawn[:30]


def test_a_failing_sample_is_named():
    with pytest.raises(ZeroDivisionError) as caught:
        Sampler("toy", 3, seed=5).draw("cell", lambda generator: 1 / 0)
    assert caught.value.__notes__ == ["in sample 0 of seed 5"]


@pytest.fixture
def toy(monkeypatch):
    study = types.ModuleType("studies.toy")
    study.SAMPLES, study.target = 80, 0.25

    def run(sampler):
        hits = sampler.draw("coin", lambda generator: generator.random() < 0.5)
        yield Table("Coin", [{"Side": "heads", "Share": share(hits).at_least(study.target)}])

    study.run = run
    monkeypatch.setitem(sys.modules, "studies.toy", study)
    monkeypatch.setattr(command, "study_names", lambda: ["toy"])
    return study


def test_a_missed_target_exits_1(toy, capsys):
    assert command.main(["--workers", "1"]) == 0
    output = capsys.readouterr()
    assert "| Side | Share |" in output.out
    assert "80/80" in output.err
    toy.target = 0.9
    assert command.main(["toy", "--workers", "1", "--samples", "50"]) == 1
    assert "(≥ 90%) missed" in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [["absent"], ["--samples", "1"], ["--workers", "-1"]])
def test_bad_usage_exits_2(toy, arguments):
    with pytest.raises(SystemExit) as caught:
        command.main(arguments)
    assert caught.value.code == 2


def test_a_dask_cluster_gives_the_same_tables(toy, capsys):
    distributed = pytest.importorskip("distributed")
    command.main(["--workers", "1"])
    local = capsys.readouterr().out
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert command.main(["--dask", cluster.scheduler_address]) == 0
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 4
    assert capsys.readouterr().out == local


def test_standard_errors_match_theory():
    sample = np.random.default_rng(0).normal(size=250_000)
    assert mean(sample).error == pytest.approx(1 / 500, rel=0.01)
    assert median(sample).error == pytest.approx(math.sqrt(math.pi / 2) / 500, rel=0.1)
    assert median(sample).value == np.median(sample)
    assert str(share([True] * 90 + [False] * 10).at_least(0.87)) == "90.0 ± 3.0% (≥ 87%)"


def test_a_failed_sample_cannot_meet_a_target():
    assert median([1, 2, math.nan]).at_most(5).missed
    assert mean([1, 2, math.nan]).at_least(0).missed
    assert share([]).at_most(1).missed
    assert median([1, 2, math.inf]).value == 2
    assert Figure(0.88499, 0.01, percent=True).at_least(0.885).missed
