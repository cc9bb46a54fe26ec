"""`perdure verify`: check the generated code that is on disk against the derivations."""

import argparse

from ..errors import UsageError
from ..toolchain.package.output import Output
from ..toolchain.pipeline.build import Settings, verify_scripts
from ..toolchain.pipeline.jobs import Job
from ..toolchain.reports import Report
from ..workspace import locate
from .options import add_folders, add_target, target_folder


def configure(parser: argparse.ArgumentParser) -> None:
    add_folders(parser)
    add_target(parser)
    parser.add_argument(
        "--points",
        type=int,
        default=Job.points,
        metavar="N",
        help="random points a formula, besides corners and edges (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=Job.seed, metavar="S", help="for the points")


def run(arguments: argparse.Namespace) -> int:
    if arguments.points < 1:
        raise UsageError(f"--points must be at least 1, not {arguments.points}")
    derivations, out = locate(arguments.derivations, arguments.out)
    out = target_folder(arguments, out)
    Output(out).restore()
    if not (out / "__init__.py").is_file():
        raise UsageError(f"{out} holds no generated package; run `perdure build` first")
    settings = Settings(
        time_limit=arguments.time_limit, on_report=_show, on_skip=print, target=arguments.target
    )
    verify_scripts(derivations, out, arguments.points, arguments.seed, settings)
    return 0


def _show(report: Report) -> None:
    ranges = ", ".join(f"{name} {span}" for name, span in report.accuracy.ranges.items())
    print(f"{report.line()}\n    sampled: {ranges}", flush=True)
