"""Replace a workspace's unedited copies of released scripts by today's bundled ones."""

import ast
import dataclasses
import functools
import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...system import bundled
from ...system.files import write_whole
from .jobs import ScriptResult

# The text of each script, by its file's name.
Scripts = Mapping[str, bytes]


@dataclass(frozen=True)
class Upgrade:
    """What an upgrade does to a folder of scripts.

    `retired` are unedited helper scripts that are no longer bundled, and that nothing imports.
    `held` gives why a stale copy must stay.
    """

    replaced: Scripts
    added: Scripts
    retired: list[str]
    edited: list[str]
    held: Mapping[str, str]

    @classmethod
    def of(cls, derivations: Path) -> "Upgrade":
        own, current = _read(derivations), _read(bundled.folder("derivations"))
        stale, released = _stale(own, current), set(_released().values())
        wanted = set(stale)
        if released <= own.keys():
            # A copy of all the scripts stays one.
            wanted |= current.keys() - own.keys()
        held: dict[str, str] = {}
        while True:
            chosen = wanted - held.keys()
            needed = {other for name in chosen for other in _imported(name, current)}
            new = {name: current[name] for name in sorted(chosen | (needed - own.keys()))}
            conflict = next(_conflicts(own, current, new, chosen), None)
            if conflict is None:
                break
            held[conflict[0]] = conflict[1]
        unused = [name for name in _unedited(own) if name[0] == "_" and name not in current]
        after = {**own, **new}
        used = {other for name in after.keys() - unused for other in _imported(name, after)}
        return cls(
            replaced={name: text for name, text in new.items() if name in own},
            added={name: text for name, text in new.items() if name not in own},
            retired=[name for name in unused if name not in used],
            edited=[n for n in own if n in current and n not in stale and own[n] != current[n]],
            held={name: reason for name, reason in sorted(held.items()) if name in own},
        )

    def apply(self, derivations: Path, backup: Path) -> None:
        """Write the scripts. Each one that is replaced or retired is first copied to `backup`."""
        for name in (*self.replaced, *self.retired):
            backup.mkdir(exist_ok=True)
            if not (backup / name).exists():
                write_whole(backup / name, (derivations / name).read_bytes())
        # New scripts come first, so that an interrupted upgrade can be run again.
        for name, text in {**self.added, **self.replaced}.items():
            write_whole(derivations / name, text)
        for name in self.retired:
            (derivations / name).unlink()


def with_upgrade_advice(result: ScriptResult, derivations: Path) -> ScriptResult:
    """The result, with the remedy added to a failure of a stale copy or inside one."""
    if not result.failures:
        return result
    stale = _stale(_read(derivations), _read(bundled.folder("derivations")))
    top = derivations.parent if derivations.name == "derivations" else derivations
    failures = []
    for text, status in result.failures:
        # A failure begins with its place, which may lie in a script that this one imports.
        suspects = (f"{Path(text.partition('.py')[0]).name}.py", f"{result.script}.py")
        if name := next((suspect for suspect in suspects if suspect in stale), ""):
            text += (
                f"\n  {name} is an unedited copy from an earlier release: "
                f"`perdure init {shlex.quote(top.as_posix())} --upgrade` replaces it"
            )
        failures.append((text, status))
    return dataclasses.replace(result, failures=failures)


def _read(folder: Path) -> dict[str, bytes]:
    """Git may check text out with Windows line ends, which is no edit."""
    paths = (path for path in sorted(folder.glob("[!.]*.py")) if path.is_file())
    return {path.name: path.read_bytes().replace(b"\r\n", b"\n") for path in paths}


def _released() -> dict[str, str]:
    """The name of each script of an earlier release, by the SHA-256 of its text."""
    path = bundled.folder("templates") / "workspace" / "released_scripts.json"
    return dict(json.loads(path.read_bytes()))


def _unedited(own: Scripts) -> list[str]:
    released = _released()
    return [n for n, text in own.items() if released.get(hashlib.sha256(text).hexdigest()) == n]


def _stale(own: Scripts, current: Scripts) -> list[str]:
    return [name for name in _unedited(own) if current.get(name, own[name]) != own[name]]


def _conflicts(
    own: Scripts, current: Scripts, new: Scripts, chosen: set[str]
) -> Iterator[tuple[str, str]]:
    """Each chosen script that cannot be brought in beside those that stay, and the reason."""
    for name in sorted(chosen):
        for user in [name, *sorted(_imported(name, current) & (new.keys() - own.keys()))]:
            for other in sorted((_imported(user, current) & own.keys()) - new.keys()):
                if lacking := _lost_names(current[user], current[other], own[other]):
                    yield name, f"its new version needs {lacking[0]}, which your {other} lacks"
    for user in sorted(own.keys() - new.keys()):
        for name in sorted(_imported(user, own) & chosen):
            if lacking := _lost_names(own[user], own[name], new[name]):
                yield name, f"your {user} needs {lacking[0]}, which its new version lacks"


@functools.cache
def _nodes(text: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return []  # The build will report it.


def _imported(name: str, scripts: Scripts) -> set[str]:
    """The scripts that one imports, directly or through others."""
    found, waiting = set[str](), [name]
    while waiting:
        for node in _nodes(scripts[waiting.pop()]):
            if isinstance(node, ast.ImportFrom) and node.level == 1:
                modules = [node.module] if node.module else [alias.name for alias in node.names]
                fresh = {f"{module}.py" for module in modules} & (scripts.keys() - found)
                found |= fresh
                waiting += fresh
    return found


def _lost_names(user: bytes, expected: bytes, actual: bytes) -> list[str]:
    """The names that `user` takes from a script's `expected` version, and that `actual` lacks."""
    used = set()
    for node in _nodes(user):
        if isinstance(node, ast.ImportFrom) and node.level:
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            used.add(node.attr)
        elif isinstance(node, ast.keyword) and node.arg:
            used.add(node.arg)
    return sorted(used & (_offered(expected) - _offered(actual)))


def _offered(text: bytes) -> set[str]:
    """What a script and its classes define, and the arguments of their functions."""
    names: set[str] = set()
    waiting = _nodes(text)[:1]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.FunctionDef):
            names |= {node.name, *(a.arg for a in (*node.args.args, *node.args.kwonlyargs))}
            attributes = (part for part in ast.walk(node) if isinstance(part, ast.Attribute))
            names |= {part.attr for part in attributes if isinstance(part.ctx, ast.Store)}
            continue
        if isinstance(node, ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name)
        waiting += ast.iter_child_nodes(node)
    return names
