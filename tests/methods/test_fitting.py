"""The numerical routines that the methods share."""

import math

import numpy as np
import pytest
from scipy import stats

from perdure.cli import main
from perdure.methods.fitting import count_lines, poisson, roots
from perdure.methods.fitting.grids import interpolated_maximum, refined_grid
from perdure.methods.fitting.iteration import NotConvergedError, iterations
from perdure.methods.fitting.roots import first_crossing, first_integer, rising_root


def test_a_loop_raises_only_if_it_is_not_left_in_time():
    assert next(step for step in iterations(3, "the scale") if step == 2) == 2
    with pytest.raises(NotConvergedError, match="the search for the scale did not converge"):
        list(iterations(3, "the scale"))


def test_the_command_reports_a_search_that_did_not_converge(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(count_lines, "iterations", lambda limit, goal: iterations(1, goal))
    table = tmp_path / "unit.csv"
    table.write_text("time,hours,failures\n1,900,2\n2,900,3\n3,900,7\n4,900,9\n")
    assert main(["assess", "residual-life", str(table), "--mtbf-limit", "50"]) == 2
    assert "did not converge" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("function", "root"),
    [
        (lambda x: x - 1e-20, 1e-20),
        (lambda x: x**40 - 0.5, 0.5**0.025),
        (lambda x: min(x - 0.3, 0), 0.3),
        (lambda x: x - 2, 2),
    ],
    ids=["tiny", "steep", "flat beyond it", "at the end"],
)
def test_the_root_finder(function, root):
    assert rising_root(function, 0, 2) == pytest.approx(root, rel=1e-10, abs=0)


def test_the_root_finder_raises_at_its_limit(monkeypatch):
    monkeypatch.setattr(roots, "_ITERATIONS", 2)
    with pytest.raises(NotConvergedError):
        rising_root(lambda x: x**40 - 0.5, 0, 2)


@pytest.mark.parametrize(("level", "expected"), [(0.5, math.pi / 6), (-1, 0), (2, math.inf)])
def test_the_first_of_several_crossings(level, expected):
    found = first_crossing(lambda x: np.sin(x) - level, np.arange(20.0), parts=16, rounds=5)
    assert found == pytest.approx(expected, rel=1e-10)


def test_the_first_integer_tries_none_past_the_last():
    flags = [False] * 9
    assert first_integer(flags.__getitem__, 0, last=8) == 9
    assert [first_integer(lambda k, n=n: k >= n, 2) for n in range(9)] == [2, 2, *range(2, 9)]


@pytest.mark.parametrize(("vertex", "expected"), [(0.37, 0.37), (-1, 0), (3, 1)])
def test_a_grid_search_finds_the_vertex_of_a_parabola_or_the_nearer_end(vertex, expected):
    grid = np.linspace(0, 1, 5)
    grid = refined_grid(grid, int(np.argmin((grid - vertex) ** 2)), 5)
    assert interpolated_maximum(grid, -((grid - vertex) ** 2)) == pytest.approx(expected)


@pytest.mark.parametrize("events", [0, 1, 7, 400])
def test_the_poisson_drops_are_those_at_garwoods_limits(events):
    def drop(mean):
        return stats.poisson.logpmf(events, events) - stats.poisson.logpmf(events, mean)

    upper = drop(stats.chi2.ppf(0.95, 2 * events + 2) / 2)
    lower = drop(stats.chi2.ppf(0.05, 2 * events) / 2) if events else math.inf
    assert poisson.drop_at_upper_limit(events, 0.95) == pytest.approx(upper)
    assert poisson.drop_at_lower_limit(events, 0.95) == pytest.approx(lower)
