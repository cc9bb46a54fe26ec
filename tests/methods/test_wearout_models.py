"""Wear-out under life models: the general fitter, and revisions of the model."""

import json
import math
import shutil
import types
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import chdtri, xlogy

import perdure_formulas
from perdure.cli import main
from perdure.methods import FormulaSet, InputError
from perdure.methods.fitting.iteration import NotConvergedError
from perdure.methods.released import RELEASED
from perdure.methods.wearout import assess, life_model
from perdure.report.wearout import describe
from perdure.report.wording import Wording

SAMPLE = files("perdure") / "samples" / "wearout.csv"
AGES, CHECKED, FAILED = np.loadtxt(str(SAMPLE), delimiter=",", skiprows=1, encoding="utf-8").T
CHECKS = {"time": AGES, "checked": CHECKED, "failed": FAILED}
INTERVALS = {"time": range(1, 9), "hours": [100] * 8, "failures": [4, 6, 3, 5, 6, 13, 24, 31]}
REPAIRS = np.array([1.5, 4, 6.5, 9, 11, 12.5, 13.5, 14.2, 15, 15.5, 16, 16.3, 16.7, 17, 17.2, 17.5])
LOG = {"time": [*REPAIRS, 17.6], "event": ["repair"] * 16 + ["end"]}
LEVEL = {"time": range(1, 7), "hours": [50] * 6, "failures": [3, 2, 4, 3, 2, 3]}


def ends(bounds):
    return np.array([bounds.estimate, bounds.lower, bounds.upper], dtype=float)


def run(capsys, *flags):
    status = main(["assess", "wearout", str(SAMPLE), *map(str, flags), "--json"])
    output = capsys.readouterr()
    return status, json.loads(output.out) if status < 2 else output.err


def best_fit(cumulative_hazard, starts):
    """The sample's greatest log-likelihood and its parameters, by a general optimiser."""

    def loss(logs):
        total = cumulative_hazard(AGES, *np.exp(logs))
        return np.sum((CHECKED - FAILED) * total - xlogy(FAILED, -np.expm1(-total)))

    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 4000}
    fits = (minimize(loss, np.log(x), method="Nelder-Mead", options=options) for x in starts)
    best = min(fits, key=lambda fit: fit.fun)
    return -best.fun, np.exp(best.x)


def test_the_bundled_model_takes_the_fast_route():
    # If this fails, a pinned fingerprint in routes.py is out of date.
    result = assess(CHECKS)
    assert list(result.parameters.values()) == [
        *result.rate.normal,
        *result.rate.wear,
        result.onset.estimate,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("data", [CHECKS, INTERVALS, LOG, LEVEL])
def test_the_fast_route_agrees_with_the_general_fitter(data):
    fast, general = (
        assess(data, age=5, survival=0.9, model=name) for name in (None, "delayed_wear")
    )
    assert general.rate is None
    assert general.log_likelihood == pytest.approx(fast.log_likelihood, abs=1e-5)
    assert general.test.statistic == pytest.approx(fast.test.statistic, abs=1e-5)
    assert general.test.p_value == fast.test.p_value
    found, expected = (np.array([*each.parameters.values()], float) for each in (general, fast))
    assert found == pytest.approx(expected, rel=2e-3, abs=1e-9, nan_ok=True)
    for name in ("onset", "extension"):
        own = getattr(fast, name)
        expected = np.array([own.estimate, own.model_lower, own.model_upper], dtype=float)
        assert ends(getattr(general, name)) == pytest.approx(expected, rel=1e-3, nan_ok=True)


def test_a_weibull_rate_on_a_log_is_the_power_law_process():
    # Its estimates are closed forms, and the profile in the shape is n ln b - b sum(ln(T/t)).
    result, logs = assess(LOG, model="weibull", survival=0.9), np.log(17.6 / REPAIRS).sum()
    shape = 16 / logs
    scale = 17.6 / 16 ** (1 / shape)
    assert result.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-5)
    for end in ends(result.parameter_bounds["shape"])[1:]:
        fall = 16 * math.log(shape / end) - (shape - end) * logs
        assert 2 * fall == pytest.approx(chdtri(1, 0.1), abs=1e-4)
    span = scale * (16 - math.log(0.9)) ** (1 / shape) - 17.6
    assert result.extension.estimate == pytest.approx(span, rel=1e-5)
    assert "no parameter called onset" in describe(result, Wording()).answer
    assert "Fitted" in [text.get_text() for text in result.figure().legends[0].texts]


def test_a_constant_hazard_has_the_exact_poisson_bounds():
    extension = assess(LEVEL, model="exponential", survival=math.exp(-1)).extension
    expected = [300 / 17, 600 / chdtri(36, 0.1), 600 / chdtri(34, 0.9)]
    assert ends(extension) == pytest.approx(expected, rel=1e-4)


def test_no_failure_gives_a_lower_bound_alone():
    result = assess(time=[5], checked=[50], failed=[0], model="exponential", survival=0.954993)
    assert ends(result.extension) == pytest.approx([math.nan, 5, math.inf], rel=1e-4, nan_ok=True)
    assert (result.parameters, result.extension.reason) == (None, "no failure was seen")


def test_one_check_cannot_tell_two_parameters_apart():
    result = assess(time=[5], checked=[50], failed=[10], model="weibull", survival=0.9)
    assert result.extension.estimate is None
    assert "flat" in " ".join(result.warnings)


def test_a_fit_that_does_not_converge_gives_no_figure(monkeypatch):
    def fail(*_, **__):
        raise NotConvergedError.in_search_for("the greatest likelihood")

    monkeypatch.setattr(life_model, "fit_life_model", fail)
    result = assess(CHECKS, model="weibull", survival=0.9)
    assert (result.converged, result.parameters, result.extension.lower) == (False, None, None)
    assert "did not converge" in result.warnings[0]


@pytest.mark.slow
def test_a_held_onset_is_reported_and_recorded(capsys):
    _, result = run(capsys, "--set", "onset=12")
    top, (base_rate, drift, wear) = best_fit(
        lambda t, a, b, c: a * t + b * t**2 / 2 + c * np.maximum(t - 12, 0) ** 2 / 2,
        [[0.005, 0.0002, 0.02]],
    )
    expected = {"base_rate": base_rate, "drift": drift, "wear": wear, "onset": 12}
    assert result["parameters"] == pytest.approx(expected, rel=1e-4)
    assert result["log_likelihood"] == pytest.approx(top, abs=1e-6)
    assert (result["onset"]["estimate"], result["test"]) == (12, None)
    assert result["settings"] == {"onset": 12}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"model": "weibul"}, "model"),
        ({"model": "weibull", "wear_degree": 2}, "wear_degree"),
        ({"model": "weibull", "as_published": True}, "as_published"),
        ({"formulas": FormulaSet(settings={"drift": 0}), "normal_degree": 2}, "normal_degree"),
    ],
)
def test_options_that_do_not_go_with_a_model_are_named(options, named):
    with pytest.raises(InputError) as caught:
        assess(CHECKS, **options)
    assert caught.value.option == named


def test_a_repair_at_age_0_is_refused_by_row():
    with pytest.raises(InputError, match="age 0") as caught:
        assess(time=[2, 0, 3], event=["repair", "repair", "end"], model="weibull")
    assert caught.value.row == 1


# Revisions

WEAR = "wear * sp.Max(time - onset, 0)"
DOCSTRING = ') -> sp.Expr:\n    """The failure rate of normal operation'


def revise(project, *edits):
    """Build the bundled wear-out script, without the paper's least squares, after these edits."""
    bundled = Path(__file__).parents[2] / "derivations"
    for name in ("wearout", "_wearout_definitions", "_extension", "_model_arguments"):
        shutil.copy(bundled / f"{name}.py", project.derivations)
    script = project.derivations / "wearout.py"
    text = script.read_text(encoding="utf-8")
    script.write_text(text[: text.index('@formula(source=f"{PAPER}, (11)")')], encoding="utf-8")
    for old, new in edits:
        project.edit(script, old, new)
    return project.build()


def test_cubic_wear_is_refitted(project, capsys):
    def total(t, base_rate, drift, wear, onset):
        return base_rate * t + drift * t**2 / 2 + wear * np.maximum(t - onset, 0) ** 3 / 3

    package = revise(project, (WEAR, f"{WEAR} ** 2"))
    _, result = run(capsys, "--formulas", project.out, "--age", 10, "--survival", 0.9)
    top, best = best_fit(total, [[0.005, 0.0002, 0.002, onset] for onset in (9, 11, 13)])
    span = brentq(lambda x: total(10 + x, *best) - total(10, *best) + math.log(0.9), 0, 20)
    assert result["onset"]["estimate"] == pytest.approx(10.63, abs=0.005)
    assert result["log_likelihood"] == pytest.approx(top, abs=1e-6)
    assert result["extension"]["estimate"] == pytest.approx(span, rel=1e-4)
    assert package.wearout.life_extension(*best, 10, 0.9) == pytest.approx(span)
    assert package.wearout.mean_rate(*best, 20) == pytest.approx(total(20, *best) / 20)
    assert "no use" not in " ".join(result["warnings"])


def test_a_jump_at_the_onset_is_refitted(project, capsys):
    package = revise(
        project,
        (WEAR, f"{WEAR} + sp.Piecewise((jump, time >= onset), (0, True))"),
        (DOCSTRING, f"    jump: NonNegative = 0,\n{DOCSTRING}"),
    )
    flags = ("--formulas", project.out, "--set", "jump=0.03", "--age", 10, "--survival", 0.9)
    _, result = run(capsys, *flags)
    assert result["onset"]["estimate"] == pytest.approx(13.83, abs=0.005)
    assert result["extension"]["estimate"] == pytest.approx(5.03, abs=0.005)
    assert result["settings"] == {"jump": 0.03}
    span = package.wearout.life_extension(**result["parameters"], age=10, survival=0.9)
    assert span == pytest.approx(result["extension"]["estimate"])


def stored(**edited):
    """A package of the released version, which has no life models, with these functions edited."""
    module = types.SimpleNamespace(**vars(perdure_formulas.wearout) | edited)
    fingerprints = RELEASED | {f"wearout.{name}": "edited" for name in edited}
    return types.SimpleNamespace(wearout=module, FINGERPRINTS=fingerprints)


def cubic_hazard(base_rate, drift, wear, onset, time, *, invalid="raise"):
    return base_rate * time + drift * time**2 / 2 + wear * np.maximum(time - onset, 0) ** 3 / 3


def jumping_rate(base_rate, drift, wear, onset, time, jump=0, *, invalid="raise"):
    return base_rate + drift * time + np.where(time >= onset, jump + wear * (time - onset), 0)


def halved_extension(base_rate, drift, wear, onset, age, survival, *, invalid="raise"):
    return perdure_formulas.wearout.life_extension(base_rate, drift, wear, onset, age, survival) / 2


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("cumulative_hazard", cubic_hazard),
        ("mean_rate", cubic_hazard),
        ("failure_rate", jumping_rate),
        ("life_extension", halved_extension),
        ("hazard_terms", perdure_formulas.wearout.hazard_terms),
    ],
)
def test_an_edit_that_the_fit_cannot_follow_is_refused(name, function):
    formulas = FormulaSet(stored(**{name: function}), {"jump": 0.03})
    with pytest.raises(InputError, match=f"wearout.{name} is revised"):
        assess(CHECKS, formulas=formulas)


def test_the_published_fit_refuses_another_curve():
    formulas = stored(hinged_line=perdure_formulas.wearout.hinged_line)
    for until in (None, 10):
        with pytest.raises(InputError, match="hinged_line"):
            assess(CHECKS, formulas=formulas, as_published=True, normal_until=until)


@pytest.mark.parametrize("edited", [{}, {"failure_rate": jumping_rate}])
def test_a_stored_package_that_states_the_same_model_gives_the_bundled_result(edited):
    result, expected = (assess(CHECKS, survival=0.9, formulas=f) for f in (stored(**edited), None))
    assert (result.onset, result.extension) == (expected.onset, expected.extension)
    assert result.warnings == expected.warnings
