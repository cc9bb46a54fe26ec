"""Runs the method on one case: its result, verdict and JSON, and its line in a fleet."""

import dataclasses
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import __version__
from ..errors import UsageError
from ..methods.formula_set import FormulaSet
from ..methods.inputs import InputError
from ..methods.results import Bounds, Result
from .adapter import load_adapter
from .cases import Case
from .revisions import Change, Revision, changes
from .verdict import Verdict, judge
from .wording import Summary, Wording

Headline = Mapping[str, Bounds | float | str | None]


@dataclass(frozen=True)
class Job:
    """What is the same for every unit."""

    method: str
    formulas: Revision
    against: Revision | None
    keep_json: bool
    file_warnings: tuple[str, ...]


@dataclass(frozen=True)
class Assessment:
    result: Result
    verdict: Verdict | None
    words: Wording
    warnings: tuple[str, ...]  # this unit's own, without the file's


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a fleet keeps of one unit. It is small, since there may be many thousands."""

    name: str | None
    error: str | InputError | None = None
    json: str = ""
    headline: Headline = field(default_factory=dict)
    urgency: tuple[float, ...] = ()
    verdict: Verdict | None = None
    confidence: float | None = None
    unit: str | None = None
    warnings: tuple[str, ...] = ()
    formulas: Mapping[str, str] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()


class Assessor:
    def __init__(self, job: Job) -> None:
        self.job, self.adapter = job, load_adapter(job.method)
        self.package = job.formulas.load()
        self.old_package = job.against.load() if job.against else None
        self.versions = {
            "perdure": __version__,
            "formulas": getattr(self.package, "__version__", None),
            "workspace": job.formulas.name,
        }

    def assess(self, case: Case, package: Any = None) -> Assessment:
        """Raises InputError for the method's own complaints, and UsageError for the rest."""
        formulas = FormulaSet(package or self.package, case.settings)
        try:
            result = self.adapter.assess(case.data, formulas=formulas, **case.options)
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:  # outside a formula's domain, mostly
            raise UsageError(f"these data cannot be assessed: {error}") from error
        verdict = None
        if case.required is not None:
            life = getattr(result, self.adapter.life or "")
            if life is None:
                raise InputError(
                    f"judges the {self._life_name}, which needs {self.adapter.life_flag}",
                    option="require",
                )
            verdict = judge(life, case.required, result.confidence, case.words)
            advise = self.adapter.advice if verdict.answer != "yes" else None
            if advise and (advice := advise(result, case.required, case.words)):
                verdict = dataclasses.replace(verdict, reason=f"{verdict.reason} {advice}")
        warnings = (*case.warnings, *map(self._with_flags, result.warnings))
        return Assessment(result, verdict, case.words, warnings)

    def _with_flags(self, warning: str) -> str:
        """A method speaks of "the option usage", which here is --usage."""
        flags = {option.name: option.flag for option in self.adapter.options}
        return re.sub(r"[Tt]he option (\w+)", lambda found: flags.get(found[1], found[0]), warning)

    @property
    def _life_name(self) -> str:
        return (self.adapter.life or "").replace("_", " ")

    def summary(self, assessment: Assessment) -> Summary:
        summary = self.adapter.describe(assessment.result, assessment.words)
        if clock := assessment.words.clock:
            zero = f"Time counts in years from {clock.origin.date().isoformat()}."
            return dataclasses.replace(summary, assumptions=(*summary.assumptions, zero))
        return summary

    def record(self, assessment: Assessment) -> dict[str, Any]:
        """The JSON of one result."""
        record, words = assessment.result.to_dict(), assessment.words
        record["warnings"] = [*self.job.file_warnings, *assessment.warnings]
        if verdict := assessment.verdict:
            record.update(
                verdict=verdict.answer, required=verdict.required, verdict_reason=verdict.reason
            )
        origin = words.clock and words.clock.origin.isoformat().removesuffix("T00:00:00")
        return record | {"time_unit": words.unit, "origin": origin, "versions": self.versions}

    def outcome(self, name: str | None, case: Case) -> Outcome:
        """Never raises: one unit's failure, of whatever kind, must not cost the others theirs."""
        new = self._attempt(case, self.package)
        found: tuple[Change, ...] = ()
        if self.old_package is not None:
            old = self._attempt(case, self.old_package)
            if isinstance(old, InputError) and old.option == "formulas":
                return Outcome(name, InputError(old.cause, option="against"))
            found = self._changes(old, new)
        if not isinstance(new, Assessment):
            return Outcome(name, new, changes=found)
        return self.condense(name, new, found)

    def condense(
        self, name: str | None, assessment: Assessment, found: tuple[Change, ...] = ()
    ) -> Outcome:
        result, adapter, text = assessment.result, self.adapter, ""
        if self.job.keep_json:
            record = self.record(assessment)
            if self.job.against:
                record["changes"] = [dataclasses.asdict(change) for change in found]
            text = json.dumps(record if name is None else {"group": name} | record, allow_nan=False)
        life = getattr(result, adapter.life) if adapter.life else None
        return Outcome(
            name,
            json=text,
            headline=adapter.headline(result) if adapter.headline else {adapter.life or "": life},
            urgency=adapter.urgency(result) if adapter.urgency else _shortest_first(life),
            verdict=assessment.verdict,
            confidence=result.confidence,
            unit=assessment.words.unit,
            warnings=assessment.warnings,
            formulas=result.formulas,
            changes=found,
        )

    def _attempt(self, case: Case, package: Any) -> Assessment | InputError | str:
        try:
            return self.assess(case, package)
        except InputError as error:
            return error.with_traceback(None)
        except UsageError as error:
            return str(error)
        except Exception as error:
            return f"the method failed with {type(error).__name__}: {error}"

    def _changes(
        self, old: Assessment | InputError | str, new: Assessment | InputError | str
    ) -> tuple[Change, ...]:
        if isinstance(old, Assessment) and isinstance(new, Assessment):
            found = changes(self.record(old), self.record(new))
            return tuple(
                sorted(found, key=lambda change: change.key not in ("verdict", "decision"))
            )
        errors = [None if isinstance(each, Assessment) else str(each) for each in (old, new)]
        return () if all(errors) else (Change("error", *errors),)


def _shortest_first(life: Bounds | None) -> tuple[float, ...]:
    """A unit with no lower bound has shown no life at all, so it comes first."""
    life = life or Bounds()
    return (
        -math.inf if life.lower is None else life.lower,
        math.inf if life.estimate is None else life.estimate,
    )
