"""`perdure handbook`: every formula's record as one offline HTML page."""

import argparse
import sys
from pathlib import Path

from ..system.errors import UsageError
from ..system.files import write_whole
from ..toolchain.handbook.page import MARK, handbook
from ..toolchain.pipeline.build import Settings, build_scripts
from ..toolchain.pipeline.workspace import Workspace, scripts_folder
from .options import add_derivations, add_time_limit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="the page (default: handbook.html)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="the same as FILE")
    add_derivations(parser)
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.out or arguments.file or Path("handbook.html")
    path = path / "handbook.html" if path.is_dir() else path
    if path.is_file() and path.stat().st_size and MARK.encode() not in path.read_bytes()[:1000]:
        raise UsageError(f"{path} exists and is not a handbook; name another file")
    derivations = scripts_folder(arguments.derivations)
    results = build_scripts(derivations, Settings(time_limit=arguments.time_limit))
    workspace = Workspace.owning(derivations)
    page = handbook(workspace.package if workspace else derivations.resolve().name, results)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, page.encode(errors="replace"))
    print(f"{path} is written", file=sys.stderr)
    return 0
