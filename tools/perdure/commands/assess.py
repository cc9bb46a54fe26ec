"""`perdure assess METHOD FILE`."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Sequence

from ..assess.adapter import METHODS
from ..assess.fleet import Fleet
from ..assess.session import Session, open_session
from ..data.files.writing import write_table
from ..report import text
from ..system.errors import UsageError
from ..system.files import write_whole

_WARNINGS_SHOWN = 20  # of a fleet's, as text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.usage = "%(prog)s METHOD FILE [options]"
    parser.epilog = "methods:\n" + "\n".join(f"  {n:<15}{about}" for n, about in METHODS.items())
    parser.add_argument("method", choices=METHODS, metavar="METHOD", help="one of those below")
    # The method's own parser reads the rest, so that only its module is imported.
    parser.add_argument(
        "rest", nargs=argparse.REMAINDER, metavar="FILE", help="see perdure assess METHOD --help"
    )


def run(arguments: argparse.Namespace) -> int:
    session = open_session(arguments.method, arguments.rest)
    for note in session.cases.binding.notes:
        print(f"note: {text.printable(note)}", file=sys.stderr)
    if session.request.by or session.request.against:
        return _run_fleet(session)
    return _run_one(session)


def _run_one(session: Session) -> int:
    request, assessor = session.request, session.assessor
    assessment = session.assess_whole_file()
    verdict, warnings = assessment.verdict, (*assessor.settings.file_warnings, *assessment.warnings)
    if request.report:
        from ..assess.page import unit_report

        write_whole(request.report, unit_report(session.cases, assessor, assessment))
    if request.output:
        _write_output(session, Fleet([assessor.unit_result(None, assessment)], "", None))
    if request.json:
        print(json.dumps(assessor.to_json(assessment), indent=2, allow_nan=False))
    else:
        reason = verdict.reason if verdict else None
        print(text.render(assessor.summary(assessment), warnings, reason))
    _warn(warnings, already_printed=not request.json)
    return int(verdict is not None and verdict.answer != "yes")


def _run_fleet(session: Session) -> int:
    from ..assess.workers import assess_fleet

    request, assessor = session.request, session.assessor
    units = assess_fleet(session.cases, assessor, request.workers)
    errors = {unit.error for unit in units}
    if len(errors) == 1 and None not in errors:  # The file or a flag is wrong, not one unit.
        raise UsageError(text.printable(str(errors.pop())))
    fleet = Fleet(units, request.by or "", assessor.adapter.life, request.against is not None)
    warnings = fleet.warnings()
    if len(warnings) > _WARNINGS_SHOWN:
        more = f"{len(warnings) - _WARNINGS_SHOWN:,} more; --output and --json give them all."
        warnings[_WARNINGS_SHOWN:] = [more]
    warnings[:0] = assessor.settings.file_warnings
    if request.report:
        from ..assess.page import fleet_report

        write_whole(request.report, fleet_report(session.cases, assessor, fleet))
    if request.output:
        _write_output(session, fleet)
    if not request.json:
        print(text.render(fleet.summary(), warnings))
    elif request.by:
        sys.stdout.writelines(f"{line}\n" for line in fleet.json_lines())
    else:
        print(json.dumps(json.loads(units[0].json), indent=2))
    _warn(warnings, already_printed=not request.json)
    if failed := fleet.failed:
        first = text.printable(str(failed[0].error))
        count = f"{len(failed):,} of {len(units):,} units could not be assessed"
        print(f"perdure: {count}. The first: {first}", file=sys.stderr)
        return 1 if None in errors else 2
    return int(any(unit.verdict and unit.verdict.answer != "yes" for unit in units))


def _write_output(session: Session, fleet: Fleet) -> None:
    if path := session.request.output:
        rows = fleet.output_rows(session.assessor.settings.file_warnings)
        write_table(path, rows)


def _warn(warnings: Sequence[str], *, already_printed: bool) -> None:
    """Warnings belong to the saved text and on standard error, but not twice on one screen."""
    sys.stdout.flush()
    if already_printed and _same_destination():
        return
    for warning in warnings:
        print(f"warning: {text.printable(warning)}", file=sys.stderr)


def _same_destination() -> bool:
    """Whether standard output and standard error go to the same file or screen."""
    with contextlib.suppress(OSError, ValueError):
        out, err = (os.fstat(stream.fileno()) for stream in (sys.stdout, sys.stderr))
        if out.st_ino:
            return os.path.samestat(out, err)
        return sys.stdout.isatty() and sys.stderr.isatty()  # Windows gives these no inode number.
    return False
