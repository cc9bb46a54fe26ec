"""Runs the method on one case: its result, verdict and JSON, and its row of a fleet's table."""

import dataclasses
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from .. import __version__
from ..data.messages import InputError, for_command
from ..methods.doubts import Doubt, mixed_units
from ..methods.formula_set import FormulaSet
from ..methods.results import Bounds, Result
from ..report.wording import Summary, Wording, assumed, complete, warned
from ..system.errors import UsageError
from .adapter import Headline, load_adapter
from .cases import Case
from .revisions import Change, Revision, changes
from .verdict import Verdict, judge


@dataclass(frozen=True)
class RunSettings:
    """What is the same for every unit."""

    method: str
    formulas: Revision
    against: Revision | None
    keep_json: bool
    file_warnings: tuple[str, ...]
    accepted_doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Assessment:
    result: Result
    verdict: Verdict | None
    words: Wording
    warnings: tuple[str, ...]  # this unit's own, without the file's or those shown as assumptions


@dataclass(frozen=True, slots=True)
class UnitResult:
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
    settings: Mapping[str, float] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    assumptions: tuple[str, ...] = ()


class Assessor:
    def __init__(self, settings: RunSettings) -> None:
        self.settings, self.adapter = settings, load_adapter(settings.method)
        self.package = settings.formulas.load()
        self.old_package = settings.against.load() if settings.against else None
        self.versions = {
            "perdure": __version__,
            "formulas": getattr(self.package, "__version__", None),
            "workspace": settings.formulas.name,
        }

    def assess(self, case: Case, package: ModuleType | None = None) -> Assessment:
        """Raises InputError for the method's own refusals, and UsageError for the rest."""
        formulas = FormulaSet(package or self.package, case.settings)
        try:
            result = self.adapter.assess(case.columns, formulas=formulas, **case.options)
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:  # Most come from a formula's domain.
            raise UsageError(f"these data cannot be assessed: {error}") from error
        if case.settings and package in (None, self.package):
            self._check_settings(formulas)
        result = self._with_doubts(result, case.required)
        verdict = None
        if case.required is not None:
            life = getattr(result, self.adapter.life or "")
            if life is None:
                raise InputError(
                    f"judges the {self._life_name}, which needs {self.adapter.life_flag}",
                    option="require",
                )
            verdict = judge(life, case.required, result.confidence, case.words, result.doubts)
            if scope := self.adapter.scope:
                reason = f"{verdict.reason} {scope(result, case.words)}"
                verdict = dataclasses.replace(verdict, reason=reason)
            advise = self.adapter.advice if life.answer(case.required) != "yes" else None
            if advise and (advice := advise(result, case.required, case.words)):
                verdict = dataclasses.replace(verdict, reason=f"{verdict.reason} {advice}")
        return Assessment(result, verdict, case.words, tuple(map(for_command, warned(result))))

    def _with_doubts(self, result: Result, required: float | None) -> Result:
        """With the doubts about the file and the question too, all worded for the command."""
        if found := [*result.doubts, *mixed_units(self.settings.file_warnings)]:
            worded = (dataclasses.replace(each, detail=for_command(each.detail)) for each in found)
            result = dataclasses.replace(result, doubts=tuple(worded))
        return result.asked(required, self.settings.accepted_doubts)

    def _check_settings(self, formulas: FormulaSet) -> None:
        """Refuse a setting that neither a revised formula nor a model of this run takes."""
        packages = filter(None, (self.package, self.old_package))
        added = {name for package in packages for name in FormulaSet(package).added_arguments()}
        taken = added | formulas.model_parameters
        if unknown := [name for name in formulas.settings if name not in taken]:
            known = f"They add {', '.join(sorted(added))}" if added else "They add none"
            if parameters := ", ".join(sorted(formulas.model_parameters)):
                known += f", and the models fitted have the parameters {parameters}"
            raise UsageError(f"--set: the formulas have no new argument {unknown[0]}. {known}")

    @property
    def _life_name(self) -> str:
        return (self.adapter.life or "").replace("_", " ")

    def summary(self, assessment: Assessment) -> Summary:
        summary = self.adapter.describe(assessment.result, assessment.words)
        summary = complete(summary, assessment.result)
        if clock := assessment.words.clock:
            origin_note = f"Time counts in years from {clock.origin.date().isoformat()}."
            return dataclasses.replace(summary, assumptions=(*summary.assumptions, origin_note))
        return summary

    def to_json(self, assessment: Assessment) -> dict[str, Any]:
        """The JSON of one result."""
        record, words = assessment.result.to_dict(), assessment.words
        own = map(for_command, assessment.result.warnings)
        record["warnings"] = [*self.settings.file_warnings, *own]
        if verdict := assessment.verdict:
            record.update(
                verdict=verdict.answer, required=verdict.required, verdict_reason=verdict.reason
            )
        origin = words.clock and words.clock.origin.isoformat().removesuffix("T00:00:00")
        return record | {"time_unit": words.unit, "origin": origin, "versions": self.versions}

    def assess_unit(self, name: str | None, case: Case) -> UnitResult:
        """Never raises: one unit's failure, of whatever kind, must not stop the others."""
        new = self._try_assess(case, self.package)
        differences: tuple[Change, ...] = ()
        if self.old_package is not None:
            old = self._try_assess(case, self.old_package)
            if isinstance(old, InputError) and old.option == "formulas":
                return UnitResult(name, InputError(old.cause, option="against"))
            differences = self._changes(old, new)
        if not isinstance(new, Assessment):
            return UnitResult(name, new, changes=differences)
        return self.unit_result(name, new, differences)

    def unit_result(
        self, name: str | None, assessment: Assessment, differences: tuple[Change, ...] = ()
    ) -> UnitResult:
        """The part of an assessment that a fleet keeps."""
        result, adapter, text = assessment.result, self.adapter, ""
        if self.settings.keep_json:
            record = self.to_json(assessment)
            if self.settings.against:
                record["changes"] = [dataclasses.asdict(change) for change in differences]
            text = json.dumps(record if name is None else {"group": name} | record, allow_nan=False)
        life = getattr(result, adapter.life) if adapter.life else None
        return UnitResult(
            name,
            json=text,
            headline=adapter.headline(result) if adapter.headline else {adapter.life or "": life},
            urgency=adapter.urgency(result) if adapter.urgency else _shortest_first(life),
            verdict=assessment.verdict,
            confidence=result.confidence,
            unit=assessment.words.unit,
            warnings=assessment.warnings,
            formulas=result.formulas,
            changes=differences,
            settings=result.settings,
            doubts=result.doubts,
            assumptions=assumed(result),
        )

    def _try_assess(self, case: Case, package: ModuleType) -> Assessment | InputError | str:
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
            differences = changes(self.to_json(old), self.to_json(new))
            return tuple(
                sorted(differences, key=lambda change: change.key not in ("verdict", "decision"))
            )
        errors = [None if isinstance(each, Assessment) else str(each) for each in (old, new)]
        return () if all(errors) else (Change("error", *errors),)


def _shortest_first(life: Bounds | None) -> tuple[float, ...]:
    """A unit with no lower bound may have no life left, so it comes first."""
    life = life or Bounds()
    return (
        -math.inf if life.lower is None else life.lower,
        math.inf if life.estimate is None else life.estimate,
    )
