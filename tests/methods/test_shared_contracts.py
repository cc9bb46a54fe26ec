import dataclasses
import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

from perdure.methods import Bounds, FormulaSet, InputError, Result
from tests.methods.stand_ins import bundled, revised_package


def test_results_are_strict_json():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Sample(Result):
        method = "sample"
        life: Bounds
        curve: object = dataclasses.field(repr=False)

    result = Sample(confidence=0.9, life=Bounds(math.nan, np.float32(2), math.inf), curve=object())
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == {
        "method": "sample",
        "life": {"estimate": None, "lower": 2, "upper": "inf", "reason": None},
        "confidence": 0.9,
        "doubts": [],
        "warnings": [],
        "formulas": {},
        "settings": {},
    }


def revised(function, **settings):
    package = SimpleNamespace(
        startup=SimpleNamespace(clopper_pearson_lower=function),
        FINGERPRINTS={"startup.clopper_pearson_lower": "revised"},
    )
    return FormulaSet(package, settings)


def test_a_revision_gets_its_arguments_by_name():
    def lower(failures, confidence, trials, field_trials, margin=0, spare=7):
        return trials, failures, confidence, field_trials, margin, spare

    formulas = revised(lower, margin=5)
    with pytest.raises(InputError, match="--set field_trials=VALUE"):
        formulas.startup.clopper_pearson_lower(10, 2, 0.9)
    formulas.offer(field_trials=30)
    assert formulas.startup.clopper_pearson_lower(10, 2, 0.9) == (10, 2, 0.9, 30, 5, 7)
    assert formulas.used == {"startup.clopper_pearson_lower": "revised"}
    assert formulas.added_arguments() == {"field_trials", "margin", "spare"}


def test_a_revision_that_lost_an_argument_is_refused():
    with pytest.raises(InputError, match="does not fit: the method passes confidence"):
        revised(lambda trials, failures: 0).startup.clopper_pearson_lower(10, 2, 0.9)


def test_a_released_formula_is_not_revised():
    released = SimpleNamespace(FINGERPRINTS={"startup.pooling_margin": "5a85e4552419a915"})
    assert FormulaSet().fingerprint("startup.pooling_margin") != "5a85e4552419a915"
    assert FormulaSet(released).revised("*") == []
    assert revised(None).revised("startup.*") == ["startup.clopper_pearson_lower"]


def with_a_callee(**settings):
    def pooling_region(trials, failures, widening=0):
        return 0, 1

    margin = "startup.pooling_margin"
    package = revised_package({"startup.pooling_region": pooling_region, margin: bundled(margin)})
    package._CALLS = {margin: ["startup.pooling_region"]}
    return FormulaSet(package, settings)


def test_a_setting_that_a_caller_does_not_pass_on_is_refused():
    assert with_a_callee(widening=0).startup.pooling_margin(10, 1, 10, 1) == 1
    with pytest.raises(InputError, match=r"widening, which startup\.pooling_margin does not take"):
        with_a_callee(widening=2).startup.pooling_margin(10, 1, 10, 1)


def test_a_revision_is_named_until_a_call_reaches_it():
    formulas = with_a_callee()
    assert "no use for the revised startup.pooling_margin, startup.pool" in formulas.warnings[0]
    formulas.startup.pooling_margin(10, 1, 10, 1)
    assert formulas.warnings == ()


def test_a_missing_formula_falls_back_with_a_warning():
    formulas = revised(None)
    assert formulas.startup.clopper_pearson_lower(12, 0, 0.9) == pytest.approx(0.1 ** (1 / 12))
    assert "lack startup.clopper_pearson_lower" in formulas.warnings[0]
    assert formulas.used["startup.clopper_pearson_lower"] != "revised"
