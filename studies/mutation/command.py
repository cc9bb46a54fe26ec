"""The command line of the mutation study."""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from perdure.errors import PerdureError, UsageError
from perdure.packages import open_folder
from perdure.toolchain.emit.files import runtime_files, write_files
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.scripts import load_script, located

from .trial import Trial
from .verdicts import Fate, Outcome, table


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the table. Return 1 if a mutant is missed or a formula fails unchanged."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.fresh < 1 or (options.sample is not None and options.sample < 1):
        parser.error("--sample and --fresh take a whole number of at least 1")
    folder = options.derivations.resolve()
    try:
        formulas = list(_formulas(folder, options.names))
    except PerdureError as error:
        parser.error(str(error))
    outcomes: list[Outcome] = []
    broken = 0
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), runtime_files("numpy"))
        package = open_folder(Path(scratch))
        for formula in formulas:
            try:
                with located(folder, formula.place, formula.name):
                    trial = Trial(formula, package, options.seed, options.fresh)
                    found = list(trial.outcomes(options.sample))
            except PerdureError as error:
                print(error, file=sys.stderr, flush=True)
                broken += 1
                continue
            survivors = [outcome for outcome in found if outcome.verdict.fate is not Fate.CAUGHT]
            print(
                f"{formula.key}: {len(found) - len(survivors)} of {len(found)} caught", flush=True
            )
            for outcome in survivors:
                if options.survivors or outcome.is_failure:
                    print(f"  {outcome}", flush=True)
            outcomes += found
    print(f"\n{len(formulas) - broken} formulas, seed {options.seed}\n\n{table(outcomes)}")
    return int(bool(broken) or any(outcome.is_failure for outcome in outcomes))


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
    add("--survivors", action="store_true", help="list the harmless survivors too")
    return parser
