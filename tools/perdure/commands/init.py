"""`perdure init`: make a workspace, by default with a copy of the bundled derivations."""

import argparse
import os
import shutil
from pathlib import Path
from string import Template

from .. import bundled
from ..errors import UsageError
from ..workspace import check_package_name, package_name_for, project_name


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


def run(arguments: argparse.Namespace) -> int:
    top: Path = arguments.folder
    if (package := arguments.package) is None:
        package = package_name_for(top)
        check_package_name(package, "choose a name with --package, since ")
    else:
        check_package_name(package, "--package: ")
    if top.exists() and not top.is_dir():
        raise UsageError(f"{top} is a file, and a workspace needs a folder")
    settings, scripts = top / "pyproject.toml", top / "derivations"
    if os.path.lexists(settings):
        raise UsageError(f"{settings} exists, and init overwrites nothing")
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


def _copy(source: Path, target: Path) -> None:
    """The contents alone: an installed package's files may be read-only."""
    for path in source.rglob("*"):
        inner = path.relative_to(source)
        if path.is_file() and "__pycache__" not in inner.parts:
            (target / inner).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target / inner)
