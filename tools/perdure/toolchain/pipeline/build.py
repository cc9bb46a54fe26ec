"""Build or verify a folder of scripts. Child processes do the work, so no SymPy loads here."""

import dataclasses
import keyword
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import CheckError, UsageError
from ..hashes import digest, file_digest
from ..reports import Report
from .cache import Cache, default_folder
from .jobs import Job, Outcome, default_time_limit, run_jobs

_RESERVED = ("FINGERPRINTS", "ConvergenceError", "DomainError")


@dataclass(frozen=True)
class Settings:
    """How to run the scripts. `on_report` hears of each formula that passes.

    `on_skip` hears of each that the target has no code for.
    """

    cache: Path | None = field(default_factory=default_folder)
    time_limit: float = field(default_factory=default_time_limit)
    on_report: Callable[[Report], None] = lambda report: None
    on_skip: Callable[[str], None] = lambda sentence: None
    target: str = "numpy"


def script_paths(folder: Path) -> list[Path]:
    """The scripts that become modules: NAME.py, but not _name.py."""
    return sorted(folder.glob("[!_.]*.py"))


def script_names(derivations: Path) -> list[str]:
    """The modules that a folder's scripts become. There must be one, and each a valid name."""
    if not derivations.is_dir():
        raise UsageError(f"{derivations} is not a folder of derivations")
    scripts = script_paths(derivations)
    for script in scripts:
        name = script.stem
        if not name.isidentifier() or keyword.iskeyword(name) or name in _RESERVED:
            raise UsageError(f"{script}: {name!r} cannot be the name of a module; rename it")
    if not scripts:
        raise UsageError(f"{derivations} holds no script")
    return [script.stem for script in scripts]


def build_scripts(derivations: Path, settings: Settings) -> list[Outcome]:
    """Derive, prove, emit and verify every script whose inputs the cache has not seen."""
    derivations = derivations.resolve()
    outcomes = script_outcomes(derivations, script_names(derivations), settings)
    return _gather(derivations, outcomes, settings)


def script_key(derivations: Path, name: str, target: str = "numpy") -> str:
    """What the outcome of building a script is cached under."""
    return digest(name, target, file_digest(derivations / f"{name}.py"))


def script_outcomes(
    derivations: Path, names: Iterable[str], settings: Settings
) -> Iterator[Outcome]:
    """Build some scripts, or take them from the cache. A failure is left in its outcome."""
    derivations = derivations.resolve()
    cache = Cache(settings.cache, derivations)
    keys = {name: script_key(derivations, name, settings.target) for name in names}
    jobs = []
    for name, key in keys.items():
        if found := cache.get(key):
            yield Outcome.from_dict(found[0])
        else:
            jobs.append(
                Job(str(derivations), name, str(settings.cache or ""), target=settings.target)
            )
    for outcome in run_jobs(jobs, settings.time_limit):
        if not outcome.failures:
            cache.put(keys[outcome.script], dataclasses.asdict(outcome), outcome.inputs)
        yield outcome
    if jobs:
        cache.prune()


def verify_scripts(
    derivations: Path, package: Path, points: int, seed: int, settings: Settings
) -> list[Outcome]:
    """Check the code in `package` against the scripts. Nothing is taken from the cache."""
    derivations = derivations.resolve()
    jobs = [
        Job(str(derivations), name, "", str(package.resolve()), points, seed, settings.target)
        for name in script_names(derivations)
    ]
    return _gather(derivations, run_jobs(jobs, settings.time_limit), settings)


def _gather(derivations: Path, outcomes: Iterable[Outcome], settings: Settings) -> list[Outcome]:
    """The outcomes in the order of their scripts, or an error that lists every failure."""
    gathered = []
    for outcome in outcomes:
        gathered.append(outcome)
        for report in outcome.reports:
            settings.on_report(report)
        for sentence in outcome.skipped:
            settings.on_skip(sentence)
    gathered.sort(key=lambda outcome: outcome.script)
    raise_failures(failure for outcome in gathered for failure in outcome.failures)
    if not any(outcome.reports or outcome.skipped for outcome in gathered):
        raise UsageError(f"no script in {derivations} declares a @formula")
    return gathered


def raise_failures(found: Iterable[tuple[str, int]]) -> None:
    """Raise one error for all the failures, if there are any."""
    if failures := dict(found):
        kind = UsageError if 2 in failures.values() else CheckError
        heading = [f"{len(failures)} failures:"] if len(failures) > 1 else []
        raise kind("\n".join([*heading, *failures]))
