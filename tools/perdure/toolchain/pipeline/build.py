"""Build or verify a folder of scripts. Child processes do the work, so no SymPy loads here."""

import dataclasses
import keyword
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...system.cache_folder import default_folder
from ...system.errors import CheckError, UsageError
from ...system.hashes import digest, file_digest
from ..targets import DEFAULT_TARGET
from .cache import Cache
from .jobs import ScriptJob, ScriptResult, default_time_limit, run_jobs
from .names import FormulaNames
from .upgrade import with_upgrade_advice

# A package exports these itself, so no module can have such a name.
_RESERVED = ("FINGERPRINTS", "LIFE_MODELS", "NATIVE", "ConvergenceError", "DomainError")


@dataclass(frozen=True)
class Settings:
    """How to run the scripts. `on_result` is called as each one ends, whether or not it passed."""

    cache: Path | None = field(default_factory=default_folder)
    time_limit: float = field(default_factory=default_time_limit)
    on_result: Callable[[ScriptResult], None] = lambda result: None
    target: str = DEFAULT_TARGET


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


def build_scripts(derivations: Path, settings: Settings) -> list[ScriptResult]:
    """Build every script, or take it from the cache. Raises an error if any formula fails."""
    derivations = derivations.resolve()
    results = script_results(derivations, script_names(derivations), settings)
    return _with_formulas(derivations, _gather(results, settings))


def script_key(derivations: Path, name: str, target: str = DEFAULT_TARGET) -> str:
    """The cache key of a script's result."""
    return digest(name, target, file_digest(derivations / f"{name}.py"))


def script_results(
    derivations: Path, names: Iterable[str], settings: Settings
) -> Iterator[ScriptResult]:
    """Build some scripts, or take them from the cache. A failure is left in its result."""
    derivations = derivations.resolve()
    cache = Cache(settings.cache, derivations)
    keys = {name: script_key(derivations, name, settings.target) for name in names}
    jobs = []
    for name, key in keys.items():
        if found := cache.get(key):
            yield ScriptResult.from_dict(found[0])
        else:
            jobs.append(
                ScriptJob(str(derivations), name, str(settings.cache or ""), target=settings.target)
            )
    for result in _advised(derivations, jobs, settings):
        if not result.failures:
            cache.put(keys[result.script], dataclasses.asdict(result), result.inputs)
        yield result
    if jobs:
        cache.prune()


def check_formulas(derivations: Path, wanted: Sequence[str], settings: Settings) -> None:
    """Take only some formulas through a build's stages. Each is `formula` or `script.formula`."""
    derivations = derivations.resolve()
    names = FormulaNames(derivations, script_names(derivations))
    chosen: dict[str, list[str]] = {}
    for name in wanted:
        if not (scripts := names.likely_scripts(name)):
            raise names.unknown(name, ())
        for script in scripts:
            chosen.setdefault(script, []).append(name.rpartition(".")[2])
    cache = str(settings.cache or "")
    jobs = [
        ScriptJob(str(derivations), script, cache, target=settings.target, only=only)
        for script, only in chosen.items()
    ]
    results = _gather(_advised(derivations, jobs, settings), settings)
    found = [key for result in results for key in result.declared]
    for name in wanted:
        if not any(name in (key, key.partition(".")[2]) for key in found):
            raise names.unknown(name, found)


def verify_scripts(
    derivations: Path, package: Path, points: int, seed: int, settings: Settings
) -> list[ScriptResult]:
    """Check the code in `package` against the scripts. Nothing is taken from the cache."""
    derivations = derivations.resolve()
    jobs = [
        ScriptJob(str(derivations), name, "", str(package.resolve()), points, seed, settings.target)
        for name in script_names(derivations)
    ]
    return _with_formulas(derivations, _gather(_advised(derivations, jobs, settings), settings))


def _advised(
    derivations: Path, jobs: Sequence[ScriptJob], settings: Settings
) -> Iterator[ScriptResult]:
    return (with_upgrade_advice(r, derivations) for r in run_jobs(jobs, settings.time_limit))


def _gather(results: Iterable[ScriptResult], settings: Settings) -> list[ScriptResult]:
    """The results in the order of their scripts, or an error that lists every failure."""
    gathered = []
    for result in results:
        gathered.append(result)
        settings.on_result(result)
    gathered.sort(key=lambda result: result.script)
    raise_failures(failure for result in gathered for failure in result.failures)
    return gathered


def _with_formulas(derivations: Path, results: list[ScriptResult]) -> list[ScriptResult]:
    if not any(result.reports or result.skipped for result in results):
        raise UsageError(f"no script in {derivations} declares a @formula")
    return results


def raise_failures(found: Iterable[tuple[str, int]]) -> None:
    """Raise one error for all the failures, if there are any."""
    if failures := dict(found):
        kind = UsageError if 2 in failures.values() else CheckError
        heading = [f"{len(failures)} failures:"] if len(failures) > 1 else []
        raise kind("\n".join([*heading, *failures]))
