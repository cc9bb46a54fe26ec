"""The question of a start-up decision, and whether its rows share one chance of failure."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import fisher_exact

from ...methods.startup import StartupResult
from ...methods.startup.inputs import KINDS, read_rows_by_kind
from ..wording import Wording
from .charts import PEARSON_MEANING, Residuals, fit_chart
from .parts import Condition, Diagnostics, Inputs, fit_table, pearson_residuals


def question(result: StartupResult, words: Wording) -> Iterator[Condition]:
    plan = result.requirement
    yield Condition("Should pass at a chance of", f"{plan.accept:.15g}", "accept")
    yield Condition("Should fail at a chance of", f"{plan.reject:.15g}", "reject")
    yield Condition("Producer's risk", f"{plan.producer_risk:g}", "producer_risk")
    yield Condition("Consumer's risk", f"{plan.consumer_risk:g}", "consumer_risk")


def diagnostics(result: StartupResult, inputs: Inputs) -> Diagnostics:
    tests = dict(result.fit_tests)
    sources = (result.field_data, result.test_data)
    if all(each.trials for each in sources):
        counts = [[each.failures, each.trials - each.failures] for each in sources]
        tests["Fisher's exact test that field and test data are alike"] = fisher_exact(counts)[1]
    by_kind = read_rows_by_kind(inputs.columns)
    trials, failures = np.concatenate([by_kind[kind] for kind in KINDS], axis=1)
    tables = fit_table(tests, inputs.words)
    if np.count_nonzero(trials) < 2 or not 0 < failures.sum() < trials.sum():
        note = "There are no residuals: they need two rows, and both failed and good starts."
        return Diagnostics(tables=tables, notes=[note])
    good = inputs.formulas.startup.point_estimate(trials.sum(), failures.sum())
    mean = trials * (1 - good)
    values = pearson_residuals(failures, mean, mean * good)
    residuals = Residuals(np.arange(1.0, len(trials) + 1), values, "Row, the field data first")
    meaning = (
        f"The expected failures follow from the share failed in all the rows. {PEARSON_MEANING}"
    )
    return Diagnostics(fit_chart(residuals, meaning), tables)
