"""The child process that builds or verifies one script: every stage of a formula, in order."""

import dataclasses
import importlib
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from ...errors import CheckError, UsageError
from ...packages import load_package, open_folder
from .. import claims, definitions, verify
from ..emit.examples import example
from ..emit.files import write_files
from ..emit.writer import Code, Emitted, ModuleWriter
from ..hashes import digest
from ..ir import Program
from ..language.declare import Formula
from ..language.fingerprints import fingerprint
from ..language.scripts import LocatedError, derive, load_script, located
from ..lower import lower
from ..reference import Reference
from ..reports import Report
from ..sampling import Space
from ..stabilise import diagnose, stabilise
from .cache import Cache
from .cache_keys import checks_digest
from .child import Child, main
from .jobs import Job, Outcome
from .recount import recount


class _NoCodeError(CheckError):
    """The target has no code for some of a formula's operations."""


class Worker(Child):
    """Takes each formula of one script through the stages."""

    def __init__(self, job: Job, scratch: Path) -> None:
        super().__init__(job, scratch)
        self.cache = Cache(Path(job.cache) if job.cache else None, self.folder)

    def run(self) -> Outcome:
        script = self.job.script
        try:
            module, formulas = load_script(open_folder(self.folder), script)
        except LocatedError as error:
            return Outcome(script, failures=[(str(error), error.exit_status)])
        writer = ModuleWriter(script, (module.__doc__ or "").strip(), formulas, self.job.target)
        failures, emitted, reports, accounts, skipped, fingerprints = [], [], [], [], [], {}
        for formula in formulas:
            try:
                with located(self.folder, formula.place, formula.name):
                    self.doing(f"{formula.place}: deriving {formula.name}")
                    derive(formula)
                    fingerprints[formula.key] = fingerprint(formula)
                    if self.job.package:
                        reports.append(self.verify_on_disk(formula, writer))
                    else:
                        accounts.append(recount(formula, fingerprints[formula.key]))
                        function, report = self.build(formula, writer)
                        accounts[-1] = dataclasses.replace(accounts[-1], code=function.code.array)
                        emitted.append(function)
                        reports.append(report)
            except LocatedError as error:
                if isinstance(error.__cause__, _NoCodeError):
                    skipped.append(f"{formula.key}: skipped, since {error.__cause__}")
                    del fingerprints[formula.key]
                else:
                    failures.append((str(error), error.exit_status))
        text = writer.text(emitted) if emitted and not failures else ""
        inputs = dict(self.inputs.digests)
        return Outcome(script, text, fingerprints, reports, failures, inputs, accounts, (), skipped)

    def build(self, formula: Formula, writer: ModuleWriter) -> tuple[Emitted, Report]:
        checks = checks_digest(formula, digest(self.inputs.digests))
        key = digest(formula.key, checks, writer.context(formula), self.job.target)
        if found := self.cache.get(key):
            (fields, shown, report), inputs = found
            self.inputs.digests.update(inputs)
            return Emitted(formula, Code(**fields), shown), Report.from_dict(report)
        before = set(self.inputs.digests)
        reference, program, notes = self.prepare(formula, writer)
        function = Emitted(formula, writer.code(formula, program), None)
        name = f"trial_{key[:16]}"
        write_files(self.scratch / "package", {f"{name}.py": writer.text([function])})
        trial = importlib.import_module(f"{self.staged.__name__}.{name}")
        try:
            report = self.check(formula, getattr(trial, formula.name), reference, program, notes)
        except verify.MismatchError as error:
            raise CheckError(f"{error}. {diagnose(formula, error.points)}") from None
        # Only now, since the search for an example passes over each point that has no value.
        function = dataclasses.replace(function, example=example(formula, reference))
        value = [dataclasses.asdict(function.code), function.example, dataclasses.asdict(report)]
        # The key follows the code that a check runs, but not the data that it reads.
        read = {
            n: d for n, d in self.inputs.digests.items() if n not in before or not n.endswith(".py")
        }
        self.cache.put(key, value, read)
        return function, report

    def verify_on_disk(self, formula: Formula, writer: ModuleWriter) -> Report:
        prepared = self.prepare(formula, writer)
        function = getattr(self.module_on_disk(), formula.name, None)
        if function is None:
            raise CheckError(f"{self.job.package} does not have this formula; build again")
        return self.check(formula, function, *prepared)

    def module_on_disk(self) -> ModuleType | None:
        try:
            return getattr(load_package(Path(self.job.package)), self.job.script, None)
        except UsageError as error:
            raise CheckError(str(error)) from None

    def prepare(
        self, formula: Formula, writer: ModuleWriter
    ) -> tuple[Reference, Program, Sequence[str]]:
        def lowered(outputs: Sequence[Any]) -> Program:
            program = lower(outputs, formula.symbols)
            if lacking := writer.lacks(formula, program):
                raise _NoCodeError(f"the {writer.target} target has no {', '.join(lacking)}")
            return program

        lowered(formula.derivation.outputs)
        self.doing(f"{formula.place}: stabilising {formula.name}")
        reference = Reference(formula.derivation.outputs, formula.symbols, self.progressing)
        # Always these points, so that the code does not depend on how it is then verified.
        stable = stabilise(formula, reference, Space.of(formula).points(verify.POINTS, 0))
        return reference, lowered(stable.outputs), stable.notes

    def check(
        self,
        formula: Formula,
        function: Callable[..., Any],
        reference: Reference,
        program: Program,
        notes: Sequence[str],
    ) -> Report:
        job, standings = self.job, []
        for claim in formula.derivation.claims:
            self.doing(f"{claim.place}: proving a claim of {formula.name}")
            standings.append((claim.text, claims.settle(formula, claim, job.seed)))
        self.doing(f"{formula.place}: comparing {formula.name} with its definition")
        agreement = definitions.verify_definitions(formula, reference, self.runtime, job.seed)
        published = definitions.verify_published(formula, reference)
        if unchecked := definitions.unchecked_arguments(formula):
            notes = [*notes, f"the definition covers {', '.join(unchecked)} only at the default"]
        self.doing(f"{formula.place}: verifying {formula.name}")
        coverage = verify.cover(formula, program, self.runtime, job.points, job.seed)
        accuracy = verify.verify_code(formula, function, reference, coverage, program)
        return Report(formula.key, standings, accuracy, agreement, published, notes)


if __name__ == "__main__":
    main(Worker)
