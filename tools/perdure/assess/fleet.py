"""The results of many units, as tables that put the most urgent first."""

import dataclasses
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..data.files.writing import OutputCell
from ..methods.results import Bounds
from ..report.wording import MISSING, Summary, TextTable, Wording, doubt_name, with_settings
from .assessor import UnitResult
from .revisions import Change

_VERDICT_ORDER = {"no": 0, "not-shown": 1, "yes": 2}
_CHANGES_SHOWN = 6
_VARYING = re.compile(r"-?\d+(?:[.,]\d+)*(?:e[+-]?\d+)?|s\b")  # numbers, and the plurals with them


@dataclass(frozen=True)
class Fleet:
    units: Sequence[UnitResult]  # in the order of the file
    label: str  # the column that names the units
    life: str | None  # the key of the headline that is a life
    compared: bool = False

    @property
    def failed(self) -> list[UnitResult]:
        return [unit for unit in self.units if unit.error is not None]

    @property
    def listed(self) -> list[UnitResult]:
        """All units; or, with `--against`, those that changed or could not be compared."""
        return [
            unit
            for unit in self.units
            if not self.compared or unit.changes or unit.error is not None
        ]

    @property
    def ranked(self) -> list[UnitResult]:
        """The listed units that were assessed, the most urgent first."""
        return sorted(
            (unit for unit in self.listed if unit.error is None),
            key=lambda unit: (
                _VERDICT_ORDER[unit.verdict.answer] if unit.verdict else 0,
                unit.urgency,
            ),
        )

    @property
    def words(self) -> Wording:
        return Wording(next((unit.unit for unit in self.units if unit.unit), None))

    def summary(self) -> Summary:
        tables = [self._changes_table() if self.compared else self._table()]
        if failed := self.failed:
            rows = [(unit.name or "", str(unit.error)) for unit in failed]
            tables.append(TextTable("Not assessed", (self.label, "cause"), rows))
        assumptions = grouped((unit.name, unit.assumptions) for unit in self.ranked)
        tables = [table for table in tables if table.rows]
        summary = Summary(self._answer(), tables, assumptions, self._doubts())
        assessed = [unit for unit in self.units if unit.error is None]
        if all(unit.settings == assessed[0].settings for unit in assessed):
            return with_settings(summary, assessed[0].settings if assessed else {})
        names = list(assessed[0].settings)  # Their values come from columns.
        values = [(u.name or "", *(f"{u.settings[n]:.15g}" for n in names)) for u in self.ranked]
        table = TextTable("Settings", (self.label, *names), values)
        return dataclasses.replace(summary, tables=[*summary.tables, table])

    def warnings(self) -> list[str]:
        """Each kind of warning once, with the units that have it, the most urgent first."""
        return grouped((unit.name, unit.warnings) for unit in self.ranked)

    def _doubts(self) -> list[str]:
        """Each check once, with the units that fail it and the detail of the most urgent."""
        found: dict[str, dict[str, str]] = {}
        for unit in self.ranked:
            for doubt in unit.doubts:
                found.setdefault(doubt_name(doubt), {}).setdefault(unit.name or "", doubt.detail)
        lines = []
        for check, details in found.items():
            first, detail = next(iter(details.items()))
            whose = f", in {_some(list(details))}" if first else ""
            example = f". In {first}" if len(set(details.values())) > 1 else ""
            lines.append(f"{check}{whose}{example}: {detail}")
        return lines

    def json_lines(self) -> Iterator[str]:
        """A JSON list, one unit a line."""
        listed = self.listed
        yield "["
        for index, unit in enumerate(listed, 1):
            yield _unit_json(unit) + ("," if index < len(listed) else "")
        yield "]"

    def output_rows(self, file_warnings: Sequence[str]) -> list[list[OutputCell]]:
        """The table for `--output`, at full precision."""
        units = [*self.ranked, *self.failed]
        if self.compared:
            names = list(dict.fromkeys(name for unit in units for name in unit.settings))
            header = ["group", "key", "old", "new", *(f"settings.{n}" for n in names), "error"]
            rows: list[list[OutputCell]] = [list(header)]
            for unit in units:
                for change in unit.changes or [Change("", None, None)]:
                    values = [_output_cell(change.old), _output_cell(change.new)]
                    values += [unit.settings.get(name) for name in names]
                    rows.append([unit.name, change.key, *values, str(unit.error or "")])
            return rows
        records = [_output_record(unit, file_warnings) for unit in units]
        keys = [
            *dict.fromkeys(key for record in records for key in record if key != "error"),
            "error",
        ]
        return [list(keys), *([record.get(key) for key in keys] for record in records)]

    def _answer(self) -> str:
        ranked, failed = self.ranked, len(self.failed)
        count = len(self.units) - failed
        assessed = f"{count:,} unit{'s' * (count != 1)}"
        if self.compared:
            reversed_decisions = sum(
                unit.changes[0].key in ("verdict", "decision") for unit in ranked
            )
            answer = (
                f"The revision changes the figures of {len(ranked):,} of {assessed}, "
                f"and the decision of {reversed_decisions:,}."
                if ranked
                else f"The revision changes no figure or decision of the {assessed} assessed."
            )
        else:
            answer = f"{assessed} assessed{self._count_answers()}."
            if ranked and any(unit.urgency != ranked[0].urgency for unit in ranked):
                answer += f" The most urgent is {ranked[0].name}{self._least_life(ranked[0])}."
        return answer + (f" {failed:,} could not be assessed." if failed else "")

    def _count_answers(self) -> str:
        phrases = {"no": "may not serve as required", "not-shown": "not shown", "yes": "may serve"}
        answers = Counter(
            phrases[unit.verdict.answer] if unit.verdict else unit.headline.get("decision")
            for unit in self.ranked
        )
        parts = [f"{count:,} {answer}" for answer, count in answers.items() if answer]
        return f": {', '.join(parts)}" if parts else ""

    def _least_life(self, unit: UnitResult) -> str:
        life = unit.headline.get(self.life or "")
        if not isinstance(life, Bounds):
            return ""
        if not life.lower:
            return ", for which no further life is shown"
        return f", with a life of at least {self.words.life(life.lower, 'down')}"

    def _table(self) -> TextTable:
        ranked, words = self.ranked, self.words
        bounded: dict[str, bool] = {}
        for unit in ranked:
            for key, value in unit.headline.items():
                bounded[key] = bounded.get(key, False) or isinstance(value, Bounds)
        levels = {unit.confidence for unit in ranked}
        one_level = levels.pop() if len(levels) == 1 else None
        level = f" {words.percent(one_level)}" if one_level else ""
        has_verdicts = any(unit.verdict for unit in ranked)
        header = [self.label, *(["verdict", "required"] if has_verdicts else [])]
        for key, has_bounds in bounded.items():
            header.append(key.replace("_", " "))
            header.extend([f"lower{level}", f"upper{level}"] if has_bounds else [])
        header.extend([] if one_level else ["confidence"])
        has_doubts = any(unit.doubts for unit in ranked)
        header.extend(["doubts"] if has_doubts else [])
        rows = []
        for unit in ranked:
            row = [unit.name or ""]
            if verdict := unit.verdict:
                row += [verdict.answer, verdict.span]
            for key, has_bounds in bounded.items():
                value = unit.headline.get(key)
                if isinstance(value, Bounds):
                    row += words.bounds(value, life=self.life is not None)
                else:
                    row += [MISSING] * 3 if has_bounds else [_figure_text(key, value, words)]
            row += [] if one_level else [words.percent(unit.confidence or 0)]
            row += [_doubt_names(unit)] if has_doubts else []
            rows.append([*row, str(len(unit.warnings) or "")])
        return TextTable("Most urgent first", [*header, "warnings"], rows)

    def _changes_table(self) -> TextTable:
        rows = []
        for unit in [*self.ranked, *self.failed]:
            name, found = unit.name or "", unit.changes
            for change in found[:_CHANGES_SHOWN]:
                rows.append((name, change.key, *_distinguishable(change)))
            if len(found) > _CHANGES_SHOWN:
                rows.append((name, f"and {len(found) - _CHANGES_SHOWN} more", "", ""))
        return TextTable("Changes", (self.label, "figure", "old", "new"), rows)


def grouped(remarks: Iterable[tuple[str | None, Sequence[str]]]) -> list[str]:
    """Units' remarks, with those that differ only in their numbers given once, by an example."""
    kinds: dict[str, dict[str, list[str]]] = {}
    for name, texts in remarks:
        for text in texts:
            kinds.setdefault(_VARYING.sub("", text), {}).setdefault(name or "", []).append(text)
    lines = []
    for by_name in kinds.values():
        first, own = next(iter(by_name.items()))
        example = f". In {first}" if any(other != own for other in by_name.values()) else ""
        lines.append(f"{_some(list(by_name))}{example}: {' '.join(own)}".removeprefix(": "))
    return lines


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _doubt_names(unit: UnitResult) -> str:
    return ", ".join(dict.fromkeys(map(doubt_name, unit.doubts)))


def _unit_json(unit: UnitResult) -> str:
    if unit.error is None:
        return unit.json
    record: dict[str, Any] = {"group": unit.name, "error": unit.error}
    if unit.changes:
        record["changes"] = [dataclasses.asdict(change) for change in unit.changes]
    return json.dumps(record | {"warnings": [], "formulas": {}})


def _output_record(unit: UnitResult, file_warnings: Sequence[str]) -> dict[str, OutputCell]:
    record: dict[str, OutputCell] = {"group": unit.name}
    if unit.error is not None:
        return record | {"error": str(unit.error)}
    if unit.verdict:
        record.update(verdict=unit.verdict.answer, required=unit.verdict.required)
    for key, value in unit.headline.items():
        if isinstance(value, Bounds):
            record.update({key: value.estimate, f"{key}_lower": value.lower})
            record[f"{key}_upper"] = value.upper
        else:
            record[key] = value
    record.update({f"settings.{name}": value for name, value in unit.settings.items()})
    warnings = " ".join((*file_warnings, *unit.warnings, *unit.assumptions))
    return record | {
        "confidence": unit.confidence,
        "time_unit": unit.unit,
        "warnings": warnings,
        "doubts": _doubt_names(unit),
    }


def _output_cell(value: Any) -> OutputCell:
    return json.dumps(value) if isinstance(value, dict | list | bool) else value


def _figure_text(key: str, value: Any, words: Wording, digits: int = 4) -> str:
    if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        side = key.replace(".", "_").rpartition("_")[2]
        return words.number(
            value, "down" if side == "lower" else "up" if side == "upper" else "nearest", digits
        )
    text = str(_output_cell(value))
    return "unbounded" if text == "inf" else text if len(text) < 80 else f"{text[:77]}..."


def _distinguishable(change: Change) -> tuple[str, str]:
    """Both values, with as many digits as it takes for them to differ."""
    for digits in range(4, 12):
        old, new = (
            _figure_text(change.key, v, Wording(), digits) for v in (change.old, change.new)
        )
        if old != new:
            break
    return old, new
