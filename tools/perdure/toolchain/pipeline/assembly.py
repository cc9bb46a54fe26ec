"""Assemble the files of a generated package."""

import json
from collections.abc import Mapping, Sequence

from ...system.errors import UsageError
from ...system.hashes import digest
from ..emit.model import Package
from ..targets import Target
from .jobs import ScriptResult

MANIFEST = "_manifest.json"


def _fingerprints(results: Sequence[ScriptResult]) -> dict[str, str]:
    return dict(sorted(pair for result in results for pair in result.fingerprints.items()))


def _calls(results: Sequence[ScriptResult]) -> dict[str, list[str]]:
    records = (record for result in results for record in result.records if record.calls)
    return dict(sorted((record.key, sorted(record.calls)) for record in records))


def _life_models(results: Sequence[ScriptResult]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, script in sorted((name, r.script) for r in results for name in r.life_models):
        if found.setdefault(name, script) != script:
            raise UsageError(
                f"{found[name]}.py and {script}.py both declare a life model named {name}. "
                "Rename one, since --model chooses by that name"
            )
    return found


def package_version(results: Sequence[ScriptResult]) -> str:
    # pip does not replace a package by another of the same version.
    return f"1.0+{digest(_fingerprints(results))[:7]}"


def package_files(results: Sequence[ScriptResult], target: Target) -> dict[str, str]:
    """Every file of the package, by its path inside it."""
    modules = tuple(sorted(result.script for result in results if result.files))
    version, fingerprints = package_version(results), _fingerprints(results)
    package = Package(modules, version, fingerprints, _calls(results), _life_models(results))
    files = {path: text for result in results for path, text in result.files.items()}
    return {**files, **target.runtime_files(), **target.package_files(package)}


def with_manifest(files: Mapping[str, str]) -> dict[str, str]:
    """The files and a list of them, by which a later build tells its own from someone else's."""
    manifest = {"generator": "perdure", "format": 1, "files": sorted(files)}
    return {**files, MANIFEST: json.dumps(manifest, indent=1, ensure_ascii=False) + "\n"}
