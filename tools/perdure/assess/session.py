"""Prepares an assessment: parses the arguments, reads the file and loads the formulas."""

from dataclasses import dataclass

from ..data.files.writing import TABLE_SUFFIXES, check_destination
from ..data.messages import InputError
from ..system.errors import UsageError
from .adapter import load_adapter
from .assessor import Assessment, Assessor, RunSettings
from .binding import bind
from .cases import CaseBuilder
from .flags import Request, parse
from .revisions import Revision


@dataclass(frozen=True)
class Session:
    """A request whose file has been read and whose formulas are loaded."""

    request: Request
    cases: CaseBuilder
    assessor: Assessor

    def assess_whole_file(self) -> Assessment:
        try:
            return self.assessor.assess(self.cases.build(None))
        except InputError as error:
            raise UsageError(self.cases.explain(error, None)) from None


def open_session(method: str, arguments: list[str]) -> Session:
    adapter = load_adapter(method)
    request = parse(method, adapter, arguments)
    _check_outputs(request)
    formulas = Revision.find(request.formulas, "--formulas")
    against = Revision.find(request.against, "--against") if request.against else None
    binding = bind(request, adapter)
    assessor = Assessor(
        RunSettings(method, formulas, against, request.json, binding.warnings, request.accept_doubt)
    )
    return Session(request, CaseBuilder(request, binding), assessor)


def _check_outputs(request: Request) -> None:
    for flag, path in (("--output", request.output), ("--report", request.report)):
        if path is not None:
            check_destination(path, flag, request.file)
    if request.output and request.output.suffix.lower() not in TABLE_SUFFIXES:
        raise UsageError(f"--output: {request.output} must end in {', '.join(TABLE_SUFFIXES)}")
    if request.report and request.report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report: {request.report} must end in .html")
    if request.title is not None and not request.report:
        raise UsageError("--title is that of a report, so it needs --report FILE.html")
