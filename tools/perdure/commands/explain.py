"""`perdure explain`: one formula's derivation, domain, claims and accuracy."""

import argparse
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..system.errors import UsageError
from ..toolchain.handbook import findings
from ..toolchain.pipeline.build import Settings, raise_failures, script_names, script_results
from ..toolchain.pipeline.jobs import ScriptResult
from ..toolchain.pipeline.names import FormulaNames
from ..toolchain.pipeline.records import FormulaRecord
from ..toolchain.pipeline.workspace import scripts_folder
from ..toolchain.verify.reports import Report
from .options import add_derivations, add_time_limit

_WIDTH = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="module.name, or the name alone")
    add_derivations(parser)
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    derivations = scripts_folder(arguments.derivations)
    record, result = _find(arguments.name, derivations, Settings(time_limit=arguments.time_limit))
    report = next((report for report in result.reports if report.name == record.key), None)
    print("\n\n".join(_sections(record, report)), flush=True)
    if report is None:
        raise_failures([f for f in result.failures if f": {record.name}: " in f[0]])
        raise_failures(result.failures)
    return 0


def _find(wanted: str, derivations: Path, settings: Settings) -> tuple[FormulaRecord, ScriptResult]:
    """The formula's record and its script's result. Only scripts that could hold it are built."""
    name, names = wanted.rpartition(".")[2], FormulaNames(derivations, script_names(derivations))
    results = list(script_results(derivations, names.likely_scripts(wanted), settings))
    matches = [(r, result) for result in results for r in result.records if r.name == name]
    if len(matches) > 1:
        keys = sorted(record.key for record, _ in matches)
        raise UsageError(f"several scripts have a {name}; name one: {', '.join(keys)}")
    if matches:
        return matches[0]
    broken = [r for r in results if f"{r.script}.{name}" in names.declared or not r.records]
    raise_failures(failure for result in broken for failure in result.failures)
    raise names.unknown(wanted, (record.key for result in results for record in result.records))


def _sections(record: FormulaRecord, report: Report | None) -> Iterator[str]:
    yield f"{record.key}({', '.join(argument.name for argument in record.arguments)})"
    yield from filter(None, [textwrap.indent(record.doc, "  ")])
    yield from _section("Source", [record.source])
    domain = [
        f"{a.name}: {f'typically {a.typical}; ' * bool(a.typical)}{findings.argument_text(a)}"
        + (f". {a.description}" if a.description else "")
        for a in record.arguments
    ]
    yield from _section("Domain", domain + [f"requires {r.text}" for r in record.requires])
    if record.listing:
        location = f"{record.module}.py, line {record.line}"
        yield f"Derivation ({location})\n{textwrap.indent(record.listing, '  ')}"
    yield from _section("Steps", [f"{step.name} = {step.text}" for step in record.steps])
    yield from _section("Calls", record.calls)
    yield from _section("Claims", list(_claims(record, report)) or ["none"])
    published = [
        f"{findings.published_text(value)} at {value.at}"
        + (f" ({value.source})" if value.source else "")
        for value in record.published
    ]
    yield from _section("Published values", published)
    if report:
        yield f"Computed as\n{textwrap.indent(chr(10).join(record.code), '  ')}"
        yield from _section("Accuracy", findings.accuracy(record, report))
        yield from _section("Sampled", (f"{n}: {r}" for n, r in report.accuracy.ranges.items()))
    else:
        yield from _section("Accuracy", ["Not verified: the formula fails the build."])
    yield f"Fingerprint {record.fingerprint}"


def _claims(record: FormulaRecord, report: Report | None) -> Iterator[str]:
    for claim, status in zip(record.claims, findings.claim_statuses(record, report), strict=True):
        yield f"{status}: {claim.text}" + (f", where {claim.where.text}" if claim.where else "")


def _section(title: str, items: Iterable[str]) -> Iterator[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, "  ", "      ", break_long_words=False, break_on_hyphens=False
    )
    if lines := [line for item in items for line in wrapper.wrap(item)]:
        yield "\n".join([title, *lines])
