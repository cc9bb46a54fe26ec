"""Proved bounds on rounding error: how many formulas have one, how tight, and at what cost."""

import math
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import mpmath as mp

from perdure.system.packages import open_folder
from perdure.toolchain.ir.evaluation import evaluate
from perdure.toolchain.ir.lowering import lower, textbook_program
from perdure.toolchain.ir.program import Program
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.scripts import derive, load_script
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.reference import Reference
from perdure.toolchain.reference.sampling import Space
from perdure.toolchain.rounding.bounds import RoundingBound
from perdure.toolchain.rounding.formulas import bound_rounding
from perdure.toolchain.rounding.search import can_analyse
from perdure.toolchain.stabilise import stabilise
from perdure.toolchain.targets import load_target

from ._textbook import CLASSIC
from ._textbook_checks import script
from .timing import Row

_DERIVATIONS = Path(__file__).parents[1] / "derivations"
_POINTS = 500


@dataclass(frozen=True)
class _Result:
    formula: Formula
    bound: RoundingBound | None
    sampled: float
    seconds: float


def run() -> Iterator[Row]:
    yield from rows("Bundled elementary formulas", measure(_DERIVATIONS), least=50)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "textbook.py").write_text(script(CLASSIC), encoding="utf-8")
        results = measure(Path(scratch))
    yield from rows("Elementary formulas that cancel, stabilised", results, least=21)
    bounds = (bound_rounding(r.formula, textbook_program(r.formula)).bound for r in results)
    plain = sum(bound is not None and bound.kind == "plain" for bound in bounds)
    yield Row("The same as written, with a plain bound", "", plain, "formulas", "0", plain == 0)


def rows(work: str, results: Sequence[_Result], least: int) -> Iterator[Row]:
    proved = [(r.bound, r.sampled) for r in results if r.bound]
    count, plain = len(proved), sum(bound.kind == "plain" for bound, _ in proved)
    unit = f"of {len(results)} ({plain} plain)"
    yield Row(f"{work}: with a bound", "", count, unit, f"≥ {least}", count >= least)
    worst = max(bound.bound for bound, _ in proved)
    yield Row(f"{work}: largest bound", "", worst, "relative error", "< 1e-13", worst < 1e-13)
    ratios = [bound.bound / sampled for bound, sampled in proved if sampled]
    median = statistics.median(ratios)
    yield Row(f"{work}: median bound", "Worst sampled error", median, "× error")
    exceeded = sum(sampled > bound.bound for bound, sampled in proved)
    yield Row(f"{work}: bounds exceeded", "mpmath", exceeded, "formulas", "0", exceeded == 0)
    seconds = sum(r.seconds for r in results)
    yield Row(f"{work}: proofs and library tests", "", seconds, "s", "≤ 5", seconds <= 5)


def measure(folder: Path) -> list[_Result]:
    """Each formula that is elementary as it was derived."""
    results = []
    for path in sorted(folder.glob("[!_]*.py")):
        with tempfile.TemporaryDirectory() as scratch:
            # A build tests the library once for each script.
            library = ScratchPackage(Path(scratch), load_target()).library
            for formula in load_script(open_folder(folder), path.stem)[1]:
                outputs = derive(formula).outputs
                if formula.has_data or not can_analyse(lower(outputs, formula.symbols)):
                    continue
                reference = Reference(outputs, formula.symbols)
                program = lower(stabilise(formula, reference).outputs, formula.symbols)
                start = time.process_time()
                bound = bound_rounding(formula, program).bound
                if bound and library.fault(program.operations()):
                    bound = None
                seconds = time.process_time() - start
                sampled = _worst_error(formula, program, reference, bound) if bound else math.nan
                results.append(_Result(formula, bound, sampled, seconds))
    return results


def _worst_error(
    formula: Formula, program: Program, reference: Reference, bound: RoundingBound
) -> float:
    """The largest relative error. For a backward bound, it is divided by the condition number."""
    space, worst = Space.of(formula), 0.0
    points = [
        point
        for point in space.points(_POINTS, seed=1)
        if all(axis.clear_of_zero(x) == x for axis, x in zip(space.axes, point, strict=True))
    ]
    for point, *results in zip(points, *evaluate(program, points), strict=True):
        truth = reference.at(point)
        scales = [abs(value) for value in truth.values]
        if bound.kind == "backward":
            if any(truth.evaluation.near_ties()):
                continue
            scales = list(map(max, scales, reference.sensitivity(truth)))
        for found, value, scale in zip(results, truth.values, scales, strict=True):
            # At a pole, to first order, a backward bound says nothing.
            is_pole = bound.kind == "backward" and scale > 1e12 * abs(value)
            if mp.isfinite(value) and 1e-307 < abs(value) < 1e308 and not is_pole:
                worst = max(worst, float(abs(float(found) - value) / scale))
    return worst
