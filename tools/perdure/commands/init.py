"""`perdure init`: make a workspace, by default with a copy of the bundled derivations."""

import argparse
import os
import shutil
from pathlib import Path
from string import Template

from ..system import bundled
from ..system.errors import UsageError
from ..toolchain.pipeline.build import script_paths
from ..toolchain.pipeline.upgrade import Upgrade
from ..toolchain.pipeline.upgrade_project import include_native_hook, include_numba_package
from ..toolchain.pipeline.workspace import (
    Workspace,
    check_package_name,
    package_name_for,
    project_name,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    parser.add_argument(
        "--package", metavar="NAME", help="the name to import (default: <folder>_formulas)"
    )
    parser.add_argument(
        "--empty",
        action="store_true",
        help="copy no scripts; any that are already in DIR/derivations are kept",
    )
    parser.add_argument(
        "--upgrade",
        action="store_true",
        help="replace a workspace's unedited copies of an earlier release's scripts",
    )


def run(arguments: argparse.Namespace) -> int:
    top: Path = arguments.folder
    if arguments.upgrade:
        if arguments.empty or arguments.package is not None:
            raise UsageError("--upgrade takes neither --empty nor --package")
        _upgrade(top)
        return 0
    if (package := arguments.package) is None:
        package = package_name_for(top)
        check_package_name(package, "choose a name with --package, since ")
    else:
        check_package_name(package, "--package: ")
    if top.exists() and not top.is_dir():
        raise UsageError(f"{top} is a file, and a workspace needs a folder")
    settings, scripts = top / "pyproject.toml", top / "derivations"
    if os.path.lexists(settings):
        raise UsageError(
            f"{settings} exists, and init overwrites nothing. "
            "--upgrade brings a workspace's copies of the bundled scripts up to date"
        )
    if not arguments.empty and scripts.is_dir() and any(scripts.iterdir()):
        raise UsageError(
            f"{scripts} is not empty, and init overwrites nothing. "
            "--empty makes a workspace of the scripts that are there"
        )
    scripts.mkdir(parents=True, exist_ok=True)
    if not arguments.empty:
        _copy(bundled.folder("derivations"), scripts)
    form = bundled.folder("templates") / "workspace" / "pyproject.toml.in"
    text = Template(form.read_text(encoding="utf-8"))
    settings.write_bytes(text.substitute(package=package, project=project_name(package)).encode())
    print(f"{top} is a workspace for the package {package}.")
    print(f"{'Add' if arguments.empty else 'Edit'} scripts in {scripts}, then run `perdure build`.")
    return 0


def _upgrade(top: Path) -> None:
    workspace = Workspace.at(top)
    scripts = top / "derivations" if (top / "derivations").is_dir() else top
    if not (workspace or script_paths(scripts)):
        raise UsageError(f"{top} is no workspace and holds no script: there is nothing to upgrade")
    upgrade = Upgrade.of(scripts)
    backup = top / "before-upgrade"
    upgrade.apply(scripts, backup)
    lines = [f"replaced {name}" for name in upgrade.replaced]
    lines += [f"added {name}" for name in upgrade.added]
    lines += [f"moved {name} to {backup}: no script uses it now" for name in upgrade.retired]
    lines += [f"kept {name}: it is edited" for name in upgrade.edited]
    lines += [f"kept {name}: {reason}" for name, reason in upgrade.held.items()]
    if workspace and not workspace.is_checkout and include_numba_package(workspace):
        lines.append("pyproject.toml now puts the Numba package in the wheel, if it is built")
    if workspace and not workspace.is_checkout and include_native_hook(workspace):
        lines.append("pyproject.toml now compiles the native extension: build before you install")
    if upgrade.edited:
        lines.append(f"Compare the edited scripts with those in {bundled.folder('derivations')}.")
    if upgrade.replaced:
        lines.append(f"The replaced scripts are saved in {backup}. Now run `perdure build`.")
    else:
        lines.append("No script was replaced.")
    print("\n".join(lines))


def _copy(source: Path, target: Path) -> None:
    """Copy contents but not permissions, since an installed package's files may be read-only."""
    for path in source.rglob("*"):
        inner = path.relative_to(source)
        if path.is_file() and "__pycache__" not in inner.parts:
            (target / inner).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target / inner)
