"""`perdure build`: run every stage, then write the package or compare with it."""

import argparse
import sys
from pathlib import Path

from ..system.cache_folder import default_folder
from ..system.errors import CheckError
from ..toolchain.pipeline.assembly import package_files
from ..toolchain.pipeline.build import Settings, build_scripts, check_formulas
from ..toolchain.pipeline.output import Output
from ..toolchain.pipeline.user_templates import UserTemplates
from ..toolchain.pipeline.workspace import Workspace, locate
from ..toolchain.targets import load_target
from .options import add_folders, add_target, target_folder
from .outcomes import Outcomes, add_json


def configure(parser: argparse.ArgumentParser) -> None:
    add_folders(parser)
    add_target(parser)
    add_json(parser)
    without_writing = parser.add_mutually_exclusive_group()
    without_writing.add_argument(
        "--check", action="store_true", help="write nothing; fail if the package is out of date"
    )
    without_writing.add_argument(
        "--only",
        action="append",
        metavar="NAME",
        help="check only this formula or script.formula, and write nothing; may be repeated",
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
    templates = UserTemplates(arguments.templates or (workspace.templates if workspace else None))
    package, out = out.name, target_folder(arguments, out)
    outcomes = Outcomes(arguments.json)
    settings = Settings(
        cache=None if arguments.no_cache else default_folder(),
        time_limit=arguments.time_limit,
        on_result=outcomes.add,
        target=arguments.target,
    )
    if arguments.only:
        with outcomes.summarising_failures("nothing is written"):
            check_formulas(derivations, arguments.only, settings)
        outcomes.finish("nothing is written")
        return 0
    output = Output(out)
    output.restore()
    if not arguments.check:
        output.refuse_foreign_files()
    with outcomes.summarising_failures("nothing is written"):
        results = build_scripts(derivations, settings)
    files = package_files(results, load_target(arguments.target))
    files = templates.added_to(files, results, output.folder.name)
    if arguments.check and (differences := output.differences(files)):
        raise CheckError("\n  ".join([f"{out} is out of date; build it again:", *differences]))
    changed = not arguments.check and output.replace(files)
    if not arguments.check:
        output.compile(settings.cache)
    renamed = arguments.package and not (arguments.check or arguments.out)
    if renamed and workspace and not workspace.is_checkout and package != workspace.package:
        workspace.record_name(package)
        print(f"note: pyproject.toml now names {package}", file=sys.stderr)
    outcomes.finish(f"{out} is {'written' if changed else 'up to date'}")
    return 0
