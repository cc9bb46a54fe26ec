"""Find the derivations and the package that a command is meant for."""

import keyword
import os
import re
import sys
import tomllib
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ...system import bundled
from ...system.errors import UsageError
from ...system.hashes import digest
from ..targets import load_target
from .assembly import package_files
from .build import Settings, build_scripts
from .output import Output
from .user_templates import UserTemplates

BUNDLED_PACKAGE = "perdure_formulas"
_NEEDED = ("perdure", "numpy", "scipy", "sympy", "mpmath")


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

    @property
    def templates(self) -> Path | None:
        """The folder of the user's own templates, if there is one."""
        return self.top / "templates" if (self.top / "templates").is_dir() else None

    @property
    def is_checkout(self) -> bool:
        """Whether this is Perdure's own source, the one place where the bundled name belongs."""
        return (self.top / "tools" / "perdure" / "cli.py").is_file()

    @classmethod
    def at(cls, folder: Path) -> "Workspace | None":
        """The workspace whose top is `folder`, if it is one."""
        path = folder / "pyproject.toml"
        if not (path.is_file() and (folder / "derivations").is_dir()):
            return None
        try:
            package = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        except ValueError as error:
            raise UsageError(f"{path} cannot be read: {error}") from None
        for key in ("tool", "perdure", "package"):
            if not isinstance(package, dict) or key not in package:
                return None
            package = package[key]
        workspace = cls(folder.resolve(), str(package))
        if not workspace.is_checkout:
            check_package_name(workspace.package, f"{path}: ")
        return workspace

    @classmethod
    def around(cls, folder: Path) -> "Workspace | None":
        """The workspace that `folder` lies in."""
        folder = Path(os.path.abspath(folder))
        return next(filter(None, map(cls.at, (folder, *folder.parents))), None)

    @classmethod
    def owning(cls, derivations: Path) -> "Workspace | None":
        """The workspace whose scripts these are."""
        folder = Path(os.path.abspath(derivations))
        return cls.at(folder.parent) if folder.name == "derivations" else None

    def record_name(self, package: str) -> None:
        """Make pyproject.toml name another package, so that pip installs the one last built."""
        path, old = self.top / "pyproject.toml", self.package
        text = path.read_bytes().decode("utf-8")
        for pattern, name in (
            (rf"""^(\s*package\s*=\s*["']){old}(?=["'])""", package),
            (
                rf"""^(\s*name\s*=\s*["']){old.replace("_", "[-_.]")}(?=["'])""",
                project_name(package),
            ),
            (rf"(generated/){old}(?=\b|_numba\b)", package),
        ):
            text = re.sub(pattern, rf"\g<1>{name}", text, flags=re.MULTILINE)
        if tomllib.loads(text.lstrip("\ufeff"))["tool"]["perdure"]["package"] != package:
            raise UsageError(f"{path} still names {old}: change it to {package} by hand")
        path.write_bytes(text.encode())


def project_name(package: str) -> str:
    """The name under which pip knows a package."""
    return re.sub("_+", "-", package).lower()


def check_package_name(name: str, prefix: str = "") -> None:
    """Refuse a name that cannot be imported or installed, or that would displace a package."""
    if not re.fullmatch(r"[A-Za-z](\w*[A-Za-z0-9])?", name, re.ASCII) or keyword.iskeyword(name):
        cause = "use ASCII letters, digits and inner underscores, a letter first, and no keyword"
    elif project_name(name) == project_name(BUNDLED_PACKAGE):
        cause = "installing it would overwrite the formulas that come with Perdure"
    elif name.lower() in _NEEDED or name in sys.stdlib_module_names:
        cause = "Python or Perdure needs a package of that name"
    else:
        return
    raise UsageError(f"{prefix}{name!r} cannot be the name of a workspace's package: {cause}")


def package_name_for(folder: Path) -> str:
    """`<folder>_formulas`, made into a name that Python and pip both take."""
    given = Path(os.path.abspath(folder)).name
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", given.casefold()) if not unicodedata.combining(c)
    )
    words = re.findall("[a-z0-9]+", letters)
    if any(c.isalnum() and not c.isascii() for c in letters):
        # Two folders named in another alphabet must not share a package.
        words.append(digest(letters)[:6])
    if not words or words[0][0].isdigit():
        words.insert(0, "workspace")
    return "_".join([*words, "formulas"])


def current() -> Workspace | None:
    """The workspace around the current folder, or else the source tree that Perdure runs from."""
    checkout = bundled.checkout()
    return Workspace.around(Path.cwd()) or (Workspace.at(checkout) if checkout else None)


def scripts_folder(derivations: Path | None) -> Path:
    """The scripts to read: as given, or the current workspace's, or the bundled ones."""
    if derivations is not None:
        workspace = Workspace.at(derivations)
        return workspace.derivations if workspace else derivations
    workspace = current()
    return workspace.derivations if workspace else bundled.folder("derivations")


def locate(
    derivations: Path | None, out: Path | None, package: str | None = None
) -> tuple[Path, Path]:
    """The scripts and the package's folder: as given, or else those of the current workspace."""
    scripts = scripts_folder(derivations)
    owner = Workspace.owning(scripts)
    if package is not None:
        if not (owner and owner.is_checkout and package == owner.package):
            check_package_name(package, "--package: ")
        if out is not None and out.resolve().name != package:
            raise UsageError(f"--out is the package's own folder, so it must be named {package}")
    if out is None:
        if owner is not None:
            return scripts, owner.out.with_name(package or owner.package)
        if derivations is not None:
            raise UsageError(
                f"{derivations} is in no workspace: name the package's folder with --out"
            )
        raise UsageError(
            "this is no workspace: run `perdure init DIR`, or give --derivations and --out"
        )
    if owner and not owner.is_checkout and out.resolve().name == BUNDLED_PACKAGE:
        check_package_name(BUNDLED_PACKAGE, "--out: ")
    return scripts, out


def built_package(folder: Path) -> Path:
    """The package that holds a workspace's formulas as they stand now, built again if stale."""
    workspace = Workspace.at(folder)
    if workspace is None:
        raise UsageError(f"{folder} is not a workspace: `perdure init` makes one")
    templates = UserTemplates(workspace.templates)
    settings, output = Settings(), Output(workspace.out)
    results = build_scripts(workspace.derivations, settings)
    files = templates.added_to(package_files(results, load_target()), results, workspace.package)
    if output.replace(files):
        print(f"note: built {workspace.out}, which was out of date", file=sys.stderr)
        output.compile(settings.cache)
    return workspace.out
