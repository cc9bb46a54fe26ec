"""Which formulas to run, and what a revision of them changes in a result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ..methods.formula_set import FormulaSet
from ..system.errors import UsageError
from ..system.packages import load_package

# An equivalent form of a formula moves the last digits of a search, which does not count.
RELATIVE_CHANGE = 1e-7
_ROUNDING_NOISE = 1e-13
_NOT_FIGURES = {
    "warnings",
    "formulas",
    "reason",
    "verdict_reason",
    "versions",
    "assumptions",
    "detail",
}


@dataclass(frozen=True)
class Revision:
    """A generated package: `name` as the user gave it, and its folder unless it is bundled."""

    name: str = "bundled"
    folder: Path | None = None

    @classmethod
    def find(cls, name: str | None, flag: str) -> "Revision":
        if name is None or name == "bundled":
            return cls()
        path = Path(name)
        if not path.is_dir():
            raise UsageError(f"{flag}: {name} is not a folder")
        from ..toolchain.pipeline.workspace import Workspace, built_package

        folder = path.resolve()
        if not (folder / "__init__.py").is_file():
            return cls(name, built_package(path))
        # A package that lies in a workspace may be out of date too, so it is built first.
        owner = Workspace.at(folder.parent.parent)
        return cls(name, built_package(owner.top) if owner and owner.out == folder else folder)

    def load(self) -> ModuleType:
        package: ModuleType = FormulaSet(self.folder and load_package(self.folder)).package
        if not hasattr(package, "FINGERPRINTS"):
            raise UsageError(f"{self.name} is not a package that perdure build generated")
        return package


@dataclass(frozen=True)
class Change:
    key: str  # the path in the JSON, such as residual_life.lower
    old: object
    new: object


def changes(old: object, new: object, key: str = "") -> Iterator[Change]:
    """The figures and decisions that differ between two JSON results."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in new | old:
            if name not in _NOT_FIGURES:
                yield from changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, f"{key}[{index}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=RELATIVE_CHANGE, abs_tol=_ROUNDING_NOISE):
            yield Change(key, old, new)
    elif old != new:
        yield Change(key, old, new)
