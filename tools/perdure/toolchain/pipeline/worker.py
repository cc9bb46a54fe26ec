"""The child process that builds or verifies one script, and caches each formula that passes."""

import dataclasses
import functools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...system.errors import CheckError
from ...system.hashes import digest
from ...system.packages import open_folder
from ..calculus.life_models import LifeFunction
from ..emit.examples import example
from ..emit.model import Code, Example, Function, Module
from ..emit.signatures import signature_of
from ..language.declare import Formula
from ..language.describe import point_text
from ..language.fingerprints import fingerprint
from ..language.scripts import LocatedError, derive, load_script, located
from ..stabilise import diagnose
from ..targets import load_target
from ..verify.code import MismatchError
from ..verify.reports import Report
from ..verify.strength import NoValueError
from .cache import Cache
from .cache_keys import checks_digest
from .child import ScriptWorker, main
from .describe import describe
from .jobs import ScriptJob, ScriptResult
from .loading import ExistingPackage, ScratchPackage
from .narrowing import narrower_domain
from .records import FormulaRecord
from .sharing import SharedWork
from .stages import StageOptions, UnsupportedError, run_stages


@dataclasses.dataclass
class _Outcome:
    """What became of one formula, as plain data. `inputs` holds the hash of each file read."""

    record: dict[str, Any] | None = None
    code: dict[str, Any] | None = None
    example: dict[str, Any] | None = None
    report: dict[str, Any] | None = None
    failure: tuple[str, int] | None = None
    skipped: str = ""
    inputs: dict[str, str] = dataclasses.field(default_factory=dict)


class BuildWorker(ScriptWorker):
    """Runs the stages on each formula of a script. One that fails does not stop the others."""

    def __init__(self, job: ScriptJob, scratch: Path) -> None:
        super().__init__(job, scratch)
        self.cache = Cache(Path(job.cache) if job.cache else None, self.folder)
        self.target = load_target(job.target)
        self.options = StageOptions(job.points, job.seed, self.report_stage, self.report_progress)
        self.package = (
            ExistingPackage(Path(job.package), self.target)
            if job.package
            else ScratchPackage(scratch / "package", self.target)
        )
        self.outcomes: dict[Formula, _Outcome] = {}
        self.read_in_deriving: dict[str, str] = {}

    def run(self) -> ScriptResult | None:
        name, only = self.job.script, self.job.only
        try:
            script, declared = load_script(open_folder(self.folder), name)
        except LocatedError as error:
            return ScriptResult(name, failures=[(str(error), error.exit_status)])
        self.outcomes = {f: _Outcome() for f in declared if not only or f.name in only}
        # All are derived first, since the names in one formula's code must avoid the others'.
        signatures, fingerprints = {}, {}
        for formula in self.outcomes:
            with self._noting_failure(formula):
                self.report_stage(f"{formula.location}: deriving {formula.name}")
                derive(formula)
                fingerprints[formula] = fingerprint(formula)
                signatures[formula] = signature_of(formula)
        module = Module(name, (script.__doc__ or "").strip(), tuple(signatures.values()))
        self.read_in_deriving = dict(self.inputs.digests)
        if self.job.joins:
            self.discard_output()  # The first child has printed the same.
        work, derived = SharedWork(self.scratch.parent), {f.key: f for f in signatures}
        for key in work.claims(list(derived)):
            formula = derived[key]
            with self._noting_failure(formula):
                self._take(formula, module, fingerprints[formula])
            self.outcomes[formula].inputs |= self.inputs.digests
            work.publish(key, dataclasses.asdict(self.outcomes[formula]))
        if (published := work.outcomes(list(derived))) is None:
            return None
        self.outcomes |= {f: _Outcome(**o) for f, o in zip(signatures, published, strict=True)}
        result = self._result(module, fingerprints)
        return dataclasses.replace(result, declared=[formula.key for formula in declared])

    def _result(self, module: Module, fingerprints: dict[Formula, str]) -> ScriptResult:
        outcomes = self.outcomes
        reports = {f: Report.from_dict(o.report) for f, o in outcomes.items() if o.report}
        functions = [
            Function(
                module.signature(formula.name),
                Code(**outcome.code),
                Example(**outcome.example) if outcome.example else None,
                rounding=reports[formula].rounding,
                fails_at_open_step=reports[formula].fails_at_open_step,
            )
            for formula, outcome in outcomes.items()
            if outcome.code
        ]
        failures = [outcome.failure for outcome in outcomes.values() if outcome.failure]
        has_output = functions and not failures and not self.job.only
        inputs = {name: known for o in outcomes.values() for name, known in o.inputs.items()}
        return ScriptResult(
            module.name,
            files=dict(self.target.module_files(module, functions)) if has_output else {},
            fingerprints={
                f.key: text for f, text in fingerprints.items() if not outcomes[f].skipped
            },
            reports=list(reports.values()),
            failures=failures,
            inputs=inputs | self.inputs.digests,
            records=[FormulaRecord.from_dict(o.record) for o in outcomes.values() if o.record],
            skipped=[outcome.skipped for outcome in outcomes.values() if outcome.skipped],
            life_models=self._life_models(),
        )

    def _life_models(self) -> list[str]:
        """The life models whose functions the target has all emitted."""
        functions = [formula for formula in self.outcomes if isinstance(formula, LifeFunction)]
        incomplete = {f.origin.name for f in functions if self.outcomes[f].skipped}
        return sorted({function.origin.name for function in functions} - incomplete)

    @contextmanager
    def _noting_failure(self, formula: Formula) -> Iterator[None]:
        try:
            with located(self.folder, formula.location, formula.name):
                yield
        except LocatedError as error:
            if isinstance(error.__cause__, UnsupportedError):
                self.outcomes[formula].skipped = f"{formula.key}: skipped, since {error.__cause__}"
            else:
                self.outcomes[formula].failure = (str(error), error.exit_status)

    def _take(self, formula: Formula, module: Module, fingerprint: str) -> None:
        """Verify a formula's code, or build it, and fill in its outcome."""
        outcome = self.outcomes[formula]
        if self.job.package:
            verified = run_stages(formula, self.package, self.options, module)
            outcome.report = dataclasses.asdict(verified.report)
            return
        self.report_stage(f"{formula.location}: describing {formula.name}")
        # The record is kept even if the build fails, so that `explain` can show it.
        outcome.record = dataclasses.asdict(describe(formula, fingerprint))
        code, outcome.example, outcome.report = self._build_or_reuse(formula, module)
        outcome.code, outcome.record["code"] = code, code["kernel"]

    def _build_or_reuse(self, formula: Formula, module: Module) -> list[Any]:
        """The code, the example and the report, as plain data."""
        signature = module.signature(formula.name)
        checks = checks_digest(formula, digest(self.read_in_deriving))
        key = digest(
            formula.key, checks, self.target.name, self.target.cache_key(module, signature)
        )
        if cached := self.cache.get(key):
            stored, inputs = cached
            self.inputs.digests.update(inputs)
            return list(stored)
        function, report = self._build(formula, module)
        # The key covers the code that deriving ran, but no data file, nor what a check imports.
        inputs = {
            name: known
            for name, known in self.inputs.digests.items()
            if name not in self.read_in_deriving or not name.endswith(".py")
        }
        parts = [p and dataclasses.asdict(p) for p in (function.code, function.example, report)]
        self.cache.put(key, parts, inputs)
        return parts

    def _build(self, formula: Formula, module: Module) -> tuple[Function, Report]:
        began = time.process_time()
        try:
            verified = run_stages(formula, self.package, self.options, module)
        except (MismatchError, NoValueError) as error:
            sentences = [str(error)]
            if isinstance(error, MismatchError):
                sentences.append(diagnose(error.formula, error.points))
            if not formula.has_data:
                build = functools.partial(run_stages, package=self.package, options=self.options)
                sentences.append(narrower_domain(self.folder, formula, error, build, began))
            raise CheckError(". ".join(text.rstrip(".") for text in sentences)) from None
        function = verified.emitted.function
        # The example is sought last, since that search passes over each point that has no value.
        if found := example(formula, verified.derived.reference):
            point, values = found
            shown = Example(point_text(formula, point), values[0])
            function = dataclasses.replace(function, example=shown)
        return function, verified.report


if __name__ == "__main__":
    main(BuildWorker)
