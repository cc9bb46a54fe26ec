"""Shelf life under any life model, and under revisions of the default one."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import perdure
from perdure.cli import main
from perdure.methods import FormulaSet, InputError
from perdure.methods.shelf_life import assess, models
from perdure.methods.shelf_life.indicators import NAMES
from perdure_formulas import FINGERPRINTS, weibull

TIME = np.arange(4.0, 29, 4)
AT_RISK, FAILED = np.array([[100, 96, 91, 86, 79, 70, 57], [3, 4, 4, 6, 8, 12, 15]])
WORKED = {"time": TIME, "at_risk": AT_RISK, "failed": FAILED, "withdrawn": [1] * 7}
U = stats.norm.ppf(0.9)
DERIVATIONS = Path(__file__).resolve().parents[2] / "derivations"
SAMPLE = Path(perdure.__file__).parent / "samples" / "shelf-life.csv"


def command(capsys, *flags):
    status = main(["assess", "shelf-life", str(SAMPLE), "--age", "12", *map(str, flags)])
    return status, *capsys.readouterr()


def figures(result):
    lives = [getattr(result, name) for name in NAMES]
    return np.array([(life.estimate, life.lower, life.upper) for life in lives], dtype=float)


def ranges(result):
    return np.array([(b.estimate, b.lower, b.upper) for b in result.parameter_bounds.values()])


def test_the_fast_route_is_written_for_the_bundled_formulas():
    assert models.FAST_ROUTE_FINGERPRINTS.items() <= FINGERPRINTS.items()
    assert all(models.choose_model(name, FormulaSet()).fast for name in models.MODELS)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "weibull", "exponential"])
@pytest.mark.parametrize(
    "data",
    [
        WORKED,
        {"time": TIME, "failed": [9, 9, 7, 7, 5, 6, 5], "units": 100},  # hardly any wear
        {"time": TIME, "checked": [30] * 7, "failed": [0, 1, 1, 4, 9, 11, 21]},
    ],
)
def test_the_fast_route_agrees_with_the_general_one(model, data, monkeypatch):
    fast = assess(**data, age=12, model=model)
    monkeypatch.setitem(models.FAST_ROUTE_FINGERPRINTS, "likelihood.failure_term", "another")
    general = assess(**data, age=12, model=model)
    assert not models.choose_model(model, FormulaSet()).fast
    assert general.log_likelihood == pytest.approx(fast.log_likelihood, abs=1e-7)
    np.testing.assert_allclose(figures(general), figures(fast), rtol=2e-4)
    assert list(general.parameters) == list(fast.parameters)
    np.testing.assert_allclose(ranges(general), ranges(fast), rtol=2e-3)


def test_a_named_model_agrees_with_scipy():
    result = assess(WORKED, age=12, model="lognormal", bootstrap=5)

    def height(median, sigma):
        added = -np.diff(stats.lognorm.logsf([0, *TIME], sigma, scale=median))
        return FAILED @ np.log(-np.expm1(-added)) - (AT_RISK - FAILED) @ added

    def profile(median_at):
        return -optimize.minimize_scalar(lambda s: -height(median_at(s), s), bounds=(0.3, 2)).fun

    best = optimize.minimize(lambda x: -height(*x), [28, 0.8], method="Nelder-Mead", tol=1e-9)
    assert list(result.parameters.values()) == pytest.approx(best.x, rel=1e-6)
    assert result.mean_life.estimate == pytest.approx(best.x[0] * np.exp(best.x[1] ** 2 / 2))
    for side in ("lower", "upper"):
        median, mean, life = (
            getattr(each, side)
            for each in (result.parameter_bounds["median"], result.mean_life, result.percent_life)
        )
        for median_at in (
            lambda s, median=median: median,
            lambda s, mean=mean: mean * np.exp(-s * s / 2),
            lambda s, life=life: life * np.exp(U * s),
        ):
            assert profile(median_at) == pytest.approx(-best.fun - U * U / 2, abs=1e-5)
    assert result.bootstrap.failed == 0
    curve = result.curve
    for line, life in (
        (curve.lower, "lower"),
        (curve.estimate, "estimate"),
        (curve.upper, "upper"),
    ):
        age = getattr(result.percent_life, life)
        assert np.interp(age, line.time, line.survival) == pytest.approx(0.9, abs=1e-3)


def test_a_weibull_held_at_shape_one_is_the_exponential_law():
    held = assess(WORKED, age=12, model="weibull", formulas=FormulaSet(None, {"shape": 1}))
    plain = assess(WORKED, age=12, model="exponential")
    np.testing.assert_allclose(figures(held), figures(plain), rtol=1e-6)
    assert held.parameters == pytest.approx({"scale": plain.parameters["scale"], "shape": 1})
    assert held.alternatives == plain.alternatives


def test_an_infinite_mean_is_said_to_be_so():
    result = assess(time=[1, 10, 100], failed=[30, 20, 15], units=100, model="loglogistic")
    assert result.parameter_bounds["shape"].upper < 1
    assert result.to_dict()["mean_life"]["estimate"] == "inf"


def test_a_named_model_gives_no_figure_that_the_data_do_not_determine():
    result = assess(time=[1, 2, 3], failed=[0, 0, 2], units=50, model="lognormal")
    assert np.isnan(figures(result)).all()
    assert result.parameters == {"median": None, "sigma": None}


@pytest.mark.slow
def test_the_command_words_and_plots_a_named_model(capsys, tmp_path):
    flags = ("--model", "lognormal", "--set", "sigma=0.5", "--report", tmp_path / "report.html")
    status, out, _ = command(capsys, *flags)
    assert status == 0
    assert "it is held at this value" in out
    assert "Lives follow the lognormal law" in (tmp_path / "report.html").read_text("utf-8")


def test_an_unknown_model_gets_the_known_names_and_the_remedy(capsys):
    status, _, error = command(capsys, "--model", "gompertz")
    assert status == 2
    assert all(word in error for word in ("gompertz", "auto", "lognormal", "@life_model"))


def test_an_edited_weibull_formula_is_not_half_applied():
    def halved(scale, shape, age, invalid="raise"):
        return weibull.mean_residual_life(scale, shape, age, invalid=invalid) / 2

    package = SimpleNamespace(
        weibull=SimpleNamespace(mean_residual_life=halved),
        FINGERPRINTS={"weibull.mean_residual_life": "edited"},
    )
    with pytest.raises(InputError, match=r"weibull\.mean_residual_life"):
        assess(WORKED, model="weibull", formulas=package)
    other = assess(WORKED, model="exponential", formulas=package).alternatives[0]
    assert set(other.estimates.values()) == {None}
    assert "weibull.mean_residual_life" in other.reason


def test_a_stored_workspace_with_an_edited_added_hazard_is_refused(project, capsys):
    project.write(
        "shelf_life",
        """
        @formula
        def added_hazard(
            rate: NonNegative,
            scale: Annotated[Real, Range(1e-3, 1e3)],
            shape: Annotated[Real, Range(1, 12)],
            age: Annotated[Real, Range(0, 1e3)],
            span: Annotated[Real, Range(1, 1e3)],
            drift: NonNegative = 0,
        ):
            wear = ((age + span) / scale) ** shape - (age / scale) ** shape
            return rate * span * (1 + drift * (age + span / 2)) + wear
        """,
    )
    project.build()
    status, _, error = command(capsys, "--formulas", project.out, "--set", "drift=0.5")
    assert status == 2
    assert "shelf_life.added_hazard" in error


def test_one_edit_of_the_default_model_moves_every_figure(project, capsys):
    text = (DERIVATIONS / "shelf_life.py").read_text("utf-8")
    # The rest of the script does not use the model, and would take long to build.
    text = text[: text.index("@formula\ndef truncated_mean_lower")]
    script = project.derivations / "shelf_life.py"
    script.write_text(text.replace("from .weibull import PAPER", ""), "utf-8")
    for name in ("_domains.py", "_model_arguments.py"):
        (project.derivations / name).write_bytes((DERIVATIONS / name).read_bytes())
    project.edit(script, "shape: Shape) ->", "shape: Shape, drift: NonNegative = 0) ->")
    project.edit(script, "return rate + shape", "return rate * (1 + drift * time) + shape")
    package = project.build()

    status, out, _ = command(capsys, "--formulas", project.out, "--set", "drift=0.5", "--json")
    found = json.loads(out)
    expected = {"rate": 0.001920, "scale": 30.84, "shape": 5.800, "drift": 0.5}
    assert (status, found["settings"]) == (0, {"drift": 0.5})
    assert found["parameters"] == pytest.approx(expected, rel=3e-4)
    assert found["log_likelihood"] == pytest.approx(-159.29, abs=5e-3)
    assert found["mean_life"]["estimate"] == pytest.approx(24.30, abs=5e-3)

    data = pd.read_csv(SAMPLE).rename(columns={"time (years)": "time"})
    revised = assess(data, age=12, formulas=FormulaSet(package, {"drift": 0.5}))
    rate, scale, shape, _ = revised.parameters.values()
    ages, shares = revised.curve.estimate.time, revised.curve.estimate.survival
    total = rate * (ages + ages**2 / 4) + (ages / scale) ** shape
    np.testing.assert_allclose(shares, np.exp(-total), atol=1e-12)
    added = package.shelf_life.added_hazard(rate, scale, shape, 0, ages, drift=0.5)
    np.testing.assert_allclose(added, total)
    assert "revised steady hazard" in revised._repr_html_()
    # At its default the new parameter changes nothing.
    unmoved, bundled = (assess(data, age=12, formulas=each) for each in (package, None))
    np.testing.assert_allclose(figures(unmoved), figures(bundled), rtol=1e-4)
    assert all(getattr(revised, k).model_upper != getattr(unmoved, k).model_upper for k in NAMES)
