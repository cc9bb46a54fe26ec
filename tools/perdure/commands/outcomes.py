"""What `build` and `verify` print: a line for each formula or a JSON list, and then a summary."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..system.errors import PerdureError
from ..toolchain.pipeline.jobs import ScriptResult
from ..toolchain.verify.reports import Report, counted, summary


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print a JSON list, with an entry for each formula"
    )


class Outcomes:
    """Prints each script's result as it comes. Standard output holds only the formulas' records."""

    def __init__(self, as_json: bool, with_ranges: bool = False) -> None:
        self.as_json, self.with_ranges = as_json, with_ranges
        self.results: list[ScriptResult] = []

    def add(self, result: ScriptResult) -> None:
        self.results.append(result)
        for report in () if self.as_json else result.reports:
            print(report.line(), flush=True)
            if self.with_ranges:
                ranges = (f"{name} {span}" for name, span in report.accuracy.ranges.items())
                print(f"    sampled: {', '.join(ranges)}", flush=True)
        for sentence in result.skipped:
            print(sentence, file=sys.stderr if self.as_json else sys.stdout, flush=True)

    @property
    def _reports(self) -> list[Report]:
        in_order = sorted(self.results, key=lambda result: result.script)
        return [report for result in in_order for report in result.reports]

    @contextmanager
    def summarising_failures(self, consequence: str) -> Iterator[None]:
        """End the message of the scripts' failures with the summary line."""
        try:
            yield
        except PerdureError as error:
            failures = {text for result in self.results for text, _ in result.failures}
            if not failures:
                raise
            passed = counted(len(self._reports), "formula")
            last_line = f"{counted(len(failures), 'failure')}, and {passed} passed; {consequence}"
            raise type(error)(f"{error}\n{last_line}") from None

    def finish(self, consequence: str) -> None:
        if self.as_json:
            entries = [report.as_json() for report in self._reports]
            print(json.dumps(entries, indent=2, allow_nan=False), flush=True)
        skipped = sum(len(result.skipped) for result in self.results)
        parts = [summary(self._reports), f"{skipped} skipped" if skipped else "", consequence]
        print("; ".join(filter(None, parts)), file=sys.stderr)
