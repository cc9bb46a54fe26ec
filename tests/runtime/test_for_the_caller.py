"""What a caller can learn of a generated function: its domains, its errors and its types."""

import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from perdure_formulas import DomainError, startup, weibull

lower = startup.clopper_pearson_lower


def refusal(*arguments):
    with pytest.raises(DomainError) as caught:
        lower(*arguments)
    return pickle.loads(pickle.dumps(caught.value))


def test_the_domains_serve_as_bounds_of_a_fit():
    domains = weibull.mean_life.domains
    assert (list(domains), domains["scale"]) == (["scale", "shape"], (0, math.inf))
    bounds = np.transpose([domains["scale"]])
    shapes = np.array([1.0, 2.0])
    means = [7, 7 * math.gamma(1.5)]
    (scale,), _ = curve_fit(lambda k, s: weibull.mean_life(s, k), shapes, means, bounds=bounds)
    assert scale == pytest.approx(7)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((12.0, -1.0, 0.9), ("failures", (), -1)),
        ((12, [[0, 1], [2.5, 1]], 0.9), ("failures", (1, 0), 2.5)),
        ((3, [0, 4], 0.9), ("failures", (1,), 4)),
        (([[9], [3]], [0, 4], 0.9), ("trials", (1, 0), 3)),
    ],
)
def test_an_error_says_where_it_is_even_after_pickling(arguments, expected):
    error = refusal(*arguments)
    assert (error.argument, error.index, error.value) == expected
    assert str(error).startswith("clopper_pearson_lower: ")


def test_an_error_gives_a_pandas_label_and_the_position_before_aligning():
    trials = pd.Series([9, 9, 9], ["a", "b", "c"])
    failures = pd.Series([-1, 0, 0], ["c", "a", "b"])
    error = refusal(trials, failures, 0.9)
    assert str(error).endswith("but failures[0] is -1 (label 'c')")
    assert failures.iloc[error.index[0]] == error.value
    assert str(refusal(trials, [0, 10, 0], 0.9)).endswith("failures is 10 (label 'b')")
    assert "label" not in str(refusal(trials, -1, 0.9))
    frame = pd.DataFrame({"May": [0, 0], "June": [0, -1]}, [2023, 2024])
    assert str(refusal(9, frame, 0.9)).endswith("(label 2024, column 'June')")


def test_a_type_checker_sees_floats_and_arrays(project):
    pytest.importorskip("mypy")
    project.write(
        "m",
        """
        class Pair(NamedTuple):
            low: sp.Expr
            high: sp.Expr

        @formula
        def float(x: Real, self: Real = 1):
            return x * self

        @formula
        def pair(out: Real):
            return Pair(out, 2 * out)

        @formula
        def vector(x: Real):
            return sp.Matrix([x, 1])

        @formula
        def scaled(factor: Real, x: Data[Annotated[Real, Range(0, 1)]]):
            return factor * total(x)
        """,
    )
    project.build()
    expected = {
        "m.float(1, self=np.int64(2))": "float",
        "m.float(np.array([1]))": "ndarray",
        "m.float([[1.0]], np.linspace(0, 1), workers=2)": "ndarray",
        "m.float(1.0, out=np.empty(3))": "ndarray",
        "m.pair(1.0).high": "float",
        "m.pair([1.0], out_=None).high": "ndarray",
        "m.vector(1.0)": "ndarray",
        "m.scaled(1.0, np.ones(3))": "float",
        "m.scaled([1.0, 2.0], np.ones(3))": "ndarray",
        "m.float.domains['x'][0]": "float",
    }
    lines = ["import numpy as np", "from built import m", *(f"reveal_type({c})" for c in expected)]
    (project.top / "use.py").write_text("\n".join([*lines, "m.vector(None)"]), encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "use.py", "built/m.pyi"]
    printed = subprocess.run(command, cwd=project.top, capture_output=True, text=True).stdout
    found = re.findall(r'Revealed type is "(?:\w+\.)?(\w+)', printed)
    assert found == list(expected.values()), printed
    assert re.findall(r"(\S+): error", printed) == [f"use.py:{len(lines) + 1}"]
