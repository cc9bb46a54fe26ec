"""Tell from its text alone that a script is the same in two folders, so that it need not be run."""

import ast
from collections.abc import Iterator
from pathlib import Path

# A script that imports nothing else, and uses none of these names, reads only what it imports.
_LIBRARIES = {"perdure", "sympy", "mpmath", "math", "fractions", "typing", "dataclasses"}
_LIBRARIES |= {"collections", "functools", "itertools", "operator", "inspect", "__future__"}
_READING = {"open", "exec", "eval", "globals", "__import__", "__file__", "__spec__", "__loader__"}
_READING |= {"getfile", "getsourcefile", "co_filename"}


def has_same_source(script: str, old: Path, new: Path) -> bool:
    """Whether a script and all that it imports are the same, and it can read nothing else."""
    waiting, seen = [script], set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        try:
            before, after = ((folder / f"{name}.py").read_bytes() for folder in (old, new))
            needed = list(_needs(ast.parse(after)))
        except (OSError, SyntaxError, ValueError, RecursionError):
            return False
        is_hidden = any((folder / name).is_dir() for folder in (old, new))
        if before != after or is_hidden or None in needed:
            return False
        waiting += filter(None, needed)
    return True


def _needs(tree: ast.AST) -> Iterator[str | None]:
    """The scripts that one imports, and None for anything that may read another file."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from names if node.level == 1 else [None]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            is_from = isinstance(node, ast.ImportFrom)
            modules = [getattr(node, "module", "")] if is_from else [a.name for a in node.names]
            if not _LIBRARIES.issuperset(module.partition(".")[0] for module in modules):
                yield None
        elif getattr(node, "id", None) in _READING or getattr(node, "attr", None) in _READING:
            yield None
