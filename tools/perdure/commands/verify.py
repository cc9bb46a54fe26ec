"""`perdure verify`: check the generated code that is on disk against the derivations."""

import argparse

from ..system.errors import UsageError
from ..toolchain.pipeline.assembly import MANIFEST
from ..toolchain.pipeline.build import Settings, verify_scripts
from ..toolchain.pipeline.jobs import ScriptJob
from ..toolchain.pipeline.output import Output
from ..toolchain.pipeline.workspace import locate
from .options import add_folders, add_target, target_folder
from .outcomes import Outcomes, add_json


def configure(parser: argparse.ArgumentParser) -> None:
    add_folders(parser)
    add_target(parser)
    add_json(parser)
    parser.add_argument(
        "--points",
        type=int,
        default=ScriptJob.points,
        metavar="N",
        help="random points a formula, besides corners and edges (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", type=int, default=ScriptJob.seed, metavar="S", help="for the points"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.points < 1:
        raise UsageError(f"--points must be at least 1, not {arguments.points}")
    derivations, out = locate(arguments.derivations, arguments.out)
    out = target_folder(arguments, out)
    Output(out).restore()
    if not any((out / name).is_file() for name in ("__init__.py", MANIFEST)):
        raise UsageError(f"{out} holds no generated package; run `perdure build` first")
    outcomes = Outcomes(arguments.json, with_ranges=True)
    settings = Settings(
        time_limit=arguments.time_limit, on_result=outcomes.add, target=arguments.target
    )
    with outcomes.summarising_failures(f"{out} is not verified"):
        verify_scripts(derivations, out, arguments.points, arguments.seed, settings)
    outcomes.finish(f"{out} is verified")
    return 0
