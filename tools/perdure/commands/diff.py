"""`perdure diff`: what a revision of the derivations does to the numbers."""

import argparse
import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..system.errors import PerdureError, UsageError
from ..toolchain.compare.baselines import Baseline, find_baseline
from ..toolchain.compare.differences import Difference, MovedValue, Movement, Shift
from ..toolchain.compare.folders import compare_folders
from ..toolchain.pipeline.build import Settings
from ..toolchain.pipeline.workspace import current, scripts_folder
from .options import add_derivations, add_time_limit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "revision",
        nargs="?",
        metavar="REV",
        help="a git revision, a folder or 'bundled' (default: HEAD, or 'bundled' outside git)",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold an argument at a value, such as one that the revision added; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    add_derivations(parser)
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    held = _parse_held_values(arguments.set)
    if arguments.derivations is None and current() is None:
        raise UsageError(
            "this is no workspace: make one with `perdure init DIR`, or give --derivations"
        )
    derivations = scripts_folder(arguments.derivations)
    if not derivations.is_dir():
        raise UsageError(f"{derivations} is not a folder of derivations")
    with tempfile.TemporaryDirectory(prefix="perdure-", ignore_cleanup_errors=True) as scratch:
        baseline = find_baseline(arguments.revision, derivations, Path(scratch))
        print(f"Comparing with {baseline.label}", file=sys.stderr, flush=True)
        settings = Settings(time_limit=arguments.time_limit)
        try:
            differences = compare_folders(baseline.folder, derivations, held, settings)
        except PerdureError as error:
            raise type(error)(_with_git_paths(str(error), baseline)) from None
    _check_used(held, differences)
    if arguments.json:
        print(json.dumps([each.strict() for each in differences], indent=2, allow_nan=False))
    else:
        print("\n\n".join(map(_text, differences)) or "No formula differs.")
    return 0


def _parse_held_values(pairs: Sequence[str]) -> dict[str, float]:
    held: dict[str, float] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (name and math.isfinite(value)):
            raise UsageError(f"--set takes NAME=VALUE with a finite number, not {pair!r}")
        if held.setdefault(name, value) != value:
            raise UsageError(f"--set gives {name} two values")
    return held


def _check_used(held: Mapping[str, float], differences: Sequence[Difference]) -> None:
    """A misspelt name would otherwise leave the default in place, and look like "no effect"."""
    for name in held:
        if not any(name in difference.held for difference in differences):
            added = sorted({new for each in differences for new in each.new_arguments})
            hint = f". The new arguments are: {', '.join(added)}" if added else ""
            raise UsageError(f"--set: no revised formula has an argument {name}{hint}")


def _with_git_paths(message: str, baseline: Baseline) -> str:
    """Name a revision's files as git does, since their temporary copies will be gone."""
    if baseline.prefix:
        path = str(baseline.folder)
        for spelling in (path, path.removeprefix(os.getcwd() + os.sep)):
            message = message.replace(spelling, baseline.prefix)
    return message


def _text(difference: Difference) -> str:
    heading = f"{difference.formula}: {difference.change}"
    if difference.change == "equivalent":
        heading += f" ({_proof_status(difference)})"
    return "\n  ".join([heading, *_details(difference)])


def _proof_status(difference: Difference) -> str:
    if difference.equivalence == "proved" or difference.values is None:
        return "proved"
    return f"checked at {difference.values.points} points, not proved"


def _details(difference: Difference) -> Iterator[str]:
    if difference.through:
        yield f"through: {', '.join(difference.through)}"
    yield from (f"signature: {text}" for text in difference.signature)
    yield from (f"domain: {text}" for text in difference.domain)
    if difference.equivalence and difference.change == "changed":
        yield f"values: the same where both versions apply ({_proof_status(difference)})"
    title = "values"
    if difference.typical and difference.values and difference.values.moved:
        ranges = ", ".join(f"{name} {span}" for name, span in difference.typical_ranges.items())
        title = f"values in the typical range ({ranges})"
        if not difference.typical.moved:
            yield f"{title}: the same at all {difference.typical.points} points"
        yield from _movement(title, difference.typical)
        title = "values on the whole domain"
    if difference.values:
        yield from _movement(title, difference.values)
    if difference.at_defaults:
        yield from _movement("values at the defaults", difference.at_defaults)
    for value in difference.published:
        yield from _published(value)
    yield from (f"note: {text}" for text in difference.notes)


def _movement(title: str, movement: Movement) -> Iterator[str]:
    if movement.largest and movement.nearest:
        median = f"median change {_relative_text(movement.median)}"
        if movement.moved < movement.points and movement.median_of_moved is not None:
            median += f" ({_relative_text(movement.median_of_moved)} among those that moved)"
        yield f"{title}: moved at {movement.moved} of {movement.points} points; {median}"
        yield from _shift("largest change", movement.largest)
        if movement.nearest != movement.largest:
            yield from _shift("for example", movement.nearest)
    if movement.skipped:
        yield f"note: {movement.skipped} more points were left out, where mpmath found no value"


def _shift(title: str, shift: Shift) -> Iterator[str]:
    result = f"{shift.result} " if shift.result else ""
    change = _relative_text(shift.relative)
    yield f"{title}: {change}, {result}from {_from_to(shift.old, shift.new)}"
    yield f"  at {_point(shift.at)}"


def _published(value: MovedValue) -> Iterator[str]:
    name = f"{value.result} = {value.published}" if value.result else value.published
    if value.new is None:
        effect = "its point is now outside the domain"
    else:
        effect = f"moved from {_from_to(value.old, value.new)}"
        effect += ", within its printed digits" if value.still_agrees else ""
    superseded = f" (superseded: {value.superseded})" if value.superseded else ""
    yield f"published value {name}: {effect}{superseded}"
    yield f"  at {_point(value.at)}" + (f" ({value.source})" if value.source else "")


def _relative_text(relative: float) -> str:
    if math.isinf(relative):
        return "unbounded"
    return f"{relative * 100:.3g}%" if 1e-4 <= relative < 9.99 else f"{relative:.3g}"


def _from_to(old: float, new: float) -> str:
    """With enough digits to tell the two apart."""
    digits = next((n for n in range(6, 18) if f"{old:.{n - 1}g}" != f"{new:.{n - 1}g}"), 17)
    return f"{old:.{digits}g} to {new:.{digits}g}"


def _point(at: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={repr(value).removesuffix('.0')}" for name, value in at.items())
