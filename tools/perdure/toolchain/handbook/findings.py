"""What verification found, in the words that `explain` and the handbook share."""

from collections.abc import Iterator, Sequence

from ..pipeline.records import Argument, FormulaRecord, PublishedValue
from ..verify.reports import Report, counted, percent

_STATUSES = {"proved": "proved", "checked": "checked at points, not proved"}


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def argument_text(argument: Argument) -> str:
    default = "" if argument.default is None else f", default {number(argument.default)}"
    return argument.domain + default


def point_text(record: FormulaRecord, point: Sequence[float]) -> str:
    return ", ".join(f"{a.name}={number(x)}" for a, x in zip(record.arguments, point, strict=True))


def published_text(value: PublishedValue) -> str:
    name = f"{value.result} = " if value.result else ""
    superseded = f"; superseded: {value.superseded}" if value.superseded else ""
    return f"{name}{value.value} (computed: {value.computed}{superseded})"


def claim_statuses(record: FormulaRecord, report: Report | None) -> list[str]:
    if report is None:
        return ["not settled"] * len(record.claims)
    return [_STATUSES[status] for _, status in report.claims]


def accuracy(record: FormulaRecord, report: Report) -> Iterator[str]:
    """A sentence or two for each check, with its weaknesses."""
    found = report.accuracy
    count = len(found.errors)
    error = found.well_conditioned_error
    yield (
        f"Code against expression: passed at {found.points} points, using "
        f"{percent(found.allowance_used)} of the allowance at the worst. "
        + (
            "None of them is well-conditioned."
            if error is None
            else f"The largest relative error at a well-conditioned point is {error:.1e}."
        )
    )
    if worst := found.worst_point:
        at = worst.at or point_text(record, worst.point)
        yield (
            f"The worst point{f' is {at}. There' if at else ':'} the code gives "
            f"{f'{worst.result} = ' if worst.result else ''}{worst.code!r} and the expression "
            f"{worst.expression}. An error of {worst.allowance:.1e} is allowed."
        )
    if large := sum(error > 1e-12 for _, error in found.errors):
        yield (
            f"The error is above 1e-12 at {counted(large, 'point')}, and passes because a change "
            "of 1e-12 in the arguments would move the value as far."
        )
    if found.lax:
        lax = counted(round(found.lax * count), "point")
        yield (
            f"The check is lax at {lax}: the value there is so "
            "sensitive to its arguments that a relative error above 1e-6 would have passed."
        )
    if found.undefined:
        yield f"The formula is undefined (NaN) at {found.undefined} further points."
    if report.rounding:
        yield report.rounding.sentences()
    else:
        yield "No bound on the rounding error is proved, so its accuracy is only sampled."
    yield _definition(record, report)
    yield from (f"Note: {note.rstrip('.')}." for note in report.notes)
    yield from (f"Warning: {warning.rstrip('.')}." for warning in report.warnings)
    if report.unchecked:
        yield f"Unchecked: {'; '.join(report.unchecked)}."


def _definition(record: FormulaRecord, report: Report) -> str:
    if report.agreement is None:
        return "It has no definition, so nothing independent checks the derivation."
    points, worst = report.agreement.points, report.agreement.worst
    text = f"Expression against definition: agreed at {points} points"
    text += ", by a residual." if worst is None else f". The worst relative error is {worst:.1e}."
    if all(definition.within for definition in record.definitions):
        ranges = (
            " and ".join(f"{name} is {part}" for name, part in definition.within.items())
            for definition in record.definitions
        )
        text += f" They were compared only where {'; or where '.join(ranges)}."
    return text
