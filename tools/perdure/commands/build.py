"""`perdure build`: derive, prove, emit and verify, then write the package or compare with it."""

import argparse
import sys
from pathlib import Path

from ..errors import CheckError
from ..toolchain.build import Settings, build_scripts
from ..toolchain.cache import default_folder
from ..toolchain.extras import Extras
from ..toolchain.output import Output
from ..toolchain.package import package_files
from ..workspace import Workspace, locate
from .options import add_folders


def configure(parser: argparse.ArgumentParser) -> None:
    add_folders(parser)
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
    output = Output(out)
    output.restore()
    if not arguments.check:
        output.refuse_foreign_files()
    settings = Settings(
        cache=None if arguments.no_cache else default_folder(),
        time_limit=arguments.time_limit,
        on_report=lambda report: print(report.line(), flush=True),
    )
    outcomes = build_scripts(derivations, settings)
    files = extras.added_to(package_files(outcomes), outcomes, output.folder.name)
    if arguments.check and (differences := output.differences(files)):
        raise CheckError("\n  ".join([f"{out} is out of date; build it again:", *differences]))
    changed = not arguments.check and output.replace(files)
    print(f"{out} is {'written' if changed else 'up to date'}", file=sys.stderr)
    renamed = arguments.package and not (arguments.check or arguments.out)
    if renamed and workspace and not workspace.is_checkout and out != workspace.out:
        workspace.record_name(out.name)
        print(f"note: pyproject.toml now names {out.name}", file=sys.stderr)
    return 0
