"""From a command's words to all that an assessment needs: the file read, the formulas loaded."""

from dataclasses import dataclass

from ..errors import UsageError
from ..methods.formula_set import FormulaSet
from ..methods.inputs import InputError
from ..tables.writing import TABLE_SUFFIXES, check_destination
from .adapter import load_adapter
from .assessor import Assessment, Assessor, Job
from .binding import bind
from .cases import Cases
from .flags import SET, Request, parse
from .revisions import Revision


@dataclass(frozen=True)
class Session:
    """A request whose file has been read and whose formulas are loaded."""

    request: Request
    cases: Cases
    assessor: Assessor

    def assess_whole_file(self) -> Assessment:
        try:
            return self.assessor.assess(self.cases.prepare(None))
        except InputError as error:
            raise UsageError(self.cases.explain(error, None)) from None


def open_session(method: str, words: list[str]) -> Session:
    adapter = load_adapter(method)
    request = parse(method, adapter, words)
    _check_outputs(request)
    formulas = Revision.find(request.formulas, "--formulas")
    against = Revision.find(request.against, "--against") if request.against else None
    binding = bind(request, adapter)
    assessor = Assessor(Job(method, formulas, against, request.json, binding.warnings))
    if settings := request.given.get(SET):
        packages = filter(None, (assessor.package, assessor.old_package))
        added = {name for package in packages for name in FormulaSet(package).added_arguments()}
        if unknown := [name for name in settings if name not in added]:
            known = f"They add {', '.join(sorted(added))}" if added else "They add none"
            raise UsageError(f"--set: the formulas have no new argument {unknown[0]}. {known}")
    return Session(request, Cases(request, adapter, binding), assessor)


def _check_outputs(request: Request) -> None:
    for flag, path in (("--output", request.output), ("--report", request.report)):
        if path is not None:
            check_destination(path, flag, request.file)
    if request.output and request.output.suffix.lower() not in TABLE_SUFFIXES:
        raise UsageError(f"--output: {request.output} must end in {', '.join(TABLE_SUFFIXES)}")
    if request.report and request.report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report: {request.report} must end in .html")
