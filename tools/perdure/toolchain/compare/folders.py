"""Compare two folders of scripts. The work is done in child processes, so no SymPy loads here."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path

from ...system.hashes import digest, file_digest
from ..pipeline.build import Settings, raise_failures, script_key, script_names, script_paths
from ..pipeline.cache import Cache
from ..pipeline.jobs import ScriptJob, ScriptResult, run_jobs
from .differences import Difference
from .sources import has_same_source


def compare_folders(
    old: Path, new: Path, held: Mapping[str, float], settings: Settings
) -> list[Difference]:
    """Every formula that differs, in the order of the scripts. `held` are values for arguments."""
    old, new = old.resolve(), new.resolve()
    names = {folder: script_names(folder) if _has_scripts(folder) else [] for folder in (old, new)}
    details = {"old": str(old), "new": str(new), "settings": dict(held)}
    jobs = [
        ScriptJob(
            str(new if name in names[new] else old),
            name,
            worker="perdure.toolchain.compare.worker",
            details=details,
        )
        for name in sorted({*names[old], *names[new]})
        if not (has_same_source(name, old, new) or _known_to_match(name, old, new, settings.cache))
    ]
    results = sorted(run_jobs(jobs, settings.time_limit), key=lambda result: result.script)
    for result in results:
        if result.script in names[new] and not result.failures:
            survey = dataclasses.asdict(
                ScriptResult(result.script, fingerprints=result.fingerprints)
            )
            key = _survey_key(new, result.script)
            Cache(settings.cache, new).put(key, survey, result.inputs)
    raise_failures(failure for result in results for failure in result.failures)
    return [Difference.from_dict(found) for result in results for found in result.findings]


def reads_the_same(inputs: Mapping[str, str], folder: Path) -> bool:
    """Whether a script that read `inputs` would read just the same in `folder`.

    A file outside the scripts' folder may have been found relative to it, so it settles nothing.
    """
    return bool(inputs) and all(
        not os.path.isabs(name) and file_digest(folder / name) == known
        for name, known in inputs.items()
    )


def _has_scripts(folder: Path) -> bool:
    return not folder.is_dir() or bool(script_paths(folder))


def _survey_key(folder: Path, name: str) -> str:
    return digest("fingerprints", script_key(folder, name))


def _known_to_match(name: str, old: Path, new: Path, cache: Path | None) -> bool:
    """Whether earlier builds or comparisons show the same fingerprints in both folders."""
    fingerprints = []
    for folder in (old, new):
        entries = Cache(cache, folder)
        found = entries.get(script_key(folder, name)) or entries.get(_survey_key(folder, name))
        if not (found and reads_the_same(found[1], folder)):
            return False
        fingerprints.append(found[0]["fingerprints"])
    return bool(fingerprints[0] == fingerprints[1])
