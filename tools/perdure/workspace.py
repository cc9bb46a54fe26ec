"""Find the derivations and the package that a command is meant for."""

import os
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from . import bundled
from .errors import UsageError
from .toolchain.build import Settings, build_scripts
from .toolchain.output import Output
from .toolchain.package import package_files


@dataclass(frozen=True)
class Workspace:
    """A folder with `derivations/`, whose pyproject.toml names a package under [tool.perdure]."""

    top: Path
    package: str

    @property
    def derivations(self) -> Path:
        return self.top / "derivations"

    @property
    def out(self) -> Path:
        return self.top / "generated" / self.package

    @classmethod
    def at(cls, folder: Path) -> "Workspace | None":
        """The workspace whose top is `folder`, if it is one."""
        path = folder / "pyproject.toml"
        if not (path.is_file() and (folder / "derivations").is_dir()):
            return None
        try:
            settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        except ValueError as error:
            raise UsageError(f"{path} cannot be read: {error}") from None
        package = settings.get("tool", {}).get("perdure", {}).get("package")
        if package is None:
            return None
        if not (isinstance(package, str) and package.isidentifier()):
            raise UsageError(f"{path}: {package!r} cannot be the name of a package")
        return cls(folder.resolve(), package)

    @classmethod
    def around(cls, folder: Path) -> "Workspace | None":
        """The workspace that `folder` lies in."""
        folder = Path(os.path.abspath(folder))
        return next(filter(None, map(cls.at, (folder, *folder.parents))), None)


def locate(derivations: Path | None, out: Path | None) -> tuple[Path, Path]:
    """The scripts and the package's folder: as given, or else those of the current workspace."""
    if derivations is not None:
        owner = Workspace.at(derivations.resolve().parent)
        if out is None and not (owner and owner.derivations == derivations.resolve()):
            raise UsageError(
                f"{derivations} is in no workspace: name the package's folder with --out"
            )
        return derivations, out or (owner.out if owner else Path())
    checkout = bundled.checkout()
    workspace = Workspace.around(Path.cwd()) or (checkout and Workspace.at(checkout))
    if workspace:
        return workspace.derivations, out or workspace.out
    if out is None:
        raise UsageError(
            "this is no workspace: run `perdure init DIR`, or give --derivations and --out"
        )
    return bundled.folder("derivations"), out


def built_package(folder: Path) -> Path:
    """The package that holds a workspace's formulas as they stand now, built again if stale."""
    workspace = Workspace.at(folder)
    if workspace is None:
        raise UsageError(f"{folder} is not a workspace: `perdure init` makes one")
    files = package_files(build_scripts(workspace.derivations, Settings()))
    if Output(workspace.out).replace(files):
        print(f"note: built {workspace.out}, which was out of date", file=sys.stderr)
    return workspace.out
