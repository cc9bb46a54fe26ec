"""What verification found, in the words that `explain` and the handbook share."""

from collections.abc import Iterator
from statistics import median

from ..toolchain.pipeline.accounts import Account, Argument, PrintedValue
from ..toolchain.reports import Report

_STANDINGS = {"proved": "proved", "checked": "checked at points, not proved"}


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def argument_text(argument: Argument) -> str:
    default = "" if argument.default is None else f", default {number(argument.default)}"
    return argument.domain + default


def published_text(value: PrintedValue) -> str:
    name = f"{value.result} = " if value.result else ""
    superseded = f"; superseded: {value.superseded}" if value.superseded else ""
    return f"{name}{value.value} (computed: {value.computed}{superseded})"


def standings(account: Account, report: Report | None) -> list[str]:
    if report is None:
        return ["not settled"] * len(account.claims)
    return [_STANDINGS[standing] for _, standing in report.claims]


def accuracy(account: Account, report: Report) -> Iterator[str]:
    """A sentence or two for each check, with its weak spots."""
    found = report.accuracy
    count = len(found.errors)
    point, worst = max(found.errors, key=lambda pair: pair[1])
    at = ", ".join(f"{a.name}={number(x)}" for a, x in zip(account.arguments, point, strict=True))
    yield (
        f"Code against expression: passed at {count} points. "
        f"The median relative error is {median(error for _, error in found.errors):.1e}, "
        f"and the worst {worst:.1e}{f', at {at}' if worst and at else ''}."
    )
    if large := sum(error > 1e-12 for _, error in found.errors):
        yield (
            f"The error is above 1e-12 at {large} of them, and passes because a change of 1e-12 in "
            "the arguments would move the value as far."
        )
    if found.lax:
        yield (
            f"The check is lax at {round(found.lax * count)} of them: the value there is so "
            "sensitive to its arguments that a relative error above 1e-6 would have passed."
        )
    else:
        yield "The check is lax at none of them."
    if found.undefined:
        yield f"The formula is undefined (NaN) at {found.undefined} of them."
    yield _definition(account, report)
    yield from (f"Note: {note.rstrip('.')}." for note in report.notes)


def _definition(account: Account, report: Report) -> str:
    if report.agreement is None:
        return "It has no definition, so nothing independent checks the derivation."
    points, worst = report.agreement.points, report.agreement.worst
    text = f"Expression against definition: agreed at {points} points"
    text += ", by a residual." if worst is None else f". The worst relative error is {worst:.1e}."
    if all(definition.within for definition in account.definitions):
        ranges = (
            " and ".join(f"{name} is {part}" for name, part in definition.within.items())
            for definition in account.definitions
        )
        text += f" They were compared only where {'; or where '.join(ranges)}."
    return text
