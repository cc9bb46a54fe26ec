"""The command line of the mutation study."""

import argparse
import functools
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from perdure.system.errors import PerdureError, UsageError
from perdure.system.packages import open_folder
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.scripts import load_script, located
from perdure.toolchain.pipeline.child import allow_large_expressions
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.targets import load_target

from .trial import Trial
from .verdicts import Fate, MutantResult, table

# A formula's results, or why it fails unchanged, and the processor time that it took.
TrialResult = tuple[list[MutantResult] | str, float]


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the table. Return 1 if a mutant is missed or a formula fails unchanged."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if any(n is not None and n < 1 for n in (options.sample, options.fresh, options.workers)):
        parser.error("--sample, --fresh and --workers take a whole number of at least 1")
    options.derivations = options.derivations.resolve()
    try:
        keys = list(dict.fromkeys(f.key for f in _formulas(options.derivations, options.names)))
    except PerdureError as error:
        parser.error(str(error))
    results: list[MutantResult] = []
    broken = 0
    for key, (found, seconds) in zip(keys, _trials(options, keys), strict=True):
        if isinstance(found, str):
            print(found, file=sys.stderr, flush=True)
            broken += 1
            continue
        survivors = [result for result in found if result.verdict.fate is not Fate.CAUGHT]
        caught = len(found) - len(survivors)
        print(f"{key}: {caught} of {len(found)} caught, in {seconds:.0f} s", flush=True)
        for result in survivors:
            if options.survivors or result.is_failure:
                print(f"  {result}", flush=True)
        results += found
    print(f"\n{len(keys) - broken} formulas, seed {options.seed}\n\n{table(results)}")
    return int(bool(broken) or any(result.is_failure for result in results))


def _trials(options: argparse.Namespace, keys: Sequence[str]) -> Iterator[TrialResult]:
    trial = functools.partial(_trial, options)
    if options.workers == 1:
        yield from map(trial, keys)
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.workers, context, allow_large_expressions) as pool:
        yield from pool.map(trial, keys)


def _trial(options: argparse.Namespace, key: str) -> TrialResult:
    start = time.process_time()
    (formula,) = _formulas(options.derivations, [key])
    found: list[MutantResult] | str
    with tempfile.TemporaryDirectory() as scratch:
        package = ScratchPackage(Path(scratch), load_target("numpy"))
        try:
            with located(options.derivations, formula.location, formula.name):
                trial = Trial(formula, package, options.seed, options.fresh)
                found = list(trial.results(options.sample))
        except PerdureError as error:
            found = str(error)
    return found, time.process_time() - start


def _formulas(folder: Path, names: Sequence[str]) -> Iterator[Formula]:
    scripts = sorted(path.stem for path in folder.glob("[!_]*.py"))
    if not scripts:
        raise UsageError(f"{folder} holds no derivation scripts")
    package = open_folder(folder)
    for name in dict.fromkeys(names or scripts):
        script, _, wanted = name.partition(".")
        if script not in scripts:
            raise UsageError(f"no script is named {script!r}; choose from {', '.join(scripts)}")
        formulas = [f for f in load_script(package, script)[1] if wanted in ("", f.name)]
        if wanted and not formulas:
            raise UsageError(f"{script} has no formula named {wanted!r}")
        yield from formulas


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m studies.mutation",
        description="Plant one fault at a time, and count those that verification catches. "
        "Exits 1 if it misses one that moves a result past the tolerance.",
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="SCRIPT or SCRIPT.FORMULA (default: all)")
    add("--derivations", type=Path, default=Path("derivations"), metavar="DIR")
    add("--sample", type=int, metavar="N", help="mutants a formula (default: all)")
    add("--seed", type=int, default=0, metavar="S", help="default: 0, as in a build")
    add("--fresh", type=int, default=4_000, metavar="N", help="points to search for a witness")
    add("--workers", type=int, default=1, metavar="N", help="processes (default: 1)")
    add("--survivors", action="store_true", help="list the harmless survivors too")
    return parser
