"""Assemble the files of a generated package."""

import json
from collections.abc import Mapping, Sequence

from ..emit.files import runtime_files
from ..emit.rendering import render
from ..hashes import digest
from ..pipeline.jobs import Outcome

MANIFEST = "_manifest.json"


def _fingerprints(outcomes: Sequence[Outcome]) -> dict[str, str]:
    return dict(sorted(pair for o in outcomes for pair in o.fingerprints.items()))


def package_version(outcomes: Sequence[Outcome]) -> str:
    # pip does not replace a package by another of the same version.
    return f"1.0+{digest(_fingerprints(outcomes))[:7]}"


def package_files(outcomes: Sequence[Outcome], target: str = "numpy") -> dict[str, str]:
    """Every file of the package, by its path inside it."""
    modules = {o.script: o.text for o in sorted(outcomes, key=lambda o: o.script) if o.text}
    fingerprints, version = _fingerprints(outcomes), package_version(outcomes)
    files = {f"{name}.py": text for name, text in modules.items()} | runtime_files(target)
    files["__init__.py"] = render(
        "numpy/__init__.py.jinja",
        target=target,
        modules=list(modules),
        fingerprints=fingerprints,
        version=version,
    )
    files["py.typed"] = ""
    return files


def with_manifest(files: Mapping[str, str]) -> dict[str, str]:
    """The files and a list of them, by which a later build tells its own from someone else's."""
    manifest = {"generator": "perdure", "format": 1, "files": sorted(files)}
    return {**files, MANIFEST: json.dumps(manifest, indent=1, ensure_ascii=False) + "\n"}
