"""The derivations that `perdure diff` compares with: from git, a folder, or the bundled ones.

Git is only read, through its plumbing commands, so the index and working tree are untouched.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...system import bundled
from ...system.errors import UsageError
from ..pipeline.assembly import MANIFEST
from ..pipeline.build import script_paths

# A script may read data that lies beside its folder. That comes along unless it is this large.
_NEIGHBOURS_BYTES = 50_000_000


@dataclass(frozen=True)
class Baseline:
    """A folder of scripts. `label` names it, and `prefix` stands for its path in a message."""

    folder: Path
    label: str
    prefix: str = ""


def find_baseline(revision: str | None, derivations: Path, scratch: Path) -> Baseline:
    """What `revision` names. Scripts from git are written under `scratch`."""
    ours = Baseline(bundled.folder("derivations"), "the bundled derivations")
    if revision == "bundled":
        return ours
    if revision is not None and (scripts := _scripts_in(Path(revision))):
        return Baseline(scripts, str(scripts))
    derivations = derivations.resolve()
    found = _git(derivations, "rev-parse", "--show-prefix", check=False)
    if found.returncode:
        complaint = found.stderr.decode(errors="replace").strip()
        if complaint and "not a git repository" not in complaint:
            raise UsageError(f"git cannot read the repository of {derivations}: {complaint}")
        if revision is None:
            return ours
        where = "is in no git repository" if complaint else "cannot be looked up without git"
        raise UsageError(f"{revision!r} is no folder of scripts, and {derivations} {where}")
    inside = PurePosixPath(os.fsdecode(found.stdout).rstrip("\r\n"))
    name = "HEAD" if revision is None else revision
    commit = _commit(derivations, name)
    if commit and (folder := _export(derivations, commit, inside, scratch.resolve())):
        label = name if commit.startswith(name) else f"{name} ({commit[:7]})"
        return Baseline(folder, label, f"{name}:{inside}")
    if revision is None:
        print(f"note: {derivations} has not been committed", file=sys.stderr)
        return ours
    if commit:
        raise UsageError(f"the revision {revision} has no folder {inside}")
    raise UsageError(f"{revision!r} is no git revision, no folder of scripts, and not 'bundled'")


def _scripts_in(folder: Path) -> Path | None:
    if not os.path.isdir(folder):
        return None
    if (folder / MANIFEST).is_file():
        raise UsageError(f"{folder} is a generated package; name its workspace or its derivations")
    if (folder / "derivations").is_dir():
        return folder / "derivations"
    return folder if script_paths(folder) else None


def _git(
    folder: Path, *words: str, given: bytes = b"", check: bool = True
) -> "subprocess.CompletedProcess[bytes]":
    # A hook sets GIT_DIR relative to its own folder, and messages are read here in English.
    environment = {n: v for n, v in os.environ.items() if n not in ("GIT_DIR", "GIT_WORK_TREE")}
    command = ["git", "--literal-pathspecs", *words]
    try:
        done = subprocess.run(
            command, cwd=folder, input=given, capture_output=True, env=environment | {"LC_ALL": "C"}
        )
    except FileNotFoundError:
        done = subprocess.CompletedProcess(command, 127, b"", b"")
    if check and done.returncode:
        raise UsageError(f"git {words[0]} failed: {done.stderr.decode(errors='replace').strip()}")
    return done


def _commit(folder: Path, revision: str) -> str | None:
    if not revision or revision.startswith("-"):
        return None
    # In two steps, since a form such as ":/text" would swallow the suffix.
    for suffix in ("", "^{commit}"):
        found = _git(folder, "rev-parse", "--verify", "--quiet", revision + suffix, check=False)
        if found.returncode:
            return None
        revision = found.stdout.decode().strip()
    return revision


@dataclass(frozen=True)
class _Tree:
    """A commit of the repository or of a submodule, and the sizes of its files.

    `top` is where it lies in the outermost repository, and `sizes` has its paths from there.
    """

    repository: Path
    commit: str
    top: PurePosixPath
    sizes: dict[PurePosixPath, int]


def _trees(
    repository: Path, commit: str, top: PurePosixPath, inside: PurePosixPath
) -> Iterator[_Tree]:
    """A commit's files in and beside the folder `inside`, and then those of its submodules."""
    under = "." if top.parts else str(inside.parent)
    listing = _git(repository, "ls-tree", "-rzl", "--full-tree", commit, "--", under)
    sizes = {}
    for entry in filter(None, listing.stdout.split(b"\0")):
        facts, _, name = entry.partition(b"\t")
        _, kind, identity, size = facts.decode().split()
        path = PurePosixPath(os.fsdecode(name))
        if b"\n" in name or ".." in path.parts:
            continue
        if kind == "blob":
            sizes[top / path] = int(size)
        elif (repository / path / ".git").exists() and _commit(repository / path, identity):
            yield from _trees(repository / path, identity, top / path, inside)
        elif (top / path).is_relative_to(inside):
            raise UsageError(
                f"the submodule {top / path} does not hold the commit {identity[:7]}, which that "
                "revision uses: run `git submodule update --init`, or `git fetch` inside it"
            )
    yield _Tree(repository, commit, top, sizes)


def _export(folder: Path, commit: str, inside: PurePosixPath, scratch: Path) -> Path | None:
    """Write the committed scripts, and what lies beside them, as they were. Gives their folder."""
    repository = folder.parents[len(inside.parts) - 1] if inside.parts else folder
    trees = list(_trees(repository, commit, PurePosixPath(), inside))
    if not any(path.is_relative_to(inside) for tree in trees for path in tree.sizes):
        return None
    is_small = sum(sum(tree.sizes.values()) for tree in trees) <= _NEIGHBOURS_BYTES
    for tree in trees:
        _write(tree, [p for p in tree.sizes if is_small or p.is_relative_to(inside)], scratch)
    return scratch / inside


def _write(tree: _Tree, paths: Sequence[PurePosixPath], scratch: Path) -> None:
    wanted = b"".join(os.fsencode(f"{tree.commit}:{p.relative_to(tree.top)}\n") for p in paths)
    stream = _git(tree.repository, "cat-file", "--batch", "--follow-symlinks", given=wanted).stdout
    start = 0
    for path in paths:
        end = stream.index(b"\n", start)
        *what, size = stream[start:end].split()
        start = end + 1
        if size.isdigit():
            if what[-1] == b"blob":  # Otherwise it is a link that leads to no file of the commit.
                (scratch / path).parent.mkdir(parents=True, exist_ok=True)
                (scratch / path).write_bytes(stream[start : start + int(size)])
            start += int(size) + 1
