"""`perdure build`: derive, prove, emit and verify, then write the package or compare with it."""

import argparse
import sys

from ..errors import CheckError
from ..toolchain.build import Settings, build_scripts
from ..toolchain.cache import default_folder
from ..toolchain.output import Output
from ..toolchain.package import package_files
from ..workspace import locate
from .options import add_folders


def configure(parser: argparse.ArgumentParser) -> None:
    add_folders(parser)
    parser.add_argument(
        "--check", action="store_true", help="write nothing; fail if the package is out of date"
    )
    parser.add_argument("--no-cache", action="store_true", help="derive and verify everything anew")


def run(arguments: argparse.Namespace) -> int:
    derivations, out = locate(arguments.derivations, arguments.out)
    output = Output(out)
    output.restore()
    if not arguments.check:
        output.refuse_foreign_files()
    settings = Settings(
        cache=None if arguments.no_cache else default_folder(),
        time_limit=arguments.time_limit,
        on_report=lambda report: print(report.line(), flush=True),
    )
    files = package_files(build_scripts(derivations, settings))
    if arguments.check and (differences := output.differences(files)):
        raise CheckError("\n  ".join([f"{out} is out of date; build it again:", *differences]))
    changed = not arguments.check and output.replace(files)
    print(f"{out} is {'written' if changed else 'up to date'}", file=sys.stderr)
    return 0
