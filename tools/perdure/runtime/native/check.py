"""Hold newly compiled loops to the NumPy code, at the points that are stored beside their C."""

import importlib
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DomainError
from . import extension
from .files import CORE, FOLDER

# The two may differ by this share of the result, plus the effect of such a change in each argument.
_TOLERANCE = 1e-11
# Shapes and a lower tail, for each branch of the beta inverse.
_BETA_POINTS = (
    (1, 30, 0.9),
    (4, 97, 0.1),
    (97, 4, 0.1),
    (21, 60, 1e-9),
    (60, 21, 1e-9),
    (3, 3, 0.6),
)


def main(names: Sequence[str]) -> None:
    """Exit with the first fault in the core or the scripts that are named."""
    if not extension.NATIVE:
        sys.exit("it cannot be loaded")
    package = __name__.rsplit(".", 3)[0]
    for script in names:
        if script == CORE:
            _check_beta_inverse()
            continue
        module = importlib.import_module(f"{package}.{script}")
        stored = Path(__file__).parents[2] / FOLDER / f"{script}.json"
        for name, points in json.loads(stored.read_bytes()).items():
            if points and (fault := _fault(getattr(module, name).kernel, np.array(points))):
                sys.exit(f"{script}.{name} {fault}")


@np.errstate(all="ignore")
def _fault(kernel: Any, points: Any) -> str:
    if not kernel.address:
        return "has no loop"
    # The first point is taken again with each argument missing, and then outside its domain.
    spoilt = np.eye(points.shape[1], dtype=bool)
    missing, outside = (np.where(spoilt, bad, points[0]) for bad in (np.nan, np.inf))
    points = np.concatenate([points, missing, outside])
    columns = tuple(np.ascontiguousarray(points.T))

    def results(arguments: tuple[Any, ...]) -> Any:
        found = kernel.apply(arguments, None, 1, "nan")
        return np.array(kernel.matrix.entries(found) if kernel.matrix else found, ndmin=1)

    with extension.turned_off():
        expected = results(columns).reshape(kernel.count, -1)
    allowed = _TOLERANCE * np.abs(expected) + 1e-300
    for moved in (*np.where(spoilt, 1 + _TOLERANCE, 1), *np.where(spoilt, 1 - _TOLERANCE, 1)):
        beside = kernel.code(*np.ascontiguousarray((points * moved).T))
        for row, values in enumerate(beside if isinstance(beside, tuple) else [beside]):
            allowed[row] += np.nan_to_num(np.abs(values - expected[row]))
    on_floats = np.array([results(tuple(point)) for point in points.tolist()]).T
    for found in (results(columns).reshape(expected.shape), on_floats):
        same = (found == expected) | (np.isnan(found) & np.isnan(expected))
        close = np.isfinite(expected) & (np.abs(found - expected) <= allowed)
        for row, index in zip(*np.nonzero(~(same | close)), strict=True):
            at = tuple(points[index].tolist())
            return f"gives {found[row, index]} at {at}, and NumPy {expected[row, index]}"
    for point in outside.tolist():
        try:
            kernel.apply(tuple(point), None, 1, "raise")
        except DomainError:
            continue
        return f"does not refuse {tuple(point)}"
    return ""


def _check_beta_inverse() -> None:
    """With whole shapes, the distribution function is a binomial sum."""
    for a, b, tail in _BETA_POINTS:
        found = np.empty(1)
        extension.core.run(extension.core.beta_inverse, 4, (float(a), float(b), tail, 0.0, found))
        x, n = found.item(), a + b - 1
        mass = sum(math.comb(n, k) * x**k * (1 - x) ** (n - k) for k in range(a, n + 1))
        if not abs(mass / tail - 1) < _TOLERANCE:
            sys.exit(f"the quantile of Beta({a}, {b}) at {tail} is not {x}")
