"""The report: one page that needs no network, for a unit or a fleet."""

import dataclasses
import importlib
import platform
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from types import ModuleType

from matplotlib.figure import Figure

from ..data.parsing import ParsedColumn
from ..methods.formula_set import FormulaSet
from ..report import figures
from ..report.review.parts import Condition, Diagnostics, Inputs
from ..report.wording import Summary, TextTable, joined
from ..system.pages import render
from . import overview
from .assessor import Assessment, Assessor, UnitResult
from .cases import Case, CaseBuilder
from .fleet import Fleet, grouped
from .input_table import input_table

_MOST_ROWS = 1000  # of a fleet's table, and of its warnings
_UNITS_DRAWN = 3
_LONGEST_FOOTER = 70  # characters of the title
_DECISIONS = {"accept": "yes", "reject": "no", "more-tests": "not-shown", "not-shown": "not-shown"}


@dataclass(frozen=True)
class Plot:
    """One plot as SVG, drawn for a wide screen and again for a phone."""

    wide: str
    narrow: str
    title: str
    caption: str
    tall: bool  # It would be too small to read if it shrank to fit under the signatures.

    @classmethod
    def of(cls, plot: Callable[[Figure], None], title: str = "", caption: str = "") -> "Plot":
        wide, narrow = (figures.draw(plot, narrow=each) for each in (False, True))
        tall = wide.get_figheight() > 1.02 * wide.get_figwidth()
        return cls(figures.svg(wide), figures.svg(narrow), title, caption, tall)


@dataclass(frozen=True)
class Section:
    """A headed part of the page, after the figures."""

    title: str
    plots: Sequence[Plot]
    tables: Sequence[TextTable]
    notes: Sequence[str]

    @classmethod
    def of(cls, title: str, summary: Summary, found: Diagnostics, *first: Plot) -> "Section":
        charts = [Plot.of(each.draw, each.title, each.caption) for each in found.charts]
        tables = [*(table for table in summary.tables if table.of_fit), *found.tables]
        return cls(title, [*first, *charts], tables, found.notes)


def unit_report(
    cases: CaseBuilder, assessor: Assessor, assessment: Assessment, credit: str = ""
) -> bytes:
    summary, verdict = assessor.summary(assessment), assessment.verdict
    diagnostics = _diagnostics(assessor, cases.build(None), assessment)
    return _page(
        cases,
        assessor,
        credit=credit,
        summary=dataclasses.replace(summary, tables=[t for t in summary.tables if not t.of_fit]),
        banner=verdict.reason if verdict else summary.answer,
        colour=_colour([assessor.unit_result(None, assessment)]),
        question=[(each.label, each.text) for each in _question(assessor, assessment)],
        plots=[Plot.of(_unit_plot(assessor, assessment), "", summary.answer if verdict else "")],
        sections=[Section.of("How the model fits", summary, diagnostics)],
        data=input_table(cases.binding),
        warnings=joined(assessment.warnings),
        fingerprints=assessment.result.formulas,
    )


def fleet_report(cases: CaseBuilder, assessor: Assessor, fleet: Fleet, credit: str = "") -> bytes:
    plots, ranked = [], fleet.ranked
    if key := overview.plotted_key(fleet):
        shown = min(len(ranked), overview.MOST_UNITS)
        caption = f"The {shown} most urgent of {len(ranked):,} units. " * (shown < len(ranked))
        caption += overview.bars_meaning(fleet, key)
        plots.append(Plot.of(lambda blank: overview.plot(fleet, key, blank), "", caption))
    sections, assumptions = [], []
    for unit in ranked[:_UNITS_DRAWN]:
        assessment = assessor.assess(case := cases.build(unit.name))
        own = assessor.summary(assessment)
        plot = Plot.of(_unit_plot(assessor, assessment), "", own.answer)
        diagnostics = _diagnostics(assessor, case, assessment)
        title = f"Among the most urgent: {unit.name}" if unit.name else "How the model fits"
        sections.append(Section.of(title, own, diagnostics, plot))
        assumptions.append((unit.name, [a for a in own.assumptions if a not in unit.assumptions]))
    summary = fleet.summary()
    summary = dataclasses.replace(
        summary,
        tables=[_shortened(table) for table in summary.tables],
        assumptions=[*grouped(assumptions), *summary.assumptions],
    )
    warnings = fleet.warnings()
    if len(warnings) > _MOST_ROWS:
        warnings[_MOST_ROWS:] = [f"{len(warnings) - _MOST_ROWS:,} more; --output has them all."]
    return _page(
        cases,
        assessor,
        credit=credit,
        summary=summary,
        banner=summary.answer,
        colour=_colour(fleet.units),
        question=list(_fleet_question(cases, assessor, fleet)),
        plots=plots,
        sections=sections,
        data=input_table(cases.binding, [unit.name for unit in ranked[:_UNITS_DRAWN]]),
        warnings=warnings,
        fingerprints={key: value for unit in fleet.units for key, value in unit.formulas.items()},
    )


def _colour(units: Sequence[UnitResult]) -> str:
    """The banner's class: the worst answer, and never "yes" beside a doubt, even one accepted."""
    answers = {
        unit.verdict.answer if unit.verdict else _DECISIONS.get(str(unit.headline.get("decision")))
        for unit in units
    }
    if "no" in answers:
        return "no"
    if "not-shown" in answers or any(unit.error is not None for unit in units):
        return "not-shown"
    if any(unit.doubts for unit in units):
        return "doubted"
    return "yes" if answers == {"yes"} else ""


def _review(assessor: Assessor) -> ModuleType:
    """One method's module, and no other's."""
    name = assessor.settings.method.replace("-", "_")
    return importlib.import_module(f"..report.review.{name}", __package__)


def _diagnostics(assessor: Assessor, case: Case, assessment: Assessment) -> Diagnostics:
    inputs = Inputs(case.columns, FormulaSet(assessor.package, case.settings), case.words)
    found: Diagnostics = _review(assessor).diagnostics(assessment.result, inputs)
    return found


def _question(assessor: Assessor, assessment: Assessment) -> Iterator[Condition]:
    result, words = assessment.result, assessment.words
    if assessment.verdict:
        yield Condition("Further service required", assessment.verdict.span, "require")
    yield from _review(assessor).question(result, words)
    yield Condition("Confidence", words.percent(result.confidence), "confidence")


def _fleet_question(
    cases: CaseBuilder, assessor: Assessor, fleet: Fleet
) -> Iterator[tuple[str, str]]:
    """The question of any one unit, with what differs between the units said in general."""
    unit = next((unit for unit in fleet.units if unit.error is None), None)
    if unit is None:
        return
    given = {option.name: option for option in cases.request.given}
    for each in _question(assessor, assessor.assess(cases.build(unit.name))):
        option, text = given.get(each.option or ""), each.text
        source = cases.binding.quantities.get((option, None)) if option else None
        if isinstance(source, ParsedColumn):
            text = f"each unit's own, in the column {cases.table.headers[source.column]}"
        elif option and option.kind == "moment":  # A date is another age for each unit.
            text = cases.request.given[option]
        elif each.each and not option and cases.request.by:
            text = each.each
        yield each.label, text


def _unit_plot(assessor: Assessor, assessment: Assessment) -> Callable[[Figure], None]:
    result, words = assessment.result, assessment.words
    return lambda blank: assessor.adapter.plot(result, blank, words)


def _shortened(table: TextTable) -> TextTable:
    if len(table.rows) <= _MOST_ROWS:
        return table
    title = f"{table.title} ({_MOST_ROWS:,} of {len(table.rows):,} rows; --output has them all)"
    return TextTable(title, table.header, table.rows[:_MOST_ROWS])


def _page(
    cases: CaseBuilder,
    assessor: Assessor,
    *,
    warnings: Sequence[str],
    fingerprints: Mapping[str, str],
    **parts: object,
) -> bytes:
    request, table, versions = cases.request, cases.table, assessor.versions
    rows = sum(map(len, cases.binding.groups.values()))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy"))
    record = [
        ("Input", table.location()),
        ("Rows used", f"{rows:,} of {len(table.rows):,}"),
        ("SHA-256", table.sha256),
        ("Command", command_line(request.method, request.arguments)),
        (
            "Version",
            f"Perdure {versions['perdure']}; Python {platform.python_version()}, {libraries}",
        ),
        ("Formulas", f"{versions['workspace']}, version {versions['formulas']}"),
    ]
    if against := assessor.settings.against:
        old_version = getattr(assessor.old_package, "__version__", None)
        record.append(("Compared with", f"{against.name}, version {old_version}"))
    title = (request.title or "").strip()
    footer = title or f"{assessor.adapter.title}: {table.location()}"
    footer = footer if len(footer) <= _LONGEST_FOOTER else f"{footer[:_LONGEST_FOOTER]}…"
    page = render(
        "report/page.html",
        title=title,
        method=assessor.adapter.title,
        footer=_css_text(f"{footer} · input {table.sha256[:12]}"),
        source=table.location(),
        where=request.where,
        warnings=(*assessor.settings.file_warnings, *warnings),
        notes=cases.binding.notes,
        record=record,
        fingerprints=sorted(fingerprints.items()),
        **parts,
    )
    return page.encode("utf-8", "backslashreplace")  # A file's name need not be valid Unicode.


def _css_text(text: str) -> str:
    """The inside of a CSS string. Escaped whole, it can close neither the string nor the style."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def command_line(method: str, arguments: Sequence[str]) -> str:
    """The command for a shell. Double quotes, which all shells know, are used where safe."""

    def quote(word: str) -> str:
        if re.fullmatch(r"[\w@%+=:,./-]+", word):
            return word
        if sys.platform == "win32":  # cmd knows no single quotes, and a path has backslashes
            return '"' + re.sub(r'(\\*)"', r'\1\1\\"', re.sub(r"(\\+)$", r"\1\1", word)) + '"'
        return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'

    return " ".join(["perdure", "assess", method, *map(quote, arguments)])
