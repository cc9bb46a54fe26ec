"""The report: one page that needs no network, for a unit or a fleet."""

import dataclasses
import platform
import re
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from matplotlib.figure import Figure

from ..assess.assessor import Assessment, Assessor
from ..assess.cases import Cases
from ..assess.fleet import Fleet
from ..assess.wording import Table
from ..pages import render
from . import figures, overview

_MOST_ROWS = 1000  # of a fleet's table, and of its warnings
_UNITS_DRAWN = 3


@dataclass(frozen=True)
class Plot:
    wide: str
    narrow: str
    title: str
    caption: str

    @classmethod
    def of(cls, plot: Callable[[Figure], None], title: str = "", caption: str = "") -> "Plot":
        wide, narrow = (figures.svg(figures.draw(plot, narrow=each)) for each in (False, True))
        return cls(wide, narrow, title, caption)


def unit_report(
    cases: Cases, assessor: Assessor, assessment: Assessment, credit: str = ""
) -> bytes:
    return _page(
        cases,
        assessor,
        credit=credit,
        summary=assessor.summary(assessment),
        verdict=assessment.verdict,
        plots=[Plot.of(_own_plot(assessor, assessment))],
        warnings=assessment.warnings,
        fingerprints=assessment.result.formulas,
    )


def fleet_report(cases: Cases, assessor: Assessor, fleet: Fleet) -> bytes:
    plots, ranked = [], fleet.ranked
    if key := overview.plotted_key(fleet):
        shown = min(len(ranked), overview.MOST_UNITS)
        caption = f"The {shown} most urgent of {len(ranked):,} units." * (shown < len(ranked))
        plots.append(Plot.of(lambda blank: overview.plot(fleet, key, blank), "", caption))
    summary, details = fleet.summary(), []
    assumptions: dict[str, list[str]] = {}
    for outcome in ranked[:_UNITS_DRAWN]:
        assessment = assessor.assess(cases.prepare(outcome.name))
        own = assessor.summary(assessment)
        details.append(Plot.of(_own_plot(assessor, assessment), outcome.name or "", own.answer))
        for assumption in own.assumptions:
            assumptions.setdefault(assumption, []).append(outcome.name or "")
    summary = dataclasses.replace(
        summary,
        tables=[_shortened(table) for table in summary.tables],
        assumptions=[f"{', '.join(names)}: {text}" for text, names in assumptions.items()],
    )
    warnings = fleet.warnings()
    if len(warnings) > _MOST_ROWS:
        warnings[_MOST_ROWS:] = [f"{len(warnings) - _MOST_ROWS:,} more; --output has them all."]
    return _page(
        cases,
        assessor,
        summary=summary,
        verdict=None,
        credit="",
        plots=plots,
        details=details,
        warnings=warnings,
        fingerprints={key: value for o in fleet.outcomes for key, value in o.formulas.items()},
    )


def _own_plot(assessor: Assessor, assessment: Assessment) -> Callable[[Figure], None]:
    result, words = assessment.result, assessment.words
    return lambda blank: assessor.adapter.plot(result, blank, words)


def _shortened(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    title = f"{table.title} ({_MOST_ROWS:,} of {len(table.rows):,} rows; --output has them all)"
    return Table(title, table.header, table.rows[:_MOST_ROWS])


def _page(
    cases: Cases,
    assessor: Assessor,
    *,
    warnings: Sequence[str],
    fingerprints: Mapping[str, str],
    details: Sequence[Plot] = (),
    **parts: object,
) -> bytes:
    request, table, versions = cases.request, cases.table, assessor.versions
    rows = sum(map(len, cases.binding.groups.values()))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy"))
    record = [
        ("Input", table.place()),
        ("Rows used", f"{rows:,} of {len(table.rows):,}"),
        ("SHA-256", table.sha256),
        ("Command", command_line(request.method, request.words)),
        (
            "Version",
            f"Perdure {versions['perdure']}; Python {platform.python_version()}, {libraries}",
        ),
        ("Formulas", f"{versions['workspace']}, version {versions['formulas']}"),
    ]
    if against := assessor.job.against:
        old_version = getattr(assessor.old_package, "__version__", None)
        record.append(("Compared with", f"{against.name}, version {old_version}"))
    page = render(
        "report/page.html",
        title=assessor.adapter.title,
        source=table.place(),
        where=request.where,
        details=details,
        warnings=(*assessor.job.file_warnings, *warnings),
        notes=cases.binding.notes,
        record=record,
        fingerprints=sorted(fingerprints.items()),
        **parts,
    )
    return page.encode("utf-8", "backslashreplace")  # a file's name need not be valid Unicode


def command_line(method: str, words: Sequence[str]) -> str:
    """In double quotes, which every shell takes, unless a word has a sign that is live in them."""

    def quote(word: str) -> str:
        if re.fullmatch(r"[\w@%+=:,./-]+", word):
            return word
        if sys.platform == "win32":  # cmd knows no single quotes, and a path has backslashes
            return '"' + re.sub(r'(\\*)"', r'\1\1\\"', re.sub(r"(\\+)$", r"\1\1", word)) + '"'
        return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'

    return " ".join(["perdure", "assess", method, *map(quote, words)])
