"""The outcomes of many units, as tables that put the most urgent first."""

import dataclasses
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..methods.results import Bounds
from ..tables.writing import Value
from .assessor import Outcome
from .revisions import Change
from .wording import MISSING, Summary, Table, Wording

_VERDICT_ORDER = {"no": 0, "not-shown": 1, "yes": 2}
_CHANGES_SHOWN = 6


@dataclass(frozen=True)
class Fleet:
    outcomes: Sequence[Outcome]  # in the order of the file
    label: str  # the column that names the units
    life: str | None  # the key of the headline that is a life
    compared: bool = False

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.error is not None]

    @property
    def listed(self) -> list[Outcome]:
        """All units; or, in a comparison, those that changed or could not be compared."""
        return [o for o in self.outcomes if not self.compared or o.changes or o.error is not None]

    @property
    def ranked(self) -> list[Outcome]:
        """The listed units that were assessed, the most urgent first."""
        return sorted(
            (outcome for outcome in self.listed if outcome.error is None),
            key=lambda o: (_VERDICT_ORDER[o.verdict.answer] if o.verdict else 0, o.urgency),
        )

    @property
    def words(self) -> Wording:
        return Wording(next((o.unit for o in self.outcomes if o.unit), None))

    def summary(self) -> Summary:
        tables = [self._changes_table() if self.compared else self._table()]
        if failed := self.failed:
            rows = [(outcome.name or "", str(outcome.error)) for outcome in failed]
            tables.append(Table("Not assessed", (self.label, "cause"), rows))
        return Summary(self._answer(), [table for table in tables if table.rows])

    def warnings(self) -> list[str]:
        """Each warning once, with the units that have it, the most urgent first."""
        units: dict[str, list[str]] = {}
        for outcome in self.ranked:
            for warning in outcome.warnings:
                units.setdefault(warning, []).append(outcome.name or "")
        lines = []
        for warning, names in units.items():
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            lines.append(f"{', '.join(names[:5])}{more}: {warning}".removeprefix(": "))
        return lines

    def json_lines(self) -> Iterator[str]:
        """A JSON list, one unit a line."""
        listed = self.listed
        yield "["
        for index, outcome in enumerate(listed, 1):
            yield _outcome_json(outcome) + ("," if index < len(listed) else "")
        yield "]"

    def sheet(self, file_warnings: Sequence[str]) -> list[list[Value]]:
        """The table for `--output`, at full precision."""
        outcomes = [*self.ranked, *self.failed]
        if self.compared:
            rows: list[list[Value]] = [["group", "key", "old", "new", "error"]]
            for o in outcomes:
                for change in o.changes or [Change("", None, None)]:
                    values = [_cell(change.old), _cell(change.new)]
                    rows.append([o.name, change.key, *values, str(o.error or "")])
            return rows
        records = [_flat(outcome, file_warnings) for outcome in outcomes]
        keys = [
            *dict.fromkeys(key for record in records for key in record if key != "error"),
            "error",
        ]
        return [list(keys), *([record.get(key) for key in keys] for record in records)]

    def _answer(self) -> str:
        ranked, failed = self.ranked, len(self.failed)
        count = len(self.outcomes) - failed
        units = f"{count:,} unit{'s' * (count != 1)}"
        if self.compared:
            turned = sum(o.changes[0].key in ("verdict", "decision") for o in ranked)
            answer = (
                f"The revision changes the figures of {len(ranked):,} of {units}, "
                f"and the decision of {turned:,}."
                if ranked
                else f"The revision changes no figure or decision of the {units} assessed."
            )
        else:
            answer = f"{units} assessed{self._tally()}."
            if ranked and any(outcome.urgency != ranked[0].urgency for outcome in ranked):
                answer += f" The most urgent is {ranked[0].name}{self._least_life(ranked[0])}."
        return answer + (f" {failed:,} could not be assessed." if failed else "")

    def _tally(self) -> str:
        phrases = {"no": "may not serve as required", "not-shown": "not shown", "yes": "may serve"}
        answers = Counter(
            phrases[o.verdict.answer] if o.verdict else o.headline.get("decision")
            for o in self.ranked
        )
        parts = [f"{count:,} {answer}" for answer, count in answers.items() if answer]
        return f": {', '.join(parts)}" if parts else ""

    def _least_life(self, outcome: Outcome) -> str:
        life = outcome.headline.get(self.life or "")
        if not isinstance(life, Bounds):
            return ""
        if not life.lower:
            return ", for which no further life is shown"
        return f", with a life of at least {self.words.life(life.lower, 'down')}"

    def _table(self) -> Table:
        ranked, words = self.ranked, self.words
        bounded: dict[str, bool] = {}
        for outcome in ranked:
            for key, value in outcome.headline.items():
                bounded[key] = bounded.get(key, False) or isinstance(value, Bounds)
        levels = {outcome.confidence for outcome in ranked}
        one_level = levels.pop() if len(levels) == 1 else None
        level = f" {words.percent(one_level)}" if one_level else ""
        judged = any(outcome.verdict for outcome in ranked)
        header = [self.label, *(["verdict", "required"] if judged else [])]
        for key, has_bounds in bounded.items():
            header.append(key.replace("_", " "))
            header.extend([f"lower{level}", f"upper{level}"] if has_bounds else [])
        header.extend([] if one_level else ["confidence"])
        rows = []
        for outcome in ranked:
            row = [outcome.name or ""]
            if verdict := outcome.verdict:
                row += [verdict.answer, words.life(verdict.required)]
            for key, has_bounds in bounded.items():
                value = outcome.headline.get(key)
                if isinstance(value, Bounds):
                    row += words.bounds(value, life=self.life is not None)
                else:
                    row += [MISSING] * 3 if has_bounds else [_shown(key, value, words)]
            row += [] if one_level else [words.percent(outcome.confidence or 0)]
            rows.append([*row, str(len(outcome.warnings) or "")])
        return Table("Most urgent first", [*header, "warnings"], rows)

    def _changes_table(self) -> Table:
        rows = []
        for outcome in [*self.ranked, *self.failed]:
            name, found = outcome.name or "", outcome.changes
            for change in found[:_CHANGES_SHOWN]:
                rows.append((name, change.key, *_told_apart(change)))
            if len(found) > _CHANGES_SHOWN:
                rows.append((name, f"and {len(found) - _CHANGES_SHOWN} more", "", ""))
        return Table("Changes", (self.label, "figure", "old", "new"), rows)


def _outcome_json(outcome: Outcome) -> str:
    if outcome.error is None:
        return outcome.json
    record: dict[str, Any] = {"group": outcome.name, "error": outcome.error}
    if outcome.changes:
        record["changes"] = [dataclasses.asdict(change) for change in outcome.changes]
    return json.dumps(record | {"warnings": [], "formulas": {}})


def _flat(outcome: Outcome, file_warnings: Sequence[str]) -> dict[str, Value]:
    record: dict[str, Value] = {"group": outcome.name}
    if outcome.error is not None:
        return record | {"error": str(outcome.error)}
    if outcome.verdict:
        record.update(verdict=outcome.verdict.answer, required=outcome.verdict.required)
    for key, value in outcome.headline.items():
        if isinstance(value, Bounds):
            record.update({key: value.estimate, f"{key}_lower": value.lower})
            record[f"{key}_upper"] = value.upper
        else:
            record[key] = value
    warnings = " ".join((*file_warnings, *outcome.warnings))
    return record | {
        "confidence": outcome.confidence,
        "time_unit": outcome.unit,
        "warnings": warnings,
    }


def _cell(value: Any) -> Value:
    return json.dumps(value) if isinstance(value, dict | list | bool) else value


def _shown(key: str, value: Any, words: Wording, digits: int = 4) -> str:
    if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        side = key.replace(".", "_").rpartition("_")[2]
        return words.number(
            value, "down" if side == "lower" else "up" if side == "upper" else "nearest", digits
        )
    text = str(_cell(value))
    return "unbounded" if text == "inf" else text if len(text) < 80 else f"{text[:77]}..."


def _told_apart(change: Change) -> tuple[str, str]:
    """Both values, with as many digits as it takes for them to differ."""
    for digits in range(4, 12):
        old, new = (_shown(change.key, v, Wording(), digits) for v in (change.old, change.new))
        if old != new:
            break
    return old, new
