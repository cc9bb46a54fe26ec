"""`perdure build`: derive, prove, emit and verify, then write the package or compare with it."""

import argparse
import sys
from pathlib import Path

from ..errors import CheckError
from ..toolchain.package.assembly import package_files
from ..toolchain.package.extras import Extras
from ..toolchain.package.output import Output
from ..toolchain.pipeline.build import Settings, build_scripts
from ..toolchain.pipeline.cache import default_folder
from ..workspace import Workspace, locate
from .options import add_folders, add_target, target_folder


def configure(parser: argparse.ArgumentParser) -> None:
    add_folders(parser)
    add_target(parser)
    parser.add_argument(
        "--check", action="store_true", help="write nothing; fail if the package is out of date"
    )
    parser.add_argument("--no-cache", action="store_true", help="derive and verify everything anew")
    parser.add_argument("--package", metavar="NAME", help="give the workspace's package this name")
    parser.add_argument(
        "--templates",
        type=Path,
        metavar="DIR",
        help="your own templates, each adding a file (default: the workspace's templates/)",
    )


def run(arguments: argparse.Namespace) -> int:
    derivations, out = locate(arguments.derivations, arguments.out, arguments.package)
    workspace = Workspace.owning(derivations)
    extras = Extras(arguments.templates or (workspace.templates if workspace else None))
    package, out = out.name, target_folder(arguments, out)
    output = Output(out)
    output.restore()
    if not arguments.check:
        output.refuse_foreign_files()
    settings = Settings(
        cache=None if arguments.no_cache else default_folder(),
        time_limit=arguments.time_limit,
        on_report=lambda report: print(report.line(), flush=True),
        on_skip=print,
        target=arguments.target,
    )
    outcomes = build_scripts(derivations, settings)
    files = extras.added_to(package_files(outcomes, arguments.target), outcomes, output.folder.name)
    if arguments.check and (differences := output.differences(files)):
        raise CheckError("\n  ".join([f"{out} is out of date; build it again:", *differences]))
    changed = not arguments.check and output.replace(files)
    print(f"{out} is {'written' if changed else 'up to date'}", file=sys.stderr)
    renamed = arguments.package and not (arguments.check or arguments.out)
    if renamed and workspace and not workspace.is_checkout and package != workspace.package:
        workspace.record_name(package)
        print(f"note: pyproject.toml now names {package}", file=sys.stderr)
    return 0
