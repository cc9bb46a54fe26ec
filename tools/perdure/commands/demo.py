"""`perdure demo`: all five methods and a fleet on samples, left in a folder as examples to copy."""

import argparse
import contextlib
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from ..assess.adapter import METHODS, Demo, load_adapter
from ..assess.fleet import Fleet
from ..assess.page import command_line, fleet_report, unit_report
from ..assess.session import Session, open_session
from ..assess.workers import assess_fleet
from ..system.errors import UsageError
from ..system.files import write_whole

_HEADING = (
    "Written by perdure demo. Copy a file, put your own data in it, and run its command here."
)
_FLEET = Demo(
    "fleet.csv",
    ("--by", "unit", "--mtbf-limit", "least MTBF", "--require", "2y", "--title", "Four pumps"),
    "Simulated: quarterly MTBF estimates of four pumps.",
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
    demos = {f"{method}.html": (method, load_adapter(method).demo) for method in METHODS}
    demos["fleet.html"] = ("residual-life", _FLEET)
    samples = {
        demo.sample: (files("perdure") / "samples" / demo.sample).read_bytes()
        for _, demo in demos.values()
    }
    _check_folder(folder, samples, demos)
    folder.mkdir(parents=True, exist_ok=True)
    guide = [_HEADING]
    with contextlib.chdir(folder):  # so that the command in each report works from its folder
        for report, (method, demo) in demos.items():
            rest = [demo.sample, *demo.flags, "--report", report]
            write_whole(Path(demo.sample), samples[demo.sample])
            session = open_session(method, rest)
            page, answer = _assess(session, demo.credit)
            write_whole(Path(report), page)
            title = session.assessor.adapter.title + " of a fleet" * bool(session.request.by)
            guide.append(f"{title}\n  Data: {demo.credit}\n  {command_line(method, rest)}")
            print(f"{guide[-1]}\n  {answer}\n")
        write_whole(Path("commands.txt"), ("\n\n".join(guide) + "\n").encode("utf-8"))
    print(f"The inputs, their commands and the six reports are in {folder}")
    return 0


def _assess(session: Session, credit: str) -> tuple[bytes, str]:
    """The report, and its answer."""
    cases, assessor = session.cases, session.assessor
    if by := session.request.by:
        fleet = Fleet(assess_fleet(cases, assessor, 1), by, assessor.adapter.life)
        return fleet_report(cases, assessor, fleet, credit), fleet.summary().answer
    assessment = session.assess_whole_file()
    verdict = f"{assessment.verdict.reason}\n  " if assessment.verdict else ""
    page = unit_report(cases, assessor, assessment, credit)
    return page, verdict + assessor.summary(assessment).answer


def _check_folder(folder: Path, samples: dict[str, bytes], reports: Iterable[str]) -> None:
    """The demo may be run again, but replaces only what it wrote."""
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file, not a folder")
    signatures = dict.fromkeys(reports, b'<p class="credit">')
    signatures["commands.txt"] = _HEADING.encode("utf-8")
    for name in (*samples, *signatures):
        path = folder / name
        if path.exists():
            content = path.read_bytes()
            if not (content == samples[name] if name in samples else signatures[name] in content):
                raise UsageError(
                    f"{path} is not the demo's own, and would be lost. Name another folder"
                )
