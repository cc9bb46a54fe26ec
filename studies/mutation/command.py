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

from perdure.errors import PerdureError, UsageError
from perdure.packages import open_folder
from perdure.toolchain.emit.files import runtime_files, write_files
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.scripts import load_script, located

from .trial import Trial
from .verdicts import Fate, Outcome, table

# A formula's outcomes, or why it fails unchanged, and the processor time that it took.
Result = tuple[list[Outcome] | str, float]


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
    outcomes: list[Outcome] = []
    broken = 0
    for key, (found, seconds) in zip(keys, _trials(options, keys), strict=True):
        if isinstance(found, str):
            print(found, file=sys.stderr, flush=True)
            broken += 1
            continue
        survivors = [outcome for outcome in found if outcome.verdict.fate is not Fate.CAUGHT]
        caught = len(found) - len(survivors)
        print(f"{key}: {caught} of {len(found)} caught, in {seconds:.0f} s", flush=True)
        for outcome in survivors:
            if options.survivors or outcome.is_failure:
                print(f"  {outcome}", flush=True)
        outcomes += found
    print(f"\n{len(keys) - broken} formulas, seed {options.seed}\n\n{table(outcomes)}")
    return int(bool(broken) or any(outcome.is_failure for outcome in outcomes))


def allow_large_expressions() -> None:
    """As in a build: exact rationals can be long, and nesting is deep."""
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(3_000)


def _trials(options: argparse.Namespace, keys: Sequence[str]) -> Iterator[Result]:
    trial = functools.partial(_trial, options)
    if options.workers == 1:
        yield from map(trial, keys)
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.workers, context, allow_large_expressions) as pool:
        yield from pool.map(trial, keys)


def _trial(options: argparse.Namespace, key: str) -> Result:
    start = time.process_time()
    (formula,) = _formulas(options.derivations, [key])
    found: list[Outcome] | str
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), runtime_files("numpy"))
        try:
            with located(options.derivations, formula.place, formula.name):
                trial = Trial(formula, open_folder(Path(scratch)), options.seed, options.fresh)
                found = list(trial.outcomes(options.sample))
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
