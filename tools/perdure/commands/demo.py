"""`perdure demo`: all five methods on samples, left in a folder as patterns to copy."""

import argparse
import contextlib
from importlib.resources import files
from pathlib import Path

from ..assess.adapter import METHODS, load_adapter
from ..assess.session import open_session
from ..errors import UsageError
from ..files import write_whole
from ..report.page import command_line, unit_report

_HEADING = (
    "Written by perdure demo. Copy a file, put your own data in it, and run its command here."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("perdure-demo"),
        metavar="DIR",
        help="where the inputs and reports go (perdure-demo)",
    )


def run(arguments: argparse.Namespace) -> int:
    folder: Path = arguments.folder
    demos = {method: load_adapter(method).demo for method in METHODS}
    samples = {
        demo.sample: (files("perdure") / "samples" / demo.sample).read_bytes()
        for demo in demos.values()
    }
    _check_folder(folder, samples)
    folder.mkdir(parents=True, exist_ok=True)
    guide = [_HEADING]
    with contextlib.chdir(folder):  # so that the command in each report works from its folder
        for method, demo in demos.items():
            report = f"{method}.html"
            words = [demo.sample, *demo.flags, "--report", report]
            write_whole(Path(demo.sample), samples[demo.sample])
            session = open_session(method, words)
            assessment, assessor = session.assess_whole_file(), session.assessor
            write_whole(Path(report), unit_report(session.cases, assessor, assessment, demo.credit))
            heading = f"{assessor.adapter.title}\n  Data: {demo.credit}"
            command = f"  {command_line(method, words)}"
            verdict = f"  {assessment.verdict.reason}\n" if assessment.verdict else ""
            print(f"{heading}\n{command}\n{verdict}  {assessor.summary(assessment).answer}\n")
            guide.append(f"{heading}\n{command}")
        write_whole(Path("commands.txt"), ("\n\n".join(guide) + "\n").encode("utf-8"))
    print(f"The inputs, their commands and the five reports are in {folder}")
    return 0


def _check_folder(folder: Path, samples: dict[str, bytes]) -> None:
    """The demo may be run again, but replaces only what it wrote."""
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file, not a folder")
    marks = {f"{method}.html": b'<p class="credit">' for method in METHODS}
    marks["commands.txt"] = _HEADING.encode("utf-8")
    for name in (*samples, *marks):
        path = folder / name
        if path.exists():
            content = path.read_bytes()
            if not (content == samples[name] if name in samples else marks[name] in content):
                raise UsageError(
                    f"{path} is not the demo's own, and would be lost. Name another folder"
                )
