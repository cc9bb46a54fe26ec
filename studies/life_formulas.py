"""Build the textbook formulas of eight life distributions, and compare them with scipy.stats."""

import argparse
import math
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from perdure.system.errors import CheckError
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.reference.sampling import Point, Space
from perdure.toolchain.targets import load_target

from ._life_formulas import DOMAINS, FUNCTIONS, LAWS, by_scipy, declared
from .figures import Figure, Table

_POINTS = 60
_TWELVE_DIGITS = 1e-12
_MOST_SECONDS = 30
_LEAST_BUILT = {"engineering": 40, "natural": 34}


@dataclass(frozen=True)
class Outcome:
    """One build, and its relative errors and SciPy's at fresh points. A failed build has none."""

    name: str
    seconds: float
    failure: str | None = None
    errors: Sequence[float] = ()
    scipy_errors: Sequence[float] = ()


def trial(law: str, function: str, domain: str) -> Outcome:
    """Build one formula, and measure it wherever its true value is a normal float."""
    name, formula = f"{law}.{function}", declared(law, function, domain)
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        try:
            built = run_stages(formula, ScratchPackage(Path(folder), load_target("numpy")))
        except CheckError as error:
            return Outcome(name, time.process_time() - start, str(error))
        seconds = time.process_time() - start
        truths = {}
        for point in Space.of(formula).sample(_POINTS, "study"):
            try:
                true = float(built.derived.reference.at(point).values[0])
            except ArithmeticError:
                continue
            if sys.float_info.min <= abs(true) < math.inf:
                truths[point] = true
        errors = [
            [_error(compute, point, true) for point, true in truths.items()]
            for compute in (built.emitted.loaded, partial(by_scipy, law, function))
        ]
    return Outcome(name, seconds, None, *errors)


def _error(compute: Callable[..., float], point: Point, true: float) -> float:
    try:
        with warnings.catch_warnings(action="ignore"):
            error = abs(compute(*point) / true - 1)
    except ArithmeticError:
        return math.inf
    return math.inf if math.isnan(error) else error


def _row(name: str, outcomes: Sequence[Outcome]) -> dict[str, Figure | str | float]:
    row: dict[str, Figure | str | float] = {
        "formula": name,
        "built": sum(each.failure is None for each in outcomes),
        "most seconds": Figure(max(each.seconds for each in outcomes), 0, exact=True).at_most(
            _MOST_SECONDS
        ),
    }
    ours = [error for each in outcomes for error in each.errors]
    theirs = [error for each in outcomes for error in each.scipy_errors]
    row["points"] = len(ours)
    for label, errors in (("Perdure", ours), ("SciPy", theirs)) if ours else ():
        share = sum(error <= _TWELVE_DIGITS for error in errors) / len(errors)
        row[f"{label}: 12 digits"] = f"{share:.1%}"
        row[f"{label}: worst error"] = f"{max(errors):.0e}"
    return row


def table(domain: str, outcomes: Sequence[Outcome]) -> Table:
    """A row for each formula, and their total, which has a target if none was left out."""
    total = _row("all", outcomes)
    if len(outcomes) == len(LAWS) * len(FUNCTIONS):
        built = sum(each.failure is None for each in outcomes)
        total["built"] = Figure(built, 0, exact=True).at_least(_LEAST_BUILT[domain])
    failures = [f"- {each.name}: {each.failure}" for each in outcomes if each.failure]
    rows = [*(_row(each.name, [each]) for each in outcomes), total]
    return Table(f"On {domain} domains", rows, "\n".join(failures))


def main(arguments: Sequence[str] | None = None) -> int:
    """Print a table for each domain. Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="python -m studies.life_formulas", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="such as gamma.hazard, gamma or '*.cdf'")
    add("--domain", choices=DOMAINS, help="default: both")
    options = parser.parse_args(arguments)
    chosen: dict[tuple[str, str], None] = {}
    for name in options.names or ["*"]:
        every = ((law, function) for law in LAWS for function in FUNCTIONS)
        found = [pair for pair in every if name == pair[0] or fnmatchcase(".".join(pair), name)]
        if not found:
            parser.error(
                f"no formula is named {name!r}: the laws are {', '.join(LAWS)}, and the "
                f"functions are {', '.join(FUNCTIONS)}"
            )
        chosen |= dict.fromkeys(found)
    missed = False
    for domain in [options.domain] if options.domain else DOMAINS:
        result = table(domain, [trial(*pair, domain) for pair in chosen])
        print(result.markdown(), end="\n\n", flush=True)
        missed |= any(figure.missed for figure in result.targets)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
