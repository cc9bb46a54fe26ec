"""`perdure explain`: one formula's derivation, domain, claims and accuracy."""

import argparse
import ast
import difflib
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..errors import UsageError
from ..handbook import findings
from ..toolchain.pipeline.accounts import Account
from ..toolchain.pipeline.build import Settings, raise_failures, script_names, script_outcomes
from ..toolchain.pipeline.jobs import Outcome
from ..toolchain.reports import Report
from ..workspace import scripts_folder
from .options import add_derivations, add_time_limit

_WIDTH = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="module.name, or the name alone")
    add_derivations(parser)
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    derivations = scripts_folder(arguments.derivations)
    account, outcome = _find(arguments.name, derivations, Settings(time_limit=arguments.time_limit))
    report = next((report for report in outcome.reports if report.name == account.key), None)
    print("\n\n".join(_sections(account, report)), flush=True)
    if report is None:
        raise_failures([f for f in outcome.failures if f": {account.name}: " in f[0]])
        raise_failures(outcome.failures)
    return 0


def _find(wanted: str, derivations: Path, settings: Settings) -> tuple[Account, Outcome]:
    """Only the scripts that could hold the formula are built."""
    module, _, name = wanted.rpartition(".")
    texts = {
        script: (derivations / f"{script}.py").read_bytes() for script in script_names(derivations)
    }
    known = {f"{script}.{found}" for script, text in texts.items() for found in _declared(text)}
    scripts = [script for script in texts if module in ("", script)]
    # A formula may also be made by a function, or lie in a script that does not parse.
    word = re.compile(rb"\b%s\b" % re.escape(name.encode(errors="replace")))
    likely = [script for script in scripts if f"{script}.{name}" in known] or [
        script for script in scripts if name and word.search(texts[script])
    ]
    outcomes = list(script_outcomes(derivations, likely, settings))
    matches = [(a, outcome) for outcome in outcomes for a in outcome.accounts if a.name == name]
    if len(matches) > 1:
        keys = sorted(account.key for account, _ in matches)
        raise UsageError(f"several scripts have a {name}; name one: {', '.join(keys)}")
    if matches:
        return matches[0]
    broken = [o for o in outcomes if f"{o.script}.{name}" in known or not o.accounts]
    raise_failures(failure for outcome in broken for failure in outcome.failures)
    known |= {account.key for outcome in outcomes for account in outcome.accounts}
    raise UsageError(f"there is no formula {wanted}. {_suggestion(wanted, sorted(known))}")


def _declared(text: bytes) -> Iterator[str]:
    """The functions under @formula, found without running the script."""
    try:
        body = ast.parse(text).body
    except (SyntaxError, ValueError):
        return
    for node in body:
        if isinstance(node, ast.FunctionDef):
            marks = (ast.unparse(mark).partition("(")[0] for mark in node.decorator_list)
            if any(mark.rpartition(".")[2] == "formula" for mark in marks):
                yield node.name


def _suggestion(wanted: str, keys: Sequence[str]) -> str:
    wanted = wanted.casefold().replace("-", "_").removesuffix(".py")
    if inside := [key for key in keys if key.startswith(f"{wanted}.")]:
        return f"That script has: {', '.join(inside)}"
    name = wanted.rpartition(".")[2]
    names = sorted({key.partition(".")[2] for key in keys})
    close = difflib.get_close_matches(name, names, cutoff=0.7) + [n for n in names if name in n]
    near = [key for n in dict.fromkeys(close) for key in keys if key.partition(".")[2] == n]
    if near:
        return f"Did you mean {' or '.join(near[:4])}?"
    scripts = sorted({key.partition(".")[0] for key in keys})
    return f"Give a script's name to list its formulas: {', '.join(scripts)}"


def _sections(account: Account, report: Report | None) -> Iterator[str]:
    yield f"{account.key}({', '.join(argument.name for argument in account.arguments)})"
    yield from filter(None, [textwrap.indent(account.doc, "  ")])
    yield from _section("Source", [account.source])
    domain = [f"{a.name}: {findings.argument_text(a)}" for a in account.arguments]
    yield from _section("Domain", domain + [f"requires {r.text}" for r in account.requires])
    if account.listing:
        place = f"{account.module}.py, line {account.line}"
        yield f"Derivation ({place})\n{textwrap.indent(account.listing, '  ')}"
    yield from _section("Steps", [f"{step.name} = {step.text}" for step in account.steps])
    yield from _section("Calls", account.calls)
    yield from _section("Claims", list(_claims(account, report)) or ["none"])
    published = [
        f"{findings.published_text(value)} at {value.at}"
        + (f" ({value.source})" if value.source else "")
        for value in account.published
    ]
    yield from _section("Published values", published)
    if report:
        yield f"Computed as\n{textwrap.indent(chr(10).join(account.code), '  ')}"
        yield from _section("Accuracy", findings.accuracy(account, report))
        yield from _section("Sampled", (f"{n}: {r}" for n, r in report.accuracy.ranges.items()))
    else:
        yield from _section("Accuracy", ["Not verified: the formula fails the build."])
    yield f"Fingerprint {account.fingerprint}"


def _claims(account: Account, report: Report | None) -> Iterator[str]:
    for claim, standing in zip(account.claims, findings.standings(account, report), strict=True):
        yield f"{standing}: {claim.text}" + (f", where {claim.where.text}" if claim.where else "")


def _section(title: str, items: Iterable[str]) -> Iterator[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, "  ", "      ", break_long_words=False, break_on_hyphens=False
    )
    if lines := [line for item in items for line in wrapper.wrap(item)]:
        yield "\n".join([title, *lines])
